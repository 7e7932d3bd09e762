"""What an airport files: its five-year programme, and a page for each job of the first three.

The figures are those of the layers `estimates` and `funding`, gathered by job.
"""

from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from gis_pms.publish.contents import Contents
from gis_pms.publish.report.job_sheets import ReportedJob
from gis_pms.study.funding import SOFT_COSTS, UNFUNDED
from gis_pms.wording import action_label

TABLED_YEARS, SHEET_YEARS = 5, 3
PRIORITY_RULE = (
    "by first year, then major work before preventive, then runways, taxiways and aprons, then "
    "the lowest PCI"
)
_USES = {"runway": 0, "taxiway": 1, "apron": 2}


def item_label(item: str) -> str:
    """Of a line of an estimate."""
    return "Engineering and administration" if item == SOFT_COSTS else action_label(item)


def source_label(source: str) -> str:
    """The study's own name for it."""
    return "No source" if source == UNFUNDED else source[:1].upper() + source[1:].replace("_", " ")


class EstimateLine(NamedTuple):
    """Of all a job's phases together."""

    item: str
    area_m2: float | None
    """None for a lump sum."""
    amount: float


@dataclass(frozen=True)
class FiledJob:
    job: ReportedJob
    priority: int
    """Among its airport's jobs of the five years, from 1."""
    works: list[EstimateLine]
    soft_costs: float
    shares: dict[str, list[float]]
    """By source, what it pays of each phase."""

    @property
    def works_cost(self) -> float:
        return sum(line.amount for line in self.works)


class FiledPhase(NamedTuple):
    """A row of the five-year table."""

    year: int
    priority: int
    airport: str
    project_id: str
    job: ReportedJob
    name: str
    work: str
    kind: str
    cost: float
    shares: list[float]
    """In the order of the table's sources."""


@dataclass(frozen=True)
class FiveYears:
    years: range
    """Fewer than five where the plan is shorter."""
    jobs: list[FiledJob]
    """Those that begin in them, by airport and priority."""
    sources: list[str]
    """Those that pay for any of them, in the study's order."""

    @property
    def rows(self) -> list[FiledPhase]:
        """By year, and then by airport and priority."""
        rows = [
            FiledPhase(
                *(row["year"], each.priority, row["airport_id"], row["project_id"], each.job),
                *(row["name"], row["work"], row["kind"], row["cost"]),
                [each.shares[name][n] if name in each.shares else 0.0 for name in self.sources],
            )
            for each in self.jobs
            for n, row in enumerate(each.job.phases)
            if row["year"] in self.years
        ]
        return sorted(rows, key=lambda row: row.year)

    @property
    def with_sheets(self) -> list[FiledJob]:
        return [each for each in self.jobs if each.job.year in self.years[:SHEET_YEARS]]


def has_programme(contents: Contents) -> bool:
    """The papers' planner fixes only its first year, so it has nothing to file."""
    return "projects" in contents.layers and contents.settings("plan").method == "programme"


def five_years(contents: Contents, jobs: list[ReportedJob]) -> FiveYears:
    years = contents.settings("plan").years[:TABLED_YEARS]
    jobs = [job for job in jobs if job.year in years]
    uses = contents.facilities.set_index("facility_id")["use"].map(_USES).dropna().to_dict()

    def urgency(job: ReportedJob) -> tuple:
        members = (each for row in job.phases for each in row["members"])
        use = min((uses.get(each, len(_USES)) for each in members), default=len(_USES))
        return (
            job.airport,
            job.year,
            job.kind == "preventive",
            use,
            job.phases[0]["pci_before"] or 0,
        )

    ids = [row["project_id"] for job in jobs for row in job.phases]
    estimates, payments = (_by_project(contents, name, ids) for name in ("estimates", "funding"))
    order, filed = sources_of(contents), list[FiledJob]()
    for job in sorted(jobs, key=urgency):
        follows = filed and filed[-1].job.airport == job.airport
        lines = _estimate(job, estimates)
        paid = [
            {each.source: each.amount for each in payments.get(row["project_id"], [])}
            for row in job.phases
        ]
        filed.append(
            FiledJob(
                job,
                filed[-1].priority + 1 if follows else 1,
                [line for line in lines if line.item != SOFT_COSTS],
                sum(line.amount for line in lines if line.item == SOFT_COSTS),
                {
                    n: [own.get(n, 0.0) for own in paid]
                    for n in order
                    if any(n in own for own in paid)
                },
            )
        )
    return FiveYears(years, filed, [n for n in order if any(n in each.shares for each in filed)])


def sources_of(contents: Contents) -> list[str]:
    """In the order in which they are drawn on, and last what none can pay."""
    return [*contents.settings("plan").funding.in_order, UNFUNDED]


def _by_project(contents: Contents, layer: str, ids: list[str]) -> dict[str, list]:
    rows, found = (
        contents.layers.get(layer, pd.DataFrame(columns=["project_id"])),
        dict[str, list](),
    )
    for row in rows[rows["project_id"].isin(ids)].itertuples():
        found.setdefault(row.project_id, []).append(row)
    return found


def _estimate(job: ReportedJob, estimates: dict[str, list]) -> list[EstimateLine]:
    """Treatments, the dearest first, then lump sums. An older store has only a phase's cost."""
    areas, amounts = dict[str, float](), dict[str, float]()
    for row in job.phases:
        whole = [EstimateLine(row["action"], row["area_m2"], row["cost"])]
        for line in estimates.get(row["project_id"], whole):
            amounts[line.item] = amounts.get(line.item, 0) + line.amount
            if pd.notna(line.area_m2):
                areas[line.item] = areas.get(line.item, 0) + line.area_m2
    items = sorted(amounts, key=lambda item: (item not in areas, -amounts[item]))
    return [EstimateLine(item, areas.get(item), amounts[item]) for item in items]
