import geopandas as gpd
import pytest
import shapely

import gis_pms
from gis_pms import InputError
from gis_pms.inventory.history.records import read_work
from gis_pms.inventory.parsing import vocabulary
from gis_pms.study import Study, parse_study, stored_study
from tests.support import codes, drawing, placed, read, stored

BOXES = {name: (200 * n, 0, 200 * n + 100, 100) for n, name in enumerate("ABC")}


@pytest.mark.parametrize(
    ("surface", "words"),
    [
        ("AC", "Ags|ASPH-G|Asphalt concrete|Water-bound macadam|asphalt over gravel"),
        ("AAC", "AAC|Asphalt overlay|AC over AC"),
        ("APC", "AC/PCC|Asphalt over concrete|Concrete with asphalt overlay"),
        ("PCC", "CG|P.C.C.|Roller compacted concrete|Concrete over asphalt"),
        ("unpaved", "GS|TURF-GRVL|fine_gravel"),
        (None, "Replacement|P"),
        ("AC", "Asphalt over cement treated base|AC on lean concrete base|Béton bitumineux"),
        ("APC", "Concrete with bituminous surface"),
        ("unpaved", "Crushed concrete"),
    ],
)
def test_surfaces(surface, words):
    assert {w: vocabulary.surface(w) for w in words.split("|")} == dict.fromkeys(
        words.split("|"), surface
    )


@pytest.mark.parametrize(
    ("use", "names"),
    [
        ("road", "Runway Drive|Apron Way|Route 5 NB Ramp|Taxiway Rd|RUNWAY DR N"),
        ("runway", "RWY 09/27 1L|07R/25L|Main runway|RW09|Runway 4-22 keel"),
        ("taxiway", "Taxi Lane 3|TWY A to RWY 09|TWA1|Taxiway ST"),
        ("apron", "Apron near Taxiway B|RWY 27 holding bay"),
        (None, "Fillet east of RWY 09|RWY 09 exit|Runway safety area"),
    ],
)
def test_names(use, names):
    assert {n: vocabulary.use_in_name(n) for n in names.split("|")} == dict.fromkeys(
        names.split("|"), use
    )


@pytest.mark.parametrize(
    ("major", "surface", "phrases"),
    [
        (True, "AAC", "ML-OL|OL-AT|Mill & fill|Crack seal and overlay|2in AC overlay (grooved)"),
        (True, "APC", "Asphalt overlay on PCC|Overlay of concrete"),
        (True, "AC", "CR-AC|Reconstruct concrete apron in asphalt|New Construction - AC"),
        (True, "PCC", "PCC overlay on asphalt|Whitetopping|Reconstruction - jointed concrete"),
        (True, "PCC", "Reconstruct asphalt apron with concrete|Overlay - PCC Unbonded"),
        (True, None, "Reconstruct runway and groove|Rehabilitate runway and lighting"),
        (False, None, "CS-AC|SL-PC|Slab replacement (4 slabs)|Microsurfacing|Full depth patch"),
        (None, None, "Lighting rehabilitation|Slurry seal resurfacing|Shoulder overlay|Milling"),
        (None, None, "Rehabilitate runway and taxiway lighting|Overlay design|Windmill"),
        (None, None, "Rehabilitation with slurry seal|Drainage construction"),
        (None, None, "Lease renewal|Construct de-icer store|Apron floodlight rehabilitation"),
        (None, None, "Construction inspection|Overlay recommended|Repair of overlay|AGL renewal"),
        (False, None, "Patching before overlay|Crack sealing after overlay"),
        (True, None, "Original construction|Major M&R|Reconstruction by Smith|Rehab phase 2"),
        (True, "PCC", "Replaced asphalt with concrete"),
        (True, "AAC", "Mill 2in / pave 2in|Overlay after patching"),
    ],
)
def test_work(major, surface, phrases):
    for phrase in phrases.split("|"):
        work = read_work(phrase, Study().known_actions, surface="AC")
        assert (work.major, work.surface) == (major, surface), phrase


@pytest.mark.parametrize(
    "columns",
    [
        {"functional_class": ["A", "C", "R"]},
        {"type": ["Arterial", "Ramp", "Collector"]},
        {"street_name": ["North Ramp", "Runway Drive", "Main Street"]},
    ],
)
def test_streets_stay_streets(tmp_path, columns):
    lines = placed([shapely.LineString([(0, y), (900, y)]) for y in (0, 200, 400)])
    layer = gpd.GeoDataFrame({"section_id": list("XYZ"), **columns}, geometry=lines)
    assert read(stored(tmp_path, layer))["use"].tolist() == ["road"] * 3


