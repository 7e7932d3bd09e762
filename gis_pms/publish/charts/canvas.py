"""What every chart is made from: a canvas, axes, marks, legends and room for labels.

A canvas is SVG for a page, or PNG for a file. Lengths are CSS pixels.
"""

import io
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont, ImageOps
from shapely import LineString
from shapely.ops import substring

from gis_pms.wording import short_money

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


BLUE, ORANGE, GREEN, GREY = "#0b4f8a", "#d55e00", "#009e73", "#7b8794"
FAINT, GRID = "#52606d", "#e4e7eb"
HALF_PAGE = 340
"""The width of a chart that shares a row on paper, and fills one on a phone."""
_ROW = 15


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: dict[float, str]
    title: str = ""

    def share(self, values: ArrayLike) -> np.ndarray:
        return (np.asarray(values, dtype=float) - self.low) / (self.high - self.low)


def number_axis(
    values: ArrayLike, title: str = "", words: Callable[[float], str] | None = None, steps: int = 5
) -> Axis:
    """From a round number at or below the least value to one at or above the greatest."""
    numbers = np.asarray(values, dtype=float)
    numbers = numbers[np.isfinite(numbers)]
    low, high = (float(numbers.min()), float(numbers.max())) if len(numbers) else (0.0, 1.0)
    if high - low <= 1e-6 * max(abs(high), 1):
        high = low + max(abs(low) / 10, 1)
    size = 10.0 ** math.floor(math.log10((high - low) / steps))
    step = next(n * size for n in (1, 2, 5, 10) if n * size * steps >= (high - low) * (1 - 1e-9))
    first, last = math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9)
    digits = max(0, -math.floor(math.log10(step) + 1e-9))
    label = words or (lambda value: f"{value:.{digits}f}")
    ticks = {n * step: label(n * step) for n in range(first, last + 1)}
    return Axis(first * step, last * step, ticks, title)


def money_axis(values: ArrayLike, currency: str, title: str = "", from_zero: bool = True) -> Axis:
    amounts = np.append(values, [0] * from_zero)
    return number_axis(amounts, title, lambda amount: short_money(amount, currency))


def pci_axis(values: ArrayLike, title: str) -> Axis:
    """With a little room around the values, but within 0 to 100."""
    pci = np.asarray(values, dtype=float)
    return number_axis([max(np.nanmin(pci) - 2, 0), min(np.nanmax(pci) + 2, 100)], title)


def year_axis(years: Iterable[int], margin: float = 0, most: int = 6, prefix: str = "") -> Axis:
    """With at `most` so many ticks, and `margin` years beyond each end."""
    first, *_, last = sorted([*map(int, years)] * 2)
    step = next((n for n in (1, 2, 5, 10, 20) if last - first < n * most), 50)
    margin = margin or 0.5 * (first == last)
    ticks = {float(year): f"{prefix}{year}" for year in range(first, last + 1, step)}
    return Axis(first - margin, last + margin, ticks)


class Look(NamedTuple):
    """How a series is drawn, and what the legend calls it."""

    name: str
    colour: str
    mark: Literal["line", "box", "dot"] = "line"
    width: float = 2
    dash: float = 0


class Plot:
    """Two axes within a box of a canvas: left, top, right and bottom, labels included."""

    def __init__(self, canvas: Canvas, box: tuple[float, ...], x: Axis, y: Axis) -> None:
        self.canvas, self.x, self.y = canvas, x, y
        self.left = box[0] + max(map(text_width, y.ticks.values())) + 8
        self.top = box[1] + 7 + (_ROW + 3) * bool(y.title)
        self.right = box[2] - text_width([*x.ticks.values()][-1]) / 2 - 3
        self.bottom = box[3] - 18 - _ROW * bool(x.title)
        for value, words in y.ticks.items():
            ends = self.points([x.low, x.high], value)
            canvas.line(ends, GREY if value == y.low else GRID)
            canvas.text((self.left - 5, ends[0][1]), words, "end", FAINT)
        for value, words in x.ticks.items():
            ((across, _),) = self.points(value, y.low)
            canvas.line([(across, self.bottom), (across, self.bottom + 3)], GREY)
            canvas.text((across, self.bottom + 11), words, "middle", FAINT)
        if y.title:
            canvas.text((box[0], box[1] + 7), y.title)
        if x.title:
            canvas.text(((self.left + self.right) / 2, box[3] - 7), x.title, "middle", FAINT)

    def points(self, x: ArrayLike, y: ArrayLike) -> list[Point]:
        """On the canvas. Unknowns are left out, and what is beyond an axis lies at its end."""
        across, up = np.broadcast_arrays(np.atleast_1d(self.x.share(x)), self.y.share(y))
        known = ~np.isnan(across + up)
        across = self.left + across[known].clip(0, 1) * (self.right - self.left)
        down = self.bottom - up[known].clip(0, 1) * (self.bottom - self.top)
        return list(zip(across.tolist(), down.tolist(), strict=True))

    def line(self, x: ArrayLike, y: ArrayLike, look: Look) -> None:
        if len(points := self.points(x, y)) > 1:
            self.canvas.line(points, look.colour, look.width, look.dash)
        else:
            self.dots(x, y, look.colour)

    def level(self, y: float, look: Look) -> None:
        self.line([self.x.low, self.x.high], y, look)

    def steps(self, x: ArrayLike, y: ArrayLike, look: Look) -> None:
        """Each value holds until the next."""
        self.line(np.repeat(x, 2)[1:], np.repeat(y, 2)[:-1], look)

    def band(self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str) -> None:
        if len(outline := self.points(x, low) + self.points(x, high)[::-1]) > 2:
            self.canvas.area(outline, colour, 0.12)

    def bars(
        self, x: ArrayLike, low: ArrayLike, high: ArrayLike, colour: str, width: float = 0.76
    ) -> None:
        """`width` is in the units of x."""
        half = min(width / 2 * (self.right - self.left) / (self.x.high - self.x.low), 24)
        for (across, bottom), (_, top) in zip(
            self.points(x, low), self.points(x, high), strict=True
        ):
            if top < bottom:
                self.canvas.area(_corners(across - half, top, across + half, bottom), colour)

    def dots(self, x: ArrayLike, y: ArrayLike, colour: str, radius: float = 3.5) -> None:
        for point in self.points(x, y):
            self.canvas.dot(point, radius, colour)


