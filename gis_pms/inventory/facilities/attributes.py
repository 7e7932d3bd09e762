"""Joining a separate table of attributes to the shapes, by id."""

from collections.abc import Mapping

import geopandas as gpd
import pandas as pd

from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import columns, fields, ids, values
from gis_pms.inventory.parsing.columns import match_columns, overrides_for
from gis_pms.inventory.tables.linking import link


def join(
    source: gpd.GeoDataFrame, table: pd.DataFrame, overrides: Mapping[str, str], findings: Findings
) -> gpd.GeoDataFrame:
    """The source with the table's columns. Where both have a value, the table's is taken."""
    own, _ = _keys(source.drop(columns=source.geometry.name), overrides)
    theirs, key_columns = _keys(table, overrides_for(findings.source, overrides))
    findings.used("column", table.columns, "joined to the shapes")
    if ids.own_ids(own).isna().all():
        raise InputError(
            f"{findings.source}: the shapes have no id to join it by. "
            "Name their id column with --column facility_id=NAME."
        )
    # Each shape goes by its position, and is looked up by the id that it gives itself.
    directory = own.reindex(columns=["branch_id", "airport_id"]).assign(
        facility_id=[f"\0{row}" for row in range(len(own))], section_id=ids.own_ids(own)
    )
    if "branch_id" not in own:
        theirs = theirs.drop(columns="branch_id", errors="ignore")
        key_columns.pop("branch_id", None)
    linked = link(theirs, directory, findings, "attributes")["facility_id"]
    row_of = pd.Series(linked.index, [int(name[1:]) for name in linked])
    names = columns.candidates(table.columns, "branch_name")
    values_of = table.drop(
        columns=[c for f, c in key_columns.items() if f != "airport_id" and c not in names]
    )
    joined = values_of.loc[row_of].set_axis(row_of.index)
    joined = joined[~joined.reset_index(names="\0").duplicated().to_numpy()]
    findings.error(
        "repeated-row",
        "several different rows describe one facility",
        "Keep one row each. A table of surveys by date goes with --inspections.",
        ids.own_ids(own).iloc[joined.index[joined.index.duplicated()]],
    )
    findings.raise_errors()
    missing = ids.own_ids(own).drop(source.index[joined.index])
    findings.warn("no-attributes", "some shapes have no row in it", "Add them.", missing)
    joined, result = joined.reindex(range(len(source))).set_axis(source.index), source.copy()
    for name, cells in joined.items():
        if (same := columns.named(source.columns, name)) and same != source.geometry.name:
            result[fields.free_name(same, result.columns)] = source[same]
            result[same] = cells.where(cells.notna(), values.texts(source[same]))
        else:
            result[fields.free_name(name, result.columns)] = cells
    return result


def _keys(table: pd.DataFrame, overrides: Mapping[str, str]) -> tuple[pd.DataFrame, dict[str, str]]:
    matched = match_columns(table, columns.KEYS, overrides, Findings())
    return fields.typed_fields(table, matched, None, Findings()), matched
