"""What each part of stan/adjoints saves on a gradient of the German fit. It needs the real data.

    python benchmarks/adjoints.py

It compiles the drifting program once without each of them, which takes some minutes a time.
"""

import contextlib
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np

import pystrat as ps
from pystrat import engine
from pystrat.core import resources
from pystrat.engine import evaluation, types
from pystrat.reproduce import germany

PARTS = ("walk_guide", "run_guided", "precomputed")


def main() -> None:
    engine.prepare("drifting", "embedded", "simulate")
    epidemic, observed = ps.SEIRS("DE", "DE", ascertainment="rodiah")._prepare(**germany.study())
    data, own = epidemic.program.preconditioned(epidemic, observed)[1], resources.STAN
    with tempfile.TemporaryDirectory() as folder, engine.using("embedded"), contextlib.ExitStack() as stack:
        programs = {}
        for name in ("nothing", *PARTS):
            resources.STAN = shutil.copytree(own, Path(folder, name))
            if (header := resources.STAN / "adjoints" / f"{name}.hpp").stem == "precomputed":
                header.write_text(header.read_text().replace("return edges.S <= LANES", "return false"))
            else:
                header.unlink(missing_ok=True)
            types._own.cache_clear()
            engine.prepare("drifting", "embedded")
            programs[name] = stack.enter_context(contextlib.closing(evaluation.evaluator("drifting", data)))
        seconds: dict[str, list[float]] = {name: [] for name in programs}
        for points in np.random.default_rng(1).uniform(-1, 1, (10, 100, data["D"])):
            for name, program in programs.items():
                start = time.perf_counter()
                for point in points:
                    program.gradient(point)
                seconds[name].append((time.perf_counter() - start) / len(points))
    whole = np.median(seconds["nothing"])
    for name, times in seconds.items():
        print(
            f"Without {name}: {1e6 * np.median(times):.0f} microseconds, {np.median(times) / whole:.2f} times"
        )


if __name__ == "__main__":
    main()
