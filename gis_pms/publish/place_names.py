"""The name of a piece of pavement, with what a reader needs to place it."""

import re

_DESIGNATOR = re.compile(r"(?<![^ ])\d\d?[LRC]?[/-]\d\d?[LRC]?(?![^ ,])")


def at_airport(name: str, airport: str) -> str:
    """The name with its airport before it, unless it starts with that already."""
    return name if re.match(rf"{re.escape(airport)}(?![^\W_])", name) else f"{airport} {name}"


def with_runways(name: str, runways: set[str]) -> str:
    """`Runway 08/26` for a branch that is called only `08/26`."""
    if re.search("rwy|runway", name, re.IGNORECASE):
        return name
    return _DESIGNATOR.sub(lambda found: "Runway " * (found[0] in runways) + found[0], name)
