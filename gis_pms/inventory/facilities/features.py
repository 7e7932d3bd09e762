"""From a source layer to typed, identified features, with its own surveys and forecasts."""

from collections.abc import Mapping
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.formats import osm, shapes
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.inventory.parsing import by_year, columns, fields, ids, values, vocabulary
from gis_pms.inventory.parsing.columns import match_columns, overrides_for
from gis_pms.inventory.parsing.fields import add_flag
from gis_pms.inventory.parsing.values import in_future
from gis_pms.store import schema
from gis_pms.study.inventory import InventorySettings
from gis_pms.words import squash

_NEVER_LOOPS = ("runway", "apron", "helipad", "overrun")
_GAP_M = 0.5
"""A drawing's outline often stops just short of its start."""
_TIGHTEST_LOOP_M = 40
_WIDEST_JUNCTION_M = 130
_Yearly = list[tuple[int, pd.Series]]
"""Years, each with the features' PCIs."""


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


@dataclass(frozen=True)
class _YearlyPcis:
    surveyed: _Yearly
    forecast: _Yearly


def read_features(
    source: gpd.GeoDataFrame, settings: InventorySettings, findings: Findings
) -> Features:
    """Match and type the columns, repair the shapes, and give each feature a unique id."""
    table = pd.DataFrame(source.drop(columns=source.geometry.name))
    keys = match_columns(table, columns.KEYS, settings.columns, Findings(findings.source))
    table.index = labels = _labels(table, keys)
    findings.met("row", labels)
    table = _paved_aeroways(table, findings)
    matched = match_columns(
        table, columns.FACILITY_FIELDS, settings.columns, findings, settings.words
    )
    typed = fields.typed_fields(table, matched, settings.date_order, findings, settings.words)
    typed, predicted = _without_predictions(typed, findings)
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
    rows = ids.assign_ids(_outlines_as_areas(rows, widths, findings), findings)
    yearly = _yearly_pcis(table.loc[rows.index], rows, matched, settings, findings)
    kept, final_ids = _merge_repeats(rows, [pci for _, pci in yearly.surveyed], findings)
    kept_first = rows.loc[kept.index.append(rows.index.difference(kept.index))]
    kept_first = kept_first.assign(facility_id=final_ids)
    surveys = _own_surveys(kept_first, yearly.surveyed)
    forecasts = _own_forecasts(kept_first, predicted + yearly.forecast)
    if not kept.geom_type.str.contains("Line").any():  # else some may prove to be covered
        findings.used("row", kept.index, "a facility")
    return Features(kept, widths.loc[kept.index], surveys, forecasts, matched)


def _outlines_as_areas(
    rows: gpd.GeoDataFrame, widths_m: pd.Series, findings: Findings
) -> gpd.GeoDataFrame:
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
    name = squash(matched["width"])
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


def _merge_repeats(
    features: gpd.GeoDataFrame, ratings: list[pd.Series], findings: Findings
) -> tuple[gpd.GeoDataFrame, pd.Series]:
    """One row for each id: copies are dropped, parts are joined, and the rest are renumbered.

    Parts must agree in the other `ratings` too. Also returned: the id that each feature ends under.
    """
    order = features.index
    features = features.sort_values("inspected", ascending=False, kind="stable")
    outline = shapely.to_wkb(shapely.normalize(features.geometry.to_numpy()))
    generated = features["flags"].fillna("").str.contains("facility_id:generated")
    identity = features["facility_id"].mask(generated, "")
    keeper = features.index.to_series().groupby([identity, outline]).transform("first")
    copies = keeper != keeper.index
    findings.warn(
        "duplicate",
        "features repeat with the same id and shape; the latest surveyed was kept",
        "Delete the copies in the source.",
        features["facility_id"][copies],
    )
    findings.left_out("row", features.index[copies], "a copy of another feature")
    features = features.loc[order[~copies[order]]]
    areas = shapely.area(features.geometry.to_numpy()) > 0
    repeats = features[features["facility_id"].duplicated(keep=False) & areas]
    told = [
        *("facility_id", "pci", "inspected", "surface", "use", "constructed"),
        *(rating[repeats.index].rename(None) for rating in ratings),
    ]
    groups = repeats.groupby(told, dropna=False) if len(repeats) else []
    parts = [rows for _, rows in groups if len(rows) > 1]
    for rows in parts:
        features.loc[rows.index[0], "geometry"] = polygonal(rows.dissolve().geometry.to_numpy())[0]
    joined = {label: rows.index[0] for rows in parts for label in rows.index[1:]}
    features = features.drop(list(joined))
    findings.used("row", joined, "a part of a facility")
    findings.warn(
        "parts-joined",
        "features with the same id and values were joined into one facility",
        "Give them their own ids to keep them apart.",
        [rows["facility_id"].iloc[0] for rows in parts],
    )
    findings.warn(
        "duplicate-id",
        "different features share an id; the later ones were renumbered",
        "Give each its own id in the source.",
        features["facility_id"][features["facility_id"].duplicated()],
    )
    features = ids.renumbered(features)
    return features, keeper.map(lambda label: joined.get(label, label)).map(features["facility_id"])


