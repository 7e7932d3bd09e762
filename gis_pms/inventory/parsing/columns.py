"""Which column holds each field. It takes two signs, its name and its values, and no rival.

Names are read against the usual spellings of our fields, which allow several surveys to a row.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from datetime import date
from enum import IntEnum
from pathlib import PurePath
from typing import NamedTuple

import pandas as pd

from gis_pms.errors import InputError, some, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import vocabulary
from gis_pms.inventory.parsing.values import FOOT_M, looks_like_dates, parse_dates, stated
from gis_pms.study.inventory import Words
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
    "trigger_pci": "trigger_pci critical_pci crit_pci pci_trigger pci_critical trigger_pc",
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
    "project": "project project_name project_title project_id project_no project_number cip_no "
    "cip_number job job_name contract title project_description",
    "year": "year project_year programme_year program_year plan_year planned_year cip_year "
    "fiscal_year fy work_year construction_year funding_year budget_year start_year date "
    "planned_date start_date work_date",
    "location": "location where pavement runway taxiway apron sections facilities",
    "work_kind": "work_kind kind activity_type project_type work_category category",
    "status": "status project_status work_status funding_status",
    "share": "share fraction percent pct percent_area percent_treated area_percent area_pct "
    "share_treated portion coverage",
    "treated_area": "treated_area area_treated work_area area area_m2 area_sqm area_ft2 area_sqft "
    "area_sf area_yd2 area_sy treated_area_m2 treated_area_ft2 work_area_m2 work_area_ft2",
    "cost": "cost actual_cost final_cost total_cost project_cost estimated_cost cost_estimate "
    "est_cost work_cost construction_cost cost_usd estimate amount budget total",
}
KEYS = ("facility_id", "section_id", "airport_id", "branch_id", "name")
NAMES = ("airport_name", "branch_name")
"""Their columns are also the ids, where there are no others."""
FACILITY_FIELDS = tuple(field for field in _OF_SHAPES if field not in ("date", "action", "major"))
INSPECTION_FIELDS = (*KEYS, "date", "pci")
_OF_A_JOB = ("project", "share", "treated_area", "cost")
WORK_FIELDS = (*KEYS, "date", "action", "major", *_OF_A_JOB)
PROGRAMME_FIELDS = (*KEYS, "location", "year", "action", "work_kind", "status", *_OF_A_JOB)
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
    """The columns whose names resemble a field's spellings, and how closely."""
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


_DATES = ("constructed", "inspected", "date")
_CONTESTED = ("pci", *_DATES)
"""Fields in which the wrong one of two likely columns would do harm."""
_SAMPLE_ROWS = 500
_LOOKS_LIKE = "it looks like"
_OTHER_MATTERS = re.compile(r"family|(proje?ct|prjct|program(me)?|plan(ned)?)(year|date)")
"""A model's family names a surface, and a programme has years, but neither is a survey's."""
_PLACES = re.compile(r"county|city|country|zip|postal|fips|province")


def _mostly(fits: Callable[[str], object]) -> Callable[[pd.Series], bool]:
    def check(column: pd.Series) -> bool:
        cells = stated(column.head(_SAMPLE_ROWS))
        return sum(bool(fits(cell)) for cell in cells) >= len(cells) / 2

    return check


_VALUES_FIT: dict[str, Callable[[pd.Series], bool]] = {
    "use": _mostly(vocabulary.use),
    "surface": _mostly(vocabulary.surface),
    "lateral": _mostly(vocabulary.lateral),
    "state": _mostly(lambda cell: re.fullmatch(r"1?\d|20", cell)),
    "pci": _mostly(lambda cell: re.fullmatch(r"(100|\d?\d?)([.,]\d+)? ?%?|-1|-?9{2,4}", cell)),
    "width": _mostly(lambda cell: re.match(r"[-+]?[\d.,]", cell)),
    "share": _mostly(lambda cell: re.fullmatch(r"(?i)[-\d.,/ %]+|all|whole|full|entire", cell)),
    "treated_area": _mostly(lambda cell: re.fullmatch(r"[\d.,' ]+", cell)),
    "cost": _mostly(lambda cell: re.search(r"\d|-$", cell)),
    **dict.fromkeys(_DATES, looks_like_dates),
}
_WRITTEN_AS_DATES = _mostly(lambda cell: re.match(r"\d{1,4}[-/.]\w+[-/.]\d{2,4}(\D|$)", cell))


