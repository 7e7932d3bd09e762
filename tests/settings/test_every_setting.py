from contextlib import chdir

import pytest

from gis_pms.study import Study
from gis_pms.study.base import OneOrMore, Section
from tests.settings.effects import differs
from tests.settings.inputs import write_all
from tests.settings.paths import matches, patterns
from tests.settings.table import TABLE


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("settings")
    write_all(folder)
    return folder


def test_every_setting_has_a_line():
    missing = [
        ".".join(pattern)
        for pattern in sorted(patterns(Study))
        if not any(matches(pattern, path) for path in TABLE)
    ]
    assert not missing, f"Show what these change, in tests/settings/table.py: {missing}"


def test_the_walk_reaches_settings_however_they_are_nested():
    class Inner(Section):
        key: dict[str, int]

    class Outer(Section):
        plain: list[int]
        optional: Inner | None
        named: dict[str, OneOrMore[Inner]]

    assert patterns(Outer) == {("plain",), ("optional", "key"), ("named", "*", "*", "key")}


@pytest.mark.slow
@pytest.mark.parametrize("path", TABLE)
def test_a_setting_changes_a_result(inputs, path):
    scenario, value, effect = TABLE[path]
    table, _, key = path.rpartition(".")
    with chdir(inputs):
        effect(scenario.run(), scenario.given(table, **{key: value}).run())


@pytest.mark.slow
@pytest.mark.parametrize(
    "step", dict.fromkeys(s.step for s, _, e in TABLE.values() if e is differs)
)
def test_a_step_repeats_itself(inputs, step):
    """Or else any setting would seem to change its result."""
    scenario = next(s for s, _, effect in TABLE.values() if s.step is step and effect is differs)
    with chdir(inputs):
        first, second = scenario.run(), step(scenario.airfield, scenario.study)
    with pytest.raises(AssertionError):
        differs(first, second)
