"""What a store holds, as the maps and reports need it."""

from pathlib import Path

from gis_pms.airfield.arguments import StudyLike, study_from
from gis_pms.airfield.opened import Airfield
from gis_pms.publish.contents import Contents
from gis_pms.store.geopackage import Store
from gis_pms.study import stored_study


def contents_of(path: Path, study: StudyLike = None) -> Contents:
    """The stored layers, with edits to the inventory taken in. Nothing is written."""
    store = Store.open(path)
    layers = {name: store.read(name) for name in store.own_layers()}
    records = store.records()
    # The inventory is completed under the settings that last did so, not those for showing it.
    results = [record for step, record in records.items() if step != "import"]
    if not results or any(record.stale for record in results):  # only then can there be edits
        latest = results[-1] if results else records["import"]
        layers |= vars(
            Airfield.open(path, stored_study(latest.settings, "The stored study")).inventory
        )
    return Contents(study_from(study, store), layers, records)
