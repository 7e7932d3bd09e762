"""Settings for who pays: the sources of money, soft costs, and the fiscal year."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from gis_pms.study.base import (
    Amount,
    Cost,
    Count,
    OneOrMore,
    Section,
    Share,
    Whole,
    Year,
    check_names,
)

UNFUNDED, OTHER = "unfunded", "other"
"""In place of a source: for what none can pay, and for the rest where the study names no payer."""
MOBILISATION, SOFT_COSTS = "mobilisation", "soft_costs"
"""In place of a treatment, on the lines of an estimate that are lump sums."""


class FundingSource(Section):
    """Money of one kind. Amounts are cash, in the prices of their year."""

    share: OneOrMore[Share] | None = None
    """The most that it pays of eligible work: a number, or a list by year. Absent: the rest."""
    within_share_of: str | None = None
    """Another source, whose `share` holds for the two together, as with two federal grants."""
    annual: OneOrMore[Cost] | None = None
    """What it is given each year: a number, or a list by year. Absent: no limit, unless it has a
    `balance` or an `amount`."""
    keeps_years: Count = 0
    """Years, after its own, for which unspent money waits. It then lapses."""
    balance: OneOrMore[Amount] = [0]
    """Held at the start. One number keeps as the first year's money does. A longer list gives what
    is left of each earlier year, ending with last year's."""
    amount: Amount | None = None
    """A one-off grant."""
    year: Year | None = None
    """When the `amount` is given. Absent: it may be spent in any year."""
    where: OneOrMore[str] | None = None
    """It pays only for these: facility or branch ids, runways, or adopted projects."""
    airport: str | None = None
    """It pays only at this airport."""
    work: Literal["all", "major", "preventive"] | None = None
    """The kind of work that it pays for. Absent: all, or with `where` major work."""
    eligible_column: str | None = None
    """A column of the facilities that says, by yes or no, whether it pays for each."""
    per_airport: bool = False
    """Whether each airport of a system has these amounts to itself, as with an entitlement."""
    airport_cap: OneOrMore[Cost] | None = None
    """The most that one airport may draw from it in a year: a number, or a list by year."""
    airport_cap_share: Share | None = None
    """The same, as a share of that year's `annual`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.share and self.within_share_of:
            raise ValueError("share and within_share_of are two limits. Keep one")
        if self.year and self.amount is None:
            raise ValueError("year is that of a one-off amount. Give the amount")
        if self.airport_cap_share is not None and (self.airport_cap or not self.annual):
            raise ValueError("airport_cap_share needs an annual amount, and no airport_cap")
        if len(self.balance) > 1 and any(self.balance[::-1][self.keeps_years :]):
            raise ValueError(
                f"balance lists {len(self.balance)} earlier years, but keeps_years is "
                f"{self.keeps_years}. Leave out the oldest, which have lapsed"
            )
        return self

    @property
    def is_limited(self) -> bool:
        return self.annual is not None or self.amount is not None or any(self.balance)

    @property
    def holds_money(self) -> bool:
        """From one year to the next."""
        return self.is_limited and bool(self.keeps_years or self.amount or any(self.balance))

    @property
    def pays_the_rest(self) -> bool:
        return not (self.share or self.within_share_of or self.where) and self.amount is None


class FundingSettings(Section):
    """Who pays. With no sources, `annual_budget` is all that limits the money."""

    soft_cost_share: Annotated[Amount, Field(le=2)] = 0
    """Design and administration, on top of every project: 0.15 for 15%. For `programme`."""
    fiscal_year_start: Annotated[Whole, Field(ge=1, le=12)] = 1
    """The month in which the plan's years begin. A fiscal year is named for the calendar year in
    which it ends."""
    sources: dict[str, FundingSource] = {}
    """A table for each source, drawn on in this order. Any that pays the rest comes last. For
    `programme`."""

    @model_validator(mode="after")
    def _named_apart(self) -> Self:
        if UNFUNDED in self.sources:
            raise ValueError(f"a source cannot be called {UNFUNDED}. Give it another name")
        named = [each.within_share_of for each in self.sources.values() if each.within_share_of]
        with_shares = [name for name, each in self.sources.items() if each.share]
        check_names(named, with_shares, "source with a share called")
        return self

    @property
    def in_order(self) -> dict[str, FundingSource]:
        return dict(sorted(self.sources.items(), key=lambda item: item[1].pays_the_rest))
