"""The `adopt` step."""

from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from gis_pms.airfield.arguments import AnyPath, with_shared_parameters
from gis_pms.airfield.completion import programme_summary
from gis_pms.airfield.filings import Proposal, adopted
from gis_pms.airfield.opened import Airfield, leading_study
from gis_pms.airfield.result import Result
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.history import extent, records
from gis_pms.inventory.history.programme_rows import (
    ADOPTED,
    COMMITTED,
    PENDING,
    PROPOSED,
    airports_of,
    as_programme,
    labels,
    understood,
)
from gis_pms.results.adopted import count_projects, programme_in_words, programme_tables
from gis_pms.store.geopackage import Store
from gis_pms.store.provenance import Record
from gis_pms.study import Study, stored_study
from gis_pms.wording import counted

_WHOLE = 0.9999


@with_shared_parameters
def adopt(store: AnyPath, *, name: str | None = None, commit_through: int | None = None) -> Result:
    """Make the stored plan the airport's own programme, and file it with its forecast.

    It replaces the proposed and committed rows of `adopted_programme`. Those that are done or
    dropped are kept, and so are those that the plan could not take into account, and
    committed ones that it set aside.

    Parameters
    ----------
    name
        Adopt the alternative of this name, and not the main plan.
    commit_through
        Mark the work of this year and earlier ones as committed, so that later plans keep it.

    Returns
    -------
    Result
        Its summary describes the `programme`, and has the number of its `filing`.

    Examples
    --------
    >>> _ = gis_pms.plan("airfield.gpkg", workers=1)
    >>> gis_pms.adopt("airfield.gpkg", commit_through=2027).summary["filing"]
    1
    """
    suffix, opened = f"__{name}" if name else "", Store.open(Path(store))
    record = _fresh_plan(opened, name)
    study = stored_study(record.settings, f"The stored settings of {record.step}")
    if commit_through is not None and commit_through not in study.years:
        first, last = study.years[0], study.years[-1]
        raise InputError(f"--commit-through {commit_through}: give a year from {first} to {last}.")
    airfield = Airfield.open(store, leading_study(opened.history()))
    current = airfield.programme_as_read(Findings(), study)
    rows = _planned(airfield, record, suffix, current, commit_through)
    forecast = opened.read(f"plan{suffix}")[["facility_id", "year", "expected_pci"]]
    proposal = Proposal(rows, record.step, study, forecast.rename(columns={"expected_pci": "pci"}))
    staying, notes = _staying(current, rows, airfield, study)
    cabinet, facilities = airfield.filing_cabinet(), airfield.facilities
    adoption = adopted(airfield.programme, cabinet, proposal, facilities, study.first_year, staying)
    notes = [*airfield.notes, *adoption.notes, *notes]
    named = count_projects(rows.assign(airport_id=airports_of(rows, facilities)))
    if (listed := len(opened.read(f"projects{suffix}"))) != named:
        notes.append(
            f"The plan's layer `projects` has {counted(listed, 'row')}: one for each year of a "
            "job, and one for each preventive contract. "
            f"They bear {counted(named, 'name')}, and "
            "the programme counts a project for each name."
        )
    airfield.programme = adoption.programme
    if adoption.changed:
        airfield.fix_undated_year()
        airfield.save_inventory(cabinet=adoption.cabinet, vouched=(ADOPTED,))
    facts = programme_summary(adoption.programme, airfield.facilities, study)
    number, told = adoption.cabinet.last_number, programme_in_words(facts, study.plan.currency)
    headline = "Adopted" if adoption.changed else "Nothing changed. It is adopted already,"
    summary = {"programme": facts, "filing": number, "changed": adoption.changed, "notes": notes}
    headline += f" as filing {number}: {told}."
    return Result(headline, summary, programme_tables(facts), opened.path)


def _fresh_plan(store: Store, name: str | None) -> Record:
    steps, again = store.records(), f"gis-pms plan {store.path}" + f" --name {name}" * bool(name)
    record = steps.get(f"plan__{name}" if name else "plan")
    if record is None:
        names = [step.removeprefix("plan__") for step in steps if step.startswith("plan__")]
        others = f" Or give --name, from: {some(names)}." * bool(names)
        what = f"no plan called '{name}'" if name else "no plan"
        raise InputError(f"{store.path}: it has {what} to adopt. Make one with `{again}`.{others}")
    if record.stale:
        raise InputError(
            f"{store.path}: the plan is stale, since {record.stale_reason}. "
            f"Make it again with `{again}`, and then adopt it."
        )
    if record.summary.get("method") != "programme":
        raise InputError(
            f"{store.path}: the plan is adaptive, so it fixes no work after its first year. "
            f"Make a programme with `{again} --set plan.method=programme`, and adopt that."
        )
    return record


