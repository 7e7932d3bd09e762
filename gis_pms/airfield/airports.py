"""An airfield's airports, as the steps that need a taxi network see them."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from gis_pms.airfield.opened import Airfield
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.parallel import Executor
from gis_pms.resilience.disruption import scenarios
from gis_pms.resilience.sites import Site, derive_site
from gis_pms.resilience.traffic.airside import Names, NoNetworkError, check_shares
from gis_pms.spatial import ground

_DERIVING = "Deriving the taxi network"
_MANY_FACILITIES = 1000


def sites_of(airfield: Airfield, executor: Executor) -> list[Site]:
    """They are derived once for each airfield that is opened."""
    if not airfield.sites:
        found = executor.map(derive_site, airfield.study.network, _airports(airfield), _DERIVING)
        airfield.sites = _checked(airfield, found)
    return airfield.sites


def is_flown(airfield: Airfield) -> bool:
    """Whether there is both a runway and an apron, for traffic to run between."""
    return {"runway", "apron"} <= set(airfield.facilities["use"])


@contextmanager
def sites_meanwhile(airfield: Airfield, executor: Executor) -> Iterator[None]:
    """Those of a large airfield are derived by other processes while the block runs."""
    if airfield.sites or len(airfield.facilities) < _MANY_FACILITIES or not is_flown(airfield):
        yield
        return
    settings = airfield.study.network
    with executor.meanwhile(derive_site, settings, _airports(airfield), _DERIVING) as found:
        yield
        airfield.sites = _checked(airfield, found())


def _airports(airfield: Airfield) -> list[tuple]:
    lines, tasks = _centrelines(airfield), []
    for airport, site in ground.airports(airfield.facilities):
        own = lines[lines["airport_id"] == airport]
        tasks.append((airport, site, own.geometry.to_crs(site.crs).to_numpy() if len(own) else []))
    return tasks


def _checked(airfield: Airfield, sites: list[Site]) -> list[Site]:
    names = [Names.of(site.airport, site.facilities, site.network) for site in sites]
    check_shares(names, airfield.study.network)
    ends = [{end for runway in site.network.runways for end in runway.ends} for site in sites]
    for given in airfield.study.network.configurations:
        if not any(known.issuperset(given.ends) for known in ends):
            raise InputError(
                f"network.configurations: no airport has the runway ends {some(given.ends)}. "
                f"Choose from: {some(sorted(set().union(*ends)), 25)}."
            )
    return sites


def working(airfield: Airfield, sites: list[Site]) -> list[Site]:
    """The airports that carry traffic, of which there must be one."""
    if all(site.why_no_network for site in sites):
        raise NoNetworkError(
            f"{airfield.store.path}: there is no network, since {sites[0].why_no_network}. "
            "Aircraft need a way from an apron to a runway: check `use`, and see "
            "`gis-pms network` for gaps."
        )
    return [site for site in sites if not site.why_no_network]


def flood_exposure(airfield: Airfield) -> pd.DataFrame | None:
    """Each facility's exposure to floods, or None if the study names no raster."""
    settings = airfield.study.resilience
    if not (path := settings.flood_depth or settings.elevation):
        return None
    from gis_pms.spatial import rasters  # rasterio is slow to load

    table = scenarios.exposure(rasters.samples_m(path, airfield.facilities), settings)
    return table.assign(facility_id=airfield.facilities["facility_id"])


def _centrelines(airfield: Airfield) -> pd.DataFrame:
    """The study's own lines or else the stored ones, each at the nearest facility's airport."""
    facilities, lines = airfield.facilities, airfield.store.read("centrelines")
    if path := airfield.study.network.centrelines:
        from gis_pms.inventory.formats.sources import read_source  # the readers are slow to load

        findings = Findings(str(path))
        lines = read_source(path, None, None, None, findings).to_crs(facilities.crs)
        findings.raise_errors()
        if not lines.geom_type.str.endswith("LineString", na=False).any():
            raise InputError(f"{path}: it has no lines. Give network.centrelines a layer of lines.")
    if lines.empty:
        return lines
    lines = lines[lines.geom_type.str.endswith("LineString", na=False) & ~lines.is_empty]
    nearest = facilities.sindex.nearest(lines.geometry.to_numpy(), return_all=False)[1]
    return lines.assign(airport_id=facilities["airport_id"].to_numpy()[nearest])
