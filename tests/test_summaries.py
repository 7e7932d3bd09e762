import re

import pytest
from pydantic import ConfigDict, TypeAdapter, ValidationError

from scripts.make_docs import summary_types
from scripts.record_release import COMMANDS, command_line

BY_COMMAND = summary_types()
SERIES = re.compile(r"^(share_state|share|treated)_\d+$")


def folded(value):
    """With each numbered series under its declared key."""
    if isinstance(value, dict):
        return {SERIES.sub(r"\1_N", key): folded(item) for key, item in value.items()}
    return [folded(item) for item in value] if isinstance(value, list) else value


def validate(command, summary):
    # Only a type around the TypedDict takes a config, which then holds for all that is inside.
    adapter = TypeAdapter(list[BY_COMMAND[command]], config=ConfigDict(extra="forbid", strict=True))
    adapter.validate_python([folded(summary)])


def test_every_command_is_declared_and_tried():
    commands = {line.split()[0] for line in command_line()} - {"gis-pms"}
    assert commands <= set(BY_COMMAND) <= set(COMMANDS)


@pytest.mark.slow
@pytest.mark.parametrize("name", COMMANDS)
def test_a_summary_is_as_declared(printed, name):
    validate(name if name in BY_COMMAND else name.split()[0], printed[name])


def test_an_undeclared_key_in_a_row_is_caught():
    row = {"facility_id": "A", "operations_lost_share": 0.5, "surprise": 1}
    with pytest.raises(ValidationError, match="surprise"):
        validate("criticality", {"notes": [], "critical": [row]})
