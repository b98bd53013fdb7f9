import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from scipy.integrate import cumulative_simpson, solve_ivp
from scipy.optimize import minimize_scalar

import pystrat as ps
from tests.support import epidemics
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning", "ignore::pystrat.ConvergenceWarning")

COURSE = {"exposed_days": 4.0, "infectious_days": 6.0, "manifestation_index": 0.7, "compliance": 0.1}
SEVERITY = {"hospitalised_share": {"0-14": 0.01, "15-59": 0.05, "60+": 0.3}, "icu_share": 0.2}
FATALITY = np.array([0.001, 0.01, 0.1])
SETTINGS = COURSE | SEVERITY | {"fatality": dict(zip(epidemics.AGES, FATALITY, strict=True))}
FEW = ps.Sampler(draws=4)


def solve(w, start, days, mitigation=0.0, index=0.7):
    """The paper's equations under SciPy: S, E, I, R, D and the cases so far, at the end of each day."""
    people, h = epidemics.POPULATION.values, np.array([0.01, 0.05, 0.3])
    beta = w * (1 - mitigation) * 0.9 * (1 - h) * epidemics.CONTACTS.values

    def change(_, y):
        s, e, i = y.reshape(6, 3)[:3]
        infected = s * (beta @ (i / people))
        recovering = (1 - index) * e / 4 + (1 - FATALITY) * i / 6
        return np.ravel(
            [-infected, infected - e / 4, index * e / 4 - i / 6, recovering, FATALITY * i / 6, index * e / 4]
        )

    # Steady growth is the leading eigenvector of the linearised E and I.
    eye = np.eye(3)
    values, vectors = np.linalg.eig(
        np.block([[-eye / 4, beta * people[:, None] / people], [index * eye / 4, -eye / 6]])
    )
    e, i = vectors[:, values.real.argmax()].real.reshape(2, 3)
    e, i = e * start / i.sum(), i * start / i.sum()
    first = np.r_[people - e - i, e, i, np.zeros(9)]
    run = solve_ivp(change, (0, days), first, "DOP853", np.arange(1, days + 1), rtol=1e-10, atol=1e-8)
    return run.y.T.reshape(days, 6, 3)


def daily(days=28, noise=None):
    mean = np.diff(solve(0.08, 200, days)[:, 5].sum(axis=1), prepend=0)
    values = np.rint(mean) if noise is None else noise.poisson(mean)
    return pd.DataFrame({"date": pd.date_range("2020-03-02", periods=days), "cases": values})


def model(**settings):
    return ps.SEIRD(epidemics.POPULATION, epidemics.CONTACTS, **SETTINGS | settings)


@pytest.fixture(scope="module")
def calibrated():
    return model().fit(daily(), method="least-squares", sampler=FEW, seed=mc.SEED)


def test_least_squares_finds_the_attack_rate_from_days_or_weeks(calibrated):
    np.testing.assert_allclose(calibrated.attack_rate(), 0.08, rtol=0.002)
    weekly = epidemics.table(
        daily()["cases"].to_numpy().reshape(4, 7).sum(axis=1)[:, None], "2020-W10", ["0+"]
    )
    fit = model().fit(weekly, method="least-squares", sampler=FEW, seed=mc.SEED)
    np.testing.assert_allclose(fit.attack_rate(), 0.08, rtol=0.002)


def test_a_stated_start_is_held_and_the_attack_rate_fitted_alone():
    right, small = (
        model().fit(daily(), method="least-squares", initial_infectious=size, sampler=FEW, seed=1)
        for size in (200, 100)
    )
    np.testing.assert_allclose(right.attack_rate(), 0.08, rtol=0.002)
    np.testing.assert_allclose(small.posterior["initial_infectious"].sum("age"), 100)
    cases = daily()["cases"].cumsum().to_numpy()
    best = minimize_scalar(
        lambda w: ((solve(w, 100, 28)[:, 5].sum(axis=1) - cases) ** 2).sum(), bounds=(0.05, 0.15)
    )
    np.testing.assert_allclose(small.attack_rate(), best.x, rtol=0.005)
    for options in ({"initial_infectious": 200}, {"initial_infectious": 0, "method": "least-squares"}):
        with pytest.raises(ps.InputError, match="initial_infectious"):
            model().fit(daily(), **options)


