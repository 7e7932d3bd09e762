"""Which facilities share a schedule: groups, committed projects, and neighbours due together."""

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.planning.programme.bundles import Jobs, bundle
from gis_pms.planning.programme.curves import Curves
from gis_pms.planning.programme.problem import Unit
from gis_pms.planning.programme.valuation import Valuation
from gis_pms.planning.rules import Runways
from gis_pms.spatial import ground
from gis_pms.spatial.groups import find_groups
from gis_pms.spatial.names import branch_names, facility_names
from gis_pms.spatial.strips import Strip
from gis_pms.study.plan import PlanSettings


def group_names(facilities: gpd.GeoDataFrame, settings: PlanSettings) -> pd.Series:
    """By facility, or None. All kinds of asphalt go together. An intersection is in one group."""
    names = pd.Series(None, facilities.index, dtype=object)
    if settings.grouping == "none":
        return names
    material = np.where(facilities["surface"] == "PCC", "concrete", "asphalt")
    for group in find_groups(facilities.assign(surface=material), settings):
        names.iloc[group.members] = group.name
    return names


def units_of(
    facilities: gpd.GeoDataFrame, group: pd.Series, project: Ints, bundles: list[Ints]
) -> list[Unit]:
    """`project` is the committed major project that each facility is first in, or -1."""
    label = np.arange(len(facilities))
    for members in bundles:
        label[members] = members[0]
    group = _with_committed_crossings(facilities, group, project)
    alone = np.where(group.isna() & (project < 0), label, -1)
    airport = facilities["airport_id"].to_numpy()
    keys = pd.DataFrame({"a": airport, "g": group.fillna(""), "p": project, "l": alone})
    runways, crossing = Runways.of(facilities), facilities["crossing_runway_id"].notna().to_numpy()
    sections, branches = facility_names(facilities).to_numpy(), branch_names(facilities).to_numpy()
    area, units = facilities["area_m2"].to_numpy(), []
    sizes = group.value_counts()
    for members in sorted(keys.groupby(list(keys)).indices.values(), key=lambda rows: rows[0]):
        name = group.iloc[members[0]]
        whole = pd.notna(name)
        if not whole:
            name = _name(sections[members], branches[members], area[members])
        elif len(members) < sizes[name]:
            name = f"{name}, {'committed part' if project[members[0]] >= 0 else 'the rest'}"
        closing = members if crossing[members].all() else members[~crossing[members]]
        units.append(Unit(name, members, whole, runways.under(closing)))
    return units


def _with_committed_crossings(
    facilities: pd.DataFrame, group: pd.Series, project: Ints
) -> pd.Series:
    """An intersection that is committed with the runway that crosses it joins that one's group."""
    group, crossing = group.copy(), facilities["crossing_runway_id"]
    for row in np.flatnonzero(crossing.notna() & (project >= 0)):
        fellows = (project == project[row]) & crossing.isna()
        fellows &= facilities["airport_id"] == facilities["airport_id"].iloc[row]
        runways = facilities["runway_id"][fellows]
        hosts = runways.index[runways.isin([crossing.iloc[row]])]
        if len(hosts) and not runways.isin([facilities["runway_id"].iloc[row]]).any():
            group.iloc[row] = group[hosts[0]]
    return group


def _name(sections: np.ndarray, branches: np.ndarray, area: Floats) -> str:
    if len(sections) == 1:
        return str(sections[0])
    names = list(dict.fromkeys(branches[np.argsort(-area, kind="stable")]))
    if len(names) == 1:
        return f"{names[0]}, {len(sections)} sections"
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)


def neighbours_due_together(
    facilities: gpd.GeoDataFrame,
    free: Mask,
    curves: Curves,
    valuation: Valuation,
    trigger_pci: Floats,
    barred: Mask,
    fixed_cost: float,
) -> list[Ints]:
    """Of the free facilities that fall due within the plan. `barred` is year by facility."""
    count, years = len(facilities), len(barred)
    ends = curves.pci[:count, curves.first_age + 1 :][:, :years]
    due, area = (ends >= trigger_pci[:, None]).sum(axis=1), facilities["area_m2"].to_numpy()
    cost = valuation.renewal[np.arange(count), curves.first_age + due] * area
    traits = [facilities["surface"] == "PCC", Runways.of(facilities).of_facility, barred.T]
    kind = np.unique(np.column_stack(traits), axis=0, return_inverse=True)[1].ravel()
    found = []
    for _, site in ground.airports(facilities[free & (due < years)]):
        rows = site.index.to_numpy()
        yearly = valuation.yearly_cost[rows] * area[rows]
        jobs = Jobs(site.geometry.to_numpy(), due[rows], cost[rows], yearly, kind[rows])
        found += [rows[members] for members in bundle(jobs, fixed_cost)]
    return found


def order_of_building(facilities: gpd.GeoDataFrame, unit: Unit) -> Floats:
    """Rows of where each member starts and ends. A group goes from end to end, at its full width,
    and other work takes the worst facility first."""
    members = facilities.iloc[unit.members]
    if not unit.whole or len(members) == 1:
        place = members["pci"].rank(method="first").to_numpy(dtype=float)
        return np.column_stack([place, place + 1])
    shapes = ground.in_metres(members).geometry.to_numpy()
    strip = Strip.around(shapes)
    return np.array([np.quantile(strip.stations(shape), [0, 1]) for shape in shapes]).round()
