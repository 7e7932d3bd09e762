"""PCIs that were worked out from distresses, in words and figures."""

from collections.abc import Mapping

from typing_extensions import TypedDict

from gis_pms.distress.reading.scored_survey import Survey
from gis_pms.findings import Findings
from gis_pms.results.account import Account
from gis_pms.results.imported import FilesRead, of_inventory
from gis_pms.store import schema
from gis_pms.wording import counted


class ScoredUnit(TypedDict):
    """A sample unit on the day of its survey."""

    facility_id: str
    """Its facility."""
    date: str | None
    """The day of the survey, if it is given."""
    sample_unit: str
    """Its name or number."""
    sample_type: str
    """`random` or `additional`."""
    material: str
    """`asphalt` or `concrete`."""
    area_m2: float
    """Its area."""
    slabs: float | None
    """Its slabs, if it is of concrete."""
    pci: float
    """From 0 to 100."""
    flags: str | None
    """Each value that is not from the source, as `FIELD:ORIGIN`."""


class ScoredFacility(TypedDict):
    """A facility on the day of its survey."""

    facility_id: str
    """The facility."""
    date: str | None
    """The last day of the survey, if it is given."""
    pci: float
    """The mean of its units, by area."""
    std_error: float
    """Of that PCI, if the units are a small part of the facility."""
    units_sampled: int
    """Random units."""
    units_additional: int
    """Units that were picked for being unusual."""
    load_share: float | None
    """The share of its deducts that load causes. Null if it has none."""
    climate_share: float | None
    """The same for climate."""
    other_share: float | None
    """The same for other causes."""
    load_damaged: bool
    """Whether load dominates, so that a seal or a thin overlay will not do."""


class PciSummary(FilesRead):
    """PCIs from distresses."""

    facilities: list[ScoredFacility]
    """Each facility, once for each survey."""
    sample_units: list[ScoredUnit]
    """Each unit, once for each survey."""


def of_survey(
    survey: Survey, matched: Mapping[str, Mapping[str, str]], findings: Findings
) -> Account:
    """How a survey was read, and the PCI of its sample units and facilities."""
    read = of_inventory(matched, findings, None, {})
    units = survey.units[[field.name for field in schema.layer("sample_units").fields]]
    facilities = survey.facilities.drop(columns=["units_needed", "enough_sampled"])
    pci = facilities["pci"]
    span = " to ".join(dict.fromkeys(f"{each:.1f}" for each in (pci.min(), pci.max())))
    return Account(
        f"PCI {span}, in {counted(len(facilities), 'survey')} of "
        f"{counted(len(units), 'sample unit')}.",
        {"facilities": facilities, "sample_units": units} | read.summary,
        {
            "Columns matched": read.tables["Columns matched"],
            "Ledger": read.tables["Ledger"],
            "Sample units": units[["facility_id", "date", "sample_unit", "sample_type", "pci"]],
            "Facilities": facilities,
        },
    )
