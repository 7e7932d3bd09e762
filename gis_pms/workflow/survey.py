"""The `survey` step."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_shared_parameters
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import unsaved
from gis_pms.distress.sampling import lay_out
from gis_pms.drafts import drafts, guard_outputs
from gis_pms.errors import InputError
from gis_pms.inventory.parsing.ids import named_facilities, split_names
from gis_pms.parallel import Executor, Progress
from gis_pms.publish.qgis.survey_forms import holds_fieldwork, write_survey
from gis_pms.results.survey import describe


@with_shared_parameters
def survey(
    store: AnyPath,
    out: AnyPath,
    *,
    only: str | Sequence[str] | None = None,
    study: StudyLike = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Lay out sample units, draw those to inspect, and write forms for QGIS or QField.

    Parameters
    ----------
    store
        The GeoPackage. It is not changed.
    out
        The GeoPackage to write for the inspector. Filled in, it goes to `add` as `distresses`.
    only
        The ids of the facilities or branches to survey. In one string, put commas between them.
    overwrite
        Replace earlier output, unless it has been filled in.

    Returns
    -------
    Result
        Each facility's count of `units`, and how many are `sampled`.

    Examples
    --------
    >>> result = gis_pms.survey("airfield.gpkg", "survey.gpkg", only=["TWY A"])
    >>> result.summary["units"], result.summary["sampled"]
    (153, 15)
    """
    path = Path(out)
    if path.suffix.lower() != ".gpkg":
        raise InputError(f"{path}: give --out a name that ends in .gpkg.")
    airfield = Airfield.open(store, study)
    guard_outputs([path], [Path(store)], overwrite)
    if path.exists() and holds_fieldwork(path):
        raise InputError(
            f"{path}: it holds a survey's findings, which would be lost. Choose another --out."
        )
    facilities, settings = airfield.facilities, airfield.study
    chosen = np.ones(len(facilities), dtype=bool)
    if only is not None:
        names = split_names(only, facilities) if isinstance(only, str) else list(only)
        if not names:
            raise InputError("--only: name a facility or a branch, or leave it out to survey all.")
        chosen = np.asarray(named_facilities(facilities, names, "--only"))
    executor = Executor(progress=progress)
    units = lay_out(facilities, chosen, settings.distress, settings.seed, executor)
    journals = [path.with_name(path.name + end) for end in ("-wal", "-shm", "-journal")]
    with drafts(path.parent, journals) as folder:
        write_survey(folder / path.name, units, settings.publish.units == "us")
    account = describe(units, facilities[chosen], settings.distress, path)
    return unsaved(account.adding({}, airfield.notes), airfield)
