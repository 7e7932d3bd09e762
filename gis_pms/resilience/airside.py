"""A network with its capacities and its traffic."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gis_pms.arrays import Floats, Mask
from gis_pms.resilience.configurations import RunwayConfiguration
from gis_pms.resilience.shares import Names
from gis_pms.spatial.network.graph import Network, Runway
from gis_pms.study.network import NetworkSettings

DEPARTURE, ARRIVAL = 0, 1

CROSSING_M = 120
"""Taxiing this far along a runway is crossing it, not backtracking."""


@dataclass(frozen=True)
class Airside:
    network: Network
    settings: NetworkSettings
    configurations: list[RunwayConfiguration]
    classes: list[str]
    demand: Floats
    """Manoeuvre by class, in movements an hour."""
    names: Names

    @cached_property
    def strip_m(self) -> Floats:
        """Manoeuvre by class: the minimum operating strip."""
        classes = [self.settings.classes[name] for name in self.classes]
        return np.array([[one.departure_m, one.arrival_m] for one in classes]).T

    @cached_property
    def along_runway(self) -> Mask:
        """By link: taxiing on it is backtracking."""
        return (self.network.use == "runway") & (self.network.length_m > CROSSING_M)

    @cached_property
    def capacity(self) -> Floats:
        """By link: taxiing movements an hour, both ways together."""
        settings = self.settings
        return np.where(self.along_runway, settings.backtrack_capacity, settings.taxiway_capacity)

    @cached_property
    def ends(self) -> list[tuple[int, bool]]:
        """The runway ends in use: each runway's place, and whether it is used in reverse."""
        return sorted({end for each in self.configurations for end in each.reverse.items()})

    @cached_property
    def end_share(self) -> Floats:
        """As the study gives them, or else equal. Ends that no apron reaches take none."""
        runways, reverse = np.array(self.ends, dtype=int).T
        reached = np.array([self.network.connected[r.nodes].any() for r in self.network.runways])
        usable = np.zeros((len(reached), 2))
        usable[runways, reverse] = reached[runways]
        return self.names.end_shares(self.settings.runway_end_shares, usable)[runways, reverse]

    @cached_property
    def apron_share(self) -> Floats:
        """As the study gives them, or else by area. Aprons that were never connected take none."""
        aprons, connected = self.network.aprons, self.network.connected
        area = np.array([apron.area_m2 * connected[apron.nodes].any() for apron in aprons])
        return self.names.apron_shares(self.settings.apron_shares, area)

    @cached_property
    def apron_limit(self) -> Floats:
        """By apron: movements an hour."""
        return self.settings.apron_spare * self.demand.sum() * self.apron_share


def usable_m(runway: Runway, closed: Mask) -> Floats:
    """By node: the unbroken length toward the runway's end (row 0), and toward its start (row 1).

    `closed` is by link of the runway.
    """
    cuts, nodes, stations = np.flatnonzero(closed), np.arange(len(closed) + 1), runway.stations_m
    passed = np.searchsorted(cuts, nodes)
    ahead = stations[np.append(cuts, len(closed))[passed]] - stations
    behind = stations - stations[np.append(0, cuts + 1)[passed]]
    return np.array([ahead, behind])
