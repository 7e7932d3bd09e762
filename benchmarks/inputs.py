"""Invented inputs of any size."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import gis_pms


def airports(count: int, path: Path) -> Path:
    """Airports of 100 facilities each, spread over several UTM zones."""
    boxes = [
        ("RWY 09/27", (150 * n, south, 150 * n + 150, south + 15))
        for n in range(20)
        for south in (-22.5, -7.5, 7.5)
    ]
    boxes += [("TWY A", (150 * n, 150, 150 * n + 150, 173)) for n in range(20)]
    boxes += [("TWY B", (330 * n, 22.5, 330 * n + 23, 150)) for n in range(10)]
    boxes += [("Apron", (1000 + 100 * n, 173, 1100 + 100 * n, 300)) for n in range(10)]
    rng, parts = np.random.default_rng(0), []
    for number in range(count):
        corner = np.array([-105 + number % 40 * 0.5, 33 + number // 40 * 0.3])
        metres = 111_000 * np.array([np.cos(np.radians(corner[1])), 1])
        bounds = np.reshape([box for _, box in boxes], (-1, 2, 2)) / metres + corner
        table = {
            "airport_id": f"K{number:03}",
            "branch_id": [branch for branch, _ in boxes],
            "facility_id": [f"K{number:03}-{n}" for n in range(len(boxes))],
            "surface": ["APC"] * 60 + ["AC"] * 30 + ["PCC"] * 10,
            "pci": rng.normal(rng.uniform(75, 92), 8, len(boxes)).clip(20, 100).round(),
            "inspected": "2026-06-01",
        }
        shapes = shapely.box(*bounds.reshape(-1, 4).T)
        parts.append(gpd.GeoDataFrame(table, geometry=shapes, crs=4326))
    pd.concat(parts).to_file(path)
    return path


def spells(count: int) -> pd.DataFrame:
    """Right-censored, which is the quickest kind for lifelines."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(count, 4)), columns=list("abcd"))
    years = np.exp(2 + table @ [0.3, -0.2, 0.1, 0]) * rng.weibull(1.7, count)
    return table.assign(years=years.clip(upper=12), ended=years < 12)


def sample_store(name: str, folder: Path) -> Path:
    gis_pms.sample(name, folder)
    files = {"inspections": folder / "inspections.csv", "study": folder / "study.toml"}
    gis_pms.import_source(folder / "pavement.shp", folder / "store.gpkg", **files)
    return folder / "store.gpkg"
