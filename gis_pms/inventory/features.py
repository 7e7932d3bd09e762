"""From a source layer to typed, identified features, ready to be measured."""

from dataclasses import dataclass

import geopandas as gpd
import pandas as pd
import shapely

from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory import columns, fields, ids, shapes, values, vocabulary
from gis_pms.inventory.future import in_future
from gis_pms.store import schema
from gis_pms.study.inventory import InventorySettings

_PAVED_AEROWAYS = ("runway", "taxiway", "taxilane", "apron", "stopway", "helipad")


@dataclass(frozen=True)
class Features:
    rows: gpd.GeoDataFrame
    """Polygons and centrelines, with the fields of `facilities` and the user's columns."""
    widths_m: pd.Series
    surveys: pd.DataFrame
    """The dated PCIs that the layer itself holds."""
    matched: dict[str, str]


def read_features(
    source: gpd.GeoDataFrame, settings: InventorySettings, findings: Findings
) -> Features:
    table = pd.DataFrame(source.drop(columns=source.geometry.name))
    matched = columns.match_columns(table, columns.FACILITY_FIELDS, settings.columns, findings)
    labels = _labels(table, matched)
    table.index = labels
    if "aeroway" in table:
        paved = table["aeroway"].isin(_PAVED_AEROWAYS)
        findings.note(
            "not-pavement", "other OpenStreetMap features were left out", "", labels[~paved]
        )
        table = table[paved]
        matched = columns.match_columns(
            table, columns.FACILITY_FIELDS, settings.columns, Findings()
        )
    typed = fields.typed_fields(table, matched, settings.date_order, findings, settings.words)
    others = fields.other_columns(table, typed, matched, findings)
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
    rows = ids.assign_ids(_closed_aprons_filled(rows), findings)
    surveys = _own_surveys(rows, table, findings)
    kept = rows.reset_index(drop=True)
    widths = widths.loc[rows.index].set_axis(kept.index)
    return Features(ids.merge_repeats(kept, findings), widths, surveys, matched)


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
    return rows[~unpaved]


def _closed_aprons_filled(rows: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Some exports draw an apron as its outline."""
    outlines = rows["use"].isin(["apron", "helipad"]) & rows.is_closed
    filled = shapes.polygonal(shapely.build_area(shapely.node(rows.geometry[outlines].to_numpy())))
    rows = rows.copy()
    rows.loc[outlines, "geometry"] = filled
    return rows[rows.geometry.notna()]


def _own_surveys(rows: gpd.GeoDataFrame, table: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A dated PCI column is a survey, and so is each of `PCI_2019`, `PCI_2022` and the like."""
    rough = rows["flags"].fillna("").str.contains("inspected:rough")
    own = {
        "date": rows["inspected"].mask(in_future(rows, "inspected")),
        "pci": rows["pci"],
        "flags": rough.map({True: "date:rough"}),
    }
    surveys = [pd.DataFrame({"facility_id": rows["facility_id"], **own})]
    for name, year in columns.yearly_pci_columns(table.columns).items():
        if year > pd.Timestamp.now().year:
            continue  # someone's forecast
        yearly = fields.typed_fields(table.loc[rows.index], {"pci": name}, None, findings)
        yearly = yearly.assign(date=pd.Timestamp(year, 7, 1), flags="date:rough")
        surveys.append(
            yearly.assign(facility_id=rows["facility_id"])[rows["inspected"].dt.year != year]
        )
        findings.note("yearly-column", f"column '{name}' is taken as a survey of {year}", "")
    dated = [survey.dropna(subset=["date", "pci"]).astype({"flags": object}) for survey in surveys]
    return pd.concat([survey for survey in dated if len(survey)] or dated[:1], ignore_index=True)
