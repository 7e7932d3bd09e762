"""Tiny cases, each a step with an airfield and a base study."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from math import inf

from tests.settings import steps
from tests.settings.paths import with_value


@dataclass(frozen=True)
class Scenario:
    step: Callable
    airfield: str | None = "small"
    study: dict = field(default_factory=lambda: {"start_year": 2026, "horizon_years": 3})

    def on(self, airfield):
        return replace(self, airfield=airfield)

    def through(self, step):
        return replace(self, step=step)

    def given(self, table, **keys):
        study = self.study
        for key, value in keys.items():
            study = with_value(study, f"{table}.{key}".lstrip("."), value)
        return replace(self, study=study)

    def run(self):
        return _run(self.step, self.airfield, json.dumps(self.study))


@cache
def _run(step, airfield, study):
    return step(airfield, json.loads(study))


IMPORT = Scenario(steps.importing)
WORKED = Scenario(steps.importing_work).on("coded")
VAGUE, LINES = IMPORT.on("vague"), IMPORT.on("lines")
VAGUE = VAGUE.given("inventory", date_order="dmy")
CYRILLIC = IMPORT.on("cyrillic.shp").given("inventory", encoding="cp1251")

SURVEY = Scenario(steps.sample_units).on("AC")
SLABBED = SURVEY.on("PCC")

SCORED = Scenario(steps.scoring)
FORECAST = Scenario(steps.forecast)
_SLOW = {"state": 1, "shape": 2, "coefficients": {"intercept": 3}}
_FAST = _SLOW | {"coefficients": {"intercept": 2}}
CUSTOM = FORECAST.given("deterioration", durations=[_FAST, _SLOW, _SLOW | {"state": 2}])
_CURVES = {"AC": {"points": {0: 100, 90: 0}}, "taxiway": {"polynomial": [100, 0, -0.1]}}
CURVES = FORECAST.given("deterioration", curves=_CURVES, family_column="surface")
CURVES_BY_USE = CURVES.given("deterioration", family_column="use")
FIT = Scenario(steps.fit, "surveyed").given("deterioration", covariates=[])
FIT_ANY = Scenario(steps.fit, "surveyed")

PROGRAMME = Scenario(steps.plan).given("plan", method="programme", runs=0)
TIGHT = PROGRAMME.given("plan", annual_budget=2.3e6)
PHASED = PROGRAMME.given("plan", annual_budget=1.5e6)
INFLATED = PROGRAMME.given("plan", inflation_rate=0.1)
ADOPTED_EARLY, ADOPTED_LATE = map(PROGRAMME.through, (steps.replan_early, steps.replan_late))
FUNDED = PROGRAMME.given("funding.sources.grant", share=0.5, annual=1e5, keeps_years=0)
FUNDED_TWICE = FUNDED.given("funding.sources.grant", share=None, amount=1e8).given(
    "funding.sources.state", share=0.1
)
FUNDED_SYSTEM = FUNDED.on("two_airports")
LONG = PROGRAMME.given("", horizon_years=8)
HARD = LONG.given("plan", grouping="none", gap=0, annual_budget=2.5e6)
BY_COLUMN = PROGRAMME.given("plan", group_by="column", group_column="zone")
_JOB = {"year": 2026, "action": "asphalt_reconstruction", "where": "TWY B"}
COMMITTED = PROGRAMME.given("plan", committed=[_JOB])
_AT_A = _JOB | {"where": "09/27", "airport": "A"}
COMMITTED_AT_A = PROGRAMME.on("two_airports").given("plan", committed=[_AT_A])
REPAIRS = Scenario(steps.repairs)
PRICED = PROGRAMME.given("plan.actions.asphalt_overlay", unit_cost=50)
SEALED = LONG.given("plan.actions.seal_coat", unit_cost=0.5)
ADAPTIVE = Scenario(steps.plan).given("plan", method="adaptive", runs=0, grouping="none")
OWN_ACTION = ADAPTIVE.given("plan.actions.fog_seal", unit_cost=0.5)
MINOR = OWN_ACTION.given("plan.actions.fog_seal", life_factor=1)
REFERENCE = ADAPTIVE.given("plan", engine="reference").through(steps.solvers_called)

_NETWORK = {
    "area_m2": 1e5,
    "initial_shares": [0.2] * 5,
    "annual_budget": 3e5,
    "unit_costs": {3: 30, 4: 20, 5: 25},
}
_BUDGET = Scenario(steps.budget, None).given("budget", **_NETWORK)
BUDGET = _BUDGET.given("budget", first_drop=0.2, last_drop=0.4)
SAMPLED = _BUDGET.given("budget", first_drops=[0.1, 0.2, 0.25], last_drops=[0.3, 0.4, 0.45])
_HALVES = {"initial_shares": [0.5, 0.5], "unit_costs": {2: 20}}
MATRIX = _BUDGET.given("budget", transitions=[[0.9, 0.1], [0, 1]], **_HALVES)
STORED_BUDGET = Scenario(steps.budget, "surveyed")

_RADAR = {
    "leave": {"cost": [0, 10], "transitions": [[0.8, 0.2], [0, 1]]},
    "replace": {"cost": [inf, 100], "transitions": [[1, 0], [1, 0]]},
}
RADAR = Scenario(steps.steady_state, None).given("steady_state.assets.radar", actions=_RADAR)
KEPT_RADAR = RADAR.given("steady_state.assets.radar", min_best=0.5)
LOGGED = Scenario(steps.steady_state).given("steady_state", pavement=False)
COSTLY_OUTAGES = LOGGED.given("steady_state", passenger_hour_cost=5000)

NETWORK = Scenario(steps.network)
UNJOINED = NETWORK.given("network", apron_join_m=0)
DETOUR = Scenario(steps.detour).on("aprons")
CROSSED, PARALLEL = NETWORK.on("crossed"), NETWORK.on("parallel")
PARALLEL = PARALLEL.given("network", taxiway_capacity=500, backtrack_capacity=500)
_OPEN = {"vfr": [[40, 35]], "ifr": [[38, 32]]}
ENVELOPED = NETWORK.given("network", runway_envelope=_OPEN)
SHARED = PARALLEL.given("network", shared_envelope=_OPEN)
CONFIGURED = PARALLEL.given("network", configurations=[{"ends": ["09", "08"], "envelope": _OPEN}])
_LIGHT, _HEAVY = ({"departure_m": m, "arrival_m": m} for m in (600, 2500))
CLASSES = CROSSED.given("network", classes={"light": _LIGHT, "heavy": _HEAVY})

DISRUPTED = Scenario(steps.disruption).given("resilience", scenarios=24)
FEW_DISRUPTIONS = DISRUPTED.given("resilience", scenarios=3)
_SPILL = {"odds": 5, "damage": [{"repair": "potholes", "segments": n} for n in (2, 6)]}
SPILLS = DISRUPTED.given("resilience.events", spill=_SPILL)
OWN_CREWS = SPILLS.given("resilience", contractor_hours=100).given(
    "resilience.repairs.potholes", equipment=["mixer"]
)
RESILIENCE = Scenario(steps.resilience).given("", horizon_years=1)
RESILIENCE = RESILIENCE.given("resilience", scenarios=16)
THRESHOLDS = RESILIENCE.given("resilience", condition="MP1", condition_effect=4, repair_hours=14)
_AGES = ("runway_ages", "perpendicular_age", "parallel_age")
AGED = THRESHOLDS.given(
    "resilience.plans.MP1", runway=0.95, taxiway=0.95, **dict.fromkeys(_AGES, 25)
)
RENEWED = THRESHOLDS.given(
    "resilience.plans.MP1", runway=0.1, taxiway=0.1, **dict.fromkeys(_AGES, 0)
)
FLOODS = RESILIENCE.given("resilience.events.flood", odds=100).given("resilience", budget=0)
DEPTH = FLOODS.given("resilience", flood_depth="depth.tif")
GROUND = FLOODS.given("resilience", elevation="ground.tif", water_level_m=10)
TRADEOFF = Scenario(steps.tradeoff, "worn").given("", horizon_years=2)
TRADEOFF = TRADEOFF.given("resilience", scenarios=12).given("plan", grouping="none")
TRADEOFF = TRADEOFF.given("tradeoff", runs=2, operation_values=[1e6], floor=0)

REPORT, MAP = Scenario(steps.report_page, "dated"), Scenario(steps.map_page)
PLANNED_REPORT = PROGRAMME.through(steps.planned_report)
