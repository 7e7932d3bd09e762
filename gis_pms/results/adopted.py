"""An adopted programme, its filings, and how a filed forecast did, in words and figures."""

from typing import Any

import pandas as pd
from typing_extensions import TypedDict

from gis_pms.errors import some
from gis_pms.results.account import Summary
from gis_pms.wording import counted, money

_WORST = 5


class ProgrammeYear(TypedDict):
    """The proposed and committed work of one year."""

    year: int
    """The year."""
    projects: int
    """How many have work in it."""
    cost: float
    """In cash, as far as it is stated."""


class ProgrammeHeld(TypedDict):
    """The adopted programme. Projects and money are those of its proposed and committed rows."""

    rows: int
    """Each is a facility's work in a year."""
    by_status: dict[str, int]
    """By status: how many rows."""
    unusable: int
    """Proposed and committed rows that lack a facility, a year or a treatment."""
    projects: int
    """How many: each name at each airport once, whatever its phases."""
    cost: float
    """In cash, as far as it is stated."""
    unpriced: int
    """Rows that state no cost."""
    by_year: list[ProgrammeYear]
    """The work of each year."""
    flags: dict[str, int]
    """By `FIELD:ORIGIN`: the rows whose value is not from the source."""


class FilingListed(TypedDict):
    """A programme as it was adopted."""

    filing: int
    """Its number, from 1."""
    date: str
    """The day."""
    origin: str
    """The plan's step, the file, or `edits`."""
    first_year: int
    """The first year of its plan, or else of its work."""
    projects: int
    """Those proposed or committed."""
    cost: float
    """Theirs, in cash."""


class AdoptSummary(Summary):
    """The programme that was adopted."""

    programme: ProgrammeHeld
    """As it now stands."""
    filing: int
    """The number of its filing."""
    changed: bool
    """False if this plan had been adopted already, so that nothing was written."""


class ForecastMiss(TypedDict):
    """A survey beside what was expected of it."""

    facility_id: str
    """The facility."""
    year: int
    """That of the survey."""
    expected_pci: float
    """At the start of that year, under the plan that was filed."""
    pci: float
    """As found."""


class ForecastCheck(TypedDict):
    """How a filed forecast did against new surveys."""

    filing: int
    """The last filing that has a forecast for them."""
    surveys: int
    """Those that were compared."""
    mean_error: float | None
    """The mean size of the difference, in PCI points."""
    bias: float | None
    """The mean of expected less found: over 0, the forecast was too hopeful."""
    worst: list[ForecastMiss]
    """The largest differences."""
    not_built: list[str]
    """Facilities left out, since work that the forecast counted on is not recorded."""
    other_work: list[str]
    """Facilities left out, since they had work that the forecast did not count on by then."""


def count_projects(rows: pd.DataFrame) -> int:
    """A project is a name at an airport. A row with no name is one of its own."""
    named = rows[["airport_id", "project"]].dropna(subset="project")
    return len(named.drop_duplicates()) + len(rows) - len(named)


def programme_facts(
    read: pd.DataFrame, pending: pd.Series, flags: dict[str, int]
) -> dict[str, Any]:
    """The keys of `ProgrammeHeld`, from the programme's rows as they were understood."""
    rows = read[pending]
    return {
        "rows": len(read),
        "by_status": read["status"].value_counts().sort_index().to_dict(),
        "unusable": (~rows["usable"]).sum(),
        "projects": count_projects(rows),
        "cost": round(float(rows["cost"].sum()), 2),
        "unpriced": rows["cost"].isna().sum(),
        "by_year": [
            {"year": year, "projects": count_projects(own), "cost": round(own["cost"].sum(), 2)}
            for year, own in rows.groupby("year")
        ],
        "flags": flags,
    }


def programme_in_words(facts: dict[str, Any], currency: str) -> str:
    """`7 projects from 2021 to 2027, costing $9.9M (5 rows state no cost)`."""
    years = [row["year"] for row in facts["by_year"]]
    text = counted(facts["projects"], "project") + " to build"
    if years:
        text += f" from {years[0]} to {years[-1]}" if len(years) > 1 else f" in {years[0]}"
    text += f", costing {money(facts['cost'], currency)}" * bool(facts["cost"])
    others = {name: count for name, count in facts["by_status"].items() if name != "proposed"}
    others |= {"with no cost": facts["unpriced"], "that cannot be planned": facts["unusable"]}
    told = [f"{count:,} {what}" for what, count in others.items() if count]
    return f"{text} ({', '.join([counted(facts['rows'], 'row'), *told])})"


def programme_tables(facts: dict[str, Any]) -> dict[str, pd.DataFrame]:
    years = pd.DataFrame(facts["by_year"], columns=["year", "projects", "cost"])
    return {"Adopted programme": years.astype({"year": str})}


def forecast_facts(filing: int, surveys: pd.DataFrame) -> dict[str, Any]:
    """The keys of `ForecastCheck`. `surveys` has those of `ForecastMiss`, and any `aside`."""
    fair = surveys[surveys["aside"].isna()].drop(columns="aside")
    error = fair["expected_pci"] - fair["pci"]
    worst = fair.loc[error.abs().sort_values(ascending=False, kind="stable").index[:_WORST]]
    aside = {
        why: surveys["facility_id"][surveys["aside"] == why].unique().tolist()
        for why in ("not_built", "other_work")
    }
    scores = {"mean_error": round(error.abs().mean(), 2), "bias": round(error.mean(), 2)}
    return {"filing": filing, "surveys": len(fair), **scores, "worst": worst, **aside}


def forecast_in_words(facts: dict[str, Any]) -> str:
    text = f"No new survey is a fair test of the forecast of filing {facts['filing']}."
    if facts["surveys"]:
        bias, worst = facts["bias"], facts["worst"].iloc[0]
        text = (
            f"The forecast of filing {facts['filing']} missed "
            f"{counted(facts['surveys'], 'survey')} "
            f"by {facts['mean_error']:.1f} points on average, and was {abs(bias):.1f} too "
            f"{'high' if bias >= 0 else 'low'} overall. It was furthest out on "
            f"{worst['facility_id']}: {worst['pci']:.0f}, where {worst['expected_pci']:.0f} was "
            "expected."
        )
    reasons = {
        "not_built": "planned work is not recorded",
        "other_work": "it did not count on their work",
    }
    return text + "".join(
        f" Left out, since {why}: {some(facts[key], 4)}."
        for key, why in reasons.items()
        if facts[key]
    )
