"""The forms in which people's spellings are compared, from the strictest to the loosest."""

import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache

_WORD = re.compile(r"[^\W_]+")


def folded(phrase: str) -> str:
    """Without regard to case or spacing: `Mill  & Fill` is `mill & fill`."""
    return " ".join(phrase.casefold().split())


def spaced(phrase: str) -> str:
    """Its words and numbers, to search by pattern: `MainApron_2` is `main apron 2`."""
    letters = unicodedata.normalize("NFKD", phrase)
    plain = "".join(c for c in letters if not unicodedata.combining(c))
    plain = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", plain)
    plain = re.sub(r"^(APRON|TAXIWAY|RUNWAY|RWY)(?=[A-RT-Z][A-Z]?(\b|\d))", r"\1 ", plain)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", plain.lower()))


def squash(name: object) -> str:
    """Without case, accents, spaces or punctuation: `Área (m2)` is `aream2`."""
    return _squashed(str(name))


@lru_cache(maxsize=4096)
def _squashed(name: str) -> str:
    return "".join(c for c in unicodedata.normalize("NFKD", name).lower() if c.isalnum())


def singular(name: str, fillers: Collection[str]) -> str:
    """Its words run together, but for fillers and plurals: `Corner Breaks` is `cornerbreak`."""
    words = _WORD.findall(name.casefold())
    return "".join(word.removesuffix("s") for word in words if word not in fillers)


@lru_cache(maxsize=4096)
def word_set(name: str) -> frozenset[str]:
    """Its words in any order: `Date of Inspection` has those of `inspection_date`."""
    return frozenset(_WORD.findall(name.lower())) - {"of", "the"}
