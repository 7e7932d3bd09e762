"""What a closure leaves, in words and tables."""

import pandas as pd

from gis_pms.inventory.parsing.values import FOOT_M
from gis_pms.resilience.traffic.closures import ClosureEffect, priced
from gis_pms.results.account import Account
from gis_pms.spatial.names import facility_names, some_facilities
from gis_pms.study import Study
from gis_pms.wording import counted, money


def describe(
    effects: list[ClosureEffect], closed: list[str], notes: list[str], study: Study
) -> Account:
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
