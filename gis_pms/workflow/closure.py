"""The `closure` step."""

from collections.abc import Sequence

import numpy as np

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import unsaved
from gis_pms.airfield.sites import sites_of, working
from gis_pms.execution import Executor, Progress
from gis_pms.inventory.ids import named_facilities, split_names
from gis_pms.publish.accounts.closure import describe
from gis_pms.publish.accounts.network import traffic_notes
from gis_pms.resilience.closures import effect_on


def closure(
    store: AnyPath,
    close: str | Sequence[str] = (),
    *,
    study: StudyLike = None,
    progress: Progress | None = None,
) -> Result:
    """Count the operations that are left with some facilities or branches closed.

    Of several airports, only those with a closure count.

    Parameters
    ----------
    store : path
        The GeoPackage.
    close : str or sequence of str
        The ids of facilities or branches. In one string, put commas between them.
    study : path, dict or Study, optional
        Settings to use in place of those that the store was imported with.
    progress : callable, optional
        Told how far each stage has come.

    Returns
    -------
    Result
        The share of operations left, each runway's longest strip, and the facilities that are
        stranded. Nothing is written.

    Examples
    --------
    >>> result = gis_pms.closure("airfield.gpkg", ["TWY B"])  # the apron's only way out
    >>> result.summary["operations_share"]
    0.0
    >>> "Apron" in result.summary["stranded"]
    True
    """
    airfield = Airfield.open(store, study)
    names = split_names(close, airfield.facilities) if isinstance(close, str) else list(close)
    closed = np.asarray(named_facilities(airfield.facilities, names, "--close"))
    sites = sites_of(airfield, Executor(progress=progress))
    hit = [site for site in sites if closed[site.facilities.index].any()] or sites
    effects = [effect_on(site, closed[site.facilities.index]) for site in working(airfield, hit)]
    ids = airfield.facilities["facility_id"][closed].tolist()
    return unsaved(describe(effects, ids, traffic_notes(hit, airfield.study.network)), airfield)
