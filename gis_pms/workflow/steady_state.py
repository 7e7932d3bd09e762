"""The `steady-state` step."""

from collections.abc import Sequence
from functools import partial

from gis_pms.airfield.arguments import (
    AnyPath,
    StudyLike,
    study_from,
    with_options,
    with_shared_parameters,
)
from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.navigation_aids import equipment_of
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save, unsaved
from gis_pms.budgeting import assets
from gis_pms.budgeting.stationary import AssetType
from gis_pms.errors import InputError
from gis_pms.planning.adaptive.planning_problem import caps_for
from gis_pms.results.steady_state import PAVEMENT_NOTE, describe, log_note, policy_table


@with_shared_parameters
def steady_state(
    store: AnyPath | None = None,
    *,
    equipment: AnyPath | None = None,
    log: AnyPath | None = None,
    budgets: Sequence[float] = (),
    date_order: str | None = None,
    assumed_pci: float | None = None,
    study: StudyLike = None,
) -> Result:
    """Find the long-run yearly cost and maintenance policy of equipment and pavement.

    This is the steady-state linear program of Rakas (2004).

    Parameters
    ----------
    store
        The GeoPackage. Without one, only the assets that the study describes are solved.
    equipment
        A layer of navigation equipment, which replaces the store's.
    log
        A table of its outages and maintenance, which replaces the store's.
    budgets
        Yearly budgets to try for each type in turn. By default a few, from its least to what it
        would spend with no limit.

    Returns
    -------
    Result
        The yearly cost, each type's policy and each runway's availability. A store gains the layer
        `steady_state`, and with equipment also `equipment` and `outages`.

    Examples
    --------
    >>> result = gis_pms.steady_state("airfield.gpkg")
    >>> list(result.tables["Policy"].columns)
    ['asset', 'state', 'action', 'share', 'decision_chance']
    """
    reading = {"date_order": date_order, "assumed_pci": assumed_pci}
    study = with_options(study, store, inventory=reading)
    if not store:
        if equipment or log:
            raise InputError("Equipment is joined to runways, so give a store as well.")
        given = study_from(study)
        solved = assets.optimise(assets.from_study(given.steady_state, {}), [], given.steady_state)
        sweep = assets.budget_sweep(solved, budgets)
        return unsaved(describe(solved, sweep, given.plan.currency))
    airfield = Airfield.open(store, study)
    settings, records = airfield.study.steady_state, equipment_of(airfield, equipment, log)
    items, notes = records.items, list(records.notes)
    types = assets.from_study(settings, items["type"].value_counts().to_dict())
    with_pavement = not types if settings.pavement is None else settings.pavement
    logged, entries = records.logged((asset.name for asset in types), store)
    years = assets.item_years(entries, settings) if len(entries) else None
    if years is not None:
        types += assets.from_log(logged, years, settings)
        notes.append(log_note(years, settings))
    pavement, caveats, read = _pavement(airfield) if with_pavement else ([], [], [])
    runways = assets.served_runways(items, airfield.inventory.runways)
    solved = assets.optimise(types + pavement, runways, settings)
    sweep = assets.budget_sweep(solved, budgets)
    account = describe(solved, sweep, airfield.study.plan.currency, pavement, notes + caveats)
    layers = {"steady_state": policy_table(solved.policies)}
    if len(items):
        advised = assets.advised(items, years, solved.policies)
        layers |= {"equipment": advised, "outages": records.log}
    return save(airfield, "steady-state", account, layers, read)


def _pavement(airfield: Airfield) -> tuple[list[AssetType], list[str], list[str]]:
    """The families, the notes on them, and the layers that their model read."""
    chosen, study = choose_model(airfield), airfield.study
    caps = partial(caps_for, settings=study.plan, states=chosen.model.states)
    families = assets.pavement_families(chosen.model, chosen.facilities, study, caps)
    caveats = chosen.model.caveats(chosen.facilities, long_run=True)
    notes = list(dict.fromkeys([*chosen.notes, PAVEMENT_NOTE, *caveats]))
    return families, notes, chosen.layers_read
