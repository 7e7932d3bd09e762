"""Finding the sheets of inspections and work, and tying what really happened to facilities."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal

import geopandas as gpd
import pandas as pd

from gis_pms.errors import InputError, some, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.formats import shapes, sources
from gis_pms.inventory.history import extent, records
from gis_pms.inventory.parsing import amounts, by_year, columns, fields, opening, values
from gis_pms.inventory.parsing.columns import (
    SurveyColumns,
    match_columns,
    overrides_for,
    surveys_in,
)
from gis_pms.inventory.parsing.values import examples, in_future, stated
from gis_pms.inventory.tables import sheets
from gis_pms.inventory.tables.linking import SHEET
from gis_pms.inventory.tables.sheets import Table
from gis_pms.study import Study
from gis_pms.words import spaced

Purpose = Literal["surveys", "work", "programme", "attributes"]
_CALLED = {
    "surveys": re.compile("insp|survey|sample|unit|pci|condition", re.IGNORECASE),
    "work": re.compile("work|maint|m&r|rehab|construct|project", re.IGNORECASE),
    "programme": re.compile("program|cip|plan|capital|project", re.IGNORECASE),
    "attributes": re.compile("attrib|inventory|section", re.IGNORECASE),
}
_PLANS = re.compile(r"program|(?<![a-z])(a?cip|plan(ned)?)(?![a-z])", re.IGNORECASE)
_NOT_HISTORY = re.compile("predict|forecast|projected|projection", re.IGNORECASE)


def year_of(sheet: str | None) -> int | None:
    """The year in a sheet's name, if it holds exactly one."""
    years = re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", sheet or "")
    return int(years[0]) if len(years) == 1 else None


def _has(names: Sequence[str], field: str, overrides: Mapping[str, str]) -> bool:
    if overrides.get(field) and columns.named(names, overrides[field]):
        return True
    several = surveys_in(names) if field in ("pci", "date") else []
    return bool(columns.candidates(names, field)) or any(
        field == "pci" or survey.date or survey.year for survey in several
    )


def choose_sheets(
    purpose: Purpose, overrides: Mapping[str, str], tables: list[Table]
) -> list[Table]:
    """Every sheet with ids, dates and the purpose's own column, but for those plainly another's."""

    def has(table: Table, field: str) -> bool:
        return _has(table.layout.names, field, overrides)

    def is_other(table: Table) -> bool:
        name, other = table.sheet.name or "", "work" if purpose == "surveys" else "surveys"
        if _NOT_HISTORY.search(name):
            return True
        if _CALLED[purpose].search(name):
            return False
        if purpose == "work":  # surveys too may have a `Type` or a `Description`
            return has(table, "pci")
        return has(table, "action") and bool(_CALLED[other].search(name))

    if purpose == "programme":
        listing = [t for t in tables if has(t, "action") or has(t, "project")]
        clues: list[Callable[[Table], object]] = [
            lambda table: any(has(table, key) for key in (*columns.KEYS, "location")),
            lambda table: _PLANS.search(table.sheet.name or ""),
            lambda table: not re.search("(?i)hist|done|complet", table.sheet.name or ""),
            lambda table: _CALLED[purpose].search(table.sheet.name or ""),
            lambda table: has(table, "year") or year_of(table.sheet.name),
        ]
        return sources.narrowed(listing, clues)
    holding = [table for table in tables if has(table, "pci" if purpose == "surveys" else "action")]
    if purpose == "work":
        holding = [t for t in holding if not _PLANS.search(t.sheet.name or "")] or holding
    fitting = [
        table
        for table in holding
        if any(has(table, key) for key in columns.KEYS)
        and (has(table, "date") or year_of(table.sheet.name))
    ]
    return [table for table in fitting if not is_other(table)] or fitting or holding[:1]


