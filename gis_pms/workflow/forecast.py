"""The `forecast` step."""

import numpy as np
import pandas as pd

from gis_pms.airfield.arguments import AnyPath, StudyLike
from gis_pms.airfield.modelling import choose_model
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.result import Result
from gis_pms.airfield.saving import save
from gis_pms.airfield.yearly import by_facility_and_year
from gis_pms.deterioration.forecast import forecast_pci, state_chances


def forecast(store: AnyPath, *, study: StudyLike = None) -> Result:
    """Condition and remaining life if no work is done."""
    return forecast_step(Airfield.open(store, study))


def forecast_step(airfield: Airfield) -> Result:
    chosen, study = choose_model(airfield), airfield.study
    model, facilities, settings = chosen.model, chosen.facilities, study.deterioration
    lag, years = airfield.lag(), study.horizon_years
    found = forecast_pci(model, facilities, lag, years, settings.band, settings.critical_pci)
    chances = state_chances(model, facilities, lag, years)
    columns = {name: getattr(found, name).round(2) for name in ("pci", "pci_low", "pci_high")}
    columns |= {f"p_state_{n + 1}": chances[:, :, n] for n in range(model.states.count)}
    lives = dict(
        zip(["life_p10", "life_years", "life_p90"], found.life_years.round(1), strict=True)
    )
    life = pd.DataFrame({"facility_id": facilities["facility_id"], **lives})
    layers = {
        "forecast": airfield.with_shapes(
            by_facility_and_year(facilities, study.first_year, columns)
        ),
        "remaining_life": airfield.with_shapes(life.assign(critical_pci=settings.critical_pci)),
    }
    share = (facilities["area_m2"] / facilities["area_m2"].sum()).to_numpy()
    by_year = pd.DataFrame(
        {"year": study.first_year + np.arange(years + 1), "mean_pci": found.pci @ share}
        | {f"share_state_{n + 1}": chances[:, :, n] @ share for n in range(model.states.count)}
    )
    summary = chosen.summary() | {"years": by_year, "notes": chosen.notes + airfield.survey_notes()}
    first, last = by_year["mean_pci"].iloc[[0, -1]]
    headline = (
        f"With no work, mean PCI falls from {first:.1f} at the start of {study.first_year} "
        f"to {last:.1f} at the start of {study.first_year + years}."
    )
    result = Result(headline, summary, {"With no work": by_year.round(3)})
    return save(airfield, "forecast", result, layers, chosen.layers_read)
