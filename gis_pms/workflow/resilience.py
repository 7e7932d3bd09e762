"""The `resilience` step."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from gis_pms.airfield.airports import flood_exposure, sites_of, working
from gis_pms.airfield.arguments import AnyPath, StudyLike, with_options, with_shared_parameters
from gis_pms.airfield.condition_by_date import ageing
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.drafts import guard_outputs, write_picture
from gis_pms.parallel import Executor, Progress
from gis_pms.publish.charts.resilience_charts import by_date
from gis_pms.resilience.assessment import assess
from gis_pms.results.resilience import describe
from gis_pms.study.disruptions import ResilienceSettings
from gis_pms.workflow.criticality import criticality_step
from gis_pms.workflow.network import network_step

_QUICK_STEPS = 4
_QUICK_SCENARIOS, _FEWEST_SCENARIOS = 6000, 60


@with_shared_parameters
def assess_resilience(
    store: AnyPath,
    *,
    budgets: Sequence[float] | None = None,
    repair_hours: Sequence[float] | None = None,
    plot: AnyPath | None = None,
    condition: str | Sequence[str] | None = None,
    assumed_pci: float | None = None,
    study: StudyLike = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Find the share of demand that is served after a disruption, by date as the pavement ages.

    Parameters
    ----------
    budgets
        Other budgets to try in the start year. By default a few around the study's own.
    repair_hours
        Other repair windows to try, likewise. Each is tried with the study's own budget.
    condition
        "forecast", "plan", "MP1" or "MP2", or several, in place of the study's.

    Returns
    -------
    Result
        Resilience by date, event and airport, and the crews and equipment that pay. The store gains
        the layers `resilience_years`, `exposure` if there is a flood raster, and those of
        `criticality`.

    Examples
    --------
    >>> quick = {"resilience": {"scenarios": 10, "step_years": 4}}
    >>> result = gis_pms.assess_resilience("airfield.gpkg", budgets=[0], study=quick)
    >>> 0 <= result.summary["resilience"] <= 1
    True
    """
    keys = {"condition": [condition] if isinstance(condition, str) else condition or None}
    study = with_options(study, store, resilience=keys, inventory={"assumed_pci": assumed_pci})
    guard_outputs([Path(plot)] if plot else [], [Path(store)], overwrite)
    airfield, executor = Airfield.open(store, study), Executor(workers, scheduler, progress)
    own, vary = airfield.study.resilience, airfield.study.changed
    if budgets is None:
        budgets = [own.budget * factor for factor in (0, 0.5, 1, 2, 4)]
    if repair_hours is None:
        repair_hours = [own.repair_hours * factor for factor in (0.5, 1.5, 3)]
    sweep = [vary("resilience", budget=budget).resilience for budget in budgets]
    sweep += [vary("resilience", repair_hours=hours).resilience for hours in repair_hours]
    result = resilience_step(airfield, executor, sweep, own.step_years)
    if plot:
        write_picture(Path(plot), by_date(result.summary, "png").data)
    return result


def quick_resilience(airfield: Airfield, executor: Executor) -> Result:
    """With few dates and no sweep. Many airports share a number of scenarios, unless the study
    names its own."""
    own, notes = airfield.study.resilience, []
    step = max(own.step_years, -(-airfield.study.horizon_years // _QUICK_STEPS))
    each = max(_QUICK_SCENARIOS // airfield.facilities["airport_id"].nunique(), _FEWEST_SCENARIOS)
    if each < own.scenarios and "scenarios" not in own.model_fields_set:
        airfield = replace(airfield, study=airfield.study.changed("resilience", scenarios=each))
        notes = [
            f"Each airport has {each} scenarios, to save time. `gis-pms resilience` draws "
            f"{own.scenarios}, and so is surer of each airport's own figure."
        ]
    return resilience_step(airfield, executor, [], step, notes)


def resilience_step(
    airfield: Airfield,
    executor: Executor,
    sweep: list[ResilienceSettings],
    step_years: float,
    notes: Sequence[str] = (),
) -> Result:
    """Store the network and criticality, and then resilience at dates `step_years` apart."""
    study, all_sites = airfield.study, sites_of(airfield, executor)
    sites, exposure = working(airfield, all_sites), flood_exposure(airfield)
    sources = [ageing(airfield, name, step_years) for name in study.resilience.condition]
    sources = list({source.name: source for source in sources}.values())
    notes = [*network_step(airfield, all_sites).notes, *notes]
    notes += [note for source in sources for note in source.notes]
    criticality_step(airfield, all_sites, executor)
    found = assess(sites, exposure, sources, sweep, study, executor)
    layers = {"resilience_years": found.by_airport}
    if exposure is not None:
        layers["exposure"] = airfield.with_shapes(exposure)
    read = ["centrelines", *(name for source in sources for name in source.layers_read)]
    model = {key: value for source in sources for key, value in source.model.items()}
    account = describe(found, exposure, study, notes).adding(model)
    return save(airfield, "resilience", account, layers, read)
