"""Reach the Stan programs beneath a fit."""

import numpy as np

from pystrat import engine
from pystrat.engine.density import Density
from pystrat.engine.threads import uses_stanli
from pystrat.models.compartmental import sampling
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.observations import observation
from pystrat.models.data import counts


@uses_stanli
def densities(program, data, points, name):
    """The log density and its gradient at each point, under one engine."""
    with engine.using(name), Density(program, data) as density:
        return [density(point) for point in points]


def steered(constant, observed, name="stanli"):
    """Return the epidemic as the program runs it, and the program's data."""
    with engine.using(name):
        data = sampling.PROGRAMS[constant.attrs["transmission"]].data(constant, observed)
    growth = data.get("growth", constant.attrs["initial_growth"])
    return Epidemic(constant.assign_attrs(steps=data["steps"], initial_growth=growth)), data


def sample(constant, observed, sampler, name="stanli"):
    """Return what Stan gave, and the posterior that Python derives from its parameters."""
    program = constant.attrs["transmission"]
    epidemic, data = steered(constant, observed, name)
    with engine.using(name):
        run = sampling.run_chains(program, data, sampler, 1)
        return run, observation.derive(
            epidemic, sampling.PROGRAMS[program].parameters(epidemic, run.variables)
        )


def listed_expectations(constant, observed, draws):
    """Lay a posterior's expected counts out as Stan does: the known cells of each stream in turn."""
    parts = []
    for name in observation.counted(constant):
        values = (draws[f"expected_{name}"] * (1 if parts else draws.get("reporting_effect", 1))).values
        parts.append(values.reshape(*values.shape[:2], -1)[..., counts.listed(observed, name)[0] - 1])
    return np.concatenate(parts, axis=-1)
