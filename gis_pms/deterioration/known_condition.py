"""Each facility's last known condition and age in state, from its fields, surveys and work."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats
from gis_pms.deterioration.models.model import States, years_left
from gis_pms.deterioration.models.ohare import ohare
from gis_pms.findings import Findings
from gis_pms.inventory.edits.identity import SURFACE_EDITED, SURVEY, Draft
from gis_pms.inventory.parsing import fields
from gis_pms.inventory.parsing.values import in_future
from gis_pms.study import Study
from gis_pms.study.actions import Action

DAYS_A_YEAR = 365.25


def fill_condition(
    draft: Draft, inspections: pd.DataFrame, work: pd.DataFrame, study: Study, findings: Findings
) -> None:
    """Fill in each facility's surface, PCI, state and age in state, and flag the source of each."""
    rows, states = draft.rows, States(study.deterioration.bounds)
    inspections, work = _without_future(draft, inspections, work, findings)
    work = work[work["major"].fillna(False)]
    draft.fill("surface", _latest(rows, work)["surface"], "work")
    draft.fill("surface", study.inventory.assumed_surface, "assumed")
    _latest_surveys(draft, inspections, findings)
    built = _renewals(draft, work, study.known_actions, findings)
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
        now = pd.Timestamp(study.first_year, 1, 1)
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
    later_surveys, later_work = in_future(inspections, "date"), in_future(work, "date")
    findings.warn(
        "future-date",
        "a date in the future is a plan or a prediction, and does not change today's condition",
        "Correct it if it is a slip. Planned work belongs in the study, under [[plan.committed]].",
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


def _renewals(
    draft: Draft, work: pd.DataFrame, actions: Mapping[str, Action], findings: Findings
) -> pd.Series:
    """Where no survey has followed construction or major work, the PCI is 100.

    Returns the date of the later of the two.
    """
    rows, last = draft.rows, _latest(draft.rows, work)
    constructed = rows["constructed"].mask(in_future(rows, "constructed"))
    undated = rows["pci"].notna() & rows["inspected"].isna()
    unseen = last["date"].notna() & ~undated & ~(last["date"] <= rows["inspected"])
    newer = last["date"].notna() & ~(last["date"] <= constructed)
    current = last["date"].notna() & ~(last["date"] < constructed)
    theirs = rows["flags"].fillna("").str.contains(SURFACE_EDITED)
    _resurface(draft, unseen & newer & ~theirs, work, actions)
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
    renewed = unseen | (built.dt.year > rows["inspected"].dt.year)
    draft.outdate(renewed)
    draft.put("pci", pd.Series(100.0, rows.index[renewed]), "renewed")
    draft.put("inspected", built[renewed], "renewed")
    return built


def _resurface(
    draft: Draft, chosen: pd.Series, work: pd.DataFrame, actions: Mapping[str, Action]
) -> None:
    """Give the chosen facilities the surface that the major work since their survey left."""
    rows = draft.rows
    surfaces = dict(zip(rows["facility_id"][chosen], rows["surface"][chosen], strict=True))
    seen = work["facility_id"].map(rows[chosen].set_index("facility_id")["inspected"].to_dict())
    since = work[work["facility_id"].isin(surfaces) & ~(work["date"] <= pd.to_datetime(seen))]
    for job in since.sort_values("date", kind="stable").itertuples():
        before = surfaces[job.facility_id]
        if pd.notna(job.surface):
            on_concrete = job.surface == "AAC" and before in ("PCC", "APC")
            surfaces[job.facility_id] = "APC" if on_concrete else job.surface
        elif job.action in actions:
            surfaces[job.facility_id] = actions[job.action].becomes.get(before, before)
    left = rows["facility_id"].map(surfaces).astype(object)
    draft.supersede("surface", left[chosen & (left != rows["surface"])], "overlaid")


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
