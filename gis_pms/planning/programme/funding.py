"""The study's sources of money, as they bear on this pavement and these years.

An *account* is all the work that the same sources may pay for, at one airport if any source counts
by airport. A *claim* is what a programme spends on an account in a year. A source's money comes in
*allotments*, each of which may be spent over a run of years, and then lapses.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.errors import InputError, some, suggestion
from gis_pms.inventory.parsing import columns, values
from gis_pms.inventory.parsing.ids import named_facilities
from gis_pms.planning.programme.zones import NO_HOST, Zone
from gis_pms.study import Study
from gis_pms.study.base import spread
from gis_pms.study.funding import OTHER, FundingSource
from gis_pms.words import squash

_ELIGIBLE = dict.fromkeys(["1", "true", "t", "yes", "y", "x", "eligible"], True)
_ELIGIBLE |= dict.fromkeys(["0", "false", "f", "no", "n", "ineligible", "noteligible"], False)
_ALLOTMENT = {"source": int, "amount": float, "first": int, "last": int}


@dataclass(frozen=True)
class Funding:
    names: list[str]
    """By source, in the order that they are drawn on, as are the next five."""
    share_of: Ints
    """The source whose share it pays within: itself, or another."""
    share: Floats
    """By year too, as is the next."""
    airport_cap: Floats
    is_limited: Mask
    per_airport: Mask
    allotments: pd.DataFrame
    """Each has a `source`, an `amount`, and the `first` and `last` year for spending it."""
    eligible: Mask
    """Account by source."""
    airport: Ints
    """By account. It is 0 for all unless a source counts by airport."""
    accounts: Ints
    """Zone by place: the few accounts that its work may fall in, filled up with the first."""
    place: Ints
    """Preventive and then major work, by facility: where its account is among its zone's."""
    fixed_place: Ints
    """By zone: likewise for major work on its largest facility."""
    may_ride: Mask
    """By zone."""
    unstated: dict[str, Ints]
    """By source: the facilities whose eligibility is blank, and so taken as no."""

    @classmethod
    def of(
        cls, facilities: pd.DataFrame, zones: list[Zone], adopted: pd.DataFrame, study: Study
    ) -> Self | None:
        """`adopted` has a `facility` and a `project` for each row of the adopted programme."""
        if not (sources := study.funding.in_order):
            return None
        pays = [_pays_for(facilities, adopted, name, each) for name, each in sources.items()]
        if (unnamed := _left_over(list(sources.values()), [work for work, _ in pays])).any():
            sources[OTHER + " money" * (OTHER in sources)] = FundingSource()
            pays.append((unnamed, np.empty(0, dtype=int)))
        years, own = study.horizon_years, list(sources.values())
        cap = np.array([_airport_cap(name, each, years) for name, each in sources.items()])
        per_airport = np.array([each.per_airport for each in own])
        airport = facilities["airport_id"].factorize()[0] * (
            per_airport.any() or (cap < np.inf).any()
        )
        traits = np.dstack([np.tile(airport, (2, 1)), *(eligible for eligible, _ in pays)])
        kinds, account = np.unique(traits.reshape(-1, len(own) + 1), axis=0, return_inverse=True)
        accounts, place = _by_zone(account.reshape(2, -1), zones)
        area = facilities["area_m2"].to_numpy()
        shares = [
            _by_year(each.share or [1], name, "share", years) for name, each in sources.items()
        ]
        names = list(sources)
        share_of = np.array([names.index(sources[name].within_share_of or name) for name in names])
        allotments = [
            (number, *row)
            for number, (name, each) in enumerate(sources.items())
            for row in _allotments(name, each, study)
        ]
        return cls(
            names=names,
            share_of=share_of,
            share=np.array(shares)[share_of],
            airport_cap=cap,
            is_limited=np.array([each.is_limited for each in own]),
            per_airport=per_airport,
            allotments=pd.DataFrame(allotments, columns=list(_ALLOTMENT)).astype(_ALLOTMENT),
            eligible=kinds[:, 1:] > 0,
            airport=kinds[:, 0],
            accounts=accounts,
            place=place,
            fixed_place=place[1, [zone.members[area[zone.members].argmax()] for zone in zones]],
            may_ride=np.array([zone.host != NO_HOST for zone in zones]),
            unstated={name: blank for name, (_, blank) in zip(sources, pays, strict=True)},
        )

    @property
    def years(self) -> int:
        return self.share.shape[1]

    @property
    def claim_count(self) -> int:
        """Claims are numbered by account and then by year."""
        return len(self.airport) * self.years

    @cached_property
    def claims_of_zone(self) -> Ints:
        """Zone by place and year: the number of each claim."""
        claims = self.accounts[:, :, None] * self.years + np.arange(self.years)
        return claims.reshape(len(claims), -1)

    @cached_property
    def fixed_account(self) -> Ints:
        """By zone."""
        return self.accounts[np.arange(len(self.accounts)), self.fixed_place]

    def place_of_fixed_cost(self, zone: Ints, built_m2: Floats) -> Ints:
        """By job. `built_m2` is job by place. A fixed cost goes with most of what is built, but for
        a zone that may ride, which must save it in one account whatever it builds."""
        is_usual = self.may_ride[zone] | ~built_m2.any(axis=1)
        return np.where(is_usual, self.fixed_place[zone], built_m2.argmax(axis=1))

    @cached_property
    def part_paid(self) -> Floats:
        """Source by account by year: the most of a claim that it pays, if it has money then."""
        has_money = np.array([self.available(year, year) > 0 for year in range(self.years)]).T
        return np.where(self.eligible.T[:, :, None], (self.share * has_money)[:, None], 0.0)

    def most_paid(self, by_source: Floats) -> Floats:
        """Account by year, from each source's own most, where some pay within one share."""
        groups = [by_source[self.share_of == lead] for lead in np.unique(self.share_of)]
        return np.sum([group.max(axis=0) for group in groups], axis=0)

    def available(self, first: int, last: int) -> Floats:
        """By source: all that may be spent in these years, by one airport if it has its own."""
        rows = self._allotments
        within = (rows["first"] <= last) & (rows["last"] >= first)
        amounts = np.bincount(rows["source"][within], rows["amount"][within], len(self.names))
        return np.where(self.is_limited, amounts, np.inf)

    @cached_property
    def _allotments(self) -> dict[str, np.ndarray]:
        return {name: self.allotments[name].to_numpy() for name in _ALLOTMENT}

    @cached_property
    def may_run_out(self) -> Mask:
        """By source."""
        return self.is_limited | (self.airport_cap < np.inf).any(axis=1)

    @cached_property
    def binds(self) -> bool:
        """Whether there is any programme that the sources could not pay for."""
        return bool(
            (self.most_paid(self.part_paid * ~self.may_run_out[:, None, None]) < 1 - 1e-9).any()
        )


