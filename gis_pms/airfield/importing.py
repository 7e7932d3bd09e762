"""Reading all of the user's files into an inventory, with every problem noted on the way."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import geopandas as gpd
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, Paths, as_paths
from gis_pms.airfield.completion import Inventory, complete, programme_summary
from gis_pms.airfield.distress_layers import Layers, add_distresses
from gis_pms.airfield.filings import FILED, FILED_WORK, FilingCabinet, Proposal, adopted
from gis_pms.findings import Findings
from gis_pms.inventory.edits.identity import IDENTITIES, Draft, digests, without_derived
from gis_pms.inventory.facilities import attributes
from gis_pms.inventory.facilities.features import Features, read_features
from gis_pms.inventory.formats import sources
from gis_pms.inventory.history import programme_files, records
from gis_pms.inventory.history.assumed_dates import known_pcis
from gis_pms.inventory.history.built import with_built, with_records
from gis_pms.inventory.history.extent import SHAPE
from gis_pms.inventory.history.history_files import HistoryReader, check_overrides_used
from gis_pms.inventory.history.programme_rows import ADOPTED, as_programme, no_programme, understood
from gis_pms.inventory.parsing import columns, fields, ids, opening
from gis_pms.inventory.parsing.columns import name_passed_over
from gis_pms.inventory.tables.linking import link
from gis_pms.results.account import Account
from gis_pms.results.imported import ledger_rows, of_inventory
from gis_pms.spatial import centrelines, sanity
from gis_pms.spatial.assignment import fill_airports
from gis_pms.spatial.sample_units import roll_up
from gis_pms.store import schema
from gis_pms.store.geopackage import Store
from gis_pms.study import Study


@dataclass(frozen=True)
class Files:
    """The files of an import, and how to open the source."""

    source: Path
    inspections: list[Path]
    work: list[Path]
    attributes: list[Path]
    layer: str | None
    crs: str | None
    distresses: list[Path]
    programme: list[Path]

    @classmethod
    def of(
        cls,
        source: AnyPath,
        inspections: Paths,
        work: Paths,
        attributes: Paths,
        layer: str | None,
        crs: str | None,
        distresses: Paths = None,
        programme: Paths = None,
    ) -> Self:
        return cls(
            Path(source),
            as_paths(inspections),
            as_paths(work),
            as_paths(attributes),
            layer,
            crs,
            as_paths(distresses),
            as_paths(programme),
        )

    @property
    def paths(self) -> list[Path]:
        """The real files, without the name of any sheet or layer."""
        tables = [
            *self.inspections,
            *self.work,
            *self.attributes,
            *self.distresses,
            *self.programme,
        ]
        return [self.source, *(opening.split(path)[0] for path in tables)]


@dataclass(frozen=True)
class Assembly:
    """What was read from the files, and what was found wrong with them."""

    inventory: Inventory | None
    """None if an error stopped it."""
    centrelines: gpd.GeoDataFrame | None
    matched: dict[str, dict[str, str]]
    findings: Findings
    forecasts: pd.DataFrame
    """The rows of `given_forecasts`."""
    study: Study
    programme: gpd.GeoDataFrame | None = None
    """The rows of `adopted_programme`."""
    distress_layers: Layers = field(default_factory=dict)
    cabinet: FilingCabinet = field(default_factory=lambda: FilingCabinet.of({}))

    def account(self) -> Account:
        if self.inventory is None:
            return of_inventory(self.matched, self.findings, None, {})
        facts = self.inventory.summary()
        facts |= {"given_forecasts": len(self.forecasts), "start_year": self.study.first_year}
        facilities, currency = self.inventory.facilities, self.study.plan.currency
        if self.programme is not None and len(self.programme):
            facts["programme"] = programme_summary(self.programme, facilities, self.study)
        return of_inventory(self.matched, self.findings, facilities, facts, currency)


def read_files(files: Files, study: Study, earlier: Store | None = None) -> Assembly:
    """Read every file. Errors are among the findings, so that one reading lists them all.

    The adopted programme and the filings of an `earlier` store are carried over.
    """
    findings = Findings(str(files.source))
    reader = HistoryReader(study, findings, files.crs)
    forecasts = schema.conform(pd.DataFrame(), "given_forecasts")
    with findings.collecting():
        features = _features(files, study, reader)
        facilities, routes = _paved(features, study, findings)
        cut = facilities.pop(centrelines.CUT_FROM) if centrelines.CUT_FROM in facilities else None
        surveys = _for_pieces(features.surveys, facilities, cut)
        inspections = records.inspections_from(surveys, findings)
        given = _for_pieces(features.forecasts, facilities, cut)
        forecasts = records.with_forecasts(forecasts, given)
        work = schema.conform(pd.DataFrame(), "work_history")
        inventory, cabinet = None, FilingCabinet.of({})
        programme, own = no_programme(facilities), programme_files.in_columns(features.rows, reader)
        carried = earlier is not None and bool({ADOPTED, *FILED} & set(earlier.own_layers()))
        if files.inspections or files.work or files.programme or own is not None or carried:
            # Their rows may go by derived branches and airports.
            named = complete(facilities, inspections, work, study, Findings()).facilities
            if earlier and carried:
                programme, cabinet = _carried_over(earlier, named)
                study = _with_undated_year_of(earlier, facilities, study)
            proposal = read_programme(reader, named, files.programme)
            if own is not None and (carried or files.programme):
                findings.warn(
                    "programme-kept",
                    "its columns hold a programme, which gives way to "
                    + ("--programme" if files.programme else "the one that the store has"),
                    "To adopt theirs, import it to a new store, without --programme.",
                )
            elif own is not None:
                rows = programme_files.from_layer(
                    own, _for_pieces(own.rows, facilities, cut), named, reader
                )
                proposal = Proposal(rows, files.source.name)
            if proposal:
                adoption = adopted(programme, cabinet, proposal, named, study.first_year)
                programme, cabinet = adoption.programme, adoption.cabinet
                for note in adoption.notes:
                    findings.about("").note("programme-replaced", note.rstrip("."), "")
            elif earlier and carried:
                about = findings.about(str(earlier.path))
                about.note("programme-kept", "its adopted programme and its filings are kept", "")
                understood(programme, named, study, about)
            inspections = add_surveys(reader, named, inspections, files.inspections)
            work, programme = add_work(reader, named, work, programme, files.work)
            pcis = known_pcis(inspections, facilities)
            work = with_built(work, programme, named, pcis, study, findings).reset_index(drop=True)
            if proposal:
                about = reader.about(files.programme[-1]) if files.programme else findings
                programme_files.report_overdue(programme, named, study, about)
            forecasts = add_forecasts(reader, named, forecasts)
        layers: Layers = {}
        if files.distresses:  # their material goes by the surface that the work has left
            named = complete(facilities, inspections, work, study, Findings()).facilities
            inspections, layers = add_distresses(reader, named, inspections, files.distresses)
        check_overrides_used(study, reader)
        name_passed_over(findings)
        if not findings.errors:
            inventory = complete(facilities, inspections, work, study, findings)
            if columns.true_area_unit_m2(features.matched.get("area_m2", "")):
                # The next check says the same, and names the column.
                findings.items[:] = [f for f in findings.items if f.code != "area-mismatch"]
            sanity.report_implausible(inventory.facilities, inventory.runways, findings)
            _report_gaps(inventory.facilities, findings)
        return Assembly(
            inventory,
            routes,
            reader.matched,
            findings,
            forecasts,
            study,
            programme,
            layers,
            cabinet,
        )
    for path in files.inspections:
        with findings.collecting():
            if not reader.holds_sample_units(path):
                reader.surveys(path)
    return Assembly(None, None, reader.matched, findings, forecasts, study)


def _carried_over(
    earlier: Store, facilities: gpd.GeoDataFrame
) -> tuple[gpd.GeoDataFrame, FilingCabinet]:
    """In the new facilities' CRS. Work on all of a facility takes its new shape."""
    known, own = set(earlier.read(IDENTITIES)["shape"]), earlier.own_layers()
    layers = {name: earlier.read(name) for name in (ADOPTED, *FILED) if name in own}
    for name in layers.keys() & {ADOPTED, FILED_WORK}:
        rows = gpd.GeoDataFrame(layers[name])
        whole = rows["facility_id"].isin(facilities["facility_id"])
        whole &= pd.Series(digests(rows), rows.index, dtype=object).isin(known)
        drawn = rows.geometry.to_crs(facilities.crs).astype(object).where(~whole, None)
        layers[name] = as_programme(pd.DataFrame(rows).assign(**{SHAPE: drawn}), facilities)
    return layers.get(ADOPTED, no_programme(facilities)), FilingCabinet.of(layers)


