"""The words that inventories use for uses, surfaces, positions and runways, each read whole."""

import re
from collections.abc import Collection, Iterable, Mapping
from functools import cache

from gis_pms.words import spaced, squash

UNPAVED = "unpaved"

# The first pattern that matches wins, so the more specific come first.
_USES = {
    "shoulder": r"shoulder|shldr?|shl",
    "overrun": r"over ?run|stop ?way|blast ?pad",
    "helipad": r"heli ?(pad|port)",
    "road": r"road(way)?|street|highway|freeway|arterial|collector|residential|alley|^local$"
    r"|(car|vehicle|staff|employee|public) park(ing)?|parking lot",
    "taxiway": r"taxi ?(way|lane)|twy|txy|^(t|t ?w|tl|tln|taxi)$",
    "apron": r"apron|ramp|parking|tie ?down|hard ?stand(ing)?|hold(ing)? ?bay|run ?up"
    r"|^(a|ap|apr|apn)$",
    "runway": r"runway|rwy|^(r|r ?w)$",
    "other": r"^other$",
}
_LAYER_ENDING = r"(s|elements?|intersections?|areas?|poly(gon)?s?|cent(er|re)lines?)?"
_NOT_PAVEMENT = r"safety|protection|rsa|resa|rpz|light(s|ing)?|markings?|signs?|labels?|grass"
_NOT_PAVEMENT += r"|(runway|taxiway) strips?"
_BESIDE = r"of|to|from|near|at|by|off|for|beside|between|along|adjacent|behind|serving|towards?"
_STREET = (
    r"road|rd|street|st|avenue|ave|boulevard|blvd|drive|dr|lane|ln|highway|hwy|way|court|ct"
    r"|circle|cir|place|pl|parkway|pkwy|terrace|trail|loop|freeway|expressway|alley|crescent"
)
_USE_IN_NAME = {
    "road": rf"(?<!^taxi)(?<! taxi)(?<!^twy)(?<!^tw)(?<!stop)(?<!^run) ({_STREET})"
    r"( (n|s|e|w|[ns][ew]|north|south|east|west|ramp|\d+))*$"
    r"|\w (road|street|avenue|boulevard|blvd|drive|highway|hwy)"
    r"|^(route|highway|hwy|interstate) \d+|(nb|sb|eb|wb|on|off|exit) ramp",
    "shoulder": r"shoulders?|shldr",
    "overrun": r"overruns?|stop ?ways?|blast ?pads?",
    "helipad": r"heli(pad|port)s?",
    "taxiway": r"taxi ?(way|lane)s?|(twy|txy)[a-z]{0,2}|^t ?w[a-z]?|^tl",
    "apron": r"aprons?|ramps?|parking|tie ?downs?|hardstands?|run ?up|hold(ing)? (bay|pad)"
    r"|^(ap|apr|apn)",
}
_NOT_THE_RUNWAY = (
    rf"{_NOT_PAVEMENT}|fillets?|exits?|entry|entrance|access|connectors?|links?|turn ?offs?|ret"
    r"|hold(ing)?|pads?|bays?|stands?|gates?|hangars?|perimeter|surround(s|ings?)?|view|park|plaza"
)
_ON_AIRFIELDS_ONLY = r"runways?|rwy|r ?w|taxi ?(way|lane)s?|twy|txy|t ?w|aprons?|heli(pad|port)"

ASPHALT = r"asph\w*|asfalt\w*|bitum\w*|ac|asp|acp|hma|hmac|wma|sma|bit|flex(ible)?|tarmac\w*"
ASPHALT += r"|macadam|blacktop|hot ?mix|p 40[13]"
CONCRETE = r"pcc|pccp|conc|concret\w*|portland|rigid|cement|beton|jpcp?|jrcp?|crcp?|rcc|p 501"
CONCRETE += r"|white ?topping"
_LOOSE = r"grass\w*|turf|gravel\w*|grvl|dirt|earth|soil|sand|unpaved|ground|compacted|water"
_LOOSE += r"|snow|ice"
_BASE = r" (on|over|with) (\w+ (treated|stabili[sz]ed|bound)|lean concrete|soil cement)\b.*"
# PAVER's and others' abbreviations, and the surface materials of FAA airport GIS.
_SURFACE_CODES = {
    code: name
    for name, codes in {
        "AC": "bab st ag ags ang",
        "AAC": "aac bob",
        "APC": "apc boc composite",
        "PCC": "pc con cg cgs cng",
        UNPAVED: "gr gs be ds si we",
    }.items()
    for code in codes.split()
}
_LATERALS = {
    "keel": r"keel|^(k|c|cl|centre|center|central|middle|inner|inboard)$",
    "outband": r"^out(er|side|bands?|board)?|^(o|w|wing|edge|side|left|right|l|r)$",
}
_END = r"(0?[1-9]|[12]\d|3[0-6])([LRCH]?)"
_BOTH_ENDS = re.compile(rf"(?<![\d.]){_END}\s*[-/_\u2013 ]\s*{_END}(?![\d.])", re.IGNORECASE)
_RUN_TOGETHER = re.compile(rf"^(?:runway|rwy?|r)[ _-]*{_END}{_END}(?!\d)", re.IGNORECASE)
_ONE_END = re.compile(rf"^(?:runway|rwy?)[ _-]*{_END}(?!\d)", re.IGNORECASE)


def has(pattern: str, words: str) -> re.Match[str] | None:
    """Where a pattern matches whole words of a `spaced` phrase."""
    return _whole_words(pattern).search(words)


