"""Who pays for a programme, in words and figures."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from typing_extensions import TypedDict

from gis_pms.errors import some
from gis_pms.planning.programme.funding import Funding
from gis_pms.planning.programme.problem import Problem
from gis_pms.results.account import Account
from gis_pms.spatial.names import some_facilities
from gis_pms.study import Study
from gis_pms.study.funding import UNFUNDED
from gis_pms.wording import counted, money


class SourceTotal(TypedDict):
    """A source of money over the whole plan, in cash."""

    source: str
    """As in the study. `other` pays the rest where the study names nobody to."""
    paid: float
    """Toward the projects."""
    lapsed: float | None
    """Unused. Null for a source with no limit, as is the next."""
    left: float | None
    """Still held at the end."""


def with_funding(
    account: Account, problem: Problem, layers: dict[str, pd.DataFrame], study: Study
) -> Account:
    """The plan's account, with what each source pays and what lapses."""
    assert problem.funding
    years, paid, currency = layers["funding_years"], layers["funding"], study.plan.currency
    last = years[years["year"] == years["year"].max()]
    totals = years.groupby("source", sort=False)[["paid", "lapsed"]].sum(min_count=1)
    totals = totals.assign(left=last.groupby("source")["carried"].sum(min_count=1)).reset_index()

    def listed(amounts: pd.Series) -> str:
        return some(f"{name} {money(amount, currency)}" for name, amount in amounts.items())

    by_source = totals.set_index("source")
    lines = [f"The sources pay: {listed(by_source['paid'])}."]
    if len(lapsed := by_source["lapsed"][by_source["lapsed"] >= 1]):
        lines.append(f"Money that lapses unused: {listed(lapsed)}.")
    if len(unpaid := paid[paid["source"] == UNFUNDED].groupby("year")["amount"].sum()):
        amounts = some(
            f"{money(amount, currency)} in {study.calendar.name(year)}"
            for year, amount in unpaid.items()
        )
        lines.append(f"No source can pay {amounts} of the work that is adopted.")
    account = account.adding({"funding": totals}, list(_cautions(problem, problem.funding, study)))
    tables = account.tables | {"By source": totals.dropna(axis=1, how="all")}
    return Account("\n".join([account.headline, *lines]), account.summary, tables)


def _cautions(problem: Problem, funding: Funding, study: Study) -> Iterator[str]:
    if funding.names[-1] not in study.funding.sources:
        accounts = funding.accounts[problem.zone_of_facility, funding.place]
        own = funding.eligible[accounts, -1].any(axis=0)
        where = "" if own.all() else f" on {some_facilities(problem.facility_names[own], 4)}"
        yield (
            f"The sources' shares leave some of the work{where}, which is put down to "
            f"'{funding.names[-1]}' with no limit. To limit it, add a source that has an annual "
            "amount and no share."
        )
    if study.plan.carry_over and study.plan.annual_budget is None:
        yield "carry_over is only for annual_budget. To let a source save up, give it keeps_years."
    for name, blank in funding.unstated.items():
        if len(blank):
            yield (
                f"The eligibility of {counted(len(blank), 'facility', 'facilities')} for {name} is "
                f"blank, and is taken as no: {some_facilities(problem.facility_names[blank], 4)}."
            )
    for name in np.array(funding.names)[~funding.part_paid.any(axis=(1, 2))]:
        yield f"The source {name} has no money in the plan's years, or no pavement to pay for."
    if funding.binds and problem.spent.any():
        yield "Recorded work draws on no source. Take what it has spent off their amounts."
