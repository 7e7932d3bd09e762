"""Draw the sample airfields into sample_airfields/. Their study files are written separately.

Runway ends are from OurAirports (public domain), and O'Hare's counts and shares from Noruzoliaee
and Zou (2019), Table 2. Everything else is invented: the cuts, the taxiways, and each survey,
which is drawn from the published O'Hare model or from `MEADOWLARK_YEARS`. Meadowlark's distresses
are drawn from `DISTRESS_MIXES`, and scaled until they give its last PCIs.
"""

import sys
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from shapely import affinity

from gis_pms.deterioration.models.model import States
from gis_pms.deterioration.models.ohare import ohare
from gis_pms.distress.catalogue import DISTRESSES, JOINT_SEAL_DAMAGE
from gis_pms.distress.deducts import shipped_curves
from gis_pms.distress.sampling import lay_out
from gis_pms.distress.scoring import roll_up, score
from gis_pms.parallel import Executor
from gis_pms.spatial.ground import in_metres
from gis_pms.spatial.sanity import first_claim
from gis_pms.spatial.strips import Strip
from gis_pms.study.distress import DistressSettings

STATES = States((75, 50.99))
KEEL_M = 15.24
MEADOWLARK_YEARS = {"asphalt": (13, 11), "concrete": (24, 20), "shape": 6}
"""The Weibull scales of states 1 and 2, and their shape."""
OHARE = {
    # Ends, width (ft), facilities, % concrete, % in states 2 and 3, and an invented year built.
    "09R/27L": ((41.98390, -87.91835), (41.98390, -87.88905), 150, 28, 21.76, 58.69, 0, 2005),
    "09L/27R": ((42.00283, -87.92667), (42.00283, -87.89909), 150, 9, 100, 0, 0, 2008),
    "04R/22L": ((41.95330, -87.89940), (41.96990, -87.87980), 150, 9, 0, 0, 0, 2011),
    "04L/22R": ((41.98170, -87.91390), (41.99750, -87.89640), 150, 34, 0, 11.55, 0.48, 2008),
    "14R/32L": ((41.99040, -87.93310), (41.97010, -87.91020), 200, 24, 0, 9.54, 0, 2009),
    "10L/28R": ((41.96900, -87.93150), (41.96910, -87.88370), 150, 21, 29.67, 40.34, 0, 2007),
    "10C/28C": ((41.96570, -87.93150), (41.96570, -87.89180), 200, 19, 100, 0, 0, 2013),
}
LAGUARDIA = {
    "04/22": ((40.76920, -73.88410), (40.78540, -73.87070)),
    "13/31": ((40.78230, -73.87850), (40.77210, -73.85710)),
}
EQUIPMENT_CHANCES = [
    [[0.55, 0.33, 0.12], [0.1, 0.55, 0.35], [0.05, 0.2, 0.75]],
    [[0.82, 0.15, 0.03], [0.45, 0.45, 0.1], [0.25, 0.45, 0.3]],
    [[0.95, 0.04, 0.01], [0.8, 0.17, 0.03], [0.65, 0.28, 0.07]],
]
"""By how much maintenance is done: the chances of next year's state."""
DISTRESS_MIXES = {
    "young asphalt": [(48, "L", 1, 7), (57, "L", 0.8, 30)],
    "aged asphalt": [(48, "L", 1, 9), (48, "M", 0.7, 3), (57, "L", 0.9, 60), (50, "L", 0.15, 2)],
    "overloaded asphalt": [
        (41, "M", 1, 4),
        (53, "M", 0.8, 2.5),
        (41, "H", 0.3, 1),
        (48, "M", 0.8, 2),
    ],
    "concrete": [
        (JOINT_SEAL_DAMAGE, "M", 1, 100),
        (63, "L", 0.7, 10),
        (74, "M", 0.9, 12),
        (75, "L", 0.6, 10),
        (71, "L", 0.5, 10),
        (73, None, 0.5, 10),
    ],
}
"""Code, severity, the chance that a unit has it, and its usual quantity per 100 m2 or slabs."""
OVERLOADED = ("TWY E", "Hangar Apron-1")
"""Light pavement that fuel trucks use."""
MEADOWLARK_PROGRAMME = [
    ("Hangar apron", "Hangar Apron-1", 2027, "Asphalt overlay", "proposed", 520_000),
    ("Hangar apron", "TWY E", 2027, "Asphalt reconstruction", "proposed", 80_000),
    ("Taxiway A seal", "TWY A", 2027, "Seal coat", "proposed", 155_000),
    ("Taxiway D slabs", "TWY D", 2027, "Slab repair", "proposed", 90_000),
    ("Taxiway B overlay", "TWY B, TWY B1", 2028, "Asphalt overlay", "proposed", 320_000),
    ("Taxiway A3 overlay", "TWY A3", 2029, "Asphalt overlay", "proposed", 115_000),
    ("Runway 17/35 seal", "17/35", 2030, "Seal coat", "proposed", 140_000),
    ("Main apron slabs", "Main Apron-2", 2032, "Slab repair", "proposed", 900_000),
    *(
        ("Runway 08/26 overlay", where, year, "Asphalt overlay", "proposed", cost)
        for where, year, cost in [
            ("08-X, 08-04L, 08-04K, 08-04R", 2028, 600_000),
            ("08-03L, 08-03K, 08-03R", 2029, 630_000),
            ("08-02L, 08-02K, 08-02R", 2030, 640_000),
            ("08-01L, 08-01K, 08-01R", 2031, 660_000),
        ]
    ),
]
"""Within its budget, with ordinary mistakes: Taxiway B is too early, the main apron too late."""


