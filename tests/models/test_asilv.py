import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import pystrat as ps
from tests.support import monte_carlo as mc

BERLIN = {"population": 3_670_000, "start": "2020-09-04"}
K = 0.355 - 0.035 * np.log(1 / 3.67)
PEOPLE = xr.DataArray([2e6, 1.3e6, 3e5, 7e4], {"age": ["0-39", "40-79", "80-89", "90+"]})


def campaign(*rows):
    return pd.DataFrame(rows, columns=["start", "age", "first_dose", "second_dose"])


def count(curve):
    return curve["infected"].squeeze("age").values * 3.67e6


def solve(rate, first=0):
    """Integrate dI/dt = rate(t) I from one infection on day ``first``, and return days 0 to 300."""
    days = np.arange(first, 301)
    solution = solve_ivp(
        lambda t, y: rate(t) * y, (first, 300), [1.0], t_eval=days, rtol=1e-10, atol=1e-12, max_step=1
    )
    return np.append(np.zeros(first), solution.y[0])


def test_the_plain_curve_is_eq_1_and_solves_its_ode():
    ours = count(ps.ASILV(**BERLIN).curve(0.034))
    np.testing.assert_allclose(ours, np.exp(K / 0.034 * (1 - np.exp(-0.034 * np.arange(301)))), rtol=1e-10)
    np.testing.assert_allclose(ours, solve(lambda t: K * np.exp(-0.034 * t)), rtol=1e-7)


def test_vaccination_is_eq_7_and_then_flat():
    ours = count(ps.ASILV(**BERLIN, vaccination=campaign((30, "all", 0.004, 0.006))).curve(0.034))
    rate, t = 0.7 * 0.004 + 0.92 * 0.006, np.arange(30, 150)
    bracket = (1 - rate / 0.034) * np.exp(-0.034 * 30) - (1 - rate / 0.034 - rate * (t - 30)) * np.exp(
        -0.034 * t
    )
    np.testing.assert_allclose(ours[t], ours[30] * np.exp(K / 0.034 * bracket), rtol=1e-10)
    assert np.ptp(ours[151:]) == 0
    np.testing.assert_allclose(
        ours, solve(lambda t: K * np.exp(-0.034 * t) * np.clip(1 - rate * (t - 30), 0, 1)), rtol=1e-6
    )


def test_strains_lockdowns_climate_and_changing_vaccination_solve_their_ode():
    doses = campaign(("2020-10-04", "all", 0.002, 0), (160, "all", 0, 0.008))
    model = ps.ASILV(
        **BERLIN,
        strains={"2021-01-22": 1.6},
        lockdowns=[50, 170],
        vaccination=doses,
        temperature=16,
        uv_index=5,
    )

    def faded(t):
        return 0.033 * min(t, 50) + 0.036 * np.clip(t - 50, 0, 120) + 0.04 * max(t - 170, 0)

    def given(t):
        return 0.7 * 0.002 * np.clip(t - 30, 0, 130) + 0.92 * 0.008 * max(t - 160, 0)

    def strain(first, k):
        return solve(
            lambda t: k * np.exp(faded(first) - faded(t)) * max(1 - given(t) + given(first), 0), first
        )

    climate = 0.9 * 0.88
    expected = strain(0, K + 0.033 * np.log(climate)) + strain(140, K + 0.036 * np.log(1.6 * climate))
    np.testing.assert_allclose(count(model.curve([0.033, 0.036, 0.04])), expected, rtol=1e-6)


def test_lockdown_effect_is_the_ratio_of_final_sizes():
    model = ps.ASILV(**BERLIN)
    final = {decay: count(model.curve(decay, days=700))[-1] for decay in (0.031, 0.035)}
    assert model.lockdown_effect(0.035) == pytest.approx(final[0.035] / final[0.031])
    assert 1 / model.lockdown_effect([0.033, 0.035]) == pytest.approx(
        [2, 5], rel=0.13
    )  # The paper's factors.
    assert model.decay_for(model.lockdown_effect(0.036)) == pytest.approx(0.036)


def test_each_age_is_a_share_of_the_towns_curve_with_its_own_deaths():
    model = ps.ASILV(
        population=PEOPLE, start="2020-09-04", vaccination=campaign((0, "90+", 0.01, 0)), immune_share=0.25
    )
    curve = model.curve({"90+": 0.034, "0-39": 0.038, "40-79": 0.034, "80-89": 0.034})
    final, alone = curve.isel(date=-1), ps.ASILV(**BERLIN).curve(0.034)["infected"].squeeze().values
    assert float(final["infected"].sel(age="80-89")) == pytest.approx(0.75 * alone[-1])
    assert final["infected"].sel(age="90+") < 0.2 * alone[-1]
    assert float(curve["incidence"].sel(age="80-89")[70]) == pytest.approx(0.75e5 * (alone[70] - alone[63]))
    np.testing.assert_allclose(final["deaths"] / final["infected"] / PEOPLE, [0, np.nan, 0.16, 0.22])


