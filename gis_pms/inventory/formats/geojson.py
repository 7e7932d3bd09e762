"""Reading GeoJSON and its kin, with what they declare beside their features."""

import json
from pathlib import Path
from typing import Any

import geopandas as gpd

from gis_pms.inventory.formats import gdal_files, osm
from gis_pms.inventory.parsing import encoding
from gis_pms.inventory.parsing.opening import Reading

_FEATURE_ID = "gis_pms_feature_id"


def prepare(path: Path, reading: Reading) -> Path:
    """A UTF-8 copy, as GDAL reads nothing else."""
    text = encoding.decode(path.read_bytes(), reading.encoding, reading.findings)
    document = _parsed(text) if '"elements"' in text else {}
    if isinstance(document.get("elements"), list):
        osm.report_remark(str(document.get("remark", "")), reading)
        return osm.from_overpass(document["elements"], path, reading)
    copy = reading.folder() / f"{path.stem}.geojson"
    copy.write_text(text, "utf-8")
    return copy


def read(path: Path, layer: str | None, reading: Reading) -> gpd.GeoDataFrame:
    document = _parsed(path.read_text("utf-8"))
    features = _objects(document.get("features"))
    _report_truncation(document, len(features), reading)
    if features and all(type(feature.get("id")) is int for feature in features):
        for feature in features:  # GDAL would take these as row numbers
            feature["properties"] = _object(feature.get("properties"))
            feature["properties"][_FEATURE_ID] = feature.pop("id")
        path.write_text(json.dumps(document), "utf-8")
    frame = gdal_files.read_layer(path, None, reading, DATE_AS_STRING="YES")
    if _FEATURE_ID in frame:
        frame = gdal_files.with_key(frame, "id", frame.pop(_FEATURE_ID))
    domains = {
        str(field.get("name")): {
            str(value.get("code")): str(value.get("name"))
            for value in _objects(_object(field.get("domain")).get("codedValues"))
        }
        for field in _objects(document.get("fields"))
    }
    return gdal_files.decoded(frame, domains, reading.findings)


def _parsed(text: str) -> dict[str, Any]:
    """Nothing for what is not one JSON object. GDAL reads that, or says what is wrong."""
    try:
        return _object(json.loads(text))
    except (ValueError, RecursionError):
        return {}


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _objects(value: Any) -> list[dict[str, Any]]:
    return [item for item in value if isinstance(item, dict)] if isinstance(value, list) else []


def _report_truncation(document: dict[str, Any], count: int, reading: Reading) -> None:
    """ArcGIS says that it stopped; WFS and OGC API servers say how many there are."""
    said = _object(document.get("properties")) | document
    total = said.get("numberMatched", said.get("totalFeatures"))
    paged = any(link.get("rel") == "next" for link in _objects(said.get("links")))
    if isinstance(total, int) and total > count:
        gdal_files.report_truncated(f"{count:,} features of {total:,}", reading.findings)
    elif said.get("exceededTransferLimit") or (paged and total is None):
        gdal_files.report_truncated(f"the server stopped at {count:,} features", reading.findings)
