"""The adopted programme beside itself with the best changes and beside a fresh plan."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.publish.charts import canvas
from gis_pms.publish.charts.canvas import GREEN, GREY, HALF_PAGE, INK, Canvas, Look
from gis_pms.publish.contents import Contents
from gis_pms.publish.report.budget_options import pci_chart
from gis_pms.publish.revisions import revisions_of
from gis_pms.publish.scales import ADVICE_COLOUR
from gis_pms.results.run import verdict
from gis_pms.wording import counted

_BUDGET, _OVER = Look("Budget", INK, width=1.2), Look("Over the budget", "#d7301f", "box")


@dataclass(frozen=True)
class Contender:
    """What one of the programmes comes to. The figures are those of `compare`."""

    look: Look
    cash_cost: float
    life_cycle_cost: float
    shortfall: float
    backlog: float
    spend_by_year: list[float]
    mean_pci_by_year: list[float]
    over_by_year: list[float]
    """The cash that each year lacks."""


@dataclass(frozen=True)
class SideBySide:
    verdict: str
    years: list[int]
    last_adopted_year: int
    currency: str
    prefix: str
    """Of a year's name."""
    budget: list[float]
    """By year. Empty if there is none."""
    as_it_stands: Contender
    continued: Contender
    improved: Contender
    afresh: Contender
    changes: pd.DataFrame
    """The layer `best_changes`."""
    superseded: bool
    """Whether the plan has been adopted since, in place of the programme that is judged."""

    @property
    def is_short(self) -> bool:
        return self.last_adopted_year < self.years[-1]

    @property
    def charted(self) -> list[Contender]:
        return [self.continued, *[self.improved] * bool(len(self.changes)), self.afresh]

    @property
    def listed(self) -> list[Contender]:
        return [self.as_it_stands] * self.is_short + self.charted

    @property
    def years_over(self) -> list[tuple[int, float]]:
        """Of the programme as it stands, each with the cash that it lacks."""
        pairs = zip(self.years, self.as_it_stands.over_by_year, strict=True)
        return [(year, over) for year, over in pairs if over]

    def pci_chart(self) -> Canvas | None:
        lines = {each.look: each.mean_pci_by_year for each in self.charted}
        return pci_chart(lines, self.years[0], self.prefix)

    def spending_chart(self) -> Canvas:
        """A bar for each programme in each year, with its overrun on top."""
        shown, years = self.charted, np.array(self.years)
        looks = [each.look._replace(mark="box") for each in shown]
        looks += [_BUDGET] * bool(self.budget) + [_OVER] * any(any(c.over_by_year) for c in shown)
        heights = np.hstack([self.budget, *(each.spend_by_year for each in shown)])
        axis = canvas.money_axis(heights, self.currency, "Spending in each year, in cash")
        plot = canvas.chart(
            canvas.year_axis(self.years, 0.6, HALF_PAGE // 54, self.prefix), axis, looks
        )
        width = 0.78 / len(shown)
        for place, each in enumerate(shown):
            x, spent = years + (place - (len(shown) - 1) / 2) * width, np.array(each.spend_by_year)
            within = spent - each.over_by_year
            plot.bars(x, np.zeros(len(x)), within, each.look.colour, width)
            plot.bars(x, within, spent, _OVER.colour, width)
        for year, limit in zip(self.years, self.budget, strict=False):
            if np.isfinite(limit):
                plot.line([year - 0.5, year + 0.5], limit, _BUDGET)
        return plot.canvas


def side_by_side(contents: Contents) -> SideBySide | None:
    """None unless `compare` has judged an adopted programme."""
    if not (review := contents.summary("compare").get("adopted")):
        return None
    study, changes = contents.settings("compare"), contents.layers["best_changes"]
    settings, years = study.plan, list(study.years)
    budget = review["budget_by_year"]
    short = review["last_year"] < years[-1]
    last, end = (study.calendar.name(year) for year in (review["last_year"], years[-1]))
    looks = {
        "as_it_stands": Look(f"Adopted, with no work after {last}", "#cdd3da"),
        "continued": Look("Adopted" + f", continued to {end}" * short, GREY),
        "improved": Look(f"With the {counted(len(changes), 'change')}", ADVICE_COLOUR, width=2.6),
        "afresh": Look("Planned afresh", GREEN, width=1.8, dash=5),
    }
    contenders = {name: Contender(look, **review[name]) for name, look in looks.items()}
    revisions = revisions_of(contents)
    superseded = bool(revisions and revisions.filed_as) and not np.allclose(
        review["as_it_stands"]["spend_by_year"],
        contents.layers["plan_years"]["expected_cost"][: len(years)],
        rtol=0.01,
    )
    return SideBySide(
        verdict(review, settings.currency),
        years,
        review["last_year"],
        settings.currency,
        study.calendar.prefix,
        budget,
        changes=changes,
        superseded=superseded,
        **contenders,
    )
