"""Finding toolchains and compiling with them. A stand-in for CmdStan fails in ways that a real one seldom does."""

import contextlib
import importlib.metadata
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import psutil
import pytest

import pystrat as ps
from pystrat import engine
from pystrat.engine import building, choice, instructions, progress, toolchains
from pystrat.engine.served import Served
from pystrat.models.results.result import labelled
from tests.support import monte_carlo as mc
from tests.support import suites

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="needs make")

TINY = ps.Sampler(chains=1, warmup=100, draws=400, progress=False)
# The recipe links a program. CMDSTAN_MAIN is empty unless pystrat's main takes the place of CmdStan's.
MAKEFILE = """\
-include make/local
CMDSTAN_VERSION := 2.39.0
%/main.o:
\techo code > $@
%.hpp: %.stan
\t: > $@
%.o: %.hpp
\t: > $@
%: %.stan
\techo built >> ../log
\t{recipe}
\techo '#!/bin/sh' > $@; {chmod} +x $@
"""


@pytest.fixture
def toy(tmp_path):
    """Its one normal parameter has the mean 3, by way of a function that has written-out derivatives."""
    path = tmp_path / "toy.stan"
    path.write_text("""
        functions {
        #include model/dynamics.stan
        }
        transformed data {
          // Nobody is infected, so the one measure counts the x people who start.
          array[1] matrix[1, 1] none = {[[0]]};
          array[1] matrix[1, 2] rate = {[[0, 0]]};
          matrix[2, 1] zeros = [[0], [0]], spreads = [[0], [1]];
          matrix[1, 1] one = [[1]];
        }
        parameters { real x; }
        model {
          run_epidemic([[x]], one, rep_vector(0, 0), 0, rate, {1}, none, none, {1}, {1}, {1, 1}, spreads, one, zeros,
                       zeros, one, none[1], none[1], rep_vector(0, 1), 1.0, 1)[1, 1] ~ normal(3, 1);
        }
    """)
    return path


@pytest.fixture
def cmdstan(tmp_path, monkeypatch):
    """Install the stand-in, with an empty cache. Both have a space in their path."""
    home = tmp_path / "my cmdstan"
    for name in ("CXX", "MAKE", "PYSTRAT_ENGINE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("CMDSTAN", str(home))
    monkeypatch.setenv("PYSTRAT_CACHE", str(tmp_path / "my cache"))

    def install(recipe, compiler="true"):
        for name in ("bin/stanc", "make/local"):
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).touch()
        (home / "makefile").write_text(MAKEFILE.format(recipe=recipe, chmod=shutil.which("chmod")))
        monkeypatch.setenv("CXX", compiler)
        return home

    with suites.unguarded():
        yield install


@pytest.fixture
def no_embedded(monkeypatch):
    def find():
        raise ps.EngineError("httpstan is not installed.")

    monkeypatch.setattr(toolchains.Embedded, "find", find)


@pytest.fixture(scope="module")
def embedded():
    try:
        found = toolchains.Embedded.find()
        found.check()
    except ps.EngineError as error:
        pytest.skip(str(error))
    return found


def builds(tmp_path):
    return (tmp_path / "log").read_text().count("built")


def test_a_real_cmdstan_builds_our_derivatives_and_main_without_a_change_to_its_folder(
    toy, tmp_path, monkeypatch
):
    if not (named := os.environ.get("TEST_CMDSTAN")):
        pytest.skip("needs a built CmdStan: set TEST_CMDSTAN to its folder")
    real, home = Path(named).resolve(), tmp_path / "my cmdstan"
    shutil.copytree(real / "make", home / "make")
    for part in set(real.iterdir()) - {real / "make"}:
        (home / part.name).symlink_to(part)
    with (home / "make/local").open("a") as local:  # Each would have make write into CmdStan's folder.
        local.write("\nSTAN_THREADS=true\nSTAN_NO_RANGE_CHECKS=true\nPRECOMPILED_HEADERS=true\nO=1\n")
    monkeypatch.setenv("CMDSTAN", str(home))
    monkeypatch.setenv("CXX", f"{os.environ.get('CXX', 'g++')} -pipe")
    monkeypatch.setenv("PYSTRAT_CACHE", str(tmp_path / "my cache"))
    monkeypatch.delenv("PYSTRAT_ENGINE", raising=False)

    def files():
        return {path: path.lstat().st_mtime_ns for folder in (real, home) for path in folder.rglob("*")}

    before = files()
    run = engine.sample(toy, {}, sampler=TINY, seed=mc.SEED)
    assert run.toolchain.startswith("CmdStan")
    assert files() == before
    mc.near(labelled(run.variables["x"]), mc.mean, 3, planted=1.4)
    built = choice.compiled_already(toy)  # Or stanli would find the mode and all that is derived.
    assert built == toolchains.CmdStan.find().ready(toy)
    assert b"native" in built.read_bytes()
    with contextlib.closing(Served(built, {})) as served:
        value, gradient = served.gradient(np.array([1.0]))
    assert (value, *gradient) == pytest.approx((-2, 2))


