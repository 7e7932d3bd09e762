"""Families: facilities that share one transition matrix."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from gis_pms.arrays import Ints
from gis_pms.deterioration import covariates


@dataclass(frozen=True)
class PavementFamilies:
    names: list[str]
    of_facility: Ints

    @classmethod
    def single(cls, facilities: int = 0) -> Self:
        return cls(["all"], np.zeros(facilities, dtype=int))

    @classmethod
    def by_column(cls, facilities: pd.DataFrame, column: str | None) -> Self:
        if not column:
            return cls.single(len(facilities))
        values = covariates.column(facilities, column).astype(object).fillna("none")
        codes, names = pd.factorize(values.astype(str), sort=True)
        return cls(list(names), codes)
