"""Making facilities from centrelines, for airfields that have no polygons."""

from collections import Counter
from collections.abc import Iterator
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from gis_pms.findings import Findings
from gis_pms.inventory.parsing import ids, vocabulary
from gis_pms.inventory.parsing.fields import add_flag
from gis_pms.spatial import ground
from gis_pms.spatial.runways import free_designator
from gis_pms.spatial.sanity import first_claim
from gis_pms.spatial.strips import Strip
from gis_pms.study.inventory import InventorySettings

CUT_FROM = "_cut_from"
"""A column of the facilities that `pave` returns: the id of the feature that each came from."""
_SHORTEST_PIECE_M = 30
_JOIN_GAP_M = 100
_UNNAMED_TAXIWAYS = "Unnamed taxiways"


def pave(
    features: gpd.GeoDataFrame, widths_m: pd.Series, settings: InventorySettings, findings: Findings
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """One airport's facilities with no area counted twice, and its taxiway centrelines."""
    site = ground.in_metres(features.assign(**{CUT_FROM: features["facility_id"]}))
    drawn, lines = site[site.area > 0], _described(site[site.area == 0], widths_m, settings)
    routes = lines.loc[lines["use"] == "taxiway", ["airport_id", "branch_id", "geometry"]]
    every_line = lines
    drawn, lines = _outlines_first(drawn, lines, widths_m)
    runways = _named_runways(lines[lines["use"] == "runway"])
    taxiways = lines[lines["use"] == "taxiway"]
    others = lines.drop(runways.index.union(taxiways.index))
    # Runways claim their ground first, then aprons, then taxiways, the long ones before fillets.
    cut = [*_runway_facilities(runways, settings), *_widened(others[others["use"] == "overrun"])]
    pieces = _widened(_cut_at_junctions(taxiways, every_line), longest_first=True)
    rest = _widened(others[others["use"] != "overrun"])
    ahead = drawn["use"].eq("runway") & (drawn["pci"].notna() | runways["pci"].isna().all())
    facilities = pd.concat([drawn[ahead], *cut, drawn[~ahead], *pieces, *rest])
    facilities.geometry = first_claim(facilities.geometry.to_numpy())
    facilities = facilities[facilities.geometry.notna()]
    covered = site.drop(facilities.index.unique().union(runways.index))
    report = findings.warn if covered["pci"].notna().any() else findings.note
    report(
        "covered",
        "features that lie wholly within other pavement make no facility of their own",
        "",
        covered["facility_id"],
    )
    findings.left_out("row", covered.index, "it lies within other pavement")
    findings.used("row", drawn.index.difference(covered.index), "a facility")
    findings.used("row", lines.index.difference(covered.index), "a centreline, widened")
    findings.used("row", routes.index, "a taxi route")
    facilities = facilities.drop(columns="_width_m", errors="ignore")
    facilities = _identified(facilities, drawn.index, runways.index)
    routes = routes.explode(ignore_index=True)
    return ground.projected(facilities, features.crs), routes.to_crs(features.crs)


def _described(
    lines: gpd.GeoDataFrame, widths_m: pd.Series, settings: InventorySettings
) -> gpd.GeoDataFrame:
    """The lines, each with a use and a width."""
    lines = lines.copy()
    names = lines[["branch_id", "facility_id"]].fillna("").to_numpy()
    read = vocabulary.uses_in_names(names.ravel())
    named = [read[branch] or read[own] for branch, own in names]
    uses = lines["use"].where(lines["use"].notna(), pd.Series(named, lines.index, dtype=object))
    add_flag(lines, lines["use"].isna(), "use:derived")
    lines["use"] = uses.where(uses.notna(), "taxiway" if (uses == "runway").any() else "road")
    wide = dict.fromkeys(["runway", "overrun"], settings.runway_width_m)
    default = lines["use"].map(wide | {"taxiway": settings.taxiway_width_m})
    given = widths_m.loc[lines.index]
    add_flag(lines, given.isna(), "width:assumed")
    add_flag(lines, lines["use"].notna(), "geometry:centreline")
    return lines.assign(_width_m=given.fillna(default).fillna(settings.road_width_m))


def _outlines_first(
    drawn: gpd.GeoDataFrame, lines: gpd.GeoDataFrame, widths_m: pd.Series
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Where a runway or taxiway is drawn both ways, its outline wins over an assumed width.

    The line lends its name and surface. One that runs on, or alone has a PCI, is still widened.
    """
    drawn, lines, spent = drawn.copy(), lines.copy(), []
    shapes, uses = drawn.geometry.to_numpy(), drawn["use"].to_numpy(dtype=object, na_value=None)
    routes = lines[lines["use"].isin(["runway", "taxiway"])] if len(drawn) else lines.iloc[:0]
    tree, unrated = shapely.STRtree(shapes), drawn["pci"].isna().to_numpy()
    for (label, line), path in zip(routes.to_dict("index").items(), routes.geometry, strict=True):
        near = tree.query(path, "intersects")
        near = near[uses[near] == line["use"]]
        inside_m = shapely.length(shapely.intersection(shapes[near], path))
        along = inside_m > shapely.length(shapes[near]) / 4  # not those that it only crosses
        for name in ("branch_id", "runway_id", "surface") if along.any() else ():
            lacking = near[along][drawn[name].iloc[near[along]].isna()]
            if len(lacking) and pd.notna(line[name]):
                drawn.loc[drawn.index[lacking], name] = line[name]
        left_m = path.difference(shapely.union_all(shapes[near])).length
        rated = pd.notna(line["pci"]) and unrated[near].all()
        if left_m < min(_SHORTEST_PIECE_M, path.length / 2) and not rated:
            spent.append(label)
        elif along.any() and pd.isna(widths_m[label]):
            area_m2 = shapely.area(shapes[near[along]]).sum()
            lines.loc[label, "_width_m"] = area_m2 / inside_m[along].sum()
    return drawn, lines.drop(spent)


def _named_runways(pieces: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The pieces with one `runway_id` for those that share a name or continue each other."""
    names = pieces[["runway_id", "branch_id", "section_id"]].fillna("").itertuples(index=False)
    named = [next(filter(None, map(vocabulary.runway_in_name, row)), None) for row in names]
    axes = [_axis(shapely.get_coordinates(line), 0) for line in pieces.geometry]
    pairs = [
        (i, j)
        for i, j in pieces.sindex.query(pieces.geometry, "dwithin", distance=_JOIN_GAP_M).T
        if abs(axes[i].along @ axes[j].along) > 0.99
        and abs((axes[j].at(axes[j].length_m / 2) - axes[i].start) @ axes[i].across) < 20
    ]
    pairs += [(i, named.index(name)) for i, name in enumerate(named) if name]
    runway = ground.components(len(pieces), np.array(pairs))
    found = {runway[i]: name for i, name in enumerate(named) if name}
    for i, axis in enumerate(axes):
        if runway[i] not in found:
            found[runway[i]] = free_designator(axis, set(found.values()))
    return pieces.assign(runway_id=pd.Series([found[r] for r in runway], pieces.index, object))


def _axis(points: np.ndarray, width_m: float) -> Strip:
    centre = points.mean(axis=0)
    direction = np.linalg.svd(points - centre, full_matrices=False)[2][0]
    stations = (points - centre) @ direction
    start, end = centre + stations.min() * direction, centre + stations.max() * direction
    return Strip(start, end, width_m)


def _runway_facilities(
    pieces: gpd.GeoDataFrame, settings: InventorySettings
) -> Iterator[gpd.GeoDataFrame]:
    """Each runway in lengths, each length as a keel and two outbands; crossings come first."""
    runways = {}
    for name, own in pieces.groupby("runway_id"):
        width_m = own["_width_m"].iloc[own.length.argmax()]
        strip = _axis(shapely.get_coordinates(own.geometry.to_numpy()), width_m)
        runways[name] = own, strip.facing(10 * int(name[:2]))
    crossings, lengths = [], []
    for name, (own, strip) in runways.items():
        for other, (_, across) in runways.items():
            if other > name and (shared := strip.band().intersection(across.band())).area > 0:
                crossings.append(_cut_from(own, shared, name, f"x-{other}"))
        keel = min(settings.keel_width_m, strip.width_m / 2) / 2
        edge = strip.width_m / 2
        bands = {"L": (keel, edge), "K": (-keel, keel), "R": (-edge, -keel)}
        for number, span in enumerate(pairwise(_cut_stations(strip, own, settings)), 1):
            for side, offsets in bands.items():
                corners = [strip.at(s) + offset * strip.across for s in span for offset in offsets]
                shape = shapely.MultiPoint(corners).convex_hull
                lengths.append(_cut_from(own, shape, name, f"{number:02}{side}"))
    yield from crossings + lengths


def _cut_stations(
    strip: Strip, pieces: gpd.GeoDataFrame, settings: InventorySettings
) -> list[float]:
    """Even cuts, which also fall where the surface or the PCI changes."""
    alike = pieces.dissolve(["surface", "pci"], dropna=False) if len(pieces) > 1 else pieces
    distinct = len(alike[["geometry"]]) > 1 and (pieces[["surface", "pci"]].nunique() > 1).any()
    breaks = [0.0]
    for station in sorted(strip.stations(line).min() for line in alike.geometry if distinct):
        if breaks[-1] + _SHORTEST_PIECE_M < station < strip.length_m - _SHORTEST_PIECE_M:
            breaks.append(station)
    stations = [0.0]
    for start, end in pairwise([*breaks, strip.length_m]):
        count = max(1, round((end - start) / settings.runway_cut_m))
        stations += list(np.linspace(start, end, count + 1)[1:])
    return stations


def _cut_from(
    pieces: gpd.GeoDataFrame, shape: shapely.Polygon, runway: str, suffix: str
) -> gpd.GeoDataFrame:
    """A facility with the attributes of the piece of centreline that runs through it."""
    nearest = pieces.iloc[[pieces.distance(shape.centroid).argmin()]].copy()
    nearest["branch_id"] = nearest["branch_id"].where(nearest["branch_id"].notna(), runway)
    if nearest["surface"].isna().all():  # a displaced threshold is often left untagged
        nearest["surface"] = pieces["surface"].iloc[pieces.length.argmax()]
    nearest = nearest.assign(facility_id=f"{runway}-{suffix}", area_m2=np.nan)
    return nearest.set_geometry([shape], crs=pieces.crs)


def _cut_at_junctions(taxiways: gpd.GeoDataFrame, lines: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """The taxiways in pieces from junction to junction, each with its source's index label."""
    taxiways = taxiways.set_geometry(taxiways.line_merge()).explode()
    every = lines.geometry.explode().to_numpy()
    tree = shapely.STRtree(every)
    rows, pieces = [], []
    for row, line in enumerate(taxiways.geometry):
        meetings = shapely.intersection(line, every[tree.query(line, "intersects")])
        points = shapely.get_coordinates(meetings[shapely.length(meetings) == 0])
        cuts = [0.0]
        for station in np.sort(shapely.line_locate_point(line, shapely.points(points))):
            if cuts[-1] + _SHORTEST_PIECE_M <= station <= line.length - _SHORTEST_PIECE_M:
                cuts.append(station)
        pieces += [substring(line, *span) for span in pairwise([*cuts, line.length])]
        rows += [row] * len(cuts)
    return taxiways.iloc[rows].set_geometry(gpd.array.from_shapely(pieces, crs=taxiways.crs))


def _widened(lines: gpd.GeoDataFrame, longest_first: bool = False) -> list[gpd.GeoDataFrame]:
    """The lines as polygons. Short street segments go first, lest a long one swallow them."""
    if lines.empty:
        return []
    order = lines.length.round(1)
    if longest_first:
        order = -order.groupby(level=0).transform("sum") - 1e6 * lines["branch_id"].notna()
    lines = lines.iloc[np.argsort(order.to_numpy(), kind="stable")]
    half_m = lines["_width_m"].to_numpy() / 2
    shapes = shapely.buffer(lines.geometry.to_numpy(), half_m, cap_style="flat", quad_segs=4)
    return [lines.set_geometry(gpd.array.from_shapely(shapes, crs=lines.crs))]


def _identified(
    facilities: gpd.GeoDataFrame, drawn: pd.Index, runways: pd.Index
) -> gpd.GeoDataFrame:
    """Number the pieces of each taxiway. OpenStreetMap's own numbers give way to branch names."""
    source = facilities.index
    facilities = facilities.reset_index(drop=True)
    anonymous = "aeroway" in facilities
    taxiway = facilities["use"].eq("taxiway") & ~source.isin(drawn)
    stems = facilities["facility_id"]
    if anonymous:
        unnamed = facilities["branch_id"].isna()
        stems = stems.where(source.isin(runways), facilities["branch_id"])
        stems = stems.where(~unnamed, facilities["use"].str.capitalize())
        facilities.loc[taxiway & unnamed, "branch_id"] = _UNNAMED_TAXIWAYS
    total, seen = Counter(stems), stems.groupby(stems).cumcount() + 1
    several = stems.map(total) > 1
    numbered = stems.where(~several, stems + "-" + seen.astype(str).str.zfill(2))
    add_flag(
        facilities,
        (numbered != facilities["facility_id"]) | source.isin(runways),
        "facility_id:generated",
    )
    facilities["facility_id"] = numbered
    facilities.loc[several & taxiway, "area_m2"] = np.nan
    return ids.renumbered(facilities)
