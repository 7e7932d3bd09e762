"""The `closure` step."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.arrays import Mask
from gis_pms.errors import some
from gis_pms.execution import Executor, Progress
from gis_pms.inventory.ids import named_facilities
from gis_pms.resilience import closures
from gis_pms.workflow.network import Site, sites_of, traffic_notes, working


def closure(
    store: AnyPath,
    close: str | Sequence[str] = (),
    *,
    study: StudyLike = None,
    progress: Progress | None = None,
) -> Result:
    """The operations left with these facilities or branches closed. Nothing is written.

    Of several airports, only those with a closure count.
    """
    airfield = Airfield.open(store, study)
    names = _names(close, airfield.facilities) if isinstance(close, str) else list(close)
    closed = np.asarray(named_facilities(airfield.facilities, names, "--close"))
    sites = sites_of(airfield, Executor(progress=progress))
    hit = [site for site in sites if closed[site.facilities.index].any()] or sites
    found = [_left(site, closed[site.facilities.index]) for site in working(airfield, hit)]
    left, intact = (sum(one[key] for one in found) for key in ("movements", "intact_movements"))
    classes = pd.DataFrame([one["by_class"] for one in found]).mean()
    strips = pd.DataFrame([row for one in found for row in one["strips"]])
    stranded = [name for one in found for name in one["stranded"]]
    summary = {
        "operations_share": min(left / intact, 1.0),
        "movements_per_hour": left,
        "intact_movements_per_hour": intact,
        "closed": airfield.facilities["facility_id"][closed].tolist(),
        "by_class": classes.to_dict(),
        "strips": strips,
        "stranded": stranded,
        "notes": traffic_notes(airfield, hit),
    }
    headline = (
        f"With {closed.sum():,} facilities closed, {left / intact:.1%} of operations are left: "
        f"{left:.1f} of {intact:.1f} movements an hour."
    )
    headline += f"\nStranded: {some(stranded)}." * bool(stranded)
    shares = classes.rename("share_left").rename_axis("class").reset_index()
    tables = {"By class, if it goes first": shares, "Longest strips": strips}
    return Result(headline, summary, tables, airfield.store.path)


def _names(text: str, facilities: pd.DataFrame) -> list[str]:
    """Ids with commas between. An id may itself hold a comma."""
    known, names = {*facilities["facility_id"], *facilities["branch_id"]}, []
    parts = text.split(",")
    while parts:
        fits = (n for n in range(len(parts), 1, -1) if ",".join(parts[:n]).strip() in known)
        count = next(fits, 1)
        names.append(",".join(parts[:count]).strip())
        del parts[:count]
    return [name for name in names if name]


def _left(site: Site, closed: Mask) -> dict[str, Any]:
    left, intact = closures.movements(site.operations, closed)
    usable = closures.longest_strips_m(site.network, closed)
    return {
        "movements": left,
        "intact_movements": intact,
        "by_class": closures.by_class(site.operations.airside, closed),
        "strips": [
            {
                "airport_id": site.airport,
                "runway_id": runway.name,
                "length_m": round(runway.strip.length_m),
                "usable_m": round(usable[runway.name]),
            }
            for runway in site.network.runways
        ],
        "stranded": site.ids[closures.stranded(site.network, closed)].tolist(),
    }
