"""The forecast that came with the source, beside our own with no work."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.publish.charts import axes
from gis_pms.publish.charts.axes import GREEN, ORANGE, Look
from gis_pms.publish.charts.canvas import Canvas
from gis_pms.publish.contents import Contents

_OURS, _GIVEN = Look("This report, with no work", ORANGE, dash=6), Look("The source", GREEN)
_MOST_YEARS = 4


@dataclass(frozen=True)
class BranchForecasts:
    airport_id: str
    branch_id: str
    pci: list[float]
    """The source's and then ours, for each of the years in turn."""


@dataclass(frozen=True)
class Forecasts:
    given: pd.Series
    """Mean PCI by year."""
    ours: pd.Series
    """The same, of the same facilities. Empty where we have no forecast."""
    facilities: int
    """How many those means are of."""
    years: list[int]
    """A few of those that both cover, with the first and the last."""
    branches: list[BranchForecasts]

    def chart(self, width: int) -> Canvas:
        pairs = ((_GIVEN, self.given), (_OURS, self.ours))
        lines = {look: line for look, line in pairs if len(line)}
        pci = pd.concat(lines.values())
        axis = axes.pci_axis(pci, "Average PCI")
        plot = axes.chart(axes.year_axis(pci.index), axis, list(lines), (width, 190))
        for look, line in lines.items():
            plot.line(line.index, line, look)
        plot.dots(self.given.index, self.given, GREEN, 2.5)
        return plot.canvas


def forecasts_of(contents: Contents) -> Forecasts | None:
    """None where the source has no forecast of a rated facility.

    Means are by area, and compare like with like. The chart's are of the facilities that the
    source forecasts in all its years, if there are any. A branch's are of those that have both.
    """
    facilities = contents.facilities.set_index("facility_id")
    facilities = facilities[facilities["pci"].notna()]
    given, ours = (_by_year(contents, n, facilities.index) for n in ("given_forecasts", "forecast"))
    if given.columns.empty:
        return None
    whole = given.notna().all(axis=1)
    charted = whole if whole.any() else given.notna().any(axis=1)
    area, both = facilities["area_m2"], given.columns.intersection(ours.columns).sort_values()
    years = both[np.linspace(0, len(both) - 1, min(len(both), _MOST_YEARS)).round().astype(int)]
    paired = given[years].notna() & ours[years].notna()
    weights = paired.mul(area, axis=0)
    keys = [facilities["airport_id"], facilities["branch_id"]]
    known = weights.groupby(keys).sum().replace(0, np.nan).dropna(how="all")
    means = [(each[years] * weights).groupby(keys).sum() / known for each in (given, ours)]
    runways = set(facilities[facilities["use"] == "runway"].groupby(keys).groups)
    return Forecasts(
        _mean(given[charted], area[charted]),
        _mean(ours[charted], area[charted]),
        int(charted.sum()),
        years.tolist(),
        [
            BranchForecasts(
                key[0], key[1], [each.at[key, year] for year in years for each in means]
            )
            for key in sorted(known.index, key=lambda key: (key[0], key not in runways))
        ],
    )


def _by_year(contents: Contents, layer: str, ids: pd.Index) -> pd.DataFrame:
    """PCI, facility by year."""
    if not len(rows := contents.layers.get(layer, pd.DataFrame())):
        return pd.DataFrame(index=ids)
    rows = rows.dropna(subset=["year", "pci"]).astype({"year": int, "pci": float})
    table = rows.groupby(["facility_id", "year"])["pci"].first().unstack()
    return table.reindex(ids).dropna(axis=1, how="all")


def _mean(pci: pd.DataFrame, area: pd.Series) -> pd.Series:
    return (pci.mul(area, axis=0).sum() / pci.notna().mul(area, axis=0).sum()).dropna()
