"""Something to draw a chart on: SVG for a page, or PNG for a file. Lengths are CSS pixels."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import numpy as np
from markupsafe import Markup, escape
from PIL import Image, ImageDraw, ImageFont, ImageOps
from shapely import LineString
from shapely.ops import substring

Point = tuple[float, float]
Anchor = Literal["start", "middle", "end"]
INK, FONT_SIZE = "#1f2933", 10.5
_FONT_FILES = ("DejaVuSans.ttf", "arial.ttf", "Arial.ttf", "LiberationSans-Regular.ttf")
_BORDER, _DASH_GAP = 16, 3
_DRAWN_SCALE, _SAVED_SCALE = 6, 2
"""Pillow does not smooth lines, so a PNG is drawn large and then reduced."""


def text_width(text: str, size: float = FONT_SIZE) -> float:
    """An estimate that suits a wide sans-serif font, since the reader's is not known."""

    def ems(letter: str) -> float:
        if letter in " .,:;/'()-·fijlrtI":
            return 0.36
        return 1.0 if letter in "mwMW%" or letter > "\u2e7f" else 0.69 if letter.isupper() else 0.63

    return size * sum(map(ems, text))


@dataclass
class SvgCanvas:
    """A template takes it as it is. All text in it is escaped."""

    width: float
    height: float
    description: str
    _parts: list[str] = field(default_factory=list)

    def element(self, tag: str, words: str = "", **attributes: Any) -> None:
        pairs = "".join(
            f' {name.strip("_").replace("_", "-")}="{escape(_short(value))}"'
            for name, value in attributes.items()
            if value is not None
        )
        self._parts.append(
            f"<{tag}{pairs}>{escape(words)}</{tag}>" if words else f"<{tag}{pairs}/>"
        )

    def line(self, points: Sequence[Point], colour: str, width: float = 1, dash: float = 0) -> None:
        """`dash` is the length of a dash, or 0 for an unbroken line."""
        self.element(
            "polyline",
            points=_listed(points),
            fill="none",
            stroke=colour,
            stroke_width=width,
            stroke_dasharray=f"{dash:g} {_DASH_GAP}" if dash else None,
        )

    def area(self, points: Sequence[Point], colour: str, opacity: float = 1) -> None:
        faint = f"{opacity:g}" if opacity < 1 else None
        self.element("polygon", points=_listed(points), fill=colour, opacity=faint)

    def dot(self, at: Point, radius: float, colour: str) -> None:
        self.element("circle", cx=at[0], cy=at[1], r=radius, fill=colour)

    def text(
        self,
        at: Point,
        words: str,
        anchor: Anchor = "start",
        colour: str = INK,
        style: str | None = None,
    ) -> None:
        """`at` is level with the middle of the letters. `style` is a CSS class."""
        x, y = at[0], at[1] + 0.35 * FONT_SIZE
        self.element("text", words, x=x, y=y, text_anchor=anchor, fill=colour, class_=style)

    def __html__(self) -> Markup:
        return Markup(
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {self.width:g} {self.height:g}" '
            f'role="img" aria-label="{escape(self.description)}" font-size="{FONT_SIZE}" '
            f'stroke-linejoin="round">{"".join(self._parts)}</svg>'
        )

    @property
    def data(self) -> bytes:
        return self.__html__().encode()


class PngCanvas:
    """Draws with Pillow what an `SvgCanvas` writes."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        size = (round(width * _DRAWN_SCALE), round(height * _DRAWN_SCALE))
        self._image = Image.new("RGB", size, "white")
        self._pen = ImageDraw.Draw(self._image, "RGBA")

    def line(self, points: Sequence[Point], colour: str, width: float = 1, dash: float = 0) -> None:
        for run in _dashes(LineString(points), dash) if dash else [points]:
            self._pen.line(_enlarged(run), colour, round(width * _DRAWN_SCALE), joint="curve")

    def area(self, points: Sequence[Point], colour: str, opacity: float = 1) -> None:
        self._pen.polygon(_enlarged(points), f"{colour}{round(255 * opacity):02x}")

    def dot(self, at: Point, radius: float, colour: str) -> None:
        x, y = at
        self._pen.ellipse(_enlarged([(x - radius, y - radius), (x + radius, y + radius)]), colour)

    def text(self, at: Point, words: str, anchor: Anchor = "start", colour: str = INK) -> None:
        side = {"start": "l", "middle": "m", "end": "r"}[anchor]
        self._pen.text(_enlarged([at])[0], words, colour, _font(), f"{side}m")

    @property
    def data(self) -> bytes:
        file, image = io.BytesIO(), self._image.reduce(_DRAWN_SCALE // _SAVED_SCALE)
        ImageOps.expand(image, _BORDER, "white").save(file, "png")
        return file.getvalue()


Canvas = SvgCanvas | PngCanvas


def canvas_of(kind: str, width: float, height: float, description: str) -> Canvas:
    """`kind` is `png` or `svg`. The description is for a screen reader."""
    return PngCanvas(width, height) if kind == "png" else SvgCanvas(width, height, description)


def _short(value: Any) -> str:
    return f"{round(value, 1):g}" if isinstance(value, float) else str(value)


def _listed(points: Sequence[Point]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)


def _enlarged(points: Sequence[Point]) -> list[Point]:
    return [(x * _DRAWN_SCALE, y * _DRAWN_SCALE) for x, y in points]


def _dashes(line: LineString, dash: float) -> list[Sequence[Point]]:
    starts = np.arange(0, line.length, dash + _DASH_GAP)
    return [substring(line, start, start + dash).coords for start in starts]


@cache
def _font() -> Any:
    """Pillow's own font has few currency signs, so the system's come first."""
    for name in _FONT_FILES:
        try:
            return ImageFont.truetype(name, FONT_SIZE * _DRAWN_SCALE)
        except OSError:
            continue
    return ImageFont.load_default(FONT_SIZE * _DRAWN_SCALE)
