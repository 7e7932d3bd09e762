"""The `pci` step."""

from collections.abc import Mapping

from gis_pms.airfield.arguments import (
    Paths,
    StudyLike,
    as_paths,
    study_from,
    with_options,
    with_shared_parameters,
)
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import unsaved
from gis_pms.distress.reading.scored_survey import read_survey
from gis_pms.errors import InputError
from gis_pms.findings import Findings
from gis_pms.inventory.history.history_files import (
    HistoryReader,
    check_overrides_used,
    with_columns,
)
from gis_pms.inventory.parsing.columns import name_passed_over
from gis_pms.results.pci import of_survey


@with_shared_parameters
def pci(
    distresses: Paths,
    *,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    study: StudyLike = None,
) -> Result:
    """The PCI of sample units and their facilities, from distresses. It needs no geometry.

    A facility is taken to be just the units that were inspected. Nothing is written.

    Parameters
    ----------
    distresses
        A table with a row for each finding, and one with no distress for a sound unit.
    columns
        The column that holds a field, as `{"quantity": "Amount"}`.
    study
        A study file, or its keys as nested dictionaries. It may name your own curves.

    Returns
    -------
    Result
        Its summary lists the `sample_units` and the `facilities`, each with its `pci`.

    Examples
    --------
    >>> header = "facility_id,sample_unit,area_m2,distress,severity,quantity\\n"
    >>> _ = Path("found.csv").write_text(header + "A,1,450,rutting,L,4.5\\nA,2,450,,,\\n")
    >>> [unit["pci"] < 100 for unit in gis_pms.pci("found.csv").summary["sample_units"]]
    [True, False]
    """
    if not (paths := as_paths(distresses)):
        raise InputError("There is nothing to score. Give a table of distresses.")
    study = with_options(study, inventory={"date_order": date_order, "encoding": encoding})
    settings, findings = with_columns(study_from(study), columns), Findings(str(paths[0]))
    reader = HistoryReader(settings, findings, crs)
    survey = read_survey(paths, reader)
    if columns:
        check_overrides_used(settings.changed("inventory", columns=dict(columns)), reader)
    name_passed_over(findings)
    findings.raise_errors()
    assert survey
    return unsaved(of_survey(survey, reader.matched, findings))
