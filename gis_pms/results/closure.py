"""What a closure leaves, in words and tables."""

import pandas as pd
from typing_extensions import TypedDict

from gis_pms.inventory.parsing.values import FOOT_M
from gis_pms.resilience.closures import ClosureEffect, priced
from gis_pms.results.account import Account, Summary
from gis_pms.spatial.names import facility_names, some_facilities
from gis_pms.study import Study
from gis_pms.wording import counted, money


class UsableStrip(TypedDict):
    """What is left of a runway."""

    airport_id: str
    """The airport."""
    runway_id: str
    """The runway."""
    length_m: int
    """Its whole length."""
    usable_m: int
    """Its longest open stretch."""


class DetourCost(TypedDict):
    """What a closure adds to taxiing."""

    extra_taxi_m: float
    """The mean detour of a movement that is still served."""
    extra_taxi_minutes: float
    """Its time, at `taxi_speed_kmh`."""
    extra_taxi_cost: float
    """Its cost for one movement, at `taxi_cost_per_minute`."""
    extra_taxi_cost_per_day: float
    """Its cost for a day's movements."""


class ClosureSummary(Summary, DetourCost):
    """Operations with some facilities closed. Of several airports, only those with a closure
    count."""

    operations_share: float
    """The share of the intact airfield's operations that is left."""
    movements_per_hour: float
    """Movements served."""
    intact_movements_per_hour: float
    """The same with nothing closed."""
    closed: list[str]
    """The facilities closed."""
    by_class: dict[str, float]
    """By class of aircraft: the share left if it is served first."""
    strips: list[UsableStrip]
    """Each runway."""
    stranded: list[str]
    """Open facilities that the closure cuts off."""


def describe(
    effects: list[ClosureEffect], closed: list[str], notes: list[str], study: Study
) -> Account:
    """The movements that a closure leaves, and what it strands."""
    left = sum(effect.movements for effect in effects)
    intact = sum(effect.intact_movements for effect in effects)
    classes = pd.DataFrame([effect.by_class for effect in effects]).mean()
    stranded = [name for effect in effects for name in effect.stranded]
    strips = _strips(effects)
    metres = sum(effect.detour.extra_taxi_m * effect.movements for effect in effects)
    detour = priced(metres / left if left else 0.0, left, study.network)
    summary = {
        "operations_share": min(left / intact, 1.0),
        "movements_per_hour": left,
        "intact_movements_per_hour": intact,
        **detour,
        "closed": closed,
        "by_class": classes.to_dict(),
        "strips": strips,
        "stranded": stranded,
        "notes": notes,
    }
    headline = (
        f"With {counted(len(closed), 'facility', 'facilities')} closed, {left / intact:.1%} of "
        f"operations are left: {left:.1f} of {intact:.1f} movements an hour."
    )
    if metres:
        unit, size = ("ft", FOOT_M) if study.publish.units == "us" else ("m", 1)
        headline += (
            f"\nThe mean movement taxies {detour['extra_taxi_m'] / size:,.0f} {unit} further, or "
            f"{detour['extra_taxi_minutes']:.2f} minutes. That costs "
            f"{money(detour['extra_taxi_cost_per_day'], study.plan.currency)} a day."
        )
    if stranded:
        facilities = pd.concat(pd.DataFrame(effect.site.facilities) for effect in effects)
        names = dict(zip(facilities["facility_id"], facility_names(facilities), strict=True))
        headline += f"\nStranded: {some_facilities(names.get(each, each) for each in stranded)}."
    shares = classes.rename("share_left").rename_axis("class").reset_index()
    tables = {"By class, if it goes first": shares, "Longest strips": strips}
    return Account(headline, summary, tables)


def _strips(effects: list[ClosureEffect]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "airport_id": effect.site.airport,
            "runway_id": runway.name,
            "length_m": round(runway.strip.length_m),
            "usable_m": round(effect.longest_strips_m[runway.name]),
        }
        for effect in effects
        for runway in effect.site.network.runways
    )
