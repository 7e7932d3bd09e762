"""What each project's cost is made of, and who pays it, as layers."""

import numpy as np
import pandas as pd

from gis_pms.arrays import sums_by
from gis_pms.planning.programme.outcome import Programme
from gis_pms.planning.programme.payments import Payments, SourceYear
from gis_pms.planning.programme.projects import Project
from gis_pms.study import Study
from gis_pms.study.funding import MOBILISATION, SOFT_COSTS, UNFUNDED

_ESTIMATE = ["project_id", "year", "item", "area_m2", "unit_price", "amount"]


def estimates(projects: list[Project], ids: pd.Series, study: Study) -> pd.DataFrame:
    """A line for each treatment, the fixed cost and the soft costs, which add up to the cost."""
    soft, rows = study.funding.soft_cost_share, list[tuple]()
    for project_id, project in zip(ids, projects, strict=True):
        problem, area = project.problem, project.problem.piece_area_m2[project.pieces]
        parts = project.programme.fixed[project.year, project.pieces]
        if (project.costs <= parts).any():  # a committed cost is stated that leaves no room for it
            parts = 0 * parts
        costs, fixed = (project.costs - parts) / (1 + soft), parts.sum()
        amounts, areas = (
            sums_by(project.treatments, each, len(problem.treatments)) for each in (costs, area)
        )
        lines = [
            (problem.treatments[n].name, round(areas[n], 1), amounts[n] / areas[n], amounts[n])
            for n in np.argsort(-amounts, kind="stable")
            if areas[n]
        ]
        others = {MOBILISATION: fixed / (1 + soft), SOFT_COSTS: project.cost * soft / (1 + soft)}
        lines += [(item, np.nan, np.nan, amount) for item, amount in others.items() if amount]
        rows += [(project_id, problem.first_year + project.year, *line) for line in lines]
    return pd.DataFrame(rows, columns=_ESTIMATE).round({"unit_price": 4, "amount": 2})


def funding_layers(
    programme: Programme, projects: list[Project], ids: pd.Series
) -> dict[str, pd.DataFrame]:
    """None where the study has no sources."""
    problem = programme.problem
    if problem.funding is None:
        return {}
    payments, names = Payments(programme, problem.funding), [*problem.funding.names, UNFUNDED]
    paid = [
        (project_id, problem.first_year + project.year, name, round(amount, 2))
        for project_id, project in zip(ids, projects, strict=True)
        for name, amount in zip(names, payments.of(project), strict=True)
        if amount >= (0.5 if name == UNFUNDED else 0.005)
    ]
    years = pd.DataFrame(payments.by_year(), columns=SourceYear._fields)
    airports = dict(enumerate(problem.facilities["airport_id"].unique()))
    years = years.assign(
        source=[names[number] for number in years["source"]],
        airport_id=years.pop("airport").map(airports),
        year=problem.first_year + years["year"],
    )
    return {
        "funding": pd.DataFrame(paid, columns=["project_id", "year", "source", "amount"]),
        "funding_years": years.round(2),
    }