def test_a_whole_wave_agrees_with_scipy_and_conserves_the_population(calibrated):
    draw = calibrated.posterior.isel(chain=0, draw=0)
    theirs = solve(float(draw["attack_rate"]), float(draw["initial_infectious"].sum()), 28 + 7 * 20)
    ours = calibrated.scenario(ps.Scenario(weeks=20)).posterior.sel(case="baseline").isel(chain=0, draw=0)
    assert theirs[-1, 0].sum() < 0.2 * epidemics.POPULATION.sum()
    np.testing.assert_allclose(ours["active"], theirs[:, 2], rtol=0.005)
    np.testing.assert_allclose(ours["deaths"].cumsum("date"), theirs[:, 4], rtol=0.005)
    np.testing.assert_allclose(ours["icu"], theirs[:, 2] * [0.01, 0.05, 0.3] * 0.2, rtol=0.005)
    people = calibrated.trajectories()[["susceptible", "exposed", "infectious", "recovered", "dead"]]
    np.testing.assert_allclose(people.to_dataarray().sum("variable") / epidemics.POPULATION, 1, rtol=1e-10)


def index_quartiles(cases):
    """The posterior quartiles of a manifestation index that is uniform on 0.5 to 0.9, by quadrature.

    They lie below the prior's 0.6 and 0.8, since a lower index depletes the susceptible faster, which the counts
    show faintly. The log of the expected counts is taken as linear in the log attack rate and the log start. The
    start's prior is so wide that it is taken as flat.
    """
    known = ~np.isnan(cases)
    rate, start, noise = np.ix_(
        np.linspace(-0.06, 0.06, 41), np.linspace(-0.25, 0.25, 41), np.linspace(-7, -1, 19)
    )
    size = np.exp(-2 * noise[..., None])

    def density(index):
        def log_mean(w, first):
            return np.log(np.diff(solve(w, first, 28, index=index)[:, 5].sum(axis=1), prepend=0))[known]

        w = 0.08 * 0.7 / index
        centre = log_mean(w, 200)
        by_rate, by_start = (log_mean(*moved) - centre for moved in ((w * 1.001, 200), (w, 200 * 1.001)))
        mean = np.exp(centre + (rate[..., None] * by_rate + start[..., None] * by_start) / np.log(1.001))
        likelihood = stats.nbinom.pmf(cases[known], size, size / (size + mean)).prod(axis=-1)
        prior = stats.norm.pdf(np.log(w) + rate, np.log(0.1), 1.5) * stats.norm.pdf(noise, np.log(0.2), 1)
        return (likelihood * prior).sum()

    indices = np.linspace(0.5, 0.9, 17)
    mass = cumulative_simpson([density(index) for index in indices], x=indices, initial=0)
    return np.interp([0.25, 0.75], mass / mass[-1], indices)


def test_the_posterior_finds_the_truth_and_leaves_the_ranges_alone(tmp_path):
    cases = daily(noise=np.random.default_rng(1)).astype({"cases": float})
    cases.loc[10, "cases"] = np.nan
    fit = model(manifestation_index=(0.5, 0.9)).fit(cases, sampler=epidemics.QUICK, seed=mc.SEED)
    index = fit.posterior["manifestation_index"]
    product = fit.attack_rate() * index  # All that growth can tell.
    truth = 0.08 * 0.7
    mc.between(
        product, lambda draws: draws.quantile([0.005, 0.995]), [0, truth], [truth, 0.059], planted=1.12
    )
    mc.near(
        index,
        lambda draws: draws.quantile([0.25, 0.75]),
        index_quartiles(cases["cases"].to_numpy()),
        planted=1.2,
    )
    assert not fit.groups["log_likelihood"]["cases"][..., 10].any()
    assert fit.diagnostics().divergences == 0
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(ps.load(tmp_path / "fit.nc").trajectories(draws=4), fit.trajectories(draws=4))


