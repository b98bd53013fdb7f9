import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pystrat as ps
from tests.support import epidemics
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")


def test_without_future_steps_the_forecast_is_the_ode_run_on(small_fit):
    fit, _ = small_fit
    draw = fit.posterior.isel(chain=1, draw=5)
    scaling = np.vstack([draw["scaling"], *[draw["scaling"][-1] / draw["chance"][-1]] * 3])
    constant = epidemics.as_drawn(fit.groups["constant_data"], draw).isel(week=[*range(14), 13, 13, 13])
    expected = epidemics.solve(constant, scaling, draw["initial_infections"].values, draw["importation"])[
        1
    ].sum(axis=2)[-3:]
    ahead = fit.forecast(3, step_scale=0, reversion=0)
    np.testing.assert_allclose(ahead.posterior["infections"][1, 5], expected, rtol=0.005)
    ratios = ahead.posterior["infections"] / ahead.posterior["cases"] / fit.ascertainment().isel(period=0)
    mc.near(ratios, lambda draws: draws.median(), 1, rel=0.003, planted=1.04)


def test_uncertainty_grows_and_a_saved_fit_forecasts_alike(small_fit, tmp_path):
    fit, _ = small_fit
    ahead = fit.forecast(4)
    total = ahead.counts().sel(age="all")
    np.testing.assert_array_equal(total, ahead.posterior["cases"].sum("age"))
    mc.between(
        total, lambda draws: mc.sd(np.log(draws)).diff("week"), 0.02, planted=lambda draws: draws[..., ::-1]
    )
    fit.save(tmp_path / "fit.nc")
    xr.testing.assert_identical(ps.load(tmp_path / "fit.nc").forecast(4).posterior, ahead.posterior)
    ahead.save(tmp_path / "forecast.nc")
    pd.testing.assert_frame_equal(ps.load(tmp_path / "forecast.nc").to_hubverse(), ahead.to_hubverse())
    with pytest.raises(ps.InputError, match="1 to 52"):
        fit.forecast(0)


@pytest.mark.slow
def test_the_command_writes_a_hubverse_table_that_scores(small_fit, cli, tmp_path):
    small_fit[0].save(tmp_path / "fit.nc")
    for start, ends in (("sunday", ["2021-02-13", "2021-02-20"]), ("monday", ["2021-02-14", "2021-02-21"])):
        options = ["--weeks", 2, "--samples", 10, "--week-start", start, "--plots", tmp_path]
        assert cli("forecast", tmp_path / "fit.nc", *options, "-o", tmp_path / "f.csv")[0] == 0
        table = pd.read_csv(tmp_path / "f.csv")
        assert list(table["target_end_date"].unique()) == ends
    assert table["output_type"].value_counts().to_dict() == {"quantile": 2 * 4 * 23, "sample": 2 * 4 * 10}
    samples = table.query("output_type == 'sample'").pivot_table(
        "value", ["horizon", "output_type_id"], "age_group"
    )
    np.testing.assert_array_equal(samples[epidemics.AGES].sum(axis=1), samples["all"])
    assert (tmp_path / "forecast_cases.png").exists()
    epidemics.table([[100, 500, 120]] * 3, first="2021-W05").to_dataframe("cases").to_csv(
        tmp_path / "later.csv"
    )
    status, out, _ = cli(
        "score", tmp_path / "f.csv", "--truth", tmp_path / "later.csv", "--by", "age_group,horizon"
    )
    scores = pd.read_csv(io.StringIO(out), index_col=[0, 1])
    median = table.query(
        "output_type == 'quantile' and output_type_id == 0.5 and age_group == 'all' and horizon == 2"
    )
    assert (status, len(scores)) == (0, 8)
    assert scores.loc[("all", 2), "ae_median"] == pytest.approx(abs(median["value"].item() - 720))
