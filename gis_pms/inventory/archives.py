"""Unpacking zip files within a size limit."""

import zipfile
import zlib
from pathlib import Path

from gis_pms import limits
from gis_pms.errors import InputError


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
