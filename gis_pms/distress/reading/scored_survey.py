"""From files of distresses to scored sample units and facilities."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely
from pyproj import CRS

from gis_pms.distress.catalogue import DISTRESSES
from gis_pms.distress.deducts import curves_of
from gis_pms.distress.reading import inspected_units, survey_rows
from gis_pms.distress.reading.survey_rows import COLUMNS, UNIT, Part, Reporter, flag, shapes_of
from gis_pms.distress.scoring import roll_up, score
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.inventory.history.history_files import HistoryReader

_SMALLEST_UNIT_M2 = 100


@dataclass(frozen=True)
class Survey:
    facilities: pd.DataFrame
    """A row for each facility and date."""
    units: pd.DataFrame
    """With any outline as `shape`."""
    distresses: pd.DataFrame
    """With its unit's `shape`, and any `place` where it was mapped."""


def read_survey(
    paths: Sequence[Path], reader: HistoryReader, facilities: gpd.GeoDataFrame | None = None
) -> Survey | None:
    """The files are read together, so one may list the units of another's distresses.

    None if there is an error, which is among the reader's findings.
    """
    findings, before = reader.findings, len(reader.findings.errors)
    report, curves = Reporter(findings), curves_of(reader.study)
    parts = []
    for path in dict.fromkeys(paths):
        with findings.collecting():
            parts += survey_rows.read_parts(path, reader)
    if len(findings.errors) > before:
        return None
    drawn = (part.shapes.crs for part in parts if part.shapes is not None)
    crs = next(drawn, None) if facilities is None else facilities.crs
    rows = _placed(_rows(parts, reader, facilities, crs), facilities, crs, report)
    rows = inspected_units.inspected(rows, facilities is not None, report)
    if rows.empty:
        message = "no row is of an inspected sample unit on a known facility"
        fix = "Check the ids and the positions, and give each inspected unit its date."
        findings.about(str(paths[0])).error("no-survey", message, fix)
        return None
    rows["number"] = rows.groupby(UNIT, dropna=False, sort=False).ngroup()
    listed = inspected_units.units_of(rows, facilities, crs, report)
    found = inspected_units.findings_of(rows, listed, report)
    if len(findings.errors) > before:
        return None
    report.used(rows, "a distress survey")
    scored = score(listed, found, curves)
    known = pd.DataFrame(columns=["facility_id", "area_m2"]) if facilities is None else facilities
    surveys = roll_up(scored.units, known.set_index("facility_id")["area_m2"])
    _caution(surveys, listed, reader, findings.about(str(paths[0])))
    return Survey(
        surveys,
        scored.units.assign(pci=scored.units["pci"].round(2)),
        _described(scored.distresses, listed, found),
    )


def _rows(
    parts: list[Part], reader: HistoryReader, facilities: pd.DataFrame | None, crs: CRS | None
) -> pd.DataFrame:
    typed = [survey_rows.typed_rows(part, reader) for part in parts]
    if not any("distress" in rows for rows in typed):
        raise InputError(
            f"{parts[0].given}: no column holds the distress. Name it with --column distress=NAME, "
            "or give the file of distresses with a second --distresses."
        )
    has_list = any("distress" not in rows for rows in typed)
    has_dates, found = any("date" in rows for rows in typed), []
    for part, rows in zip(parts, typed, strict=True):
        findings, is_list = reader.about(part.given), "distress" not in rows
        rows["dated_list"] = (is_list or part.nested) and "date" in rows
        rows["typed_list"] = is_list and "sample_type" in rows
        if not (has_list and has_dates):
            rows = survey_rows.dated_by_words(rows, part, findings)
        rows = rows.assign(shape=None, place=None)
        if part.shapes is not None:
            shapes = part.shapes.to_crs(crs)
            if is_list or part.nested or (not has_list and _outlines_units(rows, shapes)):
                rows["shape"] = polygonal(shapes_of(shapes))
                rows["place"] = shapes_of(shapes.where(rows["shape"].isna()))
            else:
                rows["place"] = shapely.make_valid(shapes_of(shapes))
        if is_list or part.nested:
            names = rows.get("sample_unit", rows["label"])
            rows["sample_unit"] = names.where(names.notna(), rows["label"])
        rows = survey_rows.with_facilities(rows, facilities, findings)
        found.append(rows.reindex(columns=list(COLUMNS)).astype(COLUMNS))
    return pd.concat(found, ignore_index=True)


