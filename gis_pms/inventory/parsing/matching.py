"""Which column holds each field. It takes two signs, its name and its values, and no rival."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import PurePath

import pandas as pd

from gis_pms.errors import some
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import vocabulary
from gis_pms.inventory.parsing.columns import (
    NAMES,
    Likeness,
    candidates,
    cut_alike,
    is_foreseen,
    likenesses,
    named,
    yearly_pci_columns,
)
from gis_pms.inventory.parsing.dates import looks_like_dates, parse_dates
from gis_pms.inventory.parsing.values import stated
from gis_pms.study.inventory import Words
from gis_pms.words import squash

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
