"""The bodies of an airport's own pages, and of the index to them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from gis_pms.publish import tabulation
from gis_pms.publish.charts import canvas
from gis_pms.publish.charts.canvas import BLUE, ORANGE, Canvas, Look
from gis_pms.publish.contents import Contents
from gis_pms.publish.report import data_sheets, job_sheets
from gis_pms.publish.report.data_sheets import FiveYears
from gis_pms.publish.report.document import cautions, standing
from gis_pms.publish.report.maps import Atlas, DrawnAirport, callout_for
from gis_pms.publish.report.templating import render
from gis_pms.publish.scales import scale
from gis_pms.spatial.names import UNNAMED_AIRPORT
from gis_pms.wording import rounded_money

_OUTLOOKS = {
    Look("With the plan", BLUE, width=3): ("plan", "expected_pci"),
    Look("With no work", ORANGE, dash=6): ("forecast", "pci"),
}
_MOST_CALLOUTS = 8
_ON_EACH_SHEET = ("Stale", "Sample data", "defaults")
"""Words of the cautions that a sheet must carry, since it may be read alone."""


@dataclass(frozen=True)
class AirportWriter:
    contents: Contents
    """Of one airport."""
    prefix: str = ""
    """Of the ids of its shapes, where a page has other airports' too."""

    def sheets(self) -> str:
        """Only where there is a programme."""
        assert self._filed
        contents, study = self.contents, self.contents.settings("plan")
        jobs = [each.job for each in self._filed.with_sheets]
        atlas, actions = self._atlas(jobs), scale("action", study)
        inflated = study.plan.inflation_rate
        return render(
            "data_sheets.html",
            contents,
            **self._common,
            atlas=atlas,
            sketches={j.id: atlas.sketch(j, actions) for j in jobs if atlas.holds(j.airport)},
            surveyed=job_sheets.surveyed(contents, jobs),
            priority_rule=data_sheets.PRIORITY_RULE,
            sheet_prices="Money is at "
            + (
                f"the prices of the year of spending, with {100 * inflated:.3g}% inflation a year."
                if inflated
                else f"{study.calendar.name(study.first_year)} prices."
            ),
            sheet_cautions=[
                each
                for each in self._common["cautions"]
                if any(words in each[0] for words in _ON_EACH_SHEET)
            ],
        )

    def report(self, sheets_at: str | None) -> str:
        """`sheets_at` is the address of its sheets."""
        contents, filed, facilities = self.contents, self._filed, self.contents.facilities
        classes, currency = scale("pci", contents.study), contents.settings("plan").plan.currency
        rows = filed.rows if filed else []
        major = [row for row in rows if row.kind != "preventive"]
        shown = {row.project_id for row in major}
        jobs = [
            replace(job, phases=[each for each in job.phases if each["project_id"] in shown])
            for job in {row.job.id: row.job for row in major}.values()
        ]
        dearest = sorted(jobs, key=lambda job: -job.cost)[:_MOST_CALLOUTS]
        outlook, inventory_only = (
            self._outlook,
            replace(contents, layers={"facilities": facilities}),
        )
        return render(
            "airport_report.html",
            contents,
            **self._common,
            atlas=self._atlas(jobs),
            callouts=[callout_for(job, rounded_money(job.cost, currency)) for job in dearest],
            colours=facilities["pci"].map(classes.colour),
            area_m2=facilities["area_m2"].sum(),
            inventory=pd.DataFrame(facilities.drop(columns="geometry")),
            surveyed=standing(contents, classes, facilities["pci"]),
            uses=tabulation.by_branch(inventory_only, ["airport_id", "use"]),
            outlook={look.name: line for look, line in outlook.items()},
            outlook_years=sorted({year for line in outlook.values() for year in line.index}),
            outlook_chart=self._outlook_chart,
            repairs=self._repairs(),
            preventive=[r for r in rows if r.kind == "preventive" and r.year == self._first_year],
            major=major,
            sheets_at=sheets_at,
        )

    @property
    def _first_year(self) -> int:
        return self.contents.settings("plan").first_year

    @cached_property
    def _filed(self) -> FiveYears | None:
        if not data_sheets.has_programme(self.contents):
            return None
        return data_sheets.five_years(self.contents, job_sheets.jobs_of(self.contents))

    @cached_property
    def _common(self) -> dict[str, Any]:
        airport, name = next(iter(self.contents.airport_names.items()))
        unnamed = UNNAMED_AIRPORT.fullmatch(airport)
        if name == airport and (unnamed or self.contents.airport is None):
            name = self.contents.title
        return {
            "airport_id": None if unnamed else airport,
            "airport_name": name.removesuffix(f" ({airport})"),
            "cautions": list(cautions(self.contents)),
            "filed": self._filed,
        }

    @cached_property
    def _sites(self) -> dict[str, DrawnAirport]:
        """So that both pages draw on one outline."""
        return {}

    def _atlas(self, jobs: list[job_sheets.ReportedJob]) -> Atlas:
        feet = self.contents.study.publish.units == "us"
        return Atlas(self.contents.facilities, jobs, feet, self.prefix, self._sites)

    @cached_property
    def _outlook(self) -> dict[Look, pd.Series]:
        """Mean PCI by year, over the years that both lines have."""
        area, lines = self.contents.facilities.set_index("facility_id")["area_m2"], {}
        for look, (layer, field) in _OUTLOOKS.items():
            if len(rows := self.contents.layers.get(layer, pd.DataFrame())):
                weight, years = rows["facility_id"].map(area), rows["year"].astype(int)
                points = (rows[field] * weight).groupby(years).sum()
                lines[look] = points / weight.groupby(years).sum()
        return {look: line.iloc[: min(map(len, lines.values()))] for look, line in lines.items()}

    def _outlook_chart(self, width: int) -> Canvas:
        pci, prefix = pd.concat(self._outlook.values()), self.contents.calendar.prefix
        axis = canvas.pci_axis(pci, "Average PCI at the start of each year")
        years = canvas.year_axis(pci.index, most=width // 60, prefix=prefix)
        plot = canvas.chart(years, axis, list(self._outlook), (width, 180))
        for look, line in reversed(self._outlook.items()):
            plot.line(line.index, line, look)
        return plot.canvas

    def _repairs(self) -> pd.DataFrame:
        if not len(rows := self.contents.layers.get("repairs", pd.DataFrame())):
            return rows
        table = rows.groupby(["repair", "unit"], as_index=False).agg(
            facilities=("facility_id", "nunique"),
            quantity=("quantity", "sum"),
            cost=("cost", "sum"),
        )
        return table.sort_values("cost", ascending=False, kind="stable")


def index(contents: Contents, pages: Mapping[str, object]) -> str:
    """`pages` has the addresses of each airport's."""
    return render(
        "index.html",
        contents,
        pages=pages,
        cautions=list(cautions(contents)),
        airports=tabulation.by_branch(contents, ["airport_id"]),
    )
