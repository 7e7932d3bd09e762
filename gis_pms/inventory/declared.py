"""What a file declares beside its rows: coded domains, a primary key, and being cut short."""

import sqlite3
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree as xml

import geopandas as gpd
import pandas as pd
import pyogrio
import pyogrio.errors

from gis_pms.findings import Findings
from gis_pms.inventory import values, vocabulary
from gis_pms.inventory.columns import KEYS, candidates

Domains = dict[str, dict[str, str]]
"""By column and then by code: what the code means."""


def report_truncated(how: str, findings: Findings) -> None:
    findings.warn(
        "truncated",
        f"the file says that it holds only part of the layer ({how})",
        "Download the rest page by page, or export the whole layer.",
    )


def with_key(frame: gpd.GeoDataFrame, name: str, keys: pd.Series) -> gpd.GeoDataFrame:
    """The frame with its primary key as a column, unless that only counts the rows."""
    if not name or name.lower() in map(str.lower, frame.columns):
        return frame
    counting = list(keys) in (list(range(len(keys))), list(range(1, len(keys) + 1)))
    has_id = any(candidates(frame.columns, field) for field in ("facility_id", "section_id"))
    has_name = bool(candidates(frame.columns, "name"))
    if name.lower() in ("fid", "ogc_fid") and (counting or has_id):
        return frame
    if name.lower() == "id" and (has_id or (counting and has_name)):
        return frame if counting else frame.assign(source_key=keys.to_numpy())
    return frame.assign(**{name: keys.to_numpy()})


def domains(path: Path, layer: str) -> Domains:
    reader = {".gpkg": _geopackage_domains, ".gdb": _geodatabase_domains}.get(path.suffix.lower())
    return reader(path, layer) if reader else {}


def _geopackage_domains(path: Path, layer: str) -> Domains:
    query = (
        "SELECT c.column_name, d.value, d.description FROM gpkg_data_columns c "
        "JOIN gpkg_data_column_constraints d USING (constraint_name) "
        "WHERE c.table_name = ? AND d.constraint_type = 'enum' AND d.description <> ''"
    )
    found: Domains = defaultdict(dict)
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            for column, code, meaning in database.execute(query, [layer]):
                found[column][str(code)] = meaning
    except sqlite3.DatabaseError:  # most have no such tables
        return {}
    return found


def _geodatabase_domains(path: Path, layer: str) -> Domains:
    """From the catalogue, which describes each domain and each layer in XML. Subtypes count."""
    try:
        items = pyogrio.read_dataframe(
            path, layer="GDB_Items", read_geometry=False, LIST_ALL_TABLES="YES"
        )
    except pyogrio.errors.DataLayerError:  # before ArcGIS 10
        return {}
    described = [xml.fromstring(text) for text in items["Definition"].dropna() if text]
    codes = {
        item.findtext("DomainName"): {
            value.findtext("Code", ""): value.findtext("Name", "")
            for value in item.iter("CodedValue")
        }
        for item in described
    }
    found: Domains = {}
    for item in (item for item in described if item.findtext("Name") == layer):
        for field in item.iter("GPFieldInfoEx"):
            if domain := field.findtext("DomainName"):
                found[field.findtext("Name", "")] = codes.get(domain, {})
        if column := item.findtext("SubtypeFieldName"):
            found[column] = {
                subtype.findtext("SubtypeCode", ""): subtype.findtext("SubtypeName", "")
                for subtype in item.iter("Subtype")
            }
    return found


def decoded(frame: gpd.GeoDataFrame, found: Domains, findings: Findings) -> gpd.GeoDataFrame:
    """Each code as its meaning. Ids and ratings stay, as other tables and sums rely on them."""
    fixed = {name for field in (*KEYS, "pci", "state") for name in candidates(frame.columns, field)}
    names = [name for name in frame.columns if found.get(name) and name not in fixed]
    for name in names:
        meanings = {code: _clearer(code, meaning) for code, meaning in found[name].items()}
        cells = [meanings.get(code, code) for code in values.texts(frame[name])]
        frame[name] = pd.Series(cells, frame.index, dtype=object)
    findings.note("coded-domain", "codes were read as the file's own domains give them", "", names)
    return frame


def _clearer(code: str, meaning: str) -> str:
    """A code such as `PCC` is kept where its description says nothing that is known."""
    known = [bool(vocabulary.surface(word) or vocabulary.use(word)) for word in (code, meaning)]
    return code if not meaning or (known == [True, False] and len(code) > 2) else meaning
