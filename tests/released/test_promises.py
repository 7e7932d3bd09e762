"""Today's code may add to what a release offered, and may lose none of it."""

import json
from functools import cache

import pytest

from scripts import record_release as today

RECORDS = sorted(today.RECORDS.glob("*.json"))


@pytest.fixture(params=RECORDS, ids=lambda path: path.stem)
def release(request):
    return json.loads(request.param.read_text("utf-8"))


@pytest.fixture(scope="module")
def printed_with_look_ahead(tmp_path_factory):
    return today.look_ahead_summaries(tmp_path_factory.mktemp("look-ahead"))


@pytest.fixture(scope="module")
def ohare_cost(tmp_path_factory):
    """Releases that recorded the same study share one run of it."""

    @cache
    def cost(study_json, grouping):
        return today.ohare_cost(tmp_path_factory.mktemp("ohare"), json.loads(study_json), grouping)

    return lambda study, grouping: cost(json.dumps(study, sort_keys=True), grouping)


def lost_keys(released, printed):
    return [
        f"{name}: {key}"
        for name, keys in released.items()
        for key in sorted(set(keys) - set(today.json_keys(printed[name])))
    ]


def test_there_is_a_record():
    assert RECORDS


@pytest.mark.parametrize("kind", today.OFFERS)
def test_nothing_offered_is_lost(release, kind):
    assert sorted(set(release["offers"][kind]) - set(today.OFFERS[kind]())) == []


def test_no_released_function_or_command_needs_more(release):
    offers = release["offers"]
    released = {*offers["commands"], *(f"{name}()" for name in offers["python"])}
    added = set(today.required()) - set(release["required"])
    assert [line for line in added if line.partition(":")[0] in released] == []


@pytest.mark.slow
def test_json_keys_under_the_defaults(release, printed):
    assert lost_keys(release["json_keys"], printed) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", [path.name for path in RECORDS])
def test_json_keys_under_the_papers_planner(name, printed_with_look_ahead):
    released = json.loads((today.RECORDS / "look_ahead" / name).read_text("utf-8"))
    assert lost_keys(released, printed_with_look_ahead) == []


@pytest.mark.slow
@pytest.mark.parametrize("grouping", ["none", "current-year"])
def test_the_expected_cost_of_ohare(release, grouping, ohare_cost):
    study, costs = release["ohare"]["study"], release["ohare"]["expected_cost"]
    cost = ohare_cost(study, grouping)
    assert cost == pytest.approx(costs[grouping], rel=study["plan"]["gap"])
