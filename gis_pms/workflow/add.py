"""The `add` step."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gis_pms.airfield import importing
from gis_pms.airfield.arguments import (
    AnyPath,
    Paths,
    StudyLike,
    as_paths,
    with_options,
    with_shared_parameters,
)
from gis_pms.airfield.completion import complete
from gis_pms.airfield.distress_layers import add_distresses
from gis_pms.airfield.importing import Assembly
from gis_pms.airfield.opened import GIVEN_FORECASTS, Airfield
from gis_pms.airfield.result import Result
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.edits import identity
from gis_pms.inventory.history.history_files import (
    HistoryReader,
    check_overrides_used,
    with_columns,
)
from gis_pms.inventory.parsing.columns import name_passed_over
from gis_pms.store import schema
from gis_pms.wording import counted


@with_shared_parameters
def add(
    store: AnyPath,
    *,
    inspections: Paths = None,
    work: Paths = None,
    distresses: Paths = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    study: StudyLike = None,
) -> Result:
    """Add surveys, distresses or work to a store. Those of the same facility and day are replaced.

    Returns
    -------
    Result
        Its summary counts the rows added, and names the steps that are now `stale`.

    Examples
    --------
    >>> _ = Path("survey.csv").write_text("facility_id,date,pci\\nApron,2025-06-30,55\\n")
    >>> gis_pms.add("airfield.gpkg", inspections="survey.csv").summary["inspections_added"]
    1
    """
    if not (inspections or work or distresses):
        raise InputError(
            "There is nothing to add. Give --inspections FILE, --distresses FILE or --work FILE."
        )
    study = with_options(study, store, inventory={"date_order": date_order, "encoding": encoding})
    airfield = Airfield.open(store, study)
    old, findings = airfield.inventory, Findings(str(store))
    reader = HistoryReader(with_columns(airfield.study, columns), findings, crs)
    surveys, jobs = importing.add_history(
        reader,
        old.facilities,
        (old.inspections, as_paths(inspections)),
        (old.work_history, as_paths(work)),
    )
    stored = airfield.followed(GIVEN_FORECASTS)
    given = stored.get(GIVEN_FORECASTS, schema.conform(pd.DataFrame(), GIVEN_FORECASTS))
    forecasts = importing.add_forecasts(reader, old.facilities, given)
    surveys, layers = add_distresses(reader, old.facilities, surveys, as_paths(distresses))
    if columns:
        asked = airfield.study.changed("inventory", columns=dict(columns))
        check_overrides_used(asked, reader)
    name_passed_over(findings)
    findings.raise_errors()
    own = identity.without_derived(old.facilities, old.derived_values)
    airfield.inventory = complete(own, surveys, jobs, airfield.study, findings)
    airfield.save_inventory(layers, forecasts if reader.forecasts and len(forecasts) else None)
    added: dict[str, Any] = {
        "inspections_added": len(surveys) - len(old.inspections),
        "work_added": len(jobs) - len(old.work_history),
        "stale": [step for step, record in airfield.store.records().items() if record.stale],
    }
    headline = f"Added {counted(added['inspections_added'], 'inspection')} and "
    headline += f"{counted(added['work_added'], 'record')} of work."
    if layers:
        headline += (
            f" The distresses of {counted(len(layers['sample_units']), 'sample unit')} are stored."
        )
    if reader.forecasts:
        headline += f" The store has {counted(len(forecasts), 'given forecast')}."
    headline += " Now stale: {steps}. Run them again." if added["stale"] else ""
    year = airfield.study.first_year
    result = Assembly(airfield.inventory, None, reader.matched, findings, forecasts, year).account()
    result = result.adding({}, airfield.notes)
    return Result(
        headline.format(**added, steps=", ".join(added["stale"])),
        result.summary | added,
        {name: result.tables[name] for name in ("Columns matched", "Phrases read", "Ledger")},
        airfield.store.path,
    )
