"""Finding the table in a sheet laid out for people: titles, pages, and blocks under headings.

A sheet is a list of rows of any length, each a list of cells that are text or None.

1. The header is the row near the top that names the most expected fields (`best_header`).
2. Its names are made whole from the rows above and below it, and unique.
3. Each row in turn is found to be data or something else, such as a title (`_RowSorter`). A heading
   such as `Branch: RW0927` holds for the rows under it, and a repeated header may reorder them.
4. What the headings gave becomes columns, so that the body is (rows of data, names).
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import pandas as pd

from gis_pms.inventory.parsing.columns import KEYS, SPELLINGS, candidates, yearly_pci_columns
from gis_pms.inventory.parsing.fields import free_name
from gis_pms.inventory.parsing.values import looks_like_dates
from gis_pms.inventory.tables.grids import TOP_ROWS, Row, Rows
from gis_pms.words import squash

HEADER, HEADING = "the header", "the heading of a block"
_TITLE = "a title"
_HEADING_FIELDS = (*KEYS[:4], "date")
_PAVER_IDS = {"section_id", "branch_id"}
_Heading = dict[str, str]
"""By field: the value that a heading gives to the rows under it."""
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
    """The table under the row at `header`. `separated` is as for a `Sheet`."""
    sorter = _RowSorter(rows, header, expected, separated)
    for at, row in enumerate(rows):
        sorter.sort(at, row)
    sorter.demote_idle_names()
    _add_heading_columns(sorter.layout, sorter.headings)
    return sorter.layout


class _RowSorter:
    """Enters rows in a layout from the top down. The row `at` a position has the number at + 1."""

    def __init__(self, rows: Rows, header: int, expected: Sequence[str], separated: bool) -> None:
        self.rows, self.header, self.separated = rows, header, separated
        top, self.header_depth = _header_cells(rows, header)
        if not separated:  # notes in the margin are columns too
            top += [None] * (max(map(len, rows)) - len(top))
        self.layout, self.width = Layout(_unique(top)), len(top)
        self.header_words = {cell.casefold() for cell in rows[header] if cell}
        self.titles = {_pattern(row) for row in rows[:header] if any(row)}
        names = self.layout.names
        self.missing = [f for f in _HEADING_FIELDS if f in expected and not candidates(names, f)]
        own_names = {squash(name) for name in expected if name not in SPELLINGS}
        has_id = any(candidates(names, key) for key in KEYS) or own_names & set(map(squash, top))
        self.is_history = "date" in expected or "year" in expected
        self.needs_names = "date" in expected and not has_id

        self.heading: _Heading = {}  # the one in force
        self.headings: dict[int, _Heading] = {}  # by the number of each row of data
        self.lone_names: dict[int, str] = {}  # by number: rows that may be a facility's heading
        self.column_order: list[int] | None = None  # under a later header that differs
        self.after_heading = False

    def sort(self, at: int, row: Row) -> None:
        if not (cells := [cell for cell in row if cell]):
            return
        kind = self._as_header(at, row, cells) or self._as_text_around(at, row, cells)
        if kind:
            self.after_heading |= kind == HEADING
            self.layout.others[kind].append(at + 1)
        else:
            self._add_data(at + 1, row)

    def _as_header(self, at: int, row: Row, cells: list[str]) -> str | None:
        """What kind of header it is, if any. A repeated one sets the order of the columns."""
        first, end = self.rows[self.header], self.header + self.header_depth
        if self.header <= at < end or (self.header_depth > 1 and row == self.rows[end - 1]):
            return HEADER
        if at > self.header and _repeats_header(cells, self.header_words):
            self.column_order = None if row == first else _order(row, first, self.layout.names)
            return "a repeated header"
        if at == end and all(map(_UNIT.fullmatch, cells)):
            return "the units under the header"
        return None

    def _as_text_around(self, at: int, row: Row, cells: list[str]) -> str | None:
        """What else it is, if it is not data. A heading comes into force."""
        if cells[0].startswith("# "):
            return "a comment"
        if self.is_history and at > self.header and _TOTAL.fullmatch(cells[0]):
            return "a total or an average"
        labelled = _heading(cells, at < self.header)
        if labelled and (given := {f: v for f, v in labelled.items() if f in self.missing}):
            self.heading = self.heading | given
            if given.keys() & _PAVER_IDS and "facility_id" not in given:
                self.heading.pop("facility_id", None)  # it was the report's title
            return HEADING
        if _is_page_line(cells, self.header_words):
            return "a page's header or footer"
        if self.needs_names and at >= self.header - 2 and _is_lone_name(cells):
            if self.heading.keys() & _PAVER_IDS:
                return _TITLE
            self.lone_names[at + 1] = cells[0]
            self.heading = self.heading | {"facility_id": cells[0]}
            return HEADING
        if at < self.header or labelled or (self.after_heading and _is_labelled(cells)):
            return _TITLE
        short = len(cells) < len(self.header_words)
        return _TITLE if self.titles and short and _pattern(row) in self.titles else None

    def _add_data(self, number: int, row: Row) -> None:
        if self.column_order is not None:
            moved = dict(zip(self.column_order, row, strict=False))
            row = [moved.get(place) for place in range(len(self.layout.names))]
        elif self.separated and any(row[self.width :]):
            self.layout.overlong.append(number)
        self.layout.body[number], self.headings[number] = row, self.heading
        self.after_heading = False

    def demote_idle_names(self) -> None:
        """A lone name is a title if it heads no data, or is the only one that does."""
        over_data = {heading.get("facility_id") for heading in self.headings.values()}
        over_data &= set(self.lone_names.values())
        for number, name in self.lone_names.items():
            if len(over_data) < 2 or name not in over_data:
                self.layout.others[HEADING].remove(number)
                self.layout.others[_TITLE].append(number)
        if len(over_data) == 1:
            for heading in self.headings.values():
                heading.pop("facility_id", None)


def _unique(cells: Row) -> list[str]:
    """A name of its own for each cell of a header, even one that is blank or repeated."""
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
    pcis = [at for at, cell in enumerate(top) if cell and candidates([cell], "pci")]
    years = [at for at, cell in enumerate(below) if _YEAR.fullmatch(cell or "")]
    if len(pcis) == 1 and len(years) > 1 and pcis[0] == years[0]:
        return [
            f"PCI {below[at]}" if at in years else cell or below[at] for at, cell in enumerate(top)
        ], 2
    if len(pcis) > 1 and not candidates(filter(None, top), "date"):
        over = [_YEAR.findall(next(filter(None, above[at::-1]), "")) for at in pcis]
        if all(len(found) == 1 for found in over) and len({y for (y,) in over}) == len(over):
            for at, (year,) in zip(pcis, over, strict=True):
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
    """A row without its numbers, by which a title is known again on a later page."""
    return tuple(re.sub(r"\d+", "0", cell) for cell in row if cell)


def _is_page_line(cells: list[str], header_words: set[str]) -> bool:
    """A row of data may cite a report's page, but not as `Page 2 of 9`."""
    page = next(filter(None, map(_PAGE.fullmatch, cells)), None)
    return bool(page and (page[2] or len(cells) < min(3, len(header_words))))


