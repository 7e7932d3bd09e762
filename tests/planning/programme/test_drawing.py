"""The rules by which an engineer draws projects, one test for each."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import gis_pms
from gis_pms.airfield.opened import Airfield
from gis_pms.planning.programme.projects import projects_of
from tests.planning.programme.planned import (
    RUNWAY,
    RUNWAY_PCI,
    best,
    major_projects,
    planner_for,
    planner_of,
    shares_in,
)
from tests.support import drawing, stored

FIXED_COST = 50_000
BUDGETS = (1e6, 1.3e6, 1.8e6, 2.4e6, 3.3e6)


def sections(*lengths):
    """A runway 30 m wide, whose sections are numbered from 1."""
    ends = np.cumsum([0, *lengths])
    return {f"RWY 09/27 {n}": (ends[n - 1], -15, ends[n], 15) for n in range(1, len(ends))}


def numbers(project):
    return [int(name.split()[-1]) for name in shares_in(project)]


@pytest.fixture(scope="module")
def runway(tmp_path_factory):
    return stored(tmp_path_factory.mktemp("runway"), drawing(RUNWAY, pci=RUNWAY_PCI))


@pytest.fixture(scope="module")
def phased(runway):
    """The runway's projects under each budget."""
    planner = planner_for(runway, 8)
    return [major_projects(best(planner, budget)) for budget in BUDGETS]


@pytest.mark.parametrize(
    ("lengths", "pci", "renewed"),
    [
        ((500, 50, 500), [55, 83, 55], [1, 2, 3]),
        ((500, 50, 500), [55, 87, 55], [1, 3]),
        ((500, 300, 500), [55, 83, 55], [1, 3]),
        ((500, 500, 50), [55, 55, 83], [1, 2]),
    ],
    ids=["a small gap", "over 85", "a large gap", "at the end"],
)
def test_sound_pavement_is_renewed_only_as_a_small_gap(tmp_path, lengths, pci, renewed):
    store = stored(tmp_path, drawing(sections(*lengths), pci=pci))
    (project,) = major_projects(best(planner_for(store)))
    assert (project.year, numbers(project)) == (0, renewed)


@pytest.mark.parametrize(("pci", "renewed"), [(77, [1]), (66, [1, 2])])
def test_young_pavement_is_renewed_only_under_its_trigger(tmp_path, pci, renewed):
    built = ["2000-06-01", "2021-06-01"]
    store = stored(tmp_path, drawing(sections(500, 500), pci=[50, pci], constructed=built))
    (project,) = major_projects(best(planner_for(store)))
    assert (project.year, numbers(project)) == (0, renewed)


def test_a_runways_job_takes_all_that_is_worn_and_is_not_reopened_for_years(tmp_path):
    store = stored(tmp_path, drawing(sections(400, 400, 400, 400), pci=[50, 78, 60, 88]))
    first, second, *_ = major_projects(best(planner_for(store, 25)))
    assert (first.year, numbers(first)) == (0, [1, 2, 3])
    assert second.year >= 10


def test_a_small_neighbour_rides_with_a_larger_job_and_shares_its_fixed_cost(tmp_path):
    boxes = sections(1000) | {"TWY A": (0, 15, 15, 115), "TWY B": (500, 300, 515, 400)}
    store = stored(tmp_path, drawing(boxes, pci=[62, 64, 58]))
    together, alone = major_projects(best(planner_for(store)))
    assert (list(shares_in(together)), list(shares_in(alone))) == (list(boxes)[:2], ["TWY B"])
    for project, pci, area in ((together, [62, 64], [30_000, 1500]), (alone, [58], [1500])):
        work = np.interp(pci, [40, 75], [65, 50]) @ area
        assert (project.year, project.cost) == (0, pytest.approx(work + FIXED_COST, rel=1e-3))


def test_a_worn_crossing_goes_with_the_runway_that_is_worn(tmp_path):
    boxes = sections(600, 30, 600)
    boxes |= {"RWY 18/36 S": (600, -700, 630, -15), "RWY 18/36 N": (600, 15, 630, 700)}
    store = stored(tmp_path, drawing(boxes, pci=[100, 60, 100, 62, 62]))
    (project,) = major_projects(best(planner_for(store)))
    assert set(shares_in(project)) == {"RWY 09/27 2", "RWY 18/36 S", "RWY 18/36 N"}


