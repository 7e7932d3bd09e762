"""What of a result the terminal shows without `--verbose`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from gis_pms.airfield.result import Result

_NEXT_PROJECTS, _MOST_WARNINGS = 8, 6


def in_brief(result: "Result") -> tuple[dict[str, "pd.DataFrame"], list[str]]:
    """A run or a plan shows only its next projects, and a run only the notes that need action."""
    projects, notes = result.tables.get("Projects"), result.summary.get("warnings", result.notes)
    if "warnings" in result.summary:
        more = len(result.notes) - min(len(notes), _MOST_WARNINGS)
        rest = f"The report, and --verbose, have {more} more of what was assumed or repaired."
        notes = [*notes[:_MOST_WARNINGS], *[rest] * (more > 0)]
    elif "first_year_cost" not in result.summary:
        return result.tables, notes
    if projects is None:
        return {}, notes
    title = f"The next {_NEXT_PROJECTS} of {len(projects):,} projects and phases"
    shown = projects.head(_NEXT_PROJECTS).filter(["year", "name", "action", "cost"])
    shown = shown.assign(action=shown["action"].str.replace("_", " "))
    return {title if len(projects) > _NEXT_PROJECTS else "Projects": shown}, notes