@pytest.mark.slow
def test_two_processes_compile_once(cmdstan, tmp_path):
    cmdstan("sleep 2; touch $@")
    code = "from pystrat.engine import choice; print(choice.executable('drifting', None)[0])"
    with ThreadPoolExecutor(2) as pool:
        paths = list(pool.map(subprocess.check_output, [[sys.executable, "-c", code]] * 2))
    assert paths[0] == paths[1]
    assert builds(tmp_path) == 1


HARMS = {
    "empty": lambda path: path.write_bytes(b""),
    "cut short": lambda path: path.write_bytes(Path(shutil.which("make")).read_bytes()[:5000]),
    "no program": lambda path: path.write_bytes(bytes(5000)),
    "not executable": lambda path: path.chmod(0o644),
    "lost library": lambda path: path.write_text("#!/bin/sh\necho no libtbb.so.2 >&2; exit 127\n"),
}


@pytest.mark.slow
@pytest.mark.parametrize(("harm", "name"), [*((harm, "drifting") for harm in HARMS), ("empty", "simulate")])
def test_a_damaged_program_is_named_by_doctor_and_compiled_again(cmdstan, no_embedded, cli, harm, name):
    cmdstan("true")
    engine.prepare("drifting", None, "simulate")
    sound = (built := choice.compiled_already(name)).read_bytes()
    assert "damaged program" not in cli("doctor")[1]
    HARMS[harm](built)
    assert f"damaged program   {built}: " in cli("doctor")[1]
    assert choice.compiled_already(name) is None  # So stanli evaluates a saved fit.
    assert engine.prepare("drifting", None, "simulate") == "cmdstan"
    assert (choice.compiled_already(name), built.read_bytes()) == (built, sound)


def test_a_new_program_that_cannot_start_is_not_compiled_again_and_again(cmdstan, no_embedded, tmp_path):
    makefile = cmdstan("true") / "makefile"
    makefile.write_text(makefile.read_text().replace("+x", "-x"))  # As on a disk that allows no programs.
    for reason in ("where programs may be run", "failed to compile before"):
        with pytest.warns(UserWarning, match=reason):
            assert engine.prepare("drifting", None) == "stanli"
        assert builds(tmp_path) == 2  # With our derivatives, and without.


def test_cmdstan_also_compiles_what_a_fit_evaluates(cmdstan):
    cmdstan("touch $@")
    with engine.using(engine.prepare("drifting", None, "simulate")):
        assert [choice.compiled_already(name).name for name in ("drifting", "simulate")] == [
            "drifting",
            "simulate",
        ]


def test_a_cmdstan_that_refuses_our_derivatives_uses_its_own(cmdstan, toy, tmp_path, cli):
    cmdstan('test -z "$(CMDSTAN_MAIN)" && touch $@')
    for name in (None, None, "cmdstan"):
        with pytest.warns(UserWarning, match="without pystrat's faster derivatives"):
            assert engine.prepare("drifting", name) == "cmdstan"
    assert builds(tmp_path) == 2
    with engine.using("cmdstan"):
        assert choice.compiled_already("drifting") is None  # CmdStan's own main serves nothing.
    assert "without pystrat's faster derivatives; compiled" in cli("doctor")[1]


def test_a_failed_compile_is_remembered_until_the_engine_is_named(cmdstan, no_embedded, tmp_path, cli):
    cmdstan("touch $@; echo no such header >&2; test -e ../mended")
    assert "Fits will use cmdstanpy (cmdstan)" in cli("doctor")[1]
    for reason in ("no such header", "failed to compile before"):
        with pytest.warns(UserWarning, match=f"(?s)CmdStan 2.39.0 did not work.*{reason}"):
            assert engine.prepare("drifting", None) == "stanli"
        assert builds(tmp_path) == 2  # With our derivatives, and without.
    assert not list((tmp_path / "my cache").rglob("drifting"))
    assert "Fits will use stanli" in cli("doctor")[1]
    (tmp_path / "mended").touch()
    assert engine.prepare("drifting", "cmdstan") == engine.prepare("drifting", None) == "cmdstan"


def test_deleting_the_note_that_a_warning_names_is_enough_to_try_again(cmdstan, tmp_path):
    makefile = cmdstan("touch $@") / "makefile"
    sound = makefile.read_text()
    makefile.write_text(sound.replace("%/main.o:\n", "%/main.o:\n\tfalse\n"))
    with pytest.warns(UserWarning, match="without pystrat's faster derivatives") as caught:
        engine.prepare("drifting", None)
    makefile.write_text(sound)
    Path(re.search(r"; (.*) says why", str(caught[0].message))[1]).unlink()
    with engine.using(engine.prepare("drifting", None)):
        assert choice.compiled_already("drifting").is_relative_to(tmp_path)


