import os

import pytest

from pystrat.rbridge import session


@pytest.fixture(scope="session")
def r():
    """R's evaluator. Tests that need it skip without it, except in CI."""
    works, reason = session.status()
    if not works:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return session.robjects().r


@pytest.fixture
def r_packages(r):
    """Skip a test without these R packages, except in CI."""

    def need(*names):
        if missing := [name for name in names if not r("requireNamespace")(name, quietly=True)[0]]:
            remedy = ", ".join(f'"{name}"' for name in missing)
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"in R, run install.packages(c({remedy}))")

    return need
