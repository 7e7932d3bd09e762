"""What the rows of an adopted programme mean: their treatment, status and ground.

The layer keeps what the user typed. It is read afresh under each study, so a row that fits no
treatment today is used as soon as the study has one for it.
"""

import re
from functools import cache
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory.history import extent, records
from gis_pms.inventory.history.extent import SHAPE
from gis_pms.inventory.parsing import values
from gis_pms.inventory.parsing.fields import has_flag
from gis_pms.inventory.parsing.vocabulary import has
from gis_pms.store import schema
from gis_pms.study import Study
from gis_pms.study.plan import PlanSettings
from gis_pms.study.treatments import Treatment
from gis_pms.words import spaced, squash

ADOPTED = "adopted_programme"
PROPOSED, COMMITTED, DONE, DROPPED = "proposed", "committed", "done", "dropped"
PENDING = (PROPOSED, COMMITTED)
YEARS = (1900, 2200)
_STATUSES = {
    PROPOSED: r"propos\w+|plan(ned)?|programm?ed|scheduled|recommended|requested|pending|future|new"
    r"|unfunded|draft|candidate|deferred|postponed|not (done|started|funded|completed?)",
    COMMITTED: r"commit\w*|funded|approved|awarded|contracted|obligated|under ?way|in progress"
    r"|ongoing|under (construction|contract)|firm",
    DONE: r"done|complete[d]?|built|finished|constructed|closed( out)?",
    DROPPED: r"dropped|cancell?ed|withdrawn|deleted|removed|rejected|abandoned",
}
_INTENDED = r"(?i)\b(planned|proposed|programmed|scheduled|recommended|future|design (and|&))\b"
_PREVENTIVE = r"preservation|preventat?ive|preventive|maintenance|surface treatment|\w*seal\w*"
_PREVENTIVE += r"|cracks?|joints?|patch\w*"
_USUAL = {
    "preventive": ("seal_coat", "joint_and_crack_repair"),
    "rehabilitation": ("asphalt_overlay", "slab_repair"),
    "reconstruction": ("asphalt_reconstruction", "slab_replacement"),
}
"""By kind: the treatment for asphalt, and that for concrete."""


class TreatmentRead(NamedTuple):
    name: str | None
    assumed: bool = False
    """The words gave only a kind of work, and this is the usual one for the surface."""
    read_as: str | None = None
    """As a value of `[inventory.words.work]`."""


class TreatmentReader:
    """Finds the study's treatment for a phrase. The papers' planner has only the default ones."""

    def __init__(self, study: Study) -> None:
        self._words = study.inventory.words
        if study.method != "programme":
            study = Study(plan=PlanSettings(method="programme"))
        self.treatments: dict[str, Treatment] = study.plan.all_treatments
        self._actions = study.known_actions
        self.read = cache(self._read)

    def _read(self, phrase: str, surface: str | None, use: str | None) -> TreatmentRead:
        meaning = self._words.meaning("work", phrase)
        if not meaning and phrase in self.treatments:
            return TreatmentRead(phrase, read_as=phrase)
        named = squash(phrase) in map(squash, self._actions)
        if not (meaning or named) and re.fullmatch(r"[a-z\d]+(_[a-z\d]+)+", phrase):
            return TreatmentRead(None)  # a treatment of another study
        bare = records.without_part(re.sub(_INTENDED, "", phrase))
        work = records.read_work(bare, self._actions, meaning, surface, use)
        if work.action in self.treatments or work.ignored:
            return TreatmentRead(work.action, read_as=work.read_as)
        words, concrete = spaced(phrase), surface == "PCC"
        if work.major and (work.surface != "PCC" or concrete):
            kind = "reconstruction" if has(records.REBUILD, words) else "rehabilitation"
        elif concrete and has(r"slabs?|panels?", words) and has(r"replac\w+|repair\w*", words):
            kind = "rehabilitation"
        elif work.major is False and has(_PREVENTIVE, words):
            kind = "preventive"
        else:
            return TreatmentRead(None)
        return TreatmentRead(_USUAL[kind][concrete], True, "major" if work.major else None)

    def of_rows(
        self, phrases: pd.Series, ids: pd.Series, facilities: pd.DataFrame
    ) -> list[TreatmentRead]:
        known = facilities.set_index("facility_id")
        surfaces, uses = known["surface"].dropna().to_dict(), known["use"].dropna().to_dict()
        return [
            self.read(phrase or "", surfaces.get(name), uses.get(name))
            for phrase, name in zip(values.texts(phrases), ids, strict=True)
        ]


def status_of(phrase: str | None) -> str | None:
    """None for words that are not known. No words at all mean proposed."""
    words = spaced(phrase or "") or PROPOSED
    return next((name for name, known in _STATUSES.items() if re.fullmatch(known, words)), None)


def statuses(rows: pd.DataFrame) -> pd.Series:
    """Words that are not known count as proposed."""
    read = [status_of(phrase) or PROPOSED for phrase in values.texts(rows["status"])]
    return pd.Series(read, rows.index, dtype=object)


