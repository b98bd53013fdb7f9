import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

SCRIPT = """
import os, resource, signal, sys, warnings
from pystrat import read_counts

warnings.simplefilter("ignore")
for spare in (2, 6, 15, 30, 45, 60, 90, 150, 200, 230, 260, 2000):
    if not (child := os.fork()):
        signal.alarm(100)
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + spare * 2**20,) * 2)
        try:
            print(read_counts(sys.argv[1], daily=True).sum().item(), flush=True)
        except BaseException as error:
            print(repr(error), flush=True)
        os._exit(0)
    if status := os.waitpid(child, 0)[1]:
        print("status", status, flush=True)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="limits the address space as Linux does")
def test_running_out_of_memory_is_an_error_wherever_it_happens(tmp_path, monkeypatch):
    # Arrow's own allocator reserves a gigabyte at once, which would hide the later steps.
    monkeypatch.setenv("ARROW_DEFAULT_MEMORY_POOL", "system")
    names = [f"k{number:x}" for number in np.random.default_rng(0).integers(2**60, size=300_000)]
    pd.DataFrame({"id": names, "date": "2024-01-01", "age": 5}).to_csv(tmp_path / "t.csv", index=False)
    lines = subprocess.check_output(
        [sys.executable, "-c", SCRIPT, tmp_path / "t.csv"], text=True
    ).splitlines()
    refused = [
        line.startswith("InputError") and "t.csv: there is not enough memory" in line for line in lines
    ]
    assert (len(lines), refused[0], refused[-1]) == (12, True, False), lines
    assert {line for line, error in zip(lines, refused, strict=True) if not error} == {"300000.0"}
