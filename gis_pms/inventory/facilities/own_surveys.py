"""The surveys and the forecasts that the layer of shapes itself holds."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory.parsing import by_year, columns, fields
from gis_pms.inventory.parsing.values import in_future
from gis_pms.study.inventory import InventorySettings

Yearly = list[tuple[int, pd.Series]]
"""Years, each with the features' PCIs."""


@dataclass(frozen=True)
class YearlyPcis:
    surveyed: Yearly
    forecast: Yearly


def without_predictions(typed: pd.DataFrame, findings: Findings) -> tuple[pd.DataFrame, Yearly]:
    """A PCI dated in the future is a prediction. A bare year is future once it is next year."""
    if "inspected" not in typed:
        return typed, []
    future = in_future(typed, "inspected")
    findings.warn(
        "future-survey",
        "a PCI dated in the future is a prediction, and is kept only in given_forecasts",
        "If it was surveyed, correct its date.",
        typed.index[future],
    )
    blanked = {name: typed[name].mask(future) for name in ("pci", "inspected") if name in typed}
    flags = typed["flags"].copy()
    predicted = typed.loc[future, ["flags"]].copy()
    fields.remove_flag(predicted, "inspected:rough")
    flags[future] = predicted["flags"]
    years = typed["inspected"][future].dt.year
    forecast = list(typed["pci"][future].groupby(years)) if "pci" in typed else []
    return typed.assign(flags=flags, **blanked), forecast


def yearly_pcis(
    table: pd.DataFrame,
    rows: pd.DataFrame,
    matched: Mapping[str, str],
    settings: InventorySettings,
    findings: Findings,
) -> YearlyPcis:
    """The values of `PCI_2019`, `PCI_2022` and the like. `rows` are the table's typed features."""
    years = columns.yearly_pci_columns(table.columns) | by_year.named_forecasts(table.columns)
    chosen = matched.get("pci", "")
    insisted = [(years.pop(chosen), rows["pci"])] if chosen in years else []
    stated = pd.DataFrame({"date": rows["inspected"], "pci": rows["pci"]})
    found = by_year.read_by_year(table, years, stated, settings, findings)
    surveyed = found.surveyed.dropna(axis=1, how="all")
    for name in surveyed:
        findings.used("column", [name], f"surveys of {years[name]}")
    findings.note("yearly-column", "columns are taken as surveys of their years", "", surveyed)
    unrated = rows["flags"].fillna("").str.contains(fields.PLACEHOLDER)
    return YearlyPcis(
        [(year, pci) for year, pci in insisted if year <= pd.Timestamp.now().year]
        + [(years[name], pci) for name, pci in surveyed.items()],
        [(years[name], pci[~unrated]) for name, pci in found.forecast.items()],
    )


def surveys(rows: pd.DataFrame, yearly: Yearly) -> pd.DataFrame:
    """Each feature's dated PCI and yearly PCIs. The first row for a facility and day counts."""
    rough = rows["flags"].fillna("").str.contains("inspected:rough")
    own = {"date": rows["inspected"], "pci": rows["pci"], "flags": rough.map({True: "date:rough"})}
    found = [pd.DataFrame({"facility_id": rows["facility_id"], **own})]
    for year, pci in yearly:
        stated = rows["inspected"].dt.year == year  # the row's date is this survey's
        survey = found[0].assign(
            date=rows["inspected"].where(stated, pd.Timestamp(year, 7, 1)),
            pci=pci,
            flags=own["flags"].astype(object).where(stated, "date:rough"),
        )
        found.append(survey[~stated | rows["pci"].isna()])
    dated = [survey.dropna(subset=["date", "pci"]).astype({"flags": object}) for survey in found]
    every = pd.concat([survey for survey in dated if len(survey)] or dated[:1])
    return every.drop_duplicates(["facility_id", "date"]).reset_index(drop=True)


def forecasts(rows: pd.DataFrame, yearly: Yearly) -> pd.DataFrame:
    """A row for each facility and year. As with surveys, the first feature counts."""
    ids = pd.DataFrame({"facility_id": rows["facility_id"], "year": 0, "pci": float("nan")})
    every = pd.concat([ids.assign(year=year, pci=pci) for year, pci in yearly] or [ids])
    return every.dropna().drop_duplicates(["facility_id", "year"], ignore_index=True)
