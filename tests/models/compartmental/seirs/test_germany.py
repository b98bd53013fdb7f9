"""The German fit against the figures of Rodiah et al. (2023)."""

import numpy as np
import pytest

import pystrat as ps
from tests.support import epidemics
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.ConvergenceWarning", "ignore::pystrat.DataWarning")


@pytest.fixture(scope="module")
def fits(real_data):
    files = sorted((real_data / "cases/survstat_states").glob("*.csv"))
    cases = ps.read_counts(files, ages=[0, 5, 15, 35, 60, 80])
    options = {
        "start": "2020-W10",
        "end": "2021-W20",
        # The slowest element's ESS is a fifth of the draws. With much fewer, chance alone gives an R-hat of 1.05.
        "sampler": ps.Sampler(draws=400, progress=False),
        "seed": mc.SEED,
    }
    return {
        name: ps.SEIRS("DE", "DE", ascertainment=name).fit(cases, **options) for name in ("none", "rodiah")
    }


def test_the_papers_figures(fits):
    pairs = {name: fit.contributions() for name, fit in fits.items()}
    cell = pairs["none"].sel(week="2020-W51", infected="35-59", infector="15-34")
    mc.near(cell, mc.median, 18800, rel=0.078, planted=0.85)
    largest = [counts.sum(["week", "infected"]).median(mc.OVER).idxmax().item() for counts in pairs.values()]
    assert largest == ["35-59", "15-34"]
    for first, last, low, high in (("2020-W30", "2021-W06", 0.7, 2), ("2021-W07", "2021-W20", 0.6, 1.4)):
        rt = fits["none"].rt().sel(week=slice(first, last))
        mc.between(rt, lambda draws: mc.median(draws).quantile([0, 1]), [low, 1], [1, high], planted=0.8)
    assert len(fits["rodiah"].waves()) == 3


def test_the_fit_does_not_pass_through_every_point(fits):
    fit = fits["none"]
    counts = fit.groups["observed_data"]["cases"].sum("age")
    ratio = 1 / (fit.expected_cases().sum("age") / counts)
    through_all = lambda draws: draws / mc.median(draws)  # noqa: E731
    mc.between(ratio.sel(week="2020-W53"), mc.median, high=0.95, planted=through_all)
    mc.between(ratio, lambda draws: (abs(mc.median(draws) - 1) > 0.02).mean(), 0.3, planted=through_all)


def test_the_sampler_takes_few_steps_and_never_diverges(fits):
    for fit in fits.values():
        mc.converged(fit, rhat=1.05)
        assert fit.diagnostics().leapfrogs <= 63


def test_weekly_incidence_is_within_one_per_cent_of_an_adaptive_solver(fits):
    constant, draw = fits["rodiah"].groups["constant_data"], fits["rodiah"].posterior.isel(chain=0, draw=0)
    _, caused = epidemics.solve(
        epidemics.as_drawn(constant, draw),
        draw["scaling"].values,
        draw["initial_infections"].values,
        draw["importation"],
    )
    np.testing.assert_allclose(draw["infections"], caused.sum(axis=2), rtol=0.01)
