"""What building the projects closes, for how long, and in which stages."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_
from typing import Any, NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from gis_pms.airfield.airports import is_flown, sites_of
from gis_pms.airfield.opened import Airfield
from gis_pms.arrays import Floats, Ints
from gis_pms.parallel import Executor
from gis_pms.resilience import closures
from gis_pms.resilience.closures import single_closures
from gis_pms.resilience.sites import Site
from gis_pms.resilience.traffic import routing
from gis_pms.resilience.traffic.airside import Closure
from gis_pms.resilience.work_sites import closure_for
from gis_pms.results.plan import warning_of
from gis_pms.spatial.names import branch_names, facility_names
from gis_pms.study.plan import PlanSettings

_EFFECTS = ["operations_lost_share", "extra_taxi_m", "warning"]
_STAGE = [
    "airport_id",
    "year",
    "stage",
    "projects",
    "closure_days",
    *_EFFECTS,
    "members",
    "outline",
]
_OF_A_PROJECT = ["stage", "stages", "closure_days", *_EFFECTS]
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

    def staged(
        self, projects: pd.DataFrame, settings: PlanSettings
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The projects with their closures, and a row for each stage.

        They have `members`. If any covers only a part of one, they have `shares` and an `outline`.
        """
        kind = projects.get("kind", pd.Series("rehabilitation", projects.index))
        days = _days(kind, projects["area_m2"], settings)
        projects = projects.assign(closure_days=days)
        tasks = [
            (self.sites[airport], own.assign(kind=kind))
            for airport, own in projects.groupby("airport_id")
            if airport in self.sites
        ]
        shared = self.airfield.rated_places, self.airfield.facilities.crs, settings
        done = self.executor.map(_staged, shared, tasks, "Putting the work into stages")
        effects = {label: row for own, _ in done for label, row in own.items()}
        found = pd.DataFrame(list(effects.values()), list(effects), _OF_A_PROJECT)
        found = found.reindex(projects.index)
        found["closure_days"] = found["closure_days"].astype(float).fillna(days)
        projects = projects.drop(columns="closure_days").join(found)
        stages = pd.DataFrame([stage for _, own in done for stage in own], columns=_STAGE)
        stages["outline"] = [self._drawn(*grounds) for grounds in stages["outline"]]
        return projects.astype(dict.fromkeys(["stage", "stages", "closure_days"], "Int64")), stages

    def _drawn(self, whole: Ints, outlines: list[shapely.Geometry]) -> shapely.Geometry:
        return shapely.union_all([*self.airfield.facilities.geometry.to_numpy()[whole], *outlines])


def _days(kind: pd.Series, area_m2: pd.Series, settings: PlanSettings) -> pd.Series:
    return np.ceil((area_m2 / kind.map(settings.m2_a_day)).astype(float)) + kind.map(_SET_UP_DAYS)


class _Part(NamedTuple):
    """As much of a project as is closed at one time."""

    project: Any
    """Its row."""
    members: Ints
    closure: Closure
    days: int
    outline: shapely.Geometry | None = None
    """Where it does not cover all of its members."""


