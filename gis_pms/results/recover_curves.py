"""Recovered family curves in words, in figures, and as the lines of a study."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd
from typing_extensions import TypedDict

from gis_pms.deterioration.fitting.recovery import RecoveredCurve
from gis_pms.results.account import Account, Summary
from gis_pms.wording import counted

_POOR_POINTS = 2


@dataclass(frozen=True)
class RecoveredFamily:
    name: str
    curve: RecoveredCurve
    facilities: int
    misses: list[float]
    """In PCI points, by forecast."""
    misses_left_out: list[float]
    """The same, from curves that were found without that forecast's facility."""


class FamilyRecovery(TypedDict):
    """How well a family's curve gives its forecasts back."""

    family: str
    """Its name."""
    facilities: int
    """That have forecasts."""
    mean_error: float
    """The mean, in PCI points, over the forecasts that the curve was found from."""
    mean_error_left_out: float | None
    """The same, with each facility left out in turn."""


class RecoverCurvesSummary(Summary):
    """The family curves behind the source's forecasts."""

    family_column: str | None
    """The column that names the families."""
    curves: dict[str, dict[str, float]]
    """By family: PCI by age."""
    toml: str
    """The same, to paste into a study."""
    forecasts: int
    """That were used."""
    mean_error: float
    """The mean by which the curves miss those forecasts, in PCI points."""
    mean_error_left_out: float | None
    """The same, with each facility left out in turn. A family of one cannot be tried so."""
    families: list[FamilyRecovery]
    """The same for each."""


def of_recovery(families: Sequence[RecoveredFamily], column: str | None, given: int) -> Account:
    table = pd.DataFrame(
        {"family": each.name, "facilities": each.facilities, **_errors([each])} for each in families
    )
    errors, toml = _errors(families), _toml(families, column)
    used = sum(len(each.misses) for each in families)
    summary = errors | {
        "family_column": column,
        "curves": {each.name: each.curve.points for each in families},
        "toml": toml,
        "forecasts": used,
        "families": table,
        "notes": list(_cautions(families, column, given - used)),
    }
    headline = (
        f"# These curves miss the {counted(used, 'forecast')} that they were found from by "
        f"{errors['mean_error']:.2f} PCI points on average"
    )
    if pd.notna(unseen := errors["mean_error_left_out"]):
        headline += f", and by {unseen:.2f} with each facility left out"
    headline += f".\n# Paste them into your study.\n{toml}"
    return Account(headline, summary, {"Error in PCI points": table.round(2)})


def _errors(families: Sequence[RecoveredFamily]) -> dict[str, float]:
    seen = [miss for each in families for miss in each.misses]
    unseen = [miss for each in families for miss in each.misses_left_out]
    return {
        "mean_error": pd.Series(seen).mean(),
        "mean_error_left_out": pd.Series(unseen, dtype=float).mean(),
    }


def _toml(families: Sequence[RecoveredFamily], column: str | None) -> str:
    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    lines = ["[deterioration]", 'model = "curves"']
    lines += [f"family_column = {quoted(column)}"] if column else []
    lines += ["", "[deterioration.curves]"]
    for each in families:
        points = ", ".join(f"{age} = {pci:g}" for age, pci in each.curve.points.items())
        lines.append(f"{quoted(each.name)} = {{ {points} }}")
    return "\n".join(lines)


def _cautions(
    families: Sequence[RecoveredFamily], column: str | None, unused: int
) -> Iterator[str]:
    if not column:
        yield "No one column names a family, so one curve is for all. Name one with --family."
    if unused:
        yield (
            f"Not used: {counted(unused, 'forecast')}. Each follows a rise, is 0, has no family, "
            "or has no earlier PCI to fall from."
        )
    for each in families:
        if gaps := " or ".join(f"from {high} to {low}" for high, low in each.curve.gaps):
            yield (
                f"No forecast of '{each.name}' crosses the PCIs {gaps}, so its curve there is a "
                "guess from the rates beside them. Ask its author for the curve itself."
            )
        if _errors([each])["mean_error"] > _POOR_POINTS:
            yield f"The forecasts of '{each.name}' do not follow one curve. Check --family."
