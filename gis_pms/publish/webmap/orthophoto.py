"""The user's own aerial picture, cut to the airfield and embedded in the web map."""

import base64
import io
from pathlib import Path

import folium
import geopandas as gpd
import numpy as np
import pyproj
from PIL import Image
from rasterio.enums import ColorInterp, Resampling
from rasterio.transform import from_bounds
from rasterio.vrt import WarpedVRT

from gis_pms.spatial import rasters

_LONGEST_SIDE = 3000
_MARGIN = 0.1


def overlay(path: Path, facilities: gpd.GeoDataFrame) -> folium.raster_layers.ImageOverlay | None:
    """None if the picture shows none of the airfield."""
    bounds = facilities.to_crs(3857).total_bounds  # Leaflet stretches a picture evenly in this CRS
    bounds += _MARGIN * (bounds[2:] - bounds[:2]).max() * np.array([-1, -1, 1, 1])
    size = bounds[2:] - bounds[:2]
    width, height = np.ceil(size / size.max() * _LONGEST_SIDE).astype(int)
    grid = {"crs": "EPSG:3857", "width": width, "height": height}
    with rasters.opened(path) as raster:
        paletted = raster.colorinterp[0] == ColorInterp.palette
        with WarpedVRT(
            raster,
            transform=from_bounds(*bounds, width, height),
            resampling=Resampling.nearest if paletted else Resampling.bilinear,
            add_alpha=ColorInterp.alpha not in raster.colorinterp and raster.nodata is None,
            **grid,
        ) as warped:
            bands = warped.read([1, 2, 3] if raster.count >= 3 else [1, 1, 1])
            covered = warped.dataset_mask() > 0
        if paletted:
            palette = np.array([colour[:3] for colour in raster.colormap(1).values()], np.uint8)
            bands = palette[bands[0]].transpose(2, 0, 1)
    if not covered.any():
        return None
    if bands.dtype != np.uint8:
        dark, light = np.nanpercentile(bands[:, covered], [2, 98])
        bands = np.nan_to_num((bands - dark) / max(light - dark, 1e-9)).clip(0, 1) * 255
    picture = io.BytesIO()
    Image.fromarray(np.dstack([*bands, covered * 255]).astype(np.uint8)).save(picture, "WEBP")
    west, south, east, north = pyproj.Transformer.from_crs(
        3857, 4326, always_xy=True
    ).transform_bounds(*bounds)
    address = "data:image/webp;base64," + base64.b64encode(picture.getvalue()).decode()
    return folium.raster_layers.ImageOverlay(
        address, [[south, west], [north, east]], name="Orthophoto", pixelated=False, pane="tilePane"
    )
