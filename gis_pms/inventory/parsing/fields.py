"""Turning matched columns into typed fields, and keeping the user's other columns."""

import re
from collections.abc import Callable, Iterable, Mapping

import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory.parsing import amounts, values, vocabulary
from gis_pms.inventory.parsing.values import examples, parse_dates
from gis_pms.store import schema
from gis_pms.study.inventory import Words

_NO_DATA_CODES = (-1, -99, -999, -9999, 999, 9999)
_NO_DATES = pd.to_datetime(["1900-01-01", "1970-01-01"])
"""What spreadsheets and databases make of an empty date."""
PLACEHOLDER = "pci:placeholder"
"""The flag of a row whose PCI in the source stood for no survey."""
_WORDS: dict[str, Callable[[str], str | None]] = {
    "use": vocabulary.use,
    "surface": vocabulary.surface,
    "lateral": vocabulary.lateral,
}


def add_flag(frame: pd.DataFrame, rows: pd.Series, flag: str) -> None:
    """Note in the `flags` column that a value of these rows did not come from the source."""
    frame["flags"] = [
        _with_flag(flags, flag) if chosen else flags
        for flags, chosen in zip(frame["flags"], rows, strict=True)
    ]
    frame["flags"] = frame["flags"].astype(object)


def has_flag(frame: pd.DataFrame, flag: str) -> pd.Series:
    return frame["flags"].astype("string").str.contains(flag, na=False, regex=False).astype(bool)


def _with_flag(flags: object, flag: str) -> str:
    return "; ".join(dict.fromkeys([*flags.split("; "), flag])) if isinstance(flags, str) else flag


def remove_flag(frame: pd.DataFrame, flag: str) -> None:
    kept = {
        flags: "; ".join(other for other in flags.split("; ") if other != flag) or None
        for flags in frame["flags"].dropna().unique()
    }
    frame["flags"] = pd.Series([kept.get(f) for f in frame["flags"]], frame.index, dtype=object)


def typed_fields(
    frame: pd.DataFrame,
    matched: Mapping[str, str],
    date_order: str | None,
    findings: Findings,
    words: Words | None = None,
) -> pd.DataFrame:
    """The matched columns under our names. The index must be unique: it labels bad values."""
    typed = pd.DataFrame({"flags": None}, index=frame.index, dtype=object)
    for field, name in matched.items():
        column = frame[name]
        if field in ("constructed", "inspected", "date"):
            dates = parse_dates(column, date_order, findings)
            typed[field] = dates["date"]
            add_flag(typed, dates["rough"], f"{field}:rough")
        elif field in _WORDS:
            typed[field] = _words(column, field, words or Words(), findings)
        elif field == "pci":
            typed[field] = pci_values(column, findings)
        elif field == "trigger_pci":  # a layer's 0 stands for none
            typed[field] = pci_values(column, findings).replace(0, float("nan"))
        elif field == "year":
            typed[field] = years(column, findings)
        elif field == "cost":
            typed[field] = amounts.costs(column, findings)
        elif field == "share":
            typed[field] = amounts.shares(column, findings)
        elif field == "treated_area":
            typed[field] = amounts.areas(column, findings)
        elif field in ("area_m2", "age_in_state", "state"):
            typed[field] = _not_negative(column, field, findings)
        else:
            typed[field] = values.texts(column)
    if "pci" in typed:
        _blank_placeholders(typed, frame[matched["pci"]], findings)
    return typed


def years(column: pd.Series, findings: Findings) -> pd.Series:
    """The year of each date, blank for other words. A fiscal year is the one that it ends in."""
    trial, cells = Findings(), values.texts(column)
    cells = cells.replace(r"^(\d{4})[.,]0+$", r"\1", regex=True).rename(column.name)
    found = [parse_dates(cells, order, trial)["date"].dt.year for order in ("mdy", "dmy")]
    findings.note(
        "fiscal-year",
        f"column '{column.name}' has spans of years, each taken as the year that it ends in",
        "",
        [cell for finding in trial.items if finding.code == "fiscal-year" for cell in finding.ids],
    )
    return found[0].fillna(found[1]).astype("Int64")


def _blank_placeholders(typed: pd.DataFrame, column: pd.Series, findings: Findings) -> None:
    """A 0 is no survey if its row lacks the date that most rows with a PCI have."""
    zero = typed["pci"].eq(0)
    empty = pd.Series(False, typed.index)
    if field := next((name for name in ("inspected", "date") if name in typed), None):
        dated = typed[field].notna() & ~typed[field].isin(_NO_DATES)
        others = dated[typed["pci"].notna() & (dated | ~zero)]
        empty = zero & ~dated & (others.mean() >= 0.5)
        typed[field] = typed[field].mask(empty)
    report_placeholders(typed.index[empty], findings)
    report_zeros(typed.index[zero & ~empty], findings)
    typed["pci"] = typed["pci"].mask(empty)
    blank = column[typed["pci"].isna()]
    coded = values.parse_numbers(blank, Findings(), below_1000=True).isin(_NO_DATA_CODES)
    if (unsurveyed := empty | typed.index.isin(blank.index[coded])).any():
        add_flag(typed, unsurveyed, PLACEHOLDER)


