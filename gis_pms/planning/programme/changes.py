"""How a programme differs from the adopted one.

Each piece of adopted work is paired with the programme's work on the same ground: the very same if
there is such, or else the nearest in time of its kind. A *change* is all of one project's pieces
that fare alike.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints
from gis_pms.planning.programme.limits import Limits
from gis_pms.planning.programme.listed import NONE
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.schedules import Choice

ChangeKind = Literal["added", "dropped", "earlier", "later", "treatment", "extent"]
_SAME_JOB_YEARS = 10
"""Work that is further from the adopted year is another project."""


def paired(programme: Programme) -> pd.DataFrame:
    """A row for each `piece` of work that is adopted, planned or both.

    The adopted side has `project`, `due`, `was_year`, `was_action`, `was_cost` and `void`.
    The planned side has `year`, `treatment` and `cost`. A side that is missing is blank. The costs
    have no fixed cost in them.
    """
    problem = programme.problem
    pieces = pd.DataFrame({"part": problem.pieces.part, "piece_m2": problem.piece_area_m2})
    adopted = problem.listed.adopted.merge(pieces.reset_index(names="piece"), on="part")
    worth = adopted["worth"] * adopted["piece_m2"] / adopted["area_m2"]
    adopted = adopted[["piece", "project", "due", "renews", "committed", "void"]].assign(
        was_year=adopted["year"],
        was_action=adopted["action"],
        was_treatment=adopted["treatment"],
        was_cost=worth * problem.prices[adopted["year"]],
    )
    year, piece = np.nonzero(programme.treatment != NONE)
    planned = pd.DataFrame({"piece": piece, "year": year, "major": programme.major[year, piece]})
    planned = planned.assign(
        treatment=programme.treatment[year, piece],
        cost=(programme.cost - programme.fixed)[year, piece],
    )
    both = adopted.reset_index(names="one").merge(planned.reset_index(names="other"), on="piece")
    apart, alike = abs(both["year"] - both["was_year"]), both["renews"] == both["major"]
    near = apart <= _SAME_JOB_YEARS
    both = both.assign(unlike=~alike, apart=apart, is_void=both["void"].notna())
    both = both[(alike & near) | (apart == 0)].sort_values(["unlike", "apart", "is_void"])
    partner: dict[int, int] = {}
    taken: set[int] = set()
    for one, other in zip(both["one"], both["other"], strict=True):
        if one not in partner and other not in taken:
            partner[one] = other
            taken.add(other)
    adopted["other"] = [partner.get(one, -1) for one in adopted.index]
    rows = adopted.merge(planned.reset_index(names="other"), "outer", ["other", "piece"])
    return rows.drop(columns="other")


@dataclass(frozen=True)
class ProjectChange:
    programme: Programme
    kind: ChangeKind
    project: str | None
    """The adopted one's name. None for work that is added."""
    rows: pd.DataFrame
    """Of `paired`."""

    @cached_property
    def pieces(self) -> Ints:
        return np.unique(self.rows["piece"])

    @cached_property
    def zones(self) -> Ints:
        return np.unique(self.programme.problem.pieces.zone[self.pieces])

    def first(self, column: str) -> int | None:
        """Of `due`, `was_year` or `year`."""
        return None if self.rows[column].isna().all() else int(self.rows[column].min())

    @property
    def was_action(self) -> str | None:
        costs = self.rows["was_cost"].groupby(self.rows["was_action"]).sum()
        return str(costs.idxmax()) if len(costs) else None

    @property
    def action(self) -> str | None:
        costs = self.rows["cost"].groupby(self.rows["treatment"]).sum()
        return self.programme.problem.treatments[int(costs.idxmax())].name if len(costs) else None

    @cached_property
    def size(self) -> float:
        """In cash."""
        return float(self.rows[["was_cost", "cost"]].sum().max())

    @cached_property
    def spend_moved(self) -> Floats:
        """By year: what it spends over the adopted programme."""
        years = range(self.programme.problem.years)
        now, before = (
            self.rows.groupby(year)[cost].sum().reindex(years, fill_value=0).to_numpy()
            for year, cost in (("year", "cost"), ("was_year", "was_cost"))
        )
        return now - before

    @property
    def years_freed(self) -> Ints:
        return np.flatnonzero(self.spend_moved < 0)

    @property
    def years_drawn_on(self) -> Ints:
        return np.flatnonzero(self.spend_moved > 0)

    @cached_property
    def is_only_carried_forward(self) -> bool:
        rows = self.rows
        return bool(
            (
                (rows["year"] == rows["was_year"]) & (rows["treatment"] == rows["was_treatment"])
            ).all()
        )

    @cached_property
    def is_after_the_adopted_years(self) -> bool:
        last = self.programme.problem.listed.last_year
        return self.first("due") is None and (self.first("year") or 0) > last

    @cached_property
    def worth(self) -> tuple[float, float]:
        """The life-cycle cost and the shortfall that all the changes to its zones save."""
        choice = self.programme.found.choice
        undone = choice.copy()
        undone[self.zones] = self.programme.limits.schedules.keeping_adopted[self.zones]
        return saved_by(self.programme.limits, undone, choice)


