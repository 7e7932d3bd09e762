"""What all the printable pages are made with: the templates, their filters and common values.

Jinja escapes all text, and so does the canvas that charts and maps are drawn on.
"""

from itertools import accumulate
from pathlib import PurePath
from typing import Any

import jinja2
import pandas as pd
from jinja2.bccache import Bucket

from gis_pms.errors import some
from gis_pms.publish.contents import Contents
from gis_pms.publish.report.data_sheets import item_label, source_label
from gis_pms.publish.scales import KIND_COLOURS, UNKNOWN_COLOUR, Class, scale
from gis_pms.results.plan import at_once_in_words, prices_in_words
from gis_pms.spatial.names import at_airport, some_facilities
from gis_pms.study import Study
from gis_pms.version import __version__
from gis_pms.wording import (
    action_label,
    area_unit,
    counted,
    money,
    rounded_money,
    shortened,
    unit_price,
)


class _CompiledTemplates(jinja2.BytecodeCache):
    """Each airport has its own filters, and so its own environment, but the same templates."""

    def __init__(self) -> None:
        self._code: dict[str, Any] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.code = self._code.get(bucket.key)

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key] = bucket.code


_COMPILED = _CompiledTemplates()


def render(template: str, contents: Contents, **values: Any) -> str:
    study, environment = contents.settings("plan"), _environment()
    environment.filters |= _filters(study) | _name_filters(contents)
    unit, per_m2 = contents.area_unit
    return environment.get_template(template).render(
        contents=contents,
        study=study,
        version=__version__,
        unit=unit,
        per_m2=per_m2,
        kinds=KIND_COLOURS,
        pci_classes=scale("pci", study).classes,
        unrated=int(contents.facilities["pci"].isna().sum()),
        unrated_colour=UNKNOWN_COLOUR,
        prices=prices_in_words(study),
        span=study.calendar.span_in_words(study.first_year),
        **values,
    )


def whole_page(title: str, bodies: list[str], links: dict[str, str]) -> str:
    """`bodies` are from `render`. `links` has an address for each of the words at the top."""
    return _environment().get_template("page.html").render(title=title, bodies=bodies, links=links)


def _environment() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("gis_pms.publish.report"),
        autoescape=True,
        lstrip_blocks=True,
        optimized=False,  # folding constants would fix one study's filters in the compiled code
        bytecode_cache=_COMPILED,
    )


def rating_of(pci_class: Class) -> str:
    return pci_class.label.partition(" (")[0]


def _origin_in_words(origin: str) -> str:
    """Of a filing."""
    if origin.startswith("plan__"):
        return f"The alternative {origin.removeprefix('plan__')}"
    own = {"plan": "The plan", "edits": "Edits, before they were replaced"}
    return own.get(origin, PurePath(origin).name)


def _filters(study: Study) -> dict[str, Any]:
    currency, (_, per_m2) = study.plan.currency, area_unit(study.publish.units)
    name, classes = study.calendar.name, scale("pci", study)
    return {
        "money": lambda amount: "" if pd.isna(amount) else money(amount, currency),
        "about": lambda amount: "" if pd.isna(amount) else rounded_money(amount, currency),
        "price": lambda each_m2: unit_price(each_m2 / per_m2, currency),
        "area": lambda area_m2: f"{area_m2 * per_m2:,.0f}",
        "number": lambda value, digits=0: "" if pd.isna(value) else f"{value:,.{digits}f}",
        "percent": lambda value, digits=0: "" if pd.isna(value) else f"{value:.{digits}%}",
        "points": lambda shortfall: f"{round(shortfall, 3) + 0:.3f}",
        "origin": _origin_in_words,
        "day": lambda value: "never, or undated" if pd.isna(value) else f"{value:%Y-%m-%d}",
        "cash": lambda amount: money(amount, currency, exact=True),
        "fine_price": lambda each_m2: unit_price(each_m2 / per_m2, currency, fine=True),
        "year": name,
        "years": lambda years: " to ".join(dict.fromkeys([name(years[0]), name(years[-1])])),
        "item": item_label,
        "source": source_label,
        "colour": classes.colour,
        "colours": lambda pci: pci.map(classes.colour),
        "action": action_label,
        "at_once": lambda runway: at_once_in_words(runway, study),
        "counted": counted,
        "some": some,
        "at_airport": at_airport,
        "rating": rating_of,
        "rows": lambda table: table.to_dict("records"),
    }


def _name_filters(contents: Contents) -> dict[str, Any]:
    """From ids to names. A stale result may hold an id that the inventory no longer has."""
    facilities, many = contents.names["facility"].to_dict(), len(contents.airport_names) > 1

    def branch(branch_id: str, airport: str) -> str:
        return f"{airport}: " * many + contents.named_branches.get((airport, branch_id), branch_id)

    def facility(facility_id: str) -> str:
        name = facilities.get(facility_id, facility_id)
        return name if name == facility_id else f"{name} ({facility_id})"

    def within(ids: list[str], letters: int) -> str:
        """As many as fit, and at least the start of one."""
        names = [shortened(facility(each), letters // 3) for each in ids]
        ends = accumulate(len(name) + 2 for name in names)
        return some_facilities(names, sum(end <= letters for end in ends))

    return {
        "sections_within": within,
        "airport": lambda airport: contents.airport_names.get(airport, airport),
        "branch": branch,
        "section": facility,
        "sections": lambda ids, most: some_facilities(map(facility, ids), most),
    }
