"""Small airfields and planning cases for the tests."""

import importlib.util
import json
import os
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from rasterio.transform import from_bounds
from shapely import affinity

import gis_pms
from gis_pms.cli import main
from gis_pms.deterioration.models.model import States
from gis_pms.deterioration.models.ohare import ohare
from gis_pms.planning.adaptive.planning_problem import build_problem
from gis_pms.planning.adaptive.policies import PlanningInputs
from gis_pms.spatial.groups import Group
from gis_pms.store import schema
from gis_pms.study import parse_study

CRS = 32616
NASTY = "<img src=x onerror=window.hit=1>${window.hit=1}{{ 7*7 }}{% raw %}</script>'\"`\\ ]]>&"


def needs(present, what, kind="tools"):
    """Skip where something is missing, unless GIS_PMS_REQUIRE says that it must be there."""
    if not present:
        if kind in os.environ.get("GIS_PMS_REQUIRE", ""):
            pytest.fail(f"needs {what}")
        pytest.skip(f"needs {what}")


def placed(shapes, angle=0):
    """Shapes in metres, put where UTM's scale is all but true."""
    moved = [affinity.rotate(shape, angle, (0, 0)) for shape in shapes]
    return gpd.GeoSeries(moved, crs=CRS).translate(680_000, 4_640_000)


def drawing(boxes, angle=0, **columns):
    """A layer from `{id: (west, south, east, north)}`."""
    table = {"facility_id": list(boxes), "pci": 80.0, "surface": "AC"} | columns
    shapes = placed([shapely.box(*box) for box in boxes.values()], angle)
    return gpd.GeoDataFrame(geometry=shapes).assign(
        **{k: v for k, v in table.items() if v is not None}
    )


SMALL = {
    **{
        f"RWY 09/27 {n}{side}": (1000 * n - 1000, south, 1000 * n, north)
        for n in (1, 2, 3)
        for side, (south, north) in {"L": (7.5, 22.5), "K": (-7.5, 7.5), "R": (-22.5, -7.5)}.items()
    },
    "TWY A1": (0, 22.5, 23, 150),
    "TWY A2": (2977, 22.5, 3000, 150),
    "TWY A": (0, 150, 3000, 173),
    "TWY B": (1490, 173, 1513, 250),
    "Apron": (1300, 250, 1700, 450),
}


def small(**columns):
    """One runway in keel and outband, a parallel taxiway with two connectors, and an apron."""
    pci = [90.0, 70, 88, 85, 60, 92, 95, 80, 77, 65, 45, 82, 73, 58]
    return drawing(SMALL, **({"pci": pci} | columns))


def stored(folder, layer=None, study=None, **options):
    """Import a layer, and return the store's path."""
    source, store = folder / "source.gpkg", folder / "store.gpkg"
    (small() if layer is None else layer).to_file(source)
    settings = {"start_year": 2026, "horizon_years": 4, "plan": {"runs": 0}} | (study or {})
    gis_pms.import_source(source, store, study=settings, **options)
    return store


def read(store, layer="facilities"):
    rows = gis_pms.status(store).layer(layer)
    return rows.set_index("facility_id") if layer == "facilities" else rows


def codes(result):
    return {problem["code"] for problem in result.summary["problems"]}


def command(capsys, *arguments):
    """The exit status, standard output (parsed, with --json) and standard error."""
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    out, err = capsys.readouterr()
    return stop.value.code, json.loads(out) if "--json" in arguments else out, err


def facility_table(rows):
    """From rows of runway, area, lateral, surface, state and age."""
    names = ["branch_id", "area_m2", "lateral", "surface", "state", "age_in_state"]
    table = pd.DataFrame(rows, columns=names)
    table = table.assign(
        facility_id=[f"F{number}" for number in range(len(table))],
        airport_id="X",
        use="runway",
        runway_id=table["branch_id"],
        pci=table["state"].map({1: 88, 2: 65, 3: 40}),
    )
    return schema.conform(table, "facilities")


