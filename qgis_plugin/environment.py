"""Child processes, kept apart from QGIS's own Python, GDAL, PROJ and Qt."""

from __future__ import annotations

import os
import subprocess
from collections.abc import Sequence

NO_WINDOW = getattr(subprocess, "CREATE_NO_WINDOW", 0)
_PREFIXES = ("PYTHON", "PROJ_", "GDAL_", "OGR_", "GEOTIFF_", "QT_", "QGIS_", "DYLD_", "MPL")
_NAMES = {"LD_LIBRARY_PATH", "LD_PRELOAD", "VIRTUAL_ENV", "__PYVENV_LAUNCHER__"}


def clean_environment() -> dict[str, str]:
    """QGIS's variables, less those that would lead a child to QGIS's libraries."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith(_PREFIXES) and name.upper() not in _NAMES
    }
    return kept | {"PYTHONUTF8": "1", "PYTHONUNBUFFERED": "1"}


def answer_of(command: Sequence[str]) -> str | None:
    """What a brief command prints, or None if it fails."""
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=clean_environment(),
            timeout=60,
            creationflags=NO_WINDOW,
        )
    except (OSError, subprocess.TimeoutExpired):
        return None
    return None if done.returncode else done.stdout.strip()
