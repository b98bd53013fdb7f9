import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pystrat as ps
from pystrat.models.compartmental.dynamics import accuracy, running
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.observations import observation
from tests.support import epidemics

SEED = [20.0, 70.0, 15.0]
# Every branch of Eq. 2 is open, and no two stays are equal.
EVERY_BRANCH = {
    "long_covid_admission_share": 0.3,
    "long_covid_death_share": 0.02,
    "asymptomatic_death_share": 0.03,
    "hospital_days": 8,
    "exposed_days": {"0-14": 2.5, "15+": 3.5},
    "asymptomatic_infectiousness": 0.6,
    "vaccinated_infectiousness": 0.8,
    "immunity_days": 120,
    "vaccine_effectiveness": 0.6,
}


def vaccinating(count, **settings):
    doses = epidemics.table([[1000, 25000, 15000]] * count)
    return epidemics.setup(count, data={"vaccinations": doses}, **settings)


def fitted(constant, scaling, seed=SEED):
    """A fit whose one draw is given, with the steps that a fit would choose."""
    epidemic, draw = Epidemic(constant.copy()), epidemics.one_draw(constant, scaling, seed)
    epidemic = accuracy.refined(epidemic, running.Paths.of(epidemic, draw))
    return ps.Fit({"constant_data": epidemic.saved, "posterior": observation.derive(epidemic, draw)}, {})


def states(constant, scaling):
    return fitted(constant, scaling).compartments()[0, 0]


@pytest.mark.parametrize("prepare", [epidemics.setup, vaccinating])
def test_every_compartment_and_pair_agrees_with_scipy(prepare):
    constant = prepare(30, disease=EVERY_BRANCH)
    scaling = 1.5 * epidemics.wave(30) * np.exp(np.random.default_rng(1).normal(0, 0.25, (30, 3)))
    expected_states, expected_pairs = epidemics.solve(constant, scaling, SEED)
    ours = fitted(constant, scaling)
    assert expected_pairs.sum() > 0.3 * epidemics.POPULATION.sum()  # The susceptible are depleted in earnest.
    np.testing.assert_allclose(ours.infections()[0, 0], expected_pairs.sum(axis=2), rtol=0.01)
    np.testing.assert_allclose(ours.contributions()[0, 0], expected_pairs, rtol=0.01)
    np.testing.assert_allclose(states(constant, scaling), expected_states, rtol=0.01, atol=0.01)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 2**32 - 1), st.floats(0, 1), st.floats(1, 10))
def test_the_population_is_conserved_and_contributions_sum_to_infections(seed, share, days):
    disease = EVERY_BRANCH | {"symptomatic_share": share, "icu_share": 1 - share, "symptomatic_days": days}
    constant = vaccinating(8, disease=disease)
    scaling = 0.03 * np.exp(np.random.default_rng(seed).normal(0, 0.4, (8, 3)))
    people = states(constant, scaling)
    np.testing.assert_allclose(people.sum("compartment") / epidemics.POPULATION, 1, rtol=1e-10)
    assert people.min() > -1e-6
    ours = fitted(constant, scaling)
    np.testing.assert_allclose(ours.contributions().sum("infector"), ours.infections(), rtol=1e-10)
    np.testing.assert_allclose(
        ours.force_of_infection(by_infector=True).sum("infector"), ours.force_of_infection(), rtol=1e-10
    )


@pytest.mark.parametrize("factor", [0.9, 1.0, 1.1])
def test_rt_is_one_exactly_where_growth_is_zero(factor):
    # Half are vaccinated from the start, and so few are infected that the susceptible never change.
    doses = epidemics.table([epidemics.POPULATION.values / 2, *[[0, 0, 0]] * 34], first="2020-W40")
    constant = epidemics.setup(30, data={"vaccinations": doses}, disease=EVERY_BRANCH)
    shape, seed = np.array([1.0, 0.7, 2.0]) / 50, [1e-6] * 3
    unit = fitted(constant, shape, seed).rt()[0, 0, 0].item()
    scaling = factor * shape / unit
    infections = epidemics.solve(constant, scaling, seed)[1].sum(axis=(1, 2))
    growth = np.log(infections[-1] / infections[-2])
    assert growth == pytest.approx(0, abs=1e-5) if factor == 1 else growth * (factor - 1) > 0.005


@pytest.mark.parametrize("growth", [-0.04, 0.05])
def test_rt_of_steadily_changing_counts_is_euler_and_lotkas(growth):
    cases = epidemics.table(np.rint(3e5 * np.exp(7 * growth * np.arange(10)))[:, None], ages=["0+"])
    model = ps.Model("seir", 9e10, parameters={"exposed_days": 3, "infectious_days": 5})
    with warnings.catch_warnings(action="ignore"):
        rt = model.fit(cases, method="least-squares", draws=10, seed=1).rt().median(["chain", "draw"])
    np.testing.assert_allclose(rt[3:], (1 + 3 * growth) * (1 + 5 * growth), rtol=0.01)


def test_force_of_infection_times_the_susceptible_gives_the_infections():
    constant, scaling = epidemics.setup(), epidemics.wave()
    ours = fitted(constant, scaling)
    pool = ours.compartments().sel(compartment="susceptible").rolling(week=2).mean()
    np.testing.assert_allclose(
        (7 * ours.force_of_infection() * pool)[0, 0, 1:], ours.infections()[0, 0, 1:], rtol=0.005
    )


def test_doses_move_their_share_of_the_susceptible_after_the_delay():
    people = states(vaccinating(14), 1e-9).sel(compartment="vaccinated")
    np.testing.assert_allclose(people[:2], 0, atol=1e-6)
    np.testing.assert_allclose(people[-1], 12 * np.array([1000, 25000, 15000]), rtol=0.002)
