import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pystrat.rbridge import session

SOURCE = Path(__file__).parents[2] / "rbridge" / "pystratr"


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


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Run an R command in a scratch folder that is also R's library, with the package installed."""
    if not shutil.which("R") and not os.environ.get("CI"):
        pytest.skip("needs R")
    folder = tmp_path_factory.mktemp("r")
    (folder / "Rprofile").write_text(f'options(repos = c(CRAN = "{folder.as_uri()}"))\n')  # No network.
    (folder / "src/contrib").mkdir(parents=True)
    (folder / "src/contrib/PACKAGES").touch()
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "R_LIBS": str(folder),
        "R_PROFILE_USER": str(folder / "Rprofile"),
        "PIP_COMPILE": "0",  # Few of the modules that it installs are ever imported.
        "LC_ALL": "C.UTF-8",
        "_R_CHECK_SYSTEM_CLOCK_": "false",
    }

    def command(*arguments):
        done = subprocess.run(
            arguments, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    needed = [
        "bayesplot",
        "jsonlite",
        "knitr",
        "lintr",
        "loo",
        "ncdf4",
        "posterior",
        "processx",
        "rmarkdown",
        "testthat",
    ]
    missing = command(
        "Rscript", "-e", "cat(setdiff(commandArgs(TRUE), rownames(installed.packages())))", *needed
    )
    if missing and not os.environ.get("CI"):
        pytest.skip(f"in R, run install.packages() on: {missing}")
    command("R", "CMD", "INSTALL", SOURCE)
    command.folder = folder
    return command
