"""The capital programme against today's rules, with no limit and with less money than is needed."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import gis_pms
from benchmarks import inputs
from benchmarks.cases import benchmark
from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.parallel import Executor
from gis_pms.planning.programme.search import value_of
from gis_pms.planning.programme.strategies import Strategies
from gis_pms.workflow.planners.programme_planner import ProgrammePlanner

_SHARES_OF_NEED = (0.8, 0.5)
_LEAST_CUT, _MOST_SECONDS = 0.25, 5
_ANY_PRICE = 1e13
"""Of a point of shortfall: beside it, no cost counts."""
_REAL = {"Jakarta": "jakarta/pavement.geojson", "Auburn": "auburn/sections.geojson"}
_COLUMNS = (
    "Airfield",
    "Budget a year",
    "Shortfall: programme, worst-first, critical-pci",
    "Life-cycle cost in $M, the same three",
    "Shortfall against the better rule",
    "The most that it could be cut",
    "Cost against that rule",
    "Gap",
    "Seconds",
    "Targets missed",
)


@benchmark
def programme(folder: Path) -> Iterator[str]:
    """The programme against the rules. Need is the programme's mean yearly spend with no limit."""
    yield _line(*_COLUMNS)
    yield _line(*["---"] * len(_COLUMNS))
    yield from _rows("Meadowlark", inputs.sample_store("meadowlark", folder / "demo"))
    for name, file in _REAL.items():
        if (source := Path(os.environ.get("GIS_PMS_DATA", ""), file)).exists():
            yield from _rows(name, gis_pms.import_source(source, folder / f"{name}.gpkg").store)
        else:
            yield _line(name, "no GIS_PMS_DATA")
    gis_pms.import_source(inputs.airports(3, folder / "source.gpkg"), folder / "invented.gpkg")
    yield from _rows("300 invented facilities", folder / "invented.gpkg")


@benchmark
def funding(folder: Path) -> Iterator[str]:
    """The seconds of a whole `plan` on one core under sources, and under a budget of their sum."""
    yield _line("Airfield", "Under a budget", "Under sources", "Ratio", "Gaps")
    yield _line(*["---"] * 5)
    stores = {"Meadowlark": (inputs.sample_store("meadowlark", folder / "demo"), 4e5)}
    for (name, file), amount in zip(_REAL.items(), (8e6, 1.5e6), strict=True):
        if (source := Path(os.environ.get("GIS_PMS_DATA", ""), file)).exists():
            stores[name] = gis_pms.import_source(source, folder / f"{name}.gpkg").store, amount
    gis_pms.import_source(inputs.airports(6, folder / "source.gpkg"), folder / "six.gpkg")
    for name, (store, amount) in (stores | {"Six airports": (folder / "six.gpkg", 1.8e6)}).items():
        airports = 6 if name == "Six airports" else 1
        federal = {"share": 0.9, "annual": 0.6 * amount / airports, "keeps_years": 3}
        federal |= {"per_airport": True} | (
            {"eligible_column": "AIPEligibl"} if name == "Auburn" else {}
        )
        sources = {
            "federal": federal,
            "state": {"share": 0.5, "annual": 0.25 * amount, "work": "major"},
            "local": {"annual": 0.15 * amount, "keeps_years": 2},
        }
        seconds, gaps = [], []
        for keys in ({"plan": {"annual_budget": amount}}, {"funding": {"sources": sources}}):
            began = time.process_time()
            gaps.append(
                gis_pms.plan(store, study={"start_year": 2027} | keys, workers=1).summary["gap"]
            )
            seconds.append(time.process_time() - began)
        times = [f"{each:.1f}" for each in seconds]
        yield _line(
            name,
            *times,
            f"{seconds[1] / seconds[0]:.2f}",
            ", ".join(f"{each:.1%}" for each in gaps),
        )


def planner_of(store: Path) -> ProgrammePlanner:
    """On one core."""
    airfield = Airfield.open(store)
    return ProgrammePlanner(airfield, airfield.study, choose_model(airfield), Executor(1))


def _rows(name: str, store: Path) -> Iterator[str]:
    """Each time is of all the planning: the wear and prices, the schedules, and the search."""
    planner, began = planner_of(store), time.process_time()
    need = planner.choices.need
    listing = time.process_time() - began
    budgets = {"no limit": None} | {
        f"{share:.0%} of need, ${share * need / 1e6:.2f}M": [share * need]
        for share in _SHARES_OF_NEED
    }
    for label, budget in budgets.items():
        began = time.process_time()
        (strategies := planner.under(budget)).follow("optimal")
        seconds = listing + time.process_time() - began
        yield _line(name, label, *_contest(strategies, seconds, limited=budget is not None))


def _contest(strategies: Strategies, seconds: float, limited: bool) -> tuple[str, ...]:
    """The better rule has the less shortfall, and then the less cost."""
    plans = [strategies.follow(name) for name in ("optimal", "worst-first", "critical-pci")]
    scores = [(plan.shortfall, plan.life_cycle_cost) for plan in plans]
    (shortfall, cost), (rival_shortfall, rival_cost) = scores[0], min(scores[1:])
    met = {
        "shortfall": shortfall <= (1 - _LEAST_CUT * limited) * rival_shortfall,
        "time": seconds < _MOST_SECONDS * (strategies.limits.problem.airport.max() + 1),
    }
    cuts = ["equal", ""]
    if rival_shortfall:
        cuts = [f"{each / rival_shortfall - 1:+.0%}" for each in (shortfall, _least(strategies))]
    return (
        ", ".join(f"{points:.3g}" for points, _ in scores),
        ", ".join(f"{dollars / 1e6:.2f}" for _, dollars in scores),
        *cuts,
        f"{cost / rival_cost - 1:+.1%}",
        f"{plans[0].found.gap:.1%}",
        f"{seconds:.1f}",
        ", ".join(target for target, reached in met.items() if not reached),
    )


def _least(strategies: Strategies) -> float:
    """A proven bound on the shortfall of any programme of these schedules, whatever it costs."""
    objective = strategies.limits.schedules.shortfall * _ANY_PRICE
    found = strategies.best(objective)
    value = value_of(strategies.limits, objective, found.choice)
    return max(value * (1 - (found.gap or 0)), 0) / _ANY_PRICE


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
