"""Reading the descriptions in rows of work, whether from a file or typed into the store."""

from functools import cache

import pandas as pd

from gis_pms.findings import Findings
from gis_pms.inventory.fields import add_flag
from gis_pms.inventory.values import squash, text
from gis_pms.inventory.work_words import Work, read_work
from gis_pms.study import Study
from gis_pms.study.inventory import MAJOR, MINOR

_YES_NO = dict.fromkeys(["1", "true", "yes", "y", "t", "major"], True) | dict.fromkeys(
    ["0", "false", "no", "n", "f", "minor"], False
)


def interpreted(
    rows: pd.DataFrame, facilities: pd.DataFrame, study: Study, findings: Findings
) -> pd.DataFrame:
    """The rows with `action`, `major`, `surface` and `description`, but for those to ignore.

    They need a unique index, `facility_id`, `date`, `action` and `flags`. A `major` that is
    stated wins.
    """
    actions, words = study.known_actions, study.inventory.words

    @cache
    def read(phrase: str, surface: str | None, use: str | None) -> Work:
        return read_work(phrase, actions, words.meaning("work", phrase), surface, use)

    rows = rows.sort_values("date", kind="stable")
    known = facilities.set_index("facility_id")
    surfaces, uses = known["surface"].dropna().to_dict(), known["use"].dropna().to_dict()
    phrases = [text(phrase) or "" for phrase in rows["action"]]
    stated = [_YES_NO.get(squash(word)) for word in rows.get("major", [None] * len(rows))]
    works, majors = [], []
    for facility, phrase, given in zip(rows["facility_id"], phrases, stated, strict=True):
        works.append(work := read(phrase, surfaces.get(facility), uses.get(facility)))
        majors.append(work.major if given is None else given)
        if majors[-1] and work.surface:  # the next work is done on what this one left
            surfaces[facility] = work.surface
    _list_phrases(phrases, works, findings)
    major = pd.Series(majors, rows.index, dtype=object)
    ignored = pd.Series([work.ignored for work in works], rows.index, dtype=bool)
    rows = rows.assign(
        description=phrases,
        action=[work.action or phrase for work, phrase in zip(works, phrases, strict=True)],
        major=major.eq(True),
        surface=[w.surface if renews else None for w, renews in zip(works, majors, strict=True)],
    )
    findings.warn(
        "unknown-work",
        "it is not clear that some work renewed the pavement itself, so it is taken as minor",
        "Say what it is under [inventory.words.work] in the study, or add a column `major`.",
        rows["description"][major.isna() & ~ignored],
    )
    findings.note(
        "ignored-work", "work was left out, as the study asks", "", rows["description"][ignored]
    )
    add_flag(rows, major.isna(), "major:assumed")
    return rows[~ignored].sort_index()


def _list_phrases(phrases: list[str], works: list[Work], findings: Findings) -> None:
    """Patching is one action on asphalt and another on concrete, so it is listed as minor."""
    readings: dict[str, set[Work]] = {}
    for phrase, work in zip(phrases, works, strict=True):
        readings.setdefault(phrase, set()).add(work)
    listed = {}
    for phrase, found in readings.items():
        meanings = {work.read_as for work in found}
        if len(meanings) > 1 and None not in meanings:
            meanings = {MAJOR if work.major else MINOR for work in found}
        listed[phrase] = meanings.pop() if len(meanings) == 1 else None
    findings.phrases.update(("work", phrase, listed[phrase]) for phrase in phrases)