def _is_labelled(cells: list[str]) -> bool:
    """`Use: RUNWAY`, or `Use:` beside its value. A header may end every name with a colon."""
    return any(_LABEL.match(cell) for cell in cells[:2]) and not all(
        cell.endswith(":") for cell in cells
    )


def _is_lone_name(cells: list[str]) -> bool:
    return len(cells) == 1 and not looks_like_dates(pd.Series(cells))


@lru_cache(maxsize=1024)
def _field_of(label: str) -> str | None:
    if squash(label) in ("date", "year", "id", "ref"):  # `Date:` is when it was printed
        return None
    return next((name for name in _HEADING_FIELDS if candidates([label], name)), None)


def _heading(cells: list[str], above_header: bool) -> _Heading:
    """The fields that a row such as `Branch: RW0927  Section: 10` gives to the rows under it."""
    if len(cells) == 1 and (bare := _BARE_LABEL.fullmatch(cells[0])) and re.search(r"\d", bare[2]):
        return {f"{bare[1].lower()}_id": bare[2]}
    if len(cells) == 1 and (dated := _DATED_TITLE.fullmatch(cells[0])) and (dated[1] or dated[3]):
        return {"date": dated[2]}
    if not (_LABEL.match(cells[0]) or above_header):
        return {}
    _, *pieces = _LABEL.split("\t".join(cells))
    told: _Heading = {}
    for label, after in zip(pieces[::2], pieces[1::2], strict=True):
        value = re.split(r"\t|\n|\s{2,}|\s\(", after.strip())[0].strip(" ,;|")
        if value and (name := _field_of(label)):
            told.setdefault(name, value)
    return told


def _add_heading_columns(layout: Layout, headings: dict[int, _Heading]) -> None:
    """Add a column for each field that headings gave, and make every row as wide as the names."""
    given = list(dict.fromkeys(name for heading in headings.values() for name in heading))
    airports = {heading.get("airport_id") for heading in headings.values()}
    if "airport_id" in given and len(airports) == 1 and set(given) <= {"airport_id", "date"}:
        given.remove("airport_id")  # a report's title, which may spell the airport any way
    if not given and HEADING in layout.others:
        layout.others[_TITLE] += layout.others.pop(HEADING)
    width = len(layout.names)
    layout.from_headings = [free_name(name, layout.names) for name in given]
    layout.names += layout.from_headings
    for number, row in layout.body.items():
        if given or len(row) != width:
            padded = [*row, *[None] * width][:width]
            layout.body[number] = padded + [headings[number].get(name) for name in given]
