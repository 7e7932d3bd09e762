"""A plan beside the adopted programme: what it changes, and what the airport could gain."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypedDict

from gis_pms.errors import some
from gis_pms.planning.programme.changes import ProjectChange, share_kept
from gis_pms.planning.programme.listed import Void
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.review import Review
from gis_pms.results.account import Account
from gis_pms.study import Study
from gis_pms.wording import counted, money

FILED_YEARS = 3
"""Those of which a funder asks for a data sheet for each project."""
_OTHER_PRICES = 0.15
_MOST_ADVICE = 5
_CHANGE_KEYS = ["project", "change", "what", "reason", "was_year", "year", "was_cost", "cost"]
_ADVICE_KEYS = [
    *("rank", "project", "what", "life_cycle_saving", "shortfall_saved"),
    *("share_of_gain", "fits_alone"),
]


class OverBudget(TypedDict):
    """A year whose work costs more than its budget, or than its sources can pay."""

    year: int
    """The year."""
    amount: float
    """The cash that it lacks."""


class ChangeMade(TypedDict):
    """A difference between the plan and the adopted programme."""

    project: str
    """The adopted project, or the name of work that is added."""
    change: str
    """`added`, `dropped`, `earlier`, `later`, `treatment` or `extent`."""
    what: str
    """The change, as an instruction."""
    reason: str
    """Its cause."""
    was_year: int | None
    """The first year of that ground's adopted work."""
    year: int | None
    """That of its planned work."""
    was_cost: float
    """Cash at the study's prices, without a project's fixed cost."""
    cost: float
    """Likewise, as planned."""


class AdoptedProgramme(TypedDict):
    """How a plan stands to the adopted programme."""

    last_year: int
    """Of the adopted work within the plan."""
    projects: int
    """Adopted, and still to be built."""
    projects_changed: int
    """Of those, in any way but being carried forward."""
    projects_added: int
    """Up to `last_year`."""
    share_kept: float | None
    """Of the adopted money of the first three years: what stays on its ground and in its year."""
    carried_forward: list[str]
    """Projects that were due before the start year, and are not recorded as built."""
    over_budget: list[OverBudget]
    """Under `optimal`, only committed work can be."""
    too_many_closures: list[int]
    """The years in which, as it stands, it breaks `max_runways_closed`."""
    fresh_life_cycle_saving: float | None
    """What a plan made afresh would save. Null unless this one was made from the adopted one."""
    fresh_shortfall_saved: float | None
    """Likewise."""


class Standing(TypedDict):
    """What a programme comes to."""

    cash_cost: float
    """Over all the years."""
    life_cycle_cost: float
    """As for `plan`."""
    shortfall: float
    """As for `plan`."""
    backlog: float
    """At the end, at the start year's prices."""
    spend_by_year: list[float]
    """Cash."""
    over_by_year: list[float]
    """The cash that it lacks, in the budget or from the sources."""
    mean_pci_by_year: list[float]
    """At the start of each year and the end of the last."""


class BestChange(TypedDict):
    """A change to one job, and what it is worth with nothing else changed."""

    rank: int
    """From 1, the one worth most."""
    project: str
    """The adopted project, or the name of work that is added."""
    what: str
    """The change, as an instruction."""
    life_cycle_saving: float
    """Under 0 if it costs more."""
    shortfall_saved: float
    """Under 0 for a change that only makes room for another."""
    share_of_gain: float
    """Of what the plan made afresh gains, in life-cycle cost plus the price of shortfall."""
    fits_alone: bool
    """Whether the money and the closures of the adopted years allow it without the others."""


class AdoptedReview(TypedDict):
    """The adopted programme, and what it would gain by a few changes."""

    last_year: int
    """Of the adopted work within the plan."""
    over_budget: list[OverBudget]
    """As it stands."""
    budget_by_year: list[float]
    """Cash, less what recorded work has taken. Empty where any year has no limit."""
    as_it_stands: Standing
    """With no other work."""
    continued: Standing
    """With the best work in any years after its last. Gains are measured from this."""
    improved: Standing
    """The same with the best changes made."""
    afresh: Standing
    """The plan that keeps only what is committed."""
    best_changes: list[BestChange]
    """The few that give most of the gain."""


