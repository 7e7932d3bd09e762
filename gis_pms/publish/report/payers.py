"""Who pays what in each year, and what money lapses unused."""

from dataclasses import dataclass
from itertools import cycle

import numpy as np
import pandas as pd

from gis_pms.publish.charts import canvas
from gis_pms.publish.charts.canvas import BLUE, GREEN, GREY, ORANGE, Canvas, Look
from gis_pms.publish.contents import Contents
from gis_pms.publish.report.data_sheets import source_label, sources_of
from gis_pms.study import Study
from gis_pms.study.funding import UNFUNDED

_COLOURS = [BLUE, "#56b4e9", GREEN, "#e69f00", "#cc79a7", GREY]


@dataclass(frozen=True)
class Payers:
    """Cash. The tables have a row for each year of the plan, and a column for each source."""

    study: Study
    paid: pd.DataFrame
    lapsed: pd.DataFrame
    """Only of the sources that lose some."""
    left: pd.Series
    """By source that holds some at the end."""

    def chart(self, width: int) -> Canvas:
        looks = [
            Look(source_label(name)[:30], ORANGE if name == UNFUNDED else colour, "box")
            for name, colour in zip(self.paid, cycle(_COLOURS))
        ]
        years, tops = self.paid.index, self.paid.to_numpy().cumsum(axis=1)
        axis = canvas.money_axis(tops, self.study.plan.currency, "Paid in each year")
        across = canvas.year_axis(years, 0.6, width // 54, self.study.calendar.prefix)
        plot = canvas.chart(across, axis, looks, (width, 170))
        for look, top, amounts in zip(looks, tops.T, self.paid.to_numpy().T, strict=True):
            plot.bars(years, top - amounts, top, look.colour)
        return plot.canvas


def payers_of(contents: Contents) -> Payers | None:
    """None where the plan had no sources."""
    if not {"funding", "funding_years"} <= set(contents.layers):
        return None
    study, held = contents.settings("plan"), contents.layers["funding_years"]

    def by_year(rows: pd.DataFrame, field: str) -> pd.DataFrame:
        table = rows.groupby(["year", "source"])[field].sum().astype(float).unstack()
        return table.reindex(index=np.array(study.years), columns=sources_of(contents)).fillna(0)

    paid, lapsed = by_year(contents.layers["funding"], "amount"), by_year(held, "lapsed")
    left = by_year(held, "carried").iloc[-1]
    return Payers(
        study,
        paid if paid[UNFUNDED].any() else paid.drop(columns=UNFUNDED),
        lapsed.loc[:, lapsed.sum() >= 1],
        left[left >= 1],
    )


def sources_limit(study: Study) -> bool:
    """Whether any of the study's sources can run out."""
    return any(each.is_limited or each.airport_cap for each in study.funding.sources.values())
