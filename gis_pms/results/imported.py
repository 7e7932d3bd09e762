"""An inventory that was read, in words and figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NotRequired

import pandas as pd
from typing_extensions import TypedDict

from gis_pms.errors import some
from gis_pms.findings import Findings
from gis_pms.results.account import Account, Summary
from gis_pms.results.adopted import (
    ForecastCheck,
    ProgrammeHeld,
    programme_in_words,
    programme_tables,
)
from gis_pms.wording import counted


class InputProblem(TypedDict):
    """One kind of problem in one file."""

    severity: str
    """`error`, which stops an import, `warning` or `note`."""
    code: str
    """A short name for the kind, such as `multi-part`."""
    source: str
    """The file."""
    message: str
    """What is wrong, or was assumed."""
    fix: str
    """What to do about it. It may be empty."""
    ids: list[str]
    """The features or rows that have it."""


class LedgerEntry(TypedDict):
    """The sheets, layers, columns or rows of one file that ended alike."""

    source: str
    """The file."""
    part: str
    """`sheet`, `layer`, `column` or `row`. A feature is a row."""
    fate: str
    """`used`, `kept` as the user's own, `left out`, or after an error `not reached`."""
    detail: str
    """What they were used as, or why they were not."""
    count: int
    """How many."""
    names: list[str]
    """Which. Rows that were used are only counted."""


class Phrase(TypedDict):
    """One distinct phrase, and how it was read."""

    field: str
    """`use`, `surface`, `lateral` or `work`."""
    phrase: str
    """The source's words."""
    read_as: str | None
    """Its meaning, as `[inventory.words]` would give it. Null if it was not understood."""
    count: int
    """The rows that have it. A row of work counts for each facility that it reaches."""


class FilesRead(Summary):
    """How the files were read."""

    matched: dict[str, dict[str, str]]
    """By file and then by field: the column that holds it."""
    phrases: list[Phrase]
    """How each phrase was read."""
    problems: list[InputProblem]
    """What was wrong, repaired or assumed."""
    ledger: list[LedgerEntry]
    """Where every part of every file ended."""


class Location(TypedDict):
    """The middle of an airport, in degrees of WGS 84."""

    latitude: float
    """North of the equator."""
    longitude: float
    """East of Greenwich."""


class UseRead(TypedDict):
    """The facilities of one use."""

    use: str
    """Such as `runway`."""
    facilities: int
    """How many."""
    rated: int
    """Those with a PCI."""
    area_m2: float
    """The area of all of them."""
    mean_pci: float | None
    """Of those with a PCI, weighted by area."""


class SurveyDay(TypedDict):
    """The surveys of one date."""

    date: str
    """The day. A bare year is 1 July."""
    inspections: int
    """The facilities surveyed."""
    mean_pci: float | None
    """Weighted by area."""


class _Counts(TypedDict, total=False):
    """The size of the inventory."""

    facilities: int
    """The number of facilities. This and the other counts are absent only from a `check` that could
    not read the inventory."""
    airports: int
    """The number of airports."""
    runways: int
    """The number of runways."""
    area_m2: float
    """The area of all facilities."""
    locations: dict[str, Location]
    """By airport: where on Earth it landed."""
    unknown_pci: int
    """Facilities with no PCI."""
    rated: int
    """Facilities with a PCI."""
    mean_pci: float | None
    """Their last known PCI, weighted by area."""
    by_use: list[UseRead]
    """The size and condition of each use."""
    by_date: list[SurveyDay]
    """The surveys of each date."""
    inspections: int
    """Survey results."""
    given_forecasts: int
    """PCIs that the source predicted, each for a facility and a year."""
    start_year: int
    """The first year of a plan."""
    work_records: int
    """Records of work done."""
    flags: dict[str, int]
    """By `FIELD:ORIGIN`: the facilities whose value is not from the source."""
    inspection_flags: dict[str, int]
    """The same for surveys."""
    work_flags: dict[str, int]
    """The same for work."""
    programme: ProgrammeHeld
    """The adopted programme, if there is one."""


class ImportSummary(FilesRead, _Counts):
    """What the new store holds, and how the files were read."""


class CheckSummary(ImportSummary):
    """What an import would find."""

    ok: bool
    """Whether the files can be imported."""


class AddSummary(ImportSummary):
    """What the store now holds."""

    inspections_added: int
    """New surveys, not counting those that replace one."""
    work_added: int
    """New records of work, not counting those that replace one."""
    stale: list[str]
    """The steps to run again."""
    built: NotRequired[list[str]]
    """With `--built`: the projects that were recorded as done."""
    carried_forward: NotRequired[list[str]]
    """With `--built`: those that were due and were not built."""
    forecast_check: NotRequired[ForecastCheck]
    """If a filing has a forecast for the new surveys."""


