"""Settings for PCI from distresses."""

from gis_pms.study.base import FilePath, Section


class DistressSettings(Section):
    """How distresses become a PCI, and what follows from them."""

    deducts_file: FilePath | None = None
    """Your own deduct curves, as a table with `code`, `severity`, `density_percent` and `deduct`.
    Each curve in it replaces the shipped one."""
    corrected_file: FilePath | None = None
    """Your own curves of corrected deduct, as a table with `material`, `q`, `total_deduct` and
    `corrected_deduct`. Each curve in it replaces the shipped one."""
