"""Each facility's last known condition and age in state, from its fields, surveys and work."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from gis_pms.arrays import Floats, Mask
from gis_pms.deterioration.models.model import States, years_left
from gis_pms.deterioration.models.ohare import ohare
from gis_pms.findings import Findings
from gis_pms.inventory.edits.identity import SURFACE_EDITED, SURVEY, Draft
from gis_pms.inventory.history.records import work_so_far
from gis_pms.inventory.parsing import fields
from gis_pms.inventory.parsing.values import in_future
from gis_pms.spatial.parts import WHOLE
from gis_pms.study import Study
from gis_pms.study.actions import Action

DAYS_A_YEAR = 365.25
RENEWED = "pci:renewed"
"""The flag of a PCI that no survey found: that of major work on the whole facility."""
_RECENT_YEARS = 5
_MOST_POINTS_A_YEAR, _MOST_POINTS_AT_FIRST = 5, 5
"""No wear since major work explains a greater loss (assumed)."""
_MOST_YEARS_OF_PHASES = 12


def fill_condition(
    draft: Draft, inspections: pd.DataFrame, work: pd.DataFrame, study: Study, findings: Findings
) -> None:
    """Fill in each facility's surface, PCI, state and age in state, and flag the source of each."""
    rows, states = draft.rows, States(study.deterioration.bounds)
    inspections, work = _without_future(draft, inspections, work, findings)
    every_kind, work = work, renewals(work)
    draft.fill("surface", _latest(rows, work)["surface"], "work")
    draft.fill("surface", study.inventory.assumed_surface, "assumed")
    _latest_surveys(draft, inspections, findings)
    _report_undated(rows, every_kind, study, findings)
    built = _renew(draft, work, study, findings)
    _check_states(rows, states, findings)
    stated = rows["state"].dropna()
    draft.fill("pci", pd.Series(states.middle[stated.to_numpy(int) - 1], stated.index), "state")
    unrated = rows["flags"].fillna("").str.contains(fields.PLACEHOLDER) & rows["pci"].isna()
    fields.remove_flag(rows, fields.PLACEHOLDER)
    fields.add_flag(rows, unrated, fields.PLACEHOLDER)
    draft.fill("pci", study.inventory.assumed_pci, "assumed")
    known = rows["pci"].dropna()
    draft.fill("state", pd.Series(states.of(known) + 1, known.index), "derived")
    if len(known):
        now = pd.Timestamp(study.calendar.first_day(undated_year(study)))
        ages = estimate_ages(
            rows.assign(constructed=built).loc[known.index], inspections, states, now
        )
        draft.fill("age_in_state", pd.Series(ages, known.index), "estimated")
    fields.remove_flag(rows, "inspected:unknown")
    fields.add_flag(rows, rows["pci"].notna() & rows["inspected"].isna(), "inspected:unknown")


