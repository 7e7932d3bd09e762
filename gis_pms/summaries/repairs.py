"""What `repairs` reports."""

from typing_extensions import TypedDict

from gis_pms.summaries.base import Summary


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
