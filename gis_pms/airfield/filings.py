"""Each programme as it was adopted, with its date, its settings and its forecast."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from gis_pms.study import Study


@dataclass(frozen=True)
class Filing:
    """A programme as it was adopted."""

    number: int
    date: date
    first_year: int
    study: Study | None
    """That of the plan that was adopted. None for a programme from a table or a layer."""
    expected_pci: pd.DataFrame
    """By year and `facility_id`: the PCI at the year's start under that plan. It may be empty."""
