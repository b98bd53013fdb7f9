"""Many fits on a Dask scheduler and a worker that are processes of their own, in other folders, on loopback."""

import contextlib
import json
import socket
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest

import pystrat as ps
from pystrat.analysis import executors, workplace
from pystrat.core.errors import muted, notice
from tests.support import epidemics

pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::pystrat.ConvergenceWarning", "ignore::pystrat.DataWarning")


@contextlib.contextmanager
def running(folder, part, *options):
    folder.mkdir(exist_ok=True)
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with subprocess.Popen(
        [sys.executable, "-m", f"distributed.cli.dask_{part}", *local, *options], cwd=folder
    ) as process:
        try:
            yield
        finally:
            process.kill()


@pytest.fixture
def scheduler(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with running(tmp_path / "scheduler", "scheduler", "--port", str(port), "--scheduler-file", "up.json"):
        for _ in range(600):
            with contextlib.suppress(OSError, ValueError):
                address = json.loads((tmp_path / "scheduler/up.json").read_text())["address"]
                break
            time.sleep(0.1)
        yield address


@pytest.mark.slow
def test_a_late_worker_elsewhere_reads_the_callers_files_and_keeps_notices_apart(
    scheduler, tmp_path, monkeypatch, cli
):
    for name, factor in (("caller", 1), ("worker", 5)):
        (tmp_path / name).mkdir()
        (factor * epidemics.CONTACTS).to_pandas().to_csv(tmp_path / name / "contacts.csv")
    monkeypatch.chdir(tmp_path / "caller")
    cases = epidemics.simulated(count=5)[0]
    cases.expand_dims(area=["North"]).to_dataframe("cases").to_csv("cases.csv")
    epidemics.POPULATION.expand_dims(area=["North"]).to_dataframe("population").to_csv("people.csv")

    def talking(name, other):
        def job(seed):
            Path(name).touch()
            for _ in range(600):  # Until both run.
                if Path(other).exists():
                    break
                time.sleep(0.05)
            for _ in range(20):
                notice(f"about {name}")
                with muted():
                    time.sleep(0.005)
                    notice("muted")
            warnings.warn(f"{name} again", ps.DataWarning, stacklevel=1)
            return pd.DataFrame({"together": [Path(other).exists()]})

        return job

    said, waiting = [], threading.Event()
    monkeypatch.setattr(executors, "say", lambda text: (said.append(text), waiting.set()))
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(1) as side:

        def start_worker():
            waiting.wait(60)
            options = [scheduler, "--nthreads", "2", "--no-nanny", "--local-directory", "."]
            stack.enter_context(running(tmp_path / "worker", "worker", *options))

        side.submit(start_worker)
        with executors.connect(scheduler) as executor:
            table = ps.fit_many({"a": talking("a", "b"), "b": talking("b", "a")}, "talk", executor=executor)
        options = "--population people.csv --contacts contacts.csv --by area --method least-squares --draws 5"
        status, _, err = cli("fit", "cases.csv", *options.split(), "--scheduler", scheduler, "-o", "out")
    assert said == [f"The cluster has no workers, so 2 jobs wait. Start one with: dask worker {scheduler}"]
    assert list(table["message"]) == ["about a a again", "about b b again"]
    assert pd.read_csv("talk/a.csv")["together"].item()
    assert status == 0, err
    assert ps.load("out/North.nc").groups["constant_data"]["contacts"][0, 0] == epidemics.CONTACTS[0, 0]


def test_without_the_callers_folder_a_relative_path_finds_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("contacts.csv").touch()
    with workplace.entered(str(tmp_path / "on another machine")):
        assert not Path("contacts.csv").exists()
    assert Path("contacts.csv").exists()
