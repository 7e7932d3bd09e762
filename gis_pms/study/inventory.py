"""Settings for reading the user's files and deriving what they leave out."""

from typing import Any, Literal, get_args

from pydantic import ValidationInfo, field_validator

from gis_pms.study.base import Pci, Positive, Section, Year, check_names
from gis_pms.words import folded

Surface = Literal["AC", "AAC", "APC", "PCC"]
Use = Literal["runway", "taxiway", "apron", "helipad", "shoulder", "overrun", "road", "other"]
MAJOR, MINOR, IGNORE = "major", "minor", "ignore"
_MEANINGS = {
    "use": get_args(Use),
    "surface": (*get_args(Surface), "unpaved"),
    "lateral": ("keel", "outband"),
}


class Words(Section):
    """What your own phrases mean, as `"phrase" = "meaning"`. Case and spacing do not matter."""

    use: dict[str, str] = {}
    """To runway, taxiway, apron, helipad, shoulder, overrun, road or other."""
    surface: dict[str, str] = {}
    """To AC, AAC, APC, PCC or unpaved."""
    lateral: dict[str, str] = {}
    """To keel or outband."""
    work: dict[str, str] = {}
    """To the name of an action, or to major, minor or ignore."""

    @field_validator("use", "surface", "lateral")
    @classmethod
    def _known(cls, given: dict[str, str], info: ValidationInfo) -> Any:
        field = str(info.field_name)
        check_names(given.values(), _MEANINGS[field], field)
        return given

    def meaning(self, field: str, phrase: str) -> str | None:
        given: dict[str, str] = getattr(self, field)
        alike = (meaning for other, meaning in given.items() if folded(other) == folded(phrase))
        return given.get(phrase) or next(alike, None)


class InventorySettings(Section):
    """How source files are read, and what is assumed where they are silent."""

    columns: dict[str, str] = {}
    """Which column holds a field, as `{ pci = "PCI_2024" }`. `--column` adds to it."""
    words: Words = Words()
    """What your own phrases for use, surface, lateral and work mean."""
    date_order: Literal["dmy", "mdy"] | None = None
    """How to read 03/04/2024 where the file's other dates do not tell."""
    encoding: str | None = None
    """The text encoding of files that declare none, such as `cp1251`. Absent: detected."""
    first_forecast_year: Year | Literal["none"] | None = None
    """Columns such as `PCI_2024` are forecasts from this year on. `none`: all up to this year are
    surveys. Absent: judged from the values. A store does not remember it."""
    keel_width_m: Positive = 15.24
    """Width of the central strip of a runway that carries the traffic (50 ft)."""
    assumed_pci: Pci | None = None
    """PCI of facilities with no survey. Absent: they stay unknown, and cannot be planned."""
    undated_year: Year | None = None
    """The year of PCIs that have no date. Absent: the start year, until `adopt` or recorded work
    fixes it in the store."""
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
