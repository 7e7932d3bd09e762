"""A project's name and its reason, in an engineer's words."""

from collections.abc import Iterator

import numpy as np

from gis_pms.errors import some
from gis_pms.planning.programme.curves import load_damaged
from gis_pms.planning.programme.projects import Project
from gis_pms.spatial.names import at_airport
from gis_pms.wording import action_label, counted, money

_YEARS_WAITED = 5


def name_of(project: Project) -> str:
    """With its airport, where there are several."""
    airports = project.problem.facilities["airport_id"]
    if airports.iloc[0] == airports.iloc[-1] and airports.nunique() == 1:
        return _place(project)
    return at_airport(_place(project), airports.iloc[project.members[0]])


def _place(project: Project) -> str:
    problem = project.problem
    if project.treatment.major:
        phase = f", phase {project.phase} of {project.phases}" * (project.phases > 1)
        if len(project.unit.members) == 1 and not project.unit.whole:
            return _section(project) + phase
        whole = project.unit.whole or len(project.members) == len(project.unit.members)
        if whole or project.phases > 1:
            return project.unit.name + ", keel" * project.keel_only + phase
    if len(project.members) == 1:
        return _section(project)
    branch = problem.branch_names[project.members]
    largest_first = branch[np.argsort(-problem.area_m2[project.members], kind="stable")]
    return some(dict.fromkeys(largest_first), 3)


def _section(project: Project) -> str:
    """With its branch, unless it has only an id, and that says the branch."""
    facilities, row = project.problem.facilities, project.members[0]
    section, branch = facilities["facility_id"].iloc[row], facilities["branch_id"].iloc[row]
    if (name := project.problem.facility_names[row]) != section:
        return name
    return section if branch in section else f"{branch}, section {section}"


def reason_for(project: Project, strategy: str) -> str:
    if project.committed:
        return "Committed in the study."
    if not project.treatment.major:
        return (
            f"Still sound at PCI {project.pci_before:.0f}. Treating it now adds about "
            f"{counted(project.treatment.years_gained, 'year')} to its life."
        )
    if project.phase > 1:
        return f"Carries on the job begun in {_year(project, project.year - project.phase + 1)}."
    return " ".join(
        [_need(project), *_timing(project, strategy), *_waiting(project), *_scope(project)]
    )


def _year(project: Project, index: int) -> int:
    return project.problem.first_year + index


def _need(project: Project) -> str:
    if project.due is None:
        return f"At PCI {project.pci_before:.0f}, and not yet near its critical PCI."
    due, standard, whole = project.due
    critical = f"its critical PCI of {standard:.0f}"
    if due < 0:
        words = f"{'already' if whole else 'part of it is already'} below {critical}"
    elif due < project.year:
        words = f"{'' if whole else 'part of it is '}below {critical}"
        words += f" since {_year(project, due)}"
    else:
        words = f"{'' if whole else 'part of it '}falls below {critical}"
        words += f" in {_year(project, due)}"
    return f"{words[0].upper()}{words[1:]}."


def _timing(project: Project, strategy: str) -> Iterator[str]:
    """Why it is not in the year that it falls due. Only what can be checked is given as a cause."""
    problem, schedule = project.problem, project.schedule
    due = max(project.due.year, 0) if project.due else problem.years
    if due == project.year or project.phases > 1:
        return
    barred = np.asarray(problem.committed.no_major[:, project.members].any(axis=1))
    room = problem.limit - problem.drawn(schedule.spend)
    closing = len(problem.closers) and project.unit.runways
    if due < project.year:
        if barred[due : project.year].all():
            yield "The study bars major work on it until then."
        elif project.rests_from(due):
            yield "Its last treatment runs its course first."
        elif (room[due : project.year] < project.cost).all():
            yield "It waits because the earlier years' budgets are taken by other work."
        elif closing:
            yield "It waits for its turn to close a runway."
    elif problem.settings.objective == "condition" and strategy == "optimal":
        yield "Done early for the condition that it buys."
    elif due < problem.years and barred[due]:
        yield "Done early, since the study bars major work then."
    elif due < problem.years and room[due] < project.cost and not problem.settings.carry_over:
        yield "Done early, since that year's budget is taken."
    elif due < problem.years and closing:
        yield "Done early, with runway closures limited."
    elif problem.operations_lost is not None and problem.operations_lost[project.members].any():
        yield "Done early, since its wear puts operations at risk in a disruption."


def _waiting(project: Project) -> Iterator[str]:
    if project.treatment.kind == "reconstruction":
        share, pci = project.rebuilt
        part = f"{share:.0%} of it, at PCI {pci:.0f}," if share < 1 else f"At PCI {pci:.0f} it"
        lighter = [each for each in project.problem.treatments if each.kind == "rehabilitation"]
        past = lighter and all(pci < each.lowest_pci for each in lighter)
        yield f"{part} is {'past rehabilitation, and is ' if past else ''}rebuilt."
        return
    years, share, multiple = project.if_it_waits()
    if years:
        part = f" of {share:.0%} of it" * (share < 0.995)
        yield (
            f"Waiting until {_year(project, project.year + years)} would mean reconstruction"
            f"{part}, at {multiple[years]:.1f} times the cost."
        )
    elif (rise := multiple[_YEARS_WAITED] - 1) >= 0.01:
        yield f"Waiting {_YEARS_WAITED} years would add {rise:.0%} to the cost."


def _scope(project: Project) -> Iterator[str]:
    problem, sections = project.problem, len(project.members)
    if len(project.areas_m2) > 1:
        total, (_, *others) = sum(project.areas_m2.values()), project.areas_m2.items()
        for name, area in others:
            yield f"{max(area / total, 0.01):.0%} of it needs {action_label(name).lower()}."
    if load_damaged(problem.facilities)[project.members].any() and project.is_first_renewal:
        yield "Its distresses show damage from load, which a seal or a thin overlay will not mend."
    if project.keel_only:
        yield "The outer strips can wait."
    if project.phases > 1:
        yield f"It costs more than a year's budget, so it is built in {project.phases} phases."
    elif not project.unit.whole and sections > 1 and problem.settings.project_cost:
        fixed = money(problem.settings.project_cost, problem.settings.currency)
        yield f"One contract covers {sections} sections, so mobilisation ({fixed}) is paid once."
