"""Infections from abroad: a stated number a week, or one with an exponential prior."""

from typing import Any

import numpy as np
from scipy import special

from pystrat.models.compartmental.dynamics.epidemic import Epidemic


def stated(epidemic: Epidemic) -> float:
    """Return the infections a week that the user stated; 0 if they are estimated."""
    return 0.0 if epidemic.importation == "estimate" else float(epidemic.importation)


def stan_data(epidemic: Epidemic) -> dict[str, Any]:
    """Give the data of ``imports()``."""
    mean = epidemic.priors.importation * (epidemic.importation == "estimate")
    return {"stated_imports": stated(epidemic), "mean_imports": mean, "import_force": epidemic.import_force}


def from_scores(epidemic: Epidemic, log_underreporting: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Return the infections a week, given the log under-reporting (..., age, period) and standard normal scores."""
    per_case = np.exp(epidemic.has_cases * log_underreporting[..., 0].mean(axis=-1))
    return stated(epidemic) - stan_data(epidemic)["mean_imports"] * special.log_ndtr(-scores) * per_case
