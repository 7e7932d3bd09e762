"""The `network` step."""

from gis_pms.airfield.airports import sites_of
from gis_pms.airfield.arguments import AnyPath, StudyLike, with_shared_parameters
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.parallel import Executor, Progress
from gis_pms.publish.network_layers import network_layers
from gis_pms.resilience.sites import Site
from gis_pms.results.network import describe


@with_shared_parameters
def network(store: AnyPath, *, study: StudyLike = None, progress: Progress | None = None) -> Result:
    """Derive the taxi network, and report the pavement that is cut off from it.

    It follows centrelines where the study or the store has them, and otherwise the polygons.

    Returns
    -------
    Result
        Each airport's runways, configurations and movements an hour. The store gains the layers
        `network_nodes`, `network_links`, `network_gaps` and `assumed_links`.

    Examples
    --------
    >>> result = gis_pms.network("airfield.gpkg")
    >>> result.summary["airports"][0]["runways"]
    ['09/27']
    >>> result.summary["cut_off"]
    []
    """
    airfield = Airfield.open(store, study)
    return network_step(airfield, sites_of(airfield, Executor(progress=progress)))


def network_step(airfield: Airfield, sites: list[Site]) -> Result:
    layers = network_layers(sites, airfield.facilities.crs)
    account = describe(sites, layers, airfield.study.network)
    return save(airfield, "network", account, layers, ["centrelines"])
