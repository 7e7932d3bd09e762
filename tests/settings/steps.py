"""Each runs a step in the folder of inputs, and returns figures that it worked out.

None returns a whole summary, since a summary that only repeats a setting would differ too.
"""

import shutil
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pulp

import gis_pms
from gis_pms.airfield.airports import sites_of
from gis_pms.airfield.opened import Airfield
from gis_pms.airfield.publishing import contents_of
from gis_pms.distress.sampling import lay_out
from gis_pms.parallel import Executor
from gis_pms.publish.report.document import report
from gis_pms.publish.webmap.pages import web_map
from gis_pms.resilience.disruption.evaluation import Trial
from gis_pms.resilience.sites import hazard_of
from gis_pms.store.geopackage import Store
from gis_pms.study import parse_study
from gis_pms.study.disruptions import ResilienceSettings
from tests.support import drawing


@cache
def _imported(airfield):
    surveys, store = Path(f"{airfield}.csv"), Path(f"{airfield}.store.gpkg").resolve()
    options = {"inspections": surveys} if surveys.exists() else {}
    gis_pms.import_source(f"{airfield}.gpkg", store, study={"start_year": 2026}, **options)
    return store


_READ, _LAYERS = Store.read, {}


def _read_once(store, name, by_fid=False):
    if (key := (store.path, name, by_fid)) not in _LAYERS:
        _LAYERS[key] = _READ(store, name, by_fid)
    return _LAYERS[key].copy()


@contextmanager
def _unwritten(airfield):
    """The store, and the layers that a step would write to it.

    So no run sees what another has stored, and none spends most of its time on files.
    """
    path, written = airfield and _imported(airfield), {}

    def keep(_, change):
        written.update(change.layers)
        return {change.record.step: change.record} if change.record else {}

    creating = mock.patch.object(Store, "create", keep)
    with creating, mock.patch.multiple(Store, read=_read_once, write=keep):
        yield path, written


def _summary(step, airfield, **options):
    with _unwritten(airfield) as (store, _):
        return step(store, **options).summary


def _picked(summary, *keys):
    return {key: summary[key] for key in keys}


def importing(airfield, study, **files):
    source = airfield if "." in airfield else f"{airfield}.gpkg"
    with _unwritten(None) as (_, layers):
        gis_pms.import_source(source, "new.gpkg", study=study, **files)
    rows = layers["facilities"]
    return {
        "area": rows["area_m2"].sum(),
        "facilities": len(rows),
        "keel": rows["area_m2"][rows["lateral"] == "keel"].sum(),
        "pci": rows["pci"].sum(),
        "text": rows[["facility_id", "use", "surface", "inspected"]].to_csv(),
    }


def importing_work(airfield, study):
    Path("coded.csv").write_text("facility_id,date,action\nApron,2024,Q")
    return importing(airfield, study, work="coded.csv")


def sample_units(surface, study):
    apron = drawing({"Apron": (0, 0, 150, 90)}, surface=surface, airport_id="X")
    settings = parse_study(study, "test").distress
    return {"units": len(lay_out(apron, np.array([True]), settings, 1, Executor()))}


def scoring(_, study):
    header = "facility_id,sample_unit,area_m2,distress,severity,quantity\n"
    Path("found.csv").write_text(f"{header}A,1,450,41,M,9\nA,1,450,53,L,20\n")
    return _picked(gis_pms.pci("found.csv", study=study).summary["facilities"][0], "pci")


def forecast(airfield, study):
    with _unwritten(airfield) as (store, layers):
        result = gis_pms.forecast(store, study=study)
    rows = layers["forecast"]
    return {
        "pci": result.summary["years"][-1]["mean_pci"],
        "state_1": result.summary["years"][-1]["share_state_1"],
        "band": (rows["pci_high"] - rows["pci_low"]).mean(),
        "life": layers["remaining_life"]["life_years"].mean(),
    }


def fit(airfield, study):
    durations = _summary(gis_pms.fit, airfield, study=study)["durations"]
    return {
        "shapes": len({(each["state"], each["shape"]) for each in durations}),
        "coefficients": [each["coefficients"] for each in durations],
    }


def plan(airfield, study):
    found = _summary(gis_pms.plan, airfield, study=study, workers=1)
    return {
        "cost": found["expected_cost"],
        "first_year": found["first_year_cost"],
        "life_cycle": found.get("life_cycle_cost"),
        "shortfall": found.get("shortfall"),
        "gap": found["gap"],
        "granted": sum(each["paid"] for each in found.get("funding", [])[:1]),
        "phases": max((each.get("phases") or 1 for each in found["projects"]), default=0),
        "projects": [
            (each["airport_id"], each["name"], each["year"]) for each in found["projects"]
        ],
        "days": sum(project.get("closure_days", 0) for project in found["projects"]),
        "end_pci": sum(year.get("end_pci", 0) for year in found["years"]),
        "chances": [project.get("chance_sooner") for project in found["projects"]],
    }


