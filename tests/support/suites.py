"""The pytest plugin that splits the tests into a quick suite and a slow one, and keeps the quick one quick."""

import contextlib
import inspect
import os
import random
import re
import tempfile
from pathlib import Path

import pytest

from pystrat import engine
from tests.support import monte_carlo
from tests.support.guard import sitecustomize as guard

_CHECKS_DRAWS = re.compile(r"\bmc\.(near|between|covers|given|converged|Z)\b")


def pytest_addoption(parser):
    for name, meaning in {
        "quick": "the tests that are not marked slow (the default, unless a path, -k or -m picks tests)",
        "slow": "the tests that are marked slow",
        "all": "all tests",
    }.items():
        parser.addoption(f"--{name}", dest="suite", action="store_const", const=name, help=f"run {meaning}")


def pytest_configure():
    # On the main thread. Otherwise tests would borrow a process, which keeps the environment of an earlier test.
    import stanli  # noqa: F401

    guard.install(engine)
    if monte_carlo.LONG > 1:
        monte_carlo.lengthen_samplers()


def _suite(config):
    option = config.option
    picked = config.args_source == pytest.Config.ArgsSource.ARGS or option.keyword or option.markexpr
    return option.suite or ("all" if picked or config.getoption("lf", False) else "quick")


def _is_slow(item):
    return item.get_closest_marker("slow") is not None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Pick the suite. Tests on real data are slow, and so are checks of draws, which chance can fail."""
    for item in items:
        if _CHECKS_DRAWS.search(inspect.getsource(item.function)):
            item.add_marker("statistical")
        if item.get_closest_marker("statistical") or "real_data" in item.fixturenames:
            item.add_marker("slow")
    if (suite := _suite(config)) != "all":
        config.hook.pytest_deselected(items=[item for item in items if _is_slow(item) != (suite == "slow")])
        items[:] = [item for item in items if _is_slow(item) == (suite == "slow")]


def pytest_terminal_summary(terminalreporter, config):
    if _suite(config) == "quick":
        terminalreporter.write_line("This was the quick suite. `./run test --all` adds the slow tests.")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Give a quick test, and the fixtures that it sets up, the guard, an empty cache and a fixed default seed."""
    if _is_slow(item):
        return (yield)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        (record := Path(folder, "guard")).touch()
        patch.setenv("TEST_GUARD", str(record))
        patch.setenv("PYTHONPATH", str(Path(guard.__file__).parent), prepend=os.pathsep)
        patch.setenv("PYSTRAT_CACHE", folder)
        patch.setenv("PYSTRAT_ENGINE", "stanli")
        patch.setattr("secrets.randbelow", random.Random(monte_carlo.SEED).randrange)
        item.stash[_RECORD] = record
        return (yield)


_RECORD = pytest.StashKey[Path]()


def _fail_on_breach(item):
    try:
        return (yield)
    finally:
        if _RECORD in item.stash and (deed := item.stash[_RECORD].read_text()):
            item.stash[_RECORD].write_text("")
            pytest.fail(
                f"{item.name} {deed}, which the quick suite does not allow. Mark it with @pytest.mark.slow, "
                "or use the fixture small_fit.",
                pytrace=False,
            )


pytest_runtest_setup = pytest_runtest_call = pytest.hookimpl(wrapper=True)(_fail_on_breach)


@contextlib.contextmanager
def unguarded():
    """Let the quick suite make its one fit, and run stand-ins for a compiler."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("TEST_GUARD", raising=False)
        yield
