"""The `least-budget` step."""

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.execution import Executor, Progress
from gis_pms.planning.adaptive import strategies
from gis_pms.publish.wording import money
from gis_pms.workflow.plan import prepare


def least_budget(
    store: AnyPath, *, study: StudyLike = None, progress: Progress | None = None
) -> Result:
    """The least steady yearly budget that meets the standards, to within 0.5%.

    Parameters
    ----------
    store
        The GeoPackage that `import_source` or `run` made.
    study
        A study file, or its keys as nested dictionaries. By default, the store's own.
    progress
        Called with a label, the tasks done and their total.

    Returns
    -------
    Result
        Its summary has the `least_budget`, which is None if no budget is enough.

    Examples
    --------
    >>> gis_pms.least_budget("airfield.gpkg").summary["least_budget"] > 0
    True
    """
    airfield = Airfield.open(store, study)
    unlimited = airfield.study.changed("plan", objective="cost", annual_budget=float("inf"))
    chosen, case = prepare(airfield, unlimited)
    budget = strategies.least_budget(case, Executor(progress=progress))
    headline = "No budget meets the caps: `gis-pms plan` shows where they are missed."
    if budget is not None:
        headline = (
            f"The caps can be met in expectation with {money(budget, case.settings.currency)} a "
            "year, and no less. Some futures will need more: `gis-pms sweep` shows how many."
        )
    return Result(
        headline, {"least_budget": budget, "notes": chosen.notes}, store=airfield.store.path
    )