def choose_layer(
    given: Path, purpose: Purpose, overrides: Mapping[str, str], findings: Findings
) -> tuple[str | None, bool]:
    """The layer's name, and whether it has shapes. A file's only layer of shapes needs no name."""
    path, asked = opening.split(given)
    if not path.exists():
        raise InputError(f"{path}: no such file or folder. Check the path.")
    layers = sources.inner_layers(path, Findings())
    shaped = {name: has_shapes for name, has_shapes, _ in layers}
    fields = {name: list(names) for name, _, names in layers}
    if asked:
        if not (name := columns.named(shaped, asked)):
            raise InputError(f"{path}: no layer '{asked}'. {suggestion(asked, shaped)}")
        return name, shaped[name]
    if not layers or (list(shaped.values()) == [True] and purpose == "surveys"):
        return None, True
    needed = {"surveys": "pci", "attributes": "section_id"}.get(purpose, "action")
    pavement = [
        name
        for entry in findings.ledger.entries()
        if entry[:4] == (findings.source, "layer", "used", "shapes")
        for name in entry.names
    ]
    clues: list[Callable[[str], object]] = [
        lambda name: purpose != "attributes" or not shaped[name],
        lambda name: purpose == "attributes" or _has(fields[name], needed, overrides),
        lambda name: not _NOT_HISTORY.search(name),
        lambda name: name not in pavement,
        lambda name: purpose != "work" or not _PLANS.search(name),
        lambda name: _CALLED[purpose].search(name),
        lambda name: _has(fields[name], "date", overrides) == (purpose != "attributes"),
        lambda name: not shaped[name],
        lambda name: purpose == "surveys" or not _has(fields[name], "pci", overrides),
    ]
    likely = sources.narrowed(list(shaped), clues)
    if len(likely) > 1:
        raise InputError(
            f"{path}: the {purpose} could be in {some(likely, 30)}. "
            f'Say which, as in "{path}:{likely[0]}".'
        )
    message = f"the {purpose} were taken from layer '{likely[0]}' of {some(shaped, 30)}"
    if len(shaped) > 1:
        findings.note("layer-choice", message, f'Choose another as "{path.name}:NAME".')
    return likely[0], shaped[likely[0]]


_STATUS = re.compile(r"(\w+ )?(status|stage|type|kind|source|basis)")
PREDICTED = r"(predict(ed|ion)|forecast(ed)?|project(ed|ion))( pci)?"
NOT_DONE = rf"{PREDICTED}|planned|proposed|programmed|scheduled|recommended|cancell?ed|deferred"
NOT_DONE += r"|postponed|unfunded|not (done|started|completed?)"
_FORECAST = "_forecast"
"""The column that marks the values of a table by year that were not surveyed."""