def chart(
    x: Axis, y: Axis, looks: list[Look], size: Point = (HALF_PAGE, 190), kind: str = "svg"
) -> Plot:
    """One plot of that size, with its legend below."""
    width, height = size
    legend_height = _legend_places(looks, width)[-1][1] + _ROW if looks else 0
    canvas = canvas_of(kind, width, height + 3 + legend_height, y.title)
    legend(canvas, looks, height + 2)
    return Plot(canvas, (1, 1, width, height), x, y)


def legend(canvas: Canvas, looks: list[Look], top: float) -> None:
    for look, (x, y) in zip(looks, _legend_places(looks, canvas.width), strict=True):
        y += top + _ROW / 2
        if look.mark == "line":
            canvas.line([(x, y), (x + 15, y)], look.colour, look.width, look.dash)
        elif look.mark == "box":
            canvas.area(_corners(x + 4, y - 5, x + 15, y + 5), look.colour)
        else:
            canvas.dot((x + 10, y), 3.5, look.colour)
        canvas.text((x + 19, y), look.name)


def _legend_places(looks: list[Look], width: float) -> list[Point]:
    places, x, y = [], 0.0, 0.0
    for look in looks:
        needed = 19 + text_width(look.name)
        if x and x + needed > width:
            x, y = 0, y + _ROW
        places.append((x, y))
        x += needed + 10
    return places


def _corners(left: float, top: float, right: float, bottom: float) -> list[Point]:
    return [(left, top), (right, top), (right, bottom), (left, bottom)]


_DIRECTIONS = np.exp(1j * (np.arange(16) * np.pi / 8 - np.pi / 2))
_DISTANCES = (6, 14, 24, 38, 56, 80, 110, 145, 185)
_COVERING_PRICE, _CROSSING_PRICE = 400, 200
"""In pixels of leader line: for a label that lies wholly on drawn shapes, and for a leader that
runs under another label."""


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def centre(self) -> Point:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def nearest(self, point: Point) -> Point:
        return min(max(point[0], self.left), self.right), min(max(point[1], self.top), self.bottom)


class Labels:
    def __init__(
        self, frame: Sequence[float], clear: Sequence[Point] = (), drawn: np.ndarray | None = None
    ) -> None:
        """No label covers a point of `clear`. Each covers few of `drawn`, which are a few pixels
        apart."""
        self._frame = Box(*frame)
        self._taken = [Box(x - 3, y - 3, x + 3, y + 3) for x, y in clear]
        self._labels: list[Box] = []
        size = (int(self._frame.right) + 2, int(self._frame.bottom) + 2)
        ink = np.zeros(size)
        if drawn is not None:
            ink[tuple((drawn // 4 * 4).clip(0, np.subtract(size, 1)).astype(int).T)] = 16
        self._ink_before = ink.cumsum(axis=0).cumsum(axis=1)

    def keep_clear(self, box: Box) -> None:
        self._taken.append(box)

    def place(self, point: Point, size: Point, reach: float = np.inf) -> Box | None:
        """The best free place within `reach` of the point, which is then taken. None if none."""
        half = np.array(size) / 2
        distance = np.repeat([d for d in _DISTANCES if d <= reach], len(_DIRECTIONS))
        way = np.resize(_DIRECTIONS, len(distance))
        unit = np.column_stack([way.real, way.imag])
        centre = point + unit * distance[:, None] + unit / abs(unit).max(axis=1)[:, None] * half
        boxes = np.hstack([centre - half, centre + half])
        free = (boxes[:, :2] >= self._frame[:2]).all(1) & (boxes[:, 2:] <= self._frame[2:]).all(1)
        free &= ~_meet(boxes, self._taken, 2)
        if not free.any():
            return None
        boxes, price = boxes[free], distance[free] * 1.0
        left, top, right, bottom = boxes.astype(int).T
        ink = self._ink_before
        covered = ink[right, bottom] - ink[left, bottom] - ink[right, top] + ink[left, top]
        price += _COVERING_PRICE * covered / (size[0] * size[1])
        ends = np.clip(point, boxes[:, :2], boxes[:, 2:])
        along = point + np.linspace(0, 1, 12)[:, None, None] * (ends - point)
        crossing = _meet(np.tile(along.reshape(-1, 2), 2), self._labels, 0)
        best = np.argmin(price + _CROSSING_PRICE * crossing.reshape(12, -1).any(axis=0))
        box = Box(*boxes[best].tolist())
        self._labels.append(box)
        self._taken += [box, *(Box(x, y, x, y) for x, y in along[:, best].tolist())]
        return box


def _meet(boxes: np.ndarray, others: list[Box], margin: float) -> np.ndarray:
    theirs = np.reshape(others, (1, -1, 4))
    before = boxes[:, None, :2] < theirs[..., 2:] + margin
    return (before & (boxes[:, None, 2:] > theirs[..., :2] - margin)).all(axis=2).any(axis=1)
