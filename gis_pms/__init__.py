"""gis-pms: airfield pavement management in the GIS. Each function is a step of the workflow.

Only the names here are public. They load on first use, so that importing the package is quick.
"""

from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from gis_pms.errors import GisPmsError, InputError
from gis_pms.version import __version__

if TYPE_CHECKING:
    from gis_pms.airfield.result import Result as Result
    from gis_pms.workflow.add import add as add
    from gis_pms.workflow.adopt import adopt as adopt
    from gis_pms.workflow.backtest import backtest as backtest
    from gis_pms.workflow.budget import budget as budget
    from gis_pms.workflow.check import check as check
    from gis_pms.workflow.closure import closure as closure
    from gis_pms.workflow.compare import compare as compare
    from gis_pms.workflow.criticality import criticality as criticality
    from gis_pms.workflow.demo import demo as demo
    from gis_pms.workflow.export import export as export
    from gis_pms.workflow.export_model import export_model as export_model
    from gis_pms.workflow.fit import fit as fit
    from gis_pms.workflow.fit_durations import fit_durations as fit_durations
    from gis_pms.workflow.forecast import forecast as forecast
    from gis_pms.workflow.import_source import import_source as import_source
    from gis_pms.workflow.least_budget import least_budget as least_budget
    from gis_pms.workflow.network import network as network
    from gis_pms.workflow.pci import pci as pci
    from gis_pms.workflow.plan import plan as plan
    from gis_pms.workflow.publish import publish_results as publish_results
    from gis_pms.workflow.qgis_plugin import qgis_plugin as qgis_plugin
    from gis_pms.workflow.recover_curves import recover_curves as recover_curves
    from gis_pms.workflow.repairs import repairs as repairs
    from gis_pms.workflow.resilience import assess_resilience as assess_resilience
    from gis_pms.workflow.run import run as run
    from gis_pms.workflow.sample import sample as sample
    from gis_pms.workflow.status import status as status
    from gis_pms.workflow.steady_state import steady_state as steady_state
    from gis_pms.workflow.survey import survey as survey
    from gis_pms.workflow.sweep import sweep as sweep
    from gis_pms.workflow.tradeoff import tradeoff as tradeoff

# Each file of `workflow` has a step of its own name, unless a package here has that name already.
_RENAMED = {"resilience": "assess_resilience", "publish": "publish_results"}
_HOMES = {"Result": "gis_pms.airfield.result"} | {
    _RENAMED.get(module.name, module.name): f"gis_pms.workflow.{module.name}"
    for module in iter_modules([f"{__path__[0]}/workflow"])
    if not module.ispkg
}
__all__ = ["GisPmsError", "InputError", "__version__"]
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gis_pms' has no attribute '{name}'")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
