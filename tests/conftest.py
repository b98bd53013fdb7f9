import functools
import os
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.support.suites"]

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of real data. Tests that need it skip without it, except in CI."""
    folder = os.environ.get("PYSTRAT_DATA")
    if folder and Path(folder).is_dir():
        return Path(folder)
    if os.environ.get("CI"):
        pytest.fail("CI must run the tests on real data: set PYSTRAT_DATA")
    pytest.skip("needs the real data: set PYSTRAT_DATA to its folder")


@pytest.fixture
def cli(capsys):
    """Run the command line in this process; return (status, standard output, standard error)."""
    from pystrat.cli.main import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return stop.value.code, *capsys.readouterr()

    return run


@pytest.fixture
def opened_once(monkeypatch):
    """Let `pystrat plot` read each file once, which takes longer than most plots."""
    from pystrat.cli.commands import plot

    monkeypatch.setattr(plot, "_opened", functools.cache(plot._opened))


@pytest.fixture(scope="session")
def small_fit():
    """Three ages and 14 weeks (through 2020-W53) of a simulated epidemic, with one missing cell.

    It is the quick suite's one fit, so it runs in stanli. Its draws differ between processors: a test whose result
    could change with them is marked ``statistical``.
    """
    import warnings

    from tests.support import epidemics, monte_carlo, suites

    cases, truth = epidemics.simulated(ratio=2.0)
    cases[5, 1] = float("nan")
    with warnings.catch_warnings(), suites.unguarded():
        warnings.simplefilter("ignore")
        model = epidemics.model(ascertainment=epidemics.ratios(2.0, sd=0.15))
        return model.fit(cases, sampler=epidemics.QUICK, seed=monte_carlo.SEED, engine="stanli"), truth
