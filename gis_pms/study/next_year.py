"""Moving a study on, once a year's work is built."""

from gis_pms.errors import some
from gis_pms.study import Study, parse_study


def starting_after(study: Study, year: int) -> tuple[Study, list[str]]:
    """The study from the next year on, and what was changed in it. A later one stays as it is."""
    passed, plan = year + 1 - study.first_year, study.plan
    if passed <= 0:
        return study, []
    keys = study.model_dump(exclude_unset=True)
    own = keys.setdefault("plan", {})
    notes = [f"The store's study now starts in {year + 1}. A study file of your own does not."]
    if len(budgets := plan.annual_budget or []) > 1:
        own["annual_budget"] = (budgets + budgets[-1:] * passed)[passed:]
        notes.append("Its budget for each year stays with that year, and the last is repeated.")
    for source in keys.get("funding", {}).get("sources", {}).values():
        for key in ("share", "annual", "airport_cap"):
            if len(amounts := source.get(key) or []) > 1:
                source[key] = (amounts + amounts[-1:] * passed)[passed:]
    if held := [name for name, each in study.funding.sources.items() if each.holds_money]:
        notes.append(f"Its funding is unchanged: give {some(held)} the balance that is now held.")
    if past := [each for each in plan.committed if each.year <= year]:
        own["committed"] = [each for each in own["committed"] if each["year"] > year]
        named = some(f"{each.action} of {some(each.where, 3)} in {each.year}" for each in past)
        notes.append(f"Its commitments that are past were taken out of it: {named}.")
    if plan.clear_backlog_by and plan.clear_backlog_by <= year:
        del own["clear_backlog_by"]
        notes.append(f"Its clear_backlog_by, {plan.clear_backlog_by}, is past and was taken out.")
    if plan.inflation_rate:
        notes.append(f"Its unit costs now count as those of {year + 1}: check them for inflation.")
    return parse_study(keys | {"start_year": year + 1}, "The stored study"), notes
