"""Plans that price lost operations against the rules, on four airports."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np

import gis_pms
from benchmarks import inputs
from benchmarks.cases import benchmark

_AIRPORTS = {"ELLX": "Luxembourg", "LFBO": "Toulouse", "LFPG": "Paris Charles de Gaulle"}
_RIVALS = ("cost-only", "worst-first", "MP1")
_COLUMNS = ("Airport", "Method", *_RIVALS, "Chosen", "Its name", "Gain over MP1", "Seconds")


@benchmark
def tradeoff(folder: Path) -> Iterator[str]:
    """Cost and worst-year resilience. The airports from OpenStreetMap have random PCIs."""
    yield _line(*_COLUMNS)
    yield _line(*["---"] * len(_COLUMNS))
    yield _row("LaGuardia", inputs.sample_store("laguardia", folder / "laguardia"))
    for code, name in _AIRPORTS.items():
        source = Path(os.environ.get("GIS_PMS_DATA", ""), "osm", f"{code}.geojson")
        if source.exists():
            yield _row(name, _with_random_pci(source, folder))
        else:
            yield f"{name} is left out: set GIS_PMS_DATA to a folder with osm/{source.name}."


def _with_random_pci(source: Path, folder: Path) -> Path:
    features, store = gpd.read_file(source), folder / f"{source.stem}.gpkg"
    features["pci"] = np.random.default_rng(1).integers(45, 100, len(features))
    features.to_file(folder / source.name)
    gis_pms.import_source(folder / source.name, store)
    return store


def _row(name: str, store: Path) -> str:
    start = time.perf_counter()
    found = gis_pms.tradeoff(store, workers=1).summary
    plans = {plan["name"]: plan for plan in found["plans"]}
    chosen = next(plan for plan in found["plans"] if plan["chosen"])
    shown = [*(plans[rival] for rival in _RIVALS), chosen]
    return _line(
        name,
        found["method"],
        *(f"${plan['cost'] / 1e6:.1f}M, {plan['worst_resilience']:.4f}" for plan in shown),
        chosen["name"] + "".join(f", beaten by {rule}" for rule in found["beaten_by"]),
        f"{chosen['gain']:+.4f} ({chosen['gain_std_error']:.4f})",
        f"{time.perf_counter() - start:.0f}",
    )


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
