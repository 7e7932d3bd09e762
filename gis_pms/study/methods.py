"""Which planner a study is for, from what only one of them understands."""

from typing import Any, Literal

from gis_pms.study.actions import DEFAULT_ACTIONS
from gis_pms.study.deterioration import DeteriorationSettings
from gis_pms.study.plan import PlanSettings

Method = Literal["programme", "adaptive"]
ADAPTIVE_KEYS = ("grouping", "engine", "max_share", "max_share_by_use", "max_poor_share")
_PAPERS_MINOR_ACTIONS = {name for name, keys in DEFAULT_ACTIONS.items() if not keys.get("major")}


def resolve(plan: PlanSettings, deterioration: DeteriorationSettings) -> tuple[Method, str]:
    """The method and the reason. A setting that it cannot honour is an error."""
    adaptive = _only_adaptive(plan, deterioration)
    if plan.method:
        method, reason = plan.method, "the study names it"
    elif adaptive:
        method, reason = "adaptive", f"the study has {adaptive[0]}"
    else:
        method, reason = "programme", "it is the default"
    return method, reason


def _only_adaptive(plan: PlanSettings, deterioration: DeteriorationSettings) -> list[str]:
    found = ['model = "ohare"'] * (deterioration.model == "ohare")
    return found + [key for key in ADAPTIVE_KEYS if key in plan.model_fields_set]


def upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """A store's settings as a study would give them.

    Those from before there were two methods are the papers' planner's. They hold every default,
    which must not pass for the user's choice.
    """
    if "plan" not in stored or "method" in stored["plan"]:
        return stored
    defaults = PlanSettings().model_dump(mode="json")
    plan = {key: value for key, value in stored["plan"].items() if value != defaults.get(key)}
    once = {"prior_rate": 2.5, "survey_error_points": 3, "min_transitions": 10}
    ageing = {k: v for k, v in stored.get("deterioration", {}).items() if v != once.get(k)}
    return stored | {"plan": plan | {"method": "adaptive"}, "deterioration": ageing}
