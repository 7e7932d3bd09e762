"""Who pays what of each project, and what becomes of each source's money."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gis_pms.arrays import Floats, sums_by
from gis_pms.planning.programme.funding import Funding
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.projects import Project
from gis_pms.planning.programme.purse import Purse


class SourceYear(NamedTuple):
    """A source's money in one year, at one airport if each has its own. The last three are NaN for
    a source with no limit."""

    source: int
    airport: int | None
    year: int
    paid: float
    available: float
    """That year's, with what waits from earlier ones."""
    lapsed: float
    """At the year's end, as is the next."""
    carried: float


@dataclass(frozen=True)
class Payments:
    programme: Programme
    funding: Funding

    @cached_property
    def by_claim(self) -> Floats:
        """Source by claim."""
        return Purse(self.funding, np.zeros(self.funding.claim_count)).payments(self._claims)

    @cached_property
    def _claims(self) -> Floats:
        return self.programme.claims(np.ones(self.programme.cost.shape, dtype=bool))

    def of(self, project: Project) -> Floats:
        """By source, and last what goes unpaid. An account's projects of a year share alike."""
        work = np.zeros(self.programme.cost.shape, dtype=bool)
        work[project.year, project.pieces] = True
        paid = self.by_claim @ (self.programme.claims(work) / self._claims.clip(1e-9))
        return np.r_[paid, max(project.cost - paid.sum(), 0)]

    def by_year(self) -> Iterator[SourceYear]:
        funding = self.funding
        for source, paid in enumerate(self.by_claim.reshape(len(funding.names), -1, funding.years)):
            is_own = bool(funding.per_airport[source] and funding.airport.any())
            holder = funding.airport * is_own
            for number in np.unique(holder[funding.eligible[:, source]] if is_own else holder):
                own = paid[holder == number].sum(axis=0)
                for year, row in enumerate(self._ledger(source, own)):
                    yield SourceYear(source, int(number) if is_own else None, year, *row)

    def _ledger(self, source: int, paid: Floats) -> Iterator[tuple[float, float, float, float]]:
        """The money that would lapse first is spent first."""
        rows = self.funding.allotments.query("source == @source").sort_values("last")
        left, first, last = (rows[name].to_numpy(copy=True) for name in ("amount", "first", "last"))
        for year, amount in enumerate(paid):
            held = np.where((first <= year) & (last >= year), left, 0)
            if not self.funding.is_limited[source] or np.isinf(held).any():
                yield amount, np.nan, np.nan, np.nan
                continue
            spent = (amount - (held.cumsum() - held)).clip(0, held)
            left = left - spent
            lapsed, carried = sums_by(1 * (last > year), held - spent, 2)
            yield amount, held.sum(), lapsed, carried