def _without_predictions(typed: pd.DataFrame, findings: Findings) -> tuple[pd.DataFrame, _Yearly]:
    """A PCI dated in the future is a prediction. A bare year is future once it is next year."""
    if "inspected" not in typed:
        return typed, []
    future = in_future(typed, "inspected")
    findings.warn(
        "future-survey",
        "a PCI dated in the future is a prediction, and is kept only in given_forecasts",
        "If it was surveyed, correct its date.",
        typed.index[future],
    )
    blanked = {name: typed[name].mask(future) for name in ("pci", "inspected") if name in typed}
    flags = typed["flags"].copy()
    predicted = typed.loc[future, ["flags"]].copy()
    fields.remove_flag(predicted, "inspected:rough")
    flags[future] = predicted["flags"]
    years = typed["inspected"][future].dt.year
    forecast = list(typed["pci"][future].groupby(years)) if "pci" in typed else []
    return typed.assign(flags=flags, **blanked), forecast


def _yearly_pcis(
    table: pd.DataFrame,
    rows: pd.DataFrame,
    matched: Mapping[str, str],
    settings: InventorySettings,
    findings: Findings,
) -> _YearlyPcis:
    """The values of `PCI_2019`, `PCI_2022` and the like. `rows` are the table's typed features."""
    years = columns.yearly_pci_columns(table.columns) | by_year.named_forecasts(table.columns)
    chosen = matched.get("pci", "")
    insisted = [(years.pop(chosen), rows["pci"])] if chosen in years else []
    stated = pd.DataFrame({"date": rows["inspected"], "pci": rows["pci"]})
    found = by_year.read_by_year(table, years, stated, settings, findings)
    surveyed = found.surveyed.dropna(axis=1, how="all")
    for name in surveyed:
        findings.used("column", [name], f"surveys of {years[name]}")
    findings.note("yearly-column", "columns are taken as surveys of their years", "", surveyed)
    unrated = rows["flags"].fillna("").str.contains(fields.PLACEHOLDER)
    return _YearlyPcis(
        [(year, pci) for year, pci in insisted if year <= pd.Timestamp.now().year]
        + [(years[name], pci) for name, pci in surveyed.items()],
        [(years[name], pci[~unrated]) for name, pci in found.forecast.items()],
    )


def _own_surveys(rows: pd.DataFrame, yearly: _Yearly) -> pd.DataFrame:
    """Each feature's dated PCI and yearly PCIs. The first row for a facility and day counts."""
    rough = rows["flags"].fillna("").str.contains("inspected:rough")
    own = {"date": rows["inspected"], "pci": rows["pci"], "flags": rough.map({True: "date:rough"})}
    found = [pd.DataFrame({"facility_id": rows["facility_id"], **own})]
    for year, pci in yearly:
        stated = rows["inspected"].dt.year == year  # the row's date is this survey's
        survey = found[0].assign(
            date=rows["inspected"].where(stated, pd.Timestamp(year, 7, 1)),
            pci=pci,
            flags=own["flags"].astype(object).where(stated, "date:rough"),
        )
        found.append(survey[~stated | rows["pci"].isna()])
    dated = [survey.dropna(subset=["date", "pci"]).astype({"flags": object}) for survey in found]
    every = pd.concat([survey for survey in dated if len(survey)] or dated[:1])
    return every.drop_duplicates(["facility_id", "date"]).reset_index(drop=True)


def _own_forecasts(rows: pd.DataFrame, yearly: _Yearly) -> pd.DataFrame:
    """A row for each facility and year. As with surveys, the first feature counts."""
    ids = pd.DataFrame({"facility_id": rows["facility_id"], "year": 0, "pci": float("nan")})
    every = pd.concat([ids.assign(year=year, pci=pci) for year, pci in yearly] or [ids])
    return every.dropna().drop_duplicates(["facility_id", "year"], ignore_index=True)
