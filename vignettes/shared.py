"""What the vignettes share: their cases, and their sampler."""

import os
import warnings
from pathlib import Path

import xarray as xr

import pystrat as ps

AGES = [0, 5, 15, 35, 60, 80]
EXAMPLES = Path(__file__).resolve().parents[1] / "docs" / "examples"
# VIGNETTES_QUICK=1 runs at reduced size, to check that everything works. Its figures are rough.
QUICK = bool(os.environ.get("VIGNETTES_QUICK"))
SAMPLER = ps.Sampler(chains=2, warmup=100, draws=100, progress=False) if QUICK else ps.Sampler(progress=False)

warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\n"


def load_cases() -> tuple[xr.DataArray, bool]:
    """Return weekly cases by six ages, and whether they are real. Says which they are."""
    try:
        cases = ps.datasets.cases(ages=AGES)
    except ps.InputError:
        print("The real data could not be had, so this page uses the SIMULATED example.")
        return ps.example.simulated_cases(), False
    print("This page uses real German cases (Robert Koch Institute, SurvStat).")
    return cases, True