@dataclass
class Piece:
    facility: str
    branch: str
    use: str
    surface: str
    built: int
    shape: shapely.Geometry
    lateral: str | None = None
    state: int | None = None
    """The state that it must be in at the last survey, from 0."""


def strip_between(ends, width_m, crs):
    to_map = pyproj.Transformer.from_crs(4326, crs)
    return Strip(*(np.array(to_map.transform(*end)) for end in ends), width_m)


def patch(strip, start, end, left, right):
    corners = [strip.at(s) + side * strip.across for s in (start, end) for side in (left, right)]
    return shapely.MultiPoint(corners).convex_hull


def runway(name, strip, stations, surface, built):
    """A keel and two outbands between each pair of stations."""
    keel, edge = min(KEEL_M, strip.width_m / 2) / 2, strip.width_m / 2
    bands = {"L": (keel, edge), "K": (-keel, keel), "R": (-edge, -keel)}
    return [
        Piece(
            f"{name.split('/')[0]}-{number:02}{side}",
            name,
            "runway",
            surface,
            built,
            patch(strip, *span, *offsets),
            "keel" if side == "K" else "outband",
        )
        for number, span in enumerate(pairwise(stations), 1)
        for side, offsets in bands.items()
    ]


def ohare_pieces(rng):
    strips = {name: strip_between(row[:2], row[2] * 0.3048, 26916) for name, row in OHARE.items()}
    crossing = strips["09R/27L"].band().intersection(strips["04L/22R"].band())
    pieces = []
    for name, (_, _, _, count, concrete, worn, failed, built) in OHARE.items():
        strip, extra, start = strips[name], [], 0.0
        if name == "09R/27L":
            extra = [Piece("09R-X", name, "runway", "APC", built, crossing, "keel")]
        elif count % 3:  # a full-width section at the threshold
            start = strip.length_m * (failed or 3) / 100
            shape = patch(strip, 0, start, -strip.width_m / 2, strip.width_m / 2)
            extra = [Piece(f"{name[:3]}-00", name, "runway", "APC", built, shape, "keel")]
        lengths = rng.uniform(0.7, 1.3, count // 3)
        slabs = round(len(lengths) * concrete / 100)
        if 0 < concrete < 100:
            lengths[-slabs:] *= (
                concrete / (100 - concrete) * lengths[:-slabs].sum() / lengths[-slabs:].sum()
            )
        stations = start + np.r_[0, lengths.cumsum()] / lengths.sum() * (strip.length_m - start)
        own = runway(name, strip, stations, "APC", built)
        for piece in own:
            piece.shape = piece.shape.difference(crossing)
        for piece in own[len(own) - 3 * slabs :] + (extra if concrete == 100 else []):
            piece.surface, piece.built = "PCC", built if concrete == 100 else 2001
        set_states(extra + own, worn, rng)
        if failed:
            extra[0].state, extra[0].built = 2, 1997
        pieces += extra + own
    return pieces


def set_states(pieces, worn_percent, rng):
    """Of many random sets of asphalt facilities, keel the likelier, the one nearest the share."""
    area = np.array([piece.shape.area for piece in pieces])
    odds = np.array(
        [
            (p.surface == "APC" and p.facility[-2:] != "00") * (1 + (p.lateral == "keel"))
            for p in pieces
        ]
    )
    trials = rng.random((2000, len(pieces))) < odds * worn_percent / 100
    worn = trials[np.abs(trials @ area / area.sum() - worn_percent / 100).argmin()]
    for piece, state in zip(pieces, worn, strict=True):
        piece.state = int(state)


def taxiway(name, points, width_m, surface, built):
    """A facility between each pair of points."""
    lines = [shapely.LineString(pair) for pair in pairwise(points)]
    return [
        Piece(
            f"TWY {name}" + f"-{n}" * (len(lines) > 1),
            f"TWY {name}",
            "taxiway",
            surface,
            built,
            line.buffer(width_m / 2, cap_style="flat"),
        )
        for n, line in enumerate(lines, 1)
    ]


def meadowlark_pieces():
    main = Strip(np.array([0.0, 0]), np.array([1500.0, 0]), 30)
    cross = Strip(np.array([1150.0, -380]), np.array([1150.0, 520]), 23)
    pieces = [Piece("08-X", "08/26", "runway", "AAC", 2016, main.band() & cross.band(), "keel")]
    pieces += runway("08/26", main, [0, 380, 760, 1150, 1500], "AAC", 2016)
    for number, span in enumerate(pairwise([0, 380, 640, 900]), 1):
        pieces.append(
            Piece(
                f"17-{number:02}",
                "17/35",
                "runway",
                "AC",
                2021,
                patch(cross, *span, -11.5, 11.5),
                "keel",
            )
        )
    pieces += taxiway(
        "A", [(0, 100), (380, 100), (760, 100), (1150, 100), (1500, 100)], 15, "AC", 2012
    )
    for number, (x, built) in enumerate([(7.5, 2012), (520, 2016), (940, 2012), (1492.5, 2016)], 1):
        pieces += taxiway(f"A{number}", [(x, 0), (x, 100)], 15, "AC", built)
    pieces += taxiway("B", [(1060, 100), (1060, 310), (1060, 520)], 11, "AC", 2021)
    pieces += taxiway("B1", [(1060, 514.5), (1150, 514.5)], 11, "AC", 2021)
    for name, x, built in (("C", 440, 1999), ("D", 640, 1990), ("E", 850, 1994)):
        pieces += taxiway(name, [(x, 100), (x, 150)], 15, "AC" if name == "E" else "PCC", built)
    aprons = {
        "Main Apron-1": (400, 150, 540, 240, "PCC", 2006),
        "Main Apron-2": (540, 150, 680, 240, "PCC", 1990),
        "Hangar Apron-1": (790, 150, 910, 215, "AC", 2008),
        "Hangar Apron-2": (790, 215, 910, 280, "AC", 2021),
    }
    for name, (*box, surface, built) in aprons.items():
        pieces.append(Piece(name, name[:-2], "apron", surface, built, shapely.box(*box)))
    for piece in pieces:  # to an empty place, with the main runway on a bearing of 080
        piece.shape = affinity.translate(
            affinity.rotate(piece.shape, 10, (0, 0)), 500_000, 4_300_000
        )
    return pieces


def laguardia_pieces():
    strips = {name: strip_between(ends, 45.72, 26918) for name, ends in LAGUARDIA.items()}
    first, second = strips.values()
    pieces = [Piece("04-X", "04/22", "runway", "APC", 2023, first.band() & second.band(), "keel")]
    centre = shapely.get_coordinates(first.axis & second.axis)[0]
    for (name, strip), built in zip(strips.items(), (2023, 2025), strict=True):
        pieces += runway(name, strip, np.linspace(0, strip.length_m, 7), "APC", built)
    # The terminals lie in the angle between the runways' long arms.
    arms = {
        "A": (-first.along, second.along, first.start),
        "B": (second.along, -first.along, second.end),
    }
    connectors, aprons = [], []
    for letter, (along, inward, end) in arms.items():
        length = float((end - centre) @ along)

        def at(station, offset, along=along, inward=inward):
            return centre + station * along + offset * inward

        stations = np.linspace(330, length - 12, 9)
        for name, offset in ((letter, 120), (letter * 2, 230)):
            start = offset - 11.5
            pieces += taxiway(
                name, [at(s, offset) for s in np.linspace(start, length, 5)], 23, "AC", 2020
            )
        for number, station in enumerate(stations, 1):
            connectors += taxiway(
                f"{letter}{number}", [at(station, 0), at(station, 230)], 23, "AC", 2022
            )
        for number, pair in enumerate([stations[2:4], stations[5:8]], 1):
            corners = [at(s, o) for s in (pair[0] - 40, pair[-1] + 40) for o in (290, 460)]
            name = f"Apron {letter}{number}"
            aprons.append(
                Piece(name, name, "apron", "PCC", 2020, shapely.MultiPoint(corners).convex_hull)
            )
            for letter_end, station in zip("XYZ", pair, strict=False):
                connectors += taxiway(
                    f"{letter}{letter_end}{number}",
                    [at(station, 230), at(station, 290)],
                    23,
                    "AC",
                    2022,
                )
    for name, along, inward, end in (
        ("C", first.along, second.along, first.end),
        ("D", -second.along, -first.along, second.start),
    ):
        length = float((end - centre) @ along)
        corner = centre + (length - 12) * along
        pieces += taxiway(
            name,
            [centre + 120 * inward - 110 * along, centre + 120 * inward + length * along],
            23,
            "AC",
            2020,
        )
        connectors += taxiway(f"{name}1", [corner, corner + 120 * inward], 23, "AC", 2022)
    return pieces + aprons + connectors


def history(pieces, years, rng, scales=None):
    """Each facility's PCI at each survey, falling evenly through random times in state."""
    table = pd.DataFrame(
        {
            "facility_id": [p.facility for p in pieces],
            "surface": [p.surface for p in pieces],
            "lateral": [p.lateral for p in pieces],
        }
    )
    published, rows = ohare(STATES).weibulls(table), []
    for index, piece in enumerate(pieces):
        scale, shape = np.exp(published.log_scale[index]), published.shape[index]
        if scales:
            scale, shape = (
                scales["concrete" if piece.surface == "PCC" else "asphalt"],
                np.full(2, scales["shape"]),
            )
        ages = np.array([year - piece.built for year in years if year > piece.built])
        while True:
            first, second = scale * rng.weibull(shape)
            pci = np.interp(
                ages, [0, first, first + second, first + 3 * second], [100, 75, 51, 3]
            ).round()
            if piece.state in (None, STATES.of(pci[-1])):
                break
        rows += [
            (piece.facility, f"{piece.built + age}-05-15", int(value))
            for age, value in zip(ages, pci, strict=True)
        ]
    return pd.DataFrame(rows, columns=["facility_id", "date", "pci"])


def write(folder, pieces, crs, surveys, origin):
    folder.mkdir(parents=True, exist_ok=True)
    columns = {
        "SECTION": "facility",
        "BRANCH": "branch",
        "USE": "use",
        "SURFACE": "surface",
        "BUILT": "built",
    }
    table = {column: [getattr(piece, name) for piece in pieces] for column, name in columns.items()}
    shapes = first_claim(shapely.set_precision([piece.shape for piece in pieces], 0.001))
    layer = gpd.GeoDataFrame(table | {"ORIGIN": origin}, geometry=shapes, crs=crs)
    layer.to_file(
        folder / "pavement.shp",
        layer_options={"DBF_DATE_LAST_UPDATE": "2000-01-01", "RESIZE": "YES"},
    )
    surveys.assign(origin="invented").to_csv(
        folder / "inspections.csv", index=False, lineterminator="\n"
    )


def write_equipment(folder, rng):
    """Aids beside each runway, and a log of twelve years drawn from `EQUIPMENT_CHANCES`."""
    items = []
    for name, ends in LAGUARDIA.items():
        strip = strip_between(ends, 45.72, 26918)
        places = {
            "localizer": (strip.length_m + 250, 0),
            "glide_slope": (320, 110),
            "dme": (strip.length_m + 250, 70),
            "rvr": (450, 110),
            "approach_lights": (-300, 0),
            "runway_lights": (900, 30),
        }
        for kind, (station, offset) in places.items():
            items.append((f"{kind}-{name[:2]}", kind, strip.at(station) + offset * strip.across))
    items.append(("radar", "radar", strip.at(1500) + 500 * strip.across))
    names, kinds, points = zip(*items, strict=True)
    table = {"equipment_id": names, "type": kinds, "origin": "invented"}
    layer = gpd.GeoDataFrame(table, geometry=shapely.points(points), crs=26918).to_crs(4326)
    layer.to_file(folder / "equipment.geojson", COORDINATE_PRECISION=6)
    log = []
    for name in names:
        state = 0
        for year in range(2014, 2026):
            action, down = rng.integers(3), rng.uniform(*[(2, 40), (46, 85), (90, 200)][state])
            entries = [
                (60, 35 * (action + 1)),
                (65, 35 * (action + 1)),
                (rng.integers(80, 90), down),
            ]
            for code, hours in entries:
                day = pd.Timestamp(year, 1, 1) + pd.Timedelta(days=rng.integers(365))
                log.append((name, f"{day:%Y-%m-%d}", code, round(hours, 1), "invented"))
            state = rng.choice(3, p=EQUIPMENT_CHANCES[action][state])
    table = pd.DataFrame(log, columns=["equipment_id", "date", "code", "hours", "origin"])
    table.sort_values(["date", "equipment_id"]).to_csv(
        folder / "equipment_log.csv", index=False, lineterminator="\n"
    )


def write_distresses(folder, rng):
    """The findings of each facility's last survey, in the units that `gis-pms survey` draws."""
    names = {"SECTION": "facility_id", "SURFACE": "surface"}
    layer = gpd.read_file(folder / "pavement.shp").rename(columns=names).assign(airport_id="")
    units = lay_out(layer, np.ones(len(layer), bool), DistressSettings(), 1, Executor())
    areas = in_metres(layer).set_index("facility_id").area
    surveys = pd.read_csv(folder / "inspections.csv").sort_values("date")
    last = surveys.groupby("facility_id").last()
    sample = pd.DataFrame(units[units["sample_type"].notna()]).round({"area_m2": 0})
    tables = [
        findings(own.reset_index(drop=True), last["pci"][name], areas, rng).assign(
            date=last["date"][name]
        )
        for name, own in sample.groupby("facility_id", sort=False)
    ]
    table = pd.concat(tables).rename(columns={"code": "distress"})
    table["unit"] = table["distress"].map({code: d.measure for code, d in DISTRESSES.items()})
    columns = "facility_id date sample_unit area_m2 slabs distress severity quantity unit"
    table[columns.split()].assign(origin="invented").to_csv(
        folder / "distresses.csv", index=False, lineterminator="\n", float_format="%g"
    )


def findings(units, pci, areas, rng):
    """One facility's distresses: a random mix, at whichever of many extents gives its PCI."""
    concrete = units["material"][0] == "concrete"
    mix = "concrete" if concrete else "young asphalt" if pci > 85 else "aged asphalt"
    mix = "overloaded asphalt" if units["facility_id"][0] in OVERLOADED else mix
    kinds = pd.DataFrame(DISTRESS_MIXES[mix], columns=["code", "severity", "chance", "usual"])
    extents = pd.DataFrame({"date": range(300), "extent": np.geomspace(0.1, 10, 300)})
    trials = extents.merge(units, how="cross")  # each extent is scored as a survey of its own
    for _ in range(50):
        drawn = units[["sample_unit"]].merge(kinds, how="cross")
        drawn["usual"] *= rng.lognormal(0, 0.35, len(drawn))
        drawn = drawn[rng.random(len(drawn)) < drawn["chance"]]
        found = trials.reset_index(names="unit").merge(drawn, on="sample_unit")
        size = found["slabs" if concrete else "area_m2"]
        share = (found["usual"] * found["extent"] / 100).clip(upper=1)
        share[found["code"] == JOINT_SEAL_DAMAGE] = 1
        found["quantity"] = (share * size).round().clip(lower=1)
        scored = score(trials, found, shipped_curves()).units
        miss = (roll_up(scored, areas).set_index("date")["pci"] - pci).abs()
        if miss.min() <= 0.25:
            return found[found["date"] == miss.idxmin()]
    raise ValueError(f"no extent of the mix '{mix}' gives a PCI of {pci}")


def main(root):
    rng = np.random.default_rng(1)
    pieces = ohare_pieces(rng)
    write(
        root / "ohare", pieces, 26916, history(pieces, range(2000, 2016, 3), rng), "reconstructed"
    )
    rng, pieces = np.random.default_rng(2), meadowlark_pieces()
    write(
        root / "meadowlark",
        pieces,
        26914,
        history(pieces, range(2002, 2027, 3), rng, MEADOWLARK_YEARS),
        "invented",
    )
    work = [
        (
            p.facility,
            f"{p.built}-05-15",
            "Asphalt overlay" if p.surface == "AAC" else "New construction",
        )
        for p in pieces
    ]
    table = pd.DataFrame(work, columns=["facility_id", "date", "action"]).assign(origin="invented")
    table.to_csv(root / "meadowlark" / "work.csv", index=False, lineterminator="\n")
    columns = ["project", "location", "year", "action", "status", "cost"]
    table = pd.DataFrame(MEADOWLARK_PROGRAMME, columns=columns).sort_values("year", kind="stable")
    table.assign(origin="invented").to_csv(
        root / "meadowlark" / "programme.csv", index=False, lineterminator="\n"
    )
    write_distresses(root / "meadowlark", np.random.default_rng(4))
    rng, pieces = np.random.default_rng(3), laguardia_pieces()
    write(root / "laguardia", pieces, 26918, history(pieces, [2024, 2026], rng), "schematic")
    write_equipment(root / "laguardia", rng)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "sample_airfields")
