"""A change to the adopted programme in words: what it is, and its cause."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.deterioration.known_condition import RENEWED
from gis_pms.planning.programme.changes import ProjectChange
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.projects import Work
from gis_pms.planning.programme.zones import NO_HOST
from gis_pms.results.project_reasons import name_of
from gis_pms.spatial.names import some_facilities
from gis_pms.spatial.parts import WHOLE
from gis_pms.study import Study
from gis_pms.study.base import spread
from gis_pms.wording import action_label, money

_TELLING_POINTS = 0.5
_TELLING_SHORTFALL = 0.01


def project_name(change: ProjectChange) -> str:
    """The adopted one's, or for work that is added our own."""
    if change.project:
        return change.project
    rows, year = change.rows, change.first("year") or 0
    lead = change.programme.problem.pieces.zone[rows["piece"]] == rows["job"]
    rows = rows.iloc[np.argsort(~lead.to_numpy(), kind="stable")]
    pieces, treatments = (rows[name].to_numpy(dtype=int) for name in ("piece", "treatment"))
    return name_of(Work(change.programme, year, pieces, treatments, rows["cost"].to_numpy()))


def members_of(change: ProjectChange) -> Ints:
    return np.unique(change.programme.problem.pieces.facility[change.pieces])


def what_changes(change: ProjectChange) -> str:
    """As an instruction, which does not name the project."""
    due, year = change.first("due"), change.first("year")
    was, now = (action_label(each or "").lower() for each in (change.was_action, change.action))
    its = _ground(change)
    if change.rows["treatment"].nunique() > 1 and change.rows["major"].eq(False).all():
        now = "preventive work"
    if year is None:
        return f"Drop its {was}." if change.kind == "dropped" else f"Leave out {its}."
    if due is None:
        return (
            f"Add {now} in {_years(change, 'year')}."
            if change.kind == "added"
            else f"Take in {its}."
        )
    if change.kind == "treatment":
        return f"Give {its} {now} in place of {was}."
    years = f"from {_years(change, 'due')} to {_years(change, 'year')}"
    rows = change.rows
    other = rows[rows["treatment"] != rows["was_treatment"]]
    if other.empty:
        return f"Move {its} {years}."
    name = change.programme.problem.treatments[int(other["treatment"].mode()[0])].name
    part = "" if len(other) == len(rows) and other["treatment"].nunique() == 1 else " part of it"
    return f"Move {its} {years},{part} as {action_label(name).lower()}."


def _ground(change: ProjectChange) -> str:
    """`it`, if that is the whole project."""
    problem, members = change.programme.problem, members_of(change)
    listed, area_m2 = problem.listed.adopted, problem.piece_area_m2[change.pieces].sum()
    whole_m2 = listed["area_m2"][listed["project"] == change.project].sum()
    is_adopted = change.first("due") is not None
    if is_adopted and area_m2 > WHOLE * whole_m2:
        return "it"
    names = some_facilities(
        problem.facility_names[members[np.argsort(-problem.area_m2[members])]], 2
    )
    if area_m2 > WHOLE * problem.area_m2[members].sum():
        return names
    return f"{area_m2 / whole_m2:.0%} of it" if is_adopted else f"part of {names}"


def _years(change: ProjectChange, column: str) -> str:
    problem = change.programme.problem
    years = problem.first_year + change.rows[column].dropna().astype(int)
    return problem.calendar.name(years.min()) + f"\N{EN DASH}{years.max()}" * bool(
        years.max() > years.min()
    )


