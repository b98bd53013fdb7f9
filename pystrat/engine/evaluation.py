"""Evaluate a program without sampling. It never waits for a compiler: what is not compiled yet runs in stanli."""

import contextlib
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

from pystrat.core.errors import EngineError
from pystrat.core.resources import cores
from pystrat.engine import choice
from pystrat.engine.interpreted import Interpreted
from pystrat.engine.served import Served
from pystrat.engine.threads import uses_stanli
from pystrat.engine.types import Arrays, Program, split_columns

_SERVED = ("drifting", "constant", "simulate", "trend", "nowcast")  # Their parameters have no constraints.
_SHARE = 150  # Fewer draws are not worth a process of their own.


def evaluator(program: str | Path, data: Mapping[str, Any], seed: int = 0) -> Served | Interpreted:
    """Give a program its data. Close the result after use."""
    if program in _SERVED and (executable := choice.compiled_already(program)):
        return Served(executable, data, seed)
    return Interpreted(Program.find(program), data, seed)


def _side_by_side(
    first: Served, data: Mapping[str, Any], parameters: np.ndarray, columns: np.ndarray
) -> np.ndarray:
    """Share the draws out among the cores. The program must use no random numbers, or its results would change."""
    parts = np.array_split(parameters, min(cores(), len(parameters) // _SHARE))
    with ThreadPoolExecutor(len(parts)) as pool, contextlib.ExitStack() as stack:
        others = [stack.enter_context(contextlib.closing(Served(first.executable, data))) for _ in parts[1:]]
        jobs = [
            pool.submit(one.variables, part, columns)
            for one, part in zip([first, *others], parts, strict=True)
        ]
        return np.concatenate([job.result() for job in jobs])


@uses_stanli
def simulate(
    program: str | Path,
    data: Mapping[str, Any],
    draws: Arrays,
    *,
    seed: int = 0,
    keep: Sequence[str] | None = None,
) -> Arrays:
    """Run a program's transformed parameters and generated quantities once per draw.

    The program's ``parameters`` block declares what changes from draw to draw; ``draws`` holds those
    arrays, each with one leading axis of draws, and so do the results (all, or those named in ``keep``).
    """
    with contextlib.closing(evaluator(program, data, seed)) as model:
        names, count = model.names, len(next(iter(draws.values())))
        places = split_columns(names, np.arange(len(names)))
        declared = {name: place.shape for name, place in places.items() if place.flat[0] < model.size}
        if (shapes := {name: value.shape[1:] for name, value in draws.items() if value.size}) != declared:
            raise EngineError(f"the program {Path(program).stem} takes {declared} per draw, not {shapes}.")
        parameters = np.empty((count, model.size))
        for name in declared:
            parameters[:, places[name].ravel()] = np.reshape(draws[name], (count, -1))
        wanted = [name for name in places if name not in declared] if keep is None else keep
        columns = np.concatenate([places[name].ravel() for name in wanted])
        if isinstance(model, Served) and program == "simulate" and count >= 2 * _SHARE:
            found = _side_by_side(model, data, parameters, columns)
        else:
            found = model.variables(parameters, columns)
    parts = np.split(found, np.cumsum([places[name].size for name in wanted])[:-1], axis=1)
    return {name: part.reshape(count, *places[name].shape) for name, part in zip(wanted, parts, strict=True)}
