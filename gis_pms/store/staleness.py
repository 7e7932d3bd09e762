"""Which results disagree with their neighbours about a setting or the model, and why."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from gis_pms.errors import some
from gis_pms.store.record import Record

MODEL = "the deterioration model"
_EFFORT = ("runs", "gap", "time_limit_s", "engine", "solver")


@dataclass(frozen=True)
class _Topic:
    """Settings that several steps share. The latest of the leaders decides them. A follower asks
    a question about the leaders' results, so it decides only where there are none."""

    prefixes: tuple[str, ...]
    leaders: tuple[str, ...]
    followers: tuple[str, ...]


_TOPICS = (
    _Topic((MODEL,), ("fit", "forecast", "plan"), ("compare", "sweep", "tradeoff", "resilience")),
    _Topic(
        ("start_year", "horizon_years"),
        ("forecast", "plan"),
        ("compare", "sweep", "tradeoff", "resilience"),
    ),
    _Topic(("plan.",), ("plan",), ("compare", "sweep", "tradeoff")),
    _Topic(("network.",), ("network", "criticality", "resilience", "plan"), ("tradeoff",)),
    _Topic(("resilience.",), ("resilience",), ("tradeoff",)),
)
_VARIED = {
    "compare": ("plan.strategy",),
    "sweep": ("plan.strategy", "plan.annual_budget", "plan.objective"),
    "tradeoff": (
        *("plan.strategy", "plan.objective"),
        *("resilience.scenarios", "resilience.condition", "resilience.step_years"),
    ),
}
"""What a step varies by itself, and so does not share."""


def leads(step: str) -> bool:
    """Whether a step may change what the others rest on. No alternative or follower does."""
    return "__" not in step and step not in _VARIED


def differences(one: Record, other: Record, prefixes: tuple[str, ...] = ("",)) -> list[str]:
    """The shared settings, and the model, in which two results differ."""
    ours, theirs = _basis(one), _basis(other)
    found = [
        key
        for key in ours
        if key.startswith(prefixes) and key in theirs and ours[key] != theirs[key]
    ]
    # A fit, or a result of the first release, knows its model by name alone.
    prints = [each.summary.get("model_fingerprint") for each in (one, other)]
    if MODEL.startswith(prefixes) and MODEL not in found and all(prints) and len(set(prints)) > 1:
        found.insert(0, MODEL)
    return ["plan.method"] if found and found[0] == "plan.method" else found


def disagreements(records: Mapping[str, Record]) -> dict[str, str]:
    """The reason, by step, among records in the order that they were written."""
    found: dict[str, str] = {}
    steps = [step for step in reversed(list(records)) if step != "fit" or _fit_leads(records)]
    for topic in _TOPICS:
        held = [s for kind in (topic.leaders, topic.followers) for s in steps if s in kind]
        held = [step for step in held if step not in found]
        if "fit" in held[1:]:  # a fit is true of its history, whichever model came to be used
            held.remove("fit")
        for step in held[1:]:
            agreed = [other for other in held[: held.index(step)] if other not in found]
            for other in agreed[:2]:
                if keys := differences(records[step], records[other], topic.prefixes):
                    found.setdefault(step, f"it differs from {other} in {some(keys)}")
    return found


def _fit_leads(records: Mapping[str, Record]) -> bool:
    """Whether the user asked for it, and the store's own study will take it up."""
    own = records["import"].settings.get("deterioration", {}) if "import" in records else {}
    asked = records["fit"].settings["deterioration"]["model"] == "fitted"
    return asked and own.get("model", "auto") in ("auto", "fitted") and not own.get("durations")


def _basis(record: Record) -> dict[str, Any]:
    keys = record.settings
    if "method" not in keys.get("plan", {}):
        from gis_pms.study import stored_study  # slow to load, and only old stores need it

        keys = stored_study(keys, f"The stored settings of {record.step}").as_json()
    basis = {key: keys[key] for key in ("start_year", "horizon_years")}
    if model := "fitted" if record.step == "fit" else record.summary.get("model"):
        basis[MODEL] = model
    for section in ("plan", "network", "resilience"):
        basis |= {f"{section}.{k}": v for k, v in keys[section].items() if k not in _EFFORT}
    return {key: value for key, value in basis.items() if key not in _VARIED.get(record.step, ())}
