"""A project's name and its reason, in an engineer's words."""

from collections.abc import Iterator

import numpy as np

from gis_pms.errors import some
from gis_pms.planning.programme.curves import load_damaged
from gis_pms.planning.programme.problem import Problem
from gis_pms.planning.programme.projects import Project, Work
from gis_pms.spatial.names import at_airport, some_facilities
from gis_pms.wording import action_label, counted, money

_YEARS_WAITED = 5


def name_of(work: Work) -> str:
    """With its phase, and with its airport where there are several."""
    if isinstance(work, Project) and work.phases > 1:
        return f"{job_name(work)}, phase {work.phase} of {work.phases}"
    return job_name(work)


def job_name(work: Work) -> str:
    """The adopted programme's, where it has one for this work."""
    airports, name = work.problem.facilities["airport_id"], _place(work)
    if isinstance(work, Project) and work.adopted_name:
        return work.adopted_name
    if isinstance(work, Project) and work.treatment.major:
        name += ", keel" * work.keel_only
    return at_airport(name, airports.iloc[work.members[0]]) if work.problem.airport.any() else name


def name_of_waiting(work: Work) -> str:
    """Of ground that waits for its job. It says which part of its group or facility that is."""
    name, outband = name_of(work), work.problem.outband
    if (share := work.share_of_zone) > 1 - 1e-6:
        return name
    own, zone = outband[work.members], outband[work.zone.members]
    if own.all() == own.any() and zone.any() and not zone.all():
        strip = "outer strips" if own.all() else "keel"
        share = work.share_of_zone / np.average(
            zone == own[0], weights=work.problem.area_m2[work.zone.members]
        )
        return f"{name}, {strip}" if share > 1 - 1e-6 else f"{name}, {_part(share)} of its {strip}"
    return f"{name}, {_part(share)} of it"


def _part(share: float) -> str:
    """Never none or all."""
    return f"{np.clip(share, 0.01, 0.99):.0%}"


def _place(work: Work) -> str:
    """A job goes by its zone, whatever rides with it."""
    problem = work.problem
    if work.treatment.major and work.zone.is_group:
        return work.zone.name
    is_committed = isinstance(work, Project) and work.committed
    members = work.zone.members if work.treatment.major and not is_committed else work.members
    if len(members) == 1:
        return _section(problem, members[0])
    largest_first = members[np.argsort(-problem.area_m2[members], kind="stable")]
    return some(dict.fromkeys(problem.branch_names[largest_first]), 3)


def _section(problem: Problem, row: int) -> str:
    """With its branch, unless it has only an id, and that says the branch."""
    facilities = problem.facilities
    section, branch = facilities["facility_id"].iloc[row], facilities["branch_id"].iloc[row]
    if (name := problem.facility_names[row]) != section:
        return name
    return section if branch in section else f"{branch}, section {section}"


def reason_for(project: Project) -> str:
    """Why this work is done on this ground in this year, in a few sentences."""
    if project.committed:
        sentences = [f"Committed in the {_list_of(project)}."]
    elif not project.treatment.major:
        sentences = [_preserving(project)]
    elif project.phase > 1:
        sentences = [f"Carries on the job begun in {_year(project, project.job[0])}."]
        sentences += [*_rebuilding(project), *_other_treatments(project)]
    else:
        timing = ["The adopted programme has it in this year."] * _is_as_adopted(project)
        sentences = [_need(project), *(timing or _timing(project)), *_rebuilding(project)]
        sentences += [*_other_treatments(project), *_waiting(project), *_scope(project)]
    return " ".join([*sentences, *_riders(project)])


def _list_of(project: Project) -> str:
    adopted, parts = project.problem.listed.adopted, project.problem.pieces.part[project.pieces]
    own = adopted["committed"] & (adopted["year"] == project.year) & adopted["part"].isin(parts)
    return "adopted programme" if own.any() else "study"


def _is_as_adopted(project: Project) -> bool:
    adopted = project.problem.listed.adopted
    own = adopted["year"][(adopted["project"] == project.adopted_name) & (adopted["due"] >= 0)]
    return bool((own == project.year).any())


def _preserving(project: Project) -> str:
    gained = sorted({project.problem.treatments[n].years_gained for n in project.treatments})
    years = f"{gained[0]} to " * (len(gained) > 1) + counted(gained[-1], "year")
    words = f"Treating it now, at PCI {project.pci_before:.0f}, adds about {years} to its life."
    return " ".join([words, *_other_treatments(project)])


def _year(project: Project, index: int) -> str:
    return project.problem.year_name(index)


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


