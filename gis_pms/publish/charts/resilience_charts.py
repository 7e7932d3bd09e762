"""Resilience over time, and against cost."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.publish.charts.canvas import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    Canvas,
    Labels,
    Look,
    chart,
    money_axis,
    number_axis,
    text_width,
    year_axis,
)

_CALLED = {"plan": "Under the plan", "forecast": "With no work"}
_SIZE = (600, 250)


def by_date(summary: dict[str, Any], kind: str = "svg", prefix: str = "") -> Canvas:
    """Resilience over the years, with its 95% band."""
    years = pd.DataFrame(summary["years"])
    margin = 1.96 * years["std_error"].astype(float).fillna(0)
    years = years.assign(low=years["resilience"] - margin, high=years["resilience"] + margin)
    sources = years.groupby("condition", sort=False)
    levels = {Look("All new", GREY, width=1.5): summary["pristine_resilience"]}
    lines, bands = {}, []
    for (name, rows), colour in zip(sources, cycle([BLUE, ORANGE, GREEN])):
        rows = rows.set_index("year")
        bands.append((rows.index, rows["low"], rows["high"], colour))
        lines[Look(_CALLED.get(name, name), colour)] = rows["resilience"]
        label = "All at its threshold" + f" ({name})" * (len(sources) > 1)
        levels[Look(label, colour, width=1.5, dash=1.5)] = rows["worst_allowed"].iloc[0]
        if len(sources) == 1:
            lines[Look("With no repairs", ORANGE, dash=6)] = rows["coping"]
    shown = np.concatenate([years["low"], years["high"], [*levels.values()], *lines.values()])
    served = number_axis(shown.astype(float).clip(0, 1), "Share of demand served", steps=7)
    plot = chart(
        year_axis(years["year"], most=11, prefix=prefix), served, [*lines, *levels], _SIZE, kind
    )
    for band in bands:
        plot.band(*band)
    for look, level in levels.items():
        plot.level(level, look)
    for look, line in lines.items():
        plot.line(line.index, line, look)
    return plot.canvas


def against_cost(summary: dict[str, Any], currency: str, kind: str = "svg") -> Canvas:
    """Each plan's worst resilience against its cost."""
    plans = pd.DataFrame(summary["plans"])
    cost, worst = plans["cost"], plans["worst_resilience"]
    ours, margin = plans["operation_value"].notna(), 1.96 * plans["gain_std_error"].astype(float)
    looks = [Look("Planned for resilience", BLUE, "dot"), Look("Rules", ORANGE, "dot")]
    floors = {Look("Floor", GREEN, dash=6): summary["floor"]} if summary["floor"] else {}
    heights = [*worst, *(worst - margin), *(worst + margin), *floors.values()]
    plot = chart(
        money_axis([0.97 * cost.min(), 1.03 * cost.max()], currency, "Cost, present value", False),
        number_axis(heights, "Resilience in the worst year", steps=7),
        [*looks, *floors],
        _SIZE,
        kind,
    )
    for look, floor in floors.items():
        plot.level(floor, look)
    for x, y, half in zip(cost, worst, margin.fillna(0), strict=True):
        plot.line(x, [y - half, y + half], Look("", GREY, width=0.8))
    best = worst[cost[ours].sort_values().index]
    best = best[best == best.cummax()]
    plot.line(cost[best.index], best, looks[0]._replace(width=1.5))
    plot.dots(cost[ours], worst[ours], BLUE)
    plot.dots(cost[~ours], worst[~ours], ORANGE)
    labels = Labels((plot.left, plot.top - 8, _SIZE[0], plot.bottom), plot.points(cost, worst))
    for plan in plans[~ours | plans["chosen"] | plans["operation_value"].eq(0)].itertuples():
        name = "chosen" if plan.chosen and plan.operation_value else plan.name
        (point,) = plot.points(plan.cost, plan.worst_resilience)
        if place := labels.place(point, (text_width(name), 11)):
            plot.canvas.line([point, place.nearest(point)], GREY, 0.6)
            plot.canvas.text(place.centre, name, "middle")
    return plot.canvas
