"""From a source layer to typed, identified features, ready to be measured.

Telling the closed outline of an area from a centreline that runs in a loop.
"""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.facilities import own_surveys
from gis_pms.inventory.formats import osm, shapes
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.inventory.parsing import columns, fields, ids, values, vocabulary
from gis_pms.inventory.parsing.fields import add_flag
from gis_pms.inventory.parsing.matching import match_columns, overrides_for
from gis_pms.store import schema
from gis_pms.study.inventory import InventorySettings

_NEVER_LOOPS = ("runway", "apron", "helipad", "overrun")
_GAP_M = 0.5
"""A drawing's outline often stops just short of its start."""
_TIGHTEST_LOOP_M = 40
_WIDEST_JUNCTION_M = 130


def filled(rows: gpd.GeoDataFrame, widths_m: pd.Series, findings: Findings) -> gpd.GeoDataFrame:
    """The features with each outline as its area. CAD and OpenStreetMap draw areas so."""
    lines = rows[rows.geom_type.str.contains("Line")]
    if lines.empty:
        return rows
    metres = lines.geometry.to_crs(lines.iloc[:1].estimate_utm_crs()).line_merge()
    closed = lines[np.array([_is_closed(line) for line in metres], dtype=bool)]
    areas = np.array([_area(line) for line in metres[closed.index]], dtype=object)
    solid = shapely.area(areas) > 0
    closed, areas = closed[solid], areas[solid]
    if closed.empty:
        return rows
    girth = 2 * shapely.length(shapely.maximum_inscribed_circle(areas, 1.0))
    routes = closed["use"].isin(["taxiway", "road"])
    tagged = closed["area"] if "area" in closed else pd.Series(None, closed.index, dtype=object)
    thin = (girth < _TIGHTEST_LOOP_M) & (shapely.area(areas) > 3 * girth**2)
    as_drawn = len(closed) > len(lines) / 2 and "aeroway" not in rows
    may_loop = routes | widths_m[closed.index].notna()
    outline = (
        closed["use"].isin(_NEVER_LOOPS)
        | tagged.eq("yes").fillna(False)
        | (thin & ~closed["use"].eq("road") & (closed["use"].notna() | as_drawn))
        | (as_drawn & ~(may_loop & (girth > _WIDEST_JUNCTION_M)))
    ) & ~tagged.eq("no").fillna(False)
    chosen, rows = closed.index[outline], rows.copy()
    if len(chosen):
        shapes = [_area(line) for line in rows.geometry[chosen].line_merge()]
        rows.loc[chosen, "geometry"] = polygonal(np.array(shapes, dtype=object))
        add_flag(rows, pd.Series(rows.index.isin(chosen)), "geometry:outline")
    findings.note("outline", "closed lines were taken as the outlines of areas", "", chosen)
    findings.note(
        "loop",
        "closed lines were taken as centrelines that run in a loop",
        "If they are outlines, save them as polygons.",
        closed.index[~outline],
    )
    return rows


def _is_closed(line: shapely.Geometry) -> bool:
    ends = [shapely.get_coordinates(part)[[0, -1]] for part in shapely.get_parts(line)]
    return all(np.linalg.norm(first - last) <= _GAP_M for first, last in ends)


def _area(line: shapely.Geometry) -> shapely.Geometry:
    """A ring within a ring is a hole."""
    parts = [shapely.get_coordinates(part) for part in shapely.get_parts(line)]
    rings = shapely.MultiLineString([np.vstack([points, points[:1]]) for points in parts])
    return shapely.build_area(shapely.node(rings))


@dataclass(frozen=True)
class Features:
    rows: gpd.GeoDataFrame
    """Polygons and centrelines, with the fields of `facilities` and the user's columns.
    Each is indexed by its label in the ledger."""
    widths_m: pd.Series
    surveys: pd.DataFrame
    """The dated PCIs that the layer itself holds."""
    forecasts: pd.DataFrame
    """The PCIs that it predicts, as rows of `given_forecasts`."""
    matched: dict[str, str]


