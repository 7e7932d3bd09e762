"""Finding a store behind QGIS's layers, and the folder that its results are published to."""

from __future__ import annotations

import json
import zipfile
from pathlib import Path

from qgis.core import QgsProviderRegistry, QgsVectorLayer

PROJECT = "airfield.qgz"


def place_of(layer) -> tuple[Path | None, str]:
    """The file and the table that a layer shows."""
    if layer.providerType() != "ogr":
        return None, ""
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    return Path(parts["path"]).resolve(), parts.get("layerName") or ""


def layers_of(store: Path, project) -> list:
    loaded = project.mapLayers().values() if project else []
    return [layer for layer in loaded if place_of(layer)[0] == store.resolve()]


def address(store: Path, table: str) -> str:
    return f"{store}|layername={table}"


def imported_settings(store: Path) -> dict:
    records = QgsVectorLayer(address(store, "provenance"), "provenance", "ogr")
    found = (row["settings"] for row in records.getFeatures() if row["step"] == "import")
    return json.loads(next(found, "{}"))


def results_folder(store: Path) -> Path:
    """Where `run` published, unless that would replace a project that QGIS has saved since."""
    if store.name == "airfield.gpkg" and _as_published(store.parent / PROJECT):
        return store.parent
    folder, number = store.with_name(f"{store.stem}-results"), 1
    while (folder / PROJECT).exists() and not _as_published(folder / PROJECT):
        number += 1
        folder = store.with_name(f"{store.stem}-results-{number}")
    return folder


def _as_published(project: Path) -> bool:
    """gis-pms leaves the archive's entries undated, and QGIS dates them."""
    try:
        with zipfile.ZipFile(project) as archive:
            return all(entry.date_time[0] == 1980 for entry in archive.infolist())
    except (OSError, zipfile.BadZipFile):
        return False
