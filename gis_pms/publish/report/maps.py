"""The report's maps, as SVG. Each airport's outline is written once, and every map refers to it."""

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup

from gis_pms.inventory.parsing.values import FOOT_M
from gis_pms.publish.charts.canvas import (
    FAINT,
    GREY,
    INK,
    Box,
    Labels,
    Point,
    SvgCanvas,
    text_width,
)
from gis_pms.publish.report.job_sheets import ReportedJob
from gis_pms.publish.scales import KIND_COLOURS, NO_PROJECT_COLOUR, UNKNOWN_COLOUR, Scale
from gis_pms.spatial import ground
from gis_pms.spatial.names import branch_names, with_runways
from gis_pms.wording import action_label, shortened

MOST_SHAPES = 3000
"""Of one airport, the largest that are drawn as its outline and its condition."""
_GRID = 3000
"""An airport is this many whole units across."""
_TURN_GAIN = 1.2
"""A map is turned from north only if that draws it this much larger."""
_MARGINS, _ROOM_FOR_A_NAME = (24, 40), 28_000
"""In pixels, and square pixels."""
_NAME_PLACES = (0.25, 0.8, 0.35, 0.65)
"""How far along their branches names stand, so that those of parallel ones keep apart."""
_MOST_BRANCH_NAMES, _SPOT_STEP = 14, 20
_SKETCH, _INSET = (690, 400), (160, 96)
_CLOSEST, _WORTH_CLOSING_IN = 0.9, 1.4
"""A sketch has at most so many pixels to a unit of the grid. It shows the whole airport unless
the job alone can be drawn so many times larger."""
_PHASE_COLOURS = ["#0b6bcb", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#7a3b12"]
_MOST_SECTION_NAMES = 12


class DrawnAirport:
    """One airport on a grid, with y running down, turned so that it fills a wide frame."""

    def __init__(self, facilities: gpd.GeoDataFrame, name: str) -> None:
        self.name, self._crs = name, facilities.crs
        self.left_out = max(len(facilities) - MOST_SHAPES, 0)
        facilities = facilities.assign(branch_name=branch_names(facilities))
        local = ground.in_metres(facilities.nlargest(MOST_SHAPES, "area_m2"))
        self.facilities, self._plane = pd.DataFrame(local), local.crs
        hull = shapely.convex_hull(shapely.linestrings(shapely.get_coordinates(local.geometry)))
        corners = shapely.get_coordinates(hull) @ [1, -1j]
        self.turn = _best_turn(corners)
        turned = corners * self.turn
        self._corner = turned.real.min() + 1j * turned.imag.min()
        extent = np.array([np.ptp(turned.real), np.ptp(turned.imag)]).clip(1)
        self.units_per_m = _GRID / extent.max()
        self.size = extent * self.units_per_m
        self.shapes = self._on_grid(local.geometry.to_numpy())

    def placed(self, shapes: list[shapely.Geometry]) -> np.ndarray:
        """Shapes of the store, on the grid."""
        return self._on_grid(gpd.GeoSeries(shapes, crs=self._crs).to_crs(self._plane).to_numpy())

    def _on_grid(self, shapes: np.ndarray) -> np.ndarray:
        def moved(points: np.ndarray) -> np.ndarray:
            spots = ((points @ [1, -1j]) * self.turn - self._corner) * self.units_per_m
            return np.column_stack([spots.real, spots.imag])

        return shapely.simplify(shapely.transform(shapes, moved), 1.0)

    @cached_property
    def drawn(self) -> np.ndarray:
        """Points all over the pavement, for labels to keep off."""
        spots = np.mgrid[: self.size[0] : _SPOT_STEP, : self.size[1] : _SPOT_STEP].reshape(2, -1).T
        inside = shapely.STRtree(shapely.points(spots)).query(self.shapes, "contains")[1]
        edges = shapely.get_coordinates(shapely.segmentize(self.shapes, _SPOT_STEP))
        return np.vstack([edges, spots[inside]])

    @cached_property
    def branches(self) -> list[tuple[str, np.ndarray]]:
        """A name and a point for the runways, and then for the largest of the other branches."""
        rows = self.facilities.assign(runway=self.facilities["use"] == "runway")
        groups = rows.reset_index(drop=True).groupby("branch_name")
        sizes = groups.agg(runway=("runway", "any"), area=("area_m2", "sum"))
        names = sizes.sort_values(["runway", "area"], ascending=False).index[:_MOST_BRANCH_NAMES]
        runways = set(sizes.index[sizes["runway"]])
        return [
            (with_runways(name, runways), _along(self.shapes[groups.indices[name]], share))
            for name, share in zip(names, cycle(_NAME_PLACES))
        ]


def _best_turn(corners: np.ndarray) -> complex:
    """Of the whole degrees up to a right angle either way, the one that suits a wide frame."""
    turns = np.exp(1j * np.radians(np.arange(-90, 91)))
    turned = corners[:, None] * turns
    size = np.maximum(np.ptp(turned.real, axis=0) / 2.4, np.ptp(turned.imag, axis=0))
    return complex(turns[size.argmin()]) if size[90] > _TURN_GAIN * size.min() else 1 + 0j


def _inside(shapes: np.ndarray) -> np.ndarray:
    """A point in one of the larger parts, near the middle of them all."""
    parts = shapely.get_parts(shapes)
    area = shapely.area(parts)
    points = shapely.get_coordinates(shapely.point_on_surface(parts[area >= area.max() / 3]))
    return points[np.hypot(*(points - points.mean(axis=0)).T).argmin()]


def _along(shapes: np.ndarray, share: float) -> np.ndarray:
    """A point in them at about that share of their length."""
    low, high = np.reshape(shapely.total_bounds(shapes), (2, 2))
    way = (high - low).argmax()
    low[way], high[way] = low[way] + (high - low)[way] * (share + np.array([-0.05, 0.05]))
    cut = shapely.intersection(shapely.make_valid(shapes), shapely.box(*low, *high))
    return _inside(cut if shapely.area(cut).sum() > 0 else shapes)


def _path(shapes: np.ndarray) -> str:
    """Outer rings all run one way and holes the other, so that shapes may overlap.

    The way is told by the signed area, since slivers between streets mislead other tests.
    """
    rings, part = shapely.get_rings(shapely.get_parts(shapes), return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    (x, y), within = points.T, np.diff(ring) == 0
    area = np.bincount(ring[1:], (x[:-1] * y[1:] - x[1:] * y[:-1]) * within, len(rings))
    outer = np.diff(part, prepend=-1) > 0
    runs = np.split(points.round().astype(int), np.flatnonzero(~within) + 1)
    return "".join(
        f"M{' '.join(map(str, run[1:][:: 1 if forward else -1].ravel().tolist()))}z"
        for run, forward in zip(runs, (area > 0) == outer, strict=False)
    )


class _Map:
    """A site fitted into a canvas, with a scale bar and an arrow to the north."""

    def __init__(
        self,
        site: DrawnAirport,
        size: Point,
        description: str,
        feet: bool,
        focus: np.ndarray | None = None,
    ) -> None:
        """It closes in on the shapes of `focus`, and then leaves room for an inset at the right."""
        self.site, self.canvas = site, SvgCanvas(*size, description)
        self.scale = float((np.subtract(size, _MARGINS) / site.size).min())
        self._offset = (np.array(size) - (0, 12) - site.size * self.scale) / 2
        self.is_close = focus is not None and self._close_in(focus)
        self._feet, self._focus = feet, np.array([]) if focus is None else focus
        self._furniture = [Box(size[0] - _INSET[0], 0, size[0], _INSET[1])] * self.is_close

    def _close_in(self, shapes: np.ndarray) -> bool:
        low, high = np.reshape(shapely.total_bounds(shapes), (2, 2))
        room = np.array([self.canvas.width - _INSET[0], self.canvas.height - 12])
        scale = min(float((0.72 * room / (high - low).clip(1)).min()), _CLOSEST)
        if worth := scale > _WORTH_CLOSING_IN * self.scale:
            self.scale, self._offset = scale, room / 2 - (low + high) / 2 * scale
        return worth

    def furnish(self) -> None:
        """Over the pavement, where that runs to the edge."""
        self._furniture += [self._scale_bar(self._feet), self._north()]

    def shows(self, point: Point) -> bool:
        return 0 <= point[0] <= self.canvas.width and 0 <= point[1] <= self.canvas.height

    def at(self, point: np.ndarray) -> Point:
        x, y = (point * self.scale + self._offset).tolist()
        return x, y

    def paint(self, name: str, colour: str, edge_px: float, edge: str | None = None) -> None:
        x, y = self._offset
        self.canvas.element(
            "use",
            href=f"#{name}",
            transform=f"translate({x:.1f} {y:.1f}) scale({self.scale:.5f})",
            fill=colour,
            stroke=edge or colour,
            stroke_width=edge_px / self.scale,
        )

    def labels(self, clear: list[Point]) -> Labels:
        frame = (1, 1, self.canvas.width - 1, self.canvas.height - 1)
        drawn = self.site.drawn * self.scale + self._offset
        if self.is_close:  # the site's own points are then too far apart
            spots = np.mgrid[: frame[2] : 4, : frame[3] : 4].reshape(2, -1).T
            x, y = ((spots - self._offset) / self.scale).T
            shapely.prepare(self._focus)
            within = shapely.contains_xy(self._focus[:, None], x, y).any(axis=0)
            drawn = np.vstack([drawn, spots[within]])
        labels = Labels(frame, clear, drawn[((drawn >= 0) & (drawn <= frame[2:])).all(axis=1)])
        for box in self._furniture:
            labels.keep_clear(box)
        return labels

    def name_branches(self, labels: Labels, most: int, but: shapely.Geometry | None = None) -> None:
        """No name points into the ground `but`."""
        for name, spot in self.site.branches[:most]:
            if shapely.intersects_xy(but, *spot):
                continue
            words, point = shortened(name, 20), self.at(spot)
            size = (text_width(words, 9), 10)
            if self.shows(point) and (box := labels.place(point, size, reach=24)):
                self.canvas.line([point, box.nearest(point)], FAINT, 0.6)
                self.canvas.dot(point, 1.2, INK)
                self.canvas.text(box.centre, words, "middle", FAINT, "place")

    def _scale_bar(self, feet: bool) -> Box:
        unit_px = self.site.units_per_m * self.scale * (FOOT_M if feet else 1)
        longest = min(self.canvas.width / 4, 90) / unit_px
        power = 10 ** np.floor(np.log10(longest))
        length = max(n * power for n in (1, 2, 5) if n * power <= longest)
        right, y = 6 + length * unit_px, self.canvas.height - 7
        words = f"{length:,.10g} {'ft' if feet else 'm'}"
        self.canvas.line([(6, y - 4), (6, y), (right, y), (right, y - 4)], FAINT)
        self.canvas.text((right + 4, y - 3), words, colour=FAINT, style="place")
        return Box(0, y - 8, right + 4 + text_width(words, 9), y + 7)

    def _north(self) -> Box:
        middle, up = complex(self.canvas.width - 17, self.canvas.height - 17), -1j * self.site.turn
        *arrow, letter = (middle + up * spot for spot in (3, -11 + 3.5j, -8, -11 - 3.5j, 9))
        self.canvas.area([(spot.real, spot.imag) for spot in arrow], FAINT)
        self.canvas.text((letter.real, letter.imag - 0.5), "N", "middle", FAINT, "place")
        return Box(middle.real - 14, middle.imag - 14, middle.real + 14, middle.imag + 14)


@dataclass(frozen=True)
class Callout:
    job: ReportedJob
    lines: list[str]


@dataclass(frozen=True)
class Mark:
    """Ground that a table refers to by a number."""

    number: int
    colour: str
    airport: str
    ground: shapely.Geometry


@dataclass(frozen=True)
class JobSketch:
    """The very ground of one job."""

    close: SvgCanvas
    whole: SvgCanvas | None
    """Where it lies, if `close` does not show all of the airport."""
    key: list[tuple[str, str]]
    """What each colour stands for, and the colour."""


class Atlas:
    """Draws the maps of one report, and gathers the shapes that they share."""

    def __init__(
        self,
        facilities: gpd.GeoDataFrame,
        jobs: list[ReportedJob],
        feet: bool,
        prefix: str = "",
        outlines: dict[str, DrawnAirport] | None = None,
    ) -> None:
        """`prefix` begins the ids of its shapes. `outlines` may be shared with another atlas."""
        self._facilities, self._feet, self._prefix = facilities, feet, prefix
        self._outlines = {} if outlines is None else outlines
        self._jobs: dict[str, list[ReportedJob]] = {}
        for job in jobs:
            self._jobs.setdefault(job.airport, []).append(job)
        self._sites: dict[str, DrawnAirport] = {}
        self._job_shapes: dict[str, np.ndarray] = {}
        self._paths: dict[str, str] = {}

    def holds(self, airport: str) -> bool:
        """A stale plan may name an airport that the inventory no longer has."""
        return airport in self._sites or bool((self._facilities["airport_id"] == airport).any())

    @property
    def left_out(self) -> int:
        """The facilities that the maps drawn so far have no room for."""
        return sum(site.left_out for site in self._sites.values())

    def shared_shapes(self) -> Markup:
        """To be written after the last map."""
        paths = "".join(f'<path id="{name}" d="{path}"/>' for name, path in self._paths.items())
        return Markup(f'<svg class="shapes" aria-hidden="true"><defs>{paths}</defs></svg>')

    def programme(self, airport: str, size: Point, callouts: list[Callout]) -> SvgCanvas:
        """All years at once, with major work over preventive work."""
        view = self._map(airport, size, "Map of the programme")
        for kind, colour in reversed(KIND_COLOURS.items()):
            own = [self._of_kind(job, kind) for job in self._jobs.get(airport, [])]
            if any(map(len, own)):
                name = self._shared(f"{view.site.name}-{kind}", np.concatenate(own))
                view.paint(name, colour, 0.7)
        callouts = [each for each in callouts if each.job.airport == airport]
        points = [view.at(_inside(self._job_shapes[each.job.id])) for each in callouts]
        labels, canvas = view.labels(points), view.canvas
        for callout, point in zip(callouts, points, strict=True):
            for lines in (callout.lines, [callout.job.id]):  # the id alone, where room is short
                width = max(1.12 * text_width(lines[0], 9.5), text_width(lines[-1], 9.5)) + 8
                if box := labels.place(point, (width, 12 * len(lines) + 4)):
                    _call_out(canvas, point, box, lines, KIND_COLOURS[callout.job.kind])
                    break
        view.name_branches(labels, int(size[0] * size[1] // _ROOM_FOR_A_NAME))
        return canvas

    def numbered(self, airport: str, size: Point, marks: list[Mark], about: str) -> SvgCanvas:
        """The first marks lie on top, and have first choice of a place for their number."""
        view = self._map(airport, size, about)
        marks = [each for each in marks if each.airport == airport and each.ground]
        shapes, canvas = view.site.placed([each.ground for each in marks]), view.canvas
        for place, mark in reversed(list(enumerate(marks))):
            name = self._shared(f"{view.site.name}-mark{len(self._paths)}", shapes[[place]])
            view.paint(name, mark.colour, 1)
        points = [view.at(_inside(shapes[[place]])) for place in range(len(marks))]
        labels = view.labels(points)
        for mark, point in zip(marks, points, strict=True):
            if box := labels.place(point, (18, 18)):
                canvas.line([point, box.centre], INK, 0.8)
                canvas.element("circle", cx=point[0], cy=point[1], r=2.2, fill="#fff", stroke=INK)
                canvas.dot(box.centre, 8.5, mark.colour)
                canvas.text(box.centre, str(mark.number), "middle", "#fff", "strong")
        view.name_branches(labels, int(1.5 * size[0] * size[1] // _ROOM_FOR_A_NAME))
        return canvas

    def condition(self, airport: str, size: Point, colours: pd.Series) -> SvgCanvas:
        """`colours` has the facilities' own index."""
        view = self._map(airport, size, "Map of the pavement's condition")
        own = colours[view.site.facilities.index].to_numpy()
        for colour in pd.unique(own[own != UNKNOWN_COLOUR]):
            name = self._shared(view.site.name + colour.strip("#"), view.site.shapes[own == colour])
            view.paint(name, colour, 0.6)
        view.name_branches(view.labels([]), int(2 * size[0] * size[1] // _ROOM_FOR_A_NAME))
        return view.canvas

    def locator(self, job: ReportedJob, size: Point, years: bool = True) -> SvgCanvas:
        view = self._map(job.airport, size, f"Where {job.id} is")
        shapes = self._job_shapes[job.id]
        for kind, colour in reversed(KIND_COLOURS.items()):
            if len(own := self._of_kind(job, kind)):
                view.paint(
                    self._shared(f"{view.site.name}-job{len(self._paths)}", own), colour, 1.4
                )
        if years and len(job.phases) > 1:
            self._mark_phases(view, job)
        low, high = np.reshape(shapely.total_bounds(shapes), (2, 2))
        (x, y), radius = view.at((low + high) / 2), np.hypot(*(high - low)) * view.scale / 2
        if radius < 22:
            view.canvas.element("circle", cx=x, cy=y, r=radius + 7, fill="none", stroke=INK)
        return view.canvas

    def sketch(self, job: ReportedJob, actions: Scale) -> JobSketch:
        """In a colour for each phase, or where it has only one, for each treatment."""
        site = self._site(job.airport)
        shapes = self._job_shapes[job.id]
        view = self._map(job.airport, _SKETCH, f"The ground that {job.id} builds", shapes)
        if phased := len(job.phases) > 1:
            years = [job.calendar.name(row["year"]) for row in job.phases]
            names = [f"Phase {row['phase']}, {y}" for row, y in zip(job.phases, years, strict=True)]
            key = list(zip(names, cycle(_PHASE_COLOURS)))
            parts = site.placed([row["geometry"] for row in job.phases])
        else:
            colours = {each.value: each.colour for each in actions.classes}
            key = [
                (action_label(each.action), colours.get(each.action, KIND_COLOURS[each.kind]))
                for each in job.treated
            ]
            parts = shapes
        for number, (_, colour) in enumerate(key):
            name = self._shared(f"{site.name}-job{len(self._paths)}", parts[[number]])
            view.paint(name, colour, 0.9, INK if view.is_close else colour)
        if phased:
            points = [view.at(_inside(parts[[number]])) for number in range(len(parts))]
            named = [([words], colour) for words, colour in key]
        else:
            ids = job.phases[0]["members"]
            own = np.flatnonzero(site.facilities["facility_id"].isin(ids))[:_MOST_SECTION_NAMES]
            points = [view.at(_inside(site.shapes[[place]])) for place in own]
            named = [([shortened(n, 26)], GREY) for n in site.facilities["facility_id"].iloc[own]]
        labels = view.labels(points)
        for (lines, colour), point in zip(named, points, strict=True):
            size = (1.12 * text_width(lines[0], 9.5) + 8, 16)
            if view.shows(point) and (box := labels.place(point, size, reach=110)):
                _call_out(view.canvas, point, box, lines, colour)
        view.name_branches(
            labels,
            _MOST_BRANCH_NAMES,
            shapely.convex_hull(shapely.geometrycollections(shapes)) if view.is_close else None,
        )
        whole = self.locator(job, _INSET, years=False) if view.is_close else None
        key.append(("Other pavement", NO_PROJECT_COLOUR))
        key += [("Not surveyed", UNKNOWN_COLOUR)] * bool(site.facilities["pci"].isna().any())
        return JobSketch(view.canvas, whole, key)

    def _of_kind(self, job: ReportedJob, kind: str) -> np.ndarray:
        return self._job_shapes[job.id][[each.kind == kind for each in job.treated]]

    def _mark_phases(self, view: _Map, job: ReportedJob) -> None:
        """Each with its own edge and its year."""
        shapes = view.site.placed([row["geometry"] for row in job.phases])
        name = self._shared(f"{view.site.name}-job{len(self._paths)}", shapes)
        view.paint(name, "none", 0.5, INK)
        points = [view.at(_inside(shapes[[number]])) for number in range(len(shapes))]
        labels = view.labels(points)
        for row, point in zip(job.phases, points, strict=True):
            year = job.calendar.name(row["year"])
            if box := labels.place(point, (text_width(year, 9) + 2, 10)):
                view.canvas.line([point, box.nearest(point)], INK, 0.6)
                view.canvas.text(box.centre, year, "middle", INK, "place")

    def panel(self, airports: list[str], size: Point) -> Point:
        """Each airport's part of a frame: a column, or a row where they are long and thin."""
        (width, height), count = size, len(airports)
        extents = np.array([self._site(airport).size for airport in airports])
        panels = [(width // count, height), (width, height // count)]
        return max(panels, key=lambda panel: ((np.subtract(panel, _MARGINS)) / extents).min())

    def _site(self, airport: str) -> DrawnAirport:
        if airport not in self._sites:
            if airport not in self._outlines:
                own = self._facilities[self._facilities["airport_id"] == airport]
                name = f"{self._prefix}site{len(self._outlines)}"
                self._outlines[airport] = DrawnAirport(own, name)
            site = self._sites[airport] = self._outlines[airport]
            jobs = self._jobs.get(airport, [])
            shapes = site.placed([each.ground for job in jobs for each in job.treated])
            ends = np.cumsum([len(job.treated) for job in jobs], dtype=int)
            self._job_shapes |= zip((job.id for job in jobs), np.split(shapes, ends), strict=False)
        return self._sites[airport]

    def _map(
        self, airport: str, size: Point, description: str, focus: np.ndarray | None = None
    ) -> _Map:
        site = self._site(airport)
        view = _Map(site, size, description, self._feet, focus)
        view.paint(self._shared(site.name, site.shapes), NO_PROJECT_COLOUR, 0.6)
        if len(unrated := site.shapes[site.facilities["pci"].isna()]):
            view.paint(self._shared(f"{site.name}-unrated", unrated), UNKNOWN_COLOUR, 0.6, GREY)
        view.furnish()
        return view

    def _shared(self, name: str, shapes: np.ndarray) -> str:
        if name not in self._paths:
            self._paths[name] = _path(shapes)
        return name


def _call_out(canvas: SvgCanvas, point: Point, box: Box, lines: list[str], colour: str) -> None:
    canvas.line([point, box.nearest(point)], INK, 0.8)
    canvas.element("circle", cx=point[0], cy=point[1], r=2.4, fill="#fff", stroke=INK)
    width, height = box.right - box.left, box.bottom - box.top
    canvas.element(
        "rect", x=box.left, y=box.top, width=width, height=height, fill="#fff", stroke=colour
    )
    for number, words in enumerate(lines):
        at = (box.centre[0], box.top + 7.7 + 12 * number)
        canvas.text(at, words, "middle", style="callout" if number else "callout strong")


def callout_for(job: ReportedJob, cost: str | None = None) -> Callout:
    """With its cost it also has its work. Without, it has only its id and years."""
    if cost is None:
        return Callout(job, [f"{job.id} · {job.when}"])
    work = shortened(job.work.partition(", ")[0], 24)
    return Callout(job, [f"{job.id} {work}", f"{job.when} · {cost}"])
