"""What the steps ask of a planner, and how any planner's result is explained and saved."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, Literal, Protocol

import pandas as pd

from gis_pms.airfield.modelling import ModelInUse
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.results.account import Account
from gis_pms.results.plan import late_start
from gis_pms.study import Study

_LATE_MONTH = 9
Goal = Literal["standards", "hold-pci", "clear-backlog"]
Swept = tuple[dict[str, Any], dict[str, pd.DataFrame]]
"""A budget's row of the sweep, and any tables of its plan."""


class Planner(Protocol):
    """It keeps what it has solved, so that a comparison after a plan does not solve it again."""

    airfield: Airfield
    study: Study
    model: ModelInUse

    def plan(self) -> tuple[Account, dict[str, pd.DataFrame]]:
        """The study's own strategy, and its layers."""

    def compare(self) -> tuple[Account, dict[str, pd.DataFrame]]:
        """The strategies side by side, and the layers of that."""

    def at_budgets(self, budgets: Sequence[float]) -> list[Swept]: ...

    def other_budgets(self) -> AbstractContextManager[Callable[[], list[Swept]]]:
        """Begin on those that a whole run also tries. Call what it gives for the results."""

    def least_budget(self, goal: Goal, by: int | None) -> float | None: ...

    def export(self, path: Path) -> Account: ...


def explained(planner: Planner, account: Account) -> Account:
    """With the method and the model that it rests on."""
    study = planner.study
    method = [f"The method is {study.method}, since {study.method_reason}."]
    if study.method == "adaptive" and planner.airfield.adopted_work()["status"].ne("dropped").any():
        method.append('It takes no account of the adopted programme. method = "programme" does.')
    if study.method == "adaptive" and planner.model.pavement.worked.any():
        method.append("It counts recorded work only once that has renewed a whole facility.")
    notes = method * (study.method == "adaptive") + planner.model.notes
    keys = {"method": study.method, "method_reason": study.method_reason}
    return account.adding(keys | planner.model.summary(), notes)


def layers_read(planner: Planner) -> list[str]:
    """Beside the inventory."""
    return planner.model.layers_read + ["adopted_programme"] * (planner.study.method == "programme")


def save_plan(
    planner: Planner, account: Account, layers: Mapping[str, pd.DataFrame], name: str | None
) -> Result:
    airfield, suffix = planner.airfield, f"__{name}" if name else ""
    study = airfield.study
    first, calendar = study.first_year, study.calendar
    late = calendar.day_in(first, _LATE_MONTH) <= date.today() <= calendar.last_day(first)
    notes = [late_start(study)] * late + airfield.survey_notes()
    account = account.adding({"name": name}, notes)
    if span := calendar.span_in_words(first):
        account = replace(account, headline=f"{account.headline}\n{span}")
    return save(
        airfield,
        f"plan{suffix}",
        explained(planner, account),
        {layer + suffix: rows for layer, rows in layers.items()},
        layers_read(planner),
        planner.study,
    )
