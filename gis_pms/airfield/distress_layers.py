"""A distress survey as the store holds it: three layers, and an inspection for each facility."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas as gpd
import pandas as pd
import shapely

from gis_pms.distress.reading.survey_rows import shapes_of
from gis_pms.distress.scoring import SURVEY
from gis_pms.inventory.history import records
from gis_pms.store import schema

if TYPE_CHECKING:
    from gis_pms.distress.reading.scored_survey import Survey
    from gis_pms.inventory.history.history_files import HistoryReader

DISTRESS_LAYERS = ("distress_surveys", "sample_units", "distresses")
Layers = dict[str, pd.DataFrame]


def add_distresses(
    reader: "HistoryReader",
    facilities: gpd.GeoDataFrame,
    inspections: pd.DataFrame,
    paths: list[Path],
) -> tuple[pd.DataFrame, Layers]:
    """The inspections with those of the files, and the layers of these files alone."""
    from gis_pms.distress.reading.scored_survey import read_survey  # the readers are slow to load

    survey = None
    with reader.findings.collecting():
        survey = read_survey(paths, reader, facilities) if paths else None
    if survey is None:
        return inspections, {}
    flags = survey.units["flags"].fillna("").astype(str)
    rough = flags.str.contains("date:rough").groupby([survey.units[key] for key in SURVEY]).all()
    rows = survey.facilities.join(rough, on=SURVEY)
    rows["flags"] = rows["flags"].map({True: "date:rough; pci:distresses", False: "pci:distresses"})
    new = schema.conform(rows[[*SURVEY, "pci", "flags"]], "inspections")
    return records.merged(inspections, new, SURVEY), _layers(survey, facilities)


def _layers(survey: "Survey", facilities: gpd.GeoDataFrame) -> Layers:
    paved, found = facilities.set_index("facility_id").geometry, survey.distresses
    points = paved.representative_point()[found["facility_id"]].to_numpy().copy()
    for name in ("shape", "place"):
        drawn = found[name].notna().to_numpy()
        points[drawn] = shapely.point_on_surface(shapes_of(found[name])[drawn])
    tables = survey.facilities, survey.units, found
    shapes = (
        paved[survey.facilities["facility_id"]].to_numpy(),
        shapes_of(survey.units["shape"]),
        points,
    )
    layers = {}
    for name, rows, own in zip(DISTRESS_LAYERS, tables, shapes, strict=True):
        rows = rows[[field.name for field in schema.layer(name).fields]].reset_index(drop=True)
        layers[name] = schema.conform(gpd.GeoDataFrame(rows, geometry=own, crs=paved.crs), name)
    return layers


def merged_layers(old: Mapping[str, pd.DataFrame], new: Layers) -> Layers:
    """A new survey replaces all of an old one of the same facility and day."""
    if not new:
        return {}
    surveyed, layers = pd.MultiIndex.from_frame(new["distress_surveys"][SURVEY]), dict(new)
    for name, rows in old.items():
        kept = rows[~pd.MultiIndex.from_frame(rows[SURVEY]).isin(surveyed)]
        if len(kept):
            kept = gpd.GeoDataFrame(kept).to_crs(new[name].crs)
            layers[name] = pd.concat([kept, new[name]], ignore_index=True)
    return layers
