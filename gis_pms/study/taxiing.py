"""Settings for the taxi network and the traffic that it carries."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from gis_pms.study.base import Amount, FilePath, Number, OneOrMore, Positive, Section, Share

Corners = OneOrMore[tuple[Amount, Amount]]


class AircraftClass(Section):
    """Aircraft that need the same length of runway."""

    departure_m: Positive
    """The minimum operating strip for a departure."""
    arrival_m: Positive
    """The minimum operating strip for an arrival."""
    share: Amount = 1
    """Its weight in the traffic."""


class Envelope(Section):
    """The outer corners of a capacity envelope, each as `[departures, arrivals]` an hour."""

    vfr: Corners
    """In visual conditions."""
    ifr: Corners
    """In instrument conditions."""


class Configuration(Section):
    """Runways that are used together."""

    ends: OneOrMore[str]
    """The runway ends in use, as `["04", "13"]`."""
    envelope: Envelope | None = None
    """A limit on all of them together. Absent: only each runway's own."""


class NetworkSettings(Section):
    """How the taxi network is derived, and what it must carry."""

    centrelines: FilePath | None = None
    """A line layer of taxiway centrelines to follow. Absent: those of the source if it had lines,
    and otherwise the polygons."""
    gap_m: Amount = 1.5
    """Facilities or centrelines this far apart still connect."""
    shared_edge_m: Positive = 3
    """The shortest edge along which two facilities connect."""
    apron_join_m: Amount = 75
    """An apron that is cut off, but no further than this from the network, is joined by an assumed
    link. The default is about the length of a wide-body aircraft. 0 joins none."""
    taxiway_capacity: Positive = 100
    """Movements an hour on a taxiway, both ways together (assumed)."""
    backtrack_capacity: Amount = 12
    """Movements an hour that may taxi along a runway (assumed). The paper allows none."""
    apron_spare: Positive = 2
    """An apron can handle this many times its share of the traffic (assumed)."""
    classes: dict[str, AircraftClass] = Field(
        default={
            "light": AircraftClass(departure_m=600, arrival_m=500, share=0.2),
            "medium": AircraftClass(departure_m=1600, arrival_m=1400, share=0.6),
            "heavy": AircraftClass(departure_m=2500, arrival_m=2000, share=0.2),
        },
        min_length=1,
    )
    """The aircraft classes (assumed). Yours replace all three. One that the intact airfield
    cannot serve is left out."""
    demand: tuple[Amount, Amount] | None = None
    """`[departures, arrivals]` an hour. Absent, as are the next two: what the intact airfield
    carries under VFR."""
    peak_hour_operations: Positive | None = None
    """Departures and arrivals together in the peak hour, half of each. In place of `demand`."""
    yearly_operations: Positive | None = None
    """Departures and arrivals together in a year. In place of `demand`."""
    peak_hour_share: Annotated[Number, Field(ge=1 / 24, le=1)] = 0.1
    """The peak hour's share of an average day's operations (assumed)."""
    runway_end_shares: dict[str, Share] = {}
    """Each runway end's share of the movements, as `{ "09" = 0.7 }`, or `"AIRPORT: 09"` for one
    airport of several. The other ends share the rest equally."""
    apron_shares: dict[str, Share] = {}
    """Each apron's share of the movements, by facility or branch, or as `"AIRPORT: name"`. The
    other aprons share the rest by area."""
    taxi_speed_kmh: Positive = 30
    """Turns a detour into minutes (assumed: about 16 knots)."""
    taxi_cost_per_minute: Amount = 50
    """What a minute of taxiing costs one aircraft (assumed)."""
    runway_envelope: Envelope = Envelope(vfr=[(40, 35)], ifr=[(38, 32)])
    """Of each runway."""
    shared_envelope: Envelope = Envelope(vfr=[(48, 35)], ifr=[(45, 35)])
    """Of runways that cross or converge, or that are parallel and close."""
    independent_m: Amount = 760
    """Parallel runways this far apart do not limit each other (assumed: 2,500 ft)."""
    configurations: list[Configuration] = []
    """In place of those derived from the geometry, at the airport that has these runway ends."""

    @model_validator(mode="after")
    def _one_measure_of_traffic(self) -> Self:
        keys = ("demand", "peak_hour_operations", "yearly_operations")
        if len(given := [key for key in keys if getattr(self, key) is not None]) > 1:
            raise ValueError(f"{' and '.join(given)} each give the traffic. Keep one.")
        return self

    @property
    def peak_hour(self) -> tuple[float, float] | None:
        """Departures and arrivals an hour, however the study gives them."""
        from_year = (self.yearly_operations or 0) / 365 * self.peak_hour_share
        both = self.peak_hour_operations or from_year
        return (both / 2, both / 2) if both else self.demand
