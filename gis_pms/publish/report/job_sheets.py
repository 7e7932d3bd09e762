"""The plan's jobs, each with all of its phases, as the report tells them."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely

from gis_pms.inventory.formats.shapes import polygonal
from gis_pms.publish.contents import Contents
from gis_pms.spatial.names import at_airport, with_runways
from gis_pms.study.actions import DO_NOTHING
from gis_pms.study.fiscal import Calendar
from gis_pms.wording import action_label

MOST_SHEETS, MOST_ROWS = 40, 500
_MAIN_JOBS, _FIRST_YEAR_JOBS, _MOST_DISTRESSES = 5, 2, 3
_OVER_CAP = re.compile(
    r"Else (\S+%) of the branch is expected at PCI (\d+) to (\d+) next year \(cap (\S+%)\)\."
)


class Treated(NamedTuple):
    """The part of a project that gets one treatment."""

    action: str
    kind: str
    cost: float
    ground: shapely.Geometry


@dataclass(frozen=True)
class ReportedJob:
    where: str
    """With its airport, where there are several."""
    phases: list[dict[str, Any]]
    """Its rows of the `projects` layer, in order of year, each with what is `treated`."""
    calendar: Calendar

    @property
    def name(self) -> str:
        """It says so if its last phases lie beyond the plan."""
        count, needed = len(self.phases), self.phases[0]["phases"]
        return self.where + f", {count} of its {needed} phases" * (count < needed)

    @property
    def id(self) -> str:
        return self.phases[0]["project_id"]

    @property
    def airport(self) -> str:
        return self.phases[0]["airport_id"]

    @property
    def year(self) -> int:
        return self.phases[0]["year"]

    @property
    def when(self) -> str:
        last = self.phases[-1]["year"]
        return self.calendar.name(self.year) + f"\N{EN DASH}{last % 100:02}" * (last > self.year)

    @property
    def kind(self) -> str:
        return max((each.kind for each in self.treated), key=self.cost_of)

    @property
    def work(self) -> str:
        return _listed(self.treated)

    @property
    def treated(self) -> list[Treated]:
        return [each for row in self.phases for each in row["treated"]]

    def cost_of(self, kind: str) -> float:
        return sum(each.cost for each in self.treated if each.kind == kind)

    @property
    def cost(self) -> float:
        return sum(row["cost"] for row in self.phases)

    @property
    def area_m2(self) -> float:
        return sum(row["area_m2"] for row in self.phases)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(row["warning"] for row in self.phases if row["warning"]))


def _listed(treated: list[Treated]) -> str:
    """The treatments, the one that costs most first."""
    costs: dict[str, float] = defaultdict(float)
    for each in treated:
        costs[action_label(each.action)] += each.cost
    first, *others = sorted(costs, key=lambda label: -costs[label])
    return ", ".join([first, *map(str.lower, others)])


def _treated(project: dict[str, Any], work: dict[tuple[int, str], Any]) -> list[Treated]:
    """`work` has the plan's rows by year and facility. Old and stale stores may lack some."""
    keys = [(project["year"], each) for each in project["members"]]
    rows = [work[key] for key in keys if key in work]
    actions = dict.fromkeys(row.action for row in rows)
    if len(actions) < 2 or len(rows) < len(keys) or not project["geometry"]:
        return [Treated(project["action"], project["kind"], project["cost"], project["geometry"])]
    found = []
    for action in actions:
        own = [row for row in rows if row.action == action]
        ground = shapely.union_all([row.geometry for row in own]).intersection(project["geometry"])
        found.append(
            Treated(
                action, own[0].kind, sum(row.cost for row in own), polygonal(np.array([ground]))[0]
            )
        )
    return found


def jobs_of(contents: Contents) -> list[ReportedJob]:
    """In the order of the programme."""
    if "projects" not in contents.layers:
        return []
    layer, calendar = contents.projects, contents.calendar
    many = contents.summary("import")["airports"] > 1 and contents.airport is None
    on_runways = contents.facilities[contents.facilities["use"] == "runway"]
    runways = {
        *contents.names["branch"][on_runways["facility_id"]],
        *on_runways["runway_id"].dropna(),
    }

    def shown(name: str, airport: str) -> str:
        name = with_runways(name, runways)
        return at_airport(name, airport) if many else name

    jobs: dict[str, ReportedJob] = {}
    plan = contents.layers["plan"]
    work = {(r.year, r.facility_id): r for r in plan[plan["action"] != DO_NOTHING].itertuples()}
    rows = layer.assign(place=range(len(layer))).astype(object)
    for row in rows.where(rows.notna(), None).to_dict("records"):
        kind = "reconstruction" if row["action"] == "slab_replacement" else "rehabilitation"
        row |= {"kind": row["kind"] or kind, "reason": _in_words(row["reason"] or "")}
        row["name"] = shown(row["name"], row["airport_id"])
        row["treated"] = _treated(row, work)
        row["work"] = _listed(row["treated"])
        where = shown(row["job_name"], row["airport_id"])
        jobs.setdefault(row["job_id"], ReportedJob(where, [], calendar)).phases.append(row)
    return list(jobs.values())