def _with_undated_year_of(earlier: Store, facilities: pd.DataFrame, study: Study) -> Study:
    """The year that the store fixed for undated PCIs holds for as long as they are the same."""
    year = earlier.history()["import"].settings.get("inventory", {}).get("undated_year")
    if study.inventory.undated_year or not year:
        return study
    before = without_derived(earlier.read("facilities"), earlier.read("derived_values"))
    both = facilities[facilities["inspected"].isna()].merge(before, on="facility_id")
    same = both["pci_x"].eq(both["pci_y"])[both["pci_x"].notna() & both["pci_y"].notna()]
    return study.changed("inventory", undated_year=year) if same.mean() > 0.5 else study


def read_programme(
    reader: HistoryReader, facilities: gpd.GeoDataFrame, paths: list[Path]
) -> Proposal | None:
    """None if there are no files, or an error stopped their reading."""
    with reader.findings.collecting():
        if paths:
            rows = programme_files.from_tables(reader, paths, facilities)
            return Proposal(rows, ", ".join(path.name for path in paths))
    return None


def add_surveys(
    reader: HistoryReader, facilities: gpd.GeoDataFrame, surveys: pd.DataFrame, paths: list[Path]
) -> pd.DataFrame:
    """The inspections so far, with those of the files."""
    for path in paths:
        reader.rated = bool(len(surveys) or facilities["pci"].notna().any())
        with reader.findings.collecting():
            new = _inspections(reader, path, facilities)
            surveys = records.merged(surveys, new, ["facility_id", "date"])
    return surveys