def test_a_full_disk_is_not_held_against_the_compiler(cmdstan, no_embedded, tmp_path):
    cmdstan("test -e ../mended && touch $@ || (echo No space left on device >&2; false)")
    with pytest.warns(UserWarning, match="No space left"):
        assert engine.prepare("drifting", None) == "stanli"
    (tmp_path / "mended").touch()
    assert engine.prepare("drifting", None) == "cmdstan"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("variable", "reason"), [("CXX", "CXX=absent -O2 was not"), ("MAKE", "MAKE=absent -O2 was not")]
)
def test_doctor_and_fits_agree_on_a_missing_tool(cmdstan, no_embedded, monkeypatch, cli, variable, reason):
    cmdstan("touch $@")
    monkeypatch.setenv(variable, "absent -O2")
    with pytest.warns(UserWarning, match=reason):
        assert engine.prepare("drifting", None) == "stanli"
    assert reason in cli("doctor")[1]
    assert "Fits will use stanli" in cli("doctor")[1]


def test_doctor_tries_the_compiler_that_make_local_names(cmdstan, no_embedded, cli):
    (cmdstan("touch $@") / "make/local").write_text("CXX = false -O2  # broken\n")
    assert "false failed" in cli("doctor")[1]


def test_mingw32_make_serves_where_it_is_the_only_one(cmdstan, tmp_path, monkeypatch):
    cmdstan(": > $@", shutil.which("true"))
    (tmp_path / "mingw32-make").symlink_to(shutil.which("make"))
    monkeypatch.setenv("PATH", str(tmp_path))
    assert engine.prepare("drifting", None) == "cmdstan"


def test_the_embedded_toolchain_takes_a_compiler_with_flags(embedded, toy, monkeypatch):
    monkeypatch.setenv("CXX", f"'{embedded.compiler[0]}' -DONE=\"a b\"")
    flagged = toolchains.Embedded.find()
    assert flagged.compiler == (embedded.compiler[0], "-DONE=a b")
    assert flagged.executable(toy) != embedded.executable(toy)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("call", "compiles"), [("stan::math::owens_t(0.5, 0.5)", 1), ("owens_t(0.5, 0.5)", 2)]
)
def test_all_of_stans_headers_are_read_only_if_those_that_the_code_names_are_too_few(
    embedded, call, compiles, tmp_path
):
    code = tmp_path / "code.cpp"
    code.write_text(
        f"#include <stan/math/prim.hpp>\nusing namespace stan::math;\ndouble f() {{ return {call}; }}"
    )
    with building.Workshop() as shop, mock.patch.object(shop, "run", wraps=shop.run) as run:
        embedded._object(shop, code, tmp_path / "code.o")
    assert run.call_count == compiles
    assert (tmp_path / "code.o").stat().st_size


def test_a_stan_too_old_for_cmdstanpy_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "include/stan").mkdir(parents=True)
    (tmp_path / "include/stan/version.hpp").write_text("#define STAN_MAJOR 2\n#define STAN_MINOR 35\n")
    monkeypatch.setattr(
        toolchains.Embedded, "find", lambda: toolchains.Embedded(tmp_path, "4.13.0", ("g++",))
    )
    monkeypatch.setattr(importlib.metadata, "version", lambda _: "2.0.0")
    monkeypatch.setenv("CMDSTAN", str(tmp_path))
    with pytest.warns(UserWarning, match=r"has Stan 2\.35, and with cmdstanpy 2\.0\.0.*cmdstanpy<2"):
        assert engine.prepare("drifting", "auto") == "stanli"


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
def test_termination_ends_a_compile_and_is_not_remembered(cmdstan, tmp_path):
    cmdstan("touch $$TMPDIR/assembly; sh -c 'sleep 300'")
    (scratch := tmp_path / "tmp").mkdir()
    code = "from pystrat import engine; engine.prepare('drifting', None)"
    process = psutil.Popen([sys.executable, "-c", code], env=os.environ | {"TMPDIR": str(scratch)})
    try:
        for _ in range(600):
            if "sleep" in [child.name() for child in process.children(recursive=True)]:
                break
            time.sleep(0.1)
        children = process.children(recursive=True)
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    finally:
        if process.is_running():
            process.kill()
    assert children
    assert not [one for one in psutil.wait_procs(children, 5)[1] if one.status() != psutil.STATUS_ZOMBIE]
    assert not list(scratch.iterdir())
    assert {path.name for path in (tmp_path / "my cache").glob("stan/*/*")} <= {"lock", "main.o"}


def test_a_small_fit_waits_for_no_compiler_unless_it_is_one_of_many(cmdstan, no_embedded, tmp_path, capsys):
    cmdstan("true")
    with progress.display(True):
        assert [engine.prepare("drifting", None, small=True) for _ in range(2)] == ["stanli"] * 2
    assert capsys.readouterr().err.count("the same seed gives other draws") == 1
    assert not (tmp_path / "log").exists()
    with choice.among_many():
        assert engine.prepare("drifting", None, small=True) == "cmdstan"
    assert engine.prepare("drifting", None, small=True) == "cmdstan"


def test_numpy_finds_the_instructions_that_linux_lists():
    found = set(instructions._found_by_numpy())
    assert [
        name for name, needed in instructions.SETS.items() if set(needed) <= found
    ] == instructions.usable()
