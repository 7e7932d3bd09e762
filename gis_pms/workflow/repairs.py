"""The `repairs` step."""

import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_shared_parameters
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.distress.deducts import curves_of
from gis_pms.distress.localised_repairs import repair_list
from gis_pms.errors import InputError
from gis_pms.results.repairs import of_repairs


@with_shared_parameters
def repairs(store: AnyPath, *, study: StudyLike = None) -> Result:
    """This year's repairs to the distresses that were last surveyed, and the PCI they would give.

    Parameters
    ----------
    store
        The GeoPackage, with distresses in it.

    Returns
    -------
    Result
        Its layer is `repairs`, and its summary has their `cost`.

    Examples
    --------
    >>> header = "facility_id,date,sample_unit,area_m2,distress,severity,quantity"
    >>> _ = Path("found.csv").write_text(f"{header}\\nApron,2026-01-05,1,450,rutting,H,9")
    >>> _ = gis_pms.add("airfield.gpkg", distresses="found.csv")
    >>> gis_pms.repairs("airfield.gpkg").summary["repairs"][0]["repair"]
    'deep_patch'
    """
    return repairs_step(Airfield.open(store, study))


def repairs_step(airfield: Airfield) -> Result:
    airfield.save_edits()
    store, facilities = airfield.store, airfield.facilities.set_index("facility_id")
    units, found = (pd.DataFrame(store.read(name)) for name in ("sample_units", "distresses"))
    if units.empty:
        raise InputError(f"{store.path}: it has no distresses. Add them with `add --distresses`.")
    current = units[units["date"] >= units["facility_id"].map(facilities["inspected"])]
    outdated = sorted(
        set(units["facility_id"]) & set(facilities.index) - set(current["facility_id"])
    )
    study = airfield.study
    rows = repair_list(current, found, facilities["area_m2"], study.repairs, curves_of(study))
    account, layers = of_repairs(rows, outdated, study), {"repairs": airfield.with_shapes(rows)}
    return save(airfield, "repairs", account, layers, ["sample_units", "distresses"])