def add_work(
    reader: HistoryReader,
    facilities: gpd.GeoDataFrame,
    work: pd.DataFrame,
    programme: gpd.GeoDataFrame,
    paths: list[Path],
) -> tuple[pd.DataFrame, gpd.GeoDataFrame]:
    """The work so far with that of the files, and the programme with what they record done."""
    for path in paths:
        with reader.findings.collecting():
            new, about = reader.work(path, facilities), reader.about(path)
            work, programme = with_records(work, new, programme, facilities, reader.study, about)
    return work, programme


def add_forecasts(
    reader: HistoryReader, facilities: gpd.GeoDataFrame, forecasts: pd.DataFrame
) -> pd.DataFrame:
    """The forecasts so far, with those that the reader found among the surveys."""
    for path, rows in reader.forecasts.items():
        with reader.findings.collecting():
            new = link(rows, facilities, reader.about(path), "given forecasts")
            forecasts = records.with_forecasts(forecasts, new)
    return forecasts


def _inspections(reader: HistoryReader, path: Path, facilities: gpd.GeoDataFrame) -> pd.DataFrame:
    findings = reader.about(path)
    if reader.holds_sample_units(path):
        units, before = reader.sample_units(path), len(findings.items)
        rows = roll_up(units, facilities, findings)
        outside = [i for f in findings.items[before:] if f.code == "unit-outside" for i in f.ids]
        findings.left_out("row", outside, "it lies on no facility")
        findings.used("row", units.index.difference(outside), "a sample unit")
    else:
        rows = link(reader.surveys(path), facilities, findings, "surveys")
    return records.inspections_from(rows, findings)


