"""Charts for the report, as pictures in which no text can act."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import geopandas as gpd
import matplotlib
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from gis_pms.publish.scales import UNKNOWN_COLOUR, Scale
from gis_pms.publish.wording import money
from gis_pms.spatial import ground

BLUE, ORANGE, GREEN, GREY = "#0b4f8a", "#d55e00", "#009e73", "#7b8794"
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
    "text.parse_math": False,
    "svg.hashsalt": "gis-pms",
}


class Picture:
    """A figure being drawn, and afterwards its bytes."""

    def __init__(self, figure: Figure, axes: Any, kind: str) -> None:
        self.figure, self.axes, self.kind, self.data = figure, axes, kind, b""

    @property
    def address(self) -> str:
        kind = "svg+xml" if self.kind == "svg" else self.kind
        return f"data:image/{kind};base64,{base64.b64encode(self.data).decode()}"


@contextmanager
def drawing(
    height: float = 2.9, rows: int = 1, columns: int = 1, kind: str = "svg"
) -> Iterator[Picture]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # users' text in a script that the font lacks
        figure = Figure(figsize=(7.6, height), layout="constrained")
        picture = Picture(figure, figure.subplots(rows, columns, squeeze=rows * columns == 1), kind)
        yield picture
        file = io.BytesIO()
        undated = {"Date": None} if kind == "svg" else None
        figure.savefig(file, format=kind, dpi=170, metadata=undated)
        picture.data = file.getvalue()


def whole_years(axes: Any) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.ticklabel_format(axis="x", useOffset=False, style="plain")


def money_axis(axis: Any, currency: str) -> None:
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: money(value, currency).replace(".00", ""))
    )


def cost_by_year(years: pd.DataFrame, currency: str) -> Picture:
    with drawing() as picture:
        axes = picture.axes
        simulated = years["cost_mean"].notna().all()
        label = "Mean of the simulated futures" if simulated else "Expected"
        axes.bar(
            years["year"],
            years["cost_mean" if simulated else "expected_cost"],
            color=BLUE,
            label=label,
        )
        if simulated:
            axes.vlines(
                years["year"],
                years["cost_p10"],
                years["cost_p90"],
                "#f0a35e",
                lw=3,
                label="8 futures in 10",
            )
        if years["budget"].notna().any():
            axes.hlines(
                years["budget"], years["year"] - 0.5, years["year"] + 0.5, "black", label="Budget"
            )
        money_axis(axes.yaxis, currency)
        whole_years(axes)
        picture.figure.legend(loc="outside upper left", ncols=3)
    return picture


def pci_by_year(lines: dict[str, pd.Series]) -> Picture:
    looks = {"This plan": (BLUE, "-"), "Worst-first": (GREEN, "-."), "No work": (ORANGE, "--")}
    with drawing(2.7) as picture:
        for name, line in lines.items():
            picture.axes.plot(line, color=looks[name][0], ls=looks[name][1], lw=2, label=name)
        lowest = min(line.min() for line in lines.values())
        picture.axes.set(ylabel="Mean PCI by area", ylim=(max(0, 10 * (lowest // 10) - 10), 100))
        whole_years(picture.axes)
        picture.figure.legend(loc="outside upper left", ncols=3)
    return picture


def condition_map(facilities: gpd.GeoDataFrame, colours: Scale) -> Picture:
    """Of one airport."""
    site = ground.in_metres(facilities)
    west, south, east, north = site.total_bounds
    with drawing(
        float(np.clip(6 * (north - south) / (east - west), 2.2, 5.5)), kind="png"
    ) as picture:
        fill = site["pci"].map(colours.colour)
        site.plot(
            ax=picture.axes, color=fill, edgecolor=fill.replace(UNKNOWN_COLOUR, GREY), linewidth=0.3
        )
        picture.axes.set_axis_off()
        patches = [Patch(color=each.colour, label=each.label) for each in colours.classes]
        picture.figure.legend(handles=patches, loc="outside right center")
    return picture
