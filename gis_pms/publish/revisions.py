"""A plan's changes to the adopted programme, and the filings, as every publisher tells them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.publish.contents import Contents


@dataclass(frozen=True)
class Revisions:
    """The rows of `changes`, in three parts. The first two have a `number` that runs through."""

    made: pd.DataFrame
    """Within the adopted years."""
    overdue: pd.DataFrame
    """To work that was due before the start year, and is not recorded as built."""
    new_years: pd.DataFrame
    """Work that is added after the last adopted year."""
    filed_as: int | None
    """The filing that the plan has since become. The changes are then from the one before it."""

    @property
    def numbered(self) -> pd.DataFrame:
        return pd.concat([self.made, self.overdue])


def revisions_of(contents: Contents) -> Revisions | None:
    """None unless the plan was made beside an adopted programme."""
    facts = contents.summary("plan").get("adopted")
    if not facts or (rows := contents.layers.get("changes")) is None:
        return None
    years = rows[["was_year", "year"]].astype(float)
    is_new = years["was_year"].isna() & (years["year"] > facts["last_year"])
    is_late = years["was_year"] < contents.settings("plan").first_year
    rows = rows.assign(when=years.min(axis=1), size=rows[["was_cost", "cost"]].max(axis=1))
    made, overdue, new_years = (
        rows[part].sort_values(["when", "size"], ascending=[True, False], kind="stable")
        for part in (~is_new & ~is_late, is_late, is_new)
    )
    return Revisions(
        made.assign(number=np.arange(len(made)) + 1),
        overdue.assign(number=np.arange(len(overdue)) + len(made) + 1),
        new_years,
        _filed_as(contents) if len(rows) else None,
    )


def _filed_as(contents: Contents) -> int | None:
    """The last filing, if it has the plan's very work and forecast."""
    layers = contents.layers
    if not {"filings", "filed_work", "filed_forecasts", "planned_work"} <= set(layers):
        return None
    number = int(layers["filings"]["filing"].max())
    work, forecast = (
        layers[name][layers[name]["filing"] == number] for name in ("filed_work", "filed_forecasts")
    )
    planned, filed = (
        set(rows[["facility_id", "year", "action"]].itertuples(index=False, name=None))
        for rows in (layers["planned_work"], work)
    )
    keys = ["facility_id", "year"]
    both = layers["plan"][[*keys, "expected_pci"]].merge(forecast, "left", keys)
    expected, kept = both[["expected_pci", "pci"]].to_numpy(float).T
    return number if planned <= filed and np.allclose(expected, kept, atol=0.01) else None


def filings_of(contents: Contents) -> pd.DataFrame:
    """Each with how its forecast did: the `surveys` that test it, their `mean_error` and `bias`.

    A survey tests a filing that was made before it, if its facility had no work in that filing or
    on record from the filing's first year to the survey's. So only the forecast of wear is tested.
    """
    layers = contents.layers
    filings = layers.get("filings", pd.DataFrame(columns=["filing"]))
    if "filed_forecasts" not in layers:
        return filings.assign(surveys=0)
    surveys = layers["inspections"][["facility_id", "date", "pci"]].dropna()
    tests = (
        surveys.assign(year=contents.calendar.years_of(surveys["date"]))
        .merge(layers["filed_forecasts"].dropna(), on=["facility_id", "year"], suffixes=("", "_f"))
        .merge(filings[["filing", "date", "first_year"]], on="filing", suffixes=("", "_f"))
    )
    tests = tests[tests["date"] > tests["date_f"]].reset_index(names="test")
    done, filed = layers["work_history"], layers["filed_work"]
    done = done[["facility_id"]].assign(worked=contents.calendar.years_of(done["date"]))
    filed = filed[["filing", "facility_id"]].assign(worked=filed["year"])[
        ~filed["status"].isin(["done", "dropped"])
    ]
    done, filed = tests.merge(done), tests.merge(filed)
    worked = pd.concat([done[done["worked"] >= done["first_year"]], filed])
    tests = tests[~tests["test"].isin(worked["test"][worked["worked"] <= worked["year"]])]
    error = tests["pci_f"] - tests["pci"]
    scores = (
        tests.assign(error=error, size=error.abs())
        .groupby("filing")
        .agg(surveys=("error", "size"), mean_error=("size", "mean"), bias=("error", "mean"))
    )
    return filings.join(scores, on="filing").fillna({"surveys": 0})
