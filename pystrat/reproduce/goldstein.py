"""Goldstein (2020): relative risk by age in Germany's first wave."""

from pathlib import Path

import pandas as pd

from pystrat.analysis.relative_risk import relative_risk
from pystrat.core.files import write_figure
from pystrat.core.resources import DATA
from pystrat.io import datasets
from pystrat.report import plots_relative_risk
from pystrat.reproduce import comparison


def run(folder: Path, *, seed: int | None = None, engine: str | None = None) -> pd.DataFrame:
    """Write the paper's two tables beside ours, and the plots. No sampler is needed, so ``engine`` is unused."""
    risks = pd.read_csv(DATA / "goldstein_relative_risk.csv", comment="#", index_col="age")["rr"]
    odds = pd.read_csv(DATA / "goldstein_odds_ratios.csv", comment="#", index_col=["age", "versus"])[
        "odds_ratio"
    ]
    cases = datasets.cases().sel(week=slice("2020-W10", "2021-W20"))
    result = relative_risk(
        cases, early="2020-W10:2020-W11", late="2020-W13:2020-W14", groups=list(risks.index), seed=seed
    )
    rows = [
        comparison.Row(f"relative risk, {row.age}", risks[row.age], row.rr, row.lower, row.upper)
        for row in result.table().itertuples()
    ]
    rows += [
        comparison.Row(
            f"odds ratio, {row.age} versus {row.versus}",
            odds[row.age, row.versus],
            row.odds_ratio,
            row.lower,
            row.upper,
        )
        for row in result.odds_ratios().itertuples()
    ]
    write_figure(plots_relative_risk.forest(result), folder / "forest.png")
    write_figure(plots_relative_risk.rolling(result), folder / "rolling.png")
    return comparison.write(rows, folder)
