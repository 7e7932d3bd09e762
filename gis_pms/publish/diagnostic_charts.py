"""The picture that shows how far to trust a fitted model."""

from typing import Any

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.deterioration.diagnostics import turnbull
from gis_pms.deterioration.transitions import one_year
from gis_pms.publish.charts import BLUE, GREY, ORANGE, Picture, drawing

_TITLES = (
    "Still in the state",
    "Cox-Snell residuals",
    "Deviance residuals",
    "Yearly chance to leave",
)
_MOST_DOTS = 1500


def diagnostics(spells: pd.DataFrame, states: list[dict[str, Any]]) -> Picture:
    """A row for each state that has spells. `states` is from the fit's summary."""
    seen = [state for state in states if state["spells"]]
    with drawing(0.5 + 1.8 * len(seen), len(seen), len(_TITLES), "png") as picture:
        for row, state in zip(picture.axes, seen, strict=True):
            own = spells[spells["state"] == state["state"]].fillna({"upper": np.inf})
            ages = np.linspace(
                0, 1.2 * own["upper"].where(np.isfinite(own["upper"]), own["lower"]).max(), 100
            )
            _survival(row[0], own, ages)
            _residuals(row[1], row[2], own)
            _leaving(row[3], own, np.arange(int(ages[-1]) + 1))
            row[0].set_ylabel(f"State {state['state']}")
        for axes, title in zip(picture.axes[0], _TITLES, strict=True):
            axes.set_title(title, fontsize=8.5)
        labels = ("Years in state", "Residual", "Year entered", "Years in state")
        for axes, label in zip(picture.axes[-1], labels, strict=True):
            axes.set_xlabel(label)
        picture.figure.legend(
            *picture.axes[0, 0].get_legend_handles_labels(), loc="outside upper left", ncols=2
        )
    return picture


def _parameters(spells: pd.DataFrame) -> tuple[Floats, Floats]:
    some = spells.iloc[:: 1 + len(spells) // _MOST_DOTS]
    return some["scale"].to_numpy(), some["shape"].to_numpy()


def _survival(axes: Any, spells: pd.DataFrame, ages: Floats) -> None:
    scale, shape = _parameters(spells)
    times, left = turnbull(spells["lower"].to_numpy(), spells["upper"].to_numpy())
    last = max(spells["lower"].max(), times.max(initial=0))
    steps = np.r_[0, times, last], np.r_[1, left, left[-1] if len(left) else 1]
    axes.step(*steps, where="post", color=ORANGE, label="The data (Turnbull's estimate)")
    axes.plot(
        ages,
        np.exp(-((ages[:, None] / scale) ** shape)).mean(axis=1),
        color=BLUE,
        label="The model",
    )
    axes.set_ylim(0, 1.03)


def _residuals(cox_snell: Any, deviance: Any, spells: pd.DataFrame) -> None:
    """Under the model, the residuals' own cumulative hazard lies on the diagonal."""
    lower, upper, scale, shape = spells[["lower", "upper", "scale", "shape"]].to_numpy().T
    at, left = turnbull((lower / scale) ** shape, (upper / scale) ** shape)
    cox_snell.plot([0, 3], [0, 3], color=BLUE)
    cox_snell.step(at[left > 0.02], -np.log(left[left > 0.02]), where="post", color=ORANGE)
    cox_snell.set(xlim=(0, 3), ylim=(0, 3))
    some = spells.iloc[:: 1 + len(spells) // _MOST_DOTS]
    deviance.scatter(some["entered"], some["deviance"], s=6, color=ORANGE, alpha=0.6, lw=0)
    deviance.axhline(0, color=GREY)
    deviance.locator_params(axis="x", nbins=3, integer=True)


def _leaving(axes: Any, spells: pd.DataFrame, ages: np.ndarray) -> None:
    """For the facility with the median scale, between those at the 10th and 90th percentiles."""
    scale, shape = _parameters(spells)
    chances = []
    for index in np.argsort(scale)[(np.array([0.1, 0.5, 0.9]) * len(scale)).astype(int)]:
        log_scales, shapes = (np.full((len(ages), 1), v[index]) for v in (np.log(scale), shape))
        chances.append(1 - one_year(log_scales, shapes, np.zeros_like(ages), ages)[:, 0])
    axes.fill_between(ages, chances[0], chances[2], color=BLUE, alpha=0.15, lw=0)
    axes.plot(ages, chances[1], color=BLUE)
    axes.set_ylim(0, 1.03)
