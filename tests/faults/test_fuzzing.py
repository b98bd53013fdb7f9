"""Damaged files give a result or an InputError: no other error, no crash, and no run on memory or time."""

import subprocess
import sys
from pathlib import Path

import pytest

FUZZER = Path(__file__).parents[1] / "support" / "fuzzer.py"


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on memory")
@pytest.mark.parametrize(
    ("kind", "count"), {"tables": 1500, "R files": 1000, "model files": 1000, "saved fits": 60}.items()
)
def test_fuzzing_gives_a_result_or_an_input_error(kind, count, tmp_path):
    done = subprocess.run(
        [sys.executable, FUZZER, kind, tmp_path, "0", str(count)], capture_output=True, text=True, check=False
    )
    lines = done.stdout.splitlines()
    assert done.returncode == 0, f"case {lines[-1:]}: {done.stderr[-3000:]}"
    assert not [line for line in lines if line.startswith("FAULT")]
    results, refusals = map(int, lines[-1].split())
    assert results + refusals == count
    assert min(results, refusals) > count / 50  # The damage is neither always harmless nor always plain.


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps on memory")
def test_a_file_in_which_hdf5_loops_is_refused(tmp_path):
    done = subprocess.run(
        [sys.executable, FUZZER, "saved fits", tmp_path, "133", "1"], capture_output=True, check=True
    )
    assert done.stdout.split()[-2:] == [b"0", b"1"]
