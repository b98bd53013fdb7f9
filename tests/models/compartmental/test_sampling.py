"""When a fit samples on or again, and what it keeps. The checks' verdicts are staged; the runs are real."""

import numpy as np
import pytest

import pystrat as ps
from pystrat import engine
from pystrat.engine.types import Tuning
from pystrat.inference import run_length
from pystrat.inference.layout import layout
from pystrat.models.compartmental import sampling
from pystrat.models.results.result import labelled
from pystrat.models.statistical import trend
from tests.support import epidemics
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning", "ignore::pystrat.ConvergenceWarning")

GOOD = (2000, 1.0)


def recorded_fit(monkeypatch, verdicts, **settings):
    """Fit as if 24 draws were kept by default. Return the fit, and each run with whether it had a warm-up."""
    runs, sample, staged = [], engine.sample, iter(verdicts)

    def recorded(*arguments, **options):
        runs.append((sample(*arguments, **options), "tuning" not in options))
        return runs[-1][0]

    monkeypatch.setattr(sampling, "KEPT", 24)
    monkeypatch.setattr(engine, "sample", recorded)
    monkeypatch.setattr(sampling, "_mixing", lambda *_: next(staged))
    model, cases = epidemics.model(fixed_inputs=True), epidemics.simulated(count=5)[0]
    fit = model.fit(cases, chains=2, warmup=60, sampler=ps.Sampler(progress=False), seed=1, **settings)
    assert next(staged, None) is None
    return fit, runs


