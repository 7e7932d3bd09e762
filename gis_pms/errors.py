"""The errors that gis-pms raises on purpose. Each message says what to do about it."""

import difflib
from collections.abc import Iterable


class GisPmsError(Exception):
    """A step could not finish. Nothing was written by it."""


class InputError(GisPmsError):
    """A file, option or setting is wrong. The message names it and the fix."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the known words, or lists them."""
    by_lower = {str(name).lower(): str(name) for name in known}
    nearest = difflib.get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    if nearest:
        return f"Did you mean '{by_lower[nearest[0]]}'?"
    return f"Choose from: {some(by_lower.values(), 25)}." if by_lower else "There is none here."


def some(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more
