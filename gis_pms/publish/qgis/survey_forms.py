"""The inspector's GeoPackage: its fields, their value lists, and their forms in QGIS and QField."""

import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, tostring

import geopandas as gpd
import pandas as pd

from gis_pms.distress.catalogue import DISTRESSES, JOINT_SEAL_DAMAGE
from gis_pms.publish.qgis import styles
from gis_pms.publish.qgis.styles import QGIS_VERSION, node, option, symbol
from gis_pms.store import schema
from gis_pms.store.frames import write_frame

_BLANK = "{2839923C-8B7D-419E-B84B-CA2FE9B80EC7}"
"""QGIS's mark for null in a value map."""
_UNITS = {"m": "m", "m2": "m²", "ft": "ft", "ft2": "ft²", "slabs": "slabs"}
_DAY = {"field_format": "yyyy-MM-dd", "display_format": "yyyy-MM-dd"}


@dataclass(frozen=True)
class FormField:
    """A field of a form."""

    name: str
    label: str
    dtype: str = "object"
    choices: Mapping[Any, str] = field(default_factory=dict)
    """Labels, by the value that is stored."""
    rule: tuple[str, str] = ("", "")
    """An expression that must hold, and the advice shown when it does not."""
    default: str = ""
    """An expression, evaluated at each edit."""
    fixed: bool = False


def _unit_entries() -> list[FormField]:
    return [
        FormField("facility_id", "Facility", fixed=True),
        FormField("sample_unit", "Sample unit", fixed=True),
        FormField("material", "Material", fixed=True),
        FormField("area_m2", "Area (m²)", "float64", fixed=True),
        FormField(
            "slabs",
            "Slabs (count them)",
            "Int64",
            rule=("material != 'concrete' OR coalesce(slabs, 0) > 0", "Count the unit's slabs."),
        ),
        FormField(
            "sample_type",
            "In the sample as",
            choices={"random": "Random", "additional": "Additional"},
            default="coalesce(sample_type, if(done OR \"date\" IS NOT NULL, 'additional', NULL))",
        ),
        # A date alone says that a unit is sound, so no other edit may fill it in.
        FormField("done", "Inspected (sets today's date)", "boolean"),
        FormField(
            "date",
            "Date inspected",
            "datetime64[s]",
            rule=('"date" IS NULL OR "date" <= to_date(now())', "The date is in the future."),
            default='coalesce("date", if(done, to_date(now()), NULL))',
        ),
    ]


def _among(codes: Iterable[int]) -> str:
    return f"distress IN ({', '.join(map(str, codes))})"


def _distress_entries(facility_ids: Iterable[str], us_units: bool) -> list[FormField]:
    kinds = DISTRESSES.values()
    slabs, lengths = (_among(k.code for k in kinds if k.measure == m) for m in ("slabs", "m"))
    ungraded = _among(kind.code for kind in kinds if not kind.has_severity)
    length, area = ("ft", "ft2") if us_units else ("m", "m2")
    unit_fits = (
        f"coalesce(CASE WHEN {slabs} THEN unit = 'slabs' WHEN {lengths} THEN unit IN ('m', 'ft') "
        "ELSE unit IN ('m2', 'ft2') END, false)"
    )
    usual_unit = (
        f"CASE WHEN distress IS NULL THEN NULL WHEN {unit_fits} THEN unit "
        f"WHEN {slabs} THEN 'slabs' WHEN {lengths} THEN '{length}' ELSE '{area}' END"
    )
    placed = "$geometry IS NOT NULL OR (facility_id IS NOT NULL AND sample_unit IS NOT NULL)"
    return [
        FormField(
            "distress",
            "Distress",
            "Int64",
            {kind.code: f"{kind.code} {kind.name} ({kind.material})" for kind in kinds},
            ("distress IS NOT NULL", "Choose a distress."),
        ),
        FormField(
            "severity",
            "Severity",
            choices={"L": "Low", "M": "Medium", "H": "High"},
            rule=(f"severity IS NOT NULL OR {ungraded}", "This distress needs a severity."),
        ),
        FormField(
            "quantity",
            "Quantity",
            "float64",
            rule=(
                f"coalesce(quantity, 0) > 0 OR distress = {JOINT_SEAL_DAMAGE}",
                "Give a quantity above 0.",
            ),
        ),
        FormField(
            "unit",
            "Measured in",
            choices=_UNITS,
            rule=(unit_fits, "Concrete is in slabs, 47 and 48 are lengths, and the rest areas."),
            default=usual_unit,
        ),
        FormField("facility_id", "Facility (if not mapped)", choices={n: n for n in facility_ids}),
        FormField(
            "sample_unit",
            "Sample unit (if not mapped)",
            rule=(placed, "Put the point in its unit, or name the facility and the unit."),
        ),
    ]


def write_survey(path: Path, units: gpd.GeoDataFrame, us_units: bool) -> None:
    """A new file with the units, and an empty layer for what is found in them."""
    forms = {
        "sample_units": _unit_entries(),
        "distresses": _distress_entries(units["facility_id"].unique(), us_units),
    }
    write_frame(_rows(units, forms["sample_units"]), path, "sample_units", "MultiPolygon")
    write_frame(_rows(units.iloc[:0], forms["distresses"]), path, "distresses", "Point")
    qml = {
        "f_table_catalog": "",
        "f_table_schema": "",
        "f_table_name": list(forms),
        "f_geometry_column": "geom",
        "styleName": "gis-pms",
        "styleQML": [_style(name, entries) for name, entries in forms.items()],
        "useAsDefault": True,
    }
    write_frame(schema.conform(pd.DataFrame(qml), "layer_styles"), path, "layer_styles", None)
    with closing(sqlite3.connect(path)) as connection, connection:
        _write_domains(connection, forms)


