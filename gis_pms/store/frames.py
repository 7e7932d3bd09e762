"""Moving frames in and out of a file through GDAL, with their types intact."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyogrio.raw
import pyogrio.util
import shapely

GEOPACKAGE_VERSION = "1.3"  # QGIS 3.22 warns about 1.4, which GDAL writes by default
_SYNCHRONOUS = "OGR_SQLITE_SYNCHRONOUS"


def _keep_local_paths_whole() -> None:
    """pyogrio reads every path as a URI, and so cuts it at `!` or `;`. It has no way to quote one.

    A path into a folder that exists is now taken as it is. URIs and `archive.zip!member` are
    parsed as before, so the caller's own use of pyogrio is unharmed.
    """
    parse = getattr(pyogrio.util, "_parse_uri", None)
    if parse is None:
        return

    def parse_unless_local(path: str) -> tuple[str, str, str]:
        with suppress(OSError):
            cut = "!" in path or ";" in path
            in_archive = ".zip!" in path and Path(path.rpartition("!")[0]).is_file()
            if cut and not in_archive and Path(path).parent.is_dir():
                return path, "", ""
        return parse(path)

    pyogrio.util._parse_uri = parse_unless_local


_keep_local_paths_whole()


def read_frame(path: Path | str, layer: str | None, **options: Any) -> pd.DataFrame:
    """A layer, with whole numbers and booleans kept as such even where they have blanks."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        frame = pyogrio.read_dataframe(path, layer=layer, **options)
        if not any(_may_be_whole(column) for _, column in frame.items()):
            return frame
        info = pyogrio.read_info(path, layer=layer, encoding=options.get("encoding"))
    for name, dtype in zip(info["fields"], info["dtypes"], strict=True):
        if name in frame and frame[name].dtype.kind == "f" and dtype.startswith(("int", "bool")):
            frame[name] = frame[name].astype("boolean" if dtype == "bool" else "Int64")
    return frame


def _may_be_whole(column: pd.Series) -> bool:
    if column.dtype.kind != "f":
        return False
    numbers = column.to_numpy()
    return bool(np.isnan(numbers).any() and not (numbers % 1 > 0).any())


@contextmanager
def unsynced() -> Iterator[None]:
    """For writing a GeoPackage that is copied from and thrown away. Waiting for the disk after each
    layer would take ten times as long as writing it."""
    before = pyogrio.get_gdal_config_option(_SYNCHRONOUS)
    pyogrio.set_gdal_config_options({_SYNCHRONOUS: "OFF"})
    try:
        yield
    finally:
        pyogrio.set_gdal_config_options({_SYNCHRONOUS: before})


def write_frame(
    frame: pd.DataFrame, path: Path, layer: str, geometry_type: str | None, driver: str = "GPKG"
) -> None:
    """Add a layer to a file that nobody else has open."""
    spatial = isinstance(frame, gpd.GeoDataFrame)
    names = [name for name in frame.columns if not (spatial and name == frame.geometry.name)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pyogrio.raw.write(
            path,
            geometry=shapely.to_wkb(frame.geometry.array) if spatial else None,
            field_data=[_field_data(frame[name]) for name in names],
            field_mask=[frame[name].isna().to_numpy() for name in names],
            fields=names,
            layer=layer,
            driver=driver,
            geometry_type=geometry_type,
            promote_to_multi=bool(geometry_type and geometry_type.startswith("Multi")),
            crs=frame.crs.to_wkt() if spatial else None,
            encoding="UTF-8",
            dataset_options={"VERSION": GEOPACKAGE_VERSION} if driver == "GPKG" else None,
        )


def _field_data(column: pd.Series) -> np.ndarray:
    kind = column.dtype.kind
    if kind == "M":
        moments = column.dt.tz_localize(None)
        whole_days = (moments.dropna() == moments.dropna().dt.normalize()).all()
        return moments.to_numpy().astype("datetime64[D]" if whole_days else "datetime64[ms]")
    if kind == "b":
        return column.to_numpy(dtype=bool, na_value=False)
    if kind in "iu":
        return column.to_numpy(dtype="int64", na_value=0)
    if kind == "f":
        return column.to_numpy(dtype="float64", na_value=np.nan)
    return column.to_numpy(dtype=object, na_value=None)