@dataclass
class HistoryReader:
    """Reads files of surveys, work and attributes, and remembers how their columns were taken."""

    study: Study
    findings: Findings
    crs: str | None = None
    """For sample units that name no CRS of their own."""
    matched: dict[str, dict[str, str]] = field(default_factory=dict)
    """By file: the column that was taken for each field."""
    available: list[str] = field(default_factory=list)
    """The columns of all the files that were read."""
    forecasts: dict[Path, pd.DataFrame] = field(default_factory=dict)
    """By file of surveys: the rows that are predictions, each with its `year`."""
    rated: bool = False
    """Whether the facilities have PCIs already, from which a table's forecasts may start."""
    _layers: dict[tuple[Path, str], tuple[str | None, bool]] = field(default_factory=dict)

    def about(self, given: Path) -> Findings:
        """Findings go by the real file, whichever of its sheets or layers was named."""
        return self.findings.about(str(opening.split(given)[0]))

    def asked(self, given: Path) -> dict[str, str]:
        """The columns that the user named for this file."""
        return overrides_for(self.about(given).source, self.study.inventory.columns)

    def work(self, path: Path, facilities: gpd.GeoDataFrame) -> pd.DataFrame:
        findings, wanted = self.about(path), columns.WORK_FIELDS
        found = []
        for sheet, table in self.tables(path, wanted, "work").items():
            real = _real_rows(table, NOT_DONE, findings)
            rows = table.loc[real] if len(real) else table
            typed = self.work_fields(path, rows, wanted, "work", facilities)
            typed = typed[typed.index.isin(real)]
            typed = dated_by_sheet(typed, sheet, findings)
            typed = self.with_sheet(path, typed, sheet)
            found.append(records.complete_rows(typed, ["date", "action"], findings))
        rows = extent.located(_stacked(found), facilities, findings, "work")
        rows["outline"] = extent.as_text(rows[extent.SHAPE])
        return records.work_from(rows, facilities, self.study, findings)

    def work_fields(
        self,
        path: Path,
        table: pd.DataFrame,
        wanted: tuple[str, ...],
        purpose: Purpose,
        facilities: gpd.GeoDataFrame,
    ) -> pd.DataFrame:
        """Typed rows of work, with the unit of their area, and any shapes in the store's CRS."""
        typed = self._typed(path, table, wanted)
        if "treated_area" in typed:
            headings = [self.matched[str(path)]["treated_area"]]
            headings = [h for h in headings if h in table] or columns.candidates(
                table, "treated_area"
            )
            typed[extent.AREA_UNIT] = amounts.area_unit_m2(headings[0]) or float("nan")
        file, findings = opening.split(path)[0], self.about(path)
        if not sources.holds_geometry(file) or not self._layer(path, purpose)[1]:
            return typed
        name, encoding = self._layer(path, purpose)[0], self.study.inventory.encoding
        try:
            layer = sources.read_source(file, name, None, encoding, Findings(), self.crs)
        except InputError as error:
            if not typed.columns.isin(columns.KEYS).any():
                raise
            reason = str(error).removeprefix(f"{file}: ")
            findings.warn("shapes-unread", "its shapes are not used, but only its ids", reason)
            return typed
        drawn = layer.geometry.to_crs(facilities.crs).to_numpy()
        by_label = pd.Series(drawn, _row_labels(name or file.stem, len(layer)), dtype=object)
        return typed.assign(**{extent.SHAPE: by_label})

    def surveys(self, path: Path, also: tuple[str, ...] = (), others: bool = False) -> pd.DataFrame:
        """The dated PCIs of every sheet, from a row for each survey or from columns for each.

        Predictions are set aside in `forecasts`.
        """
        wanted, findings = (*columns.INSPECTION_FIELDS, *also), self.about(path)
        found, predicted = [], []
        for sheet, table in self.tables(path, wanted, "surveys").items():
            real = _real_rows(table, PREDICTED, findings)
            typed = self._typed_surveys(path, table.loc[real] if len(real) else table, wanted)
            if not others:
                predicted.append(self._predictions(path, sheet, table, real, typed))
            typed = typed[typed.index.isin(real) & ~typed.pop(_FORECAST)]
            if others:
                own = table.drop(columns=typed.columns, errors="ignore")
                typed = pd.concat([typed, own.loc[typed.index].set_axis(typed.index)], axis=1)
            typed = dated_by_sheet(_without_placeholders(typed, findings), sheet, findings)
            typed = typed if others else self.with_sheet(path, typed, sheet)
            found.append(records.complete_rows(typed, ["date", "pci"], findings))
        if any(map(len, predicted)):
            self.forecasts[path] = _stacked(predicted)
        return _stacked(found)

    def _predictions(
        self,
        path: Path,
        sheet: str | None,
        table: pd.DataFrame,
        real: pd.Index,
        typed: pd.DataFrame,
    ) -> pd.DataFrame:
        """The values that were judged forecasts, are dated in the future, or are marked as such."""
        if 0 < len(real) < len(table):  # a fault in a marked row stops nothing
            quiet = HistoryReader(self.study, Findings())
            marked = quiet._typed_surveys(path, table.drop(index=real), columns.INSPECTION_FIELDS)
            typed = _stacked([typed, marked])
        typed = dated_by_sheet(typed, sheet, Findings())
        if not {"date", "pci"} <= set(typed):
            return typed[:0]
        chosen = typed[_FORECAST] | in_future(typed, "date") | ~typed.index.isin(real)
        rows = typed[chosen & typed["pci"].between(0, 100) & typed["date"].notna()]
        return self.with_sheet(path, rows.assign(year=rows["date"].dt.year), sheet)

    def with_sheet(self, path: Path, typed: pd.DataFrame, sheet: str | None) -> pd.DataFrame:
        """A sheet's name may be an airport's, unless the user has said that there are none."""
        return typed if self.asked(path).get("airport_id") == "" else typed.assign(**{SHEET: sheet})

    def table(self, path: Path, wanted: tuple[str, ...]) -> pd.DataFrame:
        """A table of attributes."""
        settings = self.study.inventory
        if sources.holds_geometry(opening.split(path)[0]):
            return self.tables(path, wanted, "attributes")[None]
        expected = [*wanted, *filter(None, settings.columns.values())]
        return sheets.read_table(path, expected, settings.encoding, self.about(path), True)

    def holds_sample_units(self, path: Path) -> bool:
        if not sources.holds_geometry(opening.split(path)[0]):
            return False
        return self._layer(path, "surveys")[1]

    def _layer(self, given: Path, purpose: Purpose) -> tuple[str | None, bool]:
        if (given, purpose) not in self._layers:
            self._layers[given, purpose] = choose_layer(
                given, purpose, self.asked(given), self.about(given)
            )
        return self._layers[given, purpose]

    def tables(
        self, given: Path, wanted: tuple[str, ...], purpose: Purpose
    ) -> dict[str | None, pd.DataFrame]:
        """By sheet: the file's tables for this purpose, as text."""
        settings, findings, path = self.study.inventory, self.about(given), opening.split(given)[0]
        if not sources.holds_geometry(path):
            expected = [*wanted, *filter(None, settings.columns.values())]
            choice = partial(choose_sheets, purpose, self.asked(given))
            return sheets.read_tables(given, expected, settings.encoding, findings, choice)
        name = self._layer(given, purpose)[0] or path.stem
        table = sources.read_attribute_table(path, name, settings.encoding, findings)
        labels = _row_labels(name, len(table))
        findings.used("layer", [name], purpose)
        findings.met("row", labels)
        return {None: table.set_axis(labels).apply(values.texts)}

    def _typed(self, path: Path, table: pd.DataFrame, wanted: tuple[str, ...]) -> pd.DataFrame:
        settings, findings = self.study.inventory, self.about(path)
        matched = match_columns(table, wanted, settings.columns, findings)
        self.record(path, matched)
        self.available += list(table.columns)
        return fields.typed_fields(table, matched, settings.date_order, findings)

    def record(self, path: Path, matched: Mapping[str, str]) -> None:
        """Sheets may spell a field differently. The one asked for is shown, or else the first."""
        known, asked = self.matched.setdefault(str(path), {}), self.asked(path)
        for name, column in matched.items():
            if name not in known or columns.named([column], asked.get(name) or ""):
                known[name] = column

    def _typed_surveys(
        self, path: Path, table: pd.DataFrame, wanted: tuple[str, ...]
    ) -> pd.DataFrame:
        """A row for each survey. One that held several repeats its label."""
        findings, overrides = self.about(path), self.asked(path)
        surveys = [s for s in surveys_in(table.columns) if table[s.pci].notna().any()]
        if "pci" in overrides:
            surveys = [s for s in surveys if columns.named([s.pci], overrides["pci"])]
        else:
            named = by_year.named_forecasts(table.columns)
            surveys += [SurveyColumns(name, None, year) for name, year in named.items()]
        dated = [survey for survey in surveys if survey.date or survey.year]
        if not any(survey.year for survey in dated) and (len(dated) < 2 or "date" in overrides):
            typed = self._typed(path, table, wanted)
            taken = self.matched[str(path)].get("pci")
            _name_unread([s.pci for s in surveys[1:] if taken and s.pci != taken], findings)
            return typed.assign(**{_FORECAST: False})
        _name_unread([survey.pci for survey in surveys if survey not in dated], findings)
        own = list(dict.fromkeys(name for s in dated for name in (s.pci, s.date) if name))
        rest = tuple(name for name in wanted if name != "pci")
        typed = self._typed(path, table.drop(columns=own), rest)
        self.available += own
        self.record(path, {"pci": ", ".join(survey.pci for survey in dated)})
        if dates := [survey.date for survey in dated if survey.date]:
            self.record(path, {"date": ", ".join(dates)})
        rows = self._side_by_side(typed, table, dated, "pci" in overrides, findings)
        findings.used("column", own, "one of a row's surveys")
        unsurveyed = ~rows.index.isin(rows.index[rows["pci"].notna()]) & ~rows.index.duplicated()
        filled = {label for survey in dated for label in stated(table[survey.pci]).index}
        fields.add_flag(rows, unsurveyed & rows.index.isin(filled), fields.PLACEHOLDER)
        return rows[rows["pci"].notna() | unsurveyed]

    def _side_by_side(
        self,
        keys: pd.DataFrame,
        table: pd.DataFrame,
        surveys: list[SurveyColumns],
        insisted: bool,
        findings: Findings,
    ) -> pd.DataFrame:
        """A row for each value. Columns with only a year are judged, unless the user named one."""
        years = {s.pci: s.year for s in surveys if s.year and not s.date and not insisted}
        found = {
            s: self._one_survey(keys, table, s, insisted, findings, s.pci not in years)
            for s in surveys
        }
        last = next((found[s] for s in surveys if not s.year), keys)
        stated = last.reindex(columns=["date", "pci"])
        judged = by_year.read_by_year(
            table, years, stated, self.study.inventory, findings, self.rated
        )
        for survey, rows in found.items():
            rows[_FORECAST] = False
            if survey.pci in years:
                forecast = judged.forecast[survey.pci]
                rows["pci"] = judged.surveyed[survey.pci].fillna(forecast)
                rows[_FORECAST] = forecast.notna()
        return pd.concat(found.values())

    def _one_survey(
        self,
        keys: pd.DataFrame,
        table: pd.DataFrame,
        survey: SurveyColumns,
        insisted: bool,
        findings: Findings,
        with_pci: bool,
    ) -> pd.DataFrame:
        matched = {"pci": survey.pci} if with_pci else {}
        matched |= {"date": survey.date} if survey.date else {}
        own = fields.typed_fields(table, matched, self.study.inventory.date_order, findings)
        if not survey.date and "date" in keys:  # the row's one date, where it is this survey's
            fits = keys["date"].dt.year.eq(survey.year) | insisted
            own = own.assign(date=keys["date"].where(fits), flags=keys["flags"].where(fits))
        if survey.year:
            dates = own.get("date", pd.Series(pd.NaT, own.index, dtype="datetime64[ms]"))
            own["flags"] = own["flags"].mask(dates.isna(), "date:rough")
            own["date"] = dates.fillna(pd.Timestamp(survey.year, 7, 1))
        return keys.assign(pci=own.get("pci"), date=own["date"], flags=own["flags"])

    def sample_units(self, given: Path) -> gpd.GeoDataFrame:
        findings, encoding = self.about(given), self.study.inventory.encoding
        path, layer = opening.split(given)[0], self._layer(given, "surveys")[0]
        units = sources.read_source(path, layer, None, encoding, findings, fallback_crs=self.crs)
        prefix = f"{layer} " if layer else ""
        units.index = pd.Index([f"{prefix}feature {n}" for n in range(1, len(units) + 1)])
        findings.met("row", units.index)
        table = pd.DataFrame(units.drop(columns=units.geometry.name))
        typed = self._typed(given, table, ("date", "pci", "area_m2"))
        typed = _without_placeholders(typed, findings)
        if "date" not in typed:
            typed = typed.assign(
                date=year_in_text(path, table, findings)[typed.index], flags="date:rough"
            )
        typed = records.complete_rows(typed, ["date", "pci"], findings)
        drawn = units.geometry[typed.index].to_numpy().copy()
        areas = units.geom_type[typed.index].str.contains("Polygon", na=False).to_numpy(dtype=bool)
        drawn[areas] = shapes.polygonal(drawn[areas])
        return gpd.GeoDataFrame(typed, geometry=drawn, crs=units.crs)


