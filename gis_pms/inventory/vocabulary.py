"""The words that inventories use for uses, surfaces, positions, work and runways."""

import re
from collections.abc import Callable, Collection, Mapping

from gis_pms.inventory.values import squash

UNPAVED = "unpaved"

# The first pattern that matches wins, so the more specific come first.
_USES = {
    "shoulder": r"shoulder|^shld?r?",
    "overrun": r"overrun|stopway|blastpad",
    "helipad": r"heli(pad|port)",
    "apron": r"apron|ramp|parking|tiedown|hardstand|holdingbay|runup|^(a|ap|apr|apn)$",
    "taxiway": r"taxi|^(t|tw|twy|txy|tl|tln)$|hangar",
    "runway": r"runway|^(r|rw|rwy)$",
    "road": r"road|street|highway|arterial|collector|residential",
    "other": r"^other$",
}
_USE_IN_NAME = {
    "shoulder": r"\b(shoulder|shldr)",
    "overrun": r"\b(overrun|stopway|blast ?pad)",
    "helipad": r"\bheli(pad|port)",
    "taxiway": r"\b(taxi ?(way|lane)|twy|txy)|^t/?w(\b|\d|[a-z]\d*\b)|^tl\b",
    "apron": r"\b(apron|ramp\b|parking|tie ?down|hardstand|run ?up)|^(ap|apr|apn)(\b|\d)",
    "runway": r"\b(runway|rwy)|^r/?w(\b|\d)",
    "road": r"\w (road|rd|street|st|avenue|ave|boulevard|blvd|drive|dr|lane|ln|highway|hwy)\b",
}
_ASPHALT = r"(asph\w*?|bitum\w*?|hma|ac)"
_SURFACES = {
    UNPAVED: r"grass|turf|gravel|grvl|^gr$|dirt|earth|soil|sand$|unpaved|^ground|compacted|water",
    "APC": rf"^(apc|boc|composite)$|^{_ASPHALT}(concrete)?(overlay)?(on|over)?(pcc|portland)"
    rf"|^{_ASPHALT}\w*(on|over|overlay)(concrete|rigid)",
    "AAC": rf"^(aac|bob)$|^{_ASPHALT}\w*over",
    "AC": r"^(ac|asp|acp|hma|bit|bab|st|sma|flex)$|asph|asfalt|bitum|flexible|tarmac|macadam",
    "PCC": r"^(pcc|pc|con|conc|jpcp|jrcp|crcp|crc|pccp)$|concret|portland|rigid|cement|beton",
}
_LATERALS = {
    "keel": r"keel|^(k|c|cl|centre|center|central|middle|inner|inboard)$",
    "outband": r"^out|^(o|w|wing|edge|side|left|right|l|r)$",
}
_MAJOR_WORK = r"overlay|resurf|rehab|recon|mill|construct|renew|inlay|major"
_MAJOR_WORK += r"|^(m?ol|nc|nu|cr|sr)(ac|pc|in)?$"  # PAVER's work codes
_MINOR_WORK = r"patch|crack|seal|slurry|fog|joint|rejuv|spall|groov|marking|rubber|routine|minor"
_END = r"(0?[1-9]|[12]\d|3[0-6])([LRCH]?)"
_BOTH_ENDS = re.compile(rf"(?<![\d.]){_END}\s*[-/_\u2013 ]\s*{_END}(?![\d.])", re.IGNORECASE)
_RUN_TOGETHER = re.compile(rf"^(?:runway|rwy?|r)[ _-]*{_END}{_END}(?!\d)", re.IGNORECASE)
_ONE_END = re.compile(rf"^(?:runway|rwy?)[ _-]*{_END}(?!\d)", re.IGNORECASE)


def _lookup(patterns: Mapping[str, str], prepare: Callable[[str], str], word: str) -> str | None:
    prepared = prepare(word)
    return next((name for name, pattern in patterns.items() if re.search(pattern, prepared)), None)


def use(word: str) -> str | None:
    return _lookup(_USES, squash, word)


def surface(word: str) -> str | None:
    return _lookup(_SURFACES, squash, word)


def lateral(word: str) -> str | None:
    return _lookup(_LATERALS, squash, word)


def use_in_name(name: str) -> str | None:
    """The use that a name such as `07R/25L`, `TWY A` or `Apron B` gives away."""
    named = _lookup(_USE_IN_NAME, lambda text: text.lower().replace("_", " "), name)
    starts_as_runway = re.match(r"\d|r\d", name, re.IGNORECASE) and runway_in_name(name)
    return named or ("runway" if starts_as_runway else None)


def runway_in_name(name: str) -> str | None:
    """A runway's designator, spelt as `07R/25L`. Two numbers count only if they are opposite."""
    for match in [*_BOTH_ENDS.finditer(name), *_RUN_TOGETHER.finditer(name)]:
        low, high = sorted([(int(match[1]), match[2].upper()), (int(match[3]), match[4].upper())])
        if high[0] - low[0] == 18:
            return f"{low[0]:02}{low[1]}/{high[0]:02}{high[1]}"
    if one := _ONE_END.match(name):
        number, side = int(one[1]), one[2].upper()
        other_side = {"L": "R", "R": "L"}.get(side, side)
        return runway_in_name(f"{number}{side}/{(number + 17) % 36 + 1}{other_side}")
    return None


def branch_in_name(name: str) -> str:
    """`TWY A` for a facility called `TWY A-10`; any other name stands for itself."""
    match = re.fullmatch(r"(.*\w[ _][A-Za-z]+\d?)[-_: ]+\d+[A-Za-z]?", name)
    return match[1] if match and use_in_name(match[1]) else name


def work(words: str, catalogue: Collection[str], concrete: bool) -> tuple[str, bool | None]:
    """The catalogue's name for recorded work, or else the words, and whether it seems major."""
    key = squash(words)
    if named := next((name for name in catalogue if squash(name) == key), None):
        return named, None
    if re.search("slab.*(repl|recon)", key):
        return "slab_replacement", None
    if re.search("overlay|resurf|^olac", key) and surface(words) != "PCC":
        return "asphalt_overlay", None
    if "patch" in key:
        return "pcc_patching" if concrete else "apc_patching", None
    if re.search("crack.*(seal|fill)|seal.*crack", key) and not concrete:
        return "apc_crack_sealing", None
    if re.search(_MINOR_WORK, key):
        return words, False
    return words, True if re.search(_MAJOR_WORK, key) else None
