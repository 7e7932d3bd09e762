"""What to call a store's results."""

import re
from collections.abc import Iterable
from pathlib import PurePath

import pandas as pd

from gis_pms.publish.wording import counted

_MOST_NAMED = 3
_UNNAMED = re.compile(r"airfield(-\d+)?")
"""The ids that the import gives where the files name no airport."""
_NAME_COLUMNS = ("airportname", "arptname", "aptname", "aerodromename", "sitename")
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
    if not any(_UNNAMED.fullmatch(name) for name in names.values()):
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


def airport_names(facilities: pd.DataFrame) -> dict[str, str]:
    """By id: `Logan (KBOS)` where the user's own columns give an airport one name, else its id."""
    names = {airport: airport for airport in sorted(facilities["airport_id"].unique())}
    for column in facilities.columns:
        if re.sub(r"[\W_]", "", column.lower()) in _NAME_COLUMNS:
            pairs = facilities[["airport_id", column]].dropna().drop_duplicates()
            for airport, cell in pairs.drop_duplicates("airport_id", keep=False).to_numpy():
                if (name := str(cell).strip()) and name != airport:
                    names[airport] = name if _UNNAMED.fullmatch(airport) else f"{name} ({airport})"
    return names


def _joined(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
