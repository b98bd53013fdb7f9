"""The smooth drift, the reporting effect, and the dates that users name."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import pystrat as ps
from pystrat.models.compartmental.dynamics import drift
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.results.result import labelled
from tests.support import epidemics, stan_functions
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning", "ignore::pystrat.ConvergenceWarning")


def matern(weeks, length, slope_sd):
    distance = np.sqrt(3) / length * np.abs(np.subtract.outer(np.arange(weeks), np.arange(weeks)))
    return (slope_sd * length) ** 2 / 3 * (1 + distance) * np.exp(-distance)


def fitted(cases, settings=None, **options):
    return epidemics.model(fixed_inputs=True, **settings or {}).fit(
        cases, sampler=epidemics.QUICK, seed=mc.SEED, **options
    )


def counts_under(scaling, seed=1):
    """Cases from SciPy's solver, with reports that wobble by 3%."""
    infections = epidemics.solve(epidemics.setup(len(scaling)), scaling, [150, 700, 170])[1].sum(axis=2)
    random = np.random.default_rng(seed)
    return epidemics.table(random.poisson(infections * np.exp(random.normal(0, 0.03, (len(scaling), 1)))))


def test_stans_filter_gives_the_density_of_a_matern_process(tmp_path):
    log_drift, shared = np.split(np.random.default_rng(1).normal(-3, 0.2, (4, 9)), [3])
    level, shared = log_drift.mean(axis=0), np.r_[shared[0, 0], shared[0, 1:] + 3]
    kalman = "drift_filter(6, 0.1, rep_row_vector(0, 9), first_prior, 0.6, 3)"
    found = stan_functions.value(
        tmp_path,
        "model/transmission.stan",
        f"drift_lpdf(log_drift | shared', 0.04, 6, {kalman}, first_prior, 0.6, 0.15)",
        log_drift=log_drift,
        shared=shared,
        first_prior=[0.05, 0.5],
    )
    # The process is conditioned on its first value, which has a prior of its own.
    covariance, departure = matern(9, 6, 0.1), level - np.log(0.04)
    expected = stats.multivariate_normal(cov=covariance).logpdf(departure)
    expected += stats.norm(np.log(0.05), np.hypot(0.5, 0.6 / 3**0.5)).logpdf(level[0])
    expected -= stats.norm(0, covariance[0, 0] ** 0.5).logpdf(departure[0])
    expected += stats.norm(shared[0], 0.6).logpdf(log_drift[:, 0]).sum()
    expected += stats.norm(shared[1:], 0.15).logpdf(np.diff(log_drift)).sum()
    assert found == pytest.approx(expected, abs=1e-9)


def test_simulated_drift_has_the_matern_covariance():
    count, epidemic = 40_000 * mc.LONG, Epidemic(epidemics.setup(10, priors={"jump_sd": (1e-6, 0)}))
    sizes = {"shared_step_sd": 0.1, "drift_weeks": 6.0, "age_step_sd": 0.2, "usual_scaling": 1.0}
    draws = xr.Dataset({name: labelled(np.full((1, count), value)) for name, value in sizes.items()})
    random, wanted = np.random.default_rng(mc.SEED), matern(10, 6.0, 0.1)
    first = np.tile(random.normal(0, wanted[0, 0] ** 0.5, (count, 1)), 3)
    path = drift.walk(epidemic, draws, first, random.normal(0, 0.1, count), slice(None), random)
    level = labelled(path.mean(axis=2)[None], week=np.arange(10))
    mc.near(level, lambda draws: np.cov(draws.values[0].T), wanted, planted=1.04)


def moved(draws, plain):
    return mc.median(draws) - mc.median(plain)


@pytest.fixture(scope="module")
def smooth():
    cases = counts_under(epidemics.wave(16))
    return cases, fitted(cases)


