import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

from pystrat import Sampler, datasets
from pystrat.reproduce import asilv, maier
from tests.support import monte_carlo as mc

pytestmark = [
    pytest.mark.usefixtures("real_data"),
    pytest.mark.filterwarnings("ignore::pystrat.DataWarning", "ignore::pystrat.ConvergenceWarning"),
]


def test_goldstein(cli, tmp_path):
    assert cli("reproduce", "goldstein", "-o", tmp_path)[0] == 0
    table = pd.read_csv(tmp_path / "comparison.csv")
    assert list(table) == ["quantity", "paper", "ours", "lower", "upper"]
    # From an independent calculation on the final data.
    assert table["ours"][:8].round(2).tolist() == [0.84, 1.12, 1.46, 1.04, 1.05, 0.94, 0.90, 0.84]
    assert len(table) == 36
    assert table["paper"].between(table["lower"], table["upper"]).all()


def test_maier(tmp_path):
    table = maier.run(tmp_path, seed=mc.SEED, draws=60 * mc.LONG).set_index("quantity")
    gap = table["ours"] - table["paper"]
    ages = ("0-4", "5-11", "12-17", "18-59", "60+")
    # In points. The draws are stratified, so their errors are sds over ten seeds of 30 draws, scaled to 60.
    for names, error, allowed in (
        (["all"], 0.28, 0),
        (["all, without Omicron"], 0.21, 0.5),
        (ages, 0.32, 2.5),
    ):
        found = gap[[f"% naive, {name}" for name in names]].to_numpy()
        mc.given(found, error, -allowed, allowed, planted=found + 5)
    quartiles = gap[[f"% naive, all, {which} quartile" for which in ("first", "third")]].to_numpy()
    mc.given(quartiles, 0.28, -0.5, 0.5, planted=quartiles + 3)
    assert (tmp_path / "without_omicron/compartments_from_60.png").exists()


def test_asilv(tmp_path):
    sampler = Sampler(chains=2, warmup=120, draws=60, progress=False)
    table = asilv.run(tmp_path, seed=mc.SEED, engine="stanli", sampler=sampler).set_index("quantity")
    lambdas = table.loc[["lambda, 0-9", "lambda, 10-19", "lambda, 90+"]]
    lowest = table.loc["lowest correlation of an age group"]

    def error(rows):
        """Of a median of 120 draws that are worth half as many independent ones."""
        return 1.25 * (rows["upper"] - rows["lower"]) / 3.92 / 60**0.5

    gap = (lambdas["ours"] - lambdas["paper"]).to_numpy()
    mc.given(gap, error(lambdas).to_numpy(), -0.0007, 0.0007, planted=gap + 0.05 * lambdas["ours"].to_numpy())
    mc.given(lowest["ours"], error(lowest), 0.955, planted=0.94)
    for name in ("delta_fig12", "shares_by_age", "deaths_per_case", "deaths_against_cases"):
        assert (tmp_path / f"{name}.png").exists()

    # Without the model: the lambda with which the paper's Eq. 1 ends its first 140 days at the reported share.
    ages = list(range(0, 100, 10))
    totals, people = (
        datasets.berlin(ages=ages, cumulative=True),
        datasets.population(ages=ages, state="DE-BE"),
    )
    shares = (totals.sel(date="2021-01-22") - totals.sel(date="2020-09-04")) / people

    def excess(decay, share):
        return 0.4 / decay * (1 - np.exp(-140 * decay)) - np.log(share * float(people.sum()))

    solved = [brentq(excess, 0.02, 0.05, (float(shares.sel(age=band)),)) for band in ("0-9", "10-19", "90+")]
    gap = lambdas["ours"].to_numpy() - solved
    mc.given(gap, error(lambdas).to_numpy(), -0.0004, 0.0004, planted=gap + 0.001)
    deaths = table.filter(like="Deaths per case", axis=0)
    assert (deaths["ours"] / deaths["paper"]).between(0.75, 1.25).sum() == 4
