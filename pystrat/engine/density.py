"""A program's log density as a function: its mode and curvature tell a sampler where to look."""

import contextlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from pystrat.engine.evaluation import evaluator
from pystrat.engine.types import Arrays


class Density(contextlib.AbstractContextManager):
    """The log density on Stan's unconstrained scale.

    Use it only inside a function that is marked ``uses_stanli``.
    """

    def __init__(self, program: str | Path, data: Mapping[str, Any]) -> None:
        self._evaluator = evaluator(program, data)

    def __exit__(self, *_: object) -> None:
        self._evaluator.close()

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the log density and its gradient; minus infinity where Stan rejects the point."""
        value, gradient = self._evaluator.gradient(point)
        finite = np.isfinite(value) and np.isfinite(gradient).all()
        return (value, gradient) if finite else (-np.inf, np.zeros(len(point)))

    def mode(self, start: np.ndarray, iterations: int = 1000) -> tuple[np.ndarray, Arrays]:
        """Search for the mode from ``start``; return the point reached and the program's variables there."""
        return self._evaluator.optimise(start, iterations)

    def whitening(self, point: np.ndarray, leading: int) -> np.ndarray:
        """Return the matrix (all values, ``leading``) that maps standard normals to the spread near a mode.

        Its first rows whiten the first ``leading`` values. The others make the rest follow them, and the rest
        must be of about unit scale already: then a few conjugate-gradient steps stand in for the whole Hessian.
        """
        _, centre = self(point)

        def curved(direction: np.ndarray) -> np.ndarray:
            step = 1e-6 / max(np.abs(direction).max(), 1e-12)
            value, gradient = self(point + step * direction)
            return (centre - gradient) / step if np.isfinite(value) else direction

        rest = len(point) - leading
        among_rest = LinearOperator(
            (rest, rest), lambda x: curved(np.r_[np.zeros(leading), x])[leading:], dtype=float
        )
        columns = np.array([curved(unit) for unit in np.eye(leading, len(point))]).T
        moves, precision = np.eye(leading), columns
        if rest:
            follow = [cg(among_rest, -column, rtol=0.01, maxiter=12)[0] for column in columns[leading:].T]
            moves = np.vstack([moves, np.transpose(follow)])
            precision = moves.T @ np.array([curved(move) for move in moves.T]).T
        # Short of the mode a curvature may be flat or negative; it is then taken as wide, not infinite.
        values, vectors = np.linalg.eigh((precision + precision.T) / 2)
        return moves @ (vectors / np.sqrt(np.maximum(np.abs(values), 0.25))) @ vectors.T
