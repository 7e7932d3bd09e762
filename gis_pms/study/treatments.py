"""The capital programme's treatments: the defaults, with the study's changes laid over them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gis_pms.arrays import Floats, Mask
from gis_pms.study.actions import ASPHALT, Action, Kind
from gis_pms.study.inventory import Surface

OWN_SOURCE = "The study."
AHEAD_POINTS = 5
"""Major work may always be done this far above the trigger."""
_RANGES: dict[Kind, tuple[float, float]] = {
    "preventive": (65, 90),
    "rehabilitation": (40, 75),
    "reconstruction": (0, 100),
}
"""The bounds of 40 and 65 are Washington State DOT's (2013). The others are assumed."""

# US dollars for each m2, of about 2024.
DEFAULT_TREATMENTS: dict[str, dict[str, Any]] = {
    "seal_coat": {
        "kind": "preventive",
        "surfaces": ASPHALT,
        "unit_cost": 7,
        "years_gained": 3,
        "source": "Crack seal, seal coat and markings at 6 to 8, every 4 or 5 years (Tennessee "
        "DOT). The years gained are assumed.",
    },
    "joint_and_crack_repair": {
        "kind": "preventive",
        "surfaces": ["PCC"],
        "unit_cost": 17,
        "years_gained": 6,
        "interval_years": 8,
        "source": "Joints and patches at about 17 (Tennessee DOT). The years gained and the "
        "interval are assumed.",
    },
    "asphalt_overlay": {
        "kind": "rehabilitation",
        "price_by_pci": {40: 65, 75: 50},
        "becomes": {"PCC": "APC", "AC": "AAC"},
        "source": "Mill and overlay at 52, or 65 when worn (Alabama DOT's programme for Auburn). "
        "The straight rise between them is assumed.",
    },
    "structural_overlay": {
        "kind": "rehabilitation",
        "surfaces": ASPHALT,
        "price_by_pci": {40: 110, 75: 80},
        "becomes": {"AC": "AAC"},
        "load_damage": "only",
        "source": "Deep patches and a thick overlay. The price is assumed, between an overlay's "
        "and a reconstruction's.",
    },
    "slab_repair": {
        "kind": "rehabilitation",
        "surfaces": ["PCC"],
        "price_by_pci": {40: 80, 75: 30},
        "lifts_to": 85,
        "load_damage": "also",
        "source": "Replacing the worst slabs. The price and the effect are assumed.",
    },
    "asphalt_reconstruction": {
        "kind": "reconstruction",
        "surfaces": ASPHALT,
        "unit_cost": 120,
        "becomes": {"AAC": "AC", "APC": "AC"},
        "source": "The pavement alone at 120 (Alabama DOT's programme for Auburn). With lighting "
        "and grading, runways have cost 251 to 335 (Tennessee and Minnesota projects).",
    },
    "slab_replacement": {
        "kind": "reconstruction",
        "surfaces": ["PCC"],
        "unit_cost": 250,
        "source": "Assumed, between a new apron's 197 and a runway's 335 (Tennessee and Minnesota "
        "projects).",
    },
}


@dataclass(frozen=True)
class Treatment:
    name: str
    kind: Kind
    surfaces: list[Surface]
    becomes: dict[Surface, Surface]
    lowest_pci: float
    highest_pci: float
    prices: dict[int, float]
    """By PCI: the cost of a m2 of facility."""
    years_gained: int
    lifts_to: float
    interval_years: int
    most_repeats: int
    load_damage: str
    source: str

    @property
    def major(self) -> bool:
        return self.kind != "preventive"

    @property
    def has_default_price(self) -> bool:
        return self.source == DEFAULT_TREATMENTS.get(self.name, {}).get("source")

    @property
    def price_of_a_year(self) -> float:
        """Of preventive work: the least that a m2 costs for each year gained."""
        return min(self.prices.values()) / self.years_gained

    def price(self, pci: Floats) -> Floats:
        return by_pci(self.prices, pci)

    def dearer_by(self, factor: float) -> "Treatment":
        return replace(self, prices={pci: price * factor for pci, price in self.prices.items()})

    def suits_cause(self, load_damaged: Mask) -> Mask:
        return np.where(load_damaged, self.load_damage != "never", self.load_damage != "only")

    def leaves(self, surface: Surface) -> Surface:
        return self.becomes.get(surface, surface) if self.major else surface


def by_pci(values: Mapping[int, float], pci: Floats) -> Floats:
    knots = sorted(values)
    return np.interp(pci, knots, [values[knot] for knot in knots])


def over_default_treatments(given: Mapping[str, Action]) -> dict[str, dict[str, Any]]:
    entries = dict(DEFAULT_TREATMENTS)
    for name, action in given.items():
        keys = entries.get(name, {})
        if action.unit_cost or action.price_by_pci:
            unpriced = {k: v for k, v in keys.items() if k not in ("unit_cost", "price_by_pci")}
            keys = unpriced | {"source": OWN_SOURCE}
        entries[name] = keys | action.given
    return entries


def treatment(name: str, keys: dict[str, Any], highest_trigger: float) -> Treatment:
    action, where = Action(**keys), f"[plan.actions.{name}]"
    kind: Kind = action.kind or (
        "rehabilitation" if action.major or action.lifts_to else "preventive"
    )
    if not (action.unit_cost or action.price_by_pci):
        raise ValueError(f"{where} needs a unit_cost or a price_by_pci")
    if kind == "preventive" and not action.years_gained:
        raise ValueError(f'{where} needs years_gained, or a kind such as "rehabilitation"')
    unfit = {"lifts_to", "becomes"} if kind == "preventive" else {"years_gained", "most_repeats"}
    if unfit := unfit & {key for key, value in keys.items() if value}:
        raise ValueError(f"{where}: {min(unfit)} does not apply to {kind} work. Leave it out")
    low, high = _RANGES[kind]
    if kind == "rehabilitation":
        high = max(high, highest_trigger + AHEAD_POINTS)
    low, high = action.pci_range or (low, high)
    prices = action.price_by_pci or {0: action.unit_cost[0]}
    return Treatment(
        name,
        kind,
        action.surfaces,
        action.becomes,
        low,
        high,
        prices={pci: price * action.per_m2 for pci, price in prices.items()},
        years_gained=action.years_gained or 0,
        lifts_to=action.lifts_to or 100,
        interval_years=action.interval_years or 5,
        most_repeats=2 if action.most_repeats is None else action.most_repeats,
        load_damage=action.load_damage or ("also" if kind == "reconstruction" else "never"),
        source=action.source or OWN_SOURCE,
    )
