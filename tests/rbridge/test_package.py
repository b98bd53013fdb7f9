"""The R package: its own checks, and the same draws as Python's."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pystrat as ps
from tests.support import epidemics

SOURCE = Path(__file__).parents[2] / "rbridge" / "pystratr"

pytestmark = [
    pytest.mark.skipif(not shutil.which("R") and not os.environ.get("CI"), reason="needs R"),
    pytest.mark.filterwarnings("ignore::pystrat.ConvergenceWarning", "ignore::pystrat.DataWarning"),
]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Run an R command in a scratch folder that is also R's library, with the package installed."""
    folder = tmp_path_factory.mktemp("r")
    (folder / "Rprofile").write_text(f'options(repos = c(CRAN = "{folder.as_uri()}"))\n')  # No network.
    (folder / "src/contrib").mkdir(parents=True)
    (folder / "src/contrib/PACKAGES").touch()
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "R_LIBS": str(folder),
        "R_PROFILE_USER": str(folder / "Rprofile"),
        "LC_ALL": "C.UTF-8",
        "_R_CHECK_SYSTEM_CLOCK_": "false",
    }

    def command(*arguments):
        done = subprocess.run(
            arguments, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    needed = (
        'c("bayesplot", "knitr", "lintr", "loo", "ncdf4", "posterior", "processx", "rmarkdown", "testthat")'
    )
    missing = command("Rscript", "-e", f"cat(setdiff({needed}, rownames(installed.packages())))")
    if missing and not os.environ.get("CI"):
        pytest.skip(f"in R, run install.packages() on: {missing}")
    command("R", "CMD", "INSTALL", SOURCE)
    command.folder = folder
    return command


def test_r_and_python_give_identical_draws(run):
    cases, _ = epidemics.simulated(count=8)
    cases[3, 1] = np.nan
    cases.to_dataframe("cases").to_csv(run.folder / "cases.csv")
    sampler = ps.Sampler(chains=2, warmup=50, draws=11, progress=False)
    fit = ps.SEIRS("DE-BE", "DE", ascertainment="rodiah").fit(cases, sampler=sampler, seed=7, engine="stanli")
    code = """fit <- pystratr::fit_seirs(read.csv("cases.csv"), "DE-BE", "DE", ascertainment = "rodiah",
                                         chains = 2, warmup = 50, draws = 11, seed = 7, engine = "stanli")
              writeBin(as.vector(fit$posterior$scaling), "scaling.bin")
              cat(dim(fit$posterior$scaling), names(dimnames(fit$posterior$scaling)))"""
    (run.folder / "fit.R").write_text(code)
    assert run("Rscript", "fit.R") == "11 2 8 3 iteration chain week age"
    theirs = np.fromfile(run.folder / "scaling.bin").reshape((11, 2, 8, 3), order="F")
    np.testing.assert_array_equal(theirs, fit.scaling().transpose("draw", "chain", "week", "age"))


@pytest.mark.parametrize("version", [1, 2])
def test_a_fit_of_every_format_opens_in_r_with_its_model(run, version):
    path = SOURCE.parents[1] / f"tests/fixtures/seirs_format_{version}.nc"
    code = """fit <- pystratr::read_fit(commandArgs(TRUE))
              cat(sum(fit$posterior$infections), sum(pystratr::get_draws(fit, "contributions")), "\\n")
              cat(pystratr::model_file(fit))"""
    (run.folder / "open.R").write_text(code)
    totals, text = run("Rscript", "open.R", path).split("\n", 1)
    fit = ps.load(path)
    assert [float(total) for total in totals.split()] == pytest.approx(
        [float(fit.infections().sum())] * 2, rel=1e-3
    )
    assert text == fit.model_file()


def test_lintr_is_clean(run):
    assert run("Rscript", "-e", "print(lintr::lint_package(commandArgs(TRUE)))", SOURCE) == ""


def test_r_cmd_check_gives_no_error_or_warning(run):
    """This also runs the package's examples, its testthat tests and, while building, its vignette."""
    run("R", "CMD", "build", SOURCE)
    (archive,) = run.folder.glob("pystratr_*.tar.gz")
    out = run("R", "CMD", "check", "--no-manual", "--no-vignettes", archive)
    assert "Status: OK" in out, out
