"""The web map's views of the adopted programme and of changes to it: lists of marked ground."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from gis_pms.publish.contents import Contents
from gis_pms.publish.revisions import revisions_of
from gis_pms.publish.scales import ADVICE_COLOUR, UNKNOWN_COLOUR, scale
from gis_pms.publish.webmap.map_data import coordinates, label_points
from gis_pms.results.run import verdict
from gis_pms.wording import action_label, money, rounded_money

_NEW_YEARS = {"label": "After the adopted years", "colour": "#b8c4d0"}
_ALONE = {"label": "Fits alone", "colour": ADVICE_COLOUR}
_WITH_OTHERS = {"label": "Needs another change", "colour": "#c51b7d"}
_UNCHANGED = {"label": "Unchanged", "colour": UNKNOWN_COLOUR}


def listings(contents: Contents) -> list[dict[str, Any]]:
    """Each has a `title`, an `about`, the `classes` of its legend and its `entries`."""
    return [
        {"key": f"listing.{key}"} | listing
        for key, make in {"best": _best_changes, "changes": _changes, "adopted": _adopted}.items()
        for listing in make(contents)
        if listing["entries"]
    ]


def _entries(rows: pd.DataFrame, **columns: Any) -> list[dict[str, Any]]:
    """Each has its `mark` on the map, its `name`, its `lines` of text and its `colour`."""
    if not len(rows):
        return []
    drawn = rows[rows.geometry.notna() & ~rows.geometry.is_empty]
    places = zip(coordinates(drawn), label_points(drawn), strict=True) if len(drawn) else []
    place_of = dict(zip(drawn.index, places, strict=True))
    return [
        dict(zip(columns, cells, strict=True))
        | dict(zip(("shape", "point"), place_of.get(label, ()), strict=False))
        for label, *cells in zip(rows.index, *columns.values(), strict=True)
    ]


def _best_changes(contents: Contents) -> Iterator[dict[str, Any]]:
    if not (review := contents.summary("compare").get("adopted")):
        return
    rows, currency = contents.layers["best_changes"], contents.settings("compare").plan.currency

    def worth(row: Any) -> str:
        saving, spared = row.life_cycle_saving, round(row.shortfall_saved, 3)
        text = f"Alone, it {'saves' if saving >= 0 else 'costs'} "
        text += f"{rounded_money(abs(saving), currency)} over the life cycle"
        if spared:
            text += f", and {'cuts' if spared > 0 else 'raises'} the shortfall by {abs(spared):g}"
        text += "." + " It only makes room for the others." * (row.share_of_gain <= 0)
        return text + " It needs room that another change makes." * (not row.fits_alone)

    whole = "Over all the airports: " * (contents.airport is not None)
    yield {
        "title": "Best changes to make",
        "about": f"{whole}{verdict(review, currency)} That is by this study's model and prices.",
        "classes": [_ALONE, _WITH_OTHERS, _UNCHANGED],
        "entries": _entries(
            rows,
            mark=rows["rank"].astype(str),
            name=rows["project"],
            lines=[[row.what, worth(row)] for row in rows.itertuples()],
            colour=[(_ALONE if fits else _WITH_OTHERS)["colour"] for fits in rows["fits_alone"]],
        ),
    }


def _changes(contents: Contents) -> Iterator[dict[str, Any]]:
    if not (found := revisions_of(contents)):
        return
    classes, numbered, later = scale("revision", contents.study), found.numbered, found.new_years
    colours = {each.value: each.colour for each in classes.classes}
    rows = pd.concat([numbered, later])
    used = [each for each in classes.legend if each["value"] in set(numbered["change"])]
    yield {
        "title": "Changes since the last filing",
        "about": f"What filing {found.filed_as} changed in the programme before it, and why."
        if found.filed_as
        else "Where the plan differs from the programme that stood adopted, and why.",
        "classes": used + [_NEW_YEARS] * bool(len(later)) + [_UNCHANGED],
        "entries": _entries(
            rows,
            mark=[*numbered["number"].astype(str), *[""] * len(later)],
            name=rows["project"],
            lines=rows[["what", "reason"]].to_numpy().tolist(),
            colour=[*numbered["change"].map(colours), *[_NEW_YEARS["colour"]] * len(later)],
        ),
    }


def _adopted(contents: Contents) -> Iterator[dict[str, Any]]:
    """An entry for each project's year. Work that is still to be built comes first."""
    if not len(rows := contents.layers.get("adopted_programme", pd.DataFrame())):
        return
    statuses, currency = scale("status", contents.study), contents.settings("plan").plan.currency
    colours = {each.value: each.colour for each in statuses.classes}
    rows = rows.assign(
        project=rows["project"].fillna(rows["facility_id"]).fillna("Unnamed"),
        status=rows["status"].fillna("proposed"),
        settled=rows["status"].isin(["done", "dropped"]),
        year=(contents.calendar.prefix + rows["year"].astype("Int64").astype("string")).fillna(
            "No year"
        ),
        action=rows["action"].fillna("no action").map(action_label),
        geometry=rows.geometry.make_valid(),
    )
    work = {"action": lambda names: ", ".join(dict.fromkeys(names)), "cost": "sum"}
    jobs = rows.dissolve(["settled", "year", "project", "status"], work).reset_index()
    yield {
        "title": "Adopted programme",
        "about": "The airport's own programme as it stands, with the costs that it states.",
        "classes": [*statuses.legend, {"label": "No work", "colour": UNKNOWN_COLOUR}],
        "entries": _entries(
            jobs,
            mark=jobs["year"],
            name=jobs["project"],
            lines=[
                [
                    f"{row.action} · {row.status}"
                    + f" · {money(row.cost, currency)}" * (row.cost > 0)
                ]
                for row in jobs.itertuples()
            ],
            colour=jobs["status"].map(colours).fillna(colours["proposed"]),
        ),
    }
