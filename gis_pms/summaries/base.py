"""What every summary has."""

from typing_extensions import TypedDict


class Summary(TypedDict):
    """The keys of every command."""

    notes: list[str]
    """What was assumed, and what to be careful of."""
