"""What the search for resilience asks of a planner."""

from dataclasses import dataclass
from typing import Any, Protocol

from gis_pms.arrays import Floats, Mask
from gis_pms.study.resilience import ThresholdPlan


@dataclass(frozen=True)
class Plan:
    """A plan followed through the futures. Every plan of a planner meets the same ones."""

    costs: Floats
    """By future: the present value of what is spent."""
    pci: Floats
    """Year by future by facility: at the start of each year, and the end of the last."""
    renewed: Mask
    """Future by year by facility."""
    shown_future: int
    """The one that the plan's layers show."""
    breaches: float
    within_limits: bool
    """Whether it keeps the study's budget and limit on closures, which a threshold rule ignores."""
    source: Any
    """What its planner needs in order to store it."""


class Plans(Protocol):
    def renewal_costs(self) -> Floats:
        """By facility, as it is today."""

    def priced(self, name: str, operations_lost: Floats, values: Floats) -> Plan:
        """The best plan when a year at PCI 0 costs each facility's `operations_lost`, and an
        operation is worth each year's value."""

    def worst_first(self) -> Plan: ...

    def under_thresholds(self, name: str, rule: ThresholdPlan) -> Plan:
        """PCI / 100 stands in for serviceability, all that is due is renewed whatever the budget,
        and nothing else is done."""