def test_identical_sexes_reduce_to_ages_and_a_scenario_can_tell_them_apart(calibrated):
    half = xr.DataArray([0.4, 0.6], {"sex": ["female", "male"]})
    contacts = epidemics.CONTACTS * xr.ones_like(half) * half.rename(sex="contact_sex")
    both = ps.SEIRD(epidemics.POPULATION * half, contacts, **SETTINGS)
    fit = both.fit(daily(), method="least-squares", sampler=FEW, seed=mc.SEED)
    xr.testing.assert_allclose(fit.trajectories().sum("sex"), calibrated.trajectories(), rtol=1e-6)
    result = fit.scenario(ps.Scenario([ps.Change("2020-03-10", sex="male", severity=2)]))
    extra = result.difference()["deaths"].sel(date="2020-03-10")
    assert (extra.sel(sex="male") > 100 * abs(extra.sel(sex="female"))).all()
    assert not result.difference().sel(date=slice("2020-03-09")).to_dataarray().any()
    assert len(result.table().query("age == 'all' and sex == 'all'")) == 5 * 3


def test_any_groups_are_matched_by_label(calibrated):
    names = {"region": ["a", "b", "c"], "contact_region": ["a", "b", "c"]}
    people = xr.DataArray(epidemics.POPULATION.values, {"region": names["region"]})
    contacts = xr.DataArray(epidemics.CONTACTS.values, names).T.sel(region=["c", "a", "b"])
    values = {
        "hospitalised_share": people.copy(data=[0.01, 0.05, 0.3])[::-1],
        "fatality": people.copy(data=FATALITY),
    }
    fit = ps.SEIRD(people, contacts, **SETTINGS | values).fit(
        daily(), method="least-squares", sampler=FEW, seed=mc.SEED
    )
    np.testing.assert_allclose(fit.trajectories()["dead"], calibrated.trajectories()["dead"], rtol=1e-6)
    fewer = fit.scenario(ps.Scenario([ps.Change("2020-W10", groups={"region": "b"}, contacts=0.5)]))
    assert (fewer.difference()["infections"] < 0).all()
    assert not fit.scenario(ps.Scenario(weeks=1)).difference().to_dataarray().any()
    problems = {
        "It has: region": ps.Change("2020-W10", sex="male"),
        "a, b, c": ps.Change("2020-W10", groups={"region": "d"}),
        "2020-03-02 to 2020-03-29": ps.Change("2020-04-01"),
        "no vaccination": ps.Change("2020-W10", extra_vaccination=0.01),
    }
    for message, change in problems.items():
        with pytest.raises(ps.InputError, match=message):
            fit.scenario(ps.Scenario([change]))


def test_a_projection_starts_from_the_given_state_under_mitigation(calibrated):
    w = float(calibrated.attack_rate()[0, 0])
    theirs = solve(w, 500, 15, mitigation=0.5)
    active = epidemics.POPULATION.copy(data=theirs[0, 2])
    ahead = calibrated.project("2020-08-16", weeks=2, active=active, mitigation=0.5).trajectories()
    np.testing.assert_allclose(ahead["infectious"][0, 0], theirs[1:, 2], rtol=0.005)
    with pytest.raises(ps.InputError, match="people by age"):
        calibrated.project("2020-08-16", weeks=2, active=500)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"exposed_days": (6, 4)}, "range"),
        ({"fatality": 2}, "from 0 to 1"),
        ({"mitigation": 1}, "none are left"),
        ({"icu_share": xr.DataArray([0.1], {"age": ["0+"]})}, "0-14, 15-59, 60"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ps.InputError, match=message):
        model(**settings).fit(daily(), method="least-squares", sampler=FEW)
