"""Saying what is wrong with a study, and what was probably meant."""

from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher, get_close_matches
from typing import Any

from gis_pms.errors import suggestion
from gis_pms.study.actions import DEFAULT_ACTIONS
from gis_pms.study.base import Section, UnknownKeysError
from gis_pms.study.treatments import DEFAULT_TREATMENTS

BUILT_IN_ACTIONS = tuple(DEFAULT_TREATMENTS | DEFAULT_ACTIONS)
_DEFINING_KEYS = {"kind", "major", "life_factor", "years_gained", "lifts_to"}


def explain(source: str, fault: Mapping[str, Any], top: type[Section]) -> str:
    """One of pydantic's faults in a study, in the user's terms."""
    # A union adds the name of each type that it tried, such as list[float], to the location.
    key = ".".join(str(part) for part in fault["loc"] if "[" not in str(part))
    message = fault["msg"].removeprefix("Value error, ")
    if isinstance(error := fault.get("ctx", {}).get("error"), UnknownKeysError):
        message = " ".join(
            f"unknown key '{name}'. {_home(name, value, error.section, top)}"
            for name, value in error.keys.items()
        )
    elif fault["type"] == "list_type" and isinstance(fault["input"], dict):
        message = f"it is a list of tables. Write [[{key}]], in double brackets, above each one"
    elif fault["type"] in ("model_type", "dict_type") and isinstance(fault["input"], list):
        message = f"it is one table. Write [{key}], in single brackets"
    message = message.rstrip(".")
    if not isinstance(fault["input"], dict):
        message += f" (found {fault['input']!r})"
    return ": ".join(filter(None, [source, key, message])) + ("" if message[-1] == "?" else ".")


def _home(key: str, value: Any, section: type[Section], top: type[Section]) -> str:
    """Where a key belongs, or what it is a misspelling of."""
    is_table = isinstance(value, dict)
    if is_table and get_close_matches(key, section.model_fields, cutoff=0.8):
        return suggestion(key, section.model_fields)
    if key in top.model_fields and not _is_section(top.model_fields[key].annotation):
        return "It belongs at the top of the file, before any table."
    homes = [
        f"[{name}]"
        for name, field in top.model_fields.items()
        if key in getattr(field.annotation, "model_fields", ())
    ]
    if homes:
        return f"It belongs under {' or '.join(homes)}."
    if is_table and key in top.model_fields:
        return f"Write it as [{key}]."
    return suggestion(key, section.model_fields)


def _is_section(annotation: Any) -> bool:
    return hasattr(annotation, "model_fields")


def misspelt_actions(keys: Mapping[str, Any]) -> Iterator[str]:
    """A message for each action that is all but a built-in one, and does not say what it does."""
    plan = keys.get("plan")
    actions = plan.get("actions") if isinstance(plan, Mapping) else None
    if not isinstance(actions, Mapping):
        return
    for name, given in actions.items():
        if name in BUILT_IN_ACTIONS or not isinstance(given, Mapping):
            continue
        if repr(name) in repr(keys.get("deterioration")):  # its effect is a term of the model
            continue
        least = 0.93 if _DEFINING_KEYS & given.keys() else 0.8
        likeness, meant = max((_likeness(str(name), known), known) for known in BUILT_IN_ACTIONS)
        beside = meant in actions and least > 0.8
        if likeness >= least and not beside:
            yield (
                f"plan.actions.{name}: there is no such action. Did you mean '{meant}'? "
                "A new action needs a name that is less alike."
            )


def _likeness(name: str, known: str) -> float:
    """0 where a word is added or exchanged, as in `thin_asphalt_overlay` or `pcc_crack_sealing`."""
    ours = "".join(c if c.isalnum() else " " for c in name.lower()).split()
    theirs = known.split("_")
    if any(c.isdigit() for c in name) or len(ours) > len(theirs):
        return float("".join(ours) == "".join(theirs))
    if len(ours) == len(theirs):
        for word, other in zip(ours, theirs, strict=True):
            if sorted(word) != sorted(other) and (len(other) < 4 or _ratio(word, other) < 0.7):
                return 0
    elif set(ours) < set(theirs):
        return 0
    return _ratio("".join(ours), "".join(theirs))


def _ratio(one: str, other: str) -> float:
    return SequenceMatcher(None, one, other).ratio()