def read_features(
    source: gpd.GeoDataFrame, settings: InventorySettings, findings: Findings
) -> Features:
    table = pd.DataFrame(source.drop(columns=source.geometry.name))
    keys = match_columns(table, columns.KEYS, settings.columns, Findings(findings.source))
    table.index = labels = _labels(table, keys)
    findings.met("row", labels)
    table = _paved_aeroways(table, findings)
    matched = match_columns(
        table, columns.FACILITY_FIELDS, settings.columns, findings, settings.words
    )
    typed = fields.typed_fields(table, matched, settings.date_order, findings, settings.words)
    typed, predicted = own_surveys.without_predictions(typed, findings)
    others = fields.other_columns(table, typed, matched, findings)
    if true_area := _true_area(table, matched, settings, findings):
        matched["area_m2"], typed["area_m2"] = true_area
    widths = _widths_m(table, matched, source, settings, findings)
    geometry = source.geometry.set_axis(labels).loc[table.index]
    rows = gpd.GeoDataFrame(schema.conform(_with_keys(typed), "facilities").join(others))
    rows = _without_unpaved(
        shapes.repair(rows.set_geometry(geometry.rename("geometry")), findings), findings
    )
    if rows.empty:
        raise InputError(
            f"{findings.source}: it has no paved polygons or centrelines. "
            "Points with a PCI go with --inspections."
        )
    rows = ids.assign_ids(filled(rows, widths, findings), findings)
    yearly = own_surveys.yearly_pcis(table.loc[rows.index], rows, matched, settings, findings)
    kept, final_ids = ids.merge_repeats(rows, [pci for _, pci in yearly.surveyed], findings)
    kept_first = rows.loc[kept.index.append(rows.index.difference(kept.index))]
    kept_first = kept_first.assign(facility_id=final_ids)
    surveys = own_surveys.surveys(kept_first, yearly.surveyed)
    forecasts = own_surveys.forecasts(kept_first, predicted + yearly.forecast)
    if not kept.geom_type.str.contains("Line").any():  # else some may prove to be covered
        findings.used("row", kept.index, "a facility")
    return Features(kept, widths.loc[kept.index], surveys, forecasts, matched)


def _true_area(
    table: pd.DataFrame, matched: dict[str, str], settings: InventorySettings, findings: Findings
) -> tuple[str, pd.Series] | None:
    """The column of PAVER's true areas, with them in m2. PAVER's means and costs go by these."""
    if overrides_for(findings.source, settings.columns).get("area_m2") == "":
        return None
    for name in [matched["area_m2"]] if "area_m2" in matched else table.columns:
        if unit_m2 := columns.true_area_unit_m2(name):
            area_m2 = values.parse_numbers(table[name], Findings()) * unit_m2
            findings.used("column", [name], "area_m2")
            findings.note(
                "true-area",
                f"areas are those of column '{name}', and not those drawn",
                "To measure the shapes instead, add --column area_m2=.",
            )
            return name, area_m2.where(area_m2 > 0)
    return None


def _paved_aeroways(table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    if "aeroway" not in table:
        return table
    paved = table["aeroway"].isin(osm.PAVED)
    others = table.index[~paved]
    findings.note("not-pavement", "other OpenStreetMap features were left out", "", others)
    findings.left_out("row", others, "an OpenStreetMap feature that is not pavement")
    return table[paved]


def _labels(table: pd.DataFrame, matched: dict[str, str]) -> pd.Index:
    """What to call each feature in a message: its id, with its number where that is needed."""
    own = ids.own_ids(
        pd.DataFrame(
            {f: values.texts(table[matched[f]]) for f in columns.KEYS if f in matched},
            index=table.index,
        )
    )
    numbers = pd.Series([f"feature {n}" for n in range(1, len(own) + 1)], index=own.index)
    numbered = numbers.where(own.isna(), own.astype(str) + " (" + numbers + ")")
    return pd.Index(own.where(own.notna() & ~own.duplicated(keep=False), numbered), dtype=object)


def _with_keys(typed: pd.DataFrame) -> pd.DataFrame:
    """A name is the id where there is no other, and otherwise the branch where there is none."""
    typed = typed.drop(columns="width", errors="ignore")
    if "name" not in typed:
        return typed
    names = typed.pop("name")
    if ids.own_ids(typed).isna().all() and not names.dropna().duplicated().any():
        return typed.assign(section_id=names)
    branches = typed.get("branch_id", names)
    return typed.assign(branch_id=branches.where(branches.notna(), names))


def _widths_m(
    table: pd.DataFrame,
    matched: dict[str, str],
    source: gpd.GeoDataFrame,
    settings: InventorySettings,
    findings: Findings,
) -> pd.Series:
    if "width" not in matched or not source.geom_type.str.contains("Line").any():
        return pd.Series(float("nan"), index=table.index)
    name = values.squash(matched["width"])
    unit = settings.width_unit or ("ft" if name.endswith(("ft", "feet")) else None)
    if unit is None and not name.endswith("m") and "aeroway" not in table:
        unit = "ft" if "foot" in source.crs.axis_info[0].unit_name.lower() else "m"
        findings.warn(
            "width-unit",
            f"column '{matched['width']}' is taken to be in {unit}, from the CRS",
            "If it is not, set width_unit under [inventory] in the study.",
        )
    return fields.widths_m(table[matched["width"]], unit or "m", findings)


def _without_unpaved(rows: gpd.GeoDataFrame, findings: Findings) -> gpd.GeoDataFrame:
    unpaved = rows["surface"].eq(vocabulary.UNPAVED)
    findings.note("unpaved", "unpaved features were left out", "", rows.index[unpaved])
    findings.left_out("row", rows.index[unpaved], "unpaved")
    return rows[~unpaved]