def replan_early(airfield, study):
    """From a programme that has the apron a year before it falls due."""
    return _replanned(airfield, study, 2026)


def replan_late(airfield, study):
    return _replanned(airfield, study, 2028)


def _replanned(airfield, study, year):
    Path("adopted.csv").write_text(f"facility_id,year,action\nApron,{year},asphalt_overlay")
    store = Path(shutil.copy(_imported(airfield), "adopted.gpkg"))
    gis_pms.add(store, programme="adopted.csv")
    return {"kept": gis_pms.plan(store, study=study, workers=1).summary["adopted"]["share_kept"]}


def repairs(airfield, study):
    store = Path(shutil.copy(_imported(airfield), "repaired.gpkg"))
    header = "facility_id,date,sample_unit,area_m2,distress,severity,quantity"
    Path("rutted.csv").write_text(f"{header}\nApron,2026-01-05,1,450,rutting,H,9")
    gis_pms.add(store, distresses="rutted.csv")
    try:
        found = gis_pms.repairs(store, study=study).summary
    except gis_pms.InputError as error:  # a price by the wrong measure
        return {"refused": str(error)}
    return {"cost": found["cost"], "pci": sum(row["pci_after"] for row in found["facilities"])}


def solvers_called(airfield, study):
    """For the settings that choose how the same answer is reached."""
    solve = pulp.LpProblem.solve
    with mock.patch.object(pulp.LpProblem, "solve", autospec=True, side_effect=solve) as spy:
        (disruption if "resilience" in study else plan)(airfield, study)
    return {"solvers": sorted({type(call.args[1]).__name__ for call in spy.call_args_list})}


def budget(airfield, study):
    found = _summary(gis_pms.budget, airfield, study=study)
    return _picked(found, "mean_rating", "clearing_budget", "drop_limits")


def steady_state(airfield, study):
    files = {"equipment": "equipment.gpkg", "log": "log.csv"} if airfield else {}
    found = _summary(gis_pms.steady_state, airfield, budgets=[1e9], study=study, **files)
    availability = [asset["availability"] for asset in found["assets"]]
    return _picked(found, "annual_cost", "user_cost") | {"availability": availability}


def network(airfield, study):
    """What the airfield carries in each weather, intact and with each facility closed."""
    with _unwritten(airfield) as (store, _):
        site = sites_of(Airfield.open(store, study), Executor(1))[0]
    if site.why_no_network:
        return {"movements": 0}
    storm = {"weathers": {"rain": {"odds": 1000}}}
    hazard = hazard_of(site, None, parse_study({"resilience": storm | {"scenarios": 8}}, "test"))
    closed = [site.operations.after_closing(site.ids == each).sum() for each in site.ids]
    trial = Trial(np.ones(site.network.segments), ResilienceSettings(budget=0))
    return {
        "movements": site.demand,
        "closed": sum(closed),
        "instrument": hazard.evaluate(trial).resilience,
    }


def detour(airfield, study):
    """With the western entry closed."""
    with _unwritten(airfield) as (store, _):
        found = gis_pms.closure(store, "TWY A1", study=study).summary
    return {key: value for key, value in found.items() if key.startswith("extra_taxi")}


@cache
def _site(airfield):
    return sites_of(Airfield.open(_imported(airfield)), Executor(1))[0]


def disruption(airfield, study):
    """The core of `resilience`, at one serviceability."""
    site, settings = _site(airfield), parse_study(study, "test")
    trial = Trial(np.full(site.network.segments, 0.8), settings.resilience)
    return {"resilience": hazard_of(site, None, settings).evaluate(trial).resilience}


def resilience(airfield, study):
    options = {"budgets": [], "repair_hours": [], "workers": 1}
    found = _summary(gis_pms.assess_resilience, airfield, study=study, **options)
    years = [year["resilience"] for year in found["years"]]
    return {"resilience": np.mean(years), "dates": len(years)}


def tradeoff(airfield, study):
    found = _summary(gis_pms.tradeoff, airfield, study=study, workers=1)
    chosen = next(each for each in found["plans"] if each["name"] == found["chosen"])
    costs = [each["cost"] for each in found["plans"]]
    return {"resilience": chosen["worst_resilience"], "cost": chosen["cost"], "costs": costs}


def report_page(airfield, study):
    return {"page": report(contents_of(_imported(airfield), study), {})}


def planned_report(airfield, study):
    store = Path(shutil.copy(_imported(airfield), "planned.gpkg"))
    gis_pms.plan(store, study=study, workers=1)
    return {"page": report(contents_of(store, study), {})}


def map_page(airfield, study):
    return {"page": web_map(contents_of(_imported(airfield), study)).get_root().render()}
