"""Which jobs can be built at the same time."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gis_pms.arrays import Ints, Mask
from gis_pms.resilience.traffic.routing import Routes, Routing


class Harm(NamedTuple):
    """What a closure does that no staging should."""

    halts: bool
    """No aircraft can get between any apron and any runway."""
    stranded: Ints
    """Open aprons that can reach no runway, as places among the airport's facilities."""

    def __bool__(self) -> bool:
        return self.halts or bool(len(self.stranded))


def harm_of(routing: Routing, closed: Mask, routes: Routes | None = None) -> Harm:
    """`closed` is by facility. Its `routes` save a search, if they are at hand."""
    aprons = np.array([apron.facility for apron in routing.airside.network.aprons])
    served = (routes or routing.routes(closed)).served_aprons
    lost = routing.intact.served_aprons & ~served & ~closed[aprons]
    return Harm(not served.any(), np.setdiff1d(aprons[lost], aprons[served]))


def in_stages(routing: Routing, jobs: Sequence[Mask]) -> tuple[list[list[int]], list[int]]:
    """The places of the jobs in each stage, and apart, those that do harm even alone.

    Each job, in the order given, joins the first stage that it can without harm.
    """
    stages: list[list[int]] = []
    closed: list[Mask] = []
    harmful = []
    for place, job in enumerate(jobs):
        if harm_of(routing, job):
            harmful.append(place)
            continue
        fits = (n for n, others in enumerate(closed) if not harm_of(routing, others | job))
        if (number := next(fits, None)) is None:
            stages.append([place])
            closed.append(job)
        else:
            stages[number].append(place)
            closed[number] = closed[number] | job
    return stages, harmful
