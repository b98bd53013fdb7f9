"""Sample from a compiled program through cmdstanpy."""

import contextlib
import json
import logging
import tempfile
import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import FIRST_EXCEPTION, Future, ThreadPoolExecutor, wait
from pathlib import Path
from typing import Any

import numpy as np
import psutil

from pystrat.core import signals
from pystrat.core.errors import EngineError
from pystrat.engine.progress import chain_progress
from pystrat.engine.types import Sampler, Tuning, scratch_folder, write_data

Table = tuple[list[str], np.ndarray]


@contextlib.contextmanager
def _muted() -> Iterator[None]:
    """Hold back cmdstanpy's log during our run alone; its failures reach the user as errors."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("cmdstanpy")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)


class _RowCounter:
    """Count the draws in a chain's growing CSV file."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.position, self.rows = folder, 0, -1  # The header is no draw.

    def __call__(self) -> int:
        for path in self.folder.glob("*.csv"):
            with path.open("rb") as file:
                file.seek(self.position)
                for line in file:
                    if line.endswith(b"\n"):
                        self.position += len(line)
                        self.rows += not line.startswith(b"#")
        return max(self.rows, 0)


def _require_room(scratch: Path) -> None:
    """Find out whether a chain failed for want of space. Stan itself does not notice."""
    largest = max(file.stat().st_size for file in scratch.rglob("*.*"))
    with tempfile.TemporaryFile(dir=scratch) as probe:
        probe.seek(largest)
        probe.write(bytes(1 << 16))


def _table(fit: Any, folder: Path, *, warmup: bool) -> Table:
    """Read one chain's draws. Our own ``main`` leaves the program's variables in a binary file."""
    values = fit.draws(inc_warmup=warmup)[:, 0]
    for path in folder.glob("*.draws"):
        with path.open("rb") as file:
            names = file.readline().decode().split()
            return names, np.frombuffer(file.read()).reshape(len(values), len(names))
    return list(fit.column_names), values


def _stop(jobs: Sequence[Future[Table]], scratch: Path) -> None:
    """End this run's chains. cmdstanpy hands out no process ids, so they are known by their folder."""
    for job in jobs:
        job.cancel()
    while not all(job.done() for job in jobs):
        for child in psutil.Process().children():
            with contextlib.suppress(psutil.Error):
                if any(str(scratch) in argument for argument in child.cmdline()):
                    child.kill()
        time.sleep(0.05)


def sample(
    executable: Path,
    data: Mapping[str, Any],
    sampler: Sampler,
    seed: int,
    inits: Sequence[Mapping[str, Any]] | None,
    tuning: Tuning | None,
) -> Table:
    """Return the column names and values (chain, iteration, column), warm-up included."""
    with _muted(), scratch_folder() as scratch:
        with signals.postponed():  # Importing it makes a temporary folder.
            warnings.filterwarnings("ignore", "IProgress not found")  # We use none of its progress bars.
            import cmdstanpy

        model = cmdstanpy.CmdStanModel(exe_file=executable)
        data_file = write_data(data, scratch)
        folders = [scratch / f"chain{index}" for index in range(sampler.chains)]
        warming: dict[str, Any] = {
            "iter_warmup": sampler.warmup,
            "save_warmup": True,
            "adapt_delta": sampler.target_accept,
        }
        if tuning:
            (metric := scratch / "metric.json").write_text(
                json.dumps({"inv_metric": tuning.variances.tolist()})
            )
            warming = {"iter_warmup": 0, "adapt_engaged": False, "step_size": tuning.step_size}
            warming |= {"metric": "diag_e", "inv_metric": str(metric)}

        # One call per chain: left to itself, cmdstanpy starts the queued chains even after Ctrl-C.
        def run_chain(index: int) -> Table:
            try:
                fit = model.sample(
                    data_file,
                    chains=1,
                    chain_ids=[index + 1],
                    seed=seed,
                    # JSON cannot give an empty matrix its shape.
                    inits={k: v for k, v in inits[index].items() if np.size(v)} if inits else None,
                    iter_sampling=int(sampler.draws),
                    max_treedepth=sampler.max_depth,
                    output_dir=folders[index],
                    sig_figs=12,
                    show_progress=False,
                    **warming,
                )
                return _table(fit, folders[index], warmup=not tuning)
            except (RuntimeError, ValueError) as error:
                _require_room(scratch)
                console = "".join(file.read_text(errors="replace") for file in folders[index].glob("*.txt"))
                raise EngineError(f"Stan failed in chain {index + 1}:\n{console[-1500:] or error}") from error

        counters = [_RowCounter(folder) for folder in folders]
        with ThreadPoolExecutor(sampler._parallel) as pool, chain_progress(sampler, tuning) as update:
            jobs: list[Future[Table]] = []
            try:
                with signals.postponed():
                    jobs.extend(pool.submit(run_chain, index) for index in range(sampler.chains))
                running = True
                while running:
                    done, pending = wait(jobs, timeout=0.25, return_when=FIRST_EXCEPTION)
                    for job in done:
                        job.result()
                    for index, count in enumerate(counters):
                        update(index, count())
                    running = bool(pending)
            finally:
                with signals.postponed():
                    _stop(jobs, scratch)
        return jobs[0].result()[0], np.stack([job.result()[1] for job in jobs])