def overrides_for(source: str, overrides: Mapping[str, str]) -> dict[str, str]:
    """A key is a field, or `FILE:FIELD` for one file alone."""
    own = f"{PurePath(source).name}:"
    for_all = {key: name for key, name in overrides.items() if ":" not in key}
    return for_all | {k.removeprefix(own): n for k, n in overrides.items() if k.startswith(own)}


def match_columns(
    frame: pd.DataFrame,
    fields: Iterable[str],
    overrides: Mapping[str, str],
    findings: Findings,
    words: Words | None = None,
) -> dict[str, str]:
    """Every column is entered in the ledger. An override with no name unmatches its field."""
    fields, overrides = list(fields), overrides_for(findings.source, overrides)
    frame = _translated(frame, words) if words else frame
    given = {f: named(frame.columns, overrides[f]) for f in fields if overrides.get(f)}
    matched = {field: column for field, column in given.items() if column}
    open_fields = [f for f in fields if f not in matched and overrides.get(f) != ""]
    asked: set[str] = set()
    for field in open_fields:
        taken = () if field in NAMES else [c for f, c in matched.items() if f not in NAMES]
        free = frame[[c for c in frame if c not in taken and frame[c].notna().any()]]
        likeliest = _likeliest(free, field)
        if len(likeliest) == 1:
            matched[field] = likeliest[0]
            _doubt_cut_name(frame[likeliest[0]], field, findings)
        elif likeliest:
            asked.update(likeliest)
            findings.ask(
                "column-choice",
                f"any of {some(map(repr, likeliest))} could be the {field}, so none was taken",
                f'Say which, as with --column "{field}={likeliest[-1]}".',
            )
    for column in matched.values():
        findings.used("column", [column], " and ".join(f for f in matched if matched[f] == column))
    _enter_others(frame, fields, matched, set(open_fields) - matched.keys(), asked, findings)
    return matched


def _translated(frame: pd.DataFrame, words: Words) -> pd.DataFrame:
    """With the study's meanings in place of its phrases, so that a column of codes fits."""
    frame = frame.copy()
    for field in (field for field in ("use", "surface", "lateral") if getattr(words, field)):
        for column in candidates(frame.columns, field):
            cells = stated(frame[column])
            frame[column] = cells.map({c: words.meaning(field, c) or c for c in cells.unique()})
    return frame


def _likeliest(frame: pd.DataFrame, field: str) -> list[str]:
    """The column to take, or else its rivals too."""
    names = likenesses(frame.columns, field)
    for column in list(names) if field in _CONTESTED else []:
        alike = cut_alike(frame.columns, column) * (names[column] != Likeness.OWN)
        # Numbers under such a name say too little to be taken, but enough to raise a doubt.
        if alike and (field in _DATES or _fits(frame, column, field, names[column])):
            names |= dict.fromkeys([column, *alike], Likeness.CUT)
    fitting = [column for column in names if _fits(frame, column, field, names[column])]
    fitting.sort(key=names.__getitem__)
    if not fitting or field not in _CONTESTED or names[fitting[0]] == Likeness.OWN:
        return fitting[:1]
    best, *others = (column for column in fitting if names[column] == names[fitting[0]])
    return [best, *(other for other in others if not _agree(frame[best], frame[other], field))]


def _fits(frame: pd.DataFrame, column: str, field: str, likeness: Likeness) -> bool:
    """A column with a field's own name is that field, and its bad values are reported."""
    if field == "state" and _is_a_place(frame, column):
        return False
    insisted = likeness == Likeness.OWN and field not in ("state", "width")
    return insisted or _VALUES_FIT.get(field, lambda _: True)(frame[column])


def _is_a_place(frame: pd.DataFrame, column: str) -> bool:
    """A state of the union has one code throughout, where states of condition differ."""
    cells = stated(frame[column])
    located = any(_PLACES.search(squash(name)) for name in frame)
    same = len(cells) > 1 and cells.nunique() == 1
    ours = column in ("state", "condition_state") and cells.isin(list("12345")).all()
    return squash(column) == "state" and same and (located or not ours)


