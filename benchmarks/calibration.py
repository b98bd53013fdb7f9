"""Simulation-based calibration at reduced size: three ages, ten weeks, cases, deaths and a serosurvey.

python benchmarks/calibration.py DIR [EPIDEMICS]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pystrat as ps
from pystrat.core.files import write_figure

QUANTITIES = ["scaling", "ascertainment", "rt", "infections", "fatality_risk", "overdispersion"]


def main(folder: Path, epidemics: int) -> None:
    warnings.simplefilter("ignore", ps.DataWarning)
    cases = ps.read_counts(ps.example.simulated_cases(), ages=[0, 15, 60]).sel(
        week=slice("2020-W22", "2020-W31")
    )
    survey = {"start": "2020-W30", "end": "2020-W31", "age": "15+", "tested": 5000, "positive": 0}
    table = ps.simulation_based_calibration(
        ps.SEIRS("DE", "DE", ascertainment="rodiah"),
        cases,
        folder,
        deaths=0 * cases,
        serology=pd.DataFrame([survey | {"sensitivity": 0.9, "specificity": 0.999}]),
        epidemics=epidemics,
        quantities=QUANTITIES,
        sampler=ps.Sampler(chains=2, warmup=140, draws=250),
        seed=1,
    )
    each = table.groupby(["quantity", "epidemic"])["covered"].mean().groupby("quantity")
    print(
        pd.DataFrame(
            {"90% coverage": each.mean(), "standard error": each.std() / np.sqrt(each.size())}
        ).round(3)
    )
    fits = table.drop_duplicates("epidemic")
    divergent, stuck = (fits["divergences"] > 0).sum(), (fits["rhat"] > 1.1).sum()
    print(f"{len(fits)} fits; {divergent} with divergences, {stuck} with R-hat above 1.1")
    write_figure(ps.plots.ranks(table), folder / "ranks.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 100)
