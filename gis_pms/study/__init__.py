"""The study: every setting, validated. `docs/settings.md` is generated from these classes."""

import json
import tomllib
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, ValidationError, model_validator

from gis_pms import limits
from gis_pms.errors import InputError
from gis_pms.study import advice, methods
from gis_pms.study.actions import Action
from gis_pms.study.base import Count, Section, Whole, Year, check_names
from gis_pms.study.budgeting import BudgetSettings, SteadyStateSettings
from gis_pms.study.deterioration import DeteriorationSettings
from gis_pms.study.disruptions import ResilienceSettings, TradeoffSettings
from gis_pms.study.distress import DistressSettings, RepairSettings
from gis_pms.study.fiscal import Calendar
from gis_pms.study.funding import FundingSettings
from gis_pms.study.inventory import IGNORE, MAJOR, MINOR, InventorySettings
from gis_pms.study.outputs import PublishSettings
from gis_pms.study.plan import PlanSettings
from gis_pms.study.taxiing import NetworkSettings
from gis_pms.study.treatments import Treatment, over_default_treatments


class Study(Section):
    """Keys at the top of the file, before any table."""

    title: str | None = None
    """The name on the map and the report. Absent: the source file's name."""
    note: str | None = None
    """A sentence shown under the title."""
    start_year: Year | None = None
    """The first year of the forecast and the plan. Absent: the current year."""
    horizon_years: Annotated[Whole, Field(ge=1, le=limits.HORIZON_YEARS)] = 10
    """Years in which actions are chosen."""
    seed: Count = 1
    """Seed of all random numbers."""
    inventory: InventorySettings = InventorySettings()
    distress: DistressSettings = DistressSettings()
    deterioration: DeteriorationSettings = DeteriorationSettings()
    plan: PlanSettings = PlanSettings()
    funding: FundingSettings = FundingSettings()
    budget: BudgetSettings = BudgetSettings()
    steady_state: SteadyStateSettings = SteadyStateSettings()
    network: NetworkSettings = NetworkSettings()
    resilience: ResilienceSettings = ResilienceSettings()
    repairs: RepairSettings = RepairSettings()
    tradeoff: TradeoffSettings = TradeoffSettings()
    publish: PublishSettings = PublishSettings()

    @model_validator(mode="after")
    def _suits_its_method(self) -> Self:
        if not self.plan.treatments_file or self.method == "adaptive":  # else, once that is read
            methods.check(self.plan, self.deterioration)
            meanings = [*advice.BUILT_IN_ACTIONS, *self.plan.actions, MAJOR, MINOR, IGNORE]
            check_names(
                self.inventory.words.work.values(), meanings, "[inventory.words.work] meaning"
            )
        if self.method == "adaptive" and (self.funding.sources or self.funding.soft_cost_share):
            raise ValueError(
                f"funding: the method is adaptive, since {self.method_reason}, and cannot honour "
                'sources or a soft_cost_share. Leave them out, or set method = "programme"'
            )
        if (by := self.plan.clear_backlog_by) and by not in self.years:
            first, last = self.years[0], self.years[-1]
            raise ValueError(f"plan.clear_backlog_by: give a year from {first} to {last}")
        return self

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.funding.fiscal_year_start)

    @property
    def first_year(self) -> int:
        return self.start_year or self.calendar.year_of(date.today())

    @property
    def years(self) -> range:
        """The years in which actions are chosen."""
        return range(self.first_year, self.first_year + self.horizon_years)

    @property
    def inflation_to_start(self) -> float:
        """The factor from the study's prices to the start year's."""
        years = self.first_year - (self.plan.price_year or self.first_year)
        return (1 + self.plan.inflation_rate) ** years

    @property
    def project_markup(self) -> float:
        """The same for what a project costs, which has its soft costs too."""
        return self.inflation_to_start * (1 + self.funding.soft_cost_share)

    @property
    def method(self) -> methods.Method:
        return methods.resolve(self.plan, self.deterioration)[0]

    @property
    def method_reason(self) -> str:
        return methods.resolve(self.plan, self.deterioration)[1]

    def as_json(self) -> dict[str, Any]:
        """Every key that applies under its method, in JSON's own types. `inf` is a string."""
        keys = json.loads(self.model_dump_json())
        plan, unused = self.plan, set(methods.PROGRAMME_KEYS)
        actions = plan.papers_actions
        if self.method == "programme":
            plan, unused = plan.for_programme(), {*methods.ADAPTIVE_KEYS, "treatments_file"}
            actions = {n: Action(**k) for n, k in over_default_treatments(plan.actions).items()}
        keys["plan"] = json.loads(plan.model_dump_json(exclude=unused)) | {"method": self.method}
        keys["plan"]["actions"] = {
            name: json.loads(action.model_dump_json(exclude_unset=True, exclude_none=True))
            for name, action in actions.items()
        }
        return keys

    @property
    def treatments_by_name(self) -> dict[str, Treatment]:
        """Those whose effects recorded work has. The papers' planner knows only renewal."""
        return self.plan.all_treatments if self.method == "programme" else {}

    @property
    def known_actions(self) -> dict[str, Action]:
        """What a work history may name. Work counts as major there only if it leaves PCI 100."""
        return self.plan.papers_actions | {
            name: Action(major=each.major and each.lifts_to == 100, becomes=each.becomes)
            for name, each in self.treatments_by_name.items()
        }

    def as_given(self) -> dict[str, Any]:
        """Likewise, but only the keys that the user gave, and always `method`."""
        keys = json.loads(self.model_dump_json(exclude_unset=True))
        return keys | {"plan": {"method": None} | keys.get("plan", {})}

    def changed(self, section: str | None, **settings: Any) -> "Study":
        """A copy with some settings of one section, or of the top, replaced. None leaves a setting
        as it is."""
        keys = self.model_dump(exclude_unset=True)
        given = {key: value for key, value in settings.items() if value is not None}
        changes = {section: keys.get(section, {}) | given} if section else given
        return _validated(keys | changes, "The options")


def parse_study(keys: Mapping[str, Any], source: str, folder: Path = Path()) -> Study:
    """A study from the keys of its file. `source` is for messages; paths start at `folder`."""
    if misspelt := [f"{source}: {message}" for message in advice.misspelt_actions(keys)]:
        raise InputError("\n".join(misspelt))
    return _validated(keys, source, folder)


def _validated(keys: Mapping[str, Any], source: str, folder: Path = Path()) -> Study:
    try:
        return Study.model_validate(dict(keys), context={"folder": folder})
    except ValidationError as error:
        faults = (advice.explain(source, fault, Study) for fault in error.errors())
        raise InputError("\n".join(faults)) from None


def stored_study(keys: dict[str, Any], source: str) -> Study:
    """The settings of a store's record, whichever release wrote them."""
    return _validated(methods.upgraded(keys), source)


def load_study(path: Path) -> Study:
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        keys = tomllib.loads("\n".join(text.splitlines()))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}. Check the study file's path.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path}: the study is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Text needs straight quotes (single ones around a "
            "Windows path), and numbers a decimal point and no thousands separator."
        ) from None
    return parse_study(keys, str(path), path.parent)
