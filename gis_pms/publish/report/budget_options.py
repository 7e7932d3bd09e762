"""The programme beside other budgets and no work at all: their figures and their charts."""

from dataclasses import dataclass, field, replace
from itertools import cycle

import numpy as np
import pandas as pd

from gis_pms.publish.charts import canvas
from gis_pms.publish.charts.canvas import BLUE, GREEN, HALF_PAGE, ORANGE, Canvas, Look, Point
from gis_pms.publish.contents import Contents
from gis_pms.publish.scales import KIND_COLOURS
from gis_pms.wording import rounded_money

_NO_WORK = Look("No work", ORANGE, dash=6)
_MOST_OTHERS = 4
_OTHER_COLOURS = ["#e69f00", "#009e73", "#cc79a7", "#56b4e9"]


@dataclass(frozen=True)
class FundingLevel:
    """What one level of funding leads to. None stands for what has not been worked out."""

    look: Look
    budget: float | None = None
    """A year."""
    spent: float | None = None
    end_pci: float | None = None
    end_backlog: float | None = None
    shortfall: float | None = None
    pci: list[float] = field(default_factory=list)
    """At the start of each year and the end of the last, as is `backlog`."""
    backlog: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class BudgetOptions:
    """The levels of funding that the report compares."""

    first_year: int
    last_year: int
    prefix: str
    """Of a year's name."""
    currency: str
    programme: FundingLevel | None
    nothing: FundingLevel | None
    others: list[FundingLevel]
    """Steady yearly budgets, from the least."""

    @property
    def shown(self) -> list[FundingLevel]:
        """The programme, a few budgets spread over those that were tried, and no work."""
        places = np.linspace(0, len(self.others) - 1, min(len(self.others), _MOST_OTHERS))
        others = [
            replace(each, look=each.look._replace(colour=colour))
            for each, colour in zip((self.others[round(n)] for n in places), cycle(_OTHER_COLOURS))
        ]
        return [each for each in (self.programme, *others[::-1], self.nothing) if each]

    @property
    def leaner(self) -> FundingLevel | None:
        """The least budget, if it is less than the programme has or in some year spends."""
        least = next((each for each in self.others if each.end_pci is not None), None)
        if least and self.programme and (least.budget or 0) < (self.programme.budget or 0):
            return least
        return None

    @property
    def flattered(self) -> FundingLevel | None:
        """A smaller budget that ends at a higher PCI, though it keeps the standard less well."""
        own = self.programme
        if not (own and own.end_pci and own.budget and own.shortfall is not None):
            return None
        better = (each for each in self.shown if round(each.end_pci or 0) > round(own.end_pci))
        smaller = (each for each in better if (each.budget or 0) < own.budget)
        return next((each for each in smaller if (each.shortfall or 0) > own.shortfall), None)


def choices_of(contents: Contents) -> BudgetOptions:
    """The budgets that the report sets side by side, from the steps that have run."""
    ran = (step for step in ("plan", "sweep", "compare") if step in contents.records)
    study = contents.settings(next(ran, "forecast"))
    swept = [_swept(contents, row) for row in contents.summary("sweep").get("budgets", [])]
    nothing = next((each for each in swept if not each.budget and each.pci), _no_work(contents))
    own = set(study.plan.annual_budget or []) if "plan" in contents.records else set()
    others = [each for each in swept if each.budget and {each.budget} != own]
    return BudgetOptions(
        study.first_year,
        study.years[-1],
        study.calendar.prefix,
        study.plan.currency,
        _programme(contents),
        nothing,
        others,
    )


def _spending(years: pd.DataFrame) -> pd.Series:
    """Cash by year. A fixed programme has its own cost, and an adaptive plan its futures' mean."""
    adaptive = years["backlog"].isna().all() and years["cost_mean"].notna().all()
    return years.set_index("year")["cost_mean" if adaptive else "expected_cost"]


def _path(contents: Contents, years: pd.DataFrame, funding: FundingLevel) -> FundingLevel:
    if years["end_pci"].notna().all():
        pci = [years["mean_pci"].iloc[0], *years["end_pci"]]
        funding = replace(funding, pci=pci, end_pci=pci[-1])
    if years["backlog"].notna().all():
        backlog = [contents.summary("plan").get("start_backlog", np.nan), *years["backlog"]]
        funding = replace(funding, backlog=backlog, end_backlog=backlog[-1])
    return funding


def _programme(contents: Contents) -> FundingLevel | None:
    if not (plan := contents.summary("plan")):
        return None
    years = contents.layers["plan_years"]
    funding = FundingLevel(
        Look("This programme", BLUE, width=3),
        budget=years["budget"].mean() if years["budget"].notna().all() else _spending(years).max(),
        spent=_spending(years).sum(),
        end_backlog=plan.get("simulated", {}).get("backlog"),
        shortfall=plan.get("shortfall"),
    )
    return _path(contents, years, funding)


