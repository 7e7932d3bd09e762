"""Reading OpenStreetMap's aeroways: from its own files, from Overpass, or as GDAL saved them."""

import re
from pathlib import Path
from typing import Any
from xml.etree import ElementTree as xml

import geopandas as gpd
import pandas as pd

from gis_pms.errors import InputError
from gis_pms.inventory.parsing.opening import Reading
from gis_pms.store.frames import read_frame

PAVED = ("runway", "taxiway", "taxilane", "apron", "stopway", "helipad")
_TAGS = ("aeroway", "area:aeroway", "area", "ref", "name", "surface", "width")
_LAYERS = ("points", "lines", "multipolygons", "multilinestrings", "other_relations")
_CONFIG = "closed_ways_are_polygons=aeroway=apron,aeroway=helipad,area:aeroway\n" + "".join(
    f"[{layer}]\nosm_id=yes\nattributes={','.join(_TAGS)}\nother_tags=no\n" for layer in _LAYERS
)
_PAIR = re.compile(r'"((?:[^"\\]|\\.)*)"=>"((?:[^"\\]|\\.)*)"')
_FIRST_NEW_ID = 10**12


def read(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    """The aeroways in one of OpenStreetMap's own files."""
    if path.suffix.lower() == ".osm":
        path = _with_nodes(path, reading)
    config = reading.scratch / "osmconf.ini"
    config.write_text(_CONFIG)
    options = {"CONFIG_FILE": str(config), "USE_CUSTOM_INDEXING": "NO"}  # ids in any order
    kept = []
    for name in _LAYERS:
        frame = tidied(read_frame(path, name, **options))
        wanted = frame["aeroway"].notna() & (name in ("lines", "multipolygons"))
        labels = f"{name} " + frame["osm_id"][~wanted].astype(str)
        reading.findings.left_out("row", labels, "an OpenStreetMap feature that is not pavement")
        kept += [frame[wanted]] if wanted.any() else []
    return pd.concat(kept, ignore_index=True) if kept else gpd.GeoDataFrame(geometry=[])


def tidied(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """One column for each tag that matters, wherever an export put it. Other layers pass as is."""
    packed = [name for name in ("other_tags", "all_tags") if name in frame]
    if not packed and not {"aeroway", "area:aeroway", "area_aeroway"} & set(frame.columns):
        return frame
    frame = frame.rename(columns={"area_aeroway": "area:aeroway"})
    for name in packed:
        tags = [dict(_PAIR.findall(cell)) if isinstance(cell, str) else {} for cell in frame[name]]
        for tag in _TAGS:
            _fill(frame, tag, pd.Series([own.get(tag) for own in tags], frame.index, dtype=object))
    if "area:aeroway" in frame:
        outlined = frame.pop("area:aeroway")
        _fill(frame, "aeroway", outlined)
        _fill(frame, "area", outlined.map(lambda _: "yes", na_action="ignore"))
    if "osm_way_id" in frame:
        _fill(frame, "osm_id", frame.pop("osm_way_id"))
    return frame.drop(columns=[name for name in ["area"] if name in frame and _blank(frame[name])])


def _blank(column: pd.Series) -> bool:
    return bool(column.isna().all())


def _fill(frame: gpd.GeoDataFrame, name: str, cells: pd.Series) -> None:
    if not _blank(cells):
        own = frame[name].astype(object) if name in frame else cells
        frame[name] = own.where(own.notna(), cells)


def from_overpass(elements: list[dict[str, Any]], path: Path, reading: Reading) -> Path:
    """Overpass's JSON as the XML that it gives for the same query."""
    root = xml.Element("osm", version="0.6")
    try:
        for element in elements:
            node = xml.SubElement(root, element["type"], _said(element, "id", "lat", "lon"))
            refs = [{"ref": ref} for ref in element.get("nodes", [])]
            for point in filter(None, element.get("geometry") or refs):
                xml.SubElement(node, "nd", _said(point, "ref", "lat", "lon"))
            for member in element.get("members", []):
                child = xml.SubElement(node, "member", _said(member, "type", "ref", "role"))
                for point in filter(None, member.get("geometry", [])):
                    xml.SubElement(child, "nd", _said(point, "lat", "lon"))
            for key, value in element.get("tags", {}).items():
                xml.SubElement(node, "tag", k=key, v=str(value))
    except (KeyError, TypeError, AttributeError):
        raise InputError(
            f"{reading.findings.source}: its `elements` are not OpenStreetMap's. "
            "Save it as GeoPackage or GeoJSON."
        ) from None
    return _written(root, path, reading)


def _said(element: dict[str, Any], *keys: str) -> dict[str, str]:
    return {key: str(element[key]) for key in keys if key in element}


def _with_nodes(path: Path, reading: Reading) -> Path:
    """A copy that GDAL can read: Overpass puts nodes last, or their places inside each way."""
    root = xml.parse(path).getroot()
    if remark := root.findtext("remark"):
        report_remark(remark, reading)
    ways = {way.get("id"): way for way in root.findall("way")}
    for member in root.findall("relation/member[nd]"):
        if member.get("ref") not in ways:
            ways[member.get("ref")] = way = xml.Element("way", id=member.get("ref", ""))
            way.extend(member)
        del member[:]
    nodes, new = root.findall("node"), dict[tuple[str, str], str]()
    for way in ways.values():
        for point in way.findall("nd[@lat][@lon]"):
            place = point.attrib["lat"], point.attrib["lon"]
            point.attrib = {"ref": new.setdefault(place, str(_FIRST_NEW_ID + len(new)))}
    nodes += [xml.Element("node", id=ref, lat=lat, lon=lon) for (lat, lon), ref in new.items()]
    known = {node.get("id") for node in nodes}
    cut = [
        f"way {name}"
        for name, way in ways.items()
        if any(tag.get("k", "").endswith("aeroway") for tag in way.findall("tag"))
        and not {point.get("ref") for point in way.findall("nd")} <= known
    ]
    reading.findings.warn(
        "missing-nodes",
        "aeroways lack some of their nodes, so they are cut short or left out",
        "Download them again with their nodes, as Overpass does for `out geom`.",
        cut,
    )
    whole = xml.Element("osm", version="0.6")
    whole.extend([*nodes, *ways.values(), *root.findall("relation")])
    return _written(whole, path, reading)


def report_remark(remark: str, reading: Reading) -> None:
    if "error" in remark:
        reading.findings.warn(
            "truncated",
            f"the file says that it holds only part of what was asked for ({remark.strip()})",
            "Download it again.",
        )


def _written(root: xml.Element, path: Path, reading: Reading) -> Path:
    copy = reading.folder() / f"{path.stem}.osm"
    xml.ElementTree(root).write(copy, encoding="utf-8", xml_declaration=True)
    return copy
