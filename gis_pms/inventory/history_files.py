"""Reading files of inspections and work, and tying their rows to facilities."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import pandas as pd

from gis_pms.errors import InputError, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory import columns, fields, history, ids, shapes, sources, tables, values
from gis_pms.study import Study


@dataclass
class HistoryReader:
    study: Study
    findings: Findings
    crs: str | None = None
    """For sample units that name no CRS of their own."""
    matched: dict[str, dict[str, str]] = field(default_factory=dict)
    """By file: the column that was taken for each field."""
    available: list[str] = field(default_factory=list)
    """The columns of all the files that were read."""

    def work(self, path: Path, facilities: pd.DataFrame) -> pd.DataFrame:
        findings = self.findings.about(str(path))
        typed = self._typed(path, self.table(path, columns.WORK_FIELDS), columns.WORK_FIELDS)
        rows = history.complete_rows(typed, ["date", "action"], findings)
        linked = ids.link(rows, facilities, findings)
        return history.work_from(linked, facilities, self.study, findings)

    def surveys(self, path: Path, also: tuple[str, ...] = (), others: bool = False) -> pd.DataFrame:
        """A table's dated PCIs, from a row for each survey or from a column for each year."""
        wanted, findings = (*columns.INSPECTION_FIELDS, *also), self.findings.about(str(path))
        table = self.table(path, wanted)
        typed, yearly = self._typed(path, table, wanted), columns.yearly_pci_columns(table.columns)
        if others:
            typed = typed.join(table.drop(columns=typed.columns, errors="ignore"))
        if yearly and not {"pci", "date"} <= set(typed):
            self.matched[str(path)]["pci"] = ", ".join(yearly)
            read = {
                n: fields.typed_fields(table, {"pci": n}, None, findings)["pci"] for n in yearly
            }
            typed = pd.concat(
                typed.assign(pci=read[name], date=pd.Timestamp(year, 7, 1), flags="date:rough")
                for name, year in yearly.items()
            ).dropna(subset="pci")
        return history.complete_rows(typed, ["date", "pci"], findings)

    def table(self, path: Path, wanted: tuple[str, ...]) -> pd.DataFrame:
        settings = self.study.inventory
        expected = [*wanted, *settings.columns.values()]
        return tables.read_table(path, expected, settings.encoding, self.findings.about(str(path)))

    def _typed(self, path: Path, table: pd.DataFrame, wanted: tuple[str, ...]) -> pd.DataFrame:
        settings, findings = self.study.inventory, self.findings.about(str(path))
        matched = columns.match_columns(table, wanted, settings.columns, findings)
        self.matched[str(path)] = matched
        self.available += list(table.columns)
        return fields.typed_fields(table, matched, settings.date_order, findings)

    def sample_units(self, path: Path) -> gpd.GeoDataFrame:
        findings, encoding = self.findings.about(str(path)), self.study.inventory.encoding
        units = sources.read_source(path, None, None, encoding, findings, fallback_crs=self.crs)
        units.index = pd.Index([f"feature {number}" for number in range(1, len(units) + 1)])
        table = pd.DataFrame(units.drop(columns=units.geometry.name))
        typed = self._typed(path, table, ("date", "pci", "area_m2"))
        if "date" not in typed:
            typed = typed.assign(date=_year_in_text(path, table, findings), flags="date:rough")
        typed = history.complete_rows(typed, ["date", "pci"], findings)
        drawn = units.geometry[typed.index].to_numpy().copy()
        areas = units.geom_type[typed.index].str.contains("Polygon", na=False).to_numpy(dtype=bool)
        drawn[areas] = shapes.polygonal(drawn[areas])
        return gpd.GeoDataFrame(typed, geometry=drawn, crs=units.crs)


def _year_in_text(path: Path, table: pd.DataFrame, findings: Findings) -> pd.Series:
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
    for wanted, name in study.inventory.columns.items():
        taken = [matched[wanted] for matched in reader.matched.values() if wanted in matched]
        if not columns.named(taken, name):
            advice = suggestion(name, reader.available)
            reader.findings.error("no-column", f"no column '{name}' holds the {wanted}", advice)


def with_columns(study: Study, overrides: Mapping[str, str] | None) -> Study:
    merged = study.inventory.columns | dict(overrides or {})
    columns.check_overrides(merged)
    return study.changed("inventory", columns=merged)
