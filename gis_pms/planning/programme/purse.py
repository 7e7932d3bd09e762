"""Which claims the sources can pay, and who pays them.

Paying is a flow from allotments to claims, so a linear program says exactly whether it can be done:

    a claim is paid in full, and by each source up to its share
    a source pays in a year only from allotments that may be spent then, and none is overspent
    no airport draws more than a source's cap

The search takes those rows as they are. Its heuristics need a quicker test, and use *cuts*: sums of
claims, each of which some allotments alone would have to cover. There is one from the start for
each run of years and set of sources. Any other that claims are found to break is learnt from the
program's duals, as in Benders (1962).
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gis_pms.arrays import Floats, Ints, least_by, spans
from gis_pms.highs import Program, optimum
from gis_pms.planning.programme.funding import Funding

CENT = 0.01
_ROW_SIZE = 1e4
_LONGEST_RUN_YEARS, _FEW_SOURCES = 8, 4
"""Cuts are made for runs up to this long or from the start, and for every set of so few sources."""


class Flow(NamedTuple):
    """The columns of the flow in a linear program."""

    claims: Ints
    payments: Ints
    source: Ints
    """By payment, as is the next."""
    claim: Ints
    cover: Ints
    """By claim: its row."""


@dataclass
class Purse:
    funding: Funding
    overdraft: Floats
    """By claim: what may go unpaid, since it is committed all the same."""
    _learnt: list[tuple[Floats, float]] = field(default_factory=list)
    _blocks: dict[bytes, tuple[Ints, Floats]] = field(default_factory=dict)

    @cached_property
    def unit(self) -> float:
        """Of money, in a program of its own."""
        amounts = self.funding.allotments["amount"]
        return max(amounts[amounts < np.inf].to_numpy().max(initial=0), _ROW_SIZE) / _ROW_SIZE

    def add_flow(self, program: Program, unit: float, price: Floats | float = 0) -> Flow:
        """`price` is that of a payment, as source by year."""
        funding, years = self.funding, self.funding.years
        source, account, year = np.nonzero(funding.part_paid)
        claim, part = account * years + year, funding.part_paid[source, account, year]
        claims = program.add_columns(np.zeros(funding.claim_count))
        payments = program.add_columns(np.broadcast_to(price, funding.share.shape)[source, year])
        cover = program.add_rows(len(claims), -self.overdraft / unit, 0)
        program.put(cover, claims, -1)
        program.put(cover[claim], payments, 1)
        keys = (funding.share_of[source] * len(claims) + claim)[part < 1]
        _, first, row = np.unique(keys, return_index=True, return_inverse=True)
        shares = program.add_rows(len(first), upper=0)
        program.put(shares[row], payments[part < 1], 1)
        program.put(shares, claims[claim[part < 1][first]], -part[part < 1][first])
        for number in np.flatnonzero(funding.may_run_out).tolist():
            own, airport = source == number, funding.airport[account[source == number]]
            caps = np.tile(funding.airport_cap[number] / unit, funding.airport.max() + 1)
            if (caps < np.inf).any():
                rows = program.add_rows(len(caps), upper=caps)
                program.put(rows[airport * years + year[own]], payments[own], 1)
            if funding.is_limited[number]:
                holder = airport * funding.per_airport[number]
                drawn = self._add_allotments(program, unit, number, holder.max(initial=0) + 1)
                program.put(drawn[holder, year[own]], payments[own], 1)
        return Flow(claims, payments, source, claim, cover)

    def _add_allotments(self, program: Program, unit: float, source: int, holders: int) -> Ints:
        """Returns rows, as holder by year, which keep what is paid within what is drawn."""
        years, rows = self.funding.years, self.funding.allotments.query("source == @source")
        first, last = rows["first"].clip(lower=0), rows["last"].clip(upper=years - 1)
        year, allotment = spans(first.to_numpy(), (last - first + 1).to_numpy())
        drawn = program.add_rows(holders * years, upper=0).reshape(holders, years)
        draws = program.add_columns(np.zeros(holders * len(year))).reshape(holders, -1)
        amounts = program.add_rows(
            holders * len(rows), upper=np.tile(rows["amount"] / unit, holders)
        )
        program.put(drawn[:, year], draws, -1)
        program.put(amounts.reshape(holders, -1)[:, allotment], draws, 1)
        return drawn

    def payments(self, claims: Floats) -> Floats:
        """Source by claim. As little as can be goes unpaid. Then each source in turn pays as much
        as it can, and sooner rather than later."""
        count, years = self.funding.share.shape
        order = np.arange(count, 0, -1)[:, None] * (2 - np.arange(years) / years / (count + 1))
        highs, flow = self._program(-order, overdraft_price=0)
        self._solve(highs, flow, claims)
        paid = np.zeros((count, len(claims)))
        paid[flow.source, flow.claim] = np.array(highs.getSolution().col_value)[flow.payments]
        return paid.clip(0) * self.unit

    def pays(self, claims: Floats) -> bool:
        """Exactly. If it cannot, it learns a cut that these claims break."""
        if (self.slack(claims) < -CENT).any():
            return False
        highs, flow = self._shortage
        if (unpaid := self._solve(highs, flow, claims) * self.unit) <= CENT:
            return True
        slope = np.array(highs.getSolution().col_dual)[flow.claims].clip(0).round(9)
        self._learnt.append((slope, slope @ claims - unpaid))
        self._blocks.clear()
        vars(self).pop("_cuts")
        return False

    @cached_property
    def _shortage(self) -> tuple[Any, Flow]:
        return self._program(0, overdraft_price=1)

    def _program(self, price: Floats | float, overdraft_price: float) -> tuple[Any, Flow]:
        program = Program()
        flow = self.add_flow(program, self.unit, price)
        program.put(flow.cover, program.add_columns(np.full(len(flow.cover), overdraft_price)), 1)
        return program.load(), flow

    def _solve(self, highs: Any, flow: Flow, claims: Floats) -> float:
        amounts = claims.clip(0) / self.unit
        highs.changeColsBounds(len(claims), flow.claims, amounts, amounts)
        return optimum(highs)

    def slack(self, claims: Floats) -> Floats:
        """By cut."""
        weights, capacity = self._cuts
        return capacity - weights @ claims

    def room(self, claims: Floats) -> Floats:
        """Account by year: no more than this could be added to any one of these claims."""
        weights, count = self._cuts[0], self.funding.claim_count
        claim = np.repeat(np.arange(count), np.diff(weights.indptr))
        most = self.slack(claims).clip(0)[weights.indices] / weights.data
        return least_by(claim, most, count).reshape(-1, self.funding.years)

    def cuts_on(self, zone: int) -> tuple[Ints, Floats]:
        """Those that a zone's claims are in, and their weights as claim by cut."""
        claims = self.funding.claims_of_zone[zone]
        if (key := claims.tobytes()) not in self._blocks:
            own = self._cuts[0][:, claims]
            cuts = np.unique(own.indices)
            self._blocks[key] = cuts, own[cuts].toarray().T
        return self._blocks[key]

    @cached_property
    def steady(self) -> Floats:
        """By account: the most that the last year's own money would pay for."""
        funding, rows = self.funding, self.funding.allotments
        own = rows[rows["first"] == funding.years - 1]
        amounts = np.bincount(own["source"], own["amount"], len(funding.names))
        amounts = np.minimum(
            np.where(funding.is_limited, amounts, np.inf), funding.airport_cap[:, -1]
        )
        low, high = np.zeros(len(funding.airport)), np.full(len(funding.airport), 1e12)
        together = np.arange(len(amounts))[:, None] == funding.share_of
        for _ in range(45):
            cost = (low + high) / 2
            own = np.minimum(funding.part_paid[..., -1] * cost, amounts[:, None])
            paid = np.minimum(together @ own, funding.share[:, -1:] * cost).sum(axis=0)
            low, high = np.where(paid >= cost * (1 - 1e-9), (cost, high), (low, cost))
        return low

    @cached_property
    def _cuts(self) -> tuple[sparse.csc_array, Floats]:
        """Cut by claim, and each one's capacity."""
        weights, capacity = self._first_cuts
        if self._learnt:
            slopes, more = zip(*self._learnt, strict=True)
            weights = sparse.vstack([weights, sparse.csr_array(np.array(slopes))])
            capacity = np.r_[capacity, more]
        return sparse.csc_array(weights), capacity

    @cached_property
    def _first_cuts(self) -> tuple[sparse.csr_array, Floats]:
        """What the other sources leave of some claims must come from a set that may run out."""
        funding, years = self.funding, self.funding.years
        first, last = np.triu_indices(years)
        short = (last - first < _LONGEST_RUN_YEARS) | (first == 0)
        first, last = first[short], last[short]
        within = (np.arange(years) >= first[:, None]) & (np.arange(years) <= last[:, None])
        given = np.array([funding.available(*run) for run in zip(first, last, strict=True)])
        capped = np.where(within[:, None], funding.airport_cap, 0).sum(axis=2)
        weights, capacity = [sparse.csr_array((0, funding.claim_count))], [np.empty(0)]
        for accounts in self._groups():
            airports = len(np.unique(funding.airport[accounts]))
            most = np.minimum(given * np.where(funding.per_airport, airports, 1), capped * airports)
            parts = funding.part_paid[:, accounts]
            for sources in _sets(np.flatnonzero(funding.may_run_out & parts.any(axis=(1, 2)))):
                others = ~np.isin(np.arange(len(parts)), sources)
                left = (1 - funding.most_paid(parts * others[:, None, None])).round(9).clip(0)
                amount = most[:, sources].sum(axis=1)
                runs = np.flatnonzero((amount < np.inf) & (within @ left.any(axis=0)))
                cut, account, year = np.nonzero(within[runs, None] * left)
                places = cut, accounts[account] * years + year
                shape = len(runs), funding.claim_count
                weights.append(sparse.csr_array((left[account, year], places), shape))
                capacity.append(amount[runs] + (weights[-1] > 0) @ self.overdraft)
        return sparse.vstack(weights, "csr"), np.concatenate(capacity)

    def _groups(self) -> Iterator[Ints]:
        """All the accounts, and then those of each airport."""
        airport = self.funding.airport
        yield np.arange(len(airport))
        if airport.any():
            yield from (np.flatnonzero(airport == number) for number in np.unique(airport))


def _sets(sources: Ints) -> Iterator[list[int]]:
    """Of many sources, only the smallest sets and the largest."""
    count = len(sources)
    for size in range(count + 1) if count <= _FEW_SOURCES else (0, 1, count - 1, count):
        yield from map(list, combinations(sources.tolist(), size))
