"""The picture that shows how far to trust a fitted model."""

from typing import Any

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.deterioration.fitting.history_fit import turnbull
from gis_pms.deterioration.models.chain import one_year
from gis_pms.publish.charts.canvas import (
    BLUE,
    GREY,
    ORANGE,
    Canvas,
    Look,
    Plot,
    canvas_of,
    legend,
    number_axis,
)

_DATA = Look("The data (Turnbull's estimate)", ORANGE, width=1.5)
_MODEL = Look("The model", BLUE, width=1.5)
_MOST_DOTS, _MOST_RESIDUAL = 1500, 3
_PANEL_WIDTH, _ROW_HEIGHT = 175, 185


def diagnostics(spells: pd.DataFrame, states: list[dict[str, Any]], kind: str = "png") -> Canvas:
    """A row for each state that has spells. `states` is from the fit's summary."""
    seen = [state["state"] for state in states if state["spells"]]
    height = _ROW_HEIGHT * len(seen)
    canvas = canvas_of(kind, 4 * _PANEL_WIDTH, height + 18, "Diagnostics of the fitted model")
    for row, state in enumerate(seen):
        own, top = spells[spells["state"] == state].fillna({"upper": np.inf}), row * _ROW_HEIGHT
        canvas.text((2, top + 9), f"STATE {state}", colour=BLUE)
        longest = own["upper"].where(np.isfinite(own["upper"]), own["lower"]).max()
        for column, panel in enumerate((_survival, _cox_snell, _deviance, _leaving)):
            left = column * _PANEL_WIDTH + 2
            box = (left, top + 18, left + _PANEL_WIDTH - 8, top + _ROW_HEIGHT - 6)
            panel(canvas, box, own, 1.2 * longest)
    legend(canvas, [_DATA, _MODEL], height)
    return canvas


def _some(spells: pd.DataFrame) -> pd.DataFrame:
    return spells.iloc[:: 1 + len(spells) // _MOST_DOTS]


def _parameters(spells: pd.DataFrame) -> tuple[Floats, Floats]:
    return _some(spells)["scale"].to_numpy(), _some(spells)["shape"].to_numpy()


def _by_age(canvas: Canvas, box: tuple, oldest: float, title: str) -> Plot:
    ages = number_axis([0, oldest], "Years in state", steps=4)
    return Plot(canvas, box, ages, number_axis([0, 1], title))


def _survival(canvas: Canvas, box: tuple, spells: pd.DataFrame, oldest: float) -> None:
    plot, (scale, shape) = _by_age(canvas, box, oldest, "Still in the state"), _parameters(spells)
    times, left = turnbull(spells["lower"].to_numpy(), spells["upper"].to_numpy())
    last = max(spells["lower"].max(), times.max(initial=0))
    plot.steps(np.r_[0, times, last], np.r_[1, left, left[-1] if len(left) else 1], _DATA)
    ages = np.linspace(0, oldest, 100)
    plot.line(ages, np.exp(-((ages[:, None] / scale) ** shape)).mean(axis=1), _MODEL)


def _cox_snell(canvas: Canvas, box: tuple, spells: pd.DataFrame, _: float) -> None:
    """Under the model, the residuals' own cumulative hazard lies on the diagonal."""
    ends = [0, _MOST_RESIDUAL]
    axes = (number_axis(ends, title, steps=3) for title in ("Residual", "Cox-Snell residuals"))
    plot = Plot(canvas, box, *axes)
    lower, upper, scale, shape = spells[["lower", "upper", "scale", "shape"]].to_numpy().T
    at, left = turnbull((lower / scale) ** shape, (upper / scale) ** shape)
    shown = (at <= _MOST_RESIDUAL) & (left >= np.exp(-_MOST_RESIDUAL))
    plot.line(ends, ends, _MODEL)
    plot.steps(np.r_[0, at[shown]], np.r_[0, -np.log(left[shown])], _DATA)


def _deviance(canvas: Canvas, box: tuple, spells: pd.DataFrame, _: float) -> None:
    some = _some(spells)
    entered, deviance = some["entered"], some["deviance"]
    if pd.api.types.is_datetime64_any_dtype(entered):
        entered = entered.dt.year + entered.dt.dayofyear / 366
    years = number_axis([entered.min() - 1, entered.max() + 1], "Year entered", steps=3)
    plot = Plot(canvas, box, years, number_axis([*deviance, -1, 1], "Deviance residuals"))
    plot.level(0, Look("", GREY, width=1))
    plot.dots(entered, deviance, ORANGE, 1.6)


def _leaving(canvas: Canvas, box: tuple, spells: pd.DataFrame, oldest: float) -> None:
    """For the facility with the median scale, between those at the 10th and 90th percentiles."""
    plot, ages = _by_age(canvas, box, oldest, "Yearly chance to leave"), np.arange(int(oldest) + 1)
    (scale, shape), chances = _parameters(spells), []
    for index in np.argsort(scale)[(np.array([0.1, 0.5, 0.9]) * len(scale)).astype(int)]:
        log_scales, shapes = (np.full((len(ages), 1), v[index]) for v in (np.log(scale), shape))
        chances.append(1 - one_year(log_scales, shapes, np.zeros_like(ages), ages)[:, 0])
    plot.band(ages, chances[0], chances[2], BLUE)
    plot.line(ages, chances[1], _MODEL)
