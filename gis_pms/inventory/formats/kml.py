"""Reading KML, whose attributes may be in ExtendedData or written in a balloon."""

import html
import re
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio

from gis_pms.errors import InputError, suggestion
from gis_pms.inventory.parsing.opening import Reading
from gis_pms.store.frames import read_frame

_OWN_FIELDS = "timestamp begin end altitudeMode tessellate extrude visibility drawOrder icon"
_SERIAL_ID = r"ID_\d+|.+\.\d+|kml_\d+|[0-9A-F]{20}"
"""What ArcGIS, GDAL, FME and Google Earth number their placemarks with."""


def read(path: Path, wanted: str | None, reading: Reading) -> gpd.GeoDataFrame:
    """The named folders (`A,B`), or else all of them together."""
    every = [name for name, _ in pyogrio.list_layers(path)]
    folders = every
    if wanted and (wanted in every or wanted.lower() != path.stem.lower()):
        folders = [wanted] if wanted in every else [name.strip() for name in wanted.split(",")]
    for name in folders:
        if name.lower() not in map(str.lower, every):
            raise InputError(
                f"{reading.findings.source}: no folder '{name}'. {suggestion(name, every)}"
            )
    if not folders:
        return gpd.GeoDataFrame(geometry=[])
    reading.findings.left_out("layer", every, "another layer was taken")
    taken = {name.lower() for name in folders}
    reading.findings.used("layer", [name for name in every if name.lower() in taken], "shapes")
    frames = [read_frame(path, name, force_2d=True, on_invalid="fix") for name in folders]
    frame = pd.concat([part for part in frames if len(part)] or frames, ignore_index=True)
    frame = frame.drop(columns=_OWN_FIELDS.split(), errors="ignore")
    if "id" in frame and frame["id"].dropna().astype(str).str.fullmatch(_SERIAL_ID).all():
        frame = frame.rename(columns={"id": "placemark"})
    text = next((name for name in frame if name.lower() == "description"), None)
    balloons = [_balloon(cell) for cell in frame[text].fillna("")] if text else []
    if any(balloons):
        frame[text] = frame[text].mask([bool(fields) for fields in balloons])
        frame = frame.join(pd.DataFrame(balloons), rsuffix="_balloon")
    blank = [name for name in frame if name != "geometry" and frame[name].isna().all()]
    return frame.drop(columns=blank)


def _balloon(text: str) -> dict[str, str | None]:
    """From a table of two columns or of two rows, or from lines of `name = value`."""
    text = re.sub(r"(?is)<(script|style|head)\b.*?</\1>", "", text)
    rows = [
        [_plain(cell) for cell in re.split(r"(?i)<t[dh]\b[^>]*>", row)[1:]]
        for row in re.split(r"(?i)<tr\b[^>]*>", text)[1:]
    ]
    rows = [row for row in rows if len(row) > 1]
    headed = len(re.findall(r"(?i)<th\b", re.split(r"(?i)</tr", text)[0])) > 1
    if len(rows) == 2 and len(rows[0]) == len(rows[1]) and (headed or len(rows[0]) > 2):
        rows = [list(pair) for pair in zip(*rows, strict=True)]
    if not rows:
        lines = re.split(r"(?i)<br\b[^>]*>|</(?:p|li|div)>|\n", text)
        rows = [re.split(r"\s*(?:=|:(?!//))\s*", _plain(line), maxsplit=1) for line in lines]
    return {
        row[0].rstrip(":= "): None if row[1] in ("", "<Null>") else row[1]
        for row in rows
        if len(row) == 2 and 0 < len(row[0].rstrip(":= ")) <= 64
    }


def _plain(markup: str) -> str:
    return html.unescape(re.sub(r"<[^<>]*>", "", markup)).strip()
