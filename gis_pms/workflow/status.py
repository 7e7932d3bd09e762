"""The `status` step."""

from os import PathLike
from pathlib import Path

import pandas as pd
from typing_extensions import TypedDict

from gis_pms.airfield.arguments import with_shared_parameters
from gis_pms.airfield.result import Result
from gis_pms.results.account import Summary
from gis_pms.results.adopted import FilingListed
from gis_pms.store.geopackage import check_format
from gis_pms.store.provenance import read_records
from gis_pms.store.transaction import connect, tables


class StoredStep(TypedDict):
    """A step's last run."""

    step: str
    """The step. A named plan is `plan__NAME`."""
    finished: str
    """When, in ISO 8601 and UTC."""
    package_version: str
    """The version of gis-pms that ran it."""
    stale: bool
    """Whether its data, its model or a setting that it shares has changed since."""
    stale_reason: str | None
    """Which of those."""
    layers: list[str]
    """The layers that it wrote."""


class StatusSummary(Summary):
    """The results that a store holds."""

    steps: list[StoredStep]
    """Each step that has run."""
    stale: list[str]
    """The steps to run again."""
    filings: list[FilingListed]
    """Each programme that was adopted, the oldest first."""


@with_shared_parameters
def status(store: str | PathLike[str]) -> Result:
    """Which steps a store holds, and which are stale: their data, model or settings have changed.

    Returns
    -------
    Result
        Its summary lists the `steps`, names those that are `stale`, and lists the `filings`.

    Examples
    --------
    >>> gis_pms.status("airfield.gpkg")
    Nothing is stale.
    """
    check_format(Path(store))
    with connect(Path(store)) as connection:  # not through `Store`, since GDAL is slow to load
        records = read_records(connection).values()
        names = list(FilingListed.__annotations__)
        filed = "filings" in tables(connection) & {n for record in records for n in record.layers}
        query = f"SELECT {', '.join(names)} FROM filings ORDER BY filing"
        filings = pd.DataFrame(connection.execute(query).fetchall() if filed else [], columns=names)
    keys = ("step", "finished", "package_version", "stale", "stale_reason", "layers")
    steps = pd.DataFrame([{key: getattr(record, key) for key in keys} for record in records])
    stale = steps["step"][steps["stale"]].tolist()
    headline = f"Stale, so run again: {', '.join(stale)}." if stale else "Nothing is stale."
    table = steps.assign(layers=steps["layers"].str.join(", "))
    shown = {"Steps": table, "Filings": filings.astype({"first_year": str})}
    return Result(
        headline, {"steps": steps, "stale": stale, "filings": filings}, shown, Path(store)
    )
