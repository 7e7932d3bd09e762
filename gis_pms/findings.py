"""What was wrong, repaired or assumed in the input, and where each part of the input ended.

Both are collected as the files are read, so that they are reported together.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

from gis_pms.errors import InputError, some

Severity = Literal["error", "warning", "note"]
Part = Literal["sheet", "layer", "column", "row"]
"""A feature is a row."""
Fate = Literal["used", "kept", "left out", "not reached"]
"""`kept` is as the user's own. Only an error leaves anything `not reached`."""
_BEST_FIRST: tuple[Fate, ...] = ("used", "kept", "left out", "not reached")


class LedgerGroup(NamedTuple):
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

    def entries(self) -> list[LedgerGroup]:
        found = []
        for (source, part), known in self._fates.items():
            alike = defaultdict(list)
            for name, ending in known.items():
                alike[ending].append(name)
            endings = sorted(alike, key=lambda ending: _BEST_FIRST.index(ending[0]))
            found += [LedgerGroup(source, part, *ending, alike[ending]) for ending in endings]
        return found


@dataclass(frozen=True)
class Finding:
    """One kind of problem in one file, with every feature or row that has it."""

    severity: Severity
    code: str
    source: str
    message: str
    fix: str
    ids: tuple[str, ...]

    def __str__(self) -> str:
        source = f"{self.source}: " if self.source else ""
        which = f" ({len(self.ids):,}: {some(self.ids)})" if self.ids else ""
        return f"{source}{self.message}{which}. {self.fix}".strip()


@dataclass
class Findings:
    """A growing list of findings. Errors stop an import; warnings and notes do not."""

    source: str = ""
    items: list[Finding] = field(default_factory=list)
    ledger: Ledger = field(default_factory=Ledger)
    questions: list[Finding] = field(default_factory=list)
    phrases: Counter[tuple[str, str, str | None]] = field(default_factory=Counter)
    """How many rows had each field, phrase and reading of it."""

    def about(self, source: str) -> "Findings":
        """The same list, for adding findings about another file."""
        return replace(self, source=source)

    def met(self, part: Part, names: Iterable[object]) -> None:
        """Enter them in the ledger. Each must then be used, kept or left out."""
        self.ledger.settle(self.source, part, names, "not reached", "an error stopped the reading")

    def used(self, part: Part, names: Iterable[object], used_as: str) -> None:
        self.ledger.settle(self.source, part, names, "used", used_as)

    def kept(self, part: Part, names: Iterable[object], how: str = "as your own") -> None:
        self.ledger.settle(self.source, part, names, "kept", how)

    def left_out(self, part: Part, names: Iterable[object], why: str) -> None:
        self.ledger.settle(self.source, part, names, "left out", why)

    def error(self, code: str, message: str, fix: str, ids: Iterable[object] | None = None) -> None:
        self._add("error", code, message, fix, ids)

    def warn(self, code: str, message: str, fix: str, ids: Iterable[object] | None = None) -> None:
        self._add("warning", code, message, fix, ids)

    def ask(self, code: str, message: str, fix: str) -> None:
        """A warning that something was not guessed, which may be the cause of a later error."""
        self._add("warning", code, message, fix, None)
        question = Finding("warning", code, self.source, message, fix, ())
        if question not in self.questions:
            self.questions.append(question)

    def note(self, code: str, message: str, fix: str, ids: Iterable[object] | None = None) -> None:
        self._add("note", code, message, fix, ids)

    def again(self, finding: Finding, ids: Iterable[object] | None) -> None:
        """Take over a finding of a trial reading, for those of its features that still have it."""
        self._add(finding.severity, finding.code, finding.message, finding.fix, ids)

    def _add(
        self, severity: Severity, code: str, message: str, fix: str, ids: Iterable[object] | None
    ) -> None:
        """An empty `ids` means that no feature has the problem, so nothing is added.

        What is found again, as in another sheet, joins the finding that is already there.
        """
        names = () if ids is None else tuple(dict.fromkeys(str(name) for name in ids))
        if ids is not None and not names:
            return
        new = Finding(severity, code, self.source, message, fix, names)
        for at, old in enumerate(self.items):
            if old.message == message and replace(old, ids=names) == new:
                self.items[at] = replace(old, ids=tuple(dict.fromkeys(old.ids + names)))
                return
        self.items.append(new)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an InputError as a finding, so that the other files are still checked."""
        try:
            yield
        except InputError as error:
            self.about("").error("unreadable", str(error).rstrip("."), "")

    @property
    def errors(self) -> list[Finding]:
        return [finding for finding in self.items if finding.severity == "error"]

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError("\n".join(map(str, [*self.errors, *self.questions])))