def main_jobs(jobs: list[ReportedJob], first_year: int) -> list[ReportedJob]:
    """The first year's dearest and then the dearest of all, in the order of the programme."""
    dearest = sorted(jobs, key=lambda job: -job.cost)
    first = [job for job in dearest if job.year == first_year][:_FIRST_YEAR_JOBS]
    chosen = list(dict.fromkeys(job.id for job in first + dearest))[:_MAIN_JOBS]
    return [job for job in jobs if job.id in chosen]


def with_sheets(jobs: list[ReportedJob], named: list[ReportedJob]) -> list[ReportedJob]:
    """Those that the first page names, then major work before preventive, the earliest first."""
    first = {job.id for job in named}
    ranked = sorted(
        jobs, key=lambda j: (j.id not in first, j.kind == "preventive", j.year, -j.cost)
    )
    chosen = {job.id for job in ranked[:MOST_SHEETS]}
    return [job for job in jobs if job.id in chosen]


def by_year(contents: Contents, jobs: list[ReportedJob]) -> list[dict[str, Any]]:
    """Each year's rows, its total, and what of the total is in no row."""
    spent = contents.layers["plan"].groupby("year")["cost"].sum()
    rows: dict[int, list[dict[str, Any]]] = {year: [] for year in spent.index}
    for job in jobs:
        for phase in job.phases:
            rows[phase["year"]].append(phase | {"job": job.id})
    counts = [len(own) for own in rows.values()]
    most = next(n for n in range(MOST_ROWS, 0, -1) if sum(min(c, n) for c in counts) <= MOST_ROWS)
    years = []
    for year, own in rows.items():
        own.sort(key=lambda row: -row["cost"])
        minor = spent[year] - sum(row["cost"] for row in own)
        years.append(
            {
                "year": year,
                "cost": spent[year],
                "rows": sorted(own[:most], key=lambda row: row["place"]),
                "unlisted": len(own[most:]),
                "unlisted_cost": sum(row["cost"] for row in own[most:]),
                "minor_cost": minor if minor > 1 + 1e-6 * spent[year] else 0,
            }
        )
    return years


def surveyed(contents: Contents, jobs: list[ReportedJob]) -> dict[str, dict[str, Any]]:
    """By job, what the inventory and the last survey say of its facilities.

    The survey says nothing of a job whose pavement the programme renews before then.
    """
    columns = ["facility_id", "area_m2", "pci", "inspected", "surface"]
    facilities = {row.facility_id: row for row in contents.facilities[columns].itertuples()}
    deducts, renewed = _deducts(contents), _first_renewals(contents) if jobs else {}
    found: dict[str, dict[str, Any]] = {}
    for job in jobs:
        ids = list(dict.fromkeys(each for row in job.phases for each in row["members"]))
        own = [facilities[each] for each in ids if each in facilities]
        surfaces = dict.fromkeys(row.surface for row in own if pd.notna(row.surface))
        found[job.id] = {"facilities": ids, "surfaces": ", ".join(surfaces)}
        rated = [row for row in own if pd.notna(row.pci)]
        if rated and all(renewed.get(each, job.year) >= job.year for each in ids):
            seen = sum((deducts[row.facility_id] for row in rated), Counter[str]())
            found[job.id] |= {
                "pci": np.average([r.pci for r in rated], weights=[r.area_m2 for r in rated]),
                "lowest_pci": min(row.pci for row in rated),
                "year": max(
                    (r.inspected.year for r in rated if pd.notna(r.inspected)), default=None
                ),
                "distresses": [name for name, _ in seen.most_common(_MOST_DISTRESSES)],
            }
    return found


def _first_renewals(contents: Contents) -> dict[str, int]:
    plan = contents.layers["plan"]
    major = plan["kind"].isin(["rehabilitation", "reconstruction"])
    major |= plan["kind"].isna() & (plan["major_chance"] == 1)  # format 1 has no kinds
    return plan[major].groupby("facility_id")["year"].min().to_dict()


def _deducts(contents: Contents) -> dict[str, Counter]:
    """By facility, the points that each distress took off in its last survey."""
    found: dict[str, Counter] = defaultdict(Counter)
    if "distresses" in contents.layers:
        rows, facilities = contents.layers["distresses"], contents.facilities
        last = rows["facility_id"].map(facilities.set_index("facility_id")["inspected"])
        sums = rows[rows["date"] == last].groupby(["facility_id", "distress"])["deduct"].sum()
        for (facility, distress), points in sums.items():
            found[facility][distress] = points
    return found


def _in_words(reason: str) -> str:
    """Older stores hold the adaptive planner's reason in the terms of its caps."""
    if not (found := _OVER_CAP.fullmatch(reason)):
        return reason
    share, low, high, cap = found.groups()
    state = f"PCI {high} or worse" if low == "0" else f"PCI {low} to {high}"
    return (
        f"It cannot wait: a year later {share} of the branch would be at {state}, and the "
        f"standard allows {cap}."
    )
