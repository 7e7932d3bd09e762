"""Covariates by name: `keel`, `pcc`, a column, `log10(column)`, `column=value`, or `a*b`."""

import re

import numpy as np
import pandas as pd

from gis_pms.arrays import Floats, Mask
from gis_pms.errors import InputError, suggestion
from gis_pms.inventory import columns, values

_SHORTHAND = {"keel": "lateral=keel", "pcc": "surface=PCC"}
FAMILY_COLUMNS = ["use", "surface", "lateral"]


def column(table: pd.DataFrame, name: str) -> pd.Series:
    """A column of the facilities. `material` is `concrete` for PCC and otherwise `asphalt`."""
    if name == "material" and "surface" in table:
        return table["surface"].eq("PCC").map({True: "concrete", False: "asphalt"})
    found = columns.named(table.columns, name)
    if found is None:
        known = [*_SHORTHAND, "material", *table.columns]
        raise InputError(f"There is no covariate '{name}'. {suggestion(name, known)}")
    return table[found]


def equals(table: pd.DataFrame, name: str, value: str) -> Mask:
    codes, levels = pd.factorize(column(table, name), use_na_sentinel=False)
    return np.array([values.text(level) == value for level in levels], dtype=bool)[codes]


def is_words(table: pd.DataFrame, name: str) -> bool:
    """Whether a name is that of a column which does not hold numbers."""
    if name != "material" and not columns.named(table.columns, name):
        return False
    return values.numbers_if_all_are(column(table, name)).dtype.kind not in "biuf"


def measured(table: pd.DataFrame, term: str) -> Floats:
    """A covariate's value for each row, NaN where it is missing."""
    if term == "intercept":
        return np.ones(len(table))
    if term == "keel_or_outband":
        return column(table, "lateral").notna().to_numpy(dtype=float)
    term = _SHORTHAND.get(term, term) if term not in table or "lateral" in table else term
    if term not in table:
        if "*" in term:
            return np.prod([measured(table, part.strip()) for part in term.split("*")], axis=0)
        if logged := re.fullmatch(r"log10\((.+)\)", term):
            inner = measured(table, logged[1])
            return np.log10(np.where(inner > 0, inner, np.nan))
        if "=" in term:
            return equals(table, *term.split("=", 1)).astype(float)
    numbers = values.numbers_if_all_are(column(table, term))
    if numbers.dtype.kind not in "biuf":
        raise InputError(f"Covariate '{term}' is not a number. Write it as {term}=VALUE.")
    return numbers.to_numpy(dtype=float, na_value=np.nan)


def filled(table: pd.DataFrame, term: str) -> Floats:
    """A covariate with its median standing in for missing values."""
    found = measured(table, term)
    if np.isnan(found).all():
        raise InputError(f"Covariate '{term}' has no values. Fill its column, or leave it out.")
    return np.where(np.isnan(found), np.nanmedian(found), found)
