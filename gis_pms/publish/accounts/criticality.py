"""The most critical facilities, in words and a table."""

import pandas as pd

from gis_pms.publish.account import Account


def describe(table: pd.DataFrame, notes: list[str]) -> Account:
    lost = table["operations_lost_share"]
    ranked = table[lost > 0].sort_values("operations_lost_share", ascending=False, kind="stable")
    headline = "No single closure costs any operations."
    if len(ranked):
        name, share = ranked.iloc[0]
        headline = (
            f"Closing any one of {len(ranked):,} facilities costs operations, at most {share:.0%} "
            f"({name})."
        )
    return Account(headline, {"critical": ranked, "notes": notes}, {"Most critical": ranked})