def _outlines_units(rows: pd.DataFrame, shapes: gpd.GeoSeries) -> bool:
    """Whether a layer with a row for each distress draws their units, and not themselves."""
    if "sample_unit" not in rows or "quantity" not in rows:
        return False
    area = inspected_units.sizes(shapes, shapes.crs)["m2"]
    own_size = (area / rows["quantity"]).between(0.95, 1.05).mean() > 0.5
    return bool(area.median() >= _SMALLEST_UNIT_M2 and not own_size)


def _placed(
    rows: pd.DataFrame, facilities: gpd.GeoDataFrame | None, crs: CRS | None, report: Reporter
) -> pd.DataFrame:
    """Each row with its facility and its sample unit."""
    rows = inspected_units.measured(rows, crs, report)
    if facilities is not None:
        rows = inspected_units.into_facilities(rows, facilities, "shape")
    rows = inspected_units.into_units(rows, crs, report)
    if facilities is not None:
        rows = inspected_units.into_facilities(rows, facilities, "place")
        outside = rows["facility_id"].isna() & (rows["shape"].notna() | rows["place"].notna())
        message = "features lie on no facility and were left out"
        report.warn(rows[outside], "unit-outside", message, "Check their position and their CRS.")
        report.left_out(rows[outside], "it lies on no facility")
        rows = rows[~outside].copy()
    elif rows["facility_id"].isna().all():
        report.note(rows, "one-facility", "no facility is named, so the file is taken to be one")
        rows["facility_id"] = rows["source"].map(lambda source: Path(source).stem).astype(object)
    fix = "Fill it in, or name the column with --column {}=NAME."
    nowhere = rows["facility_id"].isna()
    report.error(rows[nowhere], "no-facility", "rows name no facility", fix.format("facility_id"))
    unnamed = rows["sample_unit"].isna()
    whole = unnamed.groupby(rows["source"]).transform("all")
    whole &= rows["place"].notna().groupby(rows["source"]).transform("any") & (
        facilities is not None
    )
    report.error(
        rows[unnamed & ~whole], "no-unit", "rows name no sample unit", fix.format("sample_unit")
    )
    report.warn(
        rows[whole],
        "whole-facility",
        "distresses were mapped with no sample units, so each facility that has any is scored "
        "as one unit that was inspected all over",
        "If only samples were inspected, give their layer with a second --distresses.",
    )
    rows["sample_unit"] = rows["sample_unit"].mask(whole, inspected_units.WHOLE_FACILITY)
    rows.loc[whole, "area_m2"] = float("nan")  # any that is given is the distress's own
    flag(rows, whole, "sample_unit:assumed")
    return rows[~nowhere & rows["sample_unit"].notna()]


def _described(summed: pd.DataFrame, listed: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
    mapped = found.dropna(subset="place").astype({"code": int})
    rows = summed.assign(place=None)
    for key in (["unit", "code", "severity"], ["unit", "code"]) if len(mapped) else ():
        places = mapped.astype({"severity": object}).drop_duplicates(key)[[*key, "place"]]
        first = summed[key].merge(places, how="left", on=key)["place"]
        rows["place"] = rows["place"].where(rows["place"].notna(), first)
    kinds = pd.DataFrame(
        [(each.name, each.measure, each.cause) for each in DISTRESSES.values()],
        list(DISTRESSES),
        ["distress", "unit", "cause"],
    )
    rows = rows.join(listed[[*UNIT, "shape"]], on="unit").drop(columns="unit")
    return rows.join(kinds, on="code").round({"quantity": 4, "density": 4, "deduct": 2})


def _caution(
    surveys: pd.DataFrame, listed: pd.DataFrame, reader: HistoryReader, findings: Findings
) -> None:
    ids, settings = surveys["facility_id"], reader.study.distress
    few = surveys[~surveys["enough_sampled"].fillna(True).astype(bool)]
    findings.warn(
        "too-few-units",
        "too few random units were inspected for a PCI within 5 points, 19 times in 20",
        "Inspect more of them.",
        (f"{f.facility_id} = {f.units_sampled} of {f.units_needed}" for f in few.itertuples()),
    )
    findings.warn(
        "load-damage",
        "load causes most of the deducts, so a seal or a thin overlay will not do",
        "Check the pavement's strength.",
        ids[surveys["load_damaged"]],
    )
    caution = "the deduct curves are readings of published graphs, and the PCI is not certified"
    if settings.deducts_file or settings.corrected_file:
        caution = f"but for your own, {caution}"
    concrete = listed["material"].eq("concrete").any()
    untested = "The shipped curves for concrete have been tested on no real record."
    findings.note("not-certified", caution, untested if concrete else "")