def test_a_car_park_is_no_apron_and_a_strip_no_runway():
    words = ["Car parking", "Aircraft parking", "Runway strip"]
    assert [vocabulary.use(word) for word in words] == ["road", "apron", None]


def test_an_airfields_letters():
    assert list(vocabulary.uses(["R", "T", "A"], "type").values()) == ["runway", "taxiway", "apron"]


def test_a_name_makes_no_runway_of_a_square(tmp_path):
    layer = drawing({"RWY 09/27": (0, 0, 1200, 30), "RWY 09 west": (0, 50, 300, 250)})
    assert read(stored(tmp_path, layer))["use"].eq("runway").tolist() == [True, False]


def test_the_study_maps_phrases_and_what_is_listed_reads_the_same(tmp_path):
    layer = drawing(BOXES, surface=["Type 2", "asphalt", "PCC"], inspected="2020-05-01")
    layer.to_file(source := tmp_path / "a.gpkg")
    (work := tmp_path / "w.csv").write_text(
        "id,date,work\nA,2022,Job 14\nB,2021,PCC overlay\nB,2023,Overlay\nC,2022,Signs\n"
        "B,2019,Patch\nC,2019,Patch\nC,2021,Lighting rehab"
    )
    words = {"surface": {"type 2": "PCC"}, "work": {"Job 14": "asphalt_overlay", "Signs": "ignore"}}
    first = gis_pms.import_source(
        source, tmp_path / "1.gpkg", work=work, study={"inventory": {"words": words}}
    )
    assert read(first.store)["surface"].tolist() == ["APC", "APC", "PCC"]
    assert read(first.store)["pci"].tolist() == [100, 100, 80]
    assert "unknown-work" in codes(first)
    listed = {"surface": {}, "work": {}}
    for row in first.summary["phrases"]:
        if row["read_as"]:
            listed[row["field"]][row["phrase"]] = row["read_as"]
    assert "Lighting rehab" not in listed["work"]
    again = gis_pms.import_source(
        source, tmp_path / "2.gpkg", work=work, study={"inventory": {"words": listed}}
    )
    jobs = read(first.store, "work_history")
    assert "Signs" not in set(jobs["description"])
    assert jobs.equals(read(again.store, "work_history"))


def test_the_future_neither_changes_nor_hides_anything(tmp_path):
    layer = drawing(
        BOXES,
        inspected=["2020-05-01", "2020-05-01", "2060-05-01"],
        constructed=[None, "2060-01-01", None],
    )
    (tmp_path / "w.csv").write_text("id,date,work\nA,2022,Overlay\nA,2060,CR-PC\nB,2022,Overlay")
    (tmp_path / "s.csv").write_text("id,date,pci\nC,2021,55")
    store = stored(tmp_path, layer, work=tmp_path / "w.csv", inspections=tmp_path / "s.csv")
    rows = read(store)
    assert rows["pci"].tolist() == [100, 100, 55]
    assert rows["surface"].tolist() == ["AAC", "AAC", "AC"]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"plan": {"actions": {"asphalt_overlays": {"unit_cost": 2}}}}, "mean 'asphalt_overlay'"),
        ({"plan": {"actions": {"Seal Coat": {"unit_cost": 2}}}}, "mean 'seal_coat'"),
        ({"plan": {"horizon_years": 5}}, "top of the file"),
        ({"plans": {"runs": 5}}, "mean 'plan'"),
        ({"plan": {"committed": {"year": 2027}}}, r"\[\[plan.committed\]\]"),
        ({"inventory": {"words": {"use": {"X": "runaway"}}}}, "mean 'runway'"),
        ({"inventory": {"words": {"work": {"X": "majr"}}}}, "mean 'major'"),
    ],
)
def test_a_wrong_study_says_what_was_meant(keys, message):
    with pytest.raises(InputError, match=message):
        parse_study(keys, "study")


@pytest.mark.parametrize("name", ["pcc_crack_sealing", "thin_asphalt_overlay", "asphalt_inlay"])
def test_a_new_action_is_no_misspelling(name):
    assert name in parse_study({"plan": {"actions": {name: {"unit_cost": 2}}}}, "").known_actions


def test_a_stored_misspelling_still_opens():
    keys = {"plan": {"actions": {"asphalt_overlays": {"unit_cost": 2}}}}
    assert "asphalt_overlays" in stored_study(keys, "").changed("plan", runs=0).known_actions


def test_a_streets_ending_on_an_airfield():
    names = {"RWY 09/27": "runway", "TAXIWAY CT": "taxiway", "APRONA": "apron"}
    names |= {"North Apron Loop": "apron", "Apron Road": "road"}
    assert vocabulary.uses_in_names(names) == names
