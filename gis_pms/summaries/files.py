"""What the commands that write files report."""

from typing import NotRequired

from typing_extensions import TypedDict

from gis_pms.summaries.base import Summary
from gis_pms.summaries.deterioration import ForecastSummary
from gis_pms.summaries.inventory import ImportSummary
from gis_pms.summaries.planning import CompareSummary, PlanSummary, SweepSummary
from gis_pms.summaries.repairs import RepairsSummary
from gis_pms.summaries.resilience import ResilienceSummary

_Imported = TypedDict("_Imported", {"import": ImportSummary})  # a keyword cannot be an attribute


class SampleSummary(Summary):
    """A sample's input files."""

    files: list[str]
    """The paths written."""


class QgisPluginSummary(Summary):
    """The QGIS plugin's ZIP."""

    files: list[str]
    """The path written."""
    plugin_version: str
    """That of the plugin, and of the gis-pms that it carries."""


class PublishSummary(Summary):
    """The QGIS project, maps, report and workbook."""

    files: list[str]
    """The paths written."""
    stale: list[str]
    """The steps to run again. They are left out, unless every result is stale."""


class ExportSummary(Summary):
    """One layer as a file."""

    file: str
    """The path written."""
    rows: int
    """Its rows."""


class FacilitySample(TypedDict):
    """The sample units of one facility."""

    facility_id: str
    """The facility."""
    material: str
    """`asphalt` or `concrete`."""
    units: int
    """The units that cover it."""
    sampled: int
    """Those drawn to be inspected."""


class SurveySummary(Summary):
    """Sample units and forms for an inspector."""

    file: str
    """The path written."""
    units: int
    """The sample units laid out."""
    sampled: int
    """Those drawn to be inspected."""
    facilities: list[FacilitySample]
    """The same, by facility."""


class ModelStep(TypedDict):
    """A year's move for one unit."""

    unit: str
    """The group or facility."""
    year: int
    """The year."""
    major: bool
    """Whether it is major work."""
    cost: float
    """Cash, in that year's prices."""


class ExportModelSummary(Summary):
    """The planning model as an MPS file. A programme's column `s_N` is step N. Under `adaptive`,
    `x_F_A` is facility F taking action A."""

    file: str
    """The path written."""
    facilities: list[str]
    """The facilities' ids, in the order of F."""
    actions: list[str]
    """The actions, in the order of A."""
    steps: NotRequired[list[ModelStep]]
    """A programme's steps, in the order of N."""


class Skipped(Summary):
    """A step that could not run."""

    skipped: str
    """Why."""


class RunSummary(Summary, _Imported):
    """Each step's own summary. `notes` gathers theirs."""

    forecast: ForecastSummary
    """Condition if no work is done."""
    plan: PlanSummary
    """The repair programme."""
    compare: NotRequired[CompareSummary]
    """The plan beside simple rules, if it is optimal. Under `adaptive` it needs runs."""
    sweep: NotRequired[SweepSummary]
    """A programme under a few other budgets, each searched less hard for its cost."""
    warnings: list[str]
    """What needs action, in brief."""
    repairs: NotRequired[RepairsSummary]
    """This year's repairs, if distresses were given."""
    resilience: ResilienceSummary | Skipped
    """At a few dates. It is skipped where there is no taxi network."""
    publish: PublishSummary
    """The files written."""
