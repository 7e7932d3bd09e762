"""The money that is left once years are built: of the budget, and of each source."""

import math
from dataclasses import replace

import pandas as pd

from gis_pms.airfield.opened import Airfield
from gis_pms.errors import some
from gis_pms.findings import Findings
from gis_pms.inventory.history.programme_rows import DONE, TreatmentReader
from gis_pms.study import Study
from gis_pms.study.next_year import MoneyHeld, source_after
from gis_pms.wording import money

_JOB = ["facility_id", "year", "action"]


def held_after(airfield: Airfield, studies: list[Study], year: int) -> MoneyHeld | None:
    """What waits for the next year, by the first of these studies that keeps money of each kind.

    They are as they stood before that year was built. `settle` works out what is carried over.
    """
    before, held = airfield.money_held, MoneyHeld(year + 1)
    if before and before.year > year:
        return before
    studies = [each for each in studies if each.first_year <= year]
    for study in [each for each in studies if each.plan.carry_over][:1]:
        budgets = study.plan.annual_budget or [math.inf]
        granted = [budgets[min(n, len(budgets) - 1)] for n in range(year + 1 - study.first_year)]
        if before and _goes_on_from(before, study):
            granted = before.granted + granted[before.year - study.first_year :]
        else:
            granted[0] += study.plan.carried_over
        held = replace(held, granted=granted if math.inf not in granted else [])
    for study in [each for each in studies if each.funding.sources][:1]:
        held = _with_sources(held, airfield, study)
    return held if held != MoneyHeld(year + 1) else None


def _goes_on_from(before: MoneyHeld, study: Study) -> bool:
    """Whether a study's budget follows on from the store's, and has no balance of its own."""
    if study.first_year != before.year:
        return study.first_year in before.years_granted
    return bool(before.granted) and study.plan.carried_over == before.carried_over


def settle(airfield: Airfield, held: MoneyHeld | None, own: Study) -> None:
    """Have the store and its `own` study keep this money, at the costs that are now on record."""
    notes = []
    if held and held.granted:
        work = _priced_work(airfield, held.years_granted)
        held = replace(held, carried_over=held.left_after(work.groupby("year")["cost"].sum()))
        amount = money(held.carried_over, airfield.study.plan.currency, exact=True)
        notes.append(f"Money that was not spent, and waits for {held.year}: {amount}.")
        if len(guessed := work["facility_id"][work["estimated"]].unique()):
            notes.append(
                f"Work on {some(guessed)} states no cost, and is counted at the study's prices. "
                "Give its cost with `gis-pms add --work FILE`."
            )
    if held == airfield.money_held:
        return
    airfield.money_held = held
    if held:
        airfield.restudied, told = held.given_to(own, over_its_own=True)
        airfield.notes += notes + [f"The store's study now has {', '.join(told)}."] * bool(told)


def _priced_work(airfield: Airfield, years: range) -> pd.DataFrame:
    """The work of these years at its recorded cost, or else its adopted one, or an estimate."""
    study, work = airfield.study, airfield.inventory.work_done
    work = work.assign(year=study.calendar.years_of(work["date"]))
    work = work[work["year"].isin(years)]
    done = airfield.programme_as_read(Findings())
    done = done[done["status"].eq(DONE) & done["placed"]]
    whole = (done["cost"] / done["share"]).groupby([done[name] for name in _JOB]).mean().to_dict()
    adopted = [whole.get(tuple(job), math.nan) for job in work[_JOB].to_numpy()]
    stated = work["cost"].where(work["cost"] > 0).fillna(work["share"] * adopted)
    prices = {
        name: sum(each.prices.values()) / len(each.prices)
        for name, each in TreatmentReader(study).treatments.items()
    }
    area = work["facility_id"].map(airfield.facilities.set_index("facility_id")["area_m2"])
    rise = (1.0 + study.plan.inflation_rate) ** (work["year"] - study.first_year)
    estimate = work["action"].map(prices) * area * work["share"] * study.project_markup * rise
    estimate = estimate.astype(float)
    return work.assign(cost=stated.fillna(estimate), estimated=stated.isna() & estimate.notna())


def _with_sources(held: MoneyHeld, airfield: Airfield, study: Study) -> MoneyHeld:
    years = range(study.first_year, held.year)
    keeping = {
        name: each
        for name, each in study.funding.sources.items()
        if each.holds_money and math.inf not in (each.annual or [])
    }
    if not keeping:
        return held
    paid, several = _paid(airfield, years), airfield.facilities["airport_id"].nunique() > 1
    balances, amounts = {}, {}
    for name, source in keeping.items():
        why = "each airport has its own" if source.per_airport and several else None
        if why or name not in paid:
            why = why or f"no stored plan says what it paid in {some(map(str, years))}"
            airfield.notes.append(
                f"What is left of {name} is not known, since {why}. Its balance and amount are "
                "unchanged: give it the money that it now holds."
            )
            continue
        balance, amount = source_after(source, source.balance, years[0], paid[name].tolist())
        if any(balance) or any(source.balance):
            balances[name] = balance
        if amount is not None:
            amounts[name] = amount
    return replace(held, balances=balances, amounts=amounts)


def _paid(airfield: Airfield, years: range) -> pd.DataFrame:
    """Year by source: what the stored plan has it pay, of as much of each project as was built."""
    store, origins = airfield.store, airfield.filing_cabinet().filings["origin"]
    steps = store.history()
    step = next((name for name in [*origins.iloc[-1:], "plan"] if name in steps), "plan")
    planned, funding, ledger = (
        store.read(name + step.removeprefix("plan"))
        for name in ("planned_work", "funding", "funding_years")
    )
    if not set(years) <= set(ledger["year"]):
        return pd.DataFrame()
    work = _priced_work(airfield, years)
    built = work.groupby(_JOB)["share"].sum().rename("built").reset_index()
    rows = pd.DataFrame(planned).merge(built, "left", _JOB)
    part = (rows["built"].fillna(0) / rows.groupby(_JOB)["share"].transform("sum")).clip(upper=1)
    costs = rows.assign(built=rows["cost"] * part).groupby("project_id")[["built", "cost"]].sum()
    amounts = funding["amount"] * funding["project_id"].map(costs["built"] / costs["cost"])
    other = work[work["cost"] > 0].merge(rows[_JOB], "left", _JOB, indicator=True)
    if len(ids := other["facility_id"][other["_merge"] == "left_only"].unique()):
        airfield.notes.append(
            f"The stored plan does not say who paid for the work on {some(ids)}, so no source is "
            "charged for it. Correct their balances."
        )
    paid = funding.assign(amount=amounts).pivot_table("amount", "year", "source", "sum")
    return paid.reindex(index=years, columns=ledger["source"].unique()).fillna(0).astype(float)