def of_inventory(
    matched: Mapping[str, Mapping[str, str]],
    findings: Findings,
    facilities: pd.DataFrame | None,
    facts: dict[str, Any],
    currency: str = "$",
) -> Account:
    """`matched` is the column taken for each field, by file. An error leaves no facilities."""
    summary: dict[str, Any] = {
        "matched": matched,
        "phrases": _phrase_rows(findings),
        "problems": [vars(finding) for finding in findings.items],
        "ledger": ledger_rows(findings),
        "notes": [str(finding) for finding in findings.items],
    }
    rows = [
        (Path(file).name, field, column)
        for file, taken in matched.items()
        for field, column in taken.items()
    ]
    tables = {"Columns matched": pd.DataFrame(rows, columns=["file", "field", "column"])}
    tables["Ledger"] = _ledger_table(summary["ledger"])
    tables["Phrases read"] = pd.DataFrame(
        [
            (row["field"], row["phrase"], row["read_as"] or "not understood", row["count"])
            for row in summary["phrases"]
        ],
        columns=["field", "phrase", "read as", "rows"],
    )
    if facilities is None:
        return Account("", summary, tables)
    flags = [(*flag.split(":"), count) for flag, count in facts["flags"].items()]
    tables["Not from the source"] = pd.DataFrame(flags, columns=["field", "origin", "facilities"])
    headline = (
        f"{counted(facts['facilities'], 'facility', 'facilities')}, "
        f"{counted(facts['runways'], 'runway')} and {facts['area_m2']:,.0f} m2 at "
        f"{counted(facts['airports'], 'airport')}, with "
        f"{counted(facts['inspections'], 'inspection')} and "
        f"{counted(facts['work_records'], 'record')} of work."
    )
    places = some((_place(name, **at) for name, at in facts["locations"].items()), 3)
    headline += f" Location: {places}."
    if "programme" in facts:
        headline += (
            f" The adopted programme has {programme_in_words(facts['programme'], currency)}."
        )
        tables = programme_tables(facts["programme"]) | tables
    return Account(headline, facts | summary, _understood(facts) | tables)


def _understood(facts: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """The figures by which an engineer would know the airport, or see that it was misread."""
    rated, mean = facts["rated"], facts["mean_pci"]
    assumed = facts["flags"].get("pci:assumed", 0)
    days = facts["by_date"]
    told = {
        "Facilities": f"{facts['facilities']:,}: {rated:,} rated"
        + f" ({assumed:,} by an assumed PCI)" * bool(assumed)
        + f", {facts['unknown_pci']:,} not rated",
        "Mean PCI": "unknown" if mean is None else f"{mean:.1f}, as last known, weighted by area",
        "Inspections": f"{facts['inspections']:,}"
        + f", on {counted(len(days), 'date')}" * bool(days),
        "Forecasts given": f"{facts['given_forecasts']:,}",
        "The plan starts in": str(facts["start_year"]),
    }
    whole = {key: facts[key] for key in ("facilities", "rated", "area_m2", "mean_pci")}
    uses = pd.DataFrame([*facts["by_use"], {"use": "all"} | whole]).astype({"mean_pci": float})
    dates = pd.DataFrame(days[::-1], columns=["date", "inspections", "mean_pci"])
    return {
        "What was understood": pd.DataFrame(told.items(), columns=["what", "as read"]),
        "By use": uses.rename(columns={"mean_pci": "mean PCI"}),
        "Surveys by date": dates.rename(columns={"mean_pci": "mean PCI"}),
    }


def _place(airport: str, latitude: float, longitude: float) -> str:
    north, east = "NS"[latitude < 0], "EW"[longitude < 0]
    return f"{airport} at {abs(latitude):.3f} {north} {abs(longitude):.3f} {east}"


def _phrase_rows(findings: Findings) -> list[dict[str, Any]]:
    rows = sorted(findings.phrases.items(), key=lambda item: item[0][:2])
    return [
        {"field": field, "phrase": phrase, "read_as": read_as, "count": count}
        for (field, phrase, read_as), count in rows
    ]


def ledger_rows(findings: Findings) -> list[dict[str, Any]]:
    """The ledger for JSON. Rows that were used are counted, but not named."""
    return [
        entry._asdict()
        | {"count": len(entry.names)}
        | ({"names": []} if (entry.part, entry.fate) == ("row", "used") else {})
        for entry in findings.ledger.entries()
    ]


def _ledger_table(entries: list[dict[str, Any]]) -> pd.DataFrame:
    """But for the columns that were used, which have a table of their own."""
    rows = [
        (Path(e["source"]).name, e["count"], e["part"], e["fate"], e["detail"], some(e["names"]))
        for e in entries
        if (e["part"], e["fate"]) != ("column", "used")
    ]
    return pd.DataFrame(rows, columns=["file", "count", "part", "fate", "as what, or why", "which"])
