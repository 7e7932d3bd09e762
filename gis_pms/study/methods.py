"""Which planner a study is for, from what only one of them understands."""

from collections.abc import Iterator
from typing import Any, Literal

from gis_pms.study.actions import DEFAULT_ACTIONS, DO_NOTHING, Action
from gis_pms.study.base import check_names
from gis_pms.study.deterioration import DeteriorationSettings
from gis_pms.study.plan import PlanSettings
from gis_pms.study.treatments import DEFAULT_TREATMENTS

Method = Literal["programme", "adaptive"]
ADAPTIVE_KEYS = ("max_share", "max_share_by_use", "max_poor_share")
PROGRAMME_KEYS = (
    *("carry_over", "clear_backlog_by", "upkeep_by_pci", "use_weights", "treatments_file"),
    *("weigh_by", "max_phases", "min_contract", "shortfall_price"),
    *("replan", "change_saving", "change_points", "rank_weights", "carried_over", "price_year"),
)
_PROGRAMME_ACTION_KEYS = {
    *("kind", "price_by_pci", "pci_range", "years_gained"),
    *("lifts_to", "interval_years", "most_repeats", "load_damage"),
}
_PAPERS_MINOR_ACTIONS = DEFAULT_ACTIONS.keys() - DEFAULT_TREATMENTS.keys()


def resolve(plan: PlanSettings, deterioration: DeteriorationSettings) -> tuple[Method, str]:
    """The method, and the reason for it."""
    if plan.method:
        return plan.method, "the study names it"
    signs = ['model = "ohare"'] * (deterioration.model == "ohare")
    signs += ["grouping"] * ("grouping" in plan.model_fields_set)
    if signs := signs + list(_only_adaptive(plan, deterioration)):
        return "adaptive", f"the study has {signs[0]}"
    return "programme", "it is the default"


def check(plan: PlanSettings, deterioration: DeteriorationSettings) -> None:
    """Refuse a setting that the method cannot honour."""
    method, reason = resolve(plan, deterioration)
    if method == "programme":
        other, unfit = "adaptive", list(_only_adaptive(plan, deterioration))
    else:
        other, unfit = "programme", list(_only_programme(plan, deterioration))
    if unfit:
        raise ValueError(
            f"plan: the method is {method}, since {reason}, and it cannot honour "
            f'{", ".join(unfit)}. Leave that out, or set method = "{other}"'
        )
    if method == "adaptive":
        for name in plan.actions.keys() - plan.papers_actions.keys():
            raise ValueError(f"[plan.actions.{name}] needs a unit_cost")
    known = plan.papers_actions if method == "adaptive" else plan.all_treatments
    check_names(plan.exclude_actions, known, "action")
    usable = [DO_NOTHING, *(name for name in known if name not in plan.exclude_actions)]
    check_names((commitment.action for commitment in plan.committed), usable, "action")


def _only_adaptive(plan: PlanSettings, deterioration: DeteriorationSettings) -> Iterator[str]:
    yield from (key for key in ADAPTIVE_KEYS if key in plan.model_fields_set)
    if "grouping" in plan.model_fields_set and plan.grouping == "current-year":
        yield 'grouping = "current-year"'
    terms = {term for duration in deterioration.durations for term in duration.coefficients}
    named = {*plan.actions, *plan.exclude_actions, *(c.action for c in plan.committed), *terms}
    named |= set(deterioration.covariates or ())
    for name in sorted(named):
        action = plan.actions.get(name)
        if action and action.life_factor:
            yield f"the life_factor of {name}"
        elif action and len(action.unit_cost) > 1:
            yield f"a unit_cost by state for {name}"
        elif action and name in terms and not action.major:
            yield f"a coefficient for {name}"
        elif _is_minor_action(name, action):
            yield f"the minor action {name}"


def _is_minor_action(name: str, action: Action | None) -> bool:
    if action and (action.major or _PROGRAMME_ACTION_KEYS & action.given.keys()):
        return False
    if action and "major" in action.given:
        return True
    return name in _PAPERS_MINOR_ACTIONS or bool(action and name not in DEFAULT_TREATMENTS)


def _only_programme(plan: PlanSettings, deterioration: DeteriorationSettings) -> Iterator[str]:
    if deterioration.follows_curves:
        yield 'model = "curves"'
    yield from (key for key in PROGRAMME_KEYS if key in plan.model_fields_set)
    if plan.strategy in ("critical-pci", "adopted"):
        yield f'strategy = "{plan.strategy}"'
    for name, action in plan.actions.items():
        yield from (f"the {k} of {name}" for k in action.given if k in _PROGRAMME_ACTION_KEYS)


def upgraded(stored: dict[str, Any]) -> dict[str, Any]:
    """A store's settings as a study would give them.

    Those from before there were two methods are the papers' planner's. They hold every default,
    which must not pass for the user's choice.
    """
    if "plan" not in stored or "method" in stored["plan"]:
        return stored
    usual = {n: a.model_dump(mode="json") for n, a in PlanSettings().papers_actions.items()}
    actions = {
        name: _changed(keys, usual.get(name, {}))
        for name, keys in stored["plan"].get("actions", {}).items()
    }
    plan = stored["plan"] | {"actions": {name: keys for name, keys in actions.items() if keys}}
    plan = _changed(plan, PlanSettings().model_dump(mode="json")) | {"method": "adaptive"}
    once = {"prior_rate": 2.5, "survey_error_points": 3, "min_transitions": 10}
    return stored | {"plan": plan, "deterioration": _changed(stored.get("deterioration", {}), once)}


def _changed(keys: dict[str, Any], defaults: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value != defaults.get(key)}
