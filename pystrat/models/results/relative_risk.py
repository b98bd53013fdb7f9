"""How the age mix of cases shifted between two periods (Goldstein 2020): the statistics and the result."""

from itertools import combinations

import numpy as np
import pandas as pd
import xarray as xr
from scipy import optimize, special

from pystrat.core.errors import InputError
from pystrat.models.results.result import Result, labelled


class RelativeRisk(Result):
    """The result of :func:`pystrat.relative_risk`.

    ``posterior["rr"]`` holds the Bayesian draws, and ``summary("rr")`` tabulates them.
    """

    _model = "relative_risk"

    @property
    def counts(self) -> xr.DataArray:
        """Cases by ``period`` (``early``, ``late``) and ``age``."""
        return self.groups["observed_data"]["counts"]

    def table(self, *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate ``age, rr, lower, upper``, with the paper's normal interval on the log scale."""
        early, late = (self.counts.sel(period=period, drop=True) for period in ("early", "late"))
        return _estimate(early, late, level).to_dataframe().reset_index()

    def odds_ratios(self, *, level: float = 0.95) -> pd.DataFrame:
        """Compare each pair of groups by Fisher's exact test.

        Returns
        -------
        pandas.DataFrame
            ``age, versus, odds_ratio, lower, upper, p_value``. Above 1, ``age`` grew faster than ``versus``.
        """
        _check_level(level)
        early, late = np.rint(self.counts.sel(period=["early", "late"]).values).astype(np.int64).tolist()
        bands = self.counts["age"].values.tolist()
        rows = [
            (bands[i], bands[j], *fisher(late[i], late[j], early[i], early[j], level))
            for i, j in combinations(range(len(bands)), 2)
        ]
        return pd.DataFrame(rows, columns=["age", "versus", "odds_ratio", "lower", "upper", "p_value"])

    def rolling(self, *, width: int | None = None, gap: int | None = None, level: float = 0.95) -> xr.Dataset:
        """Slide the two periods along the whole series.

        Parameters
        ----------
        width, gap
            Weeks in each period, and weeks between the two. By default as in the periods that were given.

        Returns
        -------
        xarray.Dataset
            ``rr``, ``lower`` and ``upper`` by ``age`` and the last ``week`` of the late period. They are
            missing where a period lacks a count or has no case at all.
        """
        cases = self.groups["observed_data"]["cases"]
        early, late = (
            (width, width) if width is not None else (self.attrs["early_weeks"], self.attrs["late_weeks"])
        )
        gap = self.attrs["gap_weeks"] if gap is None else gap
        if early < 1 or gap < 0 or early + gap + late > cases.sizes["week"]:
            raise InputError(
                f"rolling periods of {early} and {late} weeks, {gap} apart, do not fit the {cases.sizes['week']} "
                "weeks of cases. Give a width of at least 1 and a gap of at least 0 that fit."
            )
        before = cases.rolling(week=early).sum().shift(week=late + gap)
        risks = _estimate(before, cases.rolling(week=late).sum(), level)
        return risks.isel(week=slice(early + gap + late - 1, None))


RESULT = RelativeRisk


def _check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level {level}: give a probability between 0 and 1, such as 0.95.")


def _estimate(early: xr.DataArray, late: xr.DataArray, level: float) -> xr.Dataset:
    """Eqs. 1 and 2. Where a group's 2 x 2 table has an empty cell, each of its cells gains half a case."""
    _check_level(level)
    all_early, all_late = (counts.sum("age", skipna=False) for counts in (early, late))
    half = 0.5 * ((early == 0) | (late == 0) | (early == all_early) | (late == all_late))
    all_early, all_late = (total.where(total > 0) + 2 * half for total in (all_early, all_late))
    early, late = early + half, late + half
    ratio = (late / all_late) / (early / all_early)
    spread = special.ndtri((1 + level) / 2) * (1 / late + 1 / early - 1 / all_late - 1 / all_early) ** 0.5
    return xr.Dataset({"rr": ratio, "lower": ratio / np.exp(spread), "upper": ratio * np.exp(spread)})


def draw_risks(counts: xr.DataArray, draws: int, seed: int) -> xr.Dataset:
    """Draw exactly from the posterior: each period's age mix is Dirichlet, under Jeffreys' prior."""
    random = np.random.default_rng(seed)
    early, late = (random.dirichlet(counts.sel(period=p).values + 0.5, (1, draws)) for p in ("early", "late"))
    return xr.Dataset({"rr": labelled(late / early, age=counts["age"].values)})


def fisher(a: int, b: int, c: int, d: int, level: float = 0.95) -> tuple[float, float, float, float]:
    """Return the conditional odds ratio of ``[[a, b], [c, d]]``, its exact interval and the two-sided p.

    SciPy's version sums over the whole support, which is slow with millions of cases. Only values near
    the observed one matter at the roots sought here.
    """
    lowest, highest = a - min(a, d), a + min(b, c)
    reach = int(100 + 20 / np.sqrt(sum(1 / (cell + 0.5) for cell in (a, b, c, d))))

    def log_weights(shift: np.ndarray) -> np.ndarray:
        return -special.gammaln(np.array([a + shift, b - shift, c - shift, d + shift]) + 1.0).sum(axis=0)

    shift = np.arange(max(lowest - a, -reach), min(highest - a, reach) + 1)
    near = log_weights(shift)

    def solve(statistic: np.ndarray, target: float) -> float:
        def excess(log_odds: float) -> float:
            return float(special.softmax(near + log_odds * shift) @ statistic - target)

        return float(np.exp(optimize.brentq(excess, -100, 100, xtol=1e-10)))

    tail = (1 - level) / 2
    estimate = 0.0 if a == lowest else np.inf if a == highest else solve(shift, 0)
    lower = 0.0 if a == lowest else solve(shift >= 0, tail)
    upper = np.inf if a == highest else solve(shift <= 0, tail)
    null = special.softmax(log_weights(np.arange(lowest - a, highest - a + 1)))
    return estimate, lower, upper, min(1.0, float(null[null <= null[a - lowest] * (1 + 1e-7)].sum()))