def saved_by(limits: Limits, before: Choice, after: Choice) -> tuple[float, float]:
    """The life-cycle cost and the shortfall."""
    shortfall = limits.schedules.shortfall
    return (
        limits.life_cycle_cost(before) - limits.life_cycle_cost(after),
        float(shortfall[before].sum() - shortfall[after].sum()),
    )


def changes_of(programme: Programme, zones: Ints | None = None) -> list[ProjectChange]:
    """To these zones, or to all. They are in order of the first year that each touches."""
    problem, rows = programme.problem, paired(programme)
    adopted, planned = rows["project"].notna(), rows["year"].notna()
    zone = problem.pieces.zone[rows["piece"]]
    lead = programme.lead[rows["year"].fillna(0).to_numpy(dtype=int), zone]
    rows["job"] = np.where(rows["major"].eq(True), lead, -1 - problem.airport[zone])
    # Ground that joins an adopted job, or leaves one that goes on, changes its extent.
    joins = rows["project"].where(rows["major"].eq(True)).groupby([rows["year"], rows["job"]])
    rows["project"] = rows["project"].where(adopted, joins.transform("first"))
    goes_on = rows["project"].isin(rows["project"][adopted & planned])
    kinds = {
        "extent": (adopted != planned) & goes_on,
        "dropped": ~planned,
        "added": ~adopted,
        "earlier": rows["year"] < rows["due"],
        "later": rows["year"] > rows["due"],
        "treatment": rows["treatment"] != rows["was_treatment"],
    }
    rows["kind"] = np.select(list(kinds.values()), list(kinds), "")
    began = _year_begun(
        programme, rows["year"].fillna(0).to_numpy(dtype=int), rows["job"].to_numpy()
    )
    added = rows["kind"] == "added"
    keys = [rows["kind"], rows["project"].fillna(""), planned, rows["job"] * added, began * added]
    wanted = (rows["kind"] != "") & (zones is None or np.isin(zone, zones))
    found = [
        ProjectChange(programme, kind, project or None, own)
        for (kind, project, *_), own in rows[wanted].groupby(keys)
    ]
    return sorted(found, key=lambda each: each.rows[["due", "year"]].min().min())


def _year_begun(programme: Programme, year: Ints, job: Ints) -> Ints:
    phases_done = np.array([now.phases_done for now in programme.conditions])
    return year - phases_done[year, job.clip(0)] * (job >= 0)


def share_kept(programme: Programme, years: int) -> float | None:
    """Of the adopted money of so many first years: what stays on its ground and in its year."""
    rows = paired(programme)
    rows = rows[rows["was_year"] < years]
    total, stays = rows["was_cost"].sum(), rows["year"] == rows["was_year"]
    return float(rows["was_cost"][stays].sum() / total) if total else None
