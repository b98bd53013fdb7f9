"""Read serosurveys, and turn them into the counts that the likelihood takes."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from pystrat.io.evidence.rows import Rows

_YES, _NO = {"1", "1.0", "true", "yes", "y"}, {"0", "0.0", "false", "no", "n", ""}


def read_serology(source: Any) -> pd.DataFrame:
    """Read a file or DataFrame of serosurveys, one per row.

    Each row has ``start,end,age`` and either ``tested,positive,sensitivity,specificity`` or an adjusted
    ``prevalence,lower,upper`` (95%). ``detects_vaccination`` (default no) and ``delay_days`` (from
    infection to antibodies, default 14) are optional.

    Returns
    -------
    pandas.DataFrame
        All those columns, filled in. An adjusted prevalence gets the counts of a perfect test on the
        sample size that gives its interval, and raw counts get an adjusted prevalence for display.
    """
    rows = Rows(source, "serology")
    raw_columns, adjusted_columns = (
        ("tested", "positive", "sensitivity", "specificity"),
        ("prevalence", "lower", "upper"),
    )
    rows.require("start", "end", "age")
    table = rows.periods_and_ages(open_ended=False)
    for column in (*raw_columns, *adjusted_columns, "delay_days"):
        table[column] = rows.numbers(column)
    raw = table[list(raw_columns)].notna().all(axis=1)
    rows.refuse(
        ~raw & table[list(adjusted_columns)].isna().any(axis=1),
        f"give either {','.join(raw_columns)} or {','.join(adjusted_columns)}.",
    )
    for column in ("sensitivity", "specificity", *adjusted_columns):
        outside = (table[column] < 0) | (table[column] > 1)
        rows.refuse(outside, f"{column} is not between 0 and 1. Give a proportion: 0.017, not 1.7%.")
    tested, positive = table["tested"], table["positive"]
    rows.refuse(raw & ((tested <= 0) | (positive < 0)), "tested must be above 0 and positive at least 0.")
    rows.refuse(
        raw & (positive > tested), "more people are positive than were tested. Are the columns swapped?"
    )
    youden = table["sensitivity"] + table["specificity"] - 1
    rows.refuse(raw & (youden <= 0), "sensitivity and specificity must add up to more than 1. Check both.")
    share, lower, upper = (table[column] for column in adjusted_columns)
    rows.refuse(
        ~raw & ~((lower <= share) & (share <= upper) & (lower < upper)),
        "the interval must hold the prevalence: lower <= prevalence <= upper, with lower < upper.",
    )
    table["delay_days"] = table["delay_days"].fillna(14.0)
    rows.refuse(
        table["delay_days"] < 0, "delay_days is negative. Give the days from infection to antibodies."
    )
    flags = rows.text("detects_vaccination").str.lower()
    rows.refuse(~flags.isin(_YES | _NO), "detects_vaccination must be yes or no.")
    table["detects_vaccination"] = flags.isin(_YES)

    # On the arcsine scale a binomial share has the sd 1 / (2 sqrt(n)), whatever the share.
    spread = np.arcsin(np.sqrt(upper)) - np.arcsin(np.sqrt(lower))
    size = (special.ndtri(0.975) / spread) ** 2
    table.loc[~raw, ["sensitivity", "specificity"]] = 1.0
    table["tested"], table["positive"] = tested.where(raw, size), positive.where(raw, size * share)
    for column, level in zip(adjusted_columns, (0.5, 0.025, 0.975), strict=True):
        apparent = special.betaincinv(positive + 0.5, tested - positive + 0.5, level)
        table[column] = table[column].where(~raw, ((apparent + table["specificity"] - 1) / youden).clip(0, 1))
    return table
