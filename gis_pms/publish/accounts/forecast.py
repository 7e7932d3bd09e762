"""A forecast in words and figures."""

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.publish.account import Account


def of_forecast(pci: Floats, chances: Floats, area_m2: Floats, first_year: int) -> Account:
    """`pci` is year by facility, and `chances` year by facility by state."""
    share, years = area_m2 / area_m2.sum(), first_year + np.arange(len(pci))
    by_year = pd.DataFrame(
        {"year": years, "mean_pci": pci @ share}
        | {f"share_state_{n + 1}": chances[:, :, n] @ share for n in range(chances.shape[2])}
    )
    first, last = by_year["mean_pci"].iloc[[0, -1]]
    headline = (
        f"With no work, mean PCI falls from {first:.1f} at the start of {first_year} "
        f"to {last:.1f} at the start of {years[-1]}."
    )
    return Account(headline, {"years": by_year}, {"With no work": by_year.round(3)})
