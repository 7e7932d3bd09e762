"""Settings for the map, the report, the workbook and the QGIS styles."""

from typing import Literal

from gis_pms.study.base import FilePath, Positive, Section


class PublishSettings(Section):
    """How results are shown."""

    palette: Literal["standard", "colour-blind"] = "standard"
    """Colours of the seven PCI classes: green to red to grey, or blue to orange to brown."""
    units: Literal["metric", "us"] = "metric"
    """Areas in the map, report and workbook: square metres, or square feet."""
    base_maps: bool = False
    """Offer online base maps in the web map. It works without them either way."""
    orthophoto: FilePath | None = None
    """A GeoTIFF to embed under the web map."""
    inspection_interval_years: Positive = 3
    """The report lists a facility as overdue when its last survey is older than this."""
