"""The web map's files: one Folium page, or an overview and a page for each airport.

Users' text reaches the page only inside one JSON object, escaped so that neither Jinja nor the
browser can read it as code, and the scripts show it only through `textContent`.
"""

import html
import json
import re
from dataclasses import replace
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

import folium
import numpy as np
from branca.element import Element, MacroElement

from gis_pms.errors import InputError
from gis_pms.inventory.parsing.fields import free_name
from gis_pms.parallel import Executor
from gis_pms.publish.contents import Contents
from gis_pms.publish.signatures import bytes_of, is_signed, write_signed
from gis_pms.publish.site import report_of
from gis_pms.publish.webmap.listings import listings
from gis_pms.publish.webmap.map_data import map_data, overview_data

_BASE_MAPS = {
    "Aerial (Esri, online)": "Esri.WorldImagery",
    "Streets (Esri, online)": "Esri.WorldStreetMap",
}
_SCRIPTS = {
    "map": (
        "map_parts",
        "map_programme",
        "map_projects",
        "map_facility",
        "map_labels",
        "map_listing",
        "map",
    ),
    "map_overview": ("map_parts", "map_programme", "map_overview"),
}
_MAIN = "map.html"
_UNSIGNED = b"// The web map's controls. Text from the data is only ever set as textContent."
"""What the pages of the releases that did not sign them have in common."""


def web_map(contents: Contents) -> folium.Map:
    """All of the contents on one map."""
    page, covered = pavement_map(contents)
    if contents.study.publish.orthophoto and not covered:
        raise _not_covered(contents)
    return page


def pavement_map(contents: Contents, name: str | None = None) -> tuple[folium.Map, bool]:
    """A map, and whether it has the study's orthophoto. One airport's, with its `name` from
    `map_files`, links to the overview and to its report."""
    links = {"overview": name and f"../{_MAIN}", "report": name and f"../{report_of(name)}"}
    data, photo = map_data(contents) | links | {"listings": listings(contents)}, None
    if path := contents.study.publish.orthophoto:
        from gis_pms.publish.webmap.orthophoto import overlay

        if not (photo := overlay(path, contents.facilities)):
            data["note"] = f"{data['note']} The orthophoto does not cover this airport.".strip()
    return _page(contents, "map", data, photo), photo is not None


def map_files(contents: Contents) -> dict[str, str]:
    """The name of each airport's own map, if there are several airports."""
    airports, stems = sorted(contents.facilities["airport_id"].unique()), list[str]()
    if len(airports) < 2:
        return {}
    for airport in airports:
        stems.append(free_name("map-" + re.sub(r"[^A-Za-z0-9]+", "-", airport)[:60], stems))
    return {airport: f"maps/{stem}.html" for airport, stem in zip(airports, stems, strict=True)}


def write_maps(contents: Contents, maps: dict[str, str], folder: Path, executor: Executor) -> None:
    """`maps` is from `map_files`. If it has any, the main page is an overview of the airports."""
    main = (
        _page(contents, "map_overview", overview_data(contents, maps))
        if maps
        else web_map(contents)
    )
    (folder / _MAIN).write_text(main.get_root().render(), "utf-8")
    local, tasks = replace(executor, scheduler=None), list(maps.items())
    covered = (
        local.map(_write_map, (contents, folder), tasks, "Mapping each airport") if maps else []
    )
    if maps and contents.study.publish.orthophoto and not any(covered):
        raise _not_covered(contents)


def _write_map(shared: tuple[Contents, Path], task: tuple[str, str]) -> bool:
    """And say whether it has the orthophoto."""
    (contents, folder), (airport, name) = shared, task
    page, has_photo = pavement_map(contents.of_airport(airport), name)
    write_signed(folder, name, page.get_root().render())
    return has_photo


def earlier_maps(folder: Path) -> list[Path]:
    """The airports' maps that an earlier run wrote there. A copy under another name is not one.

    A page ends with its own name. One of an older release is known by the report's link to it.
    """
    pages = sorted(folder.glob("maps/map-*.html"))
    report = bytes_of(folder / "report.html") if pages else b""

    def is_ours(name: str) -> bool:
        linked = f'href="{name}"'.encode(errors="replace") in report
        return is_signed(folder, name) or (linked and _UNSIGNED in bytes_of(folder / name))

    return [path for path in pages if is_ours(f"maps/{path.name}")]


def _not_covered(contents: Contents) -> InputError:
    path = contents.study.publish.orthophoto
    return InputError(f"{path}: it does not cover the airfield. Check its extent and its CRS.")


def _page(
    contents: Contents, kind: str, data: dict[str, Any], photo: MacroElement | None = None
) -> folium.Map:
    settings = contents.study.publish
    page = _OfflineMap(
        location=[0, 0],  # until the script fits the view to the data
        tiles=None,
        prefer_canvas=True,
        control_scale=True,
        zoom_control="bottomright",
        zoom_snap=0.25,
    )
    page.options["maxZoom"] = 22
    if photo:
        photo.add_to(page)
    for name, tiles in _BASE_MAPS.items() if settings.base_maps else ():
        folium.TileLayer(
            tiles, name=name, overlay=True, show=False, max_zoom=22, max_native_zoom=19
        ).add_to(page)
    if photo or settings.base_maps:
        folium.LayerControl(position="bottomright").add_to(page)
    _Application(kind, data).add_to(page)
    return page


class _OfflineMap(folium.Map):
    default_js: list[tuple[str, str]] = []  # noqa: RUF012
    default_css: list[tuple[str, str]] = []  # noqa: RUF012


class _Verbatim(Element):
    """Text that goes into the page without passing through Jinja."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text


class _Application(MacroElement):
    def __init__(self, kind: str, data: dict[str, Any]) -> None:
        super().__init__()
        self.kind, self.title, self.data = kind, data["title"], _inert(data)

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]
        library, sheet = _leaflet()
        head = (
            f'<title>{html.escape(self.title)}</title><link rel="icon" href="data:,">'
            f"<style>{sheet}{_asset('map.css')}</style><script>{library}</script>"
        )
        assert self._parent
        scripts = "\n".join(_asset(f"{name}.js") for name in _SCRIPTS[self.kind])
        start = f"{scripts}\nstart({self._parent.get_name()}, {self.data});"
        page: Any = self.get_root()
        page.header.add_child(_Verbatim(head), name="gis-pms")
        page.html.add_child(_Verbatim(_asset(f"{self.kind}.html")), name="gis-pms")
        page.script.add_child(_Verbatim(start), name="gis-pms")


@cache
def _asset(name: str) -> str:
    return (resources.files("gis_pms.publish.webmap") / "assets" / name).read_text("utf-8")


@cache
def _leaflet() -> tuple[str, str]:
    """Its script and its style sheet, with no reference to another file."""
    folder = resources.files("xstatic.pkg.leaflet") / "data"
    return (
        re.sub(r"//# sourceMappingURL=.*", "", (folder / "leaflet.js").read_text("utf-8")),
        re.sub(r"url\(images/[^)]*\)", "none", (folder / "leaflet.css").read_text("utf-8")),
    )


def _inert(data: dict[str, Any]) -> str:
    text = json.dumps(data, separators=(",", ":"), allow_nan=False, default=np.generic.item)
    return re.sub(r"[<>&'`$]", lambda match: f"\\u{ord(match[0]):04x}", text)
