"""What to call a store's results."""

import re
from collections.abc import Iterable
from pathlib import PurePath

import pandas as pd

from gis_pms.publish.wording import counted
from gis_pms.spatial.names import UNNAMED_AIRPORT, airport_names

_MOST_NAMED = 3
_SAYS_NOTHING = re.compile(
    r"air(field|port|side)s?|pavements?|sections?|segments?|facilit(y|ies)|inventory|network"
    r"|source|input|data|layer|shapes?|polygons?|centre?e?r?lines?|export|final|copy|new|pci|gis"
    r"|roads?|streets?|v?\d+|.{,2}",
    re.IGNORECASE,
)


def title_of(
    given: str | None, files: Iterable[str], facilities: pd.DataFrame, runways: Iterable[str]
) -> str:
    """The study's title, else the airport's name or code, else what the pavement is.

    A store whose study had no title holds its source file's name as one. That is used only if it
    says something, and either reads as a title or the data names no airport.
    """
    from_file = given in {PurePath(name).stem for name in files}
    words = re.findall(r"[^\W_]+", given or "")
    telling = not all(_SAYS_NOTHING.fullmatch(word) for word in words)
    if given and (not from_file or (telling and " " in given)):
        return given
    names = airport_names(facilities)
    if len(names) > _MOST_NAMED:
        return counted(len(names), "airport")
    if not any(UNNAMED_AIRPORT.fullmatch(name) for name in names.values()):
        return _joined(names.values())
    if telling:
        title = " ".join(words)
        return title[0].upper() + title[1:]
    if len(names) > 1:
        return counted(len(names), "airfield")
    if (facilities["use"] == "road").all():
        return "Road network"
    runways = sorted(runways)
    if 0 < len(runways) <= _MOST_NAMED:
        return f"Airfield with runway{'s' * (len(runways) > 1)} {_joined(runways)}"
    return f"Airfield with {len(runways)} runways" if runways else "Airfield"


def _joined(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
