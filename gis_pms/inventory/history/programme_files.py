"""Reading an airport's own programme, from a table or from the columns of its pavement layer."""

import re
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory.history import extent
from gis_pms.inventory.history.extent import ORIGIN, SHAPE
from gis_pms.inventory.history.history_files import HistoryReader, year_of
from gis_pms.inventory.history.programme_rows import (
    ADOPTED,
    PENDING,
    TreatmentReader,
    airports_of,
    as_programme,
    labels,
    project_names,
    status_of,
    understood,
)
from gis_pms.inventory.parsing import amounts, columns, fields, values
from gis_pms.inventory.parsing.fields import add_flag
from gis_pms.inventory.parsing.values import stated
from gis_pms.store import schema
from gis_pms.study import Study
from gis_pms.words import spaced, squash

_KIND = "work_kind"
_YEAR_HEADING = re.compile(r"(s?fy ?)?20\d\d|s?fy ?\d\d", re.IGNORECASE)
_OFF_PRICE = 20
"""A cost this many times over or under the study's price is likely to be in another unit."""


def from_tables(
    reader: HistoryReader, paths: list[Path], facilities: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """The rows of `adopted_programme`. One that matches no facility or treatment is among them."""
    found = []
    for path in paths:
        findings = reader.about(path)
        sheets = reader.tables(path, columns.PROGRAMME_FIELDS, "programme")
        typed = pd.concat([_typed(reader, path, *sheet, facilities) for sheet in sheets.items()])
        rows = extent.located(typed, facilities, findings, "the programme", keep_unplaced=True)
        found.append(_finished(rows, facilities, reader.study, findings))
    return _once_each(pd.concat(found, ignore_index=True), reader.about(paths[-1]))


def _typed(
    reader: HistoryReader,
    path: Path,
    sheet: str | None,
    table: pd.DataFrame,
    facilities: gpd.GeoDataFrame,
) -> pd.DataFrame:
    findings = reader.about(path)
    by_year = [name for name in table if _YEAR_HEADING.fullmatch(name)]
    by_year *= not columns.candidates(table.columns, "year")
    typed = reader.work_fields(
        path, table.drop(columns=by_year), columns.PROGRAMME_FIELDS, "programme", facilities
    )
    typed = reader.with_sheet(path, typed, sheet)
    if "location" in typed:
        named = typed.reindex(columns=["facility_id", "section_id", "branch_id"]).notna()
        ids = typed.get("facility_id", typed["location"])
        typed["facility_id"] = ids.where(named.any(axis=1), typed["location"])
    if not {"action", "project", _KIND} & set(typed):
        raise InputError(
            f"{findings.source}: no column holds the action. "
            "Add one, or name it with --column action=NAME."
        )
    if by_year:
        findings.used("column", by_year, "the cost in that year")
        return _by_year(typed, table[by_year], findings)
    if "year" not in typed and (year := year_of(sheet)):
        findings.note("date-from-text", f"the year of sheet '{sheet}' is taken from its name", "")
        return typed.assign(year=year)
    if "year" not in typed:
        raise InputError(
            f"{findings.source}: no column holds the year. "
            "Add one, or name it with --column year=NAME."
        )
    return typed


def _by_year(typed: pd.DataFrame, money: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A row for each year with money in it. One with none stays, to be named as having no year."""
    years = fields.years(pd.Series(money.columns, money.columns), Findings())
    each = [typed.assign(year=years[n], cost=amounts.costs(money[n], findings)) for n in money]
    funded = pd.concat(each).dropna(subset="cost")
    return pd.concat([funded, typed.drop(index=funded.index)])


def _finished(
    rows: pd.DataFrame, facilities: gpd.GeoDataFrame, study: Study, findings: Findings
) -> gpd.GeoDataFrame:
    """From rows that are each on one facility, with the source's words for action and status."""
    names = [field.name for field in schema.layer(ADOPTED).fields]
    words = rows.reindex(columns=["action", _KIND, "project"])
    rows = rows.reindex(columns=[*names, SHAPE, ORIGIN])
    rows = _with_treatments(rows, words, facilities, study, findings)
    typed = values.texts(rows["status"])
    rows["status"] = [status_of(phrase) or phrase for phrase in typed]
    add_flag(rows, typed.isna(), "status:assumed")
    programme = as_programme(_with_project_costs(rows, facilities, findings), facilities)
    assumed = fields.has_flag(programme, "action:assumed")
    findings.warn(
        "programme-assumed",
        "some work names only its kind, and is taken as the usual treatment for its surface",
        "Say which it is under [inventory.words.work], or choose another in adopted_programme.",
        [f"{row.description} as {row.action}" for row in programme[assumed].itertuples()],
    )
    read = understood(programme, facilities, study, findings)
    _check_prices(read, facilities, study, findings)
    return programme


def report_overdue(
    programme: gpd.GeoDataFrame, facilities: gpd.GeoDataFrame, study: Study, findings: Findings
) -> None:
    """Of a programme that was just taken in, once all that is done is marked so."""
    read = understood(programme, facilities, study, Findings())
    late = read["usable"] & read["status"].isin(PENDING) & (read["year"] < study.first_year)
    findings.warn(
        "programme-overdue",
        f"the programme has work before {study.first_year}, which is taken as not yet built",
        "If it was built, say so with `gis-pms add --built YEAR`.",
        project_names(read)[late.fillna(False)],
    )


def _with_treatments(
    rows: pd.DataFrame,
    words: pd.DataFrame,
    facilities: pd.DataFrame,
    study: Study,
    findings: Findings,
) -> pd.DataFrame:
    """A row's action says what it is. Where that is blank, its kind of work or its project does."""
    cells = zip(*(values.texts(words[name]) for name in words), strict=True)
    phrases = pd.Series([next(filter(None, row), None) for row in cells], rows.index, dtype=object)
    read = TreatmentReader(study).of_rows(phrases, rows["facility_id"], facilities)
    meanings: dict[str, set[str | None]] = {}
    for phrase, each in zip(phrases, read, strict=True):
        meanings.setdefault(phrase, set()).add(each.read_as or each.name)
    for phrase in phrases.dropna():
        found = meanings[phrase]
        findings.phrases[
            "work", phrase, min(found, key=str) if len(found) == 1 else _class(found)
        ] += 1
    actions = [each.name or phrase for each, phrase in zip(read, phrases, strict=True)]
    rows = rows.assign(action=actions, description=phrases)
    add_flag(rows, pd.Series([each.assumed for each in read]), "action:assumed")
    return rows


def _class(meanings: set[str | None]) -> str:
    """What a phrase is listed as, where its treatment goes by the surface."""
    return "minor" if meanings & {"seal_coat", "joint_and_crack_repair"} else "major"


def _with_project_costs(
    rows: pd.DataFrame, facilities: pd.DataFrame, findings: Findings
) -> pd.DataFrame:
    """A cost that stands on only one of a project's rows in a year is the project's. So is one that
    stands on all of them though their sizes differ, as a merged cell does."""
    area = rows["facility_id"].map(facilities.set_index("facility_id")["area_m2"])
    area, rows = area * rows["share"].astype(float).fillna(1), rows.astype({"cost": float})
    shared, placed = [], rows.assign(airport_id=airports_of(rows, facilities))[area.notna()]
    for (project, *_), own in placed.groupby(["project", "airport_id", "year"]):
        given = own["cost"].groupby(own[ORIGIN]).sum(min_count=1).round()
        sizes = area[own.index].groupby(own[ORIGIN]).sum()
        repeated = given.notna().all() and np.ptp(given) <= 1 and sizes.max() > 1.1 * sizes.min()
        if len(given) > 1 and (given.count() == 1 or repeated):
            total = own["cost"].groupby(own[ORIGIN]).sum().max()
            rows.loc[own.index, "cost"] = (total * area[own.index] / sizes.sum()).round(2)
            add_flag(rows, pd.Series(rows.index.isin(own.index)), "cost:shared")
            shared.append(project)
    findings.warn(
        "project-cost",
        "a project has one cost for several rows, which is taken as its total and shared by area",
        "If it is not, give each row its own.",
        shared,
    )
    return rows


def _check_prices(
    read: pd.DataFrame, facilities: pd.DataFrame, study: Study, findings: Findings
) -> None:
    prices = {n: max(t.prices.values()) for n, t in TreatmentReader(study).treatments.items()}
    area = read["facility_id"].map(facilities.set_index("facility_id")["area_m2"]) * read["share"]
    ratio = read["cost"] / (area * read["action"].map(prices)).astype(float)
    by_project = ratio.groupby(project_names(read)).median()
    findings.warn(
        "programme-price",
        f"a cost is over {_OFF_PRICE} times the study's price for that area, or as far under it",
        "Check its unit and currency, and the study's prices.",
        by_project.index[(by_project > _OFF_PRICE) | (by_project < 1 / _OFF_PRICE)],
    )


def _once_each(rows: gpd.GeoDataFrame, findings: Findings) -> gpd.GeoDataFrame:
    told = pd.DataFrame(rows).drop(columns="flags").assign(geometry=rows.geometry.to_wkb())
    repeated = told.duplicated()
    findings.warn(
        "repeated-row",
        "rows of the programme repeat others, and count once",
        "Delete the copies.",
        labels(rows)[repeated],
    )
    return rows[~repeated].reset_index(drop=True)


_PAST = re.compile(r"last|prev|prior|hist|const(?!ruction ?cost)|built|complet|done|insp|surv|orig")
_PLANNED = re.compile(r"plan|prog|cip|propos|prop$|recom|^rec(?!on)|sched|next|future")
_OF_A_PROJECT = re.compile(r"pro?je?c?t?(?!ion|ed)|job")
_WHEN = re.compile(r"year|yr|fy|date")
_MONEY = re.compile(r"cost|estimate|budget|amount")
_NO_WORK = re.compile(r"(do nothing|no (work|action|project|m ?& ?r))\b.*", re.IGNORECASE)
_MOST = 0.8


class LayerProgramme(NamedTuple):
    """A programme in the columns of the source's own layer."""

    rows: pd.DataFrame
    """Typed, for each feature that has work."""
    matched: dict[str, str]


def in_columns(features: pd.DataFrame, reader: HistoryReader) -> LayerProgramme | None:
    """None unless the features' other columns plainly hold one."""
    findings, source = reader.findings, Path(reader.findings.source)
    ours = [field.name for field in schema.layer("facilities").fields]
    taken = reader.matched[str(source)].values()
    table = pd.DataFrame(features).drop(columns=[*ours, *taken, "geometry"], errors="ignore")
    matched = _programme_columns(table, features, reader.asked(source), reader.study, findings)
    if not matched:
        return None
    typed = fields.typed_fields(table, matched, None, findings)
    words = stated(typed["action"]).reindex(typed.index)
    idle = words.fillna("").map(_NO_WORK.fullmatch).notna() | (words.isna() & typed["year"].isna())
    rows = typed.assign(facility_id=features["facility_id"], **{ORIGIN: range(len(typed))})[~idle]
    return LayerProgramme(rows, matched) if len(rows) else None


def from_layer(
    own: LayerProgramme, rows: pd.DataFrame, facilities: gpd.GeoDataFrame, reader: HistoryReader
) -> gpd.GeoDataFrame:
    """`rows` are its own, once for each facility that was made of their feature."""
    findings = reader.findings
    reader.record(Path(findings.source), own.matched)
    for field, name in own.matched.items():
        findings.used("column", [name], f"the programme's {field}")
    findings.note(
        "programme-columns",
        f"columns {some(map(repr, own.matched.values()))} are taken as the airport's own programme",
        "If they are not, add --column year=.",
    )
    rows = rows.assign(share=np.nan, cost=rows.get("cost", np.nan), **{SHAPE: None})
    rows = extent.apportioned(rows.reset_index(drop=True), facilities)
    return _finished(rows, facilities, reader.study, findings)


def _programme_columns(
    table: pd.DataFrame,
    features: pd.DataFrame,
    asked: Mapping[str, str],
    study: Study,
    findings: Findings,
) -> dict[str, str]:
    """It takes a column of work, and one of years that are plainly still to come."""
    wanted = ("year", "action", _KIND, "project", "cost", "status")
    given = {f: name for f in wanted if asked.get(f) and (name := columns.named(table, asked[f]))}
    free = [n for n in table if n not in given.values() and table[n].notna().any()]
    free = [n for n in free if not _PAST.search(squash(n).replace("reconst", ""))]
    dated = [name for name in free if _WHEN.search(squash(name)) and _holds_years(table[name])]
    if asked.get("year") == "" or not (dated or "year" in given):
        return {}
    texts = [name for name in free if table[name].dtype.kind not in "biufM" and name not in dated]
    works = _work_columns(table[texts], study)
    if not (works or "action" in given):
        return {}
    ahead = [name for name in dated if _lies_ahead(table[name], features)]
    if "year" not in given and len(ahead) != 1:
        if ahead or any(
            _PLANNED.search(squash(n)) or _OF_A_PROJECT.search(squash(n)) for n in dated
        ):
            findings.ask(
                "programme-doubt",
                f"{some(map(repr, ahead or dated))} may be the years of a programme, but none was "
                "taken",
                f'If one is, add --column "year={(ahead or dated)[0]}".',
            )
        return {}
    projects = [n for n in texts if _OF_A_PROJECT.search(squash(n)) and "type" not in squash(n)]
    works = [name for name in works if name not in projects[:1]] or works
    choices = {
        "year": ahead,
        "action": works,
        _KIND: works[1:],
        "project": projects,
        "cost": [n for n in free if _MONEY.search(squash(n)) and _holds_costs(table[n])],
        "status": [n for n in texts if "status" in squash(n) and _holds_statuses(table[n])],
    }
    found = {
        field: names[0] for field, names in choices.items() if names and asked.get(field) != ""
    }
    return found | given if "action" in found | given else {}


def _holds_years(column: pd.Series) -> bool:
    cells = stated(column)
    cells = cells[cells != "0"]
    return len(cells) > 0 and fields.years(cells, Findings()).notna().mean() >= _MOST


def _holds_costs(column: pd.Series) -> bool:
    trial, unit_price = Findings(), re.search(r"\b(unit|per|sf|sy)\b", spaced(str(column.name)))
    return amounts.costs(column, trial).notna().any() and not trial.items and not unit_price


def _holds_statuses(column: pd.Series) -> bool:
    read = [status_of(cell) for cell in stated(column)]
    return all(read) and any(status in PENDING for status in read)


def _work_columns(table: pd.DataFrame, study: Study) -> list[str]:
    """Those whose cells mostly name work: first the one that most often names a treatment."""
    reader, scores = TreatmentReader(study), {}
    for name in table:
        cells = stated(table[name].head(500))
        cells = cells[~cells.map(_NO_WORK.fullmatch).notna()]
        read = [reader.read(cell, None, None) for cell in cells]
        if read and sum(bool(each.name) for each in read) >= len(read) / 2:
            scores[name] = sum(
                bool(each.name) + (bool(each.name) and not each.assumed) for each in read
            )
    return sorted(scores, key=lambda name: -scores[name])


def _lies_ahead(column: pd.Series, features: pd.DataFrame) -> bool:
    """Work that a survey has already seen is history. A name may say that the years are planned, or
    a project's. Under any other name, some of them must be in the future."""
    years, name = fields.years(column, Findings()).dropna().astype(float), squash(column.name)
    surveyed = features["inspected"].dt.year[years.index]
    since = years - surveyed.fillna(date.today().year)
    if _PLANNED.search(name):
        return bool(((since >= 0) | surveyed.isna()).mean() >= 0.5)
    unseen = (since >= 0).mean() >= _MOST and since.max() > 0
    return bool(unseen and (_OF_A_PROJECT.search(name) or years.max() > date.today().year))
