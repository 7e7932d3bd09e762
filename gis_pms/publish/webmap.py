"""The web map: one Folium page that needs no network.

Users' text reaches the page only inside one JSON object, escaped so that neither Jinja nor the
browser can read it as code, and `map.js` shows it only through `textContent`.
"""

import html
import json
import re
from importlib import resources
from typing import Any

import folium
import numpy as np
from branca.element import Element, MacroElement

from gis_pms.publish.contents import Contents
from gis_pms.publish.map_data import map_data
from gis_pms.publish.orthophoto import overlay

_BASE_MAPS = {
    "Aerial (Esri, online)": "Esri.WorldImagery",
    "Streets (Esri, online)": "Esri.WorldStreetMap",
}


def asset(name: str) -> str:
    return (resources.files("gis_pms.publish") / "assets" / name).read_text("utf-8")


def web_map(contents: Contents) -> folium.Map:
    settings = contents.study.publish
    west, south, east, north = contents.facilities.to_crs(4326).total_bounds
    page = _OfflineMap(
        location=[(south + north) / 2, (west + east) / 2],
        tiles=None,
        prefer_canvas=True,
        control_scale=True,
        zoom_control="bottomright",
        zoom_snap=0.25,
    )
    page.options["maxZoom"] = 22
    if settings.orthophoto:
        overlay(settings.orthophoto, contents.facilities).add_to(page)
    for name, tiles in _BASE_MAPS.items() if settings.base_maps else ():
        folium.TileLayer(
            tiles, name=name, overlay=True, show=False, max_zoom=22, max_native_zoom=19
        ).add_to(page)
    if settings.orthophoto or settings.base_maps:
        folium.LayerControl(position="bottomright").add_to(page)
    _Application(contents).add_to(page)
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
    def __init__(self, contents: Contents) -> None:
        super().__init__()
        self.title, self.data = contents.title, _inert(map_data(contents))

    def render(self, **kwargs: Any) -> None:  # type: ignore[override]
        leaflet = resources.files("xstatic.pkg.leaflet") / "data"
        library = re.sub(
            r"//# sourceMappingURL=.*", "", (leaflet / "leaflet.js").read_text("utf-8")
        )
        sheet = re.sub(r"url\(images/[^)]*\)", "none", (leaflet / "leaflet.css").read_text("utf-8"))
        head = (
            f'<title>{html.escape(self.title)}</title><link rel="icon" href="data:,">'
            f"<style>{sheet}{asset('map.css')}</style><script>{library}</script>"
        )
        assert self._parent
        start = f"{asset('map.js')}\nstart({self._parent.get_name()}, {self.data});"
        page: Any = self.get_root()
        page.header.add_child(_Verbatim(head), name="gis-pms")
        page.html.add_child(_Verbatim(asset("map.html")), name="gis-pms")
        page.script.add_child(_Verbatim(start), name="gis-pms")


def _inert(data: dict[str, Any]) -> str:
    text = json.dumps(data, separators=(",", ":"), allow_nan=False, default=np.generic.item)
    return re.sub(r"[<>&'`$]", lambda match: f"\\u{ord(match[0]):04x}", text)
