"""What a step has to tell: its answer in words, in JSON and in tables."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from typing_extensions import TypedDict


class Summary(TypedDict):
    """The keys of every command."""

    notes: list[str]
    """What was assumed, and what to be careful of."""


class ModelUsed(TypedDict):
    """The deterioration model behind a result."""

    model: str
    """The deterioration model, as `[deterioration]` names it."""
    model_reason: str
    """Why that one."""
    model_fingerprint: str
    """The same in two results exactly when they rest on the same model."""
    state_bounds: list[float]
    """The PCIs that divide the states."""


def shown(value: Any) -> str:
    """A table's cell, with no more digits than a reader needs."""
    if pd.isna(value):
        return ""
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return value.isoformat()[:10] if isinstance(value, date) else str(value)


def plain(value: Any) -> Any:
    """The value in JSON's own types. A number that is not finite becomes None."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if pd.isna(value) or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return shown(value) if isinstance(value, Path | date) else value


@dataclass(frozen=True, repr=False)
class Account:
    """A step's outcome as it is told: a headline, the summary that `--json` prints, and tables."""

    headline: str
    """The answer, in a few sentences."""
    summary: dict[str, Any]
    """What `--json` prints. docs/results.md lists the keys of each step."""
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """What the command prints as tables, by title. These are for reading: use `summary` and
    `layer` in programs."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "summary", plain({"notes": []} | self.summary))

    @property
    def notes(self) -> list[str]:
        """What was assumed, and what to be careful of."""
        return self.summary["notes"]

    def adding(self, keys: Mapping[str, Any], notes: Iterable[str] = ()) -> "Account":
        """With more keys in the summary, and more notes before its own."""
        summary = self.summary | dict(keys) | {"notes": [*notes, *self.notes]}
        return Account(self.headline, summary, self.tables)
