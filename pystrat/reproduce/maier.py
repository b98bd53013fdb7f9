"""Maier et al. (2022): who in Germany was still immunologically naive on 31 March 2022."""

from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from pystrat.core.errors import muted
from pystrat.core.files import write_figure
from pystrat.core.resources import DATA
from pystrat.io import datasets
from pystrat.io.population import STATES
from pystrat.models.immunity import Immunity, ImmunityFit
from pystrat.report import plots_immunity
from pystrat.report.folders import immunity as files_immunity
from pystrat.reproduce import comparison

BOOSTERS = (0.8, 0.75)  # As two doses before Omicron, and then as in Andrews et al. (2021).
_ANALYSES = {
    "main": "",
    "without_omicron": ", without Omicron",
    "tau_30_r_0": ", tau 30 and r 0",
    "tau_150_r_1": ", tau 150 and r 1",
}
_STATES = {
    "S": "naive",
    "2V0I": "boosted and never infected",
    "1V0I": "vaccinated, not boosted and never infected",
    "I*": "infected and never vaccinated",
}


def run(
    folder: Path, *, seed: int | None = None, engine: str | None = None, draws: int = 1000
) -> pd.DataFrame:
    """Write the paper's medians and quartiles (per cent) beside ours, with both main analyses in full."""

    def by_name(table: xr.DataArray) -> xr.DataArray:
        return table.assign_coords(state=[STATES[code] for code in table["state"].values])

    cases, doses = by_name(datasets.cases(by="state")), by_name(datasets.doses(by="state", daily=True))
    omicron = datasets.variants().sel(variant="omicron")

    def fit(count: int, **options: Any) -> ImmunityFit:
        model = Immunity(population="DE", ages=[0, 5, 12, 18, 60], split_ages=True, **options)
        inputs: dict[str, Any] = {"vaccinations": doses, "boosters": doses, "variant_share": omicron}
        return model.fit(cases, **inputs, end="2022-03-31", draws=count, seed=seed, engine=engine)

    fits = {"main": fit(draws)}
    few = max(draws // 5, 1)  # The draws are stratified, so a fifth of them fixes a median well.
    with muted():  # The same inputs again.
        fits["without_omicron"] = fit(draws, exclude_variant=True)
        fits["tau_30_r_0"] = fit(few, model="simple", eligible_days=30, reinfection_protection=0)
        fits["tau_150_r_1"] = fit(few, model="simple", eligible_days=150, reinfection_protection=1)
        other_split = fit(few, model="simple", effectiveness=(0.8, 0.5))
        better_boosters = fit(few, booster_effectiveness=BOOSTERS)
        files_immunity.write_sensitivity(fit(few, model="simple"), folder)
    files_immunity.write(fits["main"], folder)
    files_immunity.write(fits["without_omicron"], folder / "without_omicron")
    write_figure(
        plots_immunity.compartments(fits["without_omicron"], age="60+"),
        folder / "without_omicron" / "compartments_from_60.png",
    )

    rows = []
    for row in pd.read_csv(DATA / "maier_results.csv", comment="#").itertuples():
        place = {dim: label for dim, label in (("region", row.region), ("age", row.age)) if label != "all"}
        result, by = fits[row.analysis], list(place)
        shares = (
            result.naive(by=by) if row.state == "S" else result.aggregates(by=by).sel(aggregate=row.state)
        )
        name = f"% {_STATES[row.state]}, {', '.join(place.values()) or 'all'}{_ANALYSES[row.analysis]}"
        rows.append(comparison.from_draws(name, row.median, 100 * shares.sel(place)))
        for which, level, paper in (("first", 0.25, row.first_quartile), ("third", 0.75, row.third_quartile)):
            if pd.notna(paper):
                ours = float(100 * shares.sel(place).quantile(level))
                rows.append(comparison.Row(f"{name}, {which} quartile", paper, ours))
    for change, other in (
        ("effectiveness 0.5", other_split),
        ("boosters' effectiveness 0.75", better_boosters),
    ):
        rows.append(
            comparison.from_draws(f"% naive, all, {change} against Omicron", None, 100 * other.naive(by=()))
        )
    return comparison.write(rows, folder)
