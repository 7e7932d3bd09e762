"""The QGIS plugin's ZIP, with a wheel of this very gis-pms inside.

The wheel is made from the files in use, with no build tool and no network. A checkout and an
install of it give the same bytes.
"""

import base64
import csv
import hashlib
import io
import re
import tomllib
import zipfile
from pathlib import Path
from typing import Any

from gis_pms import bundled
from gis_pms.version import __version__

TOP_FOLDER = "gispms"
"""QGIS imports a plugin by this name, so it must not be that of the package."""
_PACKAGE = Path(bundled.__file__).parent
_TAG = "py3-none-any"


def plugin_zip() -> bytes:
    files = _files(bundled.folder("qgis_plugin"))
    version = f"version={__version__}".encode()
    files["metadata.txt"] = re.sub(rb"(?m)^version=[^\r\n]*", version, files["metadata.txt"])
    files["LICENSE"] = bundled.file("LICENSE").read_bytes()
    files[f"gis_pms-{__version__}-{_TAG}.whl"] = _wheel()
    return _zipped({f"{TOP_FOLDER}/{name}": data for name, data in files.items()})


def _wheel() -> bytes:
    pyproject = tomllib.loads(bundled.file("pyproject.toml").read_text("utf-8"))
    files = _files(_PACKAGE, "gis_pms/")
    included = pyproject["tool"]["hatch"]["build"]["targets"]["wheel"]["force-include"]
    for name, place in included.items():
        if bundled.folder(name).is_dir():
            files |= _files(bundled.folder(name), f"{place}/")
        else:
            files[place] = bundled.file(name).read_bytes()
    info, project = f"gis_pms-{__version__}.dist-info", pyproject["project"]
    scripts = [f"{name} = {target}" for name, target in project["scripts"].items()]
    files = dict(sorted(files.items())) | {
        f"{info}/METADATA": _metadata(project),
        f"{info}/WHEEL": _lines(
            "Wheel-Version: 1.0", "Generator: gis-pms", "Root-Is-Purelib: true", f"Tag: {_TAG}"
        ),
        f"{info}/entry_points.txt": _lines("[console_scripts]", *scripts),
        f"{info}/licenses/LICENSE": bundled.file("LICENSE").read_bytes(),
    }
    return _zipped(files | {f"{info}/RECORD": _record(files, f"{info}/RECORD")})


def _metadata(project: dict[str, Any]) -> bytes:
    return _lines(
        "Metadata-Version: 2.1",
        f"Name: {project['name']}",
        f"Version: {__version__}",
        f"Summary: {project['description']}",
        f"License: {project['license']}",
        f"Requires-Python: {project['requires-python']}",
        *(f"Requires-Dist: {requirement}" for requirement in project["dependencies"]),
    )


def _record(files: dict[str, bytes], own_name: str) -> bytes:
    text = io.StringIO()
    rows = csv.writer(text, lineterminator="\n")
    for name, data in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
        rows.writerow([name, f"sha256={digest}", len(data)])
    rows.writerow([own_name, "", ""])
    return text.getvalue().encode()


def _lines(*lines: str) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()


def _files(folder: Path, prefix: str = "") -> dict[str, bytes]:
    """Less compiled and hidden files, and any ZIP that was written here before."""
    found = {}
    for path in folder.rglob("*"):
        name = path.relative_to(folder)
        hidden = any(part.startswith((".", "__pycache__")) for part in name.parts)
        if path.is_file() and not hidden and path.suffix not in (".pyc", ".zip", ".whl"):
            found[prefix + name.as_posix()] = path.read_bytes()
    return dict(sorted(found.items()))


def _zipped(files: dict[str, bytes]) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)  # undated
            entry.create_system, entry.external_attr = 3, 0o100644 << 16  # Unix's, everywhere
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()