def _rows(units: gpd.GeoDataFrame, entries: list[FormField]) -> gpd.GeoDataFrame:
    units = units.assign(done=False)
    columns = {
        each.name: pd.Series(units.get(each.name), units.index, dtype=each.dtype)
        for each in entries
    }
    return gpd.GeoDataFrame(columns, geometry=units.geometry)


def holds_fieldwork(path: Path) -> bool:
    """Whether a file has a distress or an inspected unit."""
    query = "SELECT 1 FROM distresses UNION ALL SELECT 1 FROM sample_units WHERE date IS NOT NULL"
    try:
        with closing(sqlite3.connect(path)) as connection:
            return connection.execute(query).fetchone() is not None
    except sqlite3.DatabaseError:
        return False


def _write_domains(connection: sqlite3.Connection, forms: Mapping[str, list[FormField]]) -> None:
    """The GeoPackage's own value lists (its schema extension), which any GDAL program reads."""
    connection.executescript(
        """CREATE TABLE IF NOT EXISTS gpkg_data_columns (
               table_name TEXT NOT NULL, column_name TEXT NOT NULL, name TEXT, title TEXT,
               description TEXT, mime_type TEXT, constraint_name TEXT,
               CONSTRAINT pk_gdc PRIMARY KEY (table_name, column_name),
               CONSTRAINT gdc_tn UNIQUE (table_name, name));
           CREATE TABLE IF NOT EXISTS gpkg_data_column_constraints (
               constraint_name TEXT NOT NULL, constraint_type TEXT NOT NULL, value TEXT,
               min NUMERIC, min_is_inclusive BOOLEAN, max NUMERIC, max_is_inclusive BOOLEAN,
               description TEXT,
               CONSTRAINT gdcc_ntv UNIQUE (constraint_name, constraint_type, value));"""
    )
    connection.executemany(
        """INSERT INTO gpkg_extensions VALUES (?, NULL, 'gpkg_schema',
               'http://www.geopackage.org/spec121/#extension_schema', 'read-write')""",
        [("gpkg_data_columns",), ("gpkg_data_column_constraints",)],
    )
    for layer, entries in forms.items():
        for entry in (each for each in entries if each.choices):
            connection.execute(
                "INSERT INTO gpkg_data_columns (table_name, column_name, constraint_name) "
                "VALUES (?, ?, ?)",
                (layer, entry.name, entry.name),
            )
            connection.executemany(
                "INSERT INTO gpkg_data_column_constraints "
                "(constraint_name, constraint_type, value, description) VALUES (?, 'enum', ?, ?)",
                [(entry.name, str(value), label) for value, label in entry.choices.items()],
            )


def _style(layer: str, entries: list[FormField]) -> str:
    root = Element("qgis", version=QGIS_VERSION, styleCategories="AllStyleCategories")
    if layer == "sample_units":
        _draw_units(root)
        node(root, "previewExpression", "facility_id || ' / ' || sample_unit")
    else:
        symbol(
            styles.single_symbol(root),
            0,
            "marker",
            color="#b3261e",
            size=2.4,
            outline_color="#ffffff",
        )
        node(root, "previewExpression", "concat(represent_value(distress), ' ', severity)")
    tags = ("fieldConfiguration", "aliases", "defaults", "constraints", "constraintExpressions")
    widgets, aliases, defaults, constraints, rules = (node(root, tag) for tag in tags)
    editable = node(root, "editable")
    node(node(widgets, "field", name="fid"), "editWidget", type="Hidden")
    for entry in entries:
        name, (rule, advice) = entry.name, entry.rule
        kind, config = _widget(entry)
        widget = node(node(widgets, "field", name=name), "editWidget", type=kind)
        option(node(widget, "config"), config)
        node(aliases, "alias", field=name, name=entry.label)
        node(editable, "field", name=name, editable=int(not entry.fixed))
        if entry.default:
            node(defaults, "default", field=name, expression=entry.default, applyOnUpdate=1)
        if rule:
            node(constraints, "constraint", field=name, constraints=4, exp_strength=1)
            node(rules, "constraint", field=name, exp=rule, desc=advice)
    return tostring(root, encoding="unicode")


def _widget(entry: FormField) -> tuple[str, dict[str, Any]]:
    if entry.choices:
        choices = [{label: str(value)} for value, label in entry.choices.items()]
        return "ValueMap", {"map": [{"": _BLANK}, *choices]}
    if entry.dtype == "boolean":
        return "CheckBox", {}
    if entry.dtype.startswith("datetime"):
        return "DateTime", _DAY | {"calendar_popup": "true", "allow_null": "true"}
    return "TextEdit", {}


def _draw_units(root: Element) -> None:
    """By what is left to do, and see-through, for an aerial photo beneath."""
    colours = {
        "To inspect": "245,158,11,190",
        "Inspected": "37,99,235,170",
        "Not in the sample": "203,210,217,70",
    }
    status = (
        "CASE WHEN \"date\" IS NOT NULL THEN 'Inspected' "
        "WHEN sample_type IS NOT NULL THEN 'To inspect' ELSE 'Not in the sample' END"
    )
    symbols = styles.categorized(root, status, {label: label for label in colours})
    for index, colour in enumerate(colours.values()):
        symbol(symbols, index, "fill", color=colour, outline_color="#3e4c59", outline_width=0.1)
    labels = styles.labelling(root, 2500, fieldName="sample_unit")
    node(labels, "placement", placement=1, centroidInside=1)
