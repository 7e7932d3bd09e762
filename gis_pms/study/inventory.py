"""Settings for reading the user's files and deriving what they leave out."""

from typing import Literal

from gis_pms.study.base import Pci, Positive, Section

Surface = Literal["AC", "AAC", "APC", "PCC"]
Use = Literal["runway", "taxiway", "apron", "helipad", "shoulder", "overrun", "road", "other"]


class InventorySettings(Section):
    """How source files are read, and what is assumed where they are silent."""

    columns: dict[str, str] = {}
    """Which column holds a field, as `{ pci = "PCI_2024" }`. `--column` adds to it."""
    date_order: Literal["dmy", "mdy"] | None = None
    """How to read 03/04/2024 where the file's other dates do not tell."""
    encoding: str | None = None
    """The text encoding of files that declare none, such as `cp1251`. Absent: detected."""
    keel_width_m: Positive = 15.24
    """Width of the central strip of a runway that carries the traffic (50 ft)."""
    assumed_pci: Pci | None = None
    """PCI of facilities with no survey. Absent: they stay unknown, and cannot be planned."""
    assumed_surface: Surface = "AC"
    """Surface of facilities that name none."""
    width_unit: Literal["m", "ft"] | None = None
    """Unit of a centreline's width column. Absent: from its name, or else the CRS's unit."""
    runway_width_m: Positive = 45
    """Width of a runway centreline that has none (assumed)."""
    taxiway_width_m: Positive = 23
    """Width of a taxiway centreline that has none (assumed)."""
    road_width_m: Positive = 7
    """Width of any other centreline that has none (assumed)."""
    runway_cut_m: Positive = 300
    """Length of the facilities that a runway centreline is cut into."""
