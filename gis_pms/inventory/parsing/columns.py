"""What a column's name means: the usual spellings of our fields, and several surveys to a row."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from datetime import date
from enum import IntEnum
from typing import NamedTuple

from gis_pms.errors import InputError, suggestion
from gis_pms.inventory.parsing.values import FOOT_M
from gis_pms.words import squash, word_set

_SURVEY_DATE = (
    "inspected inspection_date insp_date date_inspected last_inspection_date last_inspection "
    "last_insp_date last_insp last_inspected last_survey last_survey_date "
    "latest_inspection_date survey_date pci_date inspection_year insp_year "
    "survey_year pci_year inspection insp_dt surveyed date_surveyed year_inspected"
)
# Best spelling first. They include those of PAVER, PAVEAIR, FAA airport GIS and OpenStreetMap.
SPELLINGS = {
    "facility_id": "facility_id fac_id facility pavement_id pid section_uid unique_id",
    "section_id": "section_id section sec_id sect_id section_no section_number secnum sec_no "
    "section_code section_name segment_id segment id uid feature_id osm_id osm_way_id",
    "airport_id": "airport_id airport icao icao_code faa_id loc_id site_id network_id network "
    "airport_code airport_name iata",
    "branch_id": "branch_id branch branch_code branch_name ref designator runway_designator "
    "taxiway_id taxiway_designator street_name road_name hwy_id",
    "name": "name label feature_name",
    "airport_name": "airport_name network_name network_nme network_nm net_name airport_nme "
    "airport_nm arpt_name apt_name airfield_name aerodrome_name site_name",
    "branch_name": "branch_name branch_nme branch_nm br_name branch_description branch_desc",
    "rank": "rank section_rank sec_rank sect_rank pavement_rank branch_rank",
    "use": "use branch_use pavement_use section_use aeroway usage use_type facility_type "
    "branch_type feature_type function functional_class category type class",
    "runway_id": "runway_id rwy_id",
    "crossing_runway_id": "crossing_runway_id cross_rwy",
    "lateral": "lateral lateral_position keel_outband position keel",
    "surface": "surface surface_type surface_material surf_type surf pavement_type pave_type "
    "pvmt_type material type",
    "area_m2": "area_m2",
    "width": "width width_m width_ft pavement_width section_width road_width",
    "constructed": "constructed construction_date last_construction_date last_const_date lcd "
    "const_date last_major_construction_year last_construction last_major_work_date "
    "construction_year const_year year_constructed year_built built last_rehab rehab_year",
    "pci": "pci pci_rating pci_score pci_value section_pci last_pci latest_pci current_pci "
    "pavement_condition_index sample_pci measured_pci surveyed_pci inspected_pci inspection_pci "
    "observed_pci actual_pci oci condition_index condition",
    "inspected": f"{_SURVEY_DATE} date",
    "state": "state condition_state",
    "age_in_state": "age_in_state age_state",
    "date": f"date {_SURVEY_DATE} work_date date_completed completion_date activity_date "
    "repair_date treatment_date year work_year fiscal_year fy",
    "action": "action work work_type work_description treatment activity work_code description "
    "type",
    "major": "major major_mr is_major",
}
_OF_SHAPES = tuple(SPELLINGS)
SPELLINGS |= {
    "sample_unit": "sample_unit sample_unit_id sample_unit_no sample_unit_number sample "
    "sample_id sample_no sample_number unit_id unit_no unit_number su",
    "sample_type": "sample_type sample_unit_type unit_type",
    "area_ft2": "area_ft2 area_sqft area_sf area_square_feet",
    "area": "area area_sqm unit_area sample_area sample_unit_area unit_area_m2 sample_area_m2 "
    "unit_area_ft2 sample_area_ft2",
    "slabs": "slabs slab_count number_of_slabs no_of_slabs total_slabs",
    "distress": "distress distress_code distress_type distress_name distress_description "
    "distresses defect defect_type code",
    "severity": "severity distress_severity severity_level sev",
    "quantity": "quantity distress_quantity qty amount extent",
    "unit": "unit units quantity_unit quantity_units distress_units unit_of_measure uom",
}
KEYS = ("facility_id", "section_id", "airport_id", "branch_id", "name")
NAMES = ("airport_name", "branch_name")
"""Their columns are also the ids, where there are no others."""
FACILITY_FIELDS = tuple(field for field in _OF_SHAPES if field not in ("date", "action", "major"))
INSPECTION_FIELDS = (*KEYS, "date", "pci")
WORK_FIELDS = (*KEYS, "date", "action", "major")
DISTRESS_FIELDS = (
    *(*KEYS[:4], "date", "sample_unit", "sample_type", "area_m2", "area_ft2", "area", "slabs"),
    *("distress", "severity", "quantity", "unit"),
)
_SHAPEFILE_NAME_LENGTH = 10
_VAGUE = {"condition", "conditionindex", "oci", "date", "year", "fy", "built", "inspection"}
_FORESEEN = re.compile(
    r"predict|forecast|project(ed|ion)|future|estimat|model|target|critical|trigger|after|"
    r"(?<![a-z])(pred|proj|est|min|max)(?![a-z])",
    re.IGNORECASE,
)
_YEAR = re.compile(r"(?:fy[\W_]*)?(?<!\d)((?:19|20)\d\d)(?!\d)", re.IGNORECASE)
_SHORT_YEAR = re.compile(r"(?<=pci)[\W_]*(?:fy|')[\W_]*(\d\d)$", re.IGNORECASE)
_TURN = re.compile(
    r"^(prev(?:ious)?|prior|old|new|first|second|third|1st|2nd|3rd|current|latest|last)[\W_]*"
    r"|[\W_]+(prev(?:ious)?|prior|old|new)$|[\W_]*(?<!\d)(\d|(?<=#)\d\d)\)?$",
    re.IGNORECASE,
)


class Likeness(IntEnum):
    """How surely a column's name means a field, the surest first."""

    OWN = 0
    USUAL = 1
    CUT = 2
    """A shapefile's ten characters, which other names share."""
    VAGUE = 3


