"""Finding the table in a sheet laid out for people: titles, pages, and blocks under headings."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import pandas as pd

from gis_pms.inventory.parsing.columns import KEYS, SPELLINGS, candidates, yearly_pci_columns
from gis_pms.inventory.parsing.dates import looks_like_dates
from gis_pms.inventory.parsing.fields import free_name
from gis_pms.inventory.parsing.values import squash
from gis_pms.inventory.tables.grids import TOP_ROWS, Row, Rows

HEADER, HEADING = "the header", "the heading of a block"
_PAGE = re.compile(r"(page|seite|p[aá]gina|halaman)\s*\d+(\s*(of|/|von|de|sur|dari)\s*\d+)?", re.I)
_LABEL = re.compile(
    r"\b((?:network|airport|branch|section|facility)(?:[ _]?(?:id|no\.?|name))?"
    r"|(?:last )?(?:insp\w*\.?|survey) (?:date|year)|[^\W\d][\w.]*)\s*:",
    re.IGNORECASE,
)
_BARE_LABEL = re.compile(r"(branch|section|facility)(?: id)?\s+(\S+)", re.IGNORECASE)
_TOTAL = re.compile(r"(grand |sub-?|(area[- ])?weighted )?(totals?|average|mean):?", re.I)
_UNIT = re.compile(r"\(.*\)|\[.*\]")
_DATED_TITLE = re.compile(
    r"((?:pci )?(?:survey|inspection)s?\W+)?((?:19|20)\d\d)((?: pci)? (?:survey|inspection)s?)?",
    re.I,
)
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


@dataclass
class Layout:
    """Rows go by their number in the sheet."""

    names: list[str]
    body: dict[int, Row] = field(default_factory=dict)
    others: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    """The rows that are not data, by what they are."""
    overlong: list[int] = field(default_factory=list)
    from_headings: list[str] = field(default_factory=list)
    """The columns that were made from the headings of blocks."""


def best_header(rows: Rows, expected: Sequence[str]) -> tuple[tuple[int, int], int]:
    """The best header row's score (fields named, cells filled) and its position."""
    wanted = set(map(squash, expected))

    def score(row: Row) -> tuple[int, int]:
        names = [cell for cell in row if cell]
        if _is_labelled(names):
            return 0, 0
        found = sum(bool(f in SPELLINGS and candidates(names, f)) for f in expected)
        found += "pci" in expected and len(names) > 1 and bool(yearly_pci_columns(names))
        return found + len(wanted.intersection(map(squash, names))), len(names)

    scores = [score(row) for row in rows[:TOP_ROWS]] or [(0, 0)]
    return max(scores), scores.index(max(scores))


