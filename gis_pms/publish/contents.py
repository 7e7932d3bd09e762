"""Everything in a store as the publishers read it, with its title and each project's job."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import PurePath
from typing import Any

import geopandas as gpd
import pandas as pd

from gis_pms.spatial.names import (
    UNNAMED_AIRPORT,
    airport_names,
    branch_names,
    facility_names,
    named_branches,
)
from gis_pms.store.provenance import Record
from gis_pms.study import Study, stored_study
from gis_pms.study.fiscal import Calendar
from gis_pms.wording import area_unit, counted

_SEPARATOR = ", "
_MAY_BE_ABSENT = ["project_id", "job_id", "phase", "phases"]
_PHASE_IN_NAME = r", phase (?P<phase>\d+) of (?P<phases>\d+)$"


def with_jobs(
    projects: pd.DataFrame, facility_ids: pd.Index, members: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The rows, each with its `job_id`, `job_name`, `phase`, `phases` and list of `members`.

    What the store holds is used: `job_id`, and the table `project_members`. Older stores and the
    papers' planner have neither. There a job is the phases of one name at one airport that began
    in one year, and the members are the known ids in the text `facilities`.
    """
    rows = projects.reindex(columns=projects.columns.union(_MAY_BE_ABSENT, sort=False))
    if not len(rows):
        return rows.assign(job_name=None, members=None)
    named = rows["name"].str.extract(_PHASE_IN_NAME).astype(float)  # all that an older sweep has
    for part in ("phase", "phases"):
        rows[part] = rows[part].astype(float).fillna(named[part]).fillna(1).astype(int)
    rows["job_name"] = [
        row.name.removesuffix(f", phase {row.phase} of {row.phases}") for row in rows.itertuples()
    ]
    rows["job_id"] = rows["job_id"].astype(object).where(rows["job_id"].notna(), _job_ids(rows))
    stored = {} if members is None else members.groupby("project_id")["facility_id"].agg(list)
    known = set(facility_ids)
    most_parts = 1 + max((each.count(_SEPARATOR) for each in known), default=0)
    rows["members"] = [
        stored.get(project) or list(_ids_in(text, known, most_parts))
        for project, text in zip(rows["project_id"], rows["facilities"].fillna(""), strict=True)
    ]
    return rows


def _job_ids(rows: pd.DataFrame) -> pd.Series:
    """Where two jobs are alike in all of this, their phases are paired in the order of the rows."""
    alike = [rows["airport_id"], rows["job_name"], rows["phases"], rows["year"] - rows["phase"]]
    namesake = rows.groupby([*alike, rows["phase"]], dropna=False).cumcount()
    return "job " + rows.groupby([*alike, namesake], dropna=False).ngroup().astype(str)


def _ids_in(text: str, known: set[str], most_parts: int) -> Iterator[str]:
    """An id may hold the separator, so the longest known one is taken. An unknown one is kept."""
    parts, first = text.split(_SEPARATOR) if text else [], 0
    while first < len(parts):
        ends = range(first + most_parts, first, -1)
        end = next((n for n in ends if _SEPARATOR.join(parts[first:n]) in known), first + 1)
        yield _SEPARATOR.join(parts[first:end])
        first = end