def _by_year(amounts: list[float], source: str, key: str, years: int) -> Floats:
    return np.array(spread(amounts, years, f"funding.sources.{source}.{key}", "year"), dtype=float)


def _airport_cap(name: str, source: FundingSource, years: int) -> Floats:
    if source.airport_cap_share is not None and source.annual:
        return source.airport_cap_share * _by_year(source.annual, name, "annual", years)
    return _by_year(source.airport_cap or [np.inf], name, "airport_cap", years)


def _allotments(name: str, source: FundingSource, study: Study) -> Iterator[tuple[float, int, int]]:
    """Each amount, with its first and last year. The first may be before the plan's."""
    years, keeps = study.horizon_years, source.keeps_years
    given = list(enumerate(_by_year(source.annual or [0], name, "annual", years)))
    if len(source.balance) == 1:
        given.append((0, source.balance[0]))
    else:
        given += enumerate(source.balance, -len(source.balance))
    if source.amount and source.year:
        given.append((source.year - study.first_year, source.amount))
    elif source.amount:
        yield source.amount, 0, years
    yield from ((amount, n, n + keeps) for n, amount in given if amount and -keeps <= n < years)


def _pays_for(
    facilities: pd.DataFrame, adopted: pd.DataFrame, name: str, source: FundingSource
) -> tuple[Mask, Ints]:
    """Preventive and then major work, by facility. And the facilities whose column is blank."""
    key, ground = f"funding.sources.{name}", np.ones(len(facilities), dtype=bool)
    if source.airport is not None:
        airports = facilities["airport_id"]
        if not (ground := airports.eq(source.airport).to_numpy(dtype=bool)).any():
            advice = suggestion(source.airport, airports.unique())
            raise InputError(f"{key}: there is no airport '{source.airport}'. {advice}")
    if source.where:
        places = [each for each in source.where if each not in set(adopted["project"])]
        named = named_facilities(facilities, places, key, source.airport)
        named[adopted["facility"][adopted["project"].isin(source.where)]] = True
        ground = ground & named
    blank = np.zeros(len(facilities), dtype=bool)
    if source.eligible_column is not None:
        stated = _stated(facilities, source.eligible_column, key)
        blank, ground = ground & stated.isna().to_numpy(), ground & stated.eq(True).to_numpy()
    work = source.work or ("major" if source.where else "all")
    return np.outer([work != "major", work != "preventive"], ground), np.flatnonzero(blank)


def _left_over(sources: list[FundingSource], pays_for: list[Mask]) -> Mask:
    """As in `_pays_for`: the work of which the standing sources' shares leave some, in any year."""
    shares = np.zeros((*pays_for[0].shape, max(len(each.share or [1]) for each in sources)))
    for each, work in zip(sources, pays_for, strict=True):
        if each.amount is None and each.where is None and each.within_share_of is None:
            shares += work[..., None] * np.resize(each.share or [1], shares.shape[-1])
    return shares.min(axis=-1) < 1 - 1e-9


def _stated(facilities: pd.DataFrame, column: str, key: str) -> pd.Series:
    """By facility: true, false or blank."""
    if (found := columns.named(facilities.columns, column)) is None:
        advice = suggestion(column, [name for name in facilities if not name.startswith("__")])
        raise InputError(f"{key}.eligible_column: the facilities have no '{column}'. {advice}")
    words = values.texts(facilities[found])
    stated = words.map(lambda word: _ELIGIBLE.get(squash(word)), na_action="ignore")
    if (unknown := words.notna() & stated.isna()).any():
        cells = facilities["facility_id"][unknown] + " = " + words[unknown]
        raise InputError(
            f"{key}.eligible_column: '{found}' must say yes or no ({some(cells)}). "
            "Correct it in the facilities layer."
        )
    return stated


def _by_zone(account: Ints, zones: list[Zone]) -> tuple[Ints, Ints]:
    """The fields `accounts` and `place`, from the account of each kind of work on each facility."""
    own, place = [], np.empty_like(account)
    for zone in zones:
        distinct, found = np.unique(account[:, zone.members], return_inverse=True)
        own.append(distinct)
        place[:, zone.members] = found.reshape(2, -1)
    width = max(map(len, own))
    return np.array([np.r_[each, np.repeat(each[0], width - len(each))] for each in own]), place