def lay_out(rows: Rows, header: int, expected: Sequence[str], separated: bool) -> Layout:
    top, depth = _header_cells(rows, header)
    if not separated:  # notes in the margin are columns too
        top += [None] * (max(map(len, rows)) - len(top))
    layout, width = Layout(_unique(top)), len(top)
    header_words = {cell.casefold() for cell in rows[header] if cell}
    titles = {_pattern(row) for row in rows[:header] if any(row)}
    lacking = [
        name
        for name in (*KEYS[:4], "date")
        if name in expected and not candidates(layout.names, name)
    ]
    own_names = {squash(name) for name in expected if name not in SPELLINGS}
    keyless = "date" in expected and not (
        any(candidates(layout.names, key) for key in KEYS) or own_names & set(map(squash, top))
    )
    heading: dict[str, str] = {}
    headings: dict[int, dict[str, str]] = {}
    order: list[int] | None = None
    bare: dict[int, str] = {}
    after_heading = False
    for at, row in enumerate(rows):
        cells = [cell for cell in row if cell]
        if not cells:
            continue
        if header <= at < header + depth or (depth > 1 and row == rows[header + 1]):
            kind = HEADER
        elif at > header and _repeats_header(cells, header_words):
            kind = "a repeated header"
            order = None if row == rows[header] else _order(row, rows[header], layout.names)
        elif at == header + depth and all(map(_UNIT.fullmatch, cells)):
            kind = "the units under the header"
        elif cells[0].startswith("# "):
            kind = "a comment"
        elif "date" in expected and at > header and _TOTAL.fullmatch(cells[0]):
            kind = "a total or an average"
        elif told := {f: v for f, v in _heading(cells, at < header).items() if f in lacking}:
            kind, heading = HEADING, heading | told
            if told.keys() & {"section_id", "branch_id"} and "facility_id" not in told:
                heading.pop("facility_id", None)  # it was the report's title
        elif _is_page_line(cells, header_words):
            kind = "a page's header or footer"
        elif keyless and at >= header - 2 and len(cells) == 1 and _is_name(cells[0]):
            labelled = heading.keys() & {"section_id", "branch_id"}
            kind, bare = ("a title", bare) if labelled else (HEADING, bare | {at + 1: cells[0]})
            heading = heading if labelled else heading | {"facility_id": cells[0]}
        elif (
            at < header
            or (titles and _pattern(row) in titles and not _is_full(cells, header_words))
            or _heading(cells, False)
            or (after_heading and _is_labelled(cells))
        ):
            kind = "a title"
        else:
            if separated and order is None and any(row[width:]):
                layout.overlong.append(at + 1)
            if order is not None:
                moved = dict(zip(order, row, strict=False))
                row = [moved.get(place) for place in range(len(layout.names))]
            layout.body[at + 1], headings[at + 1], after_heading = row, heading, False
            continue
        after_heading |= kind == HEADING
        layout.others[kind].append(at + 1)
    taken = {told.get("facility_id") for told in headings.values()} & set(bare.values())
    for number, name in bare.items():  # one bare heading alone is a title
        if len(taken) < 2 or name not in taken:
            layout.others[HEADING].remove(number)
            layout.others["a title"].append(number)
    if len(taken) == 1:
        for told in headings.values():
            told.pop("facility_id", None)
    _add_headings(layout, headings)
    return layout


def _unique(cells: Row) -> list[str]:
    names: list[str] = []
    for number, cell in enumerate(cells, 1):
        turn = [squash(other or "") for other in cells[:number]].count(squash(cell or ""))
        if cell and turn > 1 and (candidates([cell], "pci") or candidates([cell], "date")):
            cell = f"{cell} #{turn}"  # the second date goes with the second PCI
        names.append(free_name(cell or f"column {number}", names))
    return names


def _header_cells(rows: Rows, header: int) -> tuple[Row, int]:
    """The names, and how many rows hold them. Years above or below `PCI` join its name."""
    top = list(rows[header])
    above, below = (
        [*(rows[at] if 0 <= at < len(rows) else []), *[None] * len(top)][: len(top)]
        for at in (header - 1, header + 1)
    )
    scores = [at for at, cell in enumerate(top) if cell and candidates([cell], "pci")]
    years = [at for at, cell in enumerate(below) if _YEAR.fullmatch(cell or "")]
    if len(scores) == 1 and len(years) > 1 and scores[0] == years[0]:
        return [
            f"PCI {below[at]}" if at in years else cell or below[at] for at, cell in enumerate(top)
        ], 2
    if len(scores) > 1 and not candidates(filter(None, top), "date"):
        over = [_YEAR.findall(next(filter(None, above[at::-1]), "")) for at in scores]
        if all(len(found) == 1 for found in over) and len({y for (y,) in over}) == len(over):
            for at, (year,) in zip(scores, over, strict=True):
                top[at] = f"PCI {year}"
    for at, cell in enumerate(above):  # an id's name that stands in the upper of two rows
        if cell and not top[at] and any(candidates([cell], key) for key in KEYS):
            top[at] = cell
    return top, 1


