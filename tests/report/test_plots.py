"""Every plot, by way of the command."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pystrat as ps

FIT = Path(__file__).parents[1] / "fixtures" / "seirs_format_2.nc"


@pytest.mark.parametrize(
    "kind",
    ["seirs", "schools", "seird", "projection", "forecast", "scenario", "immunity", "asilv", "relative_risk"],
)
def test_each_plot_is_drawn_or_says_what_the_result_lacks(kind, real_data, cli, opened_once, tmp_path):
    path, drawn = real_data.parent / "released" / "7795f64" / f"{kind}.nc", 0
    for name in cli("plot", path, "--list")[1].split():
        status, out, err = cli("plot", path, name)
        if status:
            assert (status, name in ("serology", "risk", "schools", "fit_to_data")) == (2, True), err
            continue
        assert len(pd.read_csv(io.StringIO(out))) > 1
        drawn += 1
        if kind == "schools" and name != "schools":  # The others are drawn for seirs.
            continue
        for ending in ("png", "json"):
            assert cli("plot", path, name, "-o", tmp_path / f"{name}.{ending}")[0] == 0
        assert json.loads((tmp_path / f"{name}.json").read_text(), parse_constant=pytest.fail)["panels"]
    assert drawn


def test_a_plots_numbers_are_those_of_the_draws(cli):
    fit = ps.load(FIT)
    weeks = fit.rt()["week"].values
    table = pd.read_csv(
        io.StringIO(cli("plot", FIT, "contributions", "--counts", "--waves", f"a={weeks[1]},{weeks[2]}")[1])
    )
    wanted = ps.summarise(fit.contributions().isel(week=[1, 2]).sum("week"))
    assert list(zip(table["row"], table["x"], strict=True)) == list(
        zip(wanted["infected"], wanted["infector"], strict=True)
    )
    np.testing.assert_allclose(
        table[["value", "lower", "upper"]], wanted[["median", "lower", "upper"]], rtol=1e-5
    )
    np.testing.assert_allclose(ps.plots.rt(fit).axes[0].lines[0].get_ydata(), fit.summary("rt")["median"])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["rr"], "'rt'"),
        (["rt", "--counts"], "option of rt"),
        (["risk"], "--stream"),
        (["-o", "a.doc"], "picture"),
    ],
)
def test_a_wrong_name_or_option_is_explained(cli, words, message):
    status, _, err = cli("plot", FIT, *words)
    assert status == 2
    assert message.strip("'") in err
