"""Which job each project is a phase of, and which facilities it works on, in any store."""

from collections.abc import Iterator

import pandas as pd

_SEPARATOR = ", "
_MAY_BE_ABSENT = ["project_id", "job_id", "phase", "phases"]
_PHASE_IN_NAME = r", phase (?P<phase>\d+) of (?P<phases>\d+)$"


def with_jobs(
    projects: pd.DataFrame, facility_ids: pd.Index, members: pd.DataFrame | None = None
) -> pd.DataFrame:
    """The rows, each with its `job_id`, `job_name`, `phase`, `phases` and list of `members`.

    What the store holds is used: `job_id`, and the table `project_members`. Older stores and the
    papers' planner have neither. There a job is the phases of one name at one airport that began
    in one year, and the members are the known ids in the text `facilities`.
    """
    rows = projects.reindex(columns=projects.columns.union(_MAY_BE_ABSENT, sort=False))
    if not len(rows):
        return rows.assign(job_name=None, members=None)
    named = rows["name"].str.extract(_PHASE_IN_NAME).astype(float)  # all that an older sweep has
    for field in ("phase", "phases"):
        rows[field] = rows[field].astype(float).fillna(named[field]).fillna(1).astype(int)
    rows["job_name"] = [
        row.name.removesuffix(f", phase {row.phase} of {row.phases}") for row in rows.itertuples()
    ]
    rows["job_id"] = rows["job_id"].astype(object).where(rows["job_id"].notna(), _job_ids(rows))
    stored = {} if members is None else members.groupby("project_id")["facility_id"].agg(list)
    known = set(facility_ids)
    most_parts = 1 + max((each.count(_SEPARATOR) for each in known), default=0)
    rows["members"] = [
        stored.get(project) or list(_ids_in(text, known, most_parts))
        for project, text in zip(rows["project_id"], rows["facilities"].fillna(""), strict=True)
    ]
    return rows


def _job_ids(rows: pd.DataFrame) -> pd.Series:
    """Where two jobs are alike in all of this, their phases are paired in the order of the rows."""
    alike = [rows["airport_id"], rows["job_name"], rows["phases"], rows["year"] - rows["phase"]]
    namesake = rows.groupby([*alike, rows["phase"]], dropna=False).cumcount()
    return "job " + rows.groupby([*alike, namesake], dropna=False).ngroup().astype(str)


def _ids_in(text: str, known: set[str], most_parts: int) -> Iterator[str]:
    """An id may hold the separator, so the longest known one is taken. An unknown one is kept."""
    parts, first = text.split(_SEPARATOR) if text else [], 0
    while first < len(parts):
        ends = range(first + most_parts, first, -1)
        end = next((n for n in ends if _SEPARATOR.join(parts[first:n]) in known), first + 1)
        yield _SEPARATOR.join(parts[first:end])
        first = end
