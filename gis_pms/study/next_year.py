"""Moving a study on, once a year's work is built, with the money that it then holds."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from gis_pms.errors import some
from gis_pms.study import Study, parse_study
from gis_pms.study.funding import FundingSource


def starting_after(study: Study, year: int) -> tuple[Study, list[str]]:
    """The study from the next year on, and what was changed in it. A later one stays as it is."""
    passed, plan = year + 1 - study.first_year, study.plan
    if passed <= 0:
        return study, []
    keys = study.model_dump(exclude_unset=True)
    own = keys.setdefault("plan", {})
    notes = [f"The store's study now starts in {year + 1}. A study file of your own does not."]
    if len(budgets := plan.annual_budget or []) > 1:
        own["annual_budget"] = (budgets + budgets[-1:] * passed)[passed:]
        notes.append("Its budget for each year stays with that year, and the last is repeated.")
    for source in keys.get("funding", {}).get("sources", {}).values():
        for key in ("share", "annual", "airport_cap"):
            if len(amounts := source.get(key) or []) > 1:
                source[key] = (amounts + amounts[-1:] * passed)[passed:]
    if past := [each for each in plan.committed if each.year <= year]:
        own["committed"] = [each for each in own["committed"] if each["year"] > year]
        named = some(f"{each.action} of {some(each.where, 3)} in {each.year}" for each in past)
        notes.append(f"Its commitments that are past went to the adopted programme: {named}.")
    if plan.clear_backlog_by and plan.clear_backlog_by <= year:
        del own["clear_backlog_by"]
        notes.append(f"Its clear_backlog_by, {plan.clear_backlog_by}, is past and was taken out.")
    if plan.inflation_rate and study.method == "programme":
        own["price_year"] = plan.price_year or study.first_year
        notes.append(f"Its prices stay those of {own['price_year']}, and rise from then on.")
    elif plan.inflation_rate:
        notes.append(f"Its unit costs now count as those of {year + 1}: check them for inflation.")
    return parse_study(keys | {"start_year": year + 1}, "The stored study"), notes


@dataclass(frozen=True)
class MoneyHeld:
    """The cash that waits at the start of a `year`. A store keeps it apart from its study, since
    the money may be that of a study file."""

    year: int
    granted: list[float] = field(default_factory=list)
    """Under `carry_over`: the budgets of the years up to it, the first with what it began with."""
    carried_over: float = 0
    balances: dict[str, list[float]] = field(default_factory=dict)
    """By source: what is left of each earlier year, ending with last year's."""
    amounts: dict[str, float] = field(default_factory=dict)
    """By source: what is left of its one-off amount."""

    @property
    def years_granted(self) -> range:
        return range(self.year - len(self.granted), self.year)

    def left_after(self, spent: Mapping[int, float]) -> float:
        """Of what was granted. A year's overrun was paid from elsewhere, and is no debt."""
        held = 0.0
        for year, budget in zip(self.years_granted, self.granted, strict=True):
            held = max(held + budget - spent.get(year, 0), 0)
        return round(held, 2)

    def given_to(self, study: Study, over_its_own: bool) -> tuple[Study, list[str]]:
        """A study that starts in its year with this money, and the keys that were set in it."""
        if study.first_year != self.year:
            return study, []
        keys, told = study.model_dump(exclude_unset=True), []

        def put(table: dict[str, Any], where: str, key: str, value: Any, unset: Any) -> None:
            if value != table.get(key, unset) and (over_its_own or key not in table):
                table[key] = value
                told.append(f"{where}.{key} = {_whole(value)}")

        if self.granted and study.plan.carry_over:
            put(keys["plan"], "plan", "carried_over", self.carried_over, 0)
        for name, table in keys.get("funding", {}).get("sources", {}).items():
            where, source = f"funding.sources.{name}", study.funding.sources[name]
            if name in self.amounts and source.amount is not None:
                put(table, where, "amount", self.amounts[name], None)
            if name in self.balances:
                put(table, where, "balance", self.balances[name], [0])
                if source.annual is None and source.amount is None and "balance" in table:
                    table["annual"] = [0]  # or else, once spent, it would have no limit
        return (parse_study(keys, "The study") if told else study), told

    def doubts_about(self, study: Study) -> list[str]:
        """Notes on a study whose money may be that of another year."""
        if study.first_year < self.year and (study.funding.sources or study.plan.carried_over):
            return [
                f"The store's own study holds the money left for {self.year}, and this starts in "
                f"{study.first_year}. Unless it comes from a study file of that year, money is "
                "counted twice: give that year's balances and amounts."
            ]
        return [
            f"The study gives {name} a balance of {_whole(source.balance)}, but by the store's "
            f"account it holds {_whole(self.balances[name])}. Leave the balance out to take the "
            f"store's, and check that any list by year begins with {self.year}."
            for name, source in study.funding.sources.items()
            if study.first_year == self.year
            and abs(sum(self.balances.get(name, source.balance)) - sum(source.balance)) >= 1
        ]


def _whole(value: float | list[float]) -> int | list[int]:
    return [round(each) for each in value] if isinstance(value, list) else round(value)


def source_after(
    source: FundingSource, balance: list[float], first_year: int, paid: list[float]
) -> tuple[list[float], float | None]:
    """Its balance and what is left of its one-off amount, once it has `paid` so much in each year
    from the first. The money that would lapse first is spent first.

    The balance that is returned has at least two years, since one number is the first year's money.
    """
    keeps, years, annual = source.keeps_years, len(paid), source.annual or [0]
    left: dict[int | None, float] = {n: annual[min(n, len(annual) - 1)] for n in range(years)}
    if len(balance) == 1:
        left[0] += balance[0]
    else:
        left.update(enumerate(balance, -len(balance)))
    spans: dict[int | None, tuple[float, float]] = {
        n: (n, n + keeps) for n in left if n is not None
    }
    given = source.year - first_year if source.year else None
    left[None] = source.amount or 0
    spans[None] = (0, math.inf) if given is None else (given, given + keeps)
    for year, owed in enumerate(paid):
        for key, (first, last) in sorted(spans.items(), key=lambda item: item[1][1]):
            taken = min(left[key], owed) if first <= year <= last else 0
            left[key], owed = left[key] - taken, owed - taken
    held = [round(left.get(n, 0), 2) for n in range(years - keeps, years)]
    return [0.0] * (2 - keeps) + held, None if source.amount is None else round(left[None], 2)
