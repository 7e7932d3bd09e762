"""What building the projects closes, for how long, and in which stages."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from gis_pms.airfield.airports import is_flown, sites_of
from gis_pms.airfield.opened import Airfield
from gis_pms.arrays import Floats, Ints, Mask
from gis_pms.parallel import Executor
from gis_pms.resilience import closures
from gis_pms.resilience.closures import single_closures
from gis_pms.resilience.sites import Site
from gis_pms.resilience.traffic import routing
from gis_pms.results.plan import warning_of
from gis_pms.spatial.names import facility_names
from gis_pms.study.plan import PlanSettings

_EFFECTS = ["operations_lost_share", "extra_taxi_m", "warning"]
_STAGE = ["airport_id", "year", "stage", "projects", "closure_days", *_EFFECTS, "members"]
_SET_UP_DAYS = {"preventive": 1, "rehabilitation": 3, "reconstruction": 14}
"""For barriers, curing and markings (assumed)."""
_TRAFFIC_WEIGHT, _CRITICALITY_WEIGHT = 4, 5


@dataclass(frozen=True)
class Construction:
    airfield: Airfield
    executor: Executor
    sites: dict[str, Site]
    """The airports that carry traffic."""

    @classmethod
    def at(cls, airfield: Airfield, executor: Executor) -> Self:
        sites = sites_of(airfield, executor) if is_flown(airfield) else []
        return cls(
            airfield, executor, {site.airport: site for site in sites if not site.why_no_network}
        )

    def importance(self) -> Floats:
        """By rated facility: from 1 with no traffic, to 10 if all traffic depends on it."""
        found, sites = np.ones(len(self.airfield.facilities)), list(self.sites.values())
        if sites:
            rows = np.concatenate([site.facilities.index for site in sites])
            traffic = np.concatenate([site.routing.facility_shares for site in sites])
            lost = single_closures(sites, self.executor)["operations_lost_share"].to_numpy()
            found[rows] += _TRAFFIC_WEIGHT * traffic + _CRITICALITY_WEIGHT * lost
        return found[self.airfield.rated_places]

    def parts_of(self, members: Ints) -> list[Ints]:
        """Work on many branches, in parts that can each be closed at once. Branches whose closure
        does harm even alone are together in the last."""
        facilities, places = self.airfield.facilities, self.airfield.rated_places
        site = self.sites.get(facilities["airport_id"].iloc[places[members[0]]])
        if site is None or not routing.harm_of(site.routing, _closed(site, places[members])):
            return [members]
        branch = facilities["branch_id"].iloc[places[members]].factorize()[0]
        own = [members[branch == number] for number in range(branch.max() + 1)]
        jobs = [_closed(site, places[each]) for each in own]
        stages, harmful = routing.in_stages(site.routing, jobs)
        return [np.concatenate([own[n] for n in part]) for part in [*stages, harmful] if part]

    def staged(
        self, projects: pd.DataFrame, settings: PlanSettings
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The projects, which have `members`, with their closures; and a row for each stage."""
        kind = projects.get("kind", pd.Series("rehabilitation", projects.index))
        days = np.ceil((projects["area_m2"] / kind.map(settings.m2_a_day)).astype(float))
        projects = projects.assign(closure_days=days + kind.map(_SET_UP_DAYS))
        tasks = [
            (self.sites[a], own) for a, own in projects.groupby("airport_id") if a in self.sites
        ]
        places = self.airfield.rated_places
        done = self.executor.map(_staged, places, tasks, "Putting the work into stages")
        effects = {label: row for own, _ in done for label, row in own.items()}
        stages = [stage for _, own in done for stage in own]
        found = pd.DataFrame(list(effects.values()), list(effects), ["stage", *_EFFECTS])
        projects = projects.join(found).astype({"stage": "Int64", "closure_days": "Int64"})
        return projects, pd.DataFrame(stages, columns=_STAGE)


def _staged(
    rated_places: Ints, task: tuple[Site, pd.DataFrame]
) -> tuple[dict[int, dict[str, Any]], list[dict[str, Any]]]:
    """One airport's effects by project, and its stages."""
    (site, projects), stages = task, []
    effects: dict[int, dict[str, Any]] = {}
    intact = site.operations.after_closing(np.zeros(len(site.ids), dtype=bool)).sum()
    for year, own in projects.groupby("year"):
        own = own.sort_values("closure_days", ascending=False, kind="stable")
        jobs = [_closed(site, rated_places[members]) for members in own["members"]]
        together, harmful = routing.in_stages(site.routing, jobs)
        alone = [_effects(site, job, intact) for job in jobs]
        for number, places in enumerate([*together, *([n] for n in harmful)], 1):
            rows = own.iloc[places]
            effects |= {own.index[n]: alone[n] | {"stage": number} for n in places}
            members = np.unique(np.concatenate(rows["members"].tolist()))
            stage = {"airport_id": site.airport, "year": year, "stage": number, "members": members}
            stage["projects"] = ", ".join(sorted(rows["project_id"]))
            stage["closure_days"] = int(rows["closure_days"].max())
            if len(places) > 1:
                stages.append(stage | _effects(site, _closed(site, rated_places[members]), intact))
            else:
                stages.append(stage | alone[places[0]])
    return effects, stages


def _closed(site: Site, places: Ints) -> Mask:
    return np.isin(site.facilities.index, places)


def _effects(site: Site, closed: Mask, intact: float) -> dict[str, Any]:
    left, routes = site.operations.after_closing(closed).sum(), site.routing.routes(closed)
    harm = routing.harm_of(site.routing, closed, routes)
    strips = closures.longest_strips_m(site.network, closed).values()
    no_runway = max(strips) < site.operations.airside.strip_m.min()
    stranded = facility_names(site.facilities).to_numpy()[harm.stranded].tolist()
    return {
        "operations_lost_share": round(max(1 - left / intact, 0), 6),
        "extra_taxi_m": site.routing.extra_taxi_m(routes),
        "warning": warning_of(harm.halts, no_runway, stranded),
    }


def with_stage(plan: pd.DataFrame, stages: pd.DataFrame, count: int) -> pd.DataFrame:
    """`plan` has a row for each of so many facilities, year after year."""
    stage, first = np.full(len(plan), np.nan), plan["year"].min()
    for row in stages.itertuples():
        stage[(row.year - first) * count + row.members] = row.stage
    return plan.assign(stage=stage)
