"""Resilience in many conditions, against one set of scenarios."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.parallel import Executor
from gis_pms.resilience.disruption.extensive import solve_extensive
from gis_pms.resilience.disruption.scenarios import Scenario, incident
from gis_pms.resilience.disruption.two_stage import Evaluation, prepare
from gis_pms.resilience.traffic.airside import Operations
from gis_pms.study.disruptions import ResilienceSettings

_TRIALS_A_TASK = 6
"""Trials of one task share what their solver has learnt."""


@dataclass(frozen=True)
class Trial:
    """One condition of the pavement, and the settings under which to disrupt it."""

    serviceability: Floats
    """By segment, or future by segment: the scenarios then take the futures in turn."""
    settings: ResilienceSettings


@dataclass(frozen=True)
class Hazard:
    """One airport and its scenarios."""

    operations: Operations
    scenarios: list[Scenario]

    def evaluate(self, trial: Trial) -> Evaluation:
        futures = np.atleast_2d(trial.serviceability)
        incidents = [
            incident(scenario, futures[number % len(futures)], trial.settings)
            for number, scenario in enumerate(self.scenarios)
        ]
        solve = prepare if trial.settings.engine == "tuned" else solve_extensive
        return solve(self.operations, incidents, trial.settings)


def evaluate_all(
    hazards: list[Hazard], trials: list[list[Trial]], executor: Executor, label: str
) -> list[list[Evaluation]]:
    """Each airport's trials."""
    tasks = [
        (index, hazards[index], own[first : first + _TRIALS_A_TASK])
        for index, own in enumerate(trials)
        for first in range(0, len(own), _TRIALS_A_TASK)
    ]
    found: list[list[Evaluation]] = [[] for _ in hazards]
    for (index, *_), done in zip(tasks, executor.map(_evaluate, None, tasks, label), strict=True):
        found[index] += done
    return found


def _evaluate(_: None, task: tuple[int, Hazard, list[Trial]]) -> list[Evaluation]:
    return [task[1].evaluate(trial) for trial in task[2]]


def standard_error(values: Floats, scenarios: list[Scenario]) -> float:
    """Of a mean over the scenarios. Each event has a fixed share of them, and adds its own."""
    spread = pd.Series(values).groupby([scenario.event for scenario in scenarios]).transform("var")
    return float(np.sqrt(spread.fillna(np.var(values)).sum()) / len(values))
