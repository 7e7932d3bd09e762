"""The surveys that the layer of shapes itself holds."""

import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory import columns, fields
from gis_pms.inventory.future import in_future


def without_predictions(typed: pd.DataFrame, findings: Findings) -> pd.DataFrame:
    """A PCI dated in the future is a prediction. A bare year is future once it is next year."""
    if "inspected" not in typed:
        return typed
    future = in_future(typed, "inspected")
    findings.warn(
        "future-survey",
        "a PCI dated in the future is a prediction, and was left out",
        "If it was surveyed, correct its date.",
        typed.index[future],
    )
    blanked = {name: typed[name].mask(future) for name in ("pci", "inspected") if name in typed}
    flags = typed["flags"].copy()
    predicted = typed.loc[future, ["flags"]].copy()
    fields.remove_flag(predicted, "inspected:rough")
    flags[future] = predicted["flags"]
    return typed.assign(flags=flags, **blanked)


def yearly_pcis(table: pd.DataFrame, findings: Findings) -> list[tuple[int, pd.Series]]:
    """The year and the values of each of `PCI_2019`, `PCI_2022` and the like."""
    found = []
    for name, year in columns.yearly_pci_columns(table.columns).items():
        if year > pd.Timestamp.now().year:
            findings.warn(
                "future-survey",
                f"column '{name}' is a prediction, and was left out of the surveys",
                "It is kept as your own column.",
            )
            continue
        found.append((year, fields.typed_fields(table, {"pci": name}, None, findings)["pci"]))
        findings.used("column", [name], f"surveys of {year}")
        findings.note("yearly-column", f"column '{name}' is taken as a survey of {year}", "")
    return found


def surveys(rows: pd.DataFrame, yearly: list[tuple[int, pd.Series]]) -> pd.DataFrame:
    """Each feature's dated PCI and yearly PCIs. The first row for a facility and day counts."""
    rough = rows["flags"].fillna("").str.contains("inspected:rough")
    own = {"date": rows["inspected"], "pci": rows["pci"], "flags": rough.map({True: "date:rough"})}
    found = [pd.DataFrame({"facility_id": rows["facility_id"], **own})]
    for year, pci in yearly:
        survey = found[0].assign(date=pd.Timestamp(year, 7, 1), pci=pci, flags="date:rough")
        found.append(survey[(rows["inspected"].dt.year != year) | rows["pci"].isna()])
    dated = [survey.dropna(subset=["date", "pci"]).astype({"flags": object}) for survey in found]
    every = pd.concat([survey for survey in dated if len(survey)] or dated[:1])
    return every.drop_duplicates(["facility_id", "date"]).reset_index(drop=True)
