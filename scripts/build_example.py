"""Simulate the bundled example from a fit of the German cases.

pystrat demo --real -o out && python scripts/build_example.py out/fit.nc
"""

import sys

import numpy as np
import xarray as xr

import pystrat as ps
from pystrat.core.files import csv_text, write_whole
from pystrat.io.example import FOLDER
from pystrat.models.compartmental.observations import observation

NOISE = 0.05  # The reporting noise of the simulated cases, as a coefficient of variation.


def write(name: str, data: xr.Dataset) -> None:
    table = data.squeeze(["chain", "draw"], drop=True).to_dataframe().reset_index()
    head = "# Simulated by scripts/build_example.py; not real data.\n"
    write_whole(FOLDER / name, head + csv_text(table, "%.7g"))


def main(path: str) -> None:
    fit = ps.load(path)
    truth = fit.posterior.isel(chain=[0], draw=[0])
    truth["overdispersion"][:] = NOISE
    cases = observation.predict(fit._epidemic, truth, np.random.default_rng(1))["cases"]
    write("cases.csv", cases.to_dataset(name="count"))
    write("truth_weekly.csv", truth[["scaling", "infections", "rt"]])
    write("truth_ratios.csv", truth[["ascertainment"]])


if __name__ == "__main__":
    main(sys.argv[1])
