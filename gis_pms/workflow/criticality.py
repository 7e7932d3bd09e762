"""The `criticality` step."""

from gis_pms.airfield.airports import sites_of, working
from gis_pms.airfield.arguments import AnyPath, StudyLike, with_shared_parameters
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.parallel import Executor, Progress
from gis_pms.publish.network_layers import diversions_layer
from gis_pms.resilience.closures import ranked, single_closures
from gis_pms.resilience.sites import Site
from gis_pms.results.criticality import describe
from gis_pms.results.network import detour_notes, traffic_notes
from gis_pms.workflow.network import network_step


@with_shared_parameters
def criticality(
    store: AnyPath,
    *,
    study: StudyLike = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Result:
    """Close each facility alone, and find the operations lost at its airport, and the detour.

    Returns
    -------
    Result
        The facilities whose closure costs operations, and those that cost only a detour, worst
        first. The store gains the layers `criticality` and `diversions`, and those of `network`.

    Examples
    --------
    >>> result = gis_pms.criticality("airfield.gpkg")
    >>> lost = result.layer("criticality").set_index("facility_id")["operations_lost_share"]
    >>> float(lost["TWY B"])
    1.0
    """
    airfield, executor = Airfield.open(store, study), Executor(workers, scheduler, progress)
    sites = sites_of(airfield, executor)
    working(airfield, sites)
    network_step(airfield, sites)
    return criticality_step(airfield, sites, executor)


def criticality_step(airfield: Airfield, sites: list[Site], executor: Executor) -> Result:
    settings = airfield.study.network
    found = ranked(single_closures(working(airfield, sites), executor, detours=True))
    table = found.drop(columns=["way", "diverted_share"])
    notes = traffic_notes(sites, settings) + detour_notes(settings)
    account = describe(table, notes, airfield.facilities)
    layers = {
        "criticality": airfield.with_shapes(table),
        "diversions": diversions_layer(found, airfield.facilities.crs),
    }
    return save(airfield, "criticality", account, layers, ["centrelines"])
