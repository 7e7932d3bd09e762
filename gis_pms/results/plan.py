"""What is said of plans under either method: by airport, side by side, and by budget.

What building a plan closes, in words.
"""

from typing import Any

import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.errors import some
from gis_pms.results.account import Account
from gis_pms.spatial.names import some_facilities
from gis_pms.study import Study
from gis_pms.study.plan import PlanSettings
from gis_pms.wording import counted, money


def warning_of(halts: bool, no_runway: bool, stranded: list[str]) -> str | None:
    remedy = "Plan night work, or build it in smaller parts."
    if no_runway:
        return f"Even alone, it leaves no usable runway. {remedy}"
    if stranded:
        aprons = some_facilities(stranded, 4)
        return f"Even alone, it cuts off {aprons}. Plan night work, or a temporary route."
    return f"Even alone, it leaves no apron open. {remedy}" if halts else None


def with_stages(account: Account, projects: pd.DataFrame, stages: pd.DataFrame) -> Account:
    harmful = projects["project_id"][projects["warning"].notna()]
    note = (
        f"{counted(len(harmful), 'project')} cannot be built without shutting the airport or "
        f"cutting off an apron ({some(harmful)}). Days of closure are at assumed rates of work."
    )
    keys = {"stages": pd.DataFrame(stages.drop(columns=["geometry", "year_start", "year_end"]))}
    return account.adding(keys, [note] * bool(len(harmful)))


_SHOWN = ["cost", "life_cycle_cost", "shortfall", "end_pci", "backlog"]


def unused_solver(settings: PlanSettings) -> list[str]:
    """A note, if the study names a solver that its engine does not call."""
    if settings.engine == "reference" or settings.solver == "HiGHS":
        return []
    return [
        f'solver = "{settings.solver}" was not used: the default engine always uses HiGHS. Set '
        'engine = "reference" to use it.'
    ]


def by_airport(facilities: pd.DataFrame, area_m2: Floats, plan: pd.DataFrame) -> pd.DataFrame:
    first = plan.iloc[: len(area_m2)]
    columns = {
        "area_m2": area_m2,
        "first_year_cost": first["cost"].to_numpy(),
        "start_pci": first["pci"].to_numpy() * area_m2,
    }
    sums = pd.DataFrame(columns).groupby(facilities["airport_id"].to_numpy()).sum()
    sums["start_pci"] = (sums["start_pci"] / sums["area_m2"]).round(1)
    return sums.rename_axis("airport_id").reset_index()


def of_comparison(table: pd.DataFrame, mean_pci: dict[str, Any], study: Study) -> Account:
    currency = study.plan.currency
    lines = [
        f"{row.strategy}: a life-cycle cost of {money(row.life_cycle_cost, currency)} and a "
        f"shortfall of {row.shortfall:.3g}, ending at PCI {row.end_pci:.0f}."
        for row in table.itertuples()
    ]
    lines.append("Costs are present values. The backlog is cash at today's prices.")
    summary = {"runs": study.plan.runs, "strategies": table, "mean_pci_by_year": mean_pci}
    summary["notes"] = unused_solver(study.plan)
    tables = {"Strategies": table[["strategy", *_SHOWN]]}
    if table["cost_std_error"].any():
        errors = table.set_index("strategy").filter(like="_std_error")
        errors = errors.rename(columns=lambda name: name.removesuffix("_std_error"))
        tables["Standard errors"] = errors.drop(columns="planned_misses").reset_index()
    return Account("\n".join(lines), summary, tables)


def of_sweep(table: pd.DataFrame, study: Study) -> Account:
    enough = table["annual_budget"][table["standards_met"]]
    headline = "None of these budgets meets the standards."
    if len(enough):
        least = money(enough.min(), study.plan.currency)
        headline = f"The least of these that meets the standards is {least} a year."
    headline += f"\nBudgets are cash, and the backlog is at {study.first_year} prices."
    headline += " Costs are present values."
    shown = table.filter(["annual_budget", "standards_met", "expected_cost", *_SHOWN[1:]])
    summary = {"budgets": table, "notes": unused_solver(study.plan)}
    return Account(headline, summary, {"By yearly budget": shown})


def of_least_budget(budget: float | None, goal: str, by: int | None, study: Study) -> Account:
    aim = {
        "standards": "meets the standards in every year",
        "hold-pci": "holds today's mean PCI, on average and at the end",
        "clear-backlog": f"clears the backlog by the end of {by} and keeps it clear",
    }[goal]
    headline = f"No budget {aim}: `gis-pms plan` with no budget shows what stands in the way."
    if budget is not None:
        flags = f"--budget {budget:.0f}" + " --objective condition" * (goal == "hold-pci")
        flags += f" --clear-backlog-by {by}" * (by is not None)
        headline = (
            f"The least steady budget found that {aim} is "
            f"{money(budget, study.plan.currency, exact=True)} a year in cash.\n"
            f"`gis-pms plan {flags}` makes that plan."
        )
    summary = {"least_budget": budget, "goal": goal, "by": by, "notes": unused_solver(study.plan)}
    return Account(headline, summary)
