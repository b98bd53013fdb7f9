"""When a fit samples again, and what it keeps. The checks' verdicts are staged; the runs are real."""

import numpy as np
import pytest

import pystrat as ps
from pystrat.models.general import sampling
from tests.support import epidemics

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning", "ignore::pystrat.ConvergenceWarning")


@pytest.mark.parametrize(
    ("verdicts", "lengths", "used"),
    [
        ([(2000, 1.0)], [1], [0]),
        ([(470, 1.009), (900, 1.0)], [1, 1], [0, 1]),
        ([(470, 1.009), (700, 1.0)], [1, 1, 2], [0, 1, 2]),
        ([(20, 1.2), (900, 1.0)], [1, 4], [1]),
    ],
)
def test_a_short_run_is_added_to_and_a_stuck_one_is_dropped(verdicts, lengths, used, monkeypatch):
    runs, run_chains, staged = [], sampling.run_chains, iter(verdicts)

    def recorded(*arguments):
        runs.append(run_chains(*arguments))
        return runs[-1]

    sampler = ps.Sampler(chains=2, warmup=60, draws=10, progress=False)
    monkeypatch.setattr(sampling, "Sampler", lambda: sampler)  # As if these were the defaults.
    monkeypatch.setattr(sampling, "run_chains", recorded)
    monkeypatch.setattr(sampling, "_mixing", lambda _: next(staged))
    fit = epidemics.model(fixed_inputs=True).fit(epidemics.simulated(count=5)[0], sampler=sampler, seed=1)
    assert [run.stats["lp"].shape[1] // 10 for run in runs] == lengths
    every = np.concatenate([runs[index].variables["age_step_sd"] for index in used], axis=1)
    np.testing.assert_array_equal(fit.posterior["age_step_sd"], every[:, :: every.shape[1] // 10])
    assert len(np.unique(np.concatenate([run.stats["energy"][:, 0] for run in runs]))) == 2 * len(runs)
