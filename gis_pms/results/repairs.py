"""This year's repairs in words and figures."""

import pandas as pd
from typing_extensions import TypedDict

from gis_pms.errors import some
from gis_pms.results.account import Account, Summary
from gis_pms.study import Study
from gis_pms.wording import action_label, counted, money


class RepairTotal(TypedDict):
    """One kind of repair, over all facilities."""

    repair: str
    """Its name."""
    unit: str
    """`m`, `m2` or `slabs`."""
    quantity: float
    """Extrapolated from the sample units."""
    cost: float
    """Cash."""


class RepairedFacility(TypedDict):
    """A facility with something to repair."""

    facility_id: str
    """Its id."""
    cost: float
    """Cash."""
    pci_before: float
    """As surveyed."""
    pci_after: float
    """Had the repairs been done before that survey."""


class RepairsSummary(Summary):
    """This year's repairs."""

    cost: float
    """Of them all, in cash."""
    repairs: list[RepairTotal]
    """By kind."""
    facilities: list[RepairedFacility]
    """By facility."""


def of_repairs(rows: pd.DataFrame, outdated: list[str], study: Study) -> Account:
    """The repairs' cost by facility and by kind, and the PCI that they restore."""
    by_facility = rows.groupby("facility_id", as_index=False).agg(
        cost=("cost", "sum"), pci_before=("pci_before", "first"), pci_after=("pci_after", "first")
    )
    by_repair = rows.groupby(["repair", "unit"], as_index=False)[["quantity", "cost"]].sum()
    defaults = [name for name in by_repair["repair"] if study.repairs.has_default_price(name)]
    notes = [
        f"The prices of {some(action_label(name).lower() for name in defaults)} are assumed. "
        "Put in your own under [repairs.kinds]."
    ] * bool(defaults)
    notes += [
        f"The distresses of {some(outdated)} are older than their last survey or renewal, so they "
        "get no repairs."
    ] * bool(outdated)
    cost = money(rows["cost"].sum(), study.plan.currency)
    headline = (
        f"Repairing the surveyed distresses would cost {cost} at today's prices, on "
        f"{counted(len(by_facility), 'facility', 'facilities')}, apart from the capital programme."
    )
    summary = {"cost": rows["cost"].sum(), "repairs": by_repair, "facilities": by_facility}
    tables = {"By repair": by_repair, "By facility": by_facility.nlargest(25, "cost")}
    return Account(headline, summary | {"notes": notes}, tables)