@dataclass(frozen=True)
class Causes:
    """What has changed since the programme was adopted, as far as that is on file."""

    programme: Programme
    changes: list[ProjectChange]
    study: Study | None
    """That which the adopted plan was made with."""
    expected_pci: pd.DataFrame
    """Under that plan, by year and `facility_id`."""

    def reason_for(self, change: ProjectChange) -> str:
        """Only what can be checked is given as a cause."""
        problem, due, year = self.programme.problem, change.first("due"), change.first("year")
        sentences = []
        if due is not None and due < 0:
            sentences.append(f"It was due in {self._year(due)}, and is not recorded as built.")
        elif change.is_only_carried_forward:
            sentences.append("It follows an earlier phase that is not recorded as built.")
        if change.is_only_carried_forward:
            return sentences[0]
        if len(void := change.rows["void"].dropna()):
            return " ".join([*sentences, f"It cannot be built as adopted: {void.iloc[0]}."])
        if year is not None and self.programme.committed[year, change.pieces].all():
            return " ".join([*sentences, "It is committed in the study."])
        if change.is_after_the_adopted_years:
            return f"The adopted programme ends in {self._year(problem.listed.last_year)}."
        causes = [self._surveyed, self._too_worn, self._settings, self._closures, self._money]
        causes += [self._neighbours, self._need]
        sentences += [next((words for cause in causes for words in cause(change)), "")]
        sentences += self._gains(change)
        if any(sentences):
            return " ".join(filter(None, sentences))
        if due is None:
            return "It is done within the adopted years, since the later ones have no room for it."
        return "It lets the other changes fit."

    def _surveyed(self, change: ProjectChange) -> Iterator[str]:
        """The facility of its zones that is furthest from what was expected, in a way that fits."""
        problem, surprise = self.programme.problem, self._surprise
        members = np.flatnonzero(np.isin(problem.zone_of_facility, change.zones))
        is_seal = not change.rows["renews"].eq(True).any()
        sign = {"earlier": -1, "later": 1, "dropped": 1 - is_seal, "added": -1}.get(change.kind, 0)
        members = members[abs(surprise[members]) >= _TELLING_POINTS]
        members = members[surprise[members] * sign >= 0]
        if not len(members):
            return
        place = members[np.argmax(abs(surprise[members]) * problem.area_m2[members])]
        row, expected = problem.facilities.iloc[place], self.expected_pci
        where = f" on {some_facilities(problem.facility_names[[place]])}"
        where *= members_of(change).tolist() != [place]
        surveyed = pd.notna(row["inspected"]) and RENEWED not in str(row["flags"])
        if surveyed and (year := problem.calendar.year_of(row["inspected"])) in expected.index:
            found, then = row["pci"], expected.loc[year, row["facility_id"]]
            if (found - then) * surprise[place] > 0:
                yield f"The {problem.calendar.name(year)} survey found {_apart(found, then, where)}"
        then = expected.loc[problem.first_year, row["facility_id"]]
        yield f"In {self._year(0)} the PCI is {_apart(then + surprise[place], then, where)}"

    @cached_property
    def _surprise(self) -> Floats:
        """By facility: the PCI at the start, less the expected one. 0 where work is late."""
        programme, problem = self.programme, self.programme.problem
        expected = self.expected_pci.reindex(
            index=[problem.first_year], columns=problem.facilities["facility_id"]
        )
        pci = programme.by_facility(programme.pci[:1] * problem.pieces.share)
        surprise = np.nan_to_num(pci - expected.to_numpy(dtype=float))[0]
        adopted = problem.listed.adopted
        surprise[adopted["facility"][adopted["due"] < 0]] = 0
        return surprise

    def _too_worn(self, change: ProjectChange) -> Iterator[str]:
        problem, rows = self.programme.problem, change.rows.dropna(subset="was_year")
        if rows.empty or change.kind == "earlier":
            return
        year, piece, treatment = rows[["was_year", "piece", "was_treatment"]].to_numpy(dtype=int).T
        pci = self.programme.pci[year, piece]
        margin = pci - problem.of_treatments("lowest_pci")[treatment]
        if margin[worst := margin.argmin()] < 0:
            action = action_label(problem.treatments[treatment[worst]].name).lower()
            yield (
                f"At PCI {np.floor(pci[worst]):.0f} in {self._year(year[worst])}, "
                f"{'it' if (margin < 0).all() else 'part of it'} is too worn for {action}."
            )

    def _settings(self, change: ProjectChange) -> Iterator[str]:
        if self.study is None:
            return
        problem, before = self.programme.problem, self.study.plan
        for use in problem.facilities["use"].iloc[members_of(change)].unique():
            was, now = (each.trigger_pci.get(use) for each in (before, problem.settings))
            if was != now and was is not None and now is not None:
                yield f"The critical PCI of {use}s went from {was:g} to {now:g}."
        for name in filter(None, (change.was_action, change.action)):
            prices = [
                max(each.all_treatments[name].prices.values())
                for each in (before, problem.settings)
                if name in each.all_treatments
            ]
            if prices[0] and abs(rise := prices[-1] / prices[0] - 1) >= 0.005:
                verb = "rose" if rise > 0 else "fell"
                yield f"The price of {action_label(name).lower()} {verb} by {abs(rise):.0%}."

    def _closures(self, change: ProjectChange) -> Iterator[str]:
        limits = self.programme.limits
        if np.isin(change.zones, limits.closers[:, 0]).any():
            crowded = limits.years_closing_too_many(limits.schedules.as_adopted)
            for year in np.intersect1d(change.years_freed, crowded):
                yield f"As adopted, {self._year(year)} closes more runways than max_runways_closed."

    def _money(self, change: ProjectChange) -> Iterator[str]:
        over, rise = self._overrun, self._budget_rise
        for year in change.years_freed if change.worth[1] <= 0 else ():
            if rise[year] < -1 and over[year]:
                yield f"The {self._year(year)} budget fell by {self._amount(-rise[year])}."
            if over[year]:
                amount = self._amount(over[year])
                yield f"As adopted, {self._year(year)} is {amount} over its budget."
        for year in change.years_drawn_on:
            if rise[year] > 1 and np.isfinite(rise[year]):
                yield f"The {self._year(year)} budget rose by {self._amount(rise[year])}."

    @cached_property
    def _overrun(self) -> Floats:
        limits = self.programme.limits
        return limits.overrun(limits.schedules.as_adopted)

    @cached_property
    def _budget_rise(self) -> Floats:
        """By year. 0 where the earlier budget is not known."""
        problem, now = self.programme.problem, self.programme.limits.granted
        if self.study is None or self.study.plan.annual_budget is None:
            return np.zeros(problem.years)
        amounts = spread(self.study.plan.annual_budget, len(self.study.years), "budget", "year")
        years = problem.first_year + np.arange(problem.years)
        before = pd.Series(amounts, self.study.years).reindex(years).to_numpy(dtype=float)
        now = now - problem.settings.carried_over * (years == problem.first_year)
        return np.subtract(now, before, out=np.zeros(len(now)), where=np.isfinite(before))

    def _neighbours(self, change: ProjectChange) -> Iterator[str]:
        """The change that it follows, or makes room for."""
        programme = self.programme
        hosts, saving = programme.problem.host[change.zones], change.worth
        others = [each for each in self.changes if each is not change]
        for other in others if (hosts != NO_HOST).all() else ():
            if np.isin(hosts, other.zones).all() and other.first("year") == change.first("year"):
                yield f"It goes with {project_name(other)}."
        nothing, spend = np.zeros(programme.cost.shape, dtype=bool), change.spend_moved
        room = programme.room_beside(nothing, change.zones[0])
        for year in change.years_freed if min(saving) <= 0 else ():
            takers = [(each.spend_moved[year], n) for n, each in enumerate(others)]
            takers = [
                (cash, n) for cash, n in takers if cash > 0 and others[n].worth[1] > saving[1]
            ]
            if -spend[year] > room[year] and (taker := max(takers, default=(0, 0)))[0] > 0:
                name = project_name(others[taker[1]])
                yield f"It makes room in {self._year(year)} for {name}."

    def _need(self, change: ProjectChange) -> Iterator[str]:
        year = change.first("year")
        if year is not None and change.kind != "later" and change.rows["major"].eq(True).any():
            now = self.programme.conditions[year]
            if now.points_under(now.pci_in(1))[change.pieces].any():
                yield f"Left alone, it would end {self._year(year)} below its critical PCI."

    def _gains(self, change: ProjectChange) -> Iterator[str]:
        cost, shortfall = change.worth
        gains = [f"cuts the shortfall by {shortfall:.2f}"] * (shortfall >= _TELLING_SHORTFALL)
        gains = gains or ["keeps it nearer its critical PCI"] * (shortfall > 1e-9)
        gains += [f"saves {self._amount(cost)} over the life cycle"] * (cost >= 1)
        shared = [
            each for each in self._others_than(change) if np.isin(each.zones, change.zones).any()
        ]
        if gains and any(each.size > change.size for each in shared):
            yield "It goes with the larger change there."
        elif gains:
            subject = "With the other changes there, this" if shared else "This"
            yield f"{subject} {' and '.join(gains)}."

    def _others_than(self, change: ProjectChange) -> Iterator[ProjectChange]:
        """Within the adopted years."""
        for each in self.changes:
            needs_no_cause = each.is_after_the_adopted_years or each.is_only_carried_forward
            if each is not change and not needs_no_cause:
                yield each

    def _year(self, index: int) -> str:
        return self.programme.problem.year_name(index)

    def _amount(self, value: float) -> str:
        return money(value, self.programme.problem.settings.currency)


def _apart(found: float, expected: float, where: str) -> str:
    digits = 0 if round(found) != round(expected) else 1
    return f"{found:.{digits}f}{where}, where {expected:.{digits}f} was expected."
