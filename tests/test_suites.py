"""The split into a quick suite and a slow one, tried on a small suite of its own."""

import os
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pystrat import engine
from tests.support import monte_carlo as mc

TESTS = """
import contextlib, subprocess, sys
import pytest
from pystrat import engine

def test_plain(): pass

@pytest.mark.slow
def test_marked(): pass

@pytest.mark.statistical
def test_statistical(): pass

def test_samples():
    with contextlib.suppress(Exception):
        engine.sample("trend", {}, seed=1)

@pytest.fixture(scope="module")
def built(tmp_path_factory):
    with engine.building.Workshop() as shop:
        shop.cached(tmp_path_factory.mktemp("cache") / "program", print)

def test_compiles(built): pass

def test_child():
    subprocess.run([sys.executable, "-c", "from pystrat.engine import sample; sample('trend', {}, seed=1)"])
"""
QUICK, SLOW = {"plain", "samples", "compiles", "child"}, {"marked", "statistical"}


@pytest.fixture
def run(tmp_path, monkeypatch):
    (tmp_path / "test_some.py").write_text(TESTS)
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)
    command = [sys.executable, "-m", "pytest", "-p", "tests.support.suites", "-q"]
    return lambda *words: (
        subprocess.run([*command, *words], cwd=tmp_path, capture_output=True, text=True).stdout
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "wanted"),
    [
        ([], QUICK),
        (["--slow"], SLOW),
        (["--all"], QUICK | SLOW),
        (["test_some.py"], QUICK | SLOW),
        (["--quick", "test_some.py"], QUICK),
        (["-k", "marked"], {"marked"}),
    ],
)
def test_the_command_line_picks_the_tests(run, words, wanted):
    assert set(re.findall(r"::test_(\w+)", run("--collect-only", *words))) == wanted


@pytest.mark.slow
def test_an_unmarked_test_that_samples_or_compiles_is_told_to_mark_itself(run):
    printed = run()
    told = re.findall(r"^test_(\w+) (\w+) .*Mark it with @pytest\.mark\.slow", printed, re.MULTILINE)
    assert dict(told) == {"samples": "samples", "compiles": "compiles", "child": "samples"}
    assert "2 failed, 1 passed, 2 deselected" in printed and "1 error" in printed


def test_a_quick_test_that_gives_no_seed_gets_the_same_one_each_time():
    assert engine.choose_seed(None) == random.Random(mc.SEED).randrange(2**31)
