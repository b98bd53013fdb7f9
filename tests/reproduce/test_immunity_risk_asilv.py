import pandas as pd
import pytest

from pystrat import Sampler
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


@pytest.mark.statistical
def test_maier(tmp_path):
    table = maier.run(tmp_path, seed=mc.SEED, draws=30).set_index("quantity")
    gap = (table["ours"] - table["paper"]).abs()
    assert gap["% naive, all"] < 2
    assert gap["% naive, all, without Omicron"] < 2
    assert gap[[f"% naive, {age}" for age in ("0-4", "5-11", "12-17", "18-59", "60+")]].max() < 5


@pytest.mark.statistical
def test_asilv(tmp_path):
    sampler = Sampler(chains=2, warmup=120, draws=60, progress=False)
    table = asilv.run(tmp_path, seed=mc.SEED, engine="stanli", sampler=sampler).set_index("quantity")
    lambdas = table.loc[["lambda, 0-9", "lambda, 10-19", "lambda, 90+"]]
    assert (lambdas["ours"] - lambdas["paper"]).abs().max() < 0.001
    assert table["ours"]["lowest correlation of an age group"] > 0.95
    assert (tmp_path / "delta_fig12.png").exists()
