"""The capital programme against today's rules, with no limit and with less money than is needed."""

import os
import time
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
from gis_pms.planning.programme.graph import Graph, build_graph

import gis_pms
from benchmarks import inputs
from benchmarks.cases import benchmark
from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.parallel import Executor
from gis_pms.planning.programme import rules, search, setup

_SHARES_OF_NEED = (0.8, 0.5)
_LEAST_CUT, _MOST_EXTRA_COST = 0.25, 0.01
_COLUMNS = (
    "Airfield",
    "Budget a year",
    "Shortfall: programme, worst-first, critical-pci",
    "Life-cycle cost in $M, the same three",
    "Shortfall against the better rule",
    "Cost against it",
    "Gaps: shortfall, cost",
    "Seconds",
    "Target",
)


@benchmark
def programme(folder: Path) -> Iterator[str]:
    """The programme against the rules. Need is worst-first's mean yearly spend with no limit."""
    yield _line(*_COLUMNS)
    yield _line(*["---"] * len(_COLUMNS))
    yield from _rows("Meadowlark", inputs.sample_store("meadowlark", folder / "demo"))
    jakarta = Path(os.environ.get("GIS_PMS_DATA", ""), "jakarta", "pavement.geojson")
    if jakarta.exists():
        gis_pms.import_source(jakarta, folder / "jakarta.gpkg")
        yield from _rows("Jakarta", folder / "jakarta.gpkg")
    else:
        yield _line("Jakarta", "no GIS_PMS_DATA")
    gis_pms.import_source(inputs.airports(3, folder / "source.gpkg"), folder / "invented.gpkg")
    yield from _rows("300 invented facilities", folder / "invented.gpkg")


def _rows(name: str, store: Path) -> Iterator[str]:
    airfield = Airfield.open(store)
    chosen, study = choose_model(airfield), airfield.study
    facilities, work = gpd.GeoDataFrame(chosen.facilities), airfield.inventory.work_history
    problem = setup.build_problem(facilities, airfield.lag(), work, chosen.model, study)

    def under(budget: list[float] | None) -> Graph:
        return build_graph(setup.with_budget(problem, budget, study), Executor(1))

    free = under(None)
    need = free.spend[rules.follow_rule(free, "worst-first")].sum() / problem.years
    yield _line(name, "no limit", *_contest(free, limited=False))
    for share in _SHARES_OF_NEED:
        label = f"{share:.0%} of need, ${share * need / 1e6:.2f}M"
        yield _line(name, label, *_contest(under([share * need]), limited=True))


def _contest(graph: Graph, limited: bool) -> tuple[str, ...]:
    """The better rule has the less shortfall, and then the less cost. Only the search is timed."""
    starts = {rule: rules.follow_rule(graph, rule) for rule in rules.RULES}
    began = time.perf_counter()
    choice = search.best_programme(graph, list(starts.values()), lambda _: None)
    seconds = time.perf_counter() - began
    plans = choice.programme, starts["worst-first"], starts["critical-pci"]
    scores = [(graph.shortfall[plan].sum(), graph.cost[plan].sum()) for plan in plans]
    (shortfall, cost), (rival_shortfall, rival_cost) = scores[0], min(scores[1:])
    if limited:
        met = shortfall <= (1 - _LEAST_CUT) * rival_shortfall
        met &= cost <= (1 + _MOST_EXTRA_COST) * rival_cost
    else:
        met = scores[0] <= min(scores[1:])
    return (
        ", ".join(f"{points:.3g}" for points, _ in scores),
        ", ".join(f"{dollars / 1e6:.2f}" for _, dollars in scores),
        f"{shortfall / rival_shortfall - 1:+.0%}" if rival_shortfall else "equal",
        f"{cost / rival_cost - 1:+.1%}",
        f"{choice.lack_gap:.1%}, {choice.cost_gap:.1%}",
        f"{seconds:.1f}",
        "met" if met else "missed",
    )


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"
