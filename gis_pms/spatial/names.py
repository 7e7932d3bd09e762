"""What a person calls an airport, a branch and a facility. Where the data has no name, its id."""

import re
from collections.abc import Iterable

import pandas as pd

from gis_pms.errors import some

UNNAMED_AIRPORT = re.compile(r"airfield(-\d+)?")
"""The ids that the import gives where the files name no airport."""
SECTION = ", section "
"""What stands between a branch's name and a section's number."""
_AIRPORT_COLUMNS = ("airportname", "arptname", "aptname", "aerodromename", "sitename")
"""An older store has the airport's name only in a column of the user's own."""
_LAST_WORD = re.compile(r"(.*?[^\s,;:_(-])[\s,;:_(-]+([^\W\d_][^\s,;:_()-]+)\)?")
_DESIGNATOR = re.compile(r"(?<![^ ])\d\d?[LRC]?[/-]\d\d?[LRC]?(?![^ ,])")


def airport_names(facilities: pd.DataFrame) -> dict[str, str]:
    """By id: `Logan (KBOS)` where the data gives an airport one name, else its id."""
    names = {airport: airport for airport in sorted(facilities["airport_id"].unique())}
    for column in sorted(facilities.columns, key=lambda column: column == "airport_name"):
        if re.sub(r"[\W_]", "", column.lower()) in _AIRPORT_COLUMNS:
            pairs = pd.DataFrame(
                {"id": facilities["airport_id"], "name": _tidy(facilities[column])}
            )
            pairs = pairs.dropna().drop_duplicates().drop_duplicates("id", keep=False)
            for airport, name in pairs.to_numpy():
                enough = name == airport or f"({airport})" in name
                plain = enough or UNNAMED_AIRPORT.fullmatch(airport)
                names[airport] = name if plain else f"{name} ({airport})"
    return names


def named_branches(facilities: pd.DataFrame) -> dict[tuple[str, str], str]:
    """By airport id and branch id, of the branches that have a name.

    A branch goes by the name that most of its facilities have. Branches of one airport that would
    read alike keep their ids, as in `Apron (A01)`, so a name stands for one branch only.
    """
    if "branch_name" not in facilities or facilities["branch_name"].isna().all():
        return {}
    rows = pd.DataFrame(facilities[["airport_id", "branch_id"]])
    counts = rows.assign(name=_tidy(facilities["branch_name"])).value_counts(sort=False)
    given: dict[str, dict[str, str]] = {}
    for airport, branch, name in counts.sort_values(ascending=False, kind="stable").index:
        if name != branch:
            given.setdefault(airport, {}).setdefault(branch, name)
    airports, ids = airport_names(facilities), rows.groupby("airport_id")["branch_id"].unique()
    found = {}
    for airport, own in given.items():
        short = _without_airport(list(own.values()), airports[airport])
        taken = short + [branch for branch in ids[airport] if branch not in own]
        repeated = set(pd.Index(taken)[pd.Index(taken).duplicated()])
        for branch, name in zip(own, short, strict=True):
            found[airport, branch] = f"{name} ({branch})" if name in repeated else name
    return found


def branch_names(facilities: pd.DataFrame) -> pd.Series:
    """By facility: `Taxiway A`."""
    return _given(facilities).fillna(facilities["branch_id"])


def facility_names(facilities: pd.DataFrame) -> pd.Series:
    """By facility: `Taxiway A, section 02` where its branch has a name, else its id."""
    ids, branch = facilities["facility_id"], _given(facilities)
    if branch.isna().all():
        return ids
    sections = _tidy(facilities.get("section_id", ids)).fillna(ids)
    numbers = pd.Series(list(map(_number, sections, facilities["branch_id"])), ids.index)
    alike = pd.DataFrame({"a": facilities["airport_id"], "b": branch, "n": numbers})
    numbers = numbers.mask(alike.duplicated(keep=False), ids)
    return (branch + SECTION + numbers.astype(object)).fillna(ids)


def runway_names(facilities: pd.DataFrame) -> pd.Series:
    """By facility: the name of the one branch that its runway is, else the runway's id."""
    runway = facilities["runway_id"].where(facilities["use"] == "runway").astype(object)
    rows = pd.DataFrame({"a": facilities["airport_id"], "r": runway, "name": _given(facilities)})
    own = rows[facilities["crossing_runway_id"].isna()].dropna().drop_duplicates()
    own = own[~own.duplicated(["a", "r"], keep=False) & ~own.duplicated(["a", "name"], keep=False)]
    names = {(airport, each): name for airport, each, name in own.to_numpy()}
    found = [names.get(key, key[1]) for key in zip(rows["a"], runway, strict=True)]
    return pd.Series(found, facilities.index, dtype=object)


def some_facilities(names: Iterable[str], most: int = 8) -> str:
    """The first few in a list, where a comma within a name would read as the end of it."""
    return some((name.replace(SECTION, SECTION[1:]) for name in names), most)


def at_airport(name: str, airport: str) -> str:
    """The name with its airport before it, unless it starts with that already."""
    return name if re.match(rf"{re.escape(airport)}(?![^\W_])", name) else f"{airport} {name}"


def with_runways(name: str, runways: set[str]) -> str:
    """`Runway 08/26` for a branch that is called only `08/26`."""
    if re.search("rwy|runway", name, re.IGNORECASE):
        return name
    return _DESIGNATOR.sub(lambda found: "Runway " * (found[0] in runways) + found[0], name)


def _given(facilities: pd.DataFrame) -> pd.Series:
    names = named_branches(facilities)
    keys = zip(facilities["airport_id"].tolist(), facilities["branch_id"].tolist(), strict=True)
    return pd.Series([names.get(key) for key in keys], facilities.index, dtype=object)


def _tidy(cells: pd.Series) -> pd.Series:
    """Text on one line, or None."""
    texts = {cell: " ".join(str(cell).split()) or None for cell in cells.dropna().unique()}
    return cells.map(texts).astype(object)


def _without_airport(names: list[str], airport: str) -> list[str]:
    """Less the last words that all of them share, where those are in the airport's name or id."""
    own = set(re.findall(r"[^\s,;:_()/-]+", airport.casefold()))
    while True:
        parts = [found for name in names if (found := _LAST_WORD.fullmatch(name))]
        last = {found[2].casefold() for found in parts}
        if len(parts) < len(names) or len(last) > 1 or not last <= own:
            return names
        names = [found[1] for found in parts]


def _number(section: str, branch: str) -> str:
    """`02` of a section that is called `AUO,TA,02` or `TA-02`."""
    found = re.search(rf"(?<![^\W_]){re.escape(branch)}[\W_]+(.+)", section)
    return found[1] if found else section