def _row_labels(layer: str, count: int) -> list[str]:
    return [f"{layer} row {number}" for number in range(1, count + 1)]


def dated_by_sheet(typed: pd.DataFrame, sheet: str | None, findings: Findings) -> pd.DataFrame:
    """Date rows that have no date column to 1 July of the year in their sheet's name."""
    if "date" in typed or not (year := year_of(sheet)):
        return typed
    findings.warn(
        "date-from-text",
        f"sheet '{sheet}' has no date column, so the year is taken from its name",
        "If that is wrong, add a column `date`.",
    )
    return typed.assign(date=pd.Timestamp(year, 7, 1), flags="date:rough")


def year_in_text(path: Path, table: pd.DataFrame, findings: Findings) -> pd.Series:
    """Survey dates from a year among other words, in a column or else in the file's name."""
    texts = {f"column '{name}'": values.texts(table[name]) for name in table}
    texts["the file's name"] = pd.Series(path.stem.replace("_", " "), table.index)
    year = re.compile(r"(?:.*[a-z].*\s)(19[6-9]\d|20\d\d)(?:\s.*)?|(20\d\d)\s.*[a-z].*", re.I)
    for where, cells in texts.items():
        found = [year.fullmatch(cell or "") for cell in cells]
        years = [int(match[1] or match[2]) for match in found if match]
        if len(years) == len(cells) and max(years) <= pd.Timestamp.now().year:
            findings.warn(
                "date-from-text",
                f"there is no date column, so the survey's year is taken from {where}",
                "If that is wrong, add a column `date`.",
            )
            return pd.Series([pd.Timestamp(year, 7, 1) for year in years], table.index)
    raise InputError(
        f"{path}: no column holds the survey's date. Add one, name it with --column date=NAME, "
        f"or put the year in the file's name, as in '{path.stem}_2024{path.suffix}'."
    )


