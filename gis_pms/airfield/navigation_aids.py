"""An airfield's navigation equipment and its log: from files, or else as stored."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gis_pms.airfield.arguments import AnyPath
from gis_pms.airfield.opened import Airfield
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.facilities.equipment import read_equipment, read_log
from gis_pms.spatial.runways import join_to_runways


@dataclass(frozen=True)
class EquipmentRecords:
    """The items, their log of outages and maintenance, and the notes from reading them."""

    items: pd.DataFrame
    log: pd.DataFrame
    notes: list[str]

    def logged(self, described: Iterable[str], store: AnyPath) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The items whose types are not `described` by the study, and their entries in the log."""
        items = self.items[~self.items["type"].isin(list(described))]
        entries = self.log[self.log["equipment_id"].isin(items["equipment_id"])]
        if len(items) and entries.empty:
            types = some(items["type"].unique())
            raise InputError(f"{store}: {types} have no log. Give --log FILE.")
        return items, entries


def equipment_of(
    airfield: Airfield, equipment: AnyPath | None, log: AnyPath | None
) -> EquipmentRecords:
    """A file that is given replaces what the store holds."""
    findings, store = Findings(str(log or airfield.store.path)), airfield.store
    items, settings = store.read("equipment"), airfield.study.inventory
    if equipment:
        about = findings.about(str(equipment))
        items = read_equipment(Path(equipment), airfield.facilities.crs, settings, about)
        items = join_to_runways(items, airfield.inventory.runways, about)
    entries = read_log(Path(log), settings, findings) if log else store.read("outages")
    if log and items.empty:
        raise InputError(f"{log}: the store has no equipment for it. Give --equipment FILE too.")
    findings.warn(
        "no-item",
        "the log names items that are not in the equipment layer, which are left out",
        "Check their ids.",
        entries["equipment_id"][~entries["equipment_id"].isin(items["equipment_id"])],
    )
    return EquipmentRecords(items, entries, [str(finding) for finding in findings.items])
