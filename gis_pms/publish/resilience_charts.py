"""Resilience over time, and against cost."""

from itertools import cycle
from typing import Any

import pandas as pd

from gis_pms.publish.charts import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Picture,
    drawing,
    money_axis,
    whole_years,
)

_CALLED = {"plan": "Under the plan", "forecast": "With no work"}


def by_date(summary: dict[str, Any], kind: str = "svg") -> Picture:
    years = pd.DataFrame(summary["years"])
    with drawing(3.3, kind=kind) as picture:
        axes, sources = picture.axes, years.groupby("condition", sort=False)
        axes.axhline(summary["pristine_resilience"], color=GREY, label="All new")
        for (name, rows), colour in zip(sources, cycle([BLUE, ORANGE, GREEN])):
            middle, margin = rows["resilience"], 1.96 * rows["std_error"]
            axes.plot(rows["year"], middle, color=colour, lw=2, label=_CALLED.get(name, name))
            axes.fill_between(
                rows["year"], middle - margin, middle + margin, color=colour, alpha=0.1, lw=0
            )
            label = "All at its threshold" + f" ({name})" * (len(sources) > 1)
            axes.axhline(rows["worst_allowed"].iloc[0], color=colour, ls=":", label=label)
            if len(sources) == 1:
                axes.plot(rows["year"], rows["coping"], "--", color=ORANGE, label="With no repairs")
        axes.set_ylabel("Share of demand served")
        whole_years(axes)
        picture.figure.legend(loc="outside upper left", ncols=5, columnspacing=1.2)
    return picture


def against_cost(summary: dict[str, Any], currency: str, kind: str = "svg") -> Picture:
    plans = pd.DataFrame(summary["plans"])
    ours = plans["operation_value"].notna()
    with drawing(3.6, kind=kind) as picture:
        axes, line = picture.axes, plans[ours].sort_values("cost")
        cost, worst = line["cost"], line["worst_resilience"]
        axes.plot(cost, worst, "o", color=BLUE, label="Planned for resilience")
        axes.plot(cost[worst == worst.cummax()], worst[worst == worst.cummax()], color=BLUE)
        rules = plans[~ours]
        axes.plot(rules["cost"], rules["worst_resilience"], "s", color=ORANGE, label="Rules")
        margin = 1.96 * plans["gain_std_error"]
        axes.errorbar(plans["cost"], plans["worst_resilience"], margin, ls="", color=GREY, lw=0.8)
        for plan in plans[~ours | plans["chosen"] | plans["operation_value"].eq(0)].itertuples():
            name = "chosen" if plan.chosen and plan.operation_value else plan.name
            place, above = (plan.cost, plan.worst_resilience), plan.operation_value >= 0
            offset = {"xytext": (-5, 7) if above else (6, -11), "textcoords": "offset points"}
            axes.annotate(name, place, ha="right" if above else "left", **offset)
        if summary["floor"] is not None:
            axes.axhline(summary["floor"], color=GREEN, ls="--", label="Floor")
        axes.set(xlabel="Cost, present value", ylabel="Resilience in the worst year")
        axes.margins(0.12)
        axes.set_xlim(left=max(axes.get_xlim()[0], 0))
        money_axis(axes.xaxis, currency)
        picture.figure.legend(loc="outside upper left", ncols=3)
    return picture
