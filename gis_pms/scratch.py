"""A folder in which to write a file before it is renamed into place."""

import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def hidden_folder(parent: Path) -> Path:
    """A new folder with its parent's permissions.

    Those of `tempfile` are for their owner alone, and on Windows so is a file moved out of one.
    """
    folder = parent / f".gis-pms-{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    folder = hidden_folder(parent)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
