"""Settings for PCI from distresses."""

from pydantic import Field

from gis_pms.study.base import FilePath, Number, Section, Whole


class DistressSettings(Section):
    """How distresses become a PCI, and what follows from them."""

    deducts_file: FilePath | None = None
    """Your own deduct curves, as a table with `code`, `severity`, `density_percent` and `deduct`.
    Each curve in it replaces the shipped one."""
    corrected_file: FilePath | None = None
    """Your own curves of corrected deduct, as a table with `material`, `q`, `total_deduct` and
    `corrected_deduct`. Each curve in it replaces the shipped one."""
    unit_area_m2: Number = Field(default=450, ge=50, le=5000)
    """The usual area of the asphalt sample units that `survey` lays out."""
    unit_slabs: Whole = Field(default=20, ge=4, le=100)
    """The usual number of slabs in its concrete sample units."""
    slab_length_m: Number = Field(default=5, ge=1, le=30)
    """A slab's length, along the facility. `survey` cuts concrete units on whole slabs."""
    slab_width_m: Number = Field(default=5, ge=1, le=30)
    """A slab's width, across the facility."""
