"""The `tradeoff` step."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from gis_pms.airfield.airports import flood_exposure, sites_of, working
from gis_pms.airfield.arguments import AnyPath, StudyLike, with_options, with_shared_parameters
from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.airfield.unrated import check_decisions, in_traffic
from gis_pms.drafts import guard_outputs, write_picture
from gis_pms.parallel import Executor, Progress
from gis_pms.publish.charts.resilience_charts import against_cost
from gis_pms.resilience.frontier import trace_frontier
from gis_pms.results.network import traffic_notes
from gis_pms.results.tradeoff import (
    ALTERNATIVE,
    changes_table,
    describe,
    plan_name,
    plans_table,
    worth_table,
)
from gis_pms.workflow.planners.adaptive_planner import AdaptivePlanner, AdaptivePlans
from gis_pms.workflow.planners.interface import layers_read, save_plan
from gis_pms.workflow.planners.programme_planner import ProgrammePlanner, ProgrammePlans


@with_shared_parameters
def tradeoff(
    store: AnyPath,
    *,
    plot: AnyPath | None = None,
    values: Sequence[float] | None = None,
    floor: float | None = None,
    assumed_pci: float | None = None,
    study: StudyLike = None,
    overwrite: bool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Weigh cost against resilience, for plans that price lost operations and for today's rules.

    Parameters
    ----------
    values
        Values of one lost operation, in place of the study's `operation_values`.
    floor
        The least resilience in any year, in place of the study's.

    Returns
    -------
    Result
        Each plan's cost and its resilience in its worst year, on scenarios that played no part in
        the choice. The plans are made by the study's method. The chosen one is stored as the
        alternative `resilient`, with the layers `tradeoff`, `tradeoff_changes` and
        `condition_worth`.

    Examples
    --------
    >>> one_value = {"runs": 2, "operation_values": [500]}
    >>> quick = {"resilience": {"scenarios": 10}, "tradeoff": one_value}
    >>> result = gis_pms.tradeoff("airfield.gpkg", study=quick)
    >>> result.summary["chosen"]
    '$500 an operation'
    """
    keys = {"operation_values": values or None, "floor": floor}
    study = with_options(study, store, tradeoff=keys, inventory={"assumed_pci": assumed_pci})
    guard_outputs([Path(plot)] if plot else [], [Path(store)], overwrite)
    airfield, executor = Airfield.open_aside(store, study), Executor(workers, scheduler, progress)
    settings = airfield.study.tradeoff
    planning = airfield.study.changed(
        "plan", runs=settings.runs, strategy="optimal", objective="cost"
    )
    check_decisions(airfield, planning)
    model = choose_model(airfield)
    plans: ProgrammePlans | AdaptivePlans
    if planning.method == "programme":
        plans = ProgrammePlans(ProgrammePlanner(airfield, planning, model, executor))
    else:
        plans = AdaptivePlans(AdaptivePlanner(airfield, planning, model, executor))
    all_sites = sites_of(airfield, executor)
    sites, exposure = working(airfield, all_sites), flood_exposure(airfield)
    name_for = partial(plan_name, currency=planning.plan.currency)
    rated, unrated_notes = in_traffic(airfield)
    frontier = trace_frontier(plans, sites, rated, exposure, planning, executor, name_for)
    table, worth = plans_table(frontier, planning), worth_table(frontier, model.facilities)
    changes = changes_table(frontier, worth, planning.first_year)
    notes = model.notes + unrated_notes + traffic_notes(all_sites, planning.network) + plans.notes()
    account = describe(frontier, table, changes, planning, notes).adding(model.summary())
    layers = {
        "condition_worth": airfield.with_shapes(worth),
        "tradeoff_changes": airfield.with_shapes(changes),
        "tradeoff": table,
    }
    save_plan(plans.planner, *plans.told(frontier.chosen.plan), ALTERNATIVE)
    read = ["centrelines", *layers_read(plans.planner)]
    result = save(airfield, "tradeoff", account, layers, read)
    if plot:
        write_picture(Path(plot), against_cost(result.summary, planning.plan.currency, "png").data)
    return result
