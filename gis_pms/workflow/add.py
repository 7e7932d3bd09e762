"""The `add` step."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import pandas as pd

from gis_pms.airfield import importing
from gis_pms.airfield.arguments import (
    AnyPath,
    Paths,
    StudyLike,
    as_paths,
    study_from,
    with_options,
    with_shared_parameters,
)
from gis_pms.airfield.completion import complete
from gis_pms.airfield.distress_layers import add_distresses
from gis_pms.airfield.filings import adopted
from gis_pms.airfield.forecast_check import checked_forecast
from gis_pms.airfield.importing import Assembly
from gis_pms.airfield.money_left import held_after, settle
from gis_pms.airfield.opened import GIVEN_FORECASTS, Airfield
from gis_pms.airfield.result import Result
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.edits import identity
from gis_pms.inventory.history.assumed_dates import known_pcis
from gis_pms.inventory.history.built import with_built
from gis_pms.inventory.history.history_files import (
    HistoryReader,
    check_overrides_used,
    with_columns,
)
from gis_pms.inventory.history.programme_files import report_overdue
from gis_pms.inventory.history.programme_rows import ADOPTED
from gis_pms.inventory.history.records import DATE_ASSUMED
from gis_pms.inventory.history.year_built import marked_built, with_commitments
from gis_pms.inventory.parsing.columns import name_passed_over
from gis_pms.inventory.parsing.fields import has_flag
from gis_pms.results.adopted import forecast_in_words, programme_in_words
from gis_pms.store import schema
from gis_pms.study import Study
from gis_pms.study.next_year import starting_after
from gis_pms.wording import counted

_TABLES = ("Adopted programme", "Columns matched", "Phrases read", "Ledger")
_FURTHEST_REHEARSAL_YEARS = 30


@with_shared_parameters
def add(
    store: AnyPath,
    *,
    inspections: Paths = None,
    work: Paths = None,
    distresses: Paths = None,
    programme: Paths = None,
    built: int | None = None,
    unbuilt: str | Sequence[str] | None = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    study: StudyLike = None,
) -> Result:
    """Add surveys, distresses, work or a programme to a store, or record a year as built.

    Rows of the same facility and day are replaced. A programme replaces the proposed and committed
    work of the adopted one.

    Parameters
    ----------
    built
        Record the adopted work of this year, and of earlier ones, as done.
    unbuilt
        The projects among it that were not built, and move to the next year. Where several
        airports have one of a name, `"AIRPORT: NAME"` is just that airport's.

    Returns
    -------
    Result
        Its summary counts the rows added, and names the steps that are now `stale`.

    Examples
    --------
    >>> _ = Path("survey.csv").write_text("facility_id,date,pci\\nApron,2025-06-30,55\\n")
    >>> gis_pms.add("airfield.gpkg", inspections="survey.csv").summary["inspections_added"]
    1
    """
    if unbuilt and built is None:
        raise InputError("--except names what was not built in a year. Give --built YEAR with it.")
    if not (inspections or work or distresses or programme) and built is None:
        raise InputError(
            "There is nothing to add. Give --inspections FILE, --distresses FILE, --work FILE, "
            "--programme FILE or --built YEAR."
        )
    is_given = study is not None
    study = with_options(study, store, inventory={"date_order": date_order, "encoding": encoding})
    airfield = Airfield.open(store, study)
    old, findings = airfield.inventory, Findings(str(store))
    reader = HistoryReader(with_columns(airfield.study, columns), findings, crs)
    cabinet, refiled = airfield.filing_cabinet(), None
    if proposal := importing.read_programme(reader, old.facilities, as_paths(programme)):
        adoption = adopted(
            airfield.programme, cabinet, proposal, old.facilities, airfield.study.first_year
        )
        airfield.programme, refiled = adoption.programme, adoption.cabinet
        airfield.notes += adoption.notes
    surveys = importing.add_surveys(reader, old.facilities, old.inspections, as_paths(inspections))
    jobs, airfield.programme = importing.add_work(
        reader, old.facilities, old.work_history, airfield.programme, as_paths(work)
    )
    stored = airfield.followed(GIVEN_FORECASTS)
    given = stored.get(GIVEN_FORECASTS, schema.conform(pd.DataFrame(), GIVEN_FORECASTS))
    forecasts = importing.add_forecasts(reader, old.facilities, given)
    surveys, layers = add_distresses(reader, old.facilities, surveys, as_paths(distresses))
    if columns:
        asked = airfield.study.changed("inventory", columns=dict(columns))
        check_overrides_used(asked, reader)
    name_passed_over(findings)
    findings.raise_errors()
    if work or built is not None:
        airfield.fix_undated_year()
    own, added = identity.without_derived(old.facilities, old.derived_values), dict[str, Any]()
    pcis, trial, studies = known_pcis(surveys, own), Findings(str(store)), []
    jobs = with_built(jobs, airfield.programme, old.facilities, pcis, airfield.study, trial)
    recorded, replaced = _records_added(old.work_history, jobs)
    if built is not None:
        studies = _studies_in_force(airfield, is_given)
        added = _build(airfield, jobs, built, unbuilt, findings)
        jobs = with_built(jobs, airfield.programme, old.facilities, pcis, airfield.study, trial)
    findings.items += [each for each in trial.items if each.severity == "warning"]
    if proposal:
        about = reader.about(as_paths(programme)[-1])
        report_overdue(airfield.programme, old.facilities, airfield.study, about)
    airfield.inventory = complete(own, surveys, jobs, airfield.study, findings)
    if work or built is not None:
        held = airfield.money_held if built is None else held_after(airfield, studies, built)
        settle(airfield, held, _own_study(airfield))
    if checked := checked_forecast(cabinet, old, airfield.inventory, airfield.study):
        added["forecast_check"] = checked
    forecasts_read = forecasts if reader.forecasts and len(forecasts) else None
    airfield.save_inventory(layers, forecasts_read, refiled)
    added |= {
        "inspections_added": len(surveys) - len(old.inspections),
        "work_added": max(len(jobs) - len(old.work_history), 0),
        "stale": [step for step, record in airfield.store.records().items() if record.stale],
    }
    found = Assembly(
        airfield.inventory,
        None,
        reader.matched,
        findings,
        forecasts,
        airfield.study,
        airfield.programme,
    )
    result = found.account().adding(added, airfield.notes)
    said = [
        f"Added {counted(added['inspections_added'], 'inspection')} and "
        f"{counted(recorded, 'record')} of work"
        + f", {replaced:,} in place of assumed work" * bool(replaced)
        + "."
    ] * bool(inspections or work or distresses)
    if layers:
        units = counted(len(layers["sample_units"]), "sample unit")
        said.append(f"The distresses of {units} are stored.")
    if reader.forecasts:
        said.append(f"The store has {counted(len(forecasts), 'given forecast')}.")
    if built is not None:
        said.append(_built_in_words(built, added["built"], added["carried_forward"]))
    if (programme or built is not None) and "programme" in result.summary:
        told = programme_in_words(result.summary["programme"], airfield.study.plan.currency)
        said.append(f"The adopted programme has {told}.")
    tables = {name: result.tables[name] for name in _TABLES if name in result.tables}
    if checked:
        said.append(forecast_in_words(checked))
        tables["Furthest from the filed forecast"] = checked["worst"].astype({"year": str})
    if added["stale"]:
        said.append(f"Now stale: {', '.join(added['stale'])}. Run them again.")
    return Result(" ".join(said), result.summary, tables, airfield.store.path)


def _records_added(before: pd.DataFrame, after: pd.DataFrame) -> tuple[int, int]:
    """How many records of real work are new, and how many of those replace assumed ones."""
    was, now = (int(has_flag(rows, DATE_ASSUMED).sum()) for rows in (before, after))
    recorded = max(len(after) - now - (len(before) - was), 0)
    return recorded, min(max(was - now, 0), recorded)


def _own_study(airfield: Airfield) -> Study:
    return airfield.restudied or study_from(None, airfield.store)


def _studies_in_force(airfield: Airfield, is_given: bool) -> list[Study]:
    """Whose money a year was built with: the given study's, the adopted plan's, or the store's."""
    own, filing, held = _own_study(airfield), airfield.last_filing(), airfield.money_held
    studies = [airfield.study] * is_given
    if filing and filing.study:
        filed = filing.study
        if filed.first_year < own.first_year:
            filed = starting_after(filed, own.first_year - 1)[0]
        # Actual costs may have come in since it was filed.
        studies.append(held.given_to(filed, over_its_own=True)[0] if held else filed)
    return [*studies, own]