def _swept(contents: Contents, row: dict) -> FundingLevel:
    budget = row["annual_budget"]
    name = f"{rounded_money(budget, contents.settings('sweep').plan.currency)} a year"
    funding = FundingLevel(
        Look(name, GREEN, width=1.6) if budget else _NO_WORK,
        budget,
        end_pci=row.get("end_pci"),
        end_backlog=row.get("backlog"),
        shortfall=row.get("shortfall"),
    )
    if "budget_years" not in contents.layers:
        return funding
    years = contents.layers["budget_years"]
    years = years[years["annual_budget"] == budget]
    return _path(contents, years, replace(funding, spent=years["expected_cost"].sum()))


def _no_work(contents: Contents) -> FundingLevel | None:
    compared = contents.summary("compare")
    if compared and not contents.settings("compare").plan.committed:  # which it would build
        row = next(row for row in compared["strategies"] if row["strategy"] == "do-nothing")
        pci = compared["mean_pci_by_year"]["do-nothing"]
        return FundingLevel(_NO_WORK, 0, 0, pci[-1], row["backlog"], pci=pci)
    if forecast := contents.summary("forecast"):
        pci = [year["mean_pci"] for year in forecast["years"]]
        return FundingLevel(_NO_WORK, 0, 0, pci[-1], pci=pci)
    return None


def pci_chart(
    lines: dict[Look, list[float]],
    first_year: int,
    prefix: str,
    size: Point = (HALF_PAGE, 190),
    legend: bool = True,
) -> Canvas | None:
    if not (lines := {look: line for look, line in lines.items() if line}):
        return None
    axis = canvas.pci_axis(np.hstack([*lines.values()]), "Average PCI at the start of each year")
    return _lines(lines, first_year, prefix, axis, size, legend)


def backlog_chart(choices: BudgetOptions) -> Canvas | None:
    if not (lines := {each.look: each.backlog for each in choices.shown if each.backlog}):
        return None
    values, title = np.concatenate(list(lines.values())), "Backlog at the start of each year"
    axis = canvas.money_axis(values, choices.currency, title)
    return _lines(lines, choices.first_year, choices.prefix, axis, (HALF_PAGE, 190), True)


def _lines(
    lines: dict[Look, list[float]],
    first_year: int,
    prefix: str,
    axis: canvas.Axis,
    size: Point,
    legend: bool,
) -> Canvas:
    years = first_year + np.arange(max(map(len, lines.values())))
    across = canvas.year_axis(years, most=4 if prefix and size[0] < HALF_PAGE else 6, prefix=prefix)
    plot = canvas.chart(across, axis, list(lines) * legend, size)
    for look, line in reversed(lines.items()):
        plot.line(years[: len(line)], line, look)
    return plot.canvas


def spending_chart(contents: Contents, currency: str, width: int) -> Canvas:
    """Bars by kind of work where the programme is fixed, and else the mean of the futures."""
    years, plan = contents.layers["plan_years"], contents.layers["plan"]
    bars = {Look("Spending", BLUE, "box"): _spending(years)}
    if years["backlog"].notna().all():
        costs = plan.groupby(["kind", "year"])["cost"].sum()
        bars = {
            Look(kind.capitalize(), colour, "box"): costs[kind].reindex(years["year"], fill_value=0)
            for kind, colour in KIND_COLOURS.items()
            if kind in costs.index
        }
    budget, usual = Look("Budget", "#111111", width=1.2), Look("Likely range", ORANGE)
    ranges = years.dropna(subset=["cost_p10", "cost_p90"])
    limits = years.dropna(subset="budget")
    looks = [*bars, *[budget] * bool(len(limits)), *[usual] * bool(len(ranges))]
    heights = [*_spending(years), *limits["budget"], *ranges["cost_p90"]]
    axis = canvas.money_axis(heights, currency, "Spending in each year, at that year's prices")
    plot = canvas.chart(
        canvas.year_axis(years["year"], 0.6, width // 54, contents.calendar.prefix),
        axis,
        looks,
        (width, 190),
    )
    below = np.zeros(len(years))
    for look, costs in bars.items():
        plot.bars(years["year"], below, below + costs.to_numpy(), look.colour)
        below = below + costs.to_numpy()
    for year, limit in zip(limits["year"], limits["budget"], strict=True):
        plot.line([year - 0.5, year + 0.5], limit, budget)
    for row in ranges.itertuples():
        plot.line(row.year, [row.cost_p10, row.cost_p90], usual)
    return plot.canvas
