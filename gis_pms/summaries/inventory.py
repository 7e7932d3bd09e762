"""What `import`, `check`, `add`, `pci` and `status` report."""

from typing_extensions import TypedDict

from gis_pms.summaries.base import Summary


class InputProblem(TypedDict):
    """One kind of problem in one file."""

    severity: str
    """`error`, which stops an import, `warning` or `note`."""
    code: str
    """A short name for the kind, such as `multi-part`."""
    source: str
    """The file."""
    message: str
    """What is wrong, or was assumed."""
    fix: str
    """What to do about it. It may be empty."""
    ids: list[str]
    """The features or rows that have it."""


class LedgerEntry(TypedDict):
    """The sheets, layers, columns or rows of one file that ended alike."""

    source: str
    """The file."""
    part: str
    """`sheet`, `layer`, `column` or `row`. A feature is a row."""
    fate: str
    """`used`, `kept` as the user's own, `left out`, or after an error `not reached`."""
    detail: str
    """What they were used as, or why they were not."""
    count: int
    """How many."""
    names: list[str]
    """Which. Rows that were used are only counted."""


class Phrase(TypedDict):
    """One distinct phrase, and how it was read."""

    field: str
    """`use`, `surface`, `lateral` or `work`."""
    phrase: str
    """The source's words."""
    read_as: str | None
    """Its meaning, as `[inventory.words]` would give it. Null if it was not understood."""
    count: int
    """The rows that have it. A row of work counts for each facility that it reaches."""


class _Read(Summary):
    """How the files were read."""

    matched: dict[str, dict[str, str]]
    """By file and then by field: the column that holds it."""
    phrases: list[Phrase]
    """How each phrase was read."""
    problems: list[InputProblem]
    """What was wrong, repaired or assumed."""
    ledger: list[LedgerEntry]
    """Where every part of every file ended."""


class Location(TypedDict):
    """The middle of an airport, in degrees of WGS 84."""

    latitude: float
    """North of the equator."""
    longitude: float
    """East of Greenwich."""


class UseRead(TypedDict):
    """The facilities of one use."""

    use: str
    """Such as `runway`."""
    facilities: int
    """How many."""
    rated: int
    """Those with a PCI."""
    area_m2: float
    """The area of all of them."""
    mean_pci: float | None
    """Of those with a PCI, weighted by area."""


class SurveyDay(TypedDict):
    """The surveys of one date."""

    date: str
    """The day. A bare year is 1 July."""
    inspections: int
    """The facilities surveyed."""
    mean_pci: float | None
    """Weighted by area."""


class _Counts(TypedDict, total=False):
    """The size of the inventory."""

    facilities: int
    """The number of facilities. This and the other counts are absent only from a `check` that could
    not read the inventory."""
    airports: int
    """The number of airports."""
    runways: int
    """The number of runways."""
    area_m2: float
    """The area of all facilities."""
    locations: dict[str, Location]
    """By airport: where on Earth it landed."""
    unknown_pci: int
    """Facilities with no PCI."""
    rated: int
    """Facilities with a PCI."""
    mean_pci: float | None
    """Their last known PCI, weighted by area."""
    by_use: list[UseRead]
    """The size and condition of each use."""
    by_date: list[SurveyDay]
    """The surveys of each date."""
    inspections: int
    """Survey results."""
    given_forecasts: int
    """PCIs that the source predicted, each for a facility and a year."""
    start_year: int
    """The first year of a plan."""
    work_records: int
    """Records of work done."""
    flags: dict[str, int]
    """By `FIELD:ORIGIN`: the facilities whose value is not from the source."""
    inspection_flags: dict[str, int]
    """The same for surveys."""
    work_flags: dict[str, int]
    """The same for work."""


class ImportSummary(_Read, _Counts):
    """What the new store holds, and how the files were read."""


class CheckSummary(ImportSummary):
    """What an import would find."""

    ok: bool
    """Whether the files can be imported."""


class AddSummary(ImportSummary):
    """What the store now holds."""

    inspections_added: int
    """New surveys, not counting those that replace one."""
    work_added: int
    """New records of work, not counting those that replace one."""
    stale: list[str]
    """The steps to run again."""


class ScoredUnit(TypedDict):
    """A sample unit on the day of its survey."""

    facility_id: str
    """Its facility."""
    date: str | None
    """The day of the survey, if it is given."""
    sample_unit: str
    """Its name or number."""
    sample_type: str
    """`random` or `additional`."""
    material: str
    """`asphalt` or `concrete`."""
    area_m2: float
    """Its area."""
    slabs: float | None
    """Its slabs, if it is of concrete."""
    pci: float
    """From 0 to 100."""
    flags: str | None
    """Each value that is not from the source, as `FIELD:ORIGIN`."""


class ScoredFacility(TypedDict):
    """A facility on the day of its survey."""

    facility_id: str
    """The facility."""
    date: str | None
    """The last day of the survey, if it is given."""
    pci: float
    """The mean of its units, by area."""
    std_error: float
    """Of that PCI, if the units are a small part of the facility."""
    units_sampled: int
    """Random units."""
    units_additional: int
    """Units that were picked for being unusual."""
    load_share: float | None
    """The share of its deducts that load causes. Null if it has none."""
    climate_share: float | None
    """The same for climate."""
    other_share: float | None
    """The same for other causes."""
    load_damaged: bool
    """Whether load dominates, so that a seal or a thin overlay will not do."""


class PciSummary(_Read):
    """PCIs from distresses."""

    facilities: list[ScoredFacility]
    """Each facility, once for each survey."""
    sample_units: list[ScoredUnit]
    """Each unit, once for each survey."""


class StoredStep(TypedDict):
    """A step's last run."""

    step: str
    """The step. A named plan is `plan__NAME`."""
    finished: str
    """When, in ISO 8601 and UTC."""
    package_version: str
    """The version of gis-pms that ran it."""
    stale: bool
    """Whether its data, its model or a setting that it shares has changed since."""
    stale_reason: str | None
    """Which of those."""
    layers: list[str]
    """The layers that it wrote."""


class StatusSummary(Summary):
    """The results that a store holds."""

    steps: list[StoredStep]
    """Each step that has run."""
    stale: list[str]
    """The steps to run again."""