def check_overrides_used(study: Study, reader: HistoryReader) -> None:
    """A column that is named for one file is for that file alone, which need not be among these."""
    for key, name in study.inventory.columns.items():
        file, _, wanted = key.rpartition(":")
        read = [
            matched
            for given, matched in reader.matched.items()
            if file in ("", opening.split(Path(given))[0].name)
        ]
        taken = [matched[wanted] for matched in read if wanted in matched]
        if not read and file:
            reader.findings.note("other-file", f"'{key}' names a file that was not read", "")
        elif name and not columns.named(taken, name):
            advice = suggestion(name, reader.available)
            reader.findings.error("no-column", f"no column '{name}' holds the {wanted}", advice)


def with_columns(study: Study, overrides: Mapping[str, str] | None) -> Study:
    """The study with the columns that were named by `--column`."""
    merged = study.inventory.columns | dict(overrides or {})
    columns.check_overrides(merged)
    return study.changed("inventory", columns=merged)


def _real_rows(table: pd.DataFrame, unreal_words: str, findings: Findings) -> pd.Index:
    """A plan stays a plan, and a prediction a prediction, after its date has passed."""
    for name in (name for name in table if _STATUS.fullmatch(spaced(name))):
        cells = stated(table[name])
        words = {cell for cell in cells.unique() if re.fullmatch(unreal_words, spaced(cell))}
        if not spaced(name).endswith(("status", "stage")):  # as a kind of work, these were done
            words = {cell for cell in words if spaced(cell) not in ("scheduled", "planned")}
        if not words:
            continue
        unreal = cells[cells.isin(words)]
        findings.warn(
            "not-done",
            f"column '{name}' marks rows as predicted or not done, so they are not history",
            "If one did happen, correct that cell.",
            examples(unreal),
        )
        findings.used("column", [name], "whether a row happened")
        findings.left_out("row", unreal.index, "it is predicted or not done")
        table = table.drop(index=unreal.index)
    return table.index


def _stacked(sheets: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([rows for rows in sheets if len(rows)] or sheets[:1])


def _without_placeholders(typed: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """Rows whose PCI stands for no survey have been reported, and are not to be filled in."""
    unsurveyed = typed["flags"].fillna("").str.contains(fields.PLACEHOLDER).astype(bool)
    findings.left_out("row", typed.index[unsurveyed], "it has no date or no pci")
    return typed[~unsurveyed]


def _name_unread(names: list[str], findings: Findings) -> None:
    findings.warn(
        "undated-column",
        "columns look like further surveys, but have no date of their own and were left out",
        "Put the year in the name, as in PCI_2019, or give each survey a row.",
        names,
    )
