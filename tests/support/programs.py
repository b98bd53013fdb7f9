"""Reach the Stan programs beneath a fit."""

import os

import numpy as np
import pytest

import pystrat as ps
from pystrat import engine
from pystrat.engine import choice
from pystrat.engine.density import Density
from pystrat.engine.threads import uses_stanli
from pystrat.models.compartmental import sampling
from pystrat.models.compartmental.observations import observation
from pystrat.models.data import counts


def compiled(program):
    """Compile a program with its C++ derivatives. Without a compiler the test is skipped, but in CI it fails."""
    try:
        engine.prepare(program, "embedded", "simulate")
    except ps.EngineError as error:
        if "failed" in str(error) or os.environ.get("CI"):
            raise
        pytest.skip("needs httpstan and a C++ compiler")
    with engine.using("embedded"):
        assert choice.compiled_already(program)
        assert choice.compiled_already("simulate")


@uses_stanli
def densities(program, data, points, name):
    """The log density and its gradient at each point, under one engine."""
    with engine.using(name), Density(program, data) as density:
        return [density(point) for point in points]


def preconditioned(epidemic, observed, name="stanli"):
    """Return the epidemic as the program runs it, and the program's data."""
    with engine.using(name):
        return epidemic.program.preconditioned(epidemic, observed)


def sample(epidemic, observed, sampler, name="stanli"):
    """Return what Stan gave, and the posterior that Python derives from its parameters."""
    epidemic, data = preconditioned(epidemic, observed, name)
    with engine.using(name):
        run = sampling.run_chains(epidemic.program.name, data, sampler, 1)
        return run, observation.derive(epidemic, epidemic.program.parameters(epidemic, run.variables))


def listed_expectations(epidemic, observed, draws):
    """Lay a posterior's expected counts out as Stan does: the known cells of each stream in turn."""
    known = [
        one.as_reported(draws).values[:, :, ~np.isnan(counts.middle(observed, one.name))]
        for one in observation.counted(epidemic)
    ]
    return np.concatenate(known, axis=-1)
