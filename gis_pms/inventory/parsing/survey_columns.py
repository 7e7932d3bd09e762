"""Tables with several surveys to a row: `PCI_2019`, or repeated pairs of date and PCI."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from gis_pms.inventory.parsing.columns import candidates

_YEAR = re.compile(r"(?:fy[\W_]*)?(?<!\d)((?:19|20)\d\d)(?!\d)", re.IGNORECASE)
_SHORT_YEAR = re.compile(r"(?<=pci)[\W_]*(?:fy|')[\W_]*(\d\d)$", re.IGNORECASE)
_TURN = re.compile(
    r"^(prev(?:ious)?|prior|old|new|first|second|third|1st|2nd|3rd|current|latest|last)[\W_]*"
    r"|[\W_]+(prev(?:ious)?|prior|old|new)$|[\W_]*(?<!\d)(\d|(?<=#)\d\d)\)?$",
    re.IGNORECASE,
)


class SurveyColumns(NamedTuple):
    pci: str
    date: str | None
    year: int | None
    """From the column's name."""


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