class SurveyColumns(NamedTuple):
    pci: str
    date: str | None
    year: int | None
    """From the column's name."""


def check_overrides(overrides: Mapping[str, str]) -> None:
    for key in overrides:
        if (field := key.rpartition(":")[2]) not in SPELLINGS:
            raise InputError(f"--column: no field '{field}'. {suggestion(field, SPELLINGS)}")


def named(columns: Iterable[str], name: str) -> str | None:
    """The column that a user means by a name, in whatever case."""
    columns = list(columns)
    loosely = (column for column in columns if squash(column) == squash(name))
    return name if name in columns else next(loosely, None)


def candidates(columns: Iterable[str], field: str) -> list[str]:
    """The columns whose names could mean a field, the likeliest first."""
    return list(likenesses(columns, field))


def likenesses(columns: Iterable[str], field: str) -> dict[str, Likeness]:
    ranked, spellings = [], SPELLINGS[field].split()
    for column in columns:
        if field == "pci" and is_foreseen(column):
            continue
        # `Width (ft)` and `PCI [0-100]` are their bare names.
        key, bare = squash(column), re.sub(r"\(.*\)|\[.*\]", "", column)
        cut, words = len(column) == _SHAPEFILE_NAME_LENGTH and len(key) >= 7, word_set(bare)
        for rank, spelling in enumerate(spellings):
            usual = squash(spelling)
            if usual in (key, squash(bare)) or words == word_set(spelling):
                vague = Likeness.VAGUE if usual in _VAGUE else Likeness.USUAL
                likeness = Likeness.OWN if key == squash(field) else vague
            elif cut and usual.startswith(key):
                likeness = Likeness.CUT
            else:
                continue
            ranked.append((likeness, column != field, rank, column))
    found: dict[str, Likeness] = {}
    for likeness, *_, column in sorted(ranked):
        found.setdefault(str(column), likeness)
    return found


def is_foreseen(column: str) -> bool:
    """Whether its name says that it is a prediction or a standard, and not a survey."""
    years = map(int, re.findall(r"(?<!\d)2[01]\d\d(?!\d)", column))
    return bool(_FORESEEN.search(column)) or any(year > date.today().year for year in years)


def cut_alike(columns: Iterable[str], column: str) -> list[str]:
    """Those that a shapefile numbered, as `pavement_1`, since they were cut to the same name."""
    return [
        other
        for other in columns
        if len(other) == len(column) == _SHAPEFILE_NAME_LENGTH
        and re.fullmatch(re.escape(column[:8]) + r"[_\d]\d", other, re.IGNORECASE)
        and other != column
    ]


def true_area_unit_m2(column: str) -> float | None:
    """The unit of PAVER's `True Area (SqFt)` and the like. None for any other column."""
    units = {"sqft|ft2|sf|squarefeet": FOOT_M**2, "sqm|m2|squaremet(er|re)s": 1.0}
    fits = (
        m2
        for unit, m2 in units.items()
        if re.fullmatch(f"(section)?truearea({unit})", squash(column))
    )
    return next(fits, None)


def yearly_pci_columns(columns: Iterable[str]) -> dict[str, int]:
    """Columns such as `PCI_2019` and `2022 PCI`, with their years."""
    matches = {name: re.fullmatch(r"pci(\d{4})|(\d{4})pci", squash(name)) for name in columns}
    return {name: int(match[1] or match[2]) for name, match in matches.items() if match}


def surveys_in(names: Iterable[str]) -> list[SurveyColumns]:
    """Each column named as a PCI, with the column of dates whose name is marked alike."""
    marked = {name: _unmarked(name) for name in names}
    dates = [name for name, (bare, _) in marked.items() if candidates([bare], "date")]
    found = []
    for name, (bare, mark) in marked.items():
        if "pci" in bare.lower() and candidates([bare], "pci") and name not in dates:
            twins = {marked[date][0]: date for date in dates if marked[date][1] == mark}
            date = twins[candidates(twins, "date")[0]] if twins else None
            found.append(SurveyColumns(name, date, int(mark) if _YEAR.fullmatch(mark) else None))
    shared = Counter(survey.date for survey in found)  # with one date, they are rivals
    return [s._replace(date=None) if shared[s.date] > 1 and not s.year else s for s in found]


def _unmarked(name: str) -> tuple[str, str]:
    """The name without what tells one survey from the next, and that mark."""
    if year := _YEAR.search(name):
        return _YEAR.sub("", name).strip(" _-.()"), year[1]
    if year := _SHORT_YEAR.search(name):
        return _SHORT_YEAR.sub("", name), f"20{year[1]}"
    if turn := _TURN.search(name):
        mark = next(filter(None, turn.groups())).lower()
        same = {"previous": "prev", "prior": "prev", "current": "", "latest": "", "last": ""}
        return _TURN.sub("", name, count=1), same.get(mark, mark)
    return name, ""