def with_changes(
    account: Account,
    plan: Programme,
    fresh: Programme | None,
    changes: list[ProjectChange],
    table: pd.DataFrame,
) -> Account:
    """The plan's account, with how it stands to the adopted programme. `table` is the layer of the
    `changes`, and `fresh` the plan made afresh, where this is another."""
    adopted = plan.problem.listed.adopted
    new_years = table["was_year"].isna() & (table["year"] > _last_year(plan))
    carried = np.array([each.is_only_carried_forward for each in changes], dtype=bool)
    facts: AdoptedProgramme = {
        "last_year": _last_year(plan),
        "projects": adopted["project"].nunique(),
        "projects_changed": table["project"][~carried & (table["change"] != "added")].nunique(),
        "projects_added": int(((table["change"] == "added") & ~new_years).sum()),
        "share_kept": share_kept(plan, FILED_YEARS),
        "carried_forward": sorted(set(adopted["project"][adopted["due"] < 0])),
        "over_budget": _over_budget(plan),
        "too_many_closures": _too_many_closures(plan),
        "fresh_life_cycle_saving": plan.life_cycle_cost - fresh.life_cycle_cost if fresh else None,
        "fresh_shortfall_saved": plan.shortfall - fresh.shortfall if fresh else None,
    }
    lines = [account.headline, *_standing_in_words(facts, plan), *_fresh_in_words(facts, plan)]
    shown = table[~new_years][["project", "what", "reason"]]
    tables = account.tables | ({"Changes": pd.DataFrame(shown)} if len(shown) else {})
    keys = {"adopted": facts, "changes": pd.DataFrame(table[_CHANGE_KEYS])}
    account = account.adding(keys, list(cautions(plan)))
    return Account("\n".join(lines), account.summary, tables)


def _last_year(programme: Programme) -> int:
    return programme.problem.first_year + programme.problem.listed.last_year


def _over_budget(programme: Programme) -> list[OverBudget]:
    over, first = programme.limits.overrun(programme.found.choice), programme.problem.first_year
    return [{"year": first + int(n), "amount": round(over[n], 2)} for n in np.flatnonzero(over)]


def _too_many_closures(programme: Programme) -> list[int]:
    limits = programme.limits
    years = limits.years_closing_too_many(limits.schedules.as_adopted)
    return [programme.problem.first_year + year for year in years]


def _closures_in_words(programme: Programme) -> Iterator[str]:
    if years := _too_many_closures(programme):
        yield (
            "As it stands, the adopted programme closes more runways than max_runways_closed in "
            f"{some(map(programme.problem.calendar.name, years))}."
        )


def _standing_in_words(facts: AdoptedProgramme, plan: Programme) -> Iterator[str]:
    settings, projects = plan.problem.settings, counted(facts["projects"], "adopted project")
    calendar = plan.problem.calendar
    last = calendar.name(facts["last_year"])
    if plan.strategy == "adopted":
        yield f"This follows the {projects} as they stand, up to {last}."
    elif facts["projects_changed"] or facts["projects_added"]:
        kept = facts["share_kept"]
        yield (
            f"Of the {projects}, it changes {facts['projects_changed'] or 'none'}, and it adds "
            f"{facts['projects_added'] or 'none'} by {last}."
            + f" {kept or 0:.0%} of the first {FILED_YEARS} years' money stays in place."
            * (kept is not None)
        )
    else:
        yield f"It keeps the {projects}, and adds none by {last}."
    if names := facts["carried_forward"]:
        first = plan.problem.year_name(0)
        yield f"Due before {first} and not recorded as built: {some(names, 4)}."
    yield from _closures_in_words(plan)
    if over := facts["over_budget"]:
        subject = "It is" if plan.strategy == "adopted" else "Committed work is"
        years = _years_over(over, settings.currency, calendar.name)
        yield f"{subject} over the budget {years}."


def _years_over(over: list[OverBudget], currency: str, name: Callable[[int], str]) -> str:
    return "by " + some(
        (f"{money(each['amount'], currency)} in {name(each['year'])}" for each in over), 6
    )


def _fresh_in_words(facts: AdoptedProgramme, plan: Programme) -> Iterator[str]:
    saving, spared = facts["fresh_life_cycle_saving"], facts["fresh_shortfall_saved"]
    if saving is None or spared is None:
        return
    settings = plan.problem.settings
    yield (
        f"A project is changed only to save {settings.change_saving:.0%} of its cost, or to spare "
        f"{settings.change_points:g} points of shortfall for a year on as much ground."
    )
    if saving < 1 and spared < 1e-9:
        yield "A plan made afresh would do no better."
    else:
        after = plan.life_cycle_cost - saving, plan.shortfall - spared
        difference = _beside((plan.life_cycle_cost, plan.shortfall), after, settings.currency)
        yield f'A plan made afresh (replan = "afresh") would have {difference}.'


def _beside(before: tuple[float, float], after: tuple[float, float], currency: str) -> str:
    """Each pair is a life-cycle cost and a shortfall."""
    saving, shortfall = before[0] - after[0], "the same shortfall"
    if f"{after[1]:.2f}" != f"{before[1]:.2f}":
        shortfall = f"a shortfall of {after[1]:.2f} in place of {before[1]:.2f}"
    elif abs(after[1] - before[1]) > 1e-9:
        shortfall = "nearly the same shortfall"
    cost = f"{money(abs(saving), currency)} {'less' if saving > 0 else 'more'}"
    return f"{shortfall}, at {cost if abs(saving) >= 1 else 'the same'} life-cycle cost"