def _build(
    airfield: Airfield,
    work: pd.DataFrame,
    year: int,
    unbuilt: str | Sequence[str] | None,
    findings: Findings,
) -> dict[str, list[str]]:
    """Mark the year's work done, and move the study on to the next year."""
    path, calendar = airfield.store.path, airfield.study.calendar
    now = calendar.year_of(date.today())
    for study in (own := _own_study(airfield), airfield.study):
        airfield.programme = with_commitments(airfield.programme, airfield.facilities, year, study)
    if airfield.programme.empty and not airfield.last_filing():
        raise InputError(
            f"{path}: it has no adopted programme to record as built. Adopt the plan with "
            "`gis-pms adopt`, or give your own with --programme."
        )
    if not 1900 <= year <= max(now, airfield.study.first_year) + _FURTHEST_REHEARSAL_YEARS:
        raise InputError(f"--built {year}: give the year in which the work was done, as {now}.")
    if year >= now:
        findings.warn(
            "built-early",
            f"{calendar.name(year)} has not ended, but its work is recorded as done",
            "To take that back, set its rows of adopted_programme to proposed, and plan with "
            "--set start_year=YEAR.",
        )
    airfield.programme, done, carried = marked_built(
        airfield.programme,
        work,
        airfield.facilities,
        year,
        unbuilt or [],
        airfield.study,
        findings.about(f"{path}, layer {ADOPTED}"),
    )
    moved, notes = starting_after(own, year)
    if notes:
        airfield.restudied, airfield.study = moved, starting_after(airfield.study, year)[0]
        airfield.notes += notes
    return {"built": done, "carried_forward": carried}


def _built_in_words(year: int, done: list[str], carried: list[str]) -> str:
    text = f"Recorded {counted(len(done), 'project')} as built: {some(done, 4)}."
    text = text if done else f"No more work up to {year} was left to record as built."
    return text + f" Not built, and carried forward: {some(carried)}." * bool(carried)
