"""Which planner a study gets."""

from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.unrated import check_decisions
from gis_pms.parallel import Executor
from gis_pms.study import Study
from gis_pms.workflow.planners.interface import Planner


def planner_for(airfield: Airfield, executor: Executor, study: Study | None = None) -> Planner:
    """Only the planner that is used is loaded."""
    study, model = study or airfield.study, choose_model(airfield)
    check_decisions(airfield, study)
    if study.method == "programme":
        from gis_pms.workflow.planners.programme_planner import ProgrammePlanner

        return ProgrammePlanner(airfield, study, model, executor)
    from gis_pms.workflow.planners.adaptive_planner import AdaptivePlanner

    return AdaptivePlanner(airfield, study, model, executor)
