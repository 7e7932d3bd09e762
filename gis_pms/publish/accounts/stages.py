"""What building a plan closes, in words."""

import pandas as pd

from gis_pms.errors import some
from gis_pms.publish.account import Account
from gis_pms.publish.wording import counted
from gis_pms.spatial.names import some_facilities


def warning_of(halts: bool, no_runway: bool, stranded: list[str]) -> str | None:
    remedy = "Plan night work, or build it in smaller parts."
    if no_runway:
        return f"Even alone, it leaves no usable runway. {remedy}"
    if stranded:
        aprons = some_facilities(stranded, 4)
        return f"Even alone, it cuts off {aprons}. Plan night work, or a temporary route."
    return f"Even alone, it leaves no apron open. {remedy}" if halts else None


def with_stages(account: Account, projects: pd.DataFrame, stages: pd.DataFrame) -> Account:
    harmful = projects["project_id"][projects["warning"].notna()]
    note = (
        f"{counted(len(harmful), 'project')} cannot be built without shutting the airport or "
        f"cutting off an apron ({some(harmful)}). Days of closure are at assumed rates of work."
    )
    keys = {"stages": pd.DataFrame(stages.drop(columns=["geometry", "year_start", "year_end"]))}
    return account.adding(keys, [note] * bool(len(harmful)))
