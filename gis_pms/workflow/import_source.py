"""The `import` step."""

from collections.abc import Mapping
from pathlib import Path

from gis_pms.airfield import importing
from gis_pms.airfield.arguments import (
    AnyPath,
    Paths,
    StudyLike,
    study_from,
    with_options,
    with_shared_parameters,
)
from gis_pms.airfield.importing import Files, ledger_layer, problems_layer
from gis_pms.airfield.result import Result
from gis_pms.drafts import guard_outputs
from gis_pms.errors import InputError
from gis_pms.inventory.edits.identity import IDENTITIES, identities_of
from gis_pms.inventory.history.history_files import with_columns
from gis_pms.inventory.history.programme_rows import ADOPTED
from gis_pms.publish.qgis.styles import styles_for
from gis_pms.store.geopackage import Change, Store
from gis_pms.store.provenance import Record


@with_shared_parameters
def import_source(
    source: AnyPath,
    out: AnyPath,
    *,
    inspections: Paths = None,
    work: Paths = None,
    distresses: Paths = None,
    programme: Paths = None,
    attributes: Paths = None,
    layer: str | None = None,
    crs: str | None = None,
    columns: Mapping[str, str] | None = None,
    date_order: str | None = None,
    encoding: str | None = None,
    assumed_pci: float | None = None,
    study: StudyLike = None,
    overwrite: bool = False,
) -> Result:
    """Build a store, with runways, keels and whatever else the source leaves out derived.

    Parameters
    ----------
    out
        The GeoPackage to write.
    study
        A study file, or its keys as nested dictionaries. The store remembers it.
    overwrite
        Replace the layers of an existing store, but not the user's own, its adopted programme or
        its filings.

    Returns
    -------
    Result
        Its summary counts what was read, and each kind of value that was derived or assumed.

    Examples
    --------
    >>> result = gis_pms.import_source("pavement.gpkg", "new.gpkg")
    >>> result.layer("runways")["runway_id"].tolist()
    ['09/27']
    """
    reading = {"date_order": date_order, "encoding": encoding, "assumed_pci": assumed_pci}
    study = with_options(study, inventory=reading)
    out, settings = Path(out), with_columns(study_from(study), columns)
    files = Files.of(source, inspections, work, attributes, layer, crs, distresses, programme)
    if out.suffix.lower() != ".gpkg":
        raise InputError(f"{out}: the store is a GeoPackage. Give a name that ends in .gpkg.")
    guard_outputs([out], files.paths, overwrite)
    earlier = Store.open(out) if out.exists() else None
    seen = earlier.fingerprints([ADOPTED]) if earlier else {}
    found = importing.read_files(files, settings, earlier)
    found.findings.raise_errors()
    assert found.inventory
    settings = found.study
    if settings.title is None:
        settings = settings.model_copy(update={"title": files.source.resolve().stem})
    result = Result(**vars(found.account()), store=out)
    layers = vars(found.inventory) | {"problems": problems_layer(found.findings, found.inventory)}
    rows = found.inventory.facilities
    layers[IDENTITIES] = identities_of(rows.set_axis(range(1, len(rows) + 1)))
    layers |= found.distress_layers
    layers["ledger"] = ledger_layer(found.findings)
    if len(found.forecasts):
        layers["given_forecasts"] = found.forecasts
    if found.programme is not None and len(found.programme):
        layers[ADOPTED] = found.programme
    layers |= found.cabinet.layers
    if found.centrelines is not None:
        layers["centrelines"] = found.centrelines
    # The columns and their forecasts were named for these files. Later ones name their own.
    stored = settings.changed("inventory", columns={}).as_given()
    stored["inventory"].pop("first_forecast_year", None)
    record = Record("import", list(layers), {}, stored, result.summary)
    Store.create(out, Change(layers, styles_for(layers, settings), record, expected=seen))
    return result