def _features(files: Files, study: Study, reader: HistoryReader) -> Features:
    settings, findings = study.inventory, reader.findings
    source = sources.read_source(files.source, files.layer, files.crs, settings.encoding, findings)
    for path in files.attributes:
        table = reader.table(path, columns.FACILITY_FIELDS)
        source = attributes.join(source, table, settings.columns, reader.about(path))
    features = read_features(source, settings, findings)
    reader.matched[str(files.source)] = features.matched
    reader.available += list(source.columns.drop(source.geometry.name))
    return features


def _paved(
    features: Features, study: Study, findings: Findings
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame | None]:
    """The features as polygons, with the taxiway centrelines where the source has lines."""
    rows = features.rows
    if not rows.geom_type.str.contains("Line").any():
        return rows.reset_index(drop=True), None
    draft = Draft(rows.copy())
    fill_airports(draft)
    sites = []
    for airport, site in rows.groupby(draft.rows["airport_id"]):
        paved, routes = centrelines.pave(site, features.widths_m, study.inventory, findings)
        sites.append((paved, routes.assign(airport_id=airport)))
    facilities, routes = (pd.concat(each, ignore_index=True) for each in zip(*sites, strict=True))
    return schema.conform(ids.renumbered(facilities), "facilities"), routes


def _for_pieces(
    rows: pd.DataFrame, facilities: pd.DataFrame, cut: pd.Series | None
) -> pd.DataFrame:
    """Rows about the source's features, for each facility that was `cut` from one."""
    if cut is None:
        return rows
    pieces = pd.DataFrame({"facility_id": cut, "piece": facilities["facility_id"]})
    rows = rows.merge(pieces, on="facility_id")
    return rows.assign(facility_id=rows["piece"])


def _report_gaps(facilities: gpd.GeoDataFrame, findings: Findings) -> None:
    findings.warn(
        "no-pci",
        "facilities have no PCI and stay unknown",
        "They are left out of the forecast and the plan, unless you add surveys or name an "
        "--assumed-pci.",
        facilities["facility_id"][facilities["pci"].isna()],
    )
    flags = facilities["flags"].fillna("")
    unused = flags.str.contains(fields.PLACEHOLDER) & facilities["pci"].isna()
    findings.warn(
        "no-date",
        "a PCI with no survey date is taken to be current in the start year",
        "Add a column `inspected`.",
        facilities["facility_id"][
            flags.str.contains("inspected:unknown") & ~flags.str.contains("pci:assumed")
        ],
    )
    findings.warn(
        "no-surface",
        "facilities name no surface, so one is assumed",
        "Add a column `surface`, or set assumed_surface under [inventory] in the study.",
        facilities["facility_id"][flags.str.contains("surface:assumed") & ~unused],
    )


def problems_layer(findings: Findings, inventory: Inventory) -> gpd.GeoDataFrame:
    """A row for each problem and feature, with the facility's shape where it has one."""
    shapes = inventory.facilities.set_index("facility_id").geometry.to_dict()
    rows = [
        (
            finding.severity,
            finding.code,
            Path(finding.source).name,
            feature,
            finding.message,
            finding.fix,
            shapes.get(feature) or shapes.get((feature or "").partition(" = ")[0]),
        )
        for finding in findings.items
        for feature in finding.ids or [None]
    ]
    names = ["severity", "code", "source", "feature", "message", "fix", "geometry"]
    return gpd.GeoDataFrame(rows, columns=names, geometry="geometry", crs=inventory.facilities.crs)


def ledger_layer(findings: Findings) -> pd.DataFrame:
    rows = [
        row | {"source": Path(row["source"]).name, "names": ", ".join(row["names"]) or None}
        for row in ledger_rows(findings)
    ]
    return schema.conform(pd.DataFrame(rows), "ledger")
