import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

from pystrat.inference.chains import rhat_and_ess


@pytest.mark.parametrize("length", [9, 101, 400])
def test_rhat_and_ess_equal_arviz(length):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz as az
    noise = np.random.default_rng(1).standard_normal((4, length))
    chains = [lfilter([1], [1, -memory], noise) for memory in (-0.6, 0, 0.5, 0.95)]
    chains += [noise + np.arange(4)[:, None], noise * np.arange(1, 5)[:, None], np.round(noise, 1)]
    expected = [
        [az.rhat(x), az.ess(x, method="bulk"), az.ess(x, method="tail", prob=(0.05, 0.95))] for x in chains
    ]
    np.testing.assert_allclose(rhat_and_ess(np.array(chains)).T, np.array(expected, dtype=float), rtol=1e-8)
