"""What the overview of several airports shows: a few numbers for each, and no shapes."""

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.publish.contents import Contents
from gis_pms.publish.map_data import heading
from gis_pms.publish.map_plans import plans_of, programme_data
from gis_pms.publish.map_values import grid, listed, mean_by_area
from gis_pms.publish.scales import scale
from gis_pms.publish.wording import area_unit


def overview_data(contents: Contents, maps: dict[str, str]) -> dict[str, Any]:
    """`maps` has the address of each airport's own map."""
    facilities, classes = contents.facilities, scale("pci", contents.study).classes
    area, members = facilities["area_m2"].to_numpy(), facilities.groupby("airport_id").indices
    least_fair = next(float(each.value) for each in classes if each.label.startswith("Fair"))
    points = facilities.geometry.representative_point().to_crs(4326)
    names, plans = contents.airport_names, plans_of(contents)

    def condition(pci: Floats) -> dict[str, Any]:
        """By airport and year: the mean PCI, and the share of the area that is poor or worse."""
        poor = np.where(np.isnan(pci), np.nan, pci < least_fair)
        return {
            name: listed([mean_by_area(values[:, members[a]], area[members[a]]) for a in maps], 3)
            for name, values in {"pci": pci, "poor": poor}.items()
        }

    def outlook(rows: pd.DataFrame) -> dict[str, Any]:
        cost = grid(contents, rows, rows["cost"])
        spend = listed([np.nansum(cost[:, members[airport]], axis=1) for airport in maps])
        return condition(grid(contents, rows, rows["expected_pci"])) | {"spend": spend}

    return heading(contents) | {
        "classes": [asdict(each) for each in classes],
        "airports": [
            {
                "name": names[airport],
                "address": address,
                "point": listed(points.iloc[members[airport]].get_coordinates().median()[::-1], 4),
                "area": round(
                    area[members[airport]].sum() * area_unit(contents.study.publish.units)[1]
                ),
            }
            for airport, address in maps.items()
        ],
        "surveyed": condition(facilities["pci"].to_numpy(float, na_value=np.nan)[None]),
        "programme": programme_data(contents, plans),
        "outlooks": [outlook(plan.rows) for plan in plans],
    }
