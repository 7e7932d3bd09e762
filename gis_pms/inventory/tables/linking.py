"""Finding the facilities that a table's rows are about: the right ones, or none."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import pandas as pd

from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.parsing.fields import add_flag
from gis_pms.inventory.parsing.ids import as_designator, own_ids

SHEET = "_sheet"
"""The column that says which sheet a row is from."""
_WHOLE_BRANCH = {"all", "*", "whole", "entire"}
_RENUMBERED = re.compile(r" \(\d+\)$")
_FAULTS = {
    "ambiguous-id": (
        "rows fit facilities of several branches or airports",
        "Add a branch_id or airport_id column, to the table and to the shapes.",
    ),
    "unmatched-row": (
        "rows match no facility and were left out",
        "Correct their ids, then bring them in with `gis-pms add`.",
    ),
    "other-airport": (
        "rows are of another airport and were left out",
        "If it is this one by another name, add --column airport_id=.",
    ),
    "shared-id": (
        "rows name an id that several facilities share, and were left out",
        "Give each facility its own id, then bring them in with `gis-pms add`.",
    ),
    "blank-section": (
        "rows have no section, unlike others of their branch, and were left out",
        "Fill it in, or write `all` for the whole branch.",
    ),
}


class _Key(NamedTuple):
    airport: str | None
    branch: str | None
    section: str | None
    facility: str | None


class _Entry(NamedTuple):
    facility: str
    branch: str | None
    airport: str | None
    """None where the shapes do not say."""
    site: str | None
    renumbered: bool


class _Found(NamedTuple):
    ids: tuple[str, ...] = ()
    fault: str | None = None
    whole_branch: bool = False


_NOTHING = _Found(fault="unmatched-row")


def _loosely(name: str) -> str:
    """An id as it survives a spreadsheet: without case, spaces or leading zeros."""
    return re.sub(r"(?<!\d)0+(?=\d)|\s", "", as_designator(name).casefold())


def _same_airport(one: str, other: str) -> bool:
    """`ORD` is also `KORD`, and `O'Hare (ORD)`."""
    short, long = sorted((one.casefold().strip(), other.casefold().strip()), key=len)
    code = len(short) in (3, 4) and short in re.findall(r"\w+", long)
    return _loosely(short) == _loosely(long) or code or (len(long) == 4 and long[1:] == short)


class _Directory:
    """Facilities by each thing that a table may call them, under one way of spelling."""

    def __init__(self, facilities: pd.DataFrame, keys: Iterable[_Key], spell: Callable[[str], str]):
        self.spell, keys = spell, list(keys)
        self.entries: dict[tuple[str, str], list[_Entry]] = defaultdict(list)
        flags = facilities.get("flags", pd.Series("", facilities.index)).fillna("")
        self.airports = set(
            facilities["airport_id"][~flags.str.contains("airport_id:derived")].dropna()
        )
        # A table that has a renumbered id was written from the store, and means each id as it is.
        exact = any(_RENUMBERED.search(key.facility or key.section or "") for key in keys)
        rows = facilities[["facility_id", "section_id", "branch_id", "airport_id"]].astype(object)
        for (*names, site), own in zip(
            rows.where(rows.notna(), None).to_numpy(), flags, strict=True
        ):
            facility, _, branch = names
            shared = not exact and "facility_id:renumbered" in own
            airport = site if site in self.airports else None
            entry = _Entry(facility, branch and spell(branch), airport, site, shared)
            for kind, name in zip(("facility", "section", "branch"), names, strict=True):
                if name is not None:
                    self.entries[kind, spell(name)].append(entry)
            if shared and (first := _RENUMBERED.sub("", facility)) != facility:
                self.entries["facility", spell(first)].append(entry)
        branches = {spell(key.branch) for key in keys if key.branch}
        self.knows_branches = any(("branch", name) in self.entries for name in branches)
        self.several_airports = len({_loosely(k.airport) for k in keys if k.airport}) > 1
        named = {(k.airport, k.branch, k.facility or k.section) for k in keys}
        self.branches_with = Counter((airport, own) for airport, _, own in named)
        self.in_sections = {(airport, branch) for airport, branch, own in named if own}

    def look_up(self, key: _Key) -> _Found:
        if key.airport and self.airports and not self._is_ours(key.airport):
            return _Found(fault="other-airport")
        if key.branch and (key.section or "").casefold() in _WHOLE_BRANCH:
            return self._first(key, key.branch, ["branch"])
        if not (key.facility or key.section):
            found = self._first(key, key.branch or "", ["branch", "facility"])
            unsure = len(found.ids) > 1 and (key.airport, key.branch) in self.in_sections
            return _Found(fault="blank-section") if unsure else found
        kinds = ["facility", "section"] + ["branch"] * (key.branch is None)
        by_id = self._first(key, key.facility, kinds) if key.facility else _NOTHING
        if by_id != _NOTHING or not key.section:
            return by_id
        return self._first(key, key.section, kinds)

    def _is_ours(self, airport: str) -> bool:
        return any(_same_airport(airport, ours) for ours in self.airports)

    def _first(self, key: _Key, name: str, kinds: list[str]) -> _Found:
        for kind in kinds:
            entries = self.entries.get((kind, self.spell(name)), [])
            if key.airport:
                exact = key.airport in self.airports
                entries = [
                    entry
                    for entry in entries
                    if entry.airport in (None, key.airport)
                    or (not exact and _same_airport(key.airport, entry.airport or ""))
                ]
            by_own_id = kind == "facility" and name == key.facility and len(entries) == 1
            # A table may know the branches by other names. Then they tell nothing.
            if key.branch and not by_own_id and (kind == "section" or self.knows_branches):
                branch = self.spell(key.branch)
                entries = [e for e in entries if e.branch in (branch, None) or name == key.branch]
            if entries:
                return self._judged(key, name, kind, entries)
        return _NOTHING

    def _judged(self, key: _Key, name: str, kind: str, entries: list[_Entry]) -> _Found:
        if kind != "branch" and len(entries) > 1 and any(entry.renumbered for entry in entries):
            return _Found(fault="shared-id")
        unplaced = key.airport and self.several_airports and entries[0].airport is None
        repeated = not self.knows_branches and self.branches_with[key.airport, name] > 1
        if unplaced or repeated or len({(entry.branch, entry.site) for entry in entries}) > 1:
            return _Found(fault="ambiguous-id")
        ids = tuple(entry.facility for entry in entries)
        return _Found(ids, whole_branch=kind == "branch" and len(ids) > 1)


def _keys(rows: pd.DataFrame) -> list[_Key]:
    blank = pd.Series(None, rows.index, dtype=object)
    section = own_ids(rows.drop(columns="facility_id", errors="ignore"))
    if "section_id" not in rows and rows.get("facility_id", blank).notna().any():
        section = blank
    parts = rows.get("airport_id", blank), rows.get("branch_id", blank), section
    return [
        _Key(*(part if isinstance(part, str) else None for part in key))
        for key in zip(*parts, rows.get("facility_id", blank), strict=True)
    ]


def _with_implied_keys(
    rows: pd.DataFrame, facilities: pd.DataFrame, findings: Findings
) -> pd.DataFrame:
    """A workbook may have a sheet for each airport or branch. A `Facility` may be an airport."""
    blank = pd.Series(None, rows.index, dtype=object)
    sheets, rows = rows.get(SHEET, blank), rows.drop(columns=SHEET, errors="ignore")
    airports = facilities["airport_id"].dropna().unique()

    def ours(names: pd.Series) -> list[str]:
        return [n for n in names.dropna().unique() if any(_same_airport(n, a) for a in airports)]

    if "airport_id" not in rows and "facility_id" in rows and "section_id" in rows:
        ids = rows["facility_id"]
        whole = {_loosely(name) for name in airports} - set(
            map(_loosely, facilities["facility_id"])
        )
        if whole & set(map(_loosely, ids.dropna().unique())):
            rows = rows.rename(columns={"facility_id": "airport_id"})
            findings.note("implied-key", "the column of facilities names airports", "")
    if "airport_id" not in rows and (named := ours(sheets)):
        codes = [n for n in sheets.dropna().unique() if re.fullmatch(r"(?!PCI)[A-Z\d]{3,4}", n)]
        named += [code for code in codes if not code.isdigit()]
        rows = rows.assign(airport_id=sheets.where(sheets.isin(named)).to_numpy())
        findings.note("implied-key", "sheets' names were taken as airports", "", sorted({*named}))
    elif "branch_id" not in rows and "section_id" in rows and sheets.nunique() > 1:
        branches = set(map(_loosely, facilities["branch_id"].dropna().unique()))
        if named := [name for name in sheets.dropna().unique() if _loosely(name) in branches]:
            rows = rows.assign(branch_id=sheets.where(sheets.isin(named)).to_numpy())
            findings.note("implied-key", "sheets' names were taken as branches", "", named)
    return rows


def link(
    rows: pd.DataFrame, facilities: pd.DataFrame, findings: Findings, used_as: str
) -> pd.DataFrame:
    """Each row once for every facility that it names. Each is settled in the ledger."""
    rows = _with_implied_keys(rows, facilities, findings)
    keys = _keys(rows)
    if keys and not any(key.branch or key.section or key.facility for key in keys):
        raise InputError(
            f"{findings.source}: no column says which facility a row is about. "
            "Name it with --column facility_id=NAME."
        )
    distinct = set(keys)
    exact = _Directory(facilities, distinct, str)
    found = {key: exact.look_up(key) for key in distinct}
    respelt = {}
    if missing := [key for key in distinct if found[key] == _NOTHING]:
        loose = _Directory(facilities, distinct, _loosely)
        respelt = {key: hit for key in missing if (hit := loose.look_up(key)) != _NOTHING}
    meant = pd.DataFrame([respelt.get(key, found[key]) for key in keys], rows.index, _Found._fields)
    called = pd.Series(
        [" ".join(dict.fromkeys(filter(None, key))) for key in keys], rows.index, object
    )
    for code, (message, fix) in _FAULTS.items():
        faulty = meant["fault"].eq(code).to_numpy()
        report = findings.error if code == "ambiguous-id" else findings.warn
        ours = f" The shapes are of {some(sorted(exact.airports))}." * (code == "other-airport")
        report(
            code,
            message,
            f"{ours} {fix}".strip(),
            (f"{n} = {c}" for n, c in called[faulty].items()),
        )
        findings.left_out(
            "row", rows.index[faulty], re.sub("^rows|,? and were left out", "", message).strip()
        )
    linked, spread = meant["fault"].isna().to_numpy(), meant["whole_branch"].to_numpy(dtype=bool)
    findings.used("row", rows.index[linked], used_as)
    findings.note(
        "id-respelt",
        "ids were matched without regard to case, spaces or leading zeros",
        "",
        called[linked & pd.Series([key in respelt for key in keys], dtype=bool).to_numpy()],
    )
    (findings.warn if exact.in_sections else findings.note)(
        "whole-branch", "rows that name only a branch apply to all of it", "", called[spread]
    )
    rows = rows.assign(facility_id=meant["ids"].to_numpy())
    if "flags" in rows:
        add_flag(rows, spread, "facility_id:branch")
    return rows[linked].explode("facility_id")