def cautions(programme: Programme) -> Iterator[str]:
    """What the reader should know of how the adopted programme was taken."""
    problem, currency = programme.problem, programme.problem.settings.currency
    work = problem.listed.work[problem.listed.work["adopted"]]
    if len(built := work["project"][work["void"] == Void.BUILT].unique()):
        yield (
            f"Work on record already covers some of {some(built, 4)}, so that is not planned "
            "again. Mark those rows of adopted_programme as done."
        )
    if programme.strategy == "adopted":
        for why, names in work[work["void"] != Void.BUILT].groupby("void")["project"]:
            yield f"Some of {some(names.unique(), 4)} is left out, since {why}."
        if problem.listed.last_year < problem.years - 1:
            yield (
                f"The adopted programme ends in {_last_year(programme)}, so as it stands it has no "
                "work in the plan's later years, which counts against it."
            )
    stated = work[
        (work["cost"] > 0) & ~work["committed"] & work["void"].isna() & (work["due"] >= 0)
    ]
    major = stated[stated["renews"]].drop_duplicates(["project", "year"])
    ours = (
        stated["worth"] @ problem.prices[stated["year"]] + problem.fixed_cost[major["year"]].sum()
    )
    if ours and abs(stated["cost"].sum() / ours - 1) > _OTHER_PRICES:
        yield (
            f"The adopted programme states {money(stated['cost'].sum(), currency)} for proposed "
            f"work that costs {money(ours, currency)} at the study's prices, which are the ones "
            "used. Put in your own under [plan.actions]. A committed project keeps its stated cost."
        )


def set_aside(adopted: pd.DataFrame, rated: pd.DataFrame, study: Study) -> list[str]:
    """Notes on the rows of the adopted programme that a plan cannot see, or must not plan."""
    is_dropped = adopted["status"] == "dropped"
    dropped, adopted = adopted["project"][is_dropped].unique(), adopted[~is_dropped]
    unseen = {
        "is on pavement that has no PCI": ~adopted["facility_id"].isin(rated["facility_id"]),
        f"comes after {study.years[-1]}": adopted["year"] > study.years[-1],
    }
    return [
        f"Adopted work that {why} is left out: {some(adopted['project'][own].unique(), 4)}."
        for why, own in unseen.items()
        if own.any()
    ] + [
        f"Work that was dropped ({some(dropped, 4)}) is kept out of its year. The plan may have it "
        "in another."
    ] * bool(len(dropped))


def with_review(
    account: Account, stands: Programme, fresh: Programme, review: Review, advice: pd.DataFrame
) -> Account:
    """The comparison's account, with what to change in the adopted programme. `advice` is the layer
    of the best changes."""
    currency = stands.problem.settings.currency
    budget = (stands.limits.granted - stands.problem.spent).clip(0)
    named = {"as_it_stands": stands, "continued": review.continued, "improved": review.improved}
    standings: dict[str, Any] = {n: _standing(p) for n, p in (named | {"afresh": fresh}).items()}
    facts: AdoptedReview = {
        "last_year": _last_year(stands),
        "over_budget": _over_budget(stands),
        "budget_by_year": budget.tolist() if np.isfinite(budget).all() else [],
        "best_changes": advice[_ADVICE_KEYS].to_dict("records"),
        **standings,  # type: ignore[typeddict-item]
    }
    lines = [account.headline, *_closures_in_words(stands)]
    if over := facts["over_budget"]:
        years = _years_over(over, currency, stands.problem.calendar.name)
        lines.append(f"The adopted programme is over the budget {years}.")
    before, after = ((p.life_cycle_cost, p.shortfall) for p in (review.continued, review.improved))
    if len(advice):
        lines.append(
            f"With {counted(len(advice), 'change')}, the adopted programme would have "
            f"{_beside(before, after, currency)}:"
        )
        lines += [f"  {row.project}: {row.what}" for row in advice[:_MOST_ADVICE].itertuples()]
    else:
        lines.append("No change to the adopted programme was found that is worth making.")
    notes = ["Both programmes are judged by this study's model of wear, and at its prices."]
    account = account.adding({"adopted": facts}, notes + list(cautions(stands)))
    shown = advice[["project", "what", "life_cycle_saving", "shortfall_saved", "fits_alone"]]
    tables = account.tables | ({"Best changes": pd.DataFrame(shown)} if len(advice) else {})
    return Account("\n".join(lines), account.summary, tables)


def _standing(programme: Programme) -> Standing:
    return {
        "cash_cost": float(programme.spend.sum()),
        "life_cycle_cost": programme.life_cycle_cost,
        "shortfall": programme.shortfall,
        "backlog": float(programme.backlog[-1]),
        "spend_by_year": programme.spend.round(2).tolist(),
        "over_by_year": programme.limits.overrun(programme.found.choice).round(2).tolist(),
        "mean_pci_by_year": programme.mean_pci.round(2).tolist(),
    }
