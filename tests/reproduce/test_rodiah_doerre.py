"""Both reproductions at reduced size. "Checked" figures are from separate calculations that share no code with ours."""

import numpy as np
import pandas as pd
import pytest

from pystrat import Sampler
from pystrat.reproduce import doerre, rodiah
from tests.support import monte_carlo as mc

pytestmark = [
    pytest.mark.statistical,
    pytest.mark.usefixtures("real_data"),
    pytest.mark.filterwarnings("ignore::pystrat.DataWarning", "ignore::pystrat.ConvergenceWarning"),
]


def agrees(rows, checked, *, rel, draws, planted):
    """Compare medians of so many independent draws."""
    error = (1.25 * (rows["upper"] - rows["lower"]) / 3.92 / draws**0.5 / checked).to_numpy()
    ratio = (rows["ours"] / checked).to_numpy()
    mc.given(ratio, error, 1 - rel, 1 + rel, planted=planted * ratio)


def test_rodiah(tmp_path):
    sampler = Sampler(chains=1, warmup=40, draws=40, max_depth=5, progress=False)
    table = rodiah.run(tmp_path, seed=mc.SEED, engine=None, sampler=sampler).set_index("quantity")
    checked = {
        "Infections in 35-59 caused by 15-34 in 2020-W51": 19017,
        "Lowest Rt in the second wave": 0.77,
        "Highest Rt in the second wave": 1.70,
        "Lowest Rt in the third wave": 0.69,
        "Highest Rt in the third wave": 1.30,
    }
    rows = table.loc[[f"{name} (without under-detection, least squares)" for name in checked]]
    agrees(rows, np.array(list(checked.values())), rel=0.02, draws=40, planted=1.05)
    assert (table.filter(regex="^Rank.*least squares", axis=0)["ours"] == 1).sum() == 2

    ours = table["ours"]
    assert np.isfinite(ours).all()
    for variant in ("with", "without"):
        share = ours[f"Highest weekly share of infections due to schools ({variant} under-detection)"]
        assert 0 < share < ours.filter(regex=rf"in pupils and teachers.*\({variant} ").item()
    ratio = "Children's peak rate of admission over adults' ({})"
    assert ours[ratio.format("Omicron")] > 1.5 * ours[ratio.format("Delta")]  # The paper's finding.
    # Without and with under-detection: five figures, the schools', and two for each wave. Then Fig. 15.
    assert len(list(tmp_path.glob("*.png"))) == 2 * (5 + 1 + 6) + 1


def test_doerre(tmp_path):
    doerre.run(tmp_path, seed=mc.SEED, engine=None, sampler=Sampler(draws=100))
    table = pd.read_csv(tmp_path / "variants.csv").query("fitted_to == '2020-03-31'")
    table = table.set_index(["contacts", "initial_infectious", "quantity"]).sort_index()
    agrees(table.loc["DE", 16].loc[["Attack rate w"]], 0.122, rel=0.02, draws=100, planted=1.25)
    active = table.xs("Active on 31 October, scenario 1", level="quantity")
    agrees(active.loc["DE"].loc[[16]], 17800, rel=0.05, draws=100, planted=1.8)
    assert (active["ours"].unstack().diff(axis=1).dropna(axis=1) < 0).all(axis=None)
    likeness = table["ours"].xs(16, level="initial_infectious").filter(like="Correlation")
    assert likeness.tolist() == pytest.approx([-0.30, 0.76], abs=0.1)
    assert len(list(tmp_path.glob("*.png"))) == 10
