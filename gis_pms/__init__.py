"""gis-pms: airfield pavement management in the GIS. Each function is a step of the workflow.

Only the names here are public. They load on first use, so that importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gis_pms.errors import GisPmsError, InputError
from gis_pms.version import __version__

if TYPE_CHECKING:
    from gis_pms.workflow.backtesting import backtest as backtest
    from gis_pms.workflow.closing import closure as closure
    from gis_pms.workflow.closing import criticality as criticality
    from gis_pms.workflow.comparing import compare as compare
    from gis_pms.workflow.comparing import least_budget as least_budget
    from gis_pms.workflow.comparing import sweep as sweep
    from gis_pms.workflow.durations import fit_durations as fit_durations
    from gis_pms.workflow.fitting import fit as fit
    from gis_pms.workflow.forecasting import forecast as forecast
    from gis_pms.workflow.importing import add as add
    from gis_pms.workflow.importing import check as check
    from gis_pms.workflow.importing import import_source as import_source
    from gis_pms.workflow.networks import network as network
    from gis_pms.workflow.planning import export_model as export_model
    from gis_pms.workflow.planning import plan as plan
    from gis_pms.workflow.publishing import export as export
    from gis_pms.workflow.publishing import publish_results as publish_results
    from gis_pms.workflow.result import Result as Result
    from gis_pms.workflow.running import demo as demo
    from gis_pms.workflow.running import run as run
    from gis_pms.workflow.running import sample as sample
    from gis_pms.workflow.scheduling import budget as budget
    from gis_pms.workflow.status import status as status
    from gis_pms.workflow.steady import steady_state as steady_state
    from gis_pms.workflow.stressing import assess_resilience as assess_resilience
    from gis_pms.workflow.weighing import tradeoff as tradeoff

_MODULES = {
    "running": ["run", "demo", "sample"],
    "importing": ["check", "import_source", "add"],
    "status": ["status"],
    "fitting": ["fit"],
    "durations": ["fit_durations"],
    "backtesting": ["backtest"],
    "forecasting": ["forecast"],
    "planning": ["plan", "export_model"],
    "comparing": ["compare", "least_budget", "sweep"],
    "networks": ["network"],
    "closing": ["closure", "criticality"],
    "stressing": ["assess_resilience"],
    "weighing": ["tradeoff"],
    "scheduling": ["budget"],
    "steady": ["steady_state"],
    "publishing": ["publish_results", "export"],
    "result": ["Result"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = ["GisPmsError", "InputError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gis_pms' has no attribute '{name}'")
    return getattr(import_module(f"gis_pms.workflow.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
