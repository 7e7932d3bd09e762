"""The `forecast` step."""

import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike, with_options, with_shared_parameters
from gis_pms.airfield.modelling import ModelInUse, choose_model, given_forecasts, rival_model
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import by_facility_and_year, save
from gis_pms.arrays import Floats
from gis_pms.deterioration.models.family_curves import FamilyCurves
from gis_pms.results.account import Account
from gis_pms.results.forecast import (
    as_surveyed,
    beside_given,
    by_family,
    of_forecast,
    with_families,
)


@with_shared_parameters
def forecast(
    store: AnyPath, *, assumed_pci: float | None = None, study: StudyLike = None
) -> Result:
    """Condition and remaining life if no work is done.

    Returns
    -------
    Result
        Its layers are `forecast` and `remaining_life`, and its summary has the means of each year.

    Examples
    --------
    >>> rows = gis_pms.forecast("airfield.gpkg").layer("forecast")
    >>> rows[rows["facility_id"] == "Apron"]["pci"].is_monotonic_decreasing
    True
    """
    study = with_options(study, store, inventory={"assumed_pci": assumed_pci})
    return forecast_step(Airfield.open(store, study))


def forecast_step(airfield: Airfield) -> Result:
    chosen, study = choose_model(airfield), airfield.study
    model, facilities, settings = chosen.model, chosen.facilities, study.deterioration
    pavement, years = chosen.pavement, study.horizon_years
    found = pavement.forecast(model, years, settings.band, settings.critical_pci)
    chances = pavement.state_chances(model, years)
    columns = {name: getattr(found, name).round(2) for name in ("pci", "pci_low", "pci_high")}
    columns |= {f"p_state_{n + 1}": chances[:, :, n] for n in range(model.states.count)}
    lives = dict(
        zip(["life_p10", "life_years", "life_p90"], found.life_years.round(1), strict=True)
    )
    life = pd.DataFrame({"facility_id": facilities["facility_id"], **lives}).assign(
        pace=chosen.paces.pace.round(3),
        pace_weight=chosen.paces.weight.round(3),
        flags=["pace:too-good-for-age" if flag else None for flag in chosen.paces.too_good],
    )
    layers = {
        "forecast": airfield.with_shapes(
            by_facility_and_year(facilities, study.first_year, study.calendar, columns)
        ),
        "remaining_life": airfield.with_shapes(life.assign(critical_pci=settings.critical_pci)),
    }
    account = of_forecast(found.pci, chances, facilities["area_m2"].to_numpy(), study)
    account = account.adding(
        chosen.summary()
        | as_surveyed(airfield.facilities)
        | {"too_good_for_age": chosen.paces.too_good.sum()},
        chosen.notes + airfield.survey_notes(),
    )
    account = beside_given(account, layers["forecast"], given_forecasts(airfield), model.name)
    if rival := rival_model(airfield):
        account = _beside_rival(account, chosen, found.pci, rival)
    return save(airfield, "forecast", account, layers, chosen.layers_read)


def _beside_rival(account: Account, chosen: ModelInUse, pci: Floats, rival: ModelInUse) -> Account:
    """The study's curves beside the model that it has without them, whichever is in use."""
    pair = [
        (chosen.model, pci),
        (rival.model, rival.pavement.forecast(rival.model, len(pci) - 1).pci),
    ]
    (curves, theirs), (other, ours) = pair if chosen.model.name == "curves" else pair[::-1]
    assert isinstance(curves, FamilyCurves)
    return with_families(account, by_family(curves, chosen.facilities, theirs, ours), other.name)
