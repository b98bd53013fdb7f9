"""Programs that come compiled, and commands that must not wait for a compiler."""

import os

import pytest

import pystrat as ps
from pystrat import engine
from pystrat.engine import bundled, choice, instructions, toolchains

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the stand-ins are shell scripts")


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """An empty cache, and a compiler that must not be asked to build."""
    monkeypatch.setenv("PYSTRAT_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("PYSTRAT_ENGINE", raising=False)
    for kind in (toolchains.Embedded, toolchains.CmdStan):
        monkeypatch.setattr(kind, "build", lambda *_: pytest.fail("it compiles"))
    monkeypatch.setattr(bundled, "FOLDER", tmp_path / "programs")


@pytest.fixture
def wheel(fresh, tmp_path):
    for level in instructions.SETS:
        (bundled.FOLDER / level).mkdir(parents=True)
        for name in ["drifting"] + ["trend"] * (level == "baseline"):
            (bundled.FOLDER / level / name).write_text("#!/bin/sh\n")
            (bundled.FOLDER / level / name).chmod(0o755)
    (bundled.FOLDER / bundled.STAN_VERSION).write_text("2.40")


@pytest.mark.parametrize(
    ("features", "level"),
    [
        ("sse2 avx", "baseline"),
        ("avx2 fma avx512f", "avx2"),
        ("avx2 fma avx512f avx512dq avx512vl avx512bw", "avx512"),
    ],
)
def test_the_fastest_build_that_the_processor_can_run_is_picked(wheel, monkeypatch, cli, features, level):
    monkeypatch.setattr(instructions, "features", lambda: features)
    assert choice.executable("drifting", None)[0] == bundled.FOLDER / level / "drifting"
    assert choice.executable("trend", "cmdstanpy")[0] == bundled.FOLDER / "baseline" / "trend"
    assert choice.without_compiling("drifting", None) == "bundled"
    assert cli("compile", "trend")[1] == "trend: ready, with the bundled programs (Stan 2.40)\n"


def test_a_program_that_does_not_load_is_passed_over_with_the_reason(wheel, monkeypatch):
    (bundled.FOLDER / "baseline/trend").write_text("#!/bin/sh\necho GLIBC is too old >&2; exit 1\n")
    monkeypatch.setitem(choice._TOOLCHAINS, "auto", (bundled.Bundled,))
    with pytest.warns(UserWarning, match="GLIBC is too old"):
        assert engine.prepare("trend", None) == "stanli"
    with pytest.raises(ps.EngineError, match="no executable of nowcast"):
        engine.prepare("nowcast", "bundled")


def test_a_damaged_program_gives_way_to_another_build_or_engine(wheel, monkeypatch):
    monkeypatch.setattr(instructions, "features", lambda: "avx2 fma")
    (bundled.FOLDER / "avx2/drifting").write_bytes(b"")
    assert choice.compiled_already("drifting") == bundled.FOLDER / "baseline/drifting"
    (bundled.FOLDER / "baseline/drifting").write_bytes(b"")
    assert choice.without_compiling("drifting", None) == "stanli"
    with pytest.raises(ps.EngineError, match=r"cut short\. Install pystrat again"):
        engine.prepare("drifting", "bundled")


@pytest.mark.slow
def test_the_demo_never_waits_for_a_compiler(fresh, cli, tmp_path):
    status, _, err = cli("demo", "--chains", 1, "--warmup", 1, "--draws", 4, "-o", tmp_path / "out")
    assert (status, ps.load(tmp_path / "out/fit.nc").attrs["engine"]) == (0, "stanli")
    assert "pystrat compile" in err and "2020-W22" in err
    assert choice.without_compiling("drifting", "embedded") == "embedded"
