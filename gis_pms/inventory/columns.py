"""Matching a file's columns to our fields by their usual spellings."""

import re
from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from gis_pms.errors import InputError, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory import vocabulary
from gis_pms.inventory.dates import looks_like_dates
from gis_pms.inventory.values import squash, stated

_SURVEY_DATE = (
    "inspected inspection_date insp_date date_inspected last_inspection_date last_inspection "
    "last_insp_date latest_inspection_date survey_date pci_date inspection_year insp_year "
    "survey_year pci_year inspection inspecti_1 insp_dt surveyed"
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
    "pavement_condition_index sample_pci oci condition_index condition",
    "inspected": f"{_SURVEY_DATE} date",
    "state": "state condition_state",
    "age_in_state": "age_in_state age_state",
    "date": f"date {_SURVEY_DATE} work_date date_completed completion_date year work_year",
    "action": "action work work_type work_description treatment activity work_code description "
    "type",
    "major": "major major_mr is_major",
}
KEYS = ("facility_id", "section_id", "airport_id", "branch_id", "name")
FACILITY_FIELDS = tuple(field for field in SPELLINGS if field not in ("date", "action", "major"))
INSPECTION_FIELDS = (*KEYS, "date", "pci")
WORK_FIELDS = (*KEYS, "date", "action", "major")
_SHAPEFILE_NAME_LENGTH = 10


def _mostly(fits: Callable[[str], object]) -> Callable[[pd.Series], bool]:
    def check(column: pd.Series) -> bool:
        cells = stated(column.head(500))
        return sum(bool(fits(cell)) for cell in cells) >= len(cells) / 2

    return check


_NUMERIC = _mostly(lambda cell: re.match(r"[-+]?[\d.,]", cell))
_CONTENT: dict[str, Callable[[pd.Series], bool]] = {
    "use": _mostly(vocabulary.use),
    "surface": _mostly(vocabulary.surface),
    "lateral": _mostly(vocabulary.lateral),
    "state": _mostly(lambda cell: re.fullmatch(r"\d{1,2}", cell)),
    "pci": _NUMERIC,
    "width": _NUMERIC,
    "constructed": looks_like_dates,
    "inspected": looks_like_dates,
    "date": looks_like_dates,
}


def check_overrides(overrides: Mapping[str, str]) -> None:
    for field in overrides:
        if field not in SPELLINGS:
            raise InputError(f"--column: no field '{field}'. {suggestion(field, SPELLINGS)}")


def named(columns: Iterable[str], name: str) -> str | None:
    """The column that a user means by a name, in whatever case."""
    columns = list(columns)
    loosely = (column for column in columns if squash(column) == squash(name))
    return name if name in columns else next(loosely, None)


def candidates(columns: Iterable[str], field: str) -> list[str]:
    """The columns whose names could mean a field, the likeliest first."""
    ranked = []
    for column in columns:
        key = squash(column)
        # `Width (ft)` and `PCI [0-100]` are their bare names.
        bare = squash(re.sub(r"\(.*\)|\[.*\]", "", column))
        cut = len(column) == _SHAPEFILE_NAME_LENGTH
        for rank, spelling in enumerate(map(squash, SPELLINGS[field].split())):
            exact = spelling in (key, bare)
            if exact or (cut and len(key) >= 7 and spelling.startswith(key)):
                ranked.append((column != field, not exact, rank, column))
                break
    return [column for *_, column in sorted(ranked)]


def match_columns(
    frame: pd.DataFrame, fields: Iterable[str], overrides: Mapping[str, str], findings: Findings
) -> dict[str, str]:
    """The column that holds each field. A name counts only if the values look the part too."""
    fields = list(fields)
    chosen = {
        field: named(frame.columns, overrides[field]) for field in fields if field in overrides
    }
    matched = {field: column for field, column in chosen.items() if column}
    for field in fields:
        if field in matched:
            continue
        fitting = [
            column
            for column in candidates(frame.columns, field)
            if column not in matched.values()
            and frame[column].notna().any()
            and (_is_insisted(field, column) or _CONTENT.get(field, lambda _: True)(frame[column]))
        ]
        if fitting:
            matched[field] = fitting[0]
        if len(fitting) > 1 and field in ("pci", "inspected", "date", "constructed"):
            findings.warn(
                "column-choice",
                f"'{fitting[0]}' was taken as {field}, although '{fitting[1]}' could be too",
                f'If it should be, add --column "{field}={fitting[1]}".',
            )
    return matched


def _is_insisted(field: str, column: str) -> bool:
    """A column with a field's own name is that field, and its bad values are reported."""
    return squash(column) == squash(field) and field not in ("state", "width")


def yearly_pci_columns(columns: Iterable[str]) -> dict[str, int]:
    """Columns such as `PCI_2019` and `2022 PCI`, with their years."""
    matches = {name: re.fullmatch(r"pci(\d{4})|(\d{4})pci", squash(name)) for name in columns}
    return {name: int(match[1] or match[2]) for name, match in matches.items() if match}
