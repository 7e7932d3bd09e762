"""Find a Python from which to make the environment of gis-pms."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterator
from pathlib import Path

from .environment import answer_of

VERSIONS = ("3.13", "3.12", "3.11")
NEEDED = "Python 3.11, 3.12 or 3.13 (64-bit)"
_PROBE = (
    "import sys, importlib.util as u; print('%d.%d' % sys.version_info[:2], sys.maxsize > 2**32,"
    " all(map(u.find_spec, ['venv', 'ensurepip'])))"
)


def objection(python: Path) -> str | None:
    """Why this Python will not do."""
    words = (answer_of([str(python), "-I", "-c", _PROBE]) or "").split()
    if len(words) != 3:
        return f"{python} does not start as a Python."
    version, is_64_bit, has_venv = words
    if version not in VERSIONS:
        return f"{python} is Python {version}."
    if is_64_bit != "True":
        return f"{python} is a 32-bit Python."
    if has_venv != "True":
        return f"{python} cannot make environments: install the package python{version}-venv."
    return None


def candidates() -> Iterator[Path]:
    """Never `sys.executable`, which is QGIS itself on Windows and macOS."""
    seen = set()
    for path in _on_windows() if os.name == "nt" else _elsewhere():
        if os.access(path, os.X_OK) and path.resolve() not in seen and not is_unsafe(path):
            seen.add(path.resolve())
            yield path


def is_unsafe(path: Path) -> bool:
    """An environment made from the Python in QGIS's macOS bundle does not start, and the
    stand-ins of Windows and macOS open a store or an installer."""
    in_bundle = any(p.lower().startswith("qgis") and p.endswith(".app") for p in path.parts)
    stand_in = sys.platform == "darwin" and str(path) == "/usr/bin/python3"
    return in_bundle or stand_in or path.parent.name == "WindowsApps"


def _search_path() -> list[Path]:
    return [Path(folder) for folder in os.get_exec_path() if Path(folder).is_absolute()]


def _elsewhere() -> Iterator[Path]:
    """A program started from the desktop has a short PATH, so the usual places are tried too."""
    folders = [*_search_path(), *map(Path, ("/opt/homebrew/bin", "/usr/local/bin", "/usr/bin"))]
    for version in VERSIONS:
        name = f"python{version}"
        yield from (folder / name for folder in folders)
        yield Path(f"/Library/Frameworks/Python.framework/Versions/{version}/bin/{name}")
        for home in (".pyenv/versions/", ".local/share/uv/python/cpython-"):
            yield from sorted(Path.home().glob(f"{home}{version}.*/bin/{name}"))
    yield from (folder / "python3" for folder in folders)


def _on_windows() -> Iterator[Path]:
    """QGIS replaces PATH, so the registry is asked. OSGeo4W's own Python comes last."""
    import winreg

    for version in VERSIONS:
        key = rf"Software\Python\PythonCore\{version}\InstallPath"
        for hive in (winreg.HKEY_CURRENT_USER, winreg.HKEY_LOCAL_MACHINE):
            try:
                yield Path(winreg.QueryValue(hive, key), "python.exe")
            except OSError:
                continue
    yield from (folder / "python.exe" for folder in [*_search_path(), Path(sys.base_prefix)])
