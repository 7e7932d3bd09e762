"""Handing QGIS's layers to the command as files, as the user sees them."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

from qgis.core import (
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingUtils,
    QgsVectorFileWriter,
)


def features(source) -> Iterator[QgsFeature]:
    """Invalid shapes too: gis-pms repairs and reports them."""
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    return source.getFeatures(QgsFeatureRequest(), unchecked)


def as_file(tool, name: str, parameters: dict, context, scratch: Path) -> Path | None:
    """A file that is not loaded goes as it is. A layer is copied with its filter and its edits."""
    value = parameters.get(name)
    on_disk = isinstance(value, str) and os.path.exists(value)  # noqa: PTH110 - never raises
    if on_disk and QgsProcessingUtils.mapLayerFromString(value, context, False) is None:
        return Path(value).absolute()
    source = tool.parameterAsSource(parameters, name, context)
    if source is None:
        if value:
            raise QgsProcessingException(tool.invalidSourceError(parameters, name))
        return None
    # Messages name the file, so it takes the layer's name.
    title = re.sub(r"[^\w -]", "_", source.sourceName()).strip()[:60] or name.lower()
    if title.lower().startswith(("gpkg", "sqlite_")):
        title = f"layer {title}"
    path = scratch / name.lower() / f"{title}.gpkg"
    path.parent.mkdir()
    _write(source, path, context)
    return path


def _write(source, path: Path, context) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.fileEncoding = "GPKG", "UTF-8"
    # A column of the user's may be called fid or geom.
    options.layerOptions = ["FID=qgis_row", "GEOMETRY_NAME=qgis_shape", "SPATIAL_INDEX=NO"]
    layout = source.fields(), source.wkbType(), source.sourceCrs()
    writer = QgsVectorFileWriter.create(str(path), *layout, context.transformContext(), options)
    try:
        if writer.hasError() or not all(map(writer.addFeature, features(source))):
            raise QgsProcessingException(
                f"{source.sourceName()} could not be copied for gis-pms: {writer.errorMessage()}"
            )
    finally:
        del writer  # which closes the file


def facility_ids(rows, layer_name: str) -> list[str]:
    ids = []
    for row in rows:
        if row.fields().lookupField("facility_id") < 0:
            raise QgsProcessingException(
                f"{layer_name} has no facility_id. Select in the Facilities layer of the results."
            )
        ids.append(str(row["facility_id"]))
    return list(dict.fromkeys(ids))
