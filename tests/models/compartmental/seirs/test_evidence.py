"""Serosurveys, admissions and deaths move what cases alone cannot."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pystrat.io.evidence.serology import read_serology
from pystrat.models.compartmental.derived import learning
from pystrat.models.compartmental.observations.serosurveys import Serosurveys
from tests.support import epidemics
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.ConvergenceWarning", "ignore::pystrat.DataWarning")

TRUE_RATIO = 6.0


@pytest.fixture(scope="module")
def epidemic():
    return epidemics.simulated(ratio=TRUE_RATIO)


def simulated_surveys(truth):
    """Test 20,000 per age in the last week; antibodies take two weeks, and almost no one is infected twice."""
    seen = truth["infections"][:11].sum("week") + truth["infections"][11] / 2
    share = (seen / epidemics.POPULATION).values
    positive = np.random.default_rng(2).binomial(20000, 0.9 * share + 0.01 * (1 - share))
    test = {"tested": 20000, "positive": positive, "sensitivity": 0.9, "specificity": 0.99}
    return pd.DataFrame({"start": "2021-W05", "end": "2021-W05", "age": epidemics.AGES, **test})


def narrowing(fit):
    """Return the ratios' draws, and the statistic that a verdict rests on: their width over the prior's."""

    def width(draws):
        return np.log(draws).quantile([0.025, 0.975], mc.OVER).diff("quantile")

    return fit.ascertainment(), lambda draws: width(draws) / width(fit.groups["prior"]["ascertainment"])


def test_surveys_move_the_ratio_to_a_truth_far_from_the_prior(epidemic):
    cases, truth = epidemic
    model = epidemics.model(ascertainment=epidemics.ratios(2.0))
    fit = model.fit(cases, serology=simulated_surveys(truth), sampler=epidemics.QUICK, seed=mc.SEED)
    table = fit.ascertainment_summary()
    assert (table["prior_upper"] < 0.7 * TRUE_RATIO).all()
    mc.near(fit.ascertainment(), mc.median, TRUE_RATIO, rel=0.07, planted=0.85)
    assert (table["width_ratio"] < 0.5).all()
    assert (
        table["posterior_upper"] - table["posterior_lower"]
        < (table["prior_upper"] - table["prior_lower"]) / 2
    ).all()
    assert set(table["verdict"]) == {"prior conflicts with surveys"}
    assert fit.survey_summary()["conflict"].all()


def test_surveys_that_agree_with_the_prior_raise_no_flag(epidemic):
    cases, truth = epidemic
    model = epidemics.model(ascertainment=epidemics.ratios(TRUE_RATIO))
    fit = model.fit(cases, serology=simulated_surveys(truth), sampler=epidemics.QUICK, seed=mc.SEED)
    mc.between(*narrowing(fit), high=learning.LITTLE / 2, planted=mc.stretched(8))
    assert set(fit.ascertainment_summary()["verdict"]) == {"informed by data"}
    assert not fit.survey_summary()["conflict"].any()


def test_cases_alone_say_little(small_fit):
    mc.between(*narrowing(small_fit[0]), low=0.9, planted=mc.stretched(0.5))
    assert set(small_fit[0].ascertainment_summary()["verdict"]) == {"data say little"}


def test_an_adjusted_prevalence_keeps_its_interval():
    row = {
        "start": "2020-W50",
        "end": "2020-W51",
        "age": "18+",
        "prevalence": 0.017,
        "lower": 0.012,
        "upper": 0.023,
    }
    counts = read_serology(pd.DataFrame([row]))[
        ["start", "end", "age", "tested", "positive", "sensitivity", "specificity"]
    ]
    np.testing.assert_allclose(read_serology(counts)[["lower", "upper"]].iloc[0], [0.012, 0.023], rtol=0.03)


def test_a_survey_sees_its_ages_its_window_and_vaccination_if_it_can():
    row = {"start": "2020-W52", "end": "2020-W52", "prevalence": 0.1, "lower": 0.05, "upper": 0.2}
    rows = [
        {"age": "60+", "delay_days": 0},
        {"age": "60+", "delay_days": 21},
        {"age": "0-59", "delay_days": 0},
        {"age": "60+", "delay_days": 0, "detects_vaccination": "yes"},
    ]
    doses = epidemics.table([[0, 0, 250000], *[[0, 0, 0]] * 13])
    data = {"serology": pd.DataFrame([row | more for more in rows]), "vaccinations": doses}
    epidemic, _ = epidemics.model()._prepare(epidemics.table([[9, 9, 9]] * 14), **data)
    hazard, one = np.array([[[1e-4, 2e-4, 3e-4]] * 14]), xr.Dataset(coords={"chain": [0], "draw": [0]})
    expected = [7.5 * 3e-4, 4.5 * 3e-4, 7.5 * (0.2 * 1e-4 + 0.8 * 2e-4), 0.5 + 0.5 * 7.5 * 3e-4]
    np.testing.assert_allclose(Serosurveys(epidemic).prevalence(hazard, one)[0, 0], expected, rtol=0.003)


def test_risks_are_recovered_and_the_trajectories_agree_with_them():
    # The truth has far more admissions and deaths than the default disease, and some deaths at home.
    disease = {"hospitalised_share": {"0-14": 0.05, "15-59": 0.1, "60+": 0.4}, "symptomatic_share": 0.8}
    disease |= {"icu_share": 0.4, "icu_death_share": 0.6}
    first, random = np.array([300, 1500, 360]), np.random.default_rng(3)
    states, caused = epidemics.solve(epidemics.setup(20, disease=disease), epidemics.wave(20), first / 7)
    infections, dead = caused.sum(axis=2), np.diff(states[..., 14], axis=0, prepend=0)
    admitted = (
        np.array([0.05, 0.1, 0.4])
        * 7
        / 4
        * (states[..., 3] + np.vstack([states[:1, :, 3], states[:-1, :, 3]]))
        / 2
    )
    deaths = epidemics.table(random.poisson(np.c_[dead[:, :2].sum(axis=1), dead[:, 2]]), ages=["0-59", "60+"])
    fit = epidemics.model(disease={"symptomatic_share": 0.8}).fit(
        epidemics.table(random.poisson(infections)),
        admissions=epidemics.table(random.poisson(admitted)),
        deaths=deaths,
        sampler=epidemics.QUICK,
        seed=mc.SEED,
    )
    middle = fit.posterior.isel(week=slice(4, 14)).mean("week")
    mc.near(middle["hospitalisation_risk"], mc.mean, [0.04, 0.08, 0.32], rel=0.07, planted=1.15)
    mc.near(middle["fatality_risk"][..., 1], mc.mean, 0.32 * 0.24, rel=0.09, planted=1.25)
    mc.near(middle["deaths_delay_weeks"], mc.mean, 24 / 7, rel=0.13, planted=1.35)

    flows, fitted = fit.severe_outcomes(), fit.posterior["expected_admissions"].values
    mc.near(flows["admissions"].sum("week"), mc.mean, admitted.sum(axis=0), rel=0.055, planted=1.12)
    mc.near((flows["admissions"] / fitted)[:, :, 3:], mc.mean, 1, rel=0.055, planted=1.12)
    mc.near(flows["deaths"].sum(["week", "age"]), mc.mean, dead.sum(), rel=0.11, planted=1.3)
    mc.near(flows["hospital"][:, :, 4:], mc.mean, states[4:, :, 5], rel=0.14, planted=1.3)
    np.testing.assert_allclose(fit.compartments().sum("compartment") / epidemics.POPULATION, 1, rtol=1e-9)
