"""Where each sheet, layer, column and row of the input ended."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Part = Literal["sheet", "layer", "column", "row"]
"""A feature is a row."""
Fate = Literal["used", "kept", "left out", "not reached"]
"""`kept` is as the user's own. Only an error leaves anything `not reached`."""
_BEST_FIRST: tuple[Fate, ...] = ("used", "kept", "left out", "not reached")


class Entry(NamedTuple):
    """Those parts of one file that ended alike."""

    source: str
    part: Part
    fate: Fate
    detail: str
    """What they were used as, or why they were not."""
    names: list[str]


@dataclass
class Ledger:
    """Each part has one fate, so the counts add up. A file may be read for several purposes, and
    what is used for one is not left out."""

    _fates: dict[tuple[str, Part], dict[str, tuple[Fate, str]]] = field(
        default_factory=lambda: defaultdict(dict)
    )

    def settle(
        self, source: str, part: Part, names: Iterable[object], fate: Fate, detail: str
    ) -> None:
        known, better = self._fates[source, part], _BEST_FIRST[: _BEST_FIRST.index(fate) + 1]
        for name in map(str, names):
            if name not in known or known[name][0] not in better:
                known[name] = fate, detail

    def unsettled(self, source: str, part: Part) -> list[str]:
        known = self._fates[source, part]
        return [name for name, (fate, _) in known.items() if fate == "not reached"]

    def entries(self) -> list[Entry]:
        found = []
        for (source, part), known in self._fates.items():
            alike = defaultdict(list)
            for name, ending in known.items():
                alike[ending].append(name)
            endings = sorted(alike, key=lambda ending: _BEST_FIRST.index(ending[0]))
            found += [Entry(source, part, *ending, alike[ending]) for ending in endings]
        return found