def _timing(project: Project) -> Iterator[str]:
    """Why it is not in the year that it falls due. Only what can be checked is given as a cause."""
    due = max(project.due.year, 0) if project.due else project.problem.years
    if due < project.year:
        yield from _why_late(project, due)
    elif due > project.year and project.phases == 1:
        yield from _why_early(project, due)


def _why_late(project: Project, due: int) -> Iterator[str]:
    barred, too_dear, no_room, closed = (each[due : project.year] for each in project.obstacles)
    if barred.all():
        yield "The study bars major work on it until then."
    elif project.rests_from(due):
        yield "Its last treatment runs its course first."
    elif too_dear.all():
        yield "It waits because no earlier year has the money for it."
    elif no_room.all() and project.programme.spend[due : project.year].all():
        yield "It waits because the earlier years' budgets are taken by other work."
    elif no_room.all():
        yield "It waits because no earlier year has enough money left for it."
    elif closed.any() and (closed | no_room | barred).all():
        yield "It waits for its turn to close a runway."


def _why_early(project: Project, due: int) -> Iterator[str]:
    problem = project.problem
    barred, too_dear, no_room, closed = (each[due : due + 1].any() for each in project.obstacles)
    if problem.settings.objective == "condition" and project.programme.strategy == "optimal":
        yield "Done early for the condition that it buys."
    elif barred:
        yield "Done early, since the study bars major work then."
    elif too_dear:
        yield "Done early, since that year's budget is too small for it."
    elif no_room:
        yield "Done early, since that year's budget is taken."
    elif closed:
        yield "Done early, since another runway is closed then."
    elif problem.operations_lost is not None and problem.operations_lost[project.members].any():
        yield "Done early, since its wear puts operations at risk in a disruption."


def _rebuilding(project: Project) -> Iterator[str]:
    if project.treatment.kind == "reconstruction":
        share, pci = project.rebuilt
        lighter = [t.lowest_pci for t in project.problem.treatments if t.kind == "rehabilitation"]
        past = lighter and pci < min(lighter)
        at = round(pci) - bool(past and round(pci) >= min(lighter))  # 39.9 must not read as 40
        part = f"{_part(share)} of it, at PCI {at}," if share < 1 else f"At PCI {at} it"
        yield f"{part} is {'past rehabilitation, and is ' if past else ''}rebuilt."


def _waiting(project: Project) -> Iterator[str]:
    if project.treatment.kind == "reconstruction":
        return
    years, share, multiple = project.if_it_waits()
    real = ", before inflation" * bool(project.problem.settings.inflation_rate)
    if years:
        part = f" of {share:.0%} of it" * (share < 0.995)
        yield (
            f"Waiting until {_year(project, project.year + years)} would mean reconstruction"
            f"{part}, at {multiple[years]:.1f} times the cost{real}."
        )
    elif (rise := multiple[_YEARS_WAITED] - 1) >= 0.01:
        yield f"Waiting {_YEARS_WAITED} years would add {rise:.0%} to the cost{real}."


def _other_treatments(project: Project) -> Iterator[str]:
    total, (_, *others) = sum(project.areas_m2.values()), project.areas_m2.items()
    for name, area in others:
        yield f"{_part(area / total)} of it needs {action_label(name).lower()}."


def _scope(project: Project) -> Iterator[str]:
    problem = project.problem
    if load_damaged(problem.facilities)[project.members].any() and project.is_first_renewal:
        yield "Its distresses show damage from load, which a seal or a thin overlay will not mend."
    if project.is_part_job:
        most = counted(problem.settings.max_phases, "phase")
        yield f"The rest of what is worn is left out, to keep within {most} and the money."
    elif project.keel_only:
        yield "The outer strips can wait."
    elif (left := project.sound_share_left) >= 0.005:
        yield f"The {left:.0%} of {project.zone.name} that is still sound is left alone."
    if project.phases > 1:
        phases = f"built in {project.phases} phases"
        if project.cost_at_once > project.money[project.year]:
            yield f"It costs more than a year's budget, so it is {phases}."
        elif project.cost_at_once > project.room[project.year]:
            yield f"It shares the money with other work, so it is {phases}."
        else:
            yield f"It is {phases}."


def _riders(project: Project) -> Iterator[str]:
    if project.treatment.major and len(project.riders):
        problem = project.problem
        fixed = money(problem.fixed_cost[project.year], problem.settings.currency)
        names = some_facilities(problem.facility_names[project.riders], 4)
        yield f"It takes in {names}, so mobilisation ({fixed}) is paid once."