def test_a_phase_is_one_stretch_with_its_own_shape_condition_and_price(tmp_path):
    store = stored(tmp_path, drawing({"Apron": (0, 0, 350, 100)}, angle=30, pci=54))
    programme = best(planner_for(store, 6), 7e5)
    phases, whole = major_projects(programme), programme.problem.facilities.geometry
    shapes = gpd.GeoSeries([p.problem.outline(p.pieces) for p in phases], crs=whole.crs)
    shapes, whole = shapes.to_crs(32616), whole.to_crs(32616).iloc[0]
    assert len(phases) == 4
    assert (shapes.convex_hull.area < 1.001 * shapes.area).all()
    assert shapes.area.sum() == pytest.approx(whole.area, rel=1e-4)
    assert shapely.union_all(shapes).symmetric_difference(whole).area < 1
    assert (shapes.distance(shapes.shift(), align=False)[1:] < 0.01).all()
    idle = planner_for(store, 6).strategies.follow("do-nothing").pci[:, 0]
    for phase, shape in zip(phases, shapes, strict=True):
        assert phase.shares * whole.area == pytest.approx([shape.area], rel=1e-3)
        assert phase.pci_before == pytest.approx(idle[phase.year])
        assert (programme.pci[phase.year + 1, phase.pieces] > 95).all()
    prices = [(phase.cost - FIXED_COST) / phase.shares[0] for phase in phases]
    assert (np.diff(prices) > 0).all()


def test_phases_are_in_consecutive_years_and_cover_the_runway_once(phased):
    for budget, projects in zip(BUDGETS, phased, strict=True):
        job = [project for project in projects if project.job == projects[0].job]
        assert [p.phase for p in job] == list(range(1, job[0].phases + 1))
        assert np.diff([p.year for p in job]).tolist() == [1] * (len(job) - 1)
        assert 1 < len(job) <= 5
        assert max(p.cost for p in job) <= budget
        pieces = np.concatenate([p.pieces for p in job])
        assert len(set(pieces)) == len(pieces)
        if not job[0].is_part_job:
            assert job[0].problem.piece_area_m2[pieces].sum() == pytest.approx(108_000, rel=1e-3)


@pytest.mark.parametrize("most", [1, 2, 3])
def test_a_job_has_no_more_phases_than_allowed(runway, most):
    projects = major_projects(best(planner_for(runway, 8, max_phases=most), 2.4e6))
    assert all(project.phases <= most for project in projects)
    assert bool(projects) or most < 3


def test_nothing_is_phased_where_the_money_is_there(runway):
    (project,) = major_projects(best(planner_for(runway, 8), 7e6))
    assert (project.phases, project.shares.tolist()) == (1, [1] * 6)


def test_there_are_no_slivers(phased, tmp_path):
    shares = np.concatenate([project.shares for projects in phased for project in projects])
    assert 0.1 <= shares.min() < 1
    store = stored(tmp_path, drawing(sections(*[160] * 7), pci=60))
    phases = major_projects(best(planner_for(store, 6), 7e5))
    assert len(phases) > 2
    assert np.concatenate([phase.shares for phase in phases]).tolist() == [1] * 7


def test_the_choices_never_depend_on_the_budget(runway):
    poor, rich = (planner_for(runway, 6, annual_budget=each) for each in (1e6, 3e6))
    assert np.array_equal(poor.choices.objective, rich.choices.objective)
    assert (poor.choices.schedules.spend != rich.choices.schedules.spend).nnz == 0
    narrow, wide = poor.strategies.limits.possible, rich.strategies.limits.possible
    assert wide[narrow].all()
    assert wide.sum() > narrow.sum()


@pytest.mark.parametrize("least", [0, 25_000, 60_000])
def test_preventive_work_is_one_contract_a_year_of_some_size(tmp_path, least):
    boxes = {f"TWY {name}": (300 * n, 0, 300 * n + 15, 100) for n, name in enumerate("ABCDEFGH")}
    store = stored(tmp_path, drawing(boxes, pci=np.linspace(68, 89, len(boxes)).round()))
    projects = projects_of(best(planner_for(store, 10, min_contract=least)))
    seals = [project for project in projects if not project.treatment.major]
    assert len({seal.year for seal in seals}) == len(seals) > 0
    smallest = min(seal.cost for seal in seals)
    assert smallest >= least if least else smallest < 25_000


def test_auburns_worn_runway_takes_in_the_crossing_and_the_new_one_is_left(real_data, tmp_path):
    store = gis_pms.import_source(real_data / "auburn" / "sections.geojson", tmp_path / "a.gpkg")
    programme = best(planner_of(Airfield.open(store.store, {"start_year": 2021})))
    projects = [shares_in(project) for project in major_projects(programme)]
    (runway,) = (each for each in projects if any(",R1" in name for name in each))
    on_runways = {name: share for name, share in runway.items() if ",R1" in name}
    assert on_runways == dict.fromkeys(["AUO,R1836,01", "AUO,R1129,02", "AUO,R1129,03"], 1)
    assert programme.standards_met