def no_programme(facilities: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return schema.conform(gpd.GeoDataFrame(geometry=[], crs=facilities.crs), ADOPTED)


def as_programme(rows: pd.DataFrame, facilities: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Rows with a `SHAPE` as those of the layer. Where that is None, it is the whole facility."""
    drawn = extent.polygons(rows[SHAPE])
    shapes = np.where(pd.isna(drawn), extent.polygons(extent.wholes_of(rows, facilities)), drawn)
    table = pd.DataFrame(rows).drop(columns=[SHAPE, extent.ORIGIN, "geometry"], errors="ignore")
    return schema.conform(gpd.GeoDataFrame(table, geometry=shapes, crs=facilities.crs), ADOPTED)


def understood(
    programme: gpd.GeoDataFrame, facilities: gpd.GeoDataFrame, study: Study, findings: Findings
) -> pd.DataFrame:
    """Each row with its treatment's name as `action`, a `status`, a `share` that is never blank,
    its `outline` if it is a known part, whether it is `major`, and whether it is `usable`.

    A row that is `placed` lacks at most a treatment, and one that is `vague` names only a kind of
    work. A project is a `project` at an `airport_id`. Dropped rows are not complained of.
    """
    rows = pd.DataFrame(programme).rename(columns={"geometry": SHAPE})
    reader, status = TreatmentReader(study), statuses(rows)
    read = reader.of_rows(rows["action"], rows["facility_id"], facilities)
    names = pd.Series([each.name for each in read], rows.index, dtype=object)
    share = rows["share"].where(~rows["share"].between(2, 100), rows["share"] / 100)
    faults = {
        ("programme-facility", "match no facility", "Correct the id, or draw the ground."): (
            ~rows["facility_id"].isin(facilities["facility_id"])
        ),
        ("programme-year", "have no year", "Give each its year."): (
            ~rows["year"].between(*YEARS).fillna(False).astype(bool)
        ),
        ("programme-share", "have a share outside 0 to 1", "Correct it or leave it blank."): (
            (share <= 0) | (share > 1)
        ),
    }
    placed = ~pd.concat(faults.values(), axis=1).any(axis=1)
    fix = "Choose one, add one under [plan.actions], or say which under [inventory.words.work]."
    faults["programme-action", "match no treatment", fix] = names.isna() & placed
    live, called = status != DROPPED, labels(rows)
    for (code, fault, fix), faulty in faults.items():
        message = f"rows of the programme {fault}, and are kept but not planned"
        findings.warn(code, message, fix, called[faulty & live])
    typed = values.texts(rows["status"]).dropna()
    findings.warn(
        "programme-status",
        "a status is not known, and is taken as proposed",
        "Write proposed, committed, done or dropped.",
        [phrase for phrase in typed if not status_of(phrase)],
    )
    findings.warn(
        "programme-assumed",
        "some work names only its kind, and is taken as the usual treatment for its surface",
        "Choose another in adopted_programme if that is wrong.",
        [f"{called.iloc[n]} as {each.name}" for n, each in enumerate(read) if each.assumed],
    )
    ground = extent.measured(rows.assign(share=share)[placed], facilities, trial := Findings())
    if trial.items:
        extent.measured(rows.assign(share=share)[placed & live], facilities, findings)
    unnamed = rows["facility_id"].map(facilities.set_index("facility_id")["branch_id"].dropna())
    unnamed = (
        unnamed.fillna(rows["facility_id"]).map(str) + " " + rows["year"].map(values.text).map(str)
    )
    majors = {name: each.major for name, each in reader.treatments.items()}
    projects = values.texts(rows["project"]).where(lambda given: given.notna(), unnamed)
    return rows[["facility_id", "year", "due", "description"]].assign(
        project=projects,
        airport_id=airports_of(rows.assign(project=projects), facilities),
        vague=has_flag(rows, "action:assumed") | np.array([each.assumed for each in read], bool),
        action=names.where(names.notna(), values.texts(rows["action"])),
        status=status,
        share=ground["share"].reindex(rows.index).fillna(1.0),
        outline=pd.Series([ground[SHAPE].get(n) for n in rows.index], rows.index, dtype=object),
        cost=rows["cost"].where(rows["cost"] > 0),
        major=names.map(majors),
        placed=placed,
        usable=placed & names.notna(),
    )


def airports_of(rows: pd.DataFrame, facilities: pd.DataFrame) -> pd.Series:
    """By row. One that is on no facility goes with the rest of its project, or else has ""."""
    known = rows["facility_id"].map(facilities.set_index("facility_id")["airport_id"].to_dict())
    usual = dict(zip(rows["project"][known.notna()], known.dropna(), strict=True))
    found = [usual.get(name, "") for name in rows["project"]]
    return known.astype(object).where(known.notna(), pd.Series(found, rows.index, dtype=object))


def project_names(read: pd.DataFrame) -> pd.Series:
    """By row: its project, as `AIRPORT: NAME` where several airports have one of that name."""
    shared = read.groupby("project")["airport_id"].transform("nunique") > 1
    return read["project"].mask(shared, read["airport_id"] + ": " + read["project"])


def labels(rows: pd.DataFrame) -> pd.Series:
    """What to call each row in a message."""
    cells = [values.texts(rows[name]) for name in ("project", "facility_id", "year", "action")]
    called = [" / ".join(filter(None, parts)) or "(blank)" for parts in zip(*cells, strict=True)]
    return pd.Series(called, rows.index, dtype=object)
