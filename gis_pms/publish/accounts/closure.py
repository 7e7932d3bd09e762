"""What a closure leaves, in words and tables."""

import pandas as pd

from gis_pms.errors import some
from gis_pms.publish.account import Account
from gis_pms.resilience.closures import ClosureEffect
from gis_pms.resilience.detours import priced
from gis_pms.study.network import NetworkSettings


def describe(
    effects: list[ClosureEffect], closed: list[str], notes: list[str], settings: NetworkSettings
) -> Account:
    left = sum(effect.movements for effect in effects)
    intact = sum(effect.intact_movements for effect in effects)
    classes = pd.DataFrame([effect.by_class for effect in effects]).mean()
    stranded = [name for effect in effects for name in effect.stranded]
    strips = _strips(effects)
    metres = sum(effect.detour.extra_taxi_m * effect.movements for effect in effects)
    detour = priced(metres / left if left else 0.0, left, settings)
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
        f"With {len(closed):,} facilities closed, {left / intact:.1%} of operations are left: "
        f"{left:.1f} of {intact:.1f} movements an hour."
    )
    if metres:
        headline += (
            "\nThe mean movement taxies {extra_taxi_m:,.0f} m further: {extra_taxi_minutes:.2f} "
            "minutes, at a cost of {extra_taxi_cost:,.2f}, or {extra_taxi_cost_per_day:,.0f} a day."
        ).format(**detour)
    headline += f"\nStranded: {some(stranded)}." * bool(stranded)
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
