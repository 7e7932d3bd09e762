"""What a store holds, as the maps and reports need it."""

from pathlib import Path

from gis_pms.airfield.arguments import StudyLike, study_from
from gis_pms.airfield.editing import INPUTS
from gis_pms.airfield.opened import GIVEN_FORECASTS, Airfield, leading_study
from gis_pms.inventory.history.programme_rows import ADOPTED
from gis_pms.publish.contents import Contents
from gis_pms.store.geopackage import Store
from gis_pms.store.provenance import Record, disagreements


def contents_of(path: Path, study: StudyLike = None) -> Contents:
    """The results that belong together, with edits taken in. Nothing is written."""
    store = Store.open(path)
    records = store.records()
    shown = _belonging_together(records)
    ours = {name for record in shown.values() for name in record.layers}
    layers = {name: store.read(name) for name in store.own_layers() if name in ours}
    stale = {step: record.stale_reason for step, record in records.items() if record.stale_reason}
    if stale or len(records) == 1:  # only then can there be edits
        airfield = Airfield.open(path, leading_study(records))
        layers |= vars(airfield.inventory) | airfield.followed(GIVEN_FORECASTS)
        layers |= {ADOPTED: airfield.programme} if ADOPTED in layers else {}
    return Contents(study_from(study, store), layers, shown, stale)


def _belonging_together(records: dict[str, Record]) -> dict[str, Record]:
    """The current results. If there are none, the last that were current together."""
    results = [record for step, record in records.items() if step != "import"]
    if not all(record.stale for record in results):
        return {step: record for step, record in records.items() if not record.stale}
    kept = {
        step: record
        for step, record in records.items()
        if step == "import"
        or all(record.inputs.get(n) == results[-1].inputs.get(n) for n in INPUTS)
    }
    apart = disagreements(kept)
    return {step: record for step, record in kept.items() if step not in apart}