def case_of(rows, years, lag=0, **plan):
    """A planning case under the published model, grouped as the paper groups."""
    keys = {"grouping": "none", "gap": 1e-7, "runs": 0, "max_share": {2: 0.05, 3: 0.001}} | plan
    study = parse_study({"start_year": 2015, "horizon_years": years, "plan": keys}, "test")
    table, groups = facility_table(rows), []
    if study.plan.grouping != "none":
        members = table.groupby(["branch_id", "surface"]).indices
        groups = [Group(" ".join(key), own, own[:0]) for key, own in members.items()]
    model = ohare(States(study.deterioration.bounds))
    problem = build_problem(table, np.full(len(table), lag), model, groups, study)
    return PlanningInputs(problem, table, table["pci"].to_numpy(), study.plan, seed=1)


EIGHT = [
    ("A", 15000, "keel", "APC", 1, 6),
    ("A", 15000, "keel", "APC", 2, 2),
    ("A", 30000, "outband", "APC", 1, 3),
    ("A", 30000, "outband", "APC", 1, 1),
    ("B", 12000, "keel", "PCC", 1, 12),
    ("B", 2000, "keel", "PCC", 2, 4),
    ("B", 26000, "outband", "PCC", 1, 9),
    ("B", 20000, "outband", "APC", 1, 4),
]


def edit(store, statement):
    """Change a store from outside, as QGIS would. The index's triggers need these to exist."""
    with closing(sqlite3.connect(store, isolation_level=None)) as connection:
        for name in ("ST_IsEmpty", "ST_MinX", "ST_MaxX", "ST_MinY", "ST_MaxY"):
            connection.create_function(name, 1, lambda _: 0)
        connection.execute(statement)


def raster(path, values, bounds, crs=CRS, **profile):
    """A GeoTIFF of one band or several. `bounds` are in the metres of a drawing."""
    values = np.reshape(values, (-1, *np.shape(values)[-2:]))
    count, height, width = values.shape
    transform = from_bounds(*placed([shapely.box(*bounds)]).to_crs(crs).total_bounds, width, height)
    shape = {"count": count, "height": height, "width": width, "dtype": values.dtype}
    with rasterio.open(path, "w", crs=crs, transform=transform, **shape, **profile) as file:
        file.write(values)
    return path


CROSS = {
    "RWY 09/27 W": (0, -22.5, 977.5, 22.5),
    "RWY 09/27 X": (977.5, -22.5, 1022.5, 22.5),
    "RWY 09/27 E": (1022.5, -22.5, 3000, 22.5),
    "RWY 18/36 S": (977.5, -1000, 1022.5, -22.5),
    "RWY 18/36 N": (977.5, 22.5, 1022.5, 2000),
}
"""Two full-width runways that cross."""


def optional(module):
    needs(importlib.util.find_spec(module.partition(".")[0]), f'{module}: pip install ".[oracles]"')
    return importlib.import_module(module)


def system_python(module, *arguments):
    """Debian's own Python, which is where its QGIS and GDAL are."""

    def run(*words):
        offscreen = os.environ | {"QT_QPA_PLATFORM": "offscreen"}
        command = ["/usr/bin/python3", *map(str, words)]
        return subprocess.run(command, capture_output=True, text=True, env=offscreen)

    needs(
        Path("/usr/bin/python3").exists() and not run("-c", f"import {module}").returncode, module
    )
    return run(*arguments)


# An apron behind a runway, with a link to its west end and a longer way round to the same point.
LOOP = {
    "RWY 09/27": (0, -15, 1000, 15),
    "TWY A": (0, 15, 20, 100),
    "TWY B": (0, 100, 20, 300),
    "TWY C": (20, 100, 420, 120),
    "TWY D": (400, 120, 420, 300),
    "Apron": (0, 300, 420, 400),
}