def report_placeholders(rows: pd.Index, findings: Findings) -> None:
    findings.warn(
        "pci-placeholder",
        "a PCI of 0 that lacks a date, or does not fit the other years, is taken as not surveyed",
        "If the pavement has failed, give that survey its date.",
        rows,
    )


def report_zeros(rows: pd.Index, findings: Findings) -> None:
    findings.warn(
        "pci-zero",
        "a PCI of 0 is taken as failed pavement",
        "If it means not surveyed, leave it blank.",
        rows,
    )


def _words(column: pd.Series, field: str, words: Words, findings: Findings) -> pd.Series:
    cells = values.stated(column)
    meaning = {word: _WORDS[field](word) for word in cells.unique()}
    if field == "use":
        meaning = vocabulary.uses(list(meaning), str(column.name))
    meaning = {word: words.meaning(field, word) or read for word, read in meaning.items()}
    findings.phrases.update((field, cell, meaning[cell]) for cell in cells)
    understood = pd.Series([meaning[cell] for cell in cells], index=cells.index, dtype=object)
    findings.warn(
        "unknown-word",
        f"column '{column.name}' has a {field} that is not known, which is taken as not given",
        f"Say what it means under [inventory.words.{field}] in the study.",
        examples(cells[understood.isna()]),
    )
    return understood.reindex(column.index)


def pci_values(column: pd.Series, findings: Findings) -> pd.Series:
    """The numbers, without the codes for no data. What a 0 means depends on its row."""
    pci = values.parse_numbers(column, findings, below_1000=True)
    findings.warn(
        "pci-no-data",
        "no-data codes in place of a PCI are taken as no survey",
        "Leave them blank.",
        examples(pci[pci.isin(_NO_DATA_CODES)]),
    )
    pci = pci.mask(pci.isin(_NO_DATA_CODES))
    findings.error(
        "pci-range",
        f"column '{column.name}' has a PCI outside 0 to 100",
        "Correct it or leave it blank.",
        examples(pci[(pci < 0) | (pci > 100)]),
    )
    if 0 < pci.max() <= (10 if pci.count() > 2 else 1):
        findings.warn(
            "pci-scale",
            f"no value of '{column.name}' is above {pci.max():g}, but PCI runs from 0 to 100",
            "Check that it is the right column, and rescale it if need be.",
        )
    return pci


def _not_negative(column: pd.Series, field: str, findings: Findings) -> pd.Series:
    numbers = values.parse_numbers(column, findings, below_1000=field != "area_m2")
    bad = (numbers < 0) | ((numbers % 1 > 0) & (field == "state"))
    findings.error(
        "bad-number",
        f"column '{column.name}' has a value that {field} cannot have",
        "Correct it or leave it blank.",
        examples(numbers[bad]),
    )
    return numbers.mask(bad | ((numbers == 0) & (field == "area_m2")))


def widths_m(column: pd.Series, unit: str, findings: Findings) -> pd.Series:
    """Widths in metres. A unit in a cell, as in `150 ft`, wins over the column's."""
    cells = values.stated(column)
    feet = [bool(re.search(r"ft|feet|'", c)) or (unit == "ft" and "m" not in c) for c in cells]
    bare = cells.map(lambda cell: re.sub(r"\s*(m|met\w+|ft|feet|')\.?$", "", cell))
    trial = Findings()
    widths = values.parse_numbers(bare.astype(object), trial, below_1000=True)
    widths *= pd.Series(feet, index=cells.index).map({True: values.FOOT_M, False: 1.0})
    findings.warn(
        "bad-width",
        f"column '{column.name}' has a width that cannot be right, so the default is used",
        "Correct it or leave it blank.",
        examples(cells[~widths.between(1, 300)]),
    )
    return widths.where(widths.between(1, 300)).reindex(column.index)


def other_columns(
    frame: pd.DataFrame, typed: pd.DataFrame, matched: Mapping[str, str], findings: Findings
) -> pd.DataFrame:
    """The source's columns under names that a GeoPackage can hold beside our fields."""
    ours = [field.name for field in schema.layer("facilities").fields]
    taken = {*ours, "fid", "geom", "geometry"}
    understood = {
        name
        for field, name in matched.items()
        if name.lower() in ours and typed[field].count() == len(values.stated(frame[name]))
    }
    kept, renamed = {}, []
    for name in (name for name in frame.columns if name not in understood):
        free = free_name(name, taken)
        taken.add(free.lower())
        kept[free] = frame[name] if frame[name].dtype.kind in "biufM" else _verbatim(frame[name])
        renamed += [f"{name} as {free}"] * (free != name)
    findings.note("column-renamed", "some columns are kept under another name", "", renamed)
    return pd.DataFrame(kept, index=frame.index)


def _verbatim(column: pd.Series) -> pd.Series:
    cells = [cell if isinstance(cell, str) else values.text(cell) for cell in column]
    return pd.Series(cells, index=column.index, dtype=object)


def free_name(name: str, taken: Iterable[str]) -> str:
    """The name, or a variant of it that differs from the taken ones in more than case."""
    lower = {other.lower() for other in taken}
    variants = [name, f"{name}_source", *(f"{name}_{n}" for n in range(2, len(lower) + 3))]
    return next(variant for variant in variants if variant.lower() not in lower)
