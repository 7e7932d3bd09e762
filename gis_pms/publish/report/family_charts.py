"""The study's own curves beside the model that it would have without them."""

from dataclasses import dataclass

from gis_pms.publish.charts import canvas
from gis_pms.publish.charts.canvas import BLUE, GREY, HALF_PAGE, Canvas, Look
from gis_pms.publish.contents import Contents
from gis_pms.results.forecast import FamilyForecast

_MOST_CHARTS = 8


@dataclass(frozen=True)
class CurvesBeside:
    years: list[int]
    families: list[FamilyForecast]
    """The largest first."""
    other_model: str
    followed: bool
    """Whether the forecast rests on the curves."""

    @property
    def charted(self) -> list[FamilyForecast]:
        return self.families[:_MOST_CHARTS]

    def chart(self, family: FamilyForecast, prefix: str = "") -> Canvas:
        """Every family's has the same axes."""
        theirs, ours = Look("Its curve", BLUE), Look(f"The {self.other_model} model", GREY, dash=6)
        every = [[each["by_curve"], each["without_curves"]] for each in self.charted]
        axes = canvas.year_axis(self.years, most=4, prefix=prefix), canvas.pci_axis(every, "PCI")
        plot = canvas.chart(*axes, [theirs, ours], (HALF_PAGE, 140))
        plot.line(self.years, family["without_curves"], ours)
        plot.line(self.years, family["by_curve"], theirs)
        return plot.canvas


def curves_beside(contents: Contents) -> CurvesBeside | None:
    forecast = contents.summary("forecast")
    if not forecast.get("families"):
        return None
    return CurvesBeside(
        [year["year"] for year in forecast["years"]],
        sorted(forecast["families"], key=lambda family: -family["facilities"]),
        forecast["model_without_curves"],
        forecast["model"] == "curves",
    )