def _without_future(
    draft: Draft, inspections: pd.DataFrame, work: pd.DataFrame, findings: Findings
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The surveys and work up to today. A facility's own predicted PCI is moved aside."""
    rows = draft.rows
    predicted = in_future(rows, "inspected")
    later_surveys = in_future(inspections, "date")
    later_work = ~work.index.isin(work_so_far(work).index)
    findings.warn(
        "future-date",
        "a date in the future is a plan or a prediction, and does not change today's condition",
        "Correct it if it is a slip. Planned work belongs in the adopted programme.",
        [
            *rows["facility_id"][predicted | in_future(rows, "constructed")],
            *inspections["facility_id"][later_surveys],
            *work["facility_id"][later_work],
        ],
    )
    if predicted.any():
        rows.loc[predicted, "pci_predicted"] = rows["pci"]
        rows.loc[predicted, "predicted_for"] = rows["inspected"].dt.strftime("%Y-%m-%d")
        rows.loc[predicted, ["pci", "inspected"]] = None
        draft.outdate(predicted)
    return inspections[~later_surveys], work[~later_work]


def _latest(rows: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """Each facility's last row of a history, blank where it has none."""
    last = history.sort_values("date", kind="stable").drop_duplicates("facility_id", keep="last")
    return last.set_index("facility_id").reindex(rows["facility_id"]).set_axis(rows.index)


def _latest_surveys(draft: Draft, inspections: pd.DataFrame, findings: Findings) -> None:
    rows, last = draft.rows, _latest(draft.rows, inspections)
    differs = rows["pci"].notna() & (rows["pci"] != last["pci"])
    undated = rows["inspected"].isna()
    taken = last["pci"].notna() & (
        undated | rows["pci"].isna() | (last["date"] > rows["inspected"])
    )
    lost = taken & differs & undated
    findings.warn(
        "undated-pci",
        "an undated PCI gave way to the latest dated survey, and is kept as pci_undated",
        "If it is the newer, give it a date.",
        rows["facility_id"][lost],
    )
    if lost.any():
        rows.loc[lost, "pci_undated"] = rows["pci"]
    draft.outdate(taken & (differs | (~undated & rows["pci"].notna())))
    taken |= (last["date"] == rows["inspected"]) & ~differs
    draft.put("pci", last["pci"][taken], SURVEY)
    draft.put("inspected", last["date"][taken], SURVEY)


def renewals(work: pd.DataFrame) -> pd.DataFrame:
    """The major work that left a whole facility new, with the date on which it `began`. Of a job in
    phases, that is the last one, once they have covered it all."""
    major = work[work["major"].fillna(False)].sort_values("date", kind="stable")
    major, partial = major.assign(began=major["date"]), major["share"].fillna(1) < WHOLE
    complete = ~partial
    for _, own in major[partial].groupby("facility_id"):
        first = 0
        for last, label in enumerate(own.index):
            phases = own.iloc[first : last + 1]
            phases = phases[
                own["date"][label].year - phases["date"].dt.year < _MOST_YEARS_OF_PHASES
            ]
            if _covered(phases) >= WHOLE - (1 - WHOLE) * (len(phases) - 1):
                complete[label], major.loc[label, "began"] = True, phases["date"].iloc[0]
                first = last + 1
    return major[complete]


def _covered(phases: pd.DataFrame) -> float:
    """Their shares, with ground that two outlines have in common counted once."""
    outlines = shapely.from_wkt(phases["outline"].to_numpy(dtype=object), on_invalid="ignore")
    drawn, share = shapely.area(outlines) > 0, phases["share"].to_numpy(dtype=float)
    outlines = shapely.make_valid(outlines[drawn])
    once = shapely.union_all(outlines).area / shapely.area(outlines).sum() if drawn.any() else 1
    return float(share[~drawn].sum() + once * share[drawn].sum())


def since_last_renewal(work: pd.DataFrame, facilities: pd.DataFrame) -> pd.DataFrame:
    """The work on the pavement that is there today, with that which laid it."""
    last, built = _latest(facilities, renewals(work)), facilities["constructed"]
    began = last["began"].mask(last["date"].isna() | (last["date"] < built), built)
    place = pd.Index(facilities["facility_id"]).get_indexer(work["facility_id"])
    return work[~(work["date"].to_numpy() < began.to_numpy()[place])]


def undated_year(study: Study) -> int:
    return study.inventory.undated_year or study.first_year


def follows_pci(work: pd.DataFrame, facilities: pd.DataFrame, study: Study) -> Mask:
    """By row of work: whether it came after its facility's PCI, which so does not show it.

    A PCI with no date is that of the start of `undated_year`. Earlier major work follows it all the
    same if it is too low for pavement that was renewed so recently.
    """
    own = facilities.iloc[pd.Index(facilities["facility_id"]).get_indexer(work["facility_id"])]
    pci, inspected = own["pci"].to_numpy(dtype=float), own["inspected"].to_numpy()
    years = undated_year(study) - study.calendar.years_of(work["date"]).to_numpy(dtype=int)
    known = study.treatments_by_name
    lift = work["action"].map({n: each.lifts_to for n, each in known.items() if each.major})
    lift = np.where(work["major"].fillna(False), 100, lift.to_numpy(dtype=float, na_value=0))
    too_low = pci < lift - _MOST_POINTS_AT_FIRST - _MOST_POINTS_A_YEAR * years
    by_rule = np.isnan(pci) | (years <= 0) | (too_low & (years <= _RECENT_YEARS))
    return np.where(pd.isna(inspected), by_rule, work["date"].to_numpy() > inspected)


def _report_undated(
    rows: pd.DataFrame, work: pd.DataFrame, study: Study, findings: Findings
) -> None:
    undated = rows["facility_id"][rows["pci"].notna() & rows["inspected"].isna()]
    recent = study.calendar.years_of(work["date"]) >= undated_year(study) - _RECENT_YEARS
    tells = work["major"].fillna(False) | work["action"].isin(study.treatments_by_name)
    work = work[work["facility_id"].isin(undated) & recent & tells]
    after, fix = (
        follows_pci(work, rows, study),
        "If that is wrong, give the PCI a date, `inspected`.",
    )
    findings.warn(
        "undated-before-work",
        "a PCI with no date is taken to be from before the work on record, which so improves it",
        fix,
        work["facility_id"][after].drop_duplicates(),
    )
    findings.warn(
        "undated-after-work",
        "a PCI with no date is taken to be from after the recent work on record, and to show it",
        fix,
        work["facility_id"][~after].drop_duplicates(),
    )


def _renew(draft: Draft, work: pd.DataFrame, study: Study, findings: Findings) -> pd.Series:
    """Where no survey has followed construction or a renewal, the PCI is 100.

    Returns the date of the later of the two.
    """
    rows, last = draft.rows, _latest(draft.rows, work)
    constructed = rows["constructed"].mask(in_future(rows, "constructed"))
    undated = rows["pci"].notna() & rows["inspected"].isna()
    since = work[follows_pci(work, rows, study)]
    unseen = rows["facility_id"].isin(since["facility_id"])
    newer = last["date"].notna() & ~(last["date"] <= constructed)
    current = last["date"].notna() & ~(last["date"] < constructed)
    theirs = rows["flags"].fillna("").str.contains(SURFACE_EDITED)
    _resurface(draft, unseen & newer & ~theirs, since, study.known_actions)
    findings.warn(
        "surface-differs",
        "the surface is used as given, although the last major work left another",
        "Correct the one that is wrong.",
        rows["facility_id"][
            current
            & last["surface"].notna()
            & (last["surface"].eq("PCC") != rows["surface"].eq("PCC"))
        ],
    )
    draft.fill("constructed", last["date"], "work")
    built = constructed.mask(newer, last["date"])
    renewed = unseen | (study.calendar.years_of(built) > study.calendar.years_of(rows["inspected"]))
    draft.outdate(renewed)
    draft.supersede("pci", pd.Series(100.0, rows.index[renewed & undated]), "renewed")
    draft.put("pci", pd.Series(100.0, rows.index[renewed]), "renewed")
    draft.put("inspected", built[renewed], "renewed")
    return built


def _resurface(
    draft: Draft, chosen: pd.Series, since: pd.DataFrame, actions: Mapping[str, Action]
) -> None:
    """Give the chosen facilities the surface that the major work since their survey left."""
    rows = draft.rows
    surfaces = dict(zip(rows["facility_id"][chosen], rows["surface"][chosen], strict=True))
    for job in since[since["facility_id"].isin(surfaces)].itertuples():
        becomes = actions[job.action].becomes if job.action in actions else {}
        surfaces[job.facility_id] = surface_left(surfaces[job.facility_id], job.surface, becomes)
    left = rows["facility_id"].map(surfaces).astype(object)
    draft.supersede("surface", left[chosen & (left != rows["surface"])], "overlaid")


def surface_left(before: Any, stated: str | None, becomes: Mapping[Any, Any]) -> str:
    """By major work: that which its record states, or else that which its treatment leaves."""
    if pd.isna(stated):
        return becomes.get(before, before)
    return "APC" if stated == "AAC" and before in ("PCC", "APC") else str(stated)


def _check_states(rows: pd.DataFrame, states: States, findings: Findings) -> None:
    stated = rows[rows["state"].notna()]
    findings.error(
        "bad-state",
        f"the state is not one of 1 to {states.count}",
        "Correct it, leave it blank, or set states under [deterioration] in the study.",
        stated["facility_id"][~stated["state"].between(1, states.count)],
    )
    findings.raise_errors()
    both = stated[stated["pci"].notna()]
    findings.warn(
        "state-mismatch",
        "the state is used as given, although the PCI lies in another",
        "Leave the state blank to have it follow the PCI.",
        both["facility_id"][states.of(both["pci"]) + 1 != both["state"].to_numpy(int)],
    )


def estimate_ages(
    facilities: pd.DataFrame, inspections: pd.DataFrame, states: States, undated: pd.Timestamp
) -> Floats:
    """Years in state at the last survey, for facilities with a PCI. No date means `undated`.

    PCI is taken to have fallen evenly since the last survey in a better state, or else since
    `constructed` at 100. With neither, the share of the state's band that is lost is taken as the
    share of its median duration under the published model.
    """
    state = facilities["state"].to_numpy(dtype=int) - 1
    pci, entered_at = facilities["pci"].to_numpy(dtype=float), states.upper[state]
    surveyed = facilities["inspected"].fillna(undated)
    known = facilities[["facility_id", "constructed"]].assign(surveyed=surveyed, bound=entered_at)
    better = inspections[["facility_id", "date", "pci"]].merge(known, on="facility_id")
    better = better[
        (better["pci"] > better["bound"])
        & (better["date"] < better["surveyed"])
        & ~(better["date"] < better["constructed"])
    ]
    last_better = better.sort_values("date").groupby("facility_id")[["date", "pci"]].last()
    last_better = last_better.reindex(facilities["facility_id"]).set_axis(facilities.index)
    since = years_between(last_better["date"].fillna(facilities["constructed"]), surveyed).clip(0)
    lost = (last_better["pci"].fillna(100).to_numpy(dtype=float) - pci).clip(1e-9)
    from_dates = since * np.where(state == 0, 1, ((entered_at - pci) / lost).clip(0, 1))
    weibulls = ohare(states).weibulls(facilities)
    at = np.arange(len(state)), np.minimum(state, states.count - 2)
    median = years_left(weibulls.log_scale[at], weibulls.shape[at], np.zeros(len(state)), 0.5)
    from_pci = median * (1 - states.share_left(pci, state))
    return np.where(np.isnan(from_dates), from_pci, from_dates).round(1)


def years_between(earlier: pd.Series, later: pd.Series) -> Floats:
    return ((later - earlier).dt.days / DAYS_A_YEAR).to_numpy(dtype=float, na_value=np.nan)