def test_a_dip_in_the_reports_is_not_read_as_transmission(smooth):
    cases, plain = smooth
    dipped = fitted((cases * np.where(np.arange(16) == 8, 0.8, 1)[:, None]).round())
    mc.between((dipped.rt(), plain.rt()), moved, -0.04, 0.04, planted=0.9)
    effects = tuple(fit.posterior["reporting_effect"][..., 8] for fit in (dipped, plain))
    mc.near(effects, lambda one, other: mc.median(one / other), 0.8, absolute=0.04, planted=1.15)


def test_an_unreliable_last_week_is_left_out_and_shown(smooth, tmp_path):
    cases, plain = smooth
    half = (cases * np.r_[np.ones(15), 0.5][:, None]).round()
    fit = fitted(half, unreliable="last")
    assert fit.groups["observed_data"]["cases"][-1].isnull().all()
    np.testing.assert_array_equal(fit.groups["constant_data"]["left_out"][-1], half[-1])
    mc.between((fit.rt()[..., -1], plain.rt()[..., -1]), moved, -0.08, 0.08, planted=0.7)
    assert "left out" in [line.get_label() for line in ps.plots.fit_to_data(fit).axes[0].lines]


def test_two_weeks_of_holidays_leave_rt_alone_once_they_are_marked(smooth):
    cases, plain = smooth
    dipped = (cases * np.where(np.isin(np.arange(16), [7, 8]), 0.65, 1)[:, None]).round()
    fit = fitted(dipped, holidays=["2020-12-25", "2020-W53"])
    mc.between((fit.rt(), plain.rt()), moved, -0.04, 0.04, planted=0.9)
    assert fit.forecast(2).posterior["cases"].notnull().all()


def test_a_lockdown_shows_within_two_weeks_and_a_named_one_at_once():
    scaling = np.r_[np.full(10, 0.03), np.full(2, 0.015)][:, None] * np.ones(3)
    cases = counts_under(scaling)
    rt = fitted(cases).rt()
    mc.between(rt[..., -1], lambda draws: draws.quantile(0.9), high=1, planted=3)
    mc.between(rt[..., -1] / rt[..., 8], mc.median, high=0.63, planted=2)
    rt = fitted(cases[:-1], {"breaks": [str(cases["week"].values[10])]}).rt()
    mc.near(rt[..., 10] / rt[..., 9], mc.median, 0.5, absolute=0.065, planted=1.35)


def test_a_break_in_mid_week_shows_in_two_weeks():
    constant = epidemics.setup(6, breaks=["2020-11-12", "2020-W49", "2022-W01"])
    np.testing.assert_allclose(constant["break_share"], [0, (4 / 7) ** 2, (3 / 7) ** 2, 0, 1, 0])


@pytest.mark.parametrize(
    "totals",
    [
        [3, 8, 20, 35, 30, 18, 9, 4, 2, 0, 1, 0, 0, 2],
        [20, 60, 200, 600, 1500, 2500, 2200, 1200, 500, 150, 40, 10, 2, *[0] * 14],
    ],
)
def test_sparse_series_converge_and_their_rt_is_unknown_at_the_end(totals, tmp_path):
    random = np.random.default_rng(1)
    cases = epidemics.table([random.multinomial(total, [0.2, 0.6, 0.2]) for total in totals])
    fit = epidemics.model().fit(cases, sampler=ps.Sampler(chains=2, draws=500, progress=False), seed=mc.SEED)
    mc.converged(fit, rhat=1.05)
    table = fit.summary("rt")
    assert table["median"][2:7].notna().all()
    assert table[["median", "lower", "upper"]][-4:].isna().all(axis=None)
    ps.write_report(fit, tmp_path / "report.html")
    assert "Rt is unknown" in (tmp_path / "report.html").read_text()


def test_least_squares_survives_weeks_without_cases():
    totals = np.array([0] * 6 + [300, 900, 2000, 2000, 1000, 400])
    cases = epidemics.table(np.outer(totals, [0.2, 0.6, 0.2]))
    fit = epidemics.model().fit(cases, method="least-squares", sampler=ps.Sampler(draws=50), seed=mc.SEED)
    mc.near(fit.infections().sum("age"), mc.median, totals, rel=0.01, absolute=1, planted=1.08)