@dataclass(frozen=True)
class _Staging:
    """The work of one airport."""

    site: Site
    rated_places: Ints
    crs: Any
    """That of the projects' outlines."""
    settings: PlanSettings

    def parts_of(self, project: Any) -> list[_Part]:
        """Major work is one part. A preventive contract is as many as keep the airport working, and
        what does harm even alone is together in the last."""
        members, days = project.members, int(project.closure_days)
        cut = np.asarray(getattr(project, "shares", np.ones(len(members)))) < 1 - 1e-5
        outline = project.outline if cut.any() else None
        ground = outline and gpd.GeoSeries([outline], crs=self.crs).to_crs(self._rows.crs).iloc[0]

        def closure(own: Ints) -> Closure:
            places = self._places(members[own])
            return closure_for(self.site, places[~cut[own]], places[cut[own]], ground)

        everything = np.arange(len(members))
        closed = closure(everything)
        if project.kind != "preventive" or not routing.harm_of(self.site.routing, closed):
            return [_Part(project, members, closed, days, outline)]
        rows, units = self._rows.iloc[self._places(members)], []
        for own in rows.groupby("branch_id", sort=False).indices.values():
            is_runway = rows["use"].iloc[own].eq("runway").any()
            at_once = is_runway or not routing.harm_of(self.site.routing, closure(own))
            units += [own] if at_once else list(own[:, None])
        stages, harmful = routing.in_stages(self.site.routing, [closure(own) for own in units])
        parts = [np.concatenate([units[n] for n in part]) for part in [*stages, harmful] if part]
        area = rows["area_m2"].to_numpy() * getattr(project, "shares", 1)
        areas = pd.Series([area[own].sum() for own in parts])
        times = _days(pd.Series("preventive", areas.index), areas, self.settings)
        return [
            _Part(project, members[own], closure(own), int(time), self._within(outline, rows, own))
            for own, time in zip(parts, times, strict=True)
        ]

    def _within(
        self, outline: shapely.Geometry | None, rows: gpd.GeoDataFrame, own: Ints
    ) -> shapely.Geometry | None:
        return outline and outline.intersection(rows.iloc[own].to_crs(self.crs).union_all())

    @property
    def _rows(self) -> gpd.GeoDataFrame:
        return self.site.facilities

    def _places(self, members: Ints) -> Ints:
        """Among the site's facilities."""
        return self._rows.index.get_indexer(self.rated_places[members])

    def effects(self, parts: list[_Part], intact: float) -> dict[str, Any]:
        """Of closing these at the same time."""
        site, closed = self.site, reduce(or_, (part.closure for part in parts))
        left, routes = site.operations.after_closing(closed).sum(), site.routing.routes(closed)
        harm = routing.harm_of(site.routing, closed, routes)
        strips = closures.longest_strips_m(site.network, closed).values()
        no_runway = max(strips) < site.operations.airside.strip_m.min()
        cut = np.concatenate([self._places(part.members) for part in parts])
        stranded = [
            f"the rest of {name}" if place in cut else name
            for place, name in zip(harm.stranded, self._names[harm.stranded], strict=True)
        ]
        first = parts[0]
        is_whole = len(first.members) == len(first.project.members)
        branches = [] if is_whole else self._branches[self._places(first.members)].tolist()
        return {
            "operations_lost_share": round(max(1 - left / intact, 0), 6),
            "extra_taxi_m": site.routing.extra_taxi_m(routes),
            "warning": warning_of(harm.halts, no_runway, stranded, branches),
        }

    @cached_property
    def _names(self) -> np.ndarray:
        return facility_names(self._rows).to_numpy()

    @cached_property
    def _branches(self) -> np.ndarray:
        return branch_names(self._rows).to_numpy()

    def described(self, parts: list[_Part]) -> dict[str, Any]:
        """A stage of these. Its `outline` is what `Construction` draws it from."""
        whole = [place for part in parts if part.outline is None for place in part.members]
        return {
            "projects": ", ".join(sorted({part.project.project_id for part in parts})),
            "closure_days": max(part.days for part in parts),
            "members": np.unique(np.concatenate([part.members for part in parts])),
            "outline": (self.rated_places[whole], [p.outline for p in parts if p.outline]),
        }


def _staged(
    shared: tuple[Ints, Any, PlanSettings], task: tuple[Site, pd.DataFrame]
) -> tuple[dict[int, dict[str, Any]], list[dict[str, Any]]]:
    """One airport's effects by project, and its stages."""
    (site, projects), stages = task, []
    staging, by_project = _Staging(site, *shared), defaultdict(list)
    intact = site.operations.after_closing(np.zeros(len(site.ids), dtype=bool)).sum()
    for year, own in projects.groupby("year"):
        parts = [part for project in own.itertuples() for part in staging.parts_of(project)]
        parts.sort(key=lambda part: -part.days)
        together, harmful = routing.in_stages(site.routing, [part.closure for part in parts])
        for number, places in enumerate([*together, *([n] for n in harmful)], 1):
            built = [parts[n] for n in places]
            alone = [staging.effects([part], intact) for part in built]
            for part, effects in zip(built, alone, strict=True):
                by_project[part.project.Index].append(
                    effects | {"stage": number, "days": part.days}
                )
            stage = {"airport_id": site.airport, "year": year, "stage": number}
            stage |= staging.effects(built, intact) if len(built) > 1 else alone[0]
            stages.append(stage | staging.described(built))
    return {label: _over_its_stages(parts) for label, parts in by_project.items()}, stages


def _over_its_stages(parts: list[dict[str, Any]]) -> dict[str, Any]:
    """A project's first stage, all of its days, and the worst of its effects."""
    return {
        "stage": parts[0]["stage"],
        "stages": len({part["stage"] for part in parts}),
        "closure_days": sum(part["days"] for part in parts),
        "operations_lost_share": max(part["operations_lost_share"] for part in parts),
        "extra_taxi_m": max(part["extra_taxi_m"] for part in parts),
        "warning": next((part["warning"] for part in parts if part["warning"]), None),
    }


def with_stage(plan: pd.DataFrame, stages: pd.DataFrame, count: int) -> pd.DataFrame:
    """`plan` has a row for each of so many facilities, year after year."""
    stage, first = np.full(len(plan), np.nan), plan["year"].min()
    for row in stages.itertuples():
        stage[(row.year - first) * count + row.members] = row.stage
    return plan.assign(stage=stage)
