"""The plan's projects as the report tells them: a job is a project with all of its phases."""

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gis_pms.inventory.ids import split_names
from gis_pms.publish.accounts.projects import at_airport
from gis_pms.publish.contents import Contents
from gis_pms.publish.wording import action_label

MOST_SHEETS, MOST_ROWS = 40, 500
_MOST_DISTRESSES = 3
_PHASE = re.compile(r", phase \d+ of \d+$")
_OVER_CAP = re.compile(
    r"Else (\S+%) of the branch is expected at PCI (\d+) to (\d+) next year \(cap (\S+%)\)\."
)


@dataclass(frozen=True)
class Job:
    name: str
    """With its airport, where there are several."""
    phases: list[dict[str, Any]]
    """Its rows of the `projects` layer, in order of year."""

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
        return f"{self.year}\N{EN DASH}{last % 100:02}" if last > self.year else str(self.year)

    @property
    def kind(self) -> str:
        return self._by_cost[0]["kind"]

    @property
    def work(self) -> str:
        first, *others = dict.fromkeys(action_label(row["action"]) for row in self._by_cost)
        return ", ".join([first, *map(str.lower, others)])

    @property
    def cost(self) -> float:
        return sum(row["cost"] for row in self.phases)

    @property
    def area_m2(self) -> float:
        return sum(row["area_m2"] for row in self.phases)

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys(row["warning"] for row in self.phases if row["warning"]))

    @property
    def _by_cost(self) -> list[dict[str, Any]]:
        return sorted(self.phases, key=lambda row: -row["cost"])


def jobs_of(contents: Contents) -> list[Job]:
    if "projects" not in contents.layers:
        return []
    layer, many = contents.layers["projects"], contents.summary("import")["airports"] > 1
    jobs: dict[tuple, Job] = {}
    for row in layer.astype(object).where(layer.notna(), None).to_dict("records"):
        name = at_airport(row["name"], row["airport_id"]) if many else row["name"]
        kind = "reconstruction" if row["action"] == "slab_replacement" else "rehabilitation"
        row |= {"name": name, "kind": row["kind"] or kind, "reason": _in_words(row["reason"] or "")}
        phase, where = row["phase"] or 1, _PHASE.sub("", name)
        key = (where, row["year"] - phase) if (row["phases"] or 1) > 1 else (row["project_id"],)
        while key in jobs and jobs[key].phases[-1]["year"] == row["year"]:
            key += (None,)  # another job of the same name
        jobs.setdefault(key, Job(where, [])).phases.append(row)
    return list(jobs.values())


def _in_words(reason: str) -> str:
    """Stores hold the adaptive planner's reason in the terms of its caps."""
    if not (found := _OVER_CAP.fullmatch(reason)):
        return reason
    share, low, high, cap = found.groups()
    state = f"PCI {high} or worse" if low == "0" else f"PCI {low} to {high}"
    return (
        f"It cannot wait: a year later {share} of the branch would be at {state}, and the "
        f"standard allows {cap}."
    )


def largest(jobs: list[Job], count: int) -> list[Job]:
    """The dearest, in the order of the programme."""
    chosen = {job.id for job in sorted(jobs, key=lambda job: -job.cost)[:count]}
    return [job for job in jobs if job.id in chosen]


def with_sheets(jobs: list[Job], named: list[Job]) -> list[Job]:
    """Those that the first page names, then major work before preventive, the earliest first."""
    first = {job.id for job in named}
    ranked = sorted(
        jobs, key=lambda j: (j.id not in first, j.kind == "preventive", j.year, -j.cost)
    )
    chosen = {job.id for job in ranked[:MOST_SHEETS]}
    return [job for job in jobs if job.id in chosen]


def by_year(contents: Contents, jobs: list[Job]) -> list[dict[str, Any]]:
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
        own.sort(key=lambda row: (row["kind"] == "preventive", -row["cost"]))
        minor = spent[year] - sum(row["cost"] for row in own)
        years.append(
            {
                "year": year,
                "cost": spent[year],
                "rows": own[:most],
                "unlisted": len(own[most:]),
                "unlisted_cost": sum(row["cost"] for row in own[most:]),
                "minor_cost": minor if minor > 1 + 1e-6 * spent[year] else 0,
            }
        )
    return years


def surveyed(contents: Contents, jobs: list[Job]) -> dict[str, dict[str, Any]]:
    """By job, what the inventory and the last survey say of its sections."""
    columns = ["facility_id", "area_m2", "pci", "inspected", "surface"]
    facilities = pd.DataFrame(contents.facilities[columns]).set_index("facility_id")
    known, deducts, found = set(facilities.index), _deducts(contents), {}
    for job in jobs:
        listed = ", ".join(row["facilities"] for row in job.phases)
        if not known.issuperset(ids := listed.split(", ")):  # an id holds a comma, or is gone
            ids = split_names(listed, contents.facilities)
        ids = list(dict.fromkeys(ids))
        own = facilities.loc[[each for each in ids if each in known]]
        rated = own[own["pci"].notna()]
        seen = deducts[deducts.index.isin(ids)].groupby("distress")["deduct"].sum()
        found[job.id] = {
            "sections": ids,
            "surfaces": ", ".join(own["surface"].dropna().unique()),
            "pci": rated["pci"] @ rated["area_m2"] / rated["area_m2"].sum() if len(rated) else None,
            "lowest_pci": rated["pci"].min(),
            "inspected": own["inspected"].max(),
            "distresses": seen.nlargest(_MOST_DISTRESSES).index.tolist(),
        }
    return found


def _deducts(contents: Contents) -> pd.DataFrame:
    """By facility, the distresses of its last survey, if no major work has come since."""
    columns = ["facility_id", "date", "distress", "deduct"]
    rows = pd.DataFrame(contents.layers.get("distresses"), columns=columns)
    last = rows["facility_id"].map(dict(contents.facilities[["facility_id", "inspected"]].values))
    return rows[rows["date"] == last].set_index("facility_id").astype({"deduct": float})
