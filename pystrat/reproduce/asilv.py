"""Mairanowski and Below (2021): the ASILV curves of Berlin's age groups, and the Delta scenarios."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core.files import write_figure
from pystrat.core.resources import DATA
from pystrat.engine import Sampler
from pystrat.io import datasets
from pystrat.models.asilv import ASILV
from pystrat.report import plots_asilv
from pystrat.report.folders import asilv as files_asilv
from pystrat.reproduce import asilv_ages, comparison
from pystrat.reproduce.asilv_ages import AGES, DAY

_RATES = (0, 0.001, 0.002, 0.003, 0.004, 0.005)


def _delta(decay: float, rate: float) -> xr.DataArray:
    """A wave from July 2021 in which k is 0.03 higher, vaccination goes on at ``rate``, and a third are immune."""
    model = ASILV(
        population="DE-BE",
        start="2021-07-01",
        ages=[0],
        transmissibility=np.exp(0.03 / decay),
        vaccination=pd.DataFrame({"start": [0], "first_dose": [0], "second_dose": [rate]}),
        effectiveness=(1, 1),
        immune_share=1 / 3,
    )
    return model.curve(decay, days=200)["incidence"].squeeze("age", drop=True)


def run(
    folder: Path, *, seed: int | None = None, engine: str | None = None, sampler: Sampler | None = None
) -> pd.DataFrame:
    """Write the paper's lambdas beside our posterior, with the fit's plots and the two scenarios."""
    # The paper has 70 to 90% of those over 60 vaccinated in the 145 days to 25 June, and no effect on the young.
    campaign = pd.DataFrame(
        {
            "start": "2021-01-31",
            "age": ["60-79", "80+"],
            "first_dose": 0,
            "second_dose": [0.7 / 145, 0.8 / 145],
        }
    )
    model = ASILV(
        population="DE-BE",
        start="2020-09-04",
        ages=AGES,
        strains={140: 1.6},
        lockdowns=[140],
        vaccination=campaign,
    )
    totals = datasets.berlin(ages=AGES, cumulative=True)
    fit = model.fit(totals, cumulative=True, end=DAY, seed=seed, engine=engine, sampler=sampler)
    files_asilv.write_fit(fit, folder)
    write_figure(plots_asilv.lockdown(model), folder / "lockdown.png")

    rows = [
        comparison.from_draws(
            f"lambda, {row.age}{f', from day {row.day}' if row.day else ''}",
            row.decay,
            fit.decay().sel(age=row.age).isel(phase=int(row.day > 0)),
        )
        for row in pd.read_csv(DATA / "asilv_decay.csv", comment="#").itertuples()
    ]
    rows.append(
        comparison.from_draws("lowest correlation of an age group", 0.95, fit.correlation().min("age"))
    )
    rows.append(
        comparison.from_draws("highest correlation of an age group", 0.99, fit.correlation().max("age"))
    )
    rows += asilv_ages.run(totals, folder)
    for figure, decay, factor in ((11, 0.035, 5), (12, 0.033, 2)):
        waves = {f"Effective vaccination {rate:g} per day": _delta(decay, rate) for rate in _RATES}
        write_figure(
            plots_asilv.scenarios(waves, title=f"Delta in Berlin, λ = {decay}"),
            folder / f"delta_fig{figure}.png",
        )
        rows.append(
            comparison.Row(
                f"reduction by lockdown at {decay} per day", factor, 1 / model.lockdown_effect(decay)
            )
        )
        for rate, wave in zip(_RATES, waves.values(), strict=True):
            # The text's only figure that is tied to a rate is this upper limit.
            limit = 100 if rate == _RATES[-1] else None
            name = f"Fig. {figure}: peak Delta incidence, vaccination {rate:g}{' (paper: at most)' if limit else ''}"
            rows.append(comparison.Row(name, limit, float(wave.max())))
    return comparison.write(rows, folder)