def _repeats_header(cells: list[str], words: set[str]) -> bool:
    same = sum(cell.casefold() in words for cell in cells)
    return same >= min(2, len(words)) and same > len(cells) / 2


def _order(row: Row, first: Row, names: list[str]) -> list[int]:
    """Where each column of a later header belongs. New columns are added to the names."""
    known = dict(zip(map(squash, _unique(first)), range(len(first)), strict=True))
    known |= {squash(name): at for at, name in enumerate(names)}
    order = []
    for name in _unique(row):
        if squash(name) not in known:
            alike = (candidates(names, f) for f in (*KEYS, "date", "pci") if candidates([name], f))
            twin = next((found[0] for found in alike if found and found[0] not in row), None)
            if twin is None:
                names.append(twin := free_name(name, names))
            known[squash(name)] = names.index(twin)
        order.append(known[squash(name)])
    return order


def _pattern(row: Row) -> tuple[str, ...]:
    return tuple(re.sub(r"\d+", "0", cell) for cell in row if cell)


def _is_full(cells: list[str], header_words: set[str]) -> bool:
    return len(cells) >= len(header_words)


def _is_page_line(cells: list[str], header_words: set[str]) -> bool:
    """A row of data may cite a report's page, but not as `Page 2 of 9`."""
    page = next(filter(None, map(_PAGE.fullmatch, cells)), None)
    return bool(page and (page[2] or len(cells) < min(3, len(header_words))))


def _is_labelled(cells: list[str]) -> bool:
    """`Use: RUNWAY`, or `Use:` beside its value. A header may end every name with a colon."""
    return any(_LABEL.match(cell) for cell in cells[:2]) and not all(
        cell.endswith(":") for cell in cells
    )


def _is_name(cell: str) -> bool:
    return not looks_like_dates(pd.Series([cell]))


@lru_cache(maxsize=1024)
def _field_of(label: str) -> str | None:
    if squash(label) in ("date", "year", "id", "ref"):  # `Date:` is when it was printed
        return None
    return next((name for name in (*KEYS[:4], "date") if candidates([label], name)), None)


def _heading(cells: list[str], above_header: bool) -> dict[str, str]:
    """The fields that a row such as `Branch: RW0927  Section: 10` gives to the rows under it."""
    if len(cells) == 1 and (bare := _BARE_LABEL.fullmatch(cells[0])) and re.search(r"\d", bare[2]):
        return {f"{bare[1].lower()}_id": bare[2]}
    if len(cells) == 1 and (dated := _DATED_TITLE.fullmatch(cells[0])) and (dated[1] or dated[3]):
        return {"date": dated[2]}
    if not (_LABEL.match(cells[0]) or above_header):
        return {}
    _, *pieces = _LABEL.split("\t".join(cells))
    told: dict[str, str] = {}
    for label, after in zip(pieces[::2], pieces[1::2], strict=True):
        value = re.split(r"\t|\n|\s{2,}|\s\(", after.strip())[0].strip(" ,;|")
        if value and (name := _field_of(label)):
            told.setdefault(name, value)
    return told


def _add_headings(layout: Layout, headings: dict[int, dict[str, str]]) -> None:
    given = list(dict.fromkeys(name for heading in headings.values() for name in heading))
    airports = {heading.get("airport_id") for heading in headings.values()}
    if "airport_id" in given and len(airports) == 1 and set(given) <= {"airport_id", "date"}:
        given.remove("airport_id")  # a report's title, which may spell the airport any way
    if not given and HEADING in layout.others:
        layout.others["a title"] += layout.others.pop(HEADING)
    width = len(layout.names)
    layout.from_headings = [free_name(name, layout.names) for name in given]
    layout.names += layout.from_headings
    for number, row in layout.body.items():
        if given or len(row) != width:
            padded = [*row, *[None] * width][:width]
            layout.body[number] = padded + [headings[number].get(name) for name in given]