def _agree(one: pd.Series, other: pd.Series, field: str) -> bool:
    """Whether the second says nothing but what the first does, as a year beside its date."""
    pair = [column.head(_SAMPLE_ROWS) for column in (one, other)]
    if field in _DATES:
        pair = [parse_dates(column, "dmy", Findings())["date"].dt.year for column in pair]
    ours, theirs = (stated(column) for column in pair)
    return theirs.eq(ours.reindex(theirs.index)).all()


def _doubt_cut_name(column: pd.Series, field: str, findings: Findings) -> None:
    cut = Likeness.CUT in likenesses([str(column.name)], field).values()
    if cut and field in _CONTESTED and not _WRITTEN_AS_DATES(column):
        findings.warn(
            "column-cut",
            f"'{column.name}' seems a name cut short, and was taken as the {field}",
            f"If it is something else, add --column {field}=.",
        )


def _enter_others(
    frame: pd.DataFrame,
    fields: list[str],
    matched: dict[str, str],
    wanted: set[str],
    asked: set[str],
    findings: Findings,
) -> None:
    """The columns of shapes are kept, and those of a history are not."""
    enter = findings.kept if "surface" in fields else findings.left_out
    yearly = yearly_pci_columns(frame.columns)
    for column in (column for column in frame if column not in matched.values()):
        like = [field for field in fields if _resembles(frame[column], field)]
        lacking = [field for field in like if field in wanted]
        if not like:
            enter("column", [column], "as your own" if "surface" in fields else "it is not needed")
            continue
        field, foreseen = (lacking or like)[0], like == ["pci"] and is_foreseen(column)
        enter("column", [column], f"{_LOOKS_LIKE} {'a prediction' if foreseen else field}")
        if lacking and column not in asked and column not in yearly and not foreseen:
            findings.ask(
                "column-doubt",
                f"'{column}' ({some(stated(frame[column]).unique(), 4)}) was not taken as the "
                f"{field}: " + _why_not(frame, column, field),
                f'If it is that, add --column "{field}={column}".',
            )


def _why_not(frame: pd.DataFrame, column: str, field: str) -> str:
    if not candidates([column], field):
        return "its name is not a usual one"
    return "it seems to be a place" if field == "state" else "its values do not fit"


def _resembles(column: pd.Series, field: str) -> bool:
    """Whether one sign says that it may hold a survey, a date, a surface or a state."""
    name, cells = squash(column.name), stated(column.head(_SAMPLE_ROWS))
    if cells.empty or field not in (*_CONTESTED, "surface", "state", "use"):
        return False
    if _OTHER_MATTERS.search(name) and not candidates([str(column.name)], field):
        return False
    numeric = cells.str.fullmatch(r"[\d.,]+").all()
    if candidates([str(column.name)], field):
        vague = name in ("type", "class", "category", "function") or field == "state"
        return numeric if field == "state" else not vague
    if field == "pci":
        return bool(re.search("pci|condition", name)) and _VALUES_FIT["pci"](cells)
    if field == "surface":
        return (
            not numeric
            and cells.map(vocabulary.surface).isin(["AC", "PCC"]).mean() > 0.5
            and (cells.str.len().min() > 1)
        )
    if field == "constructed":
        return bool(re.search("built|constr|rehab|install", name)) and looks_like_dates(cells)
    dated = re.search("date|year|insp|survey", name) and looks_like_dates(cells)
    housekeeping = re.search("built|constr|rehab|install|creat|edit|modif|updat|^next", name)
    return field in _DATES and not housekeeping and bool(dated or _WRITTEN_AS_DATES(cells))


def name_passed_over(findings: Findings) -> None:
    """Once all is read: the columns that look as if they mattered, and were not used."""
    told = " ".join(finding.message for finding in findings.items)
    for entry in findings.ledger.entries():
        if entry.part == "column" and entry.detail.startswith(_LOOKS_LIKE):
            what = entry.detail.removeprefix(_LOOKS_LIKE).strip()
            findings.about(entry.source).warn(
                "column-passed-over",
                f"columns that look like {what} were not used",
                "To use one, name it with --column FIELD=NAME.",
                [name for name in entry.names if f"'{name}'" not in told],
            )
