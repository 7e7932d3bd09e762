"""A back-test in words and figures."""

import pandas as pd

from gis_pms.deterioration.backtesting import METHODS
from gis_pms.findings import Findings
from gis_pms.results.account import Account, Summary


class BacktestSummary(Summary):
    """How well hidden surveys are predicted."""

    model: str
    """The model that was scored: the study's, had it only the surveys that were not hidden."""
    mean_years_ahead: float
    """From the survey predicted from to the one predicted."""
    pairs: int
    """Surveys predicted."""
    mean_absolute_error: dict[str, float]
    """In PCI points, by method: `model`, `family_curve`, `straight_line`, `pooled_rate` and
    `no_change`. Where the study has curves, also `study_curves` and `without_curves`."""
    bias: dict[str, float]
    """By method: the mean of predicted less observed PCI."""
    band: float
    """The share of surveys that the model's band should hold."""
    band_coverage: float
    """The share that it holds."""


def of_backtest(found: pd.DataFrame, band: float, in_use: str, findings: Findings) -> Account:
    """Each method's error on the unseen surveys, and how often the band held them."""
    errors = found.filter(METHODS).sub(found["observed"], axis=0)
    scores = pd.DataFrame({"mean_absolute_error": errors.abs().mean(), "bias": errors.mean()})
    coverage = found["observed"].between(found["low"], found["high"]).mean()
    name, years = " or ".join(found["model_name"].unique()), found["years"].mean()
    summary = {
        "model": name,
        "mean_years_ahead": years,
        "pairs": len(found),
        "mean_absolute_error": scores["mean_absolute_error"].to_dict(),
        "bias": scores["bias"].to_dict(),
        "band": band,
        "band_coverage": coverage,
        "notes": [str(finding) for finding in findings.items] + _cautions(found, in_use),
    }
    headline = (
        f"On {len(found):,} hidden surveys, {years:.1f} years ahead on average, the {name} "
        f"model is off by {errors['model'].abs().mean():.2f} PCI points, and its "
        f"{band:.0%} band holds {coverage:.0%} of them."
    )
    if "study_curves" in errors:
        theirs, ours = scores["mean_absolute_error"][["study_curves", "without_curves"]]
        headline += (
            f" The study's curves are off by {theirs:.2f}, and the model that would be used "
            f"without them by {ours:.2f}."
        )
    return Account(headline, summary, {"Error in PCI points": scores.reset_index(names="method")})


def _cautions(found: pd.DataFrame, in_use: str) -> list[str]:
    notes = []
    if others := sorted(set(found["model_name"]) - {in_use}):
        notes.append(
            f"Forecasts use the {in_use} model, but the surveys that are not hidden give the "
            f"{others[0]} one. To hide fewer, use --leave-out with a column such as branch_id."
        )
    if unrated := (~found["has_rate"]).sum():
        notes.append(
            f"For {unrated:,} surveys no pair is left to take a rate from, so `pooled_rate` is "
            "`no_change`, and beating it says little."
        )
    return notes
