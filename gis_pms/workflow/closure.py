"""The `closure` step."""

from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.airfield.airports import sites_of, working
from gis_pms.airfield.arguments import AnyPath, StudyLike, with_shared_parameters
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import unsaved
from gis_pms.drafts import drafts
from gis_pms.inventory.parsing.ids import named_facilities, split_names
from gis_pms.parallel import Executor, Progress
from gis_pms.publish.layer_export import side_files, write_layer
from gis_pms.publish.network_layers import diversions_layer
from gis_pms.resilience.closures import ClosureEffect, effect_on
from gis_pms.results.closure import describe
from gis_pms.results.network import detour_notes, traffic_notes
from gis_pms.workflow.export import guard_layer_file


@with_shared_parameters
def closure(
    store: AnyPath,
    close: str | Sequence[str] = (),
    *,
    out: AnyPath | None = None,
    overwrite: bool = False,
    study: StudyLike = None,
    progress: Progress | None = None,
) -> Result:
    """Count the operations that are left with some facilities or branches closed, and the detour.

    Of several airports, only those with a closure count.

    Parameters
    ----------
    close
        The ids of facilities or branches. In one string, put commas between them.
    out
        A shapefile, GeoJSON or CSV file for the diverted routes.

    Returns
    -------
    Result
        The share of operations left, the mean detour, each runway's longest strip, and the
        facilities that are stranded. The store is not changed.

    Examples
    --------
    >>> result = gis_pms.closure("airfield.gpkg", ["TWY B"])  # the apron's only way out
    >>> result.summary["operations_share"]
    0.0
    >>> "Apron" in result.summary["stranded"]
    True
    """
    if out is not None:
        guard_layer_file(Path(out), Path(store), overwrite)
    airfield = Airfield.open(store, study)
    names = split_names(close, airfield.facilities) if isinstance(close, str) else list(close)
    closed = np.asarray(named_facilities(airfield.facilities, names, "--close"))
    sites = sites_of(airfield, Executor(progress=progress))
    hit = [site for site in sites if closed[site.facilities.index].any()] or sites
    effects = [effect_on(site, closed[site.facilities.index]) for site in working(airfield, hit)]
    ids = airfield.facilities["facility_id"][closed].tolist()
    settings = airfield.study.network
    notes = traffic_notes(hit, settings) + detour_notes(settings)
    if out is not None:
        notes += _draw(effects, ids, airfield, Path(out))
    return unsaved(describe(effects, ids, notes, airfield.study), airfield)


def _draw(effects: list[ClosureEffect], ids: list[str], airfield: Airfield, out: Path) -> list[str]:
    """A row for each airport at which traffic is diverted."""
    closures = pd.DataFrame(
        vars(effect.detour)
        | {
            "facility_id": ", ".join(name for name in ids if name in effect.site.ids),
            "way": gpd.GeoSeries([effect.detour.way], crs=effect.site.facilities.crs).to_crs(4326)[
                0
            ],
        }
        for effect in effects
    )
    rows = diversions_layer(closures, airfield.facilities.crs)
    with drafts(out.parent, side_files(out)) as folder:
        notes = write_layer(rows, "diversions", folder / out.name)
    said = "The diverted routes are in {}." if len(rows) else "Nothing is diverted, so {} is empty."
    return [*notes, said.format(out)]
