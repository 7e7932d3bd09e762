"""The `add` step."""

from collections.abc import Mapping
from typing import Any

from gis_pms.airfield import assembly
from gis_pms.airfield.arguments import AnyPath, Paths, StudyLike, as_paths
from gis_pms.airfield.assembly import Reading
from gis_pms.airfield.completion import complete
from gis_pms.airfield.history_files import HistoryReader
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory import edits
from gis_pms.workflow.import_source import _described


def add(
    store: AnyPath,
    *,
    inspections: Paths = None,
    work: Paths = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    study: StudyLike = None,
) -> Result:
    """Add surveys or work to a store. A row for the same facility and day replaces the old one."""
    if not (inspections or work):
        raise InputError("There is nothing to add. Give --inspections FILE or --work FILE.")
    airfield = Airfield.open(store, study)
    old, findings = airfield.inventory, Findings(str(store))
    reader = HistoryReader(assembly.with_columns(airfield.study, columns), findings, crs)
    surveys, jobs = assembly.add_history(
        reader,
        old.facilities,
        (old.inspections, as_paths(inspections)),
        (old.work_history, as_paths(work)),
    )
    if columns:
        asked = airfield.study.changed("inventory", columns=dict(columns))
        assembly.check_overrides_used(asked, reader)
    findings.raise_errors()
    own = edits.without_derived(old.facilities, old.derived_values)
    airfield.inventory = complete(own, surveys, jobs, airfield.study, findings)
    airfield.save_inventory()
    added: dict[str, Any] = {
        "inspections_added": len(surveys) - len(old.inspections),
        "work_added": len(jobs) - len(old.work_history),
        "stale": [step for step, record in airfield.store.records().items() if record.stale],
    }
    headline = "Added {inspections_added:,} inspections and {work_added:,} records of work."
    headline += " Now stale: {steps}. Run them again." if added["stale"] else ""
    result = _described(Reading(airfield.inventory, None, reader.matched, findings))
    return Result(
        headline.format(**added, steps=", ".join(added["stale"])),
        result.summary | added,
        {"Columns matched": result.tables["Columns matched"]},
        airfield.store.path,
    )
