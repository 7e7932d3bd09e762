"""The invented files that the scenarios read."""

from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from tests.support import CROSS, LOOP, SMALL, drawing, placed, raster, small

AROUND = (-500, -500, 3500, 900)
PARALLEL = SMALL | {"RWY 08/26": (0, -545, 3000, -500), "TWY C": (0, -500, 23, -22.5)}
CROSSED = CROSS | {
    "TWY A": (2900, 22.5, 2923, 1900),
    "TWY B": (1022.5, 1900, 2923, 1923),
    "Apron": (2923, 800, 3200, 1000),
}


def lines(courses, **columns):
    shapes = placed([shapely.LineString(course) for course in courses.values()])
    return gpd.GeoDataFrame(geometry=shapes).assign(facility_id=list(courses), pci=80, **columns)


def write_all(folder):
    """`NAME.gpkg` is an airfield, and `NAME.csv` its surveys if it has any."""
    _airfields(folder)
    _history(folder)
    _equipment(folder)
    raster(folder / "depth.tif", [[0.0, 0.5]], AROUND)
    raster(folder / "ground.tif", [[12.0, 9.5]], AROUND)
    raster(folder / "level.tif", [[12.0, 12.0]], AROUND)
    raster(folder / "photo.tif", np.full((3, 4, 4), 90, "uint8"), AROUND)
    (folder / "deducts.csv").write_text("code,severity,density_percent,deduct\n41,M,1,80\n")
    (folder / "corrected.csv").write_text(
        "material,q,total_deduct,corrected_deduct\nasphalt,2,9,90"
    )
    (folder / "curves.csv").write_text("family,age,pci\nall,0,100\nall,10,0\n")
    (folder / "treatments.csv").write_text("name,unit_cost\nasphalt_overlay,20\n")


def _airfields(folder):
    other = small(airport_id="B", facility_id=[f"{name} B" for name in SMALL])
    courses = {
        "RWY 09/27": [(0, 0), (3000, 0)],
        "TWY A": [(0, 0), (0, 160), (3000, 160), (3000, 0)],
        "Road 1": [(0, 400), (500, 400)],
    }
    layers = {
        "small": small(zone=list("aabbccddeeffgg"), half=list("aaaaaaabbbbbbb")),
        "worn": small(pci=78),
        "ranked": small(rank=[*"P" * 13, "S"], eligible="no"),
        "dated": small(inspected="2022-06-01"),
        "vague": small(surface=None, pci=[None, *[80] * 13], other=50, inspected="03/04/2024"),
        "by_year": small(pci=None, PCI_2018=80, PCI_2022=70),
        "coded": small(inspected="2022-06-01", use="Q", surface="Q", lateral="Q"),
        "loop": drawing(LOOP, pci=[99, 99, 52, 99, 46, 99]),
        "parallel": drawing(PARALLEL, pci=60),
        "crossed": drawing(CROSSED),
        "aprons": drawing(SMALL | {"Apron 2": (300, 173, 700, 373)}),
        "gapped": drawing(SMALL | {"Apron": (1300, 251, 1700, 450)}),
        "lines": lines(courses, use=["runway", "taxiway", "road"]),
        "lines_with_widths": lines(courses, width=40),
        "two_airports": pd.concat(
            [small(airport_id="A"), other.set_geometry(other.translate(0, 20_000))]
        ),
    }
    for name, layer in layers.items():
        layer.to_file(folder / f"{name}.gpkg")
    route = {"TWY A": [(11, 0), (11, 160), (1500, 160)], "TWY B": [(1500, 160), (1500, 300)]}
    lines(route).to_file(folder / "route.gpkg")
    names = [*list(SMALL)[:-1], "Перрон"]
    small(facility_id=names).to_file(folder / "cyrillic.shp", encoding="cp1251")
    (folder / "cyrillic.cpg").unlink()


def _history(folder):
    """Forty aprons. The western half wear at one pace, and the others slower and at many."""
    rng, count = np.random.default_rng(1), 40
    boxes = {f"Apron {n}": (75 * n, 0, 75 * n + 75, 50 + n) for n in range(count)}
    west = np.arange(count) < count / 2
    rates = np.where(west, rng.normal(5, 0.2, count), rng.lognormal(0.9, 0.6, count))
    surveys = [
        (name, f"{2005 + age}-06-01", np.clip(100 - rate * age + rng.normal(0, 2), 5, 100).round())
        for name, rate in zip(boxes, rates, strict=True)
        for age in (2, 4, 7, 11, 16)
    ]
    surveys[2] = (*surveys[2][:2], surveys[1][2] + 7)  # noise, or a renewal that is not on record
    columns = {"side": np.where(west, "west", "east"), "constructed": "2005-06-01"}
    drawing(boxes, pci=None, **columns).to_file(folder / "surveyed.gpkg")
    table = pd.DataFrame(surveys, columns=["facility_id", "date", "pci"])
    table.to_csv(folder / "surveyed.csv", index=False)


def _equipment(folder):
    items = gpd.GeoDataFrame(geometry=placed([shapely.Point(3100, 0), shapely.Point(1500, 25)]))
    items = items.assign(equipment_id=["a", "b"], type=["localizer", "runway_lights"])
    items.to_file(folder / "equipment.gpkg")
    rng = np.random.default_rng(1)
    outages_after = {70: [20, 60, 150], 140: [10, 20, 60], 210: [10, 20]}  # hours of maintenance
    log = []
    for item in "ab":
        for year, (before, hours) in enumerate(pairwise(rng.choice([70, 140, 210], 60)), 1965):
            day, outage = f"{year}-06-01", rng.choice(outages_after[before])
            log += [(item, day, 60, hours), (item, day, 80, outage)]
    table = pd.DataFrame(log, columns=["equipment_id", "date", "code", "hours"])
    table.to_csv(folder / "log.csv", index=False)
