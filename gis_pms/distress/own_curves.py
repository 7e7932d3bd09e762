"""A user's own curves, checked and laid over the shipped ones."""

from pathlib import Path

import pandas as pd

from gis_pms.distress import words
from gis_pms.distress.catalogue import DISTRESSES
from gis_pms.distress.deducts import DeductCurves, shipped_curves
from gis_pms.errors import InputError, some
from gis_pms.findings import Findings
from gis_pms.inventory import columns, tables, values
from gis_pms.study import Study


def curves_of(study: Study) -> DeductCurves:
    settings, encoding = study.distress, study.inventory.encoding
    return shipped_curves().overlaid(
        _deducts(settings.deducts_file, encoding) if settings.deducts_file else None,
        _corrected(settings.corrected_file, encoding) if settings.corrected_file else None,
    )


def _deducts(path: Path, encoding: str | None) -> pd.DataFrame:
    findings = Findings(str(path))
    rows = _table(path, ["code", "severity"], ["density_percent", "deduct"], encoding, findings)
    rows["code"] = rows["code"].map(words.distress_code, na_action="ignore")
    graded = rows["code"].isin([code for code, each in DISTRESSES.items() if each.has_severity])
    rows["severity"] = rows["severity"].map(words.severity, na_action="ignore").where(graded, "")
    faults = {
        "the code of a distress, from 41 to 57 or 61 to 76": ~rows["code"].isin(list(DISTRESSES)),
        "a severity of L, M or H": rows["severity"].isna(),
        "a density from 0 to 100, and over 0 for asphalt": (
            ~rows["density_percent"].between(0, 100)
            | (rows["density_percent"].eq(0) & rows["code"].isin(range(60)))
        ),
        "a deduct from 0 to 100": ~rows["deduct"].between(0, 100),
    }
    return _checked(rows, faults, findings)


def _corrected(path: Path, encoding: str | None) -> pd.DataFrame:
    findings, numbers = Findings(str(path)), ["q", "total_deduct", "corrected_deduct"]
    rows = _table(path, ["material"], numbers, encoding, findings)
    rows["material"] = rows["material"].map(str.lower, na_action="ignore")
    faults = {
        "a material of asphalt or concrete": ~rows["material"].isin(["asphalt", "concrete"]),
        "a q from 2 to 10 (at 1 the total stands)": ~rows["q"].isin(range(2, 11)),
        "a total deduct of 0 or more": ~rows["total_deduct"].ge(0),
        "a corrected deduct from 0 to 100": ~rows["corrected_deduct"].between(0, 100),
    }
    return _checked(rows, faults, findings)


def _table(
    path: Path, texts: list[str], numbers: list[str], encoding: str | None, findings: Findings
) -> pd.DataFrame:
    wanted = [*texts, *numbers]
    table, found = tables.read_table(path, wanted, encoding, findings), {}
    for field in wanted:
        if not (name := columns.named(table.columns, field)):
            raise InputError(f"{path}: there is no column '{field}'. It needs {some(wanted)}.")
        cells = table[name]
        found[field] = (
            values.texts(cells) if field in texts else values.parse_numbers(cells, findings, True)
        )
    findings.raise_errors()
    return pd.DataFrame(found)


def _checked(rows: pd.DataFrame, faults: dict[str, pd.Series], findings: Findings) -> pd.DataFrame:
    """The first two columns name a curve, and the last two are its points."""
    for needed, faulty in faults.items():
        findings.error("bad-curve", f"rows lack {needed}", "Correct them.", rows.index[faulty])
    findings.raise_errors()
    *curve, across, up = rows.columns
    rows = rows.sort_values(across, kind="stable")
    for message, faulty in {
        f"a curve has the same {across} twice": rows.duplicated([*curve, across]),
        f"a curve falls as its {across} rises": rows.groupby(curve)[up].diff() < 0,
    }.items():
        findings.error("bad-curve", message, "Correct it.", rows.index[faulty])
    findings.raise_errors()
    return rows