def _planned(
    airfield: Airfield, record: Record, suffix: str, current: pd.DataFrame, through: int | None
) -> gpd.GeoDataFrame:
    """The plan's work as rows of the programme. What is committed already stays so."""
    store = airfield.store
    if f"planned_work{suffix}" in record.layers:
        rows = pd.DataFrame(store.read(f"planned_work{suffix}"))
    else:
        rows = _from_projects(store, record, suffix)
    part, status = rows["share"] < _WHOLE, rows["status"].fillna(PROPOSED)
    held = records.paired(
        rows, current[current["status"] == COMMITTED], ["facility_id", "year", "action"]
    )
    firm = rows.index.isin(held.index) | (rows["year"] <= (through or 0))
    rows = rows[["project", "facility_id", "year", "action", "cost"]].assign(
        project=_own_names(rows, current, airfield.facilities),
        status=status.mask(firm, COMMITTED),
        share=rows["share"].where(part),
        **{extent.SHAPE: rows["geometry"].astype(object).where(part, None)},
    )
    return as_programme(rows, airfield.facilities)


def _from_projects(store: Store, record: Record, suffix: str) -> pd.DataFrame:
    """The same of a plan that an earlier release stored."""
    if f"project_members{suffix}" not in record.layers:
        raise InputError(
            f"{store.path}: the plan was made by gis-pms {record.package_version}, which did not "
            "store each project's ground. Make it again with `gis-pms plan`, and then adopt it."
        )
    projects = pd.DataFrame(store.read(f"projects{suffix}"))
    projects["project"] = projects["name"].str.replace(r", phase \d+ of \d+$", "", regex=True)
    work = store.read(f"plan{suffix}").rename(columns={"geometry": "whole", "share": "treated"})
    rows = store.read(f"project_members{suffix}")
    rows = rows.merge(projects[["project_id", "project", "year", "geometry"]], on="project_id")
    rows = rows.merge(work, on=["facility_id", "year"])
    return rows.assign(
        status=None,
        cost=(rows["cost"] * rows["share"] / rows["treated"]).round(2),
        geometry=[a & b for a, b in zip(rows["geometry"], rows["whole"], strict=True)],
    )


def _own_names(rows: pd.DataFrame, current: pd.DataFrame, facilities: pd.DataFrame) -> list[str]:
    """Without the airport that a plan puts before a name which several airports use."""
    known = zip(current["airport_id"], current["project"], strict=True)
    bare = {(airport, f"{airport} {name}"): name for airport, name in known}
    planned = zip(airports_of(rows, facilities), rows["project"], strict=True)
    return [bare.get((airport, name), name) for airport, name in planned]


def _staying(
    current: pd.DataFrame, planned: gpd.GeoDataFrame, airfield: Airfield, study: Study
) -> tuple[pd.Index, list[str]]:
    """The rows that the plan says nothing of, and notes on them."""
    current = current[current["status"].isin(PENDING)]
    read = understood(planned, airfield.facilities, study, Findings())
    late = current["year"].gt(study.years[-1]).fillna(False).astype(bool)
    # The plan may have brought a late one forward, or have phases of its own on that ground.
    taken = records.paired(current, read, ["project", "facility_id"]).index
    both = current.reset_index(names="row").merge(read, on="facility_id", suffixes=("", "_new"))
    drawn = [extent.polygons(both[name]) for name in ("outline", "outline_new")]
    apart = shapely.area(shapely.intersection(*drawn)) < extent.TOLERANCE * shapely.area(drawn[0])
    over = both["year_new"].gt(study.years[-1]) & both["major"].eq(True) & ~apart
    replaced = late & current.index.isin([*taken, *both["row"][over]])
    # The phases of a job that is overdue are planned for later years than their own.
    overdue = current.groupby(["airport_id", "project"])["year"].transform("min") < study.first_year
    moved = both["row"].isin(current.index[overdue.fillna(False)]) & both["status_new"].eq(
        COMMITTED
    )
    same = both["action"].eq(both["action_new"]) & (both["year"].eq(both["year_new"]) | moved)
    missing = current["status"].eq(COMMITTED) & ~current.index.isin(both["row"][same.fillna(False)])
    unplanned = ~current["usable"] | (late & ~replaced)
    aside = missing & ~late & ~unplanned
    told = {
        "Kept, since the plan could not use them or ends before them: {}.": unplanned,
        "Kept, since they are committed, though the plan set them aside: {}. Mark them dropped in "
        f"{ADOPTED} if they will not be built.": aside,
        "Taken out, though committed for after the plan, which has other work there: {}.": (
            missing & replaced & ~unplanned
        ),
    }
    called = labels(airfield.programme.loc[current.index])
    notes = [text.format(some(called[rows])) for text, rows in told.items() if rows.any()]
    return current.index[unplanned | aside], notes
