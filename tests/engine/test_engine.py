"""The engines. The programs of the compartment models are compiled once, into the user's cache."""

import logging
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import pystrat as ps
from pystrat import engine
from pystrat.engine import choice
from pystrat.models.results.result import labelled
from tests.support import epidemics
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.ConvergenceWarning", "ignore::pystrat.DataWarning")

TINY = ps.Sampler(chains=2, warmup=30, draws=10, progress=False)


@pytest.fixture(scope="module")
def executable():
    built = choice.executable("drifting", "auto")
    return built[0] if built else pytest.skip("needs CmdStan, or httpstan and a C++ compiler")


@pytest.fixture
def bare_machine(monkeypatch, tmp_path):
    """No CmdStan, no compiler and an empty cache."""
    for name in ("CMDSTAN", "CXX", "PYSTRAT_ENGINE"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PYSTRAT_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("PATH", str(tmp_path))


@pytest.fixture
def toy(tmp_path):
    path = tmp_path / "toy.stan"
    path.write_text("""
        data { real sd; }
        parameters { real<lower=0> s; array[2] matrix[3, 4] m; }
        model {
          s ~ lognormal(0, 1);
          for (i in 1:2) for (j in 1:3) for (k in 1:4) m[i, j, k] ~ normal(100 * i + 10 * j + k, sd);
        }
        generated quantities { array[2] matrix[3, 4] scaled; for (i in 1:2) scaled[i] = s * m[i]; }
    """)
    return path


def test_axes_keep_their_order_in_sampling_and_simulation(toy):
    run = engine.sample(toy, {"sd": 0.01}, sampler=epidemics.QUICK, seed=mc.SEED, engine="stanli")
    i, j, k = np.indices((2, 3, 4)) + 1
    mc.near(
        labelled(run.variables["m"], i=range(2), j=range(3), k=range(4)),
        mc.mean,
        100 * i + 10 * j + k,
        planted=1.0001,
    )
    draws = {name: run.variables[name][1] for name in ("m", "s")}
    np.testing.assert_allclose(engine.simulate(toy, {"sd": 1.0}, draws)["scaled"], run.variables["scaled"][1])
    with pytest.raises(ps.EngineError, match="per draw"):
        engine.simulate(toy, {"sd": 1.0}, draws | {"m": draws["m"].swapaxes(2, 3)})


def test_the_engines_agree(executable, small_fit, monkeypatch):
    monkeypatch.delenv("PYSTRAT_ENGINE", raising=False)
    interpreted, _ = small_fit
    model = epidemics.model(ascertainment=epidemics.ratios(2.0, sd=0.15))
    compiled = model.fit(
        interpreted.groups["observed_data"]["cases"], sampler=epidemics.QUICK, seed=mc.SEED + 100
    )
    assert compiled.attrs["engine"] == "cmdstanpy"
    assert not logging.getLogger("cmdstanpy").filters
    for name, draws in interpreted.posterior.items():
        both = np.log(draws), np.log(compiled.posterior[name])
        shifted = lambda logs: logs + 0.8 * mc.sd(logs)  # noqa: E731
        mc.near(both, lambda ours, theirs: mc.mean(ours) - mc.mean(theirs), 0, planted=shifted)
        mc.near(
            both, lambda ours, theirs: np.log((mc.sd(ours) + 1e-12) / (mc.sd(theirs) + 1e-12)), 0, planted=2.5
        )


@pytest.mark.slow
def test_our_main_refuses_what_it_does_not_know(executable):
    if executable != choice.compiled_already("drifting"):
        pytest.skip("CmdStan's own main is in use")
    done = subprocess.run([executable, "method=optimize"], capture_output=True, text=True, check=False)
    assert done.returncode == 1
    assert "does not know the argument method=optimize" in done.stderr


@pytest.mark.slow
def test_a_failing_chain_gives_stans_message(executable):
    with pytest.raises(ps.EngineError, match=r"(?s)Stan failed in chain.*variable name=A"):
        engine.sample("drifting", {"W": 3}, sampler=TINY, seed=mc.SEED, engine="cmdstanpy")


@pytest.mark.slow
def test_without_a_compiler_stanli_takes_over(bare_machine, toy, cli):
    assert engine.sample(toy, {"sd": 1.0}, sampler=TINY, seed=mc.SEED).engine == "stanli"
    with pytest.raises(ps.EngineError, match="install_cmdstan"):
        engine.sample(toy, {"sd": 1.0}, sampler=TINY, seed=mc.SEED, engine="cmdstanpy")
    status, out, _ = cli("doctor")
    assert status == 0
    assert "Fits will use stanli" in out
    assert "apt-get install g++" in out or "pip install httpstan" in out


def test_doctor_fails_when_the_chosen_engine_cannot_run(bare_machine, monkeypatch, cli):
    monkeypatch.setenv("PYSTRAT_ENGINE", "cmdstan")
    status, out, _ = cli("doctor")
    assert status == 1
    assert "PYSTRAT_ENGINE asks for cmdstan" in out


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["cmdstanpy", "stanli"])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_the_chains_and_leaves_nothing(name, number, request, tmp_path):
    if name == "cmdstanpy":
        request.getfixturevalue("executable")
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    # The handler is set anew because a shell's background jobs inherit an ignored SIGINT.
    code = "import signal; signal.signal(2, signal.default_int_handler); from pystrat.cli.main import main; main()"
    command = [
        sys.executable,
        "-c",
        code,
        "demo",
        "-o",
        tmp_path / "out",
        "--engine",
        name,
        "--draws",
        "20000",
    ]
    process = psutil.Popen(
        command, env=os.environ | {"TMPDIR": str(scratch)}, stderr=subprocess.PIPE, text=True
    )
    try:
        for line in process.stderr:
            if line.startswith("Sampling"):
                break
        time.sleep(2)
        chains = process.children()
        assert bool(chains) == (name == "cmdstanpy")
        process.send_signal(number)
        _, rest = process.communicate(timeout=60)
    finally:
        if process.poll() is None:
            process.kill()
    assert process.returncode == 130
    assert "Traceback" not in rest
    assert not any(chain.is_running() for chain in chains)
    assert not list(scratch.iterdir())
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(("draws", "most"), [(1, 5), (7, 1), (250, 250), (1001, 90)])
def test_shared_work_covers_each_draw_once_in_order_under_the_callers_engine(
    monkeypatch, compiled, draws, most
):
    monkeypatch.setattr("pystrat.engine.choice.compiled_already", lambda _: compiled)
    with engine.using("embedded"):
        parts = engine.shared_out(lambda some: (range(draws)[some], engine.choice.current()), draws, most)
    assert [draw for part, _ in parts for draw in part] == list(range(draws))
    assert all(0 < len(part) <= most and name == "embedded" for part, name in parts)
