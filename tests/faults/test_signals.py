"""A signal can come at any moment, and libraries then print errors that are nobody's fault."""

import subprocess
import sys

import pytest

SCRIPT = """
import signal, sys
from pystrat.core import signals

def stop():
    if sys.argv[2] == "signal":
        signal.raise_signal(signal.SIGTERM)
    raise ValueError

class Constructor:
    def __init__(self):
        stop()
        self.file = None

    def __del__(self):
        self.file

def extension():  # As NumPy's import_array does.
    try:
        stop()
    except BaseException:
        sys.excepthook(*sys.exc_info())
    raise ImportError

try:
    with signals.interruptible():
        globals()[sys.argv[1]]()
except KeyboardInterrupt:
    sys.exit(130)
except Exception:
    sys.exit(1)
"""


@pytest.mark.parametrize("place", ["Constructor", "extension"])
@pytest.mark.parametrize(("cause", "status", "shown"), [("signal", 130, False), ("error", 1, True)])
def test_only_the_errors_that_follow_a_signal_are_hidden(place, cause, status, shown):
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, place, cause], capture_output=True, text=True, check=False
    )
    assert (done.returncode, "Traceback" in done.stderr) == (status, shown), done.stderr