_MOST_NAMED = 3
_SAYS_NOTHING = re.compile(
    r"air(field|port|side)s?|pavements?|sections?|segments?|facilit(y|ies)|inventory|network"
    r"|source|input|data|layer|shapes?|polygons?|centre?e?r?lines?|export|final|copy|new|pci|gis"
    r"|roads?|streets?|v?\d+|.{,2}",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Contents:
    """The layers and records of the results that belong together."""

    study: Study
    """For the title and for how things are shown. Each result has its own settings."""
    layers: dict[str, pd.DataFrame]
    records: dict[str, Record]
    """Of the results that are shown."""
    stale: dict[str, str]
    """The reason, by step. Those that are not among the records are left out."""
    airport: str | None = None
    """The one airport that the layers are cut down to. The records stay those of them all."""
    _stored_studies: dict[str, tuple[Record, Study]] = field(
        default_factory=dict, repr=False, compare=False
    )

    @cached_property
    def title(self) -> str:
        given = self.study.title or self.records["import"].settings.get("title")
        files = self.summary("import").get("matched", {})
        return title_of(given, files, self.facilities, self.layers["runways"]["runway_id"])

    @cached_property
    def facility_index(self) -> pd.Index:
        return pd.Index(self.facilities["facility_id"])

    @cached_property
    def projects(self) -> pd.DataFrame:
        """The plan's, each with its job and its members."""
        members = self.layers.get("project_members")
        return with_jobs(self.layers["projects"], self.facility_index, members)

    def swept_projects(self, annual_budget: float) -> pd.DataFrame:
        """The same, of the sweep's plan under that budget."""
        rows = self.layers.get("budget_projects", pd.DataFrame(columns=["annual_budget"]))
        return with_jobs(rows[rows["annual_budget"] == annual_budget], self.facility_index)

    @cached_property
    def names(self) -> pd.DataFrame:
        """What each `facility` and its `branch` are called, by facility id."""
        names = {
            "facility": facility_names(self.facilities),
            "branch": branch_names(self.facilities),
        }
        return pd.DataFrame(names).set_axis(self.facility_index)

    @cached_property
    def airport_names(self) -> dict[str, str]:
        return airport_names(self.facilities)

    @cached_property
    def named_branches(self) -> dict[tuple[str, str], str]:
        return named_branches(self.facilities)

    @property
    def facilities(self) -> gpd.GeoDataFrame:
        return self.layers["facilities"]

    @property
    def calendar(self) -> Calendar:
        """That of the results' years."""
        return self.settings("plan" if "plan" in self.records else "forecast").calendar

    @property
    def area_unit(self) -> tuple[str, float]:
        """The reader's: its symbol, and how many of it make a square metre."""
        return area_unit(self.study.publish.units)

    @property
    def stale_warning(self) -> str | None:
        shown = [step for step in self.stale if step in self.records]
        parts = [f"The data has changed since these steps ran: {', '.join(shown)}."] * bool(shown)
        parts += [
            f"The results of {step} are left out, since {reason}."
            for step, reason in self.stale.items()
            if step not in shown
        ]
        return " ".join([*parts, "Run those steps again."]) if parts else None

    def summary(self, step: str) -> dict[str, Any]:
        """Empty if the step has not run."""
        return self.records[step].summary if step in self.records else {}

    def settings(self, step: str) -> Study:
        """The study that a step ran with, but shown in today's way."""
        if step not in self.records:
            return self.study
        record, then = self._stored_studies.get(step, (None, self.study))
        if record is not self.records[step]:
            then = stored_study(self.records[step].settings, f"The stored settings of {step}")
            self._stored_studies[step] = self.records[step], then
        return then.model_copy(update={"publish": self.study.publish})

    def settings_of_layer(self, name: str) -> Study:
        return self.settings(next(s for s, record in self.records.items() if name in record.layers))

    def of_airport(self, airport: str) -> "Contents":
        """The layers, cut down to one airport."""
        own = {n: self.layers[n].take(at.get(airport, [])) for n, at in self._places.items()}
        study = self.study.model_copy(update={"title": self._airport_titles[airport]})
        return replace(self, study=study, layers=self.layers | own, airport=airport)

    @cached_property
    def _places(self) -> dict[str, dict[Any, Any]]:
        """Of each airport's rows, by layer."""
        airport_of = self.facilities.set_index("facility_id")["airport_id"]
        return {
            name: rows.groupby(
                "airport_id" if "airport_id" in rows else rows["facility_id"].map(airport_of)
            ).indices
            for name, rows in self.layers.items()
            if "airport_id" in rows or "facility_id" in rows
        }

    @cached_property
    def _airport_titles(self) -> dict[str, str]:
        """A title that only lists or counts the airports is not repeated on each."""
        listing = self.title == title_of(None, [], self.facilities, [])
        names = self.airport_names
        return names if listing else {key: f"{self.title}: {name}" for key, name in names.items()}


def title_of(
    given: str | None, files: Iterable[str], facilities: pd.DataFrame, runways: Iterable[str]
) -> str:
    """The study's title, else the airport's name or code, else what the pavement is.

    A store whose study had no title holds its source file's name as one. That is used only if it
    says something, and either reads as a title or the data names no airport.
    """
    from_file = given in {PurePath(name).stem for name in files}
    words = re.findall(r"[^\W_]+", given or "")
    telling = not all(_SAYS_NOTHING.fullmatch(word) for word in words)
    if given and (not from_file or (telling and " " in given)):
        return given
    names = airport_names(facilities)
    if len(names) > _MOST_NAMED:
        return counted(len(names), "airport")
    if not any(UNNAMED_AIRPORT.fullmatch(name) for name in names.values()):
        return _joined(names.values())
    if telling:
        title = " ".join(words)
        return title[0].upper() + title[1:]
    if len(names) > 1:
        return counted(len(names), "airfield")
    if (facilities["use"] == "road").all():
        return "Road network"
    runways = sorted(runways)
    if 0 < len(runways) <= _MOST_NAMED:
        return f"Airfield with runway{'s' * (len(runways) > 1)} {_joined(runways)}"
    return f"Airfield with {len(runways)} runways" if runways else "Airfield"


def _joined(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
