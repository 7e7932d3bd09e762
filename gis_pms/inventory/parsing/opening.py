"""Opening what a user names: a file, a zip within a size limit, or one sheet or layer of a file,
as `FILE:NAME` or as QGIS's `FILE|layername=NAME`."""

import os
import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path

from gis_pms import limits
from gis_pms.errors import InputError
from gis_pms.findings import Findings

_QGIS = re.compile(r"(.+?)\|layername=([^|]+)(\|geometrytype=\w+)?", re.IGNORECASE)


@dataclass(frozen=True)
class Reading:
    """What every reader of shapes needs besides the file."""

    scratch: Path
    encoding: str | None
    findings: Findings

    def folder(self) -> Path:
        """A new place for a copy, so that files of one name stay apart."""
        folder = self.scratch / f"copy-{len(list(self.scratch.iterdir()))}"
        folder.mkdir()
        return folder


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


def check_size(path: Path) -> None:
    """Refuse by the declared size, which `zipfile` never reads past."""
    with zipfile.ZipFile(path) as archive:
        size = sum(member.file_size for member in archive.infolist())
    if size > limits.UNPACKED_BYTES:
        raise InputError(
            f"{path}: it unpacks to {size / 1024**3:.1f} GiB, over the limit of "
            f"{limits.UNPACKED_BYTES / 1024**3:.0f} GiB. Give only the pavement layer."
        )


def unpack(path: Path, folder: Path) -> Path:
    """Extract into the folder. `zipfile` strips `..` and drive names from the members' paths."""
    try:
        check_size(path)
        with zipfile.ZipFile(path) as archive:
            archive.extractall(folder)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError) as error:
        raise InputError(f"{path}: cannot be unzipped ({error}). Zip it again.") from None
    return folder


def _exists(text: str) -> bool:
    try:
        return Path(text).exists()
    except OSError:  # a name that the system does not allow
        return False
