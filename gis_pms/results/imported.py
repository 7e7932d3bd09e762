"""An inventory that was read, in words and figures."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from gis_pms.errors import some
from gis_pms.findings import Findings
from gis_pms.results.account import Account
from gis_pms.wording import counted


def of_inventory(
    matched: Mapping[str, Mapping[str, str]],
    findings: Findings,
    facilities: pd.DataFrame | None,
    facts: dict[str, Any],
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
    tables = _understood(facts) | tables
    return Account(f"{headline} Location: {places}.", facts | summary, tables)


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
