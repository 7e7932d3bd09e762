"""What the report's first page says of today's condition, and what it warns of."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from gis_pms.errors import some
from gis_pms.publish import tabulation
from gis_pms.publish.contents import Contents
from gis_pms.publish.scales import Class, Scale
from gis_pms.results.plan import late_start
from gis_pms.study.actions import DEFAULT_ACTIONS
from gis_pms.wording import action_label, counted

_SAMPLE_ORIGINS = ["invented", "schematic", "reconstructed"]
"""What the samples' shapes hold in their column `ORIGIN`."""
_MOST_USES = 3
_OLD_SHARE = 0.25
"""Of the area, how much may be overdue for a survey before the first page says so."""


@dataclass(frozen=True)
class Today:
    """The condition that the report starts from."""

    year: int | None
    """At whose start the PCIs are forecast. None where they are as surveyed."""
    pci: pd.Series
    """By facility."""
    mean_pci: float
    rating: str
    by_use: dict[str, float]
    shares: list[tuple[Class, float]]
    """Of the area that has a PCI."""
    surveyed: str
    """The years of the last surveys, if they are dated."""


def today_of(contents: Contents, classes: Scale) -> Today | None:
    """None where no facility has a PCI."""
    facilities, year = contents.facilities, None
    pci = facilities["pci"]
    if name := next((name for name in ("plan", "forecast") if name in contents.layers), None):
        rows = contents.layers[name]
        year = int(rows["year"].min())
        start = rows[rows["year"] == year].set_index("facility_id")["pci"]
        pci = facilities["facility_id"].map(start).fillna(pci)
    if not (known := pci.notna()).any():
        return None
    area, points = facilities["area_m2"][known], (pci * facilities["area_m2"])[known]
    mean, uses = points.sum() / area.sum(), facilities["use"][known]
    if years := contents.summary("plan").get("years") or contents.summary("forecast").get("years"):
        mean = years[0].get("mean_pci") or mean  # from PCIs that are not rounded
    by_use = points.groupby(uses).sum() / area.groupby(uses).sum()
    by_use = by_use.filter(["runway", "taxiway", "apron", "road"]).head(_MOST_USES)
    by_colour = area.groupby(pci[known].map(classes.colour)).sum() / area.sum()
    dates = facilities["inspected"].dropna().dt.year
    return Today(
        year,
        pci,
        mean,
        rating=next(rating_of(each) for each in classes.classes if mean >= float(each.value)),
        by_use=by_use.to_dict() if len(by_use) > 1 else {},
        shares=[
            (each, by_colour[each.colour]) for each in classes.classes if each.colour in by_colour
        ],
        surveyed=" to ".join(map(str, sorted({dates.min(), dates.max()}))) if len(dates) else "",
    )


def rating_of(pci_class: Class) -> str:
    return pci_class.label.partition(" (")[0]


def cautions(contents: Contents) -> Iterator[tuple[str, str]]:
    """What a reader must know before trusting a figure: a few strong words, and the rest."""
    if any(step in contents.records for step in contents.stale):
        yield (
            "Stale:",
            "the data has changed since these results were worked out. Do not file them.",
        )
    elif contents.stale:
        yield "Stale:", "some results are out of date and are left out. The appendix says which."
    origins = contents.facilities.get("ORIGIN", pd.Series())
    if origins.nunique() == 1 and origins.isin(_SAMPLE_ORIGINS).all():
        yield "Sample data:", "its condition figures are invented, and describe no real pavement."
    default, used = _default_prices(contents)
    if default:
        which = "All prices" if len(default) == used else f"The prices of {_named(default)}"
        yield (
            f"{which} are gis-pms's defaults,",
            "in US dollars. Put in your own before this report is filed.",
        )
    first_year = contents.settings("plan").first_year
    if late_start(first_year) in contents.summary("plan").get("notes", []):
        yield f"{first_year} was mostly over", "when this was planned, so its work may slip."
    flags, count = contents.summary("import")["flags"], len(contents.facilities)
    if assumed := flags.get("pci:assumed"):
        yield (
            "Condition is assumed,",
            f"not surveyed, for {assumed:,} of {counted(count, 'section')}.",
        )
    old = tabulation.overdue(contents).dropna(subset=["inspected", "pci"])
    area = contents.facilities["area_m2"]
    if (share := area[old.index].sum() / area.sum()) > _OLD_SHARE:
        yield (
            "The surveys are old:",
            f"{share:.0%} of the pavement is overdue for one. It averaged PCI "
            f"{old['pci'] @ area[old.index] / area[old.index].sum():.0f} when last seen. "
            "Survey it again before committing money.",
        )
    if (unrated := contents.facilities["pci"].isna()).any():
        yield (
            "Not surveyed:",
            f"{unrated.sum():,} of {counted(count, 'section')}, with "
            f"{area[unrated].sum() / area.sum():.0%} of the area. That pavement is grey on the "
            "maps, and is in no average and no project.",
        )


def _default_prices(contents: Contents) -> tuple[list[str], int]:
    """The treatments that the plan uses at a default price, and how many it uses in all."""
    if "plan" not in contents.layers:
        return [], 0
    study, plan = contents.settings("plan"), contents.layers["plan"]
    used = plan["action"][plan["cost"] > 0].unique().tolist()
    if study.method == "programme":
        return contents.summary("plan").get("default_prices", []), len(used)
    actions = study.plan.papers_actions
    usual = [n for n in used if n in DEFAULT_ACTIONS and n in actions]
    default = [n for n in usual if actions[n].unit_cost == [DEFAULT_ACTIONS[n]["unit_cost"]]]
    return default, len(used)


def _named(actions: list[str]) -> str:
    return some((action_label(name).lower() for name in actions), 3)
