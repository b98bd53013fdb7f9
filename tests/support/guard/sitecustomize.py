"""Stop a quick test that samples or compiles. Python loads this file in each process that such a test starts.

The guard is up while the file that ``TEST_GUARD`` names exists. A breach is written there too, since the code under
test may swallow the error.
"""

import functools
import importlib.machinery
import os
import sys
from pathlib import Path


def _guarded(function, deed):
    @functools.wraps(function)
    def call(*args, **kwargs):
        if (record := Path(os.environ.get("TEST_GUARD", ""))).is_file():
            record.write_text(deed)
            raise AssertionError(f"a quick test {deed}")
        return function(*args, **kwargs)

    return call


def install(engine):
    engine.sample = _guarded(engine.sample, "samples with Stan")
    engine.building.Workshop.cached = _guarded(engine.building.Workshop.cached, "compiles a Stan program")


class _OnImport:
    """Wait for the engine's import, which some tests require not to happen."""

    @staticmethod
    def find_spec(name, path=None, target=None):
        if name != "pystrat.engine":
            return None
        spec = importlib.machinery.PathFinder.find_spec(name, path)
        run = spec.loader.exec_module
        spec.loader.exec_module = lambda module: (run(module), install(module))
        return spec


if __name__ == "sitecustomize":
    sys.meta_path.insert(0, _OnImport)
