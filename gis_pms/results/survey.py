"""The sample units that were laid out for a survey."""

from pathlib import Path

import pandas as pd
from typing_extensions import TypedDict

from gis_pms.distress.sampling import SIZE_TOLERANCE
from gis_pms.errors import some
from gis_pms.results.account import Account, Summary
from gis_pms.study.distress import DistressSettings
from gis_pms.wording import counted


class FacilitySample(TypedDict):
    """The sample units of one facility."""

    facility_id: str
    """The facility."""
    material: str
    """`asphalt` or `concrete`."""
    units: int
    """The units that cover it."""
    sampled: int
    """Those drawn to be inspected."""


class SurveySummary(Summary):
    """Sample units and forms for an inspector."""

    file: str
    """The path written."""
    units: int
    """The sample units laid out."""
    sampled: int
    """Those drawn to be inspected."""
    facilities: list[FacilitySample]
    """The same, by facility."""


def describe(
    units: pd.DataFrame, facilities: pd.DataFrame, settings: DistressSettings, path: Path
) -> Account:
    """How many sample units were laid out and drawn, by facility."""
    rows = units.groupby(["facility_id", "material"], as_index=False, sort=False).agg(
        units=("sample_unit", "size"), sampled=("sample_type", "count")
    )
    sampled = int(rows["sampled"].sum())
    headline = (
        f"Laid {counted(len(units), 'sample unit')} over "
        f"{counted(len(rows), 'facility', 'facilities')}, and drew {sampled:,} to inspect.\n"
        f"Fill in {path} with QGIS or QField, then give it to `gis-pms add` as --distresses."
    )
    notes = []
    if slabbed := int(units["slabs"].count()):
        notes.append(
            f"The slabs of {counted(slabbed, 'concrete unit')} are estimated from a slab of "
            f"{settings.slab_length_m:g} by {settings.slab_width_m:g} m (slab_length_m and "
            "slab_width_m under [distress]). Count them on site."
        )
    if len(odd := units["facility_id"][units["odd_size"]]):
        notes.append(
            f"The size of {counted(len(odd), 'unit')} is more than {SIZE_TOLERANCE:.0%} from the "
            f"usual, where a facility is small or irregular ({some(odd.unique())})."
        )
    flags = facilities["flags"].fillna("")
    if len(assumed := facilities["facility_id"][flags.str.contains("surface:assumed")]):
        notes.append(
            f"The surface of {counted(len(assumed), 'facility', 'facilities')} is assumed "
            f"({some(assumed)}). Check it first: asphalt and concrete have different units."
        )
    summary = {"file": path, "units": len(units), "sampled": sampled, "facilities": rows}
    table = rows.set_axis(["Facility", "Material", "Units", "To inspect"], axis=1)
    return Account(headline, summary | {"notes": notes}, {"Sample units": table})
