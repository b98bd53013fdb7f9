import io
import os
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import pystrat as ps
from pystrat.core.weeks import shift, week_range
from pystrat.models.results.relative_risk import fisher
from tests.support import monte_carlo as mc

PERIODS = {"early": "2020-W52", "late": "2020-W53"}


def weekly(rows):
    weeks = week_range("2020-W52", shift("2020-W52", len(rows) - 1))
    return xr.DataArray(np.array(rows, float), {"week": weeks, "age": ["0-9", "10-19", "20+"]})


def test_risk_and_interval_agree_with_scipy():
    table = ps.relative_risk(weekly([[10, 30, 60], [50, 70, 80]]), **PERIODS).table(level=0.9)
    for row, early, late in zip(table.itertuples(), (10, 30, 60), (50, 70, 80), strict=True):
        theirs = stats.contingency.relative_risk(late, 200, early, 100)
        assert (row.rr, row.lower, row.upper) == pytest.approx(
            (theirs.relative_risk, *theirs.confidence_interval(0.9))
        )


def test_odds_ratios_equal_r():
    if not shutil.which("Rscript"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Rscript")
    for rows in (
        [[10, 30, 0], [50, 7, 3]],
        [[310, 4200, 52000], [1900, 21000, 251000]],
        [[0, 4, 2], [0, 0, 9]],
    ):
        with pytest.warns(ps.DataWarning) if np.min(rows) == 0 else np.errstate():
            ours = ps.relative_risk(weekly(rows), **PERIODS).odds_ratios()
        script = (
            f"x <- rbind(c{tuple(rows[1])}, c{tuple(rows[0])}); for (j in list(1:2, c(1, 3), 2:3)) "
            "{t <- fisher.test(x[, j]); cat(format(c(t$estimate, t$conf.int, t$p.value), digits = 12), '\\n')}"
        )
        theirs = np.loadtxt(io.StringIO(subprocess.check_output(["Rscript", "-e", script], text=True)))
        np.testing.assert_allclose(ours["p_value"], theirs[:, 3], rtol=1e-6)
        # R solves for the ratio or its inverse, whichever is below 1, to uniroot's default 1.2e-4.
        with np.errstate(divide="ignore"):
            solved = [np.minimum(ends, 1 / ends) for ends in (ours.iloc[:, 2:5].to_numpy(), theirs[:, :3])]
        np.testing.assert_allclose(*solved, atol=1.3e-4)
        np.testing.assert_array_equal(ours.iloc[:, 2:5] > 1, theirs[:, :3] > 1)


@pytest.mark.slow
@given(st.lists(st.integers(1, 400), min_size=4, max_size=4))
def test_fisher_agrees_with_scipy(cells):
    table = np.reshape(cells, (2, 2))
    theirs = stats.contingency.odds_ratio(table)
    expected = (theirs.statistic, *theirs.confidence_interval(), stats.fisher_exact(table).pvalue)
    assert fisher(*cells) == pytest.approx(expected, rel=1e-6)


def test_fisher_on_millions_approaches_the_normal_interval():
    cells = np.array([2_000_000, 1_500_000, 900_000, 1_100_000])
    expected = 2 * 1.1 / (1.5 * 0.9) * np.exp(np.array([0, -1.959964, 1.959964]) * np.sqrt((1 / cells).sum()))
    assert fisher(*cells.tolist())[:3] == pytest.approx(expected, rel=1e-5)


def test_zero_cells_give_finite_answers():
    with pytest.warns(ps.DataWarning, match="no case aged 0-9, 10-19"):
        result = ps.relative_risk(weekly([[0, 0, 10], [5, 0, 15]]), **PERIODS, seed=mc.SEED)
    table = result.table()
    assert table["rr"][0] == pytest.approx((5.5 / 21) / (0.5 / 11))
    assert ((table["lower"] > 0) & (table["lower"] < table["rr"]) & np.isfinite(table["upper"])).all()
    assert np.isfinite(result.posterior["rr"]).all()


def test_bayesian_draws_approach_the_classical_interval_and_reload(tmp_path):
    result = ps.relative_risk(
        weekly([[1000, 3000, 6000], [5000, 7000, 8000]]), **PERIODS, seed=mc.SEED, draws=4000 * mc.LONG
    )
    classical = result.table().iloc[:, 1:].T
    mc.near(
        result.posterior["rr"],
        lambda rr: rr.quantile([0.5, 0.025, 0.975], mc.OVER),
        classical,
        rel=0.001,
        planted=1.008,
    )
    result.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(ps.load(tmp_path / "fit.nc").odds_ratios(), result.odds_ratios())


def test_rolling_repeats_the_fixed_comparison_and_keeps_gaps():
    cases = weekly(np.random.default_rng(1).poisson(50, (9, 3)))
    cases[-1, 0] = np.nan
    rolling = ps.relative_risk(cases, early="2020-W52:2020-W53", late="2021-W02").rolling()
    assert rolling["week"].values.tolist() == week_range("2021-W02", "2021-W07")
    fixed = ps.relative_risk(cases, early=("2021-W02", "2021-W03"), late="2021-W05").table()
    np.testing.assert_allclose(rolling.sel(week="2021-W05").to_dataarray().T, fixed.iloc[:, 1:])
    assert rolling["rr"].sel(week="2021-W07").isnull().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"early": "2020-W52:2020-W53"}, "overlap in 2020-W53"),
        ({"early": "2020-W53", "late": "2020-W52"}, "Swap them"),
        ({"late": "2021-W09"}, "has no 2021-W09"),
        ({"late": "2021-W01"}, "no count for ages 10-19 in 2021-W01"),
        ({"late": "2021-W02"}, "no case at all"),
        ({"late": "2021-W02:2020-W53"}, "first and then its last"),
        ({"groups": ["0-19", "10-19"]}, "overlap"),
        ({"groups": ["0-4", "20+"]}, "straddles"),
        ({"groups": ["20+"]}, "at least two"),
    ],
)
def test_bad_requests_are_refused(options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.relative_risk(weekly([[1, 2, 3], [4, 5, 6], [1, np.nan, 1], [0, 0, 0]]), **{**PERIODS, **options})


def test_command(cli, tmp_path):
    weekly([[10, 30, 60], [50, 70, 80]]).to_dataframe("cases").to_csv(tmp_path / "cases.csv")
    arguments = ("relative-risk", tmp_path / "cases.csv", "--early", "2020-W52", "--late", "2020-W53")
    status, out, _ = cli(*arguments, "--groups", "0-19,20+", "-o", tmp_path)
    assert (status, out.splitlines()[0]) == (0, "age,rr,lower,upper")
    assert out.splitlines()[1].startswith("0-19,1.5,")
    assert {"forest.png", "rolling.png", "fit.nc"} <= {path.name for path in tmp_path.iterdir()}
    assert cli(*arguments, "--show", "odds")[0] == 2
