"""What is left when facilities are closed."""

from dataclasses import dataclass, replace

import numpy as np

from gis_pms.arrays import Floats, Mask
from gis_pms.resilience.airside import Airside, usable_m
from gis_pms.resilience.detours import Detour, detour_of
from gis_pms.resilience.operations import Operations
from gis_pms.resilience.sites import Site
from gis_pms.spatial.network.gaps import in_service
from gis_pms.spatial.network.graph import Network


@dataclass(frozen=True)
class ClosureEffect:
    """What is left at one airport."""

    site: Site
    movements: float
    intact_movements: float
    by_class: dict[str, float]
    longest_strips_m: dict[str, float]
    stranded: list[str]
    detour: Detour


def effect_on(site: Site, closed: Mask) -> ClosureEffect:
    """`closed` is by the site's own facilities."""
    left, intact = movements(site.operations, closed)
    return ClosureEffect(
        site=site,
        movements=left,
        intact_movements=intact,
        by_class=by_class(site.operations.airside, closed),
        longest_strips_m=longest_strips_m(site.network, closed),
        stranded=site.ids[stranded(site.network, closed)].tolist(),
        detour=detour_of(site.routing, closed) if left else Detour(),
    )


def movements(operations: Operations, closed: Mask) -> tuple[float, float]:
    """Movements an hour with the facilities closed, and with none."""
    left, intact = (operations.after_closing(mask) for mask in (closed, np.zeros_like(closed)))
    return round(left.sum(), 6), round(intact.sum(), 6)


def by_class(airside: Airside, closed: Mask) -> dict[str, float]:
    """The share of each class's movements that is left, if that class goes first."""
    shares = {}
    for index, name in enumerate(airside.classes):
        alone = replace(airside, demand=airside.demand * np.eye(len(airside.classes))[index])
        left, intact = movements(Operations(alone), closed)
        shares[name] = left / intact if intact else 1.0
    return shares


def longest_strips_m(network: Network, closed: Mask) -> dict[str, float]:
    links = network.closed_by(closed)
    return {one.name: float(usable_m(one, links[one.links]).max()) for one in network.runways}


def stranded(network: Network, closed: Mask) -> Mask:
    """By facility: open, but no longer on any way between an apron and a runway."""
    before, after = in_service(network, np.zeros_like(closed)), in_service(network, closed)
    return before & ~after & ~closed


def lost_shares(operations: Operations, facilities: range) -> Floats:
    """For each facility: the share of the intact airfield's movements lost if it alone closes."""
    network = operations.airside.network
    count = network.needs.shape[1]
    matters = network.needs.sum(axis=0) > 0
    matters[[apron.facility for apron in network.aprons]] = True
    intact = operations.after_closing(np.zeros(count, dtype=bool)).sum()
    left = [
        operations.after_closing(np.arange(count) == one).sum() if matters[one] else intact
        for one in facilities
    ]
    return (1 - np.array(left) / intact).round(6).clip(0, 1) + 0.0