@pytest.fixture(scope="module")
def simulated():
    model = ps.ASILV(population=PEOPLE, start="2020-09-04", ages=[0, 80], strains={105: 1.6}, lockdowns=[105])
    truth = xr.DataArray([[0.037, 0.035], [0.033, 0.036]], {"age": ["0-79", "80+"]}, ["age", "phase"])
    expected = model.curve(truth, days=224)["infected"].diff("date") * [3.3e6, 3.7e5]
    random = np.random.default_rng(1)
    cases = expected.copy(data=random.poisson(expected * random.gamma(25, 1 / 25, expected.shape)))
    return model, truth, cases.reset_coords(drop=True)


@pytest.mark.filterwarnings("ignore::pystrat.ConvergenceWarning")
def test_the_fit_recovers_simulated_lambdas_and_reloads(simulated, tmp_path):
    model, truth, cases = simulated
    sampler = ps.Sampler(chains=2, warmup=200, draws=200, progress=False)
    fit = model.fit(cases, seed=mc.SEED, sampler=sampler, engine="stanli")
    mc.near(fit.decay(), lambda draws: mc.median(draws).T, truth, absolute=1.8e-4, planted=1.015)
    assert fit.diagnostics().table["rhat"].max() < 1.05
    assert fit.correlation().min() > 0.99
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_allclose(ps.load(tmp_path / "fit.nc").curve(days=30), model.curve(fit.decay(), days=30))


@pytest.mark.parametrize(
    ("options", "decay", "message"),
    [
        ({}, 0, "decay"),
        ({"lockdowns": [50]}, [0.03, 0.03, 0.03], "one value for each phase"),
        ({"strains": {"2020-01-01": 2}}, 0.034, "after the start"),
        ({"strains": {10: -1}}, 0.034, "transmissibility"),
        ({"uv_index": 30}, 0.034, "UV index"),
        ({"vaccination": campaign((0, "all", 5, 0))}, 0.034, "per day"),
        ({"vaccination": campaign((0, "60+", 0, 0), (0, "80+", 0, 0))}, 0.034, "overlap"),
    ],
)
def test_bad_settings_are_refused(options, decay, message):
    with pytest.raises(ps.InputError, match=message):
        ps.ASILV(**BERLIN, **options).curve(decay)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pystrat.DataWarning")
def test_running_totals_survive_days_without_a_report(simulated):
    model, _, cases = simulated
    totals = cases.cumsum("date").assign_coords(date=cases["date"]).drop_isel(date=[20, 21, 60])
    sampler = ps.Sampler(chains=1, warmup=10, draws=5, max_depth=3, progress=False)
    with pytest.warns(ps.ConvergenceWarning):
        fit = model.fit(
            totals.to_dataframe("cases").reset_index(),
            cumulative=True,
            sampler=sampler,
            seed=mc.SEED,
            engine="stanli",
        )
    last = fit.observed().isel(date=-1)
    np.testing.assert_allclose(last * [3.3e6, 3.7e5], totals.sel(date=last["date"]) - totals[0])


def test_unusable_cases_are_refused(simulated):
    model, _, cases = simulated
    for spoilt, message in [
        (cases.drop_isel(date=40), "later totals are unknown"),
        (cases[40:], "from the start"),
        (cases[:110], "cannot be fitted"),
        (cases * [1, 0], r"none aged 80\+"),
    ]:
        with pytest.raises(ps.InputError, match=message):
            model.fit(spoilt)


def test_command_draws_and_fits(cli, simulated, tmp_path):
    status, out, _ = cli(
        "asilv", "--population", 3670000, "--start", "2020-09-04", "--decay", 0.034, "--days", 9
    )
    assert status == 0
    assert pd.read_csv(io.StringIO(out))["infected"].tolist() == pytest.approx(
        count(ps.ASILV(**BERLIN).curve(0.034))[:10] / 3.67e6, rel=1e-5
    )
    simulated[2].to_dataframe("cases").to_csv(tmp_path / "cases.csv")
    PEOPLE.to_dataframe("population").to_csv(tmp_path / "people.csv")
    options = (
        "--to",
        "2020-12-18",
        "--chains",
        2,
        "--warmup",
        100,
        "--draws",
        50,
        "--seed",
        mc.SEED,
        "--engine",
        "stanli",
    )
    status, out, err = cli(
        "asilv",
        tmp_path / "cases.csv",
        "--population",
        tmp_path / "people.csv",
        "--start",
        "2020-09-04",
        *options,
        "-o",
        tmp_path,
    )
    assert status == 0, err
    decay = ps.load(tmp_path / "fit.nc").decay()
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out))["median"], mc.median(decay)[0], rtol=1e-5)
    mc.near(decay, mc.median, [0.037, 0.033], absolute=2.5e-4, planted=1.025)
    assert (tmp_path / "incidence.png").exists()
    assert cli("asilv", "--population", 3670000, "--start", "2020-09-04")[0] == 2
