"""A forecast made from given draws."""

import numpy as np

import pystrat as ps
from pystrat.models.results.result import labelled


def forecast_of(draws):
    """Return a forecast of one age whose draws are these in both weeks, after counts of 100."""
    future = np.tile(np.reshape(draws, (1, -1, 1, 1)), (1, 1, 2, 1))
    past = labelled(np.full((1, 1, 2, 1), 100.0), week=["2021-W01", "2021-W02"], age=["0+"])[0, 0]
    return ps.Forecast._of(
        {"cases": labelled(future, week=["2021-W03", "2021-W04"], age=["0+"])},
        {"cases": past.reset_coords(drop=True)},
        {"origin": "2021-W02", "week_start": "monday"},
    )