@pytest.mark.slow
@pytest.mark.parametrize(
    ("verdicts", "lengths", "starts"),
    [
        ([GOOD], [3, 9], [0]),
        ([(780, 1.005), GOOD], [3, 9, 5], [0]),  # 12 draws times 1050 / 780 are 17.
        ([(2000, 1.0095), GOOD], [3, 9, 2], [0]),
        ([(500, 1.005), (900, 1.0095)], [3, 9, 12], [0]),  # After twice the draws, a smaller margin will do.
        ([(2000, 1.2), GOOD], [3, 9, 3, 9], [0, 2]),
        ([(100, 1.05), (200, 1.02), GOOD], [3, 9, 12, 24], [0]),
        ([(100, 1.05), (200, 1.05), GOOD], [3, 9, 12, 3, 9], [0, 3]),
        ([(20, 1.02), GOOD], [3, 9, 3, 9], [0, 2]),  # It would need over 16 times the draws.
    ],
)
def test_a_short_run_is_added_to_and_a_stuck_one_is_dropped(verdicts, lengths, starts, monkeypatch):
    fit, runs = recorded_fit(monkeypatch, verdicts)
    assert [run_length.length(run) for run, _ in runs] == lengths
    assert [index for index, (_, warmed) in enumerate(runs) if warmed] == starts
    every = np.concatenate([run.variables["age_step_sd"] for run, _ in runs[starts[-1] :]], axis=1)
    np.testing.assert_array_equal(
        fit.posterior["age_step_sd"], every[:, np.arange(12) * every.shape[1] // 12]
    )
    assert len(np.unique(np.concatenate([run.stats["energy"][:, 0] for run, _ in runs]))) == 2 * len(runs)


@pytest.mark.slow
def test_a_stated_number_of_draws_is_obeyed_even_if_it_equals_the_default(monkeypatch):
    usual = int(ps.Sampler().draws)
    fit, runs = recorded_fit(monkeypatch, [], draws=usual)
    assert (len(runs), fit.posterior.sizes["chain"], fit.posterior.sizes["draw"]) == (1, 2, usual)


@pytest.mark.parametrize("plain_diverges", [False, True])
def test_a_chain_that_diverges_under_a_rescaled_metric_is_drawn_again_without_it(plain_diverges, monkeypatch):
    asked, random = [], np.random.default_rng(1)

    def drawn(chains, count, diverging):
        stats = {"lp": np.full((chains, count), len(asked)), "diverging": np.zeros((chains, count), bool)}
        stats["diverging"][-1, -5] = diverging
        stats |= dict.fromkeys(["step_size", "acceptance_rate"], np.full((chains, count), 0.85))
        return engine.Run({"free": random.standard_normal((chains, count, 2))}, stats, "", "", 0, 0)

    def sample(name, data, *, sampler, seed, inits, tuning):
        speed = np.sqrt(tuning.variances.max() / tuning.variances.min())
        asked.append((sampler.chains, sampler.draws, round(np.log(speed) / np.log(9), 1), inits[-1]["free"]))
        return drawn(sampler.chains, sampler.draws, speed > 1.5 or plain_diverges)

    monkeypatch.setattr(engine, "sample", sample)
    monkeypatch.setattr(sampling, "_gradients", lambda name, data, points: -points)
    data = {"D": 2, "shift": np.zeros(2), "loading": np.eye(2)}
    chains = sampling._Chains("", data, ps.Sampler(chains=3), 1, drawn(3, 40, False), np.array([9, 1]))
    run = chains.go_on(40)
    assert [one[:3] for one in asked] == [(3, 40, 1), (1, 15, 0.5), (1, 15, 0)]
    np.testing.assert_array_equal(asked[-1][3], run.variables["free"][2, 24])
    assert run.stats["lp"].tolist() == [[1] * 40, [1] * 40, [1] * 25 + [3] * 15]
    assert run.stats["diverging"].any() == plain_diverges  # Those are for the caller to mend.
    np.testing.assert_array_equal(chains.points[:, 40:], run.variables["free"])


@pytest.mark.parametrize("diverges", [False, True])
def test_a_run_is_not_added_to_once_it_has_diverged(diverges):
    asked, verdicts = [], iter([(770, 1.005), GOOD])

    def drawn(count, diverging):
        stats = {"lp": np.full((1, count), len(asked)), "diverging": np.full((1, count), diverging)}
        return engine.Run({}, stats, "", "", 0, 0)

    def go_on(count):
        asked.append(count)
        return drawn(count, diverges)

    settings = {"keep": 4, "most": 16, "may_give_up": True, "may_diverge": False}
    run, _ = run_length.extended(drawn(1, False), go_on, lambda _: next(verdicts), **settings)
    assert asked == [3] + [2] * (not diverges)
    assert run.stats["lp"].tolist() == [[0, 1, 1, 1] + [2, 2] * (not diverges)]
    assert run.stats["diverging"].any() == diverges


def test_thinning_hides_no_divergence():
    run = engine.Run({}, {"lp": np.zeros((1, 7)), "diverging": np.arange(7)[None] == 6}, "", "", 0, 0)
    assert run_length.thinned(run, 3).stats["diverging"].tolist() == [[False, False, True]]


def test_only_a_slow_coordinate_is_rescaled():
    points = np.random.default_rng(1).standard_normal((4, 2000, 30)) * np.linspace(1, 3, 30)
    points[:, :, 7] = np.repeat(points[:, ::4, 7], 4, axis=1)
    speed = run_length.speeds(points, 0.2)
    np.testing.assert_allclose(speed, np.where(np.arange(30) == 7, 2.5, 1))
    plain, rescaled = (run_length.tuning(0.2, np.full(30, 4), speed**power) for power in (0, 1))
    np.testing.assert_allclose(rescaled.variances, 4 * speed**2)
    assert rescaled.step_size < plain.step_size == 0.2


@pytest.mark.parametrize(("accepted", "factor"), [(0.85, 1), (0.99, 1.1), (0.7, 0.7), (0, 0.5)])
def test_the_step_size_follows_the_acceptance_rate(accepted, factor):
    run = engine.Run({}, {"acceptance_rate": np.full((2, 3), accepted)}, "", "", 0, 0)
    assert run_length.step_factor(run, 0.85, 1.1) == pytest.approx(factor, abs=0.001)


@pytest.mark.parametrize("name", ["auto", "stanli"])
def test_a_run_that_is_given_its_tuning_uses_it_and_has_no_warm_up(name):
    data = {"R": 1, "W": 2, "H": 1, "log_count": [[1, 1]], "weight": [[0, 0]], "first_level": [1], "paths": 1}
    data |= {
        "context": np.ones((1, 9, 3)),
        "prior_mean": np.zeros(12),
        "prior_sd": np.full(12, 0.01),
        "together": 0,
    }
    data |= {"shift": np.zeros(12), "loading": np.eye(12) / 50, "typical_count": 1}
    data |= layout(dict.fromkeys(trend.TOTAL_PRIOR).items())
    sampler, tuning = ps.Sampler(chains=2, draws=300, progress=False), Tuning(0.5, np.full(12, 2500.0))
    run = engine.sample("trend", data, sampler=sampler, seed=mc.SEED, engine=name, tuning=tuning)
    assert (run.stats["step_size"] == 0.5).all()
    assert (
        run.leapfrogs == run.stats["n_steps"].sum() < 6000 * mc.LONG
    )  # A unit metric takes hundreds a draw.
    mc.near(labelled(run.variables["free"], at=range(12)), mc.sd, 50, planted=1.5)
