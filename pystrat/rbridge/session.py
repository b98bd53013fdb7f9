"""Start R through rpy2, or say what is missing."""

import functools
import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from pystrat.core import resources
from pystrat.core.errors import EngineError

_GET_R = "Install R (Debian: apt-get install r-base-core r-base-dev r-cran-posterior r-cran-loo)"
_NEW_R = (4, 5)  # rpy2 3.6 needs functions that came with it, and rpy2 3.5 does not keep up with it.


def r_version() -> tuple[int, ...] | None:
    """Ask the R that rpy2 would use for its version."""
    home = os.environ.get("R_HOME")
    program = shutil.which("R", path=str(Path(home) / "bin") if home else None)
    if program is None:
        return None
    output = subprocess.run([program, "--version"], capture_output=True, text=True, check=False)
    found = re.search(r"(\d+)\.(\d+)\.(\d+)", output.stdout + output.stderr)
    return tuple(map(int, found.groups())) if found else None


def explain(r: tuple[int, ...] | None, rpy2: str | None, error: str) -> str:
    """Say why the bridge does not start with these versions, and what to do."""
    if r is None:
        return f"R was not found. {_GET_R}; `pystrat doctor` then names the rpy2 that suits it."
    old_r = r < _NEW_R
    wanted, extra = ("rpy2>=3.5.17,<3.6", "r-old") if old_r else ("rpy2>=3.6", "r")
    remedy = f"For this R, run pip install '{wanted}', as the extra `{extra}` does."
    if rpy2 is None:
        return f"rpy2 is not installed. {remedy}"
    if old_r == rpy2.startswith("3.5."):
        remedy = f"If R has changed since, run pip install --force-reinstall --no-cache-dir rpy2=={rpy2}."
    return f"rpy2 {rpy2} does not load with R {'.'.join(map(str, r))} ({error}). {remedy}"


def _rpy2_version() -> str | None:
    try:
        return importlib.metadata.version("rpy2")
    except importlib.metadata.PackageNotFoundError:
        return None


def status() -> tuple[bool, str]:
    """Try the bridge in another process, where a crash does no harm."""
    r, rpy2 = r_version(), _rpy2_version()
    if r is None or rpy2 is None:
        return False, explain(r, rpy2, "")
    trial = subprocess.run(
        [sys.executable, "-c", "import rpy2.robjects"], capture_output=True, text=True, check=False
    )
    if trial.returncode:
        return False, explain(r, rpy2, (trial.stderr.strip() or "it crashed").splitlines()[-1])
    return True, f"R {'.'.join(map(str, r))} with rpy2 {rpy2}"


@functools.cache
def robjects() -> Any:
    """Return ``rpy2.robjects``."""
    try:
        from rpy2 import robjects as module
    except Exception as error:  # rpy2 raises many kinds, depending on what is missing.
        raise EngineError(
            f"The R bridge cannot start: {explain(r_version(), _rpy2_version(), str(error))}"
        ) from error
    return module


@functools.cache
def _shared_code() -> Any:
    base = robjects().baseenv
    environment = base["new.env"](parent=base)
    base["sys.source"](str(resources.R_CODE / "convert.R"), envir=environment)
    return environment


def call(function: str, *arguments: Any, **named: Any) -> Any:
    """Call a function of base R, of the R package's ``convert.R``, or ``package::function``."""
    r = robjects()
    with r.default_converter.context():  # The user's own converters must not turn results back.
        package, _, name = function.rpartition("::")
        if package and not r.baseenv["requireNamespace"](package, quietly=True)[0]:
            raise EngineError(f'The R package {package} is missing. In R, run install.packages("{package}").')
        found = r.baseenv["::"](package, name) if package else _shared_code().find(name)
        return found(*arguments, **named)
