"""Simulated late reports and seasonal series. They share no code with the nowcast or the forecast."""

import numpy as np
import pandas as pd

AGES = ["0-14", "15-59", "60+"]
FIRST_SUNDAY = pd.Timestamp("2023-10-08")


def late_reports(weeks=30, size=600, seed=1, slower=0.0, corrections=0.0):
    """Return new reports (week, age, delay 0 to 3). The old are reported later, and all the more so over time."""
    random = np.random.default_rng(seed)
    level = size * np.exp(0.6 * np.sin(np.arange(weeks) / 5))[:, None] * [0.5, 1.5, 1.0]
    odds = (
        np.array([0.2, 0.35, 0.6])
        * np.exp(slower * np.arange(weeks) / weeks + random.normal(0, 0.08, weeks))[:, None]
    )
    stay = odds / (1 + odds)
    shares = np.stack([(1 - stay), stay * (1 - stay), stay**2 * (1 - stay), stay**3], axis=-1)
    new = random.poisson(level[..., None] * shares)
    new[..., 3] -= random.binomial(new[..., 0], corrections)
    return new


def long_table(new, known=True):
    """Lay them out by reference and report date. Reports come on Thursdays; `known` cuts those still to come."""
    week, age, delay = np.indices(new.shape).reshape(3, -1)
    table = pd.DataFrame(
        {
            "reference_date": FIRST_SUNDAY + pd.to_timedelta(7 * week, "D"),
            "report_date": FIRST_SUNDAY + pd.to_timedelta(7 * (week + delay) + 4, "D"),
            "age": np.array(AGES[: new.shape[1]] if new.shape[1] > 1 else ["0+"])[age],
            "count": new.ravel(),
        }
    )
    return table[week + delay < len(new)] if known else table


def wide_table(new, known=True):
    long = long_table(new, known)
    names = "value_" + ((long["report_date"] - long["reference_date"]).dt.days // 7).astype(str) + "w"
    wide = long.assign(name=names).pivot(index=["reference_date", "age"], columns="name", values="count")
    return wide.reset_index().rename(columns={"reference_date": "date"}).rename_axis(columns=None)


def thursday(week):
    """The day of a week's first report, counting weeks from 0."""
    return str((FIRST_SUNDAY + pd.Timedelta(days=7 * week + 4)).date())


def seasons(years=5, seed=1, first="2013-07-07"):
    """Weekly counts with a sharp peak in week 5 or so of each year, by Sunday and age."""
    random = np.random.default_rng(seed)
    days = pd.date_range(first, periods=round(52.18 * years), freq="7D")
    apart = ((days.day_of_year - 33 + 182) % 365 - 182).to_numpy() / 7
    size = np.exp(random.normal(0, 0.2, years + 1))[(days - days[0]).days // 365]
    expected = (30 + 4000 * size * np.exp(-(apart**2) / 32))[:, None] * [0.3, 0.5, 0.2]
    counts = random.poisson(expected * np.exp(random.normal(0, 0.04, (len(days), 1))))
    return (
        pd.DataFrame(counts, pd.Index(days, name="date"), pd.Index(AGES, name="age"))
        .stack()
        .rename("cases")
        .reset_index()
    )