@cache
def _whole_words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{pattern})\b")


def _lookup(patterns: Mapping[str, str], words: str) -> str | None:
    return next((name for name, pattern in patterns.items() if has(pattern, words)), None)


def use(word: str) -> str | None:
    """The use of pavement that a word names, or None."""
    words = spaced(word)
    if has(_NOT_PAVEMENT, words):
        return None
    patterns = {name: f"(?:{pattern}){_LAYER_ENDING}" for name, pattern in _USES.items()}
    if len(words) <= 2:  # `AS` is no plural
        patterns = _USES
    return _lookup(patterns, _head(words)) or ("taxiway" if has("t?hangars?", words) else None)


def uses(words: Collection[str], column: str) -> dict[str, str | None]:
    """The uses of one column, each read in the light of the others.

    R is a runway beside T, but residential beside C; a ramp among streets is no apron.
    """
    read = {word: use(word) for word in words}
    letters = {word: key for word in words if len(key := squash(word)) == 1 and key.isalpha()}
    seen = set(letters.values())
    if any(has(_ON_AIRFIELDS_ONLY, spaced(word)) for word in words):
        return read
    classes = bool(re.search("class|func", squash(column)))
    if seen <= set("rtahos") and ("t" in seen or (seen and "use" in squash(column))):
        return read
    if "road" in read.values() or (seen and classes) or ({"a", "r"} & seen and {"c", "l"} & seen):
        return {w: "road" if w in letters or read[w] == "apron" else read[w] for w in words}
    return read | dict.fromkeys(letters)


def surface(word: str) -> str | None:
    """The surface that a code or a phrase names, or None."""
    if coded := _SURFACE_CODES.get(squash(word)):
        return coded
    words = spaced(word)
    words = squash(word) if re.fullmatch(r"\w( \w)+", words) else words  # `P.C.C.`
    if coded := next((code for code in ("apc", "aac", "composite") if has(code, words)), None):
        return _SURFACE_CODES[coded]
    words = re.sub(r"\b(asphalt|cement)(?=concrete|over)", r"\1 ", words)
    words = re.sub(rf"\b({ASPHALT}) (cement )?(concrete?|conc)\b", "asphalt", words)
    words = re.sub(r"\b(beton|concreto) (bitum|asfalt)\w+", "asphalt", words)
    words = re.sub(_BASE, "", words)
    words = re.sub(r"\bcrushed concrete\b", "gravel", words)
    asphalt, concrete = has(ASPHALT, words), has(CONCRETE, words)
    overlaid = has(rf"({ASPHALT}) (overlay\w*|over ({ASPHALT}))|overlaid", words)
    if asphalt and concrete and has(rf"with ({ASPHALT}) (surfac\w+|wearing|top\w*)", words):
        return "APC"
    if asphalt and concrete:
        if concrete.start() < asphalt.start():
            bare = len(words.split()) == 2  # `PCC/AC` does not say which is on top
            return None if bare else "APC" if overlaid else "PCC"
        return "AC" if has("shoulders?|and", words) else "APC"
    if asphalt:
        return "AAC" if overlaid or has(f"on ({ASPHALT})", words) else "AC"
    if concrete and not has("soil|treated", words):
        return "PCC"
    return UNPAVED if has(_LOOSE, words) else None


def lateral(word: str) -> str | None:
    """The position across a runway that a word names, or None."""
    return _lookup(_LATERALS, spaced(word))


def _head(words: str) -> str:
    """What a name is of, without what it lies beside: `fillet east` of `RWY 09`."""
    beside = re.search(rf"(?<=\w) ({_BESIDE}) (?!ramp)", words)
    if not beside or has("^(part|section|keel|end|extension|intersection) of", words):
        return words
    return words[: beside.start()]


def use_in_name(name: str) -> str | None:
    """The use that a name such as `07R/25L`, `TWY A` or `Apron B` gives away."""
    words = _head(spaced(name))
    if re.match(r"(taxiway|apron|runway) ", words) and re.search(r"[ _-][A-Z]{2}\b", name):
        words = words if name.isupper() else re.sub(r" (rd|st|dr|ln|ct|pl)\b", "", words)
    if named := _lookup(_USE_IN_NAME, words):
        return named
    if has(_NOT_THE_RUNWAY, words):
        return None
    designated = re.match(r"\d|r\d", name, re.IGNORECASE) and runway_in_name(name)
    return "runway" if designated or has(r"^(\w+ ){0,2}(runways?|rwy)|^r ?w", words) else None


def uses_in_names(names: Iterable[str]) -> dict[str, str | None]:
    """The uses that one layer's names give away. Among streets, a ramp or `1-19` is a street."""
    read = {name: use_in_name(name) for name in set(names)}
    airside = [name for name, found in read.items() if found not in (None, "road")]
    certain = any(
        has(_ON_AIRFIELDS_ONLY, spaced(name)) or ("/" in name and read[name] == "runway")
        for name in airside
    )
    if certain:  # on an airfield, `Taxiway Loop` and `TAXIWAY CT` are no streets
        for name in (name for name, found in read.items() if found == "road"):
            stem = re.sub(r" (loop|lane|way|circle|ct|pl|ln|st)( \d+)?$", "", spaced(name))
            if use_in_name(stem) in ("taxiway", "apron") or runway_in_name(stem):
                read[name] = use_in_name(stem)
    if not certain and sum(found == "road" for found in read.values()) >= len(airside):
        return read | dict.fromkeys(airside, "road")
    return read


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
