"""Giving each facility a unique id, and finding the facilities that a user names."""

import re
from collections.abc import Callable, Iterable

import geopandas as gpd
import numpy as np
import pandas as pd

from gis_pms.arrays import Mask
from gis_pms.errors import InputError, some, suggestion
from gis_pms.findings import Findings
from gis_pms.inventory.parsing import vocabulary
from gis_pms.inventory.parsing.fields import add_flag


def own_ids(typed: pd.DataFrame) -> pd.Series:
    """What each row calls itself: its facility id, its section id or its name."""
    ids = pd.Series(None, index=typed.index, dtype=object)
    for field in ("facility_id", "section_id", "name"):
        if field in typed and (field != "name" or ids.isna().all()):
            ids = ids.where(ids.notna(), typed[field])
    return ids


def assign_ids(features: gpd.GeoDataFrame, findings: Findings) -> gpd.GeoDataFrame:
    """Set `facility_id`, prefixed by branch or airport where ids repeat between those."""
    features = features.copy()
    own = own_ids(features)
    missing = own.isna()
    numbers = pd.Series(range(1, len(own) + 1), index=own.index).astype(str)
    stems = features["branch_id"].where(features["branch_id"].notna(), "F")
    alone = features["branch_id"].notna() & ~stems.duplicated(keep=False)
    ids = own.where(~missing, stems.where(alone, stems + "-" + numbers))
    add_flag(features, missing, "facility_id:generated")
    for scope, within in (("branch_id", ["airport_id"]), ("airport_id", [])):
        groups = [ids, *(features[name].fillna("") for name in within)]
        if features[scope].groupby(groups).nunique().max() > 1:
            ids = ids.where(features[scope].isna(), features[scope].astype(str) + "-" + ids)
            findings.note(
                "compound-id", f"ids repeat, so each facility_id starts with its {scope}", ""
            )
    features["facility_id"] = ids
    features["section_id"] = features["section_id"].where(features["section_id"].notna(), own)
    return features


def renumbered(features: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Make ids unique by adding ` (2)`, ` (3)` and so on."""
    features = features.copy()
    while (repeat := features.groupby("facility_id").cumcount()).any():
        features["facility_id"] += (" (" + (repeat + 1).astype(str) + ")").where(repeat > 0, "")
        add_flag(features, repeat > 0, "facility_id:renumbered")
    return features


def as_designator(name: str) -> str:
    """`06/24` for `RWY 6-24`, but not for `RWY 6-24 section 3`."""
    whole = re.fullmatch(r"(runway|rwy?)?[ _-]*\d\d?[LRC]?[-/_ ]\d\d?[LRC]?", name, re.IGNORECASE)
    return (whole and vocabulary.runway_in_name(name)) or name


def named_facilities(
    facilities: pd.DataFrame, names: Iterable[str], where: str, airport: str | None = None
) -> Mask:
    """The facilities that a user means by facility ids, branch ids or runway designators."""
    on_runway = facilities[["runway_id", "crossing_runway_id"]].where(facilities["use"] == "runway")

    def called(name: str, among: pd.Series) -> pd.Series:
        own = among & (facilities["facility_id"] == name)
        branch = (facilities["branch_id"] == name) | on_runway.eq(as_designator(name)).any(axis=1)
        return own if own.any() else among & branch

    chosen = np.zeros(len(facilities), dtype=bool)
    for name in names:
        meant = at_one_airport(facilities, name, called, where, airport)
        if not meant.any():
            known = [*facilities["branch_id"].unique(), *facilities["facility_id"]]
            place = f" at {airport}" if airport else ""
            advice = suggestion(name, known)
            raise InputError(f"{where}: there is no facility or branch '{name}'{place}. {advice}")
        chosen |= meant
    return chosen


def at_one_airport(
    facilities: pd.DataFrame,
    name: str,
    called: Callable[[str, pd.Series], pd.Series],
    where: str,
    airport: str | None = None,
) -> Mask:
    """What `called` finds for a name, which may say its airport, as in `ORD: 09/27`."""
    airports = facilities["airport_id"]
    if airport is not None and not airports.eq(airport).any():
        advice = suggestion(airport, airports.unique())
        raise InputError(f"{where}: there is no airport '{airport}'. {advice}")
    among = airports.eq(airport) | (airport is None)
    meant = called(name, among)
    for each in [] if meant.any() else airports[among].unique():
        if name.startswith(f"{each}:"):
            meant = called(name.removeprefix(f"{each}:").strip(), airports.eq(each))
    if len(found := sorted(airports[meant].unique())) > 1:
        raise InputError(
            f"{where}: '{name}' is at {len(found)} airports ({some(found)}). "
            f"Say which, as in '{found[0]}: {name}'."
        )
    return meant.to_numpy(dtype=bool)


def split_names(text: str, facilities: pd.DataFrame) -> list[str]:
    """Ids with commas between. An id may itself hold a comma."""
    known, names = {*facilities["facility_id"], *facilities["branch_id"]}, []
    parts = text.split(",")
    while parts:
        fits = (n for n in range(len(parts), 1, -1) if ",".join(parts[:n]).strip() in known)
        count = next(fits, 1)
        names.append(",".join(parts[:count]).strip())
        del parts[:count]
    return [name for name in names if name]
