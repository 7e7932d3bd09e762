"""PCIs that were worked out from distresses, in words and figures."""

from collections.abc import Mapping

from gis_pms.distress.reading.scored_survey import Survey
from gis_pms.findings import Findings
from gis_pms.results.account import Account
from gis_pms.results.imported import of_inventory
from gis_pms.store import schema
from gis_pms.wording import counted


def of_survey(
    survey: Survey, matched: Mapping[str, Mapping[str, str]], findings: Findings
) -> Account:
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
