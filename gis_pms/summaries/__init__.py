"""What each command's summary holds. `docs/results.md` is generated from these types.

The string under a key is its documentation, and says of money whether it is cash or a present
value. A key that ends in `_N` stands for a numbered series. `TypedDict` is that of
`typing_extensions`, which pydantic needs before Python 3.12.
"""

from gis_pms.summaries import (
    budgeting,
    deterioration,
    files,
    inventory,
    planning,
    repairs,
    resilience,
)

BY_COMMAND: dict[str, type] = {
    "run": files.RunSummary,
    "demo": files.RunSummary,
    "sample": files.SampleSummary,
    "import": inventory.ImportSummary,
    "check": inventory.CheckSummary,
    "add": inventory.AddSummary,
    "pci": inventory.PciSummary,
    "status": inventory.StatusSummary,
    "fit": deterioration.FitSummary,
    "fit --durations": deterioration.FitDurationsSummary,
    "backtest": deterioration.BacktestSummary,
    "forecast": deterioration.ForecastSummary,
    "plan": planning.PlanSummary,
    "compare": planning.CompareSummary,
    "least-budget": planning.LeastBudgetSummary,
    "sweep": planning.SweepSummary,
    "export-model": files.ExportModelSummary,
    "repairs": repairs.RepairsSummary,
    "budget": budgeting.BudgetSummary,
    "steady-state": budgeting.SteadyStateSummary,
    "network": resilience.NetworkSummary,
    "closure": resilience.ClosureSummary,
    "criticality": resilience.CriticalitySummary,
    "resilience": resilience.ResilienceSummary,
    "tradeoff": resilience.TradeoffSummary,
    "publish": files.PublishSummary,
    "survey": files.SurveySummary,
    "qgis-plugin": files.QgisPluginSummary,
    "export": files.ExportSummary,
}
