"""Naming one sheet or layer of a file, as `FILE:NAME` or as QGIS's `FILE|layername=NAME`."""

import os
import re
from pathlib import Path

_QGIS = re.compile(r"(.+?)\|layername=([^|]+)(\|geometrytype=\w+)?", re.IGNORECASE)


def split(given: Path) -> tuple[Path, str | None]:
    """The real file, and the name after it. A file whose own name has a colon stays whole."""
    text = str(given)
    if _exists(text):
        return given, None
    if match := _QGIS.fullmatch(text):
        return Path(match[1]), match[2]
    for colon in reversed([found.start() for found in re.finditer(":", text)]):
        drive = colon == 1 and (os.name == "nt" or text[2:3] in "\\/")
        if colon and not drive and _exists(text[:colon]):
            return Path(text[:colon]), text[colon + 1 :] or None
    return given, None


def _exists(text: str) -> bool:
    try:
        return Path(text).exists()
    except OSError:  # a name that the system does not allow
        return False
