"""One Weibull regression in words and figures."""

import numpy as np
import pandas as pd

from gis_pms.deterioration.one_regression import TableFit
from gis_pms.findings import Findings
from gis_pms.publish.account import Account


def of_regression(table: TableFit, findings: Findings) -> Account:
    fit, levels, notes = table.fit, table.levels, []
    if fit.prior:
        notes.append(
            "The data does not pin the fit down: too few spells end, or a covariate separates "
            f"them. It is shrunk toward a prior: a scale of {np.exp(fit.prior.log_scale):.3g}, no "
            "effects, and a shape of 1."
        )
    names = ["intercept", *table.terms]
    shapes = [f"log shape {level}".strip() for level in levels]
    found = {"estimate": fit.estimates, "std_error": fit.std_errors, "z": fit.z, "p": fit.p}
    by_name = {key: dict(zip(names, each, strict=False)) for key, each in found.items()}
    summary = {
        "coefficients": by_name["estimate"],
        "std_errors": by_name["std_error"],
        "z": by_name["z"],
        "p": by_name["p"],
        "shape": fit.shapes[0],
        "log_shape_std_error": fit.std_errors[len(names)],
        "p_shape_is_1": fit.p[len(names)],
        "shapes": dict(zip(levels, fit.shapes, strict=True)) if len(levels) > 1 else {},
        "log_likelihood": fit.log_likelihood,
        "aicc": fit.aicc,
        "bic": fit.bic,
        "spells": fit.size,
        "ended": table.ended,
        "shrunk": fit.prior is not None,
        "notes": [*map(str, findings.items), *notes],
    }
    headline = (
        f"Shape {fit.shapes[0]:.4f}, log-likelihood {fit.log_likelihood:.3f}, AICc {fit.aicc:.1f} "
        f"and BIC {fit.bic:.1f}, from {fit.size:,.0f} spells of which {table.ended:,.0f} ended."
    )
    return Account(
        headline, summary, {"Coefficients": pd.DataFrame({"term": names + shapes} | found)}
    )
