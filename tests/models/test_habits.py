"""What users of other packages expect, and what keeps a saved fit small."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import find_peaks

import pystrat as ps
from pystrat.io.saved import store
from pystrat.models.compartmental.fit import _troughs
from tests.support import epidemics

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning", "ignore::pystrat.ConvergenceWarning")


def test_a_summary_without_a_name_has_a_row_for_each_parameter_as_in_arviz(small_fit):
    import arviz

    fit = small_fit[0]
    ours = fit.summary().set_index("parameter")
    assert not ours.index.str.startswith(("scaling", "rt")).any()
    draws = fit.posterior["initial_infections"].sel(age="60+")
    row = ours.loc["initial_infections[60+]"]
    np.testing.assert_allclose(
        row[["mean", "sd", "upper", "rhat", "ess_bulk"]],
        [draws.mean(), draws.std(), draws.quantile(0.975), arviz.rhat(draws.values), arviz.ess(draws.values)],
    )


def test_a_models_repr_is_short_and_names_what_was_set():
    models = [
        ps.SEIRS(epidemics.POPULATION, epidemics.CONTACTS, disease={"exposed_days": 2.5}),
        ps.SEIRD("DE", "DE", ages=[0, 60]),
        ps.Immunity(population="DE"),
        ps.ASILV(population=3e6, start="2020-09-04"),
    ]
    assert repr(models[0]).split() == (
        [
            "SEIRS(population=<DataArray",
            "3>,",
            "contacts=<DataArray",
            "3",
            "x",
            "3>,",
            "disease=Disease(exposed_days=2.5))",
        ]
    )
    assert max(len(repr(model)) for model in models) < 200


@pytest.mark.slow
def test_the_seird_command_gives_pythons_fit(cli, tmp_path):
    cases = epidemics.simulated(count=5)[0]
    cases.to_dataframe("cases").astype(int).to_csv(tmp_path / "cases.csv")
    words = "--population DE --contacts DE --ages 0,60 --exposed-days 3,4 --fatality 0-59:0.001,60+:0.05"
    quick = "--end 2020-W48 --method least-squares --draws 10 --seed 3"
    status, out, _ = cli(
        "seird", tmp_path / "cases.csv", *words.split(), *quick.split(), "-o", tmp_path / "o"
    )
    model = ps.SEIRD("DE", "DE", ages=[0, 60], exposed_days=(3, 4), fatality={"0-59": 0.001, "60+": 0.05})
    fit = model.fit(cases, end="2020-W48", method="least-squares", draws=10, seed=3)
    assert status == 0
    xr.testing.assert_identical(ps.load(tmp_path / "o/fit.nc").posterior, fit.posterior)
    assert "attack_rate" in set(pd.read_csv(io.StringIO(out))["parameter"])
    assert (
        cli("seird", tmp_path / "cases.csv", *words.split(), "--compliance", "some", "-o", tmp_path)[0] == 2
    )


def test_large_arrays_take_less_room_and_come_back_as_they_were(tmp_path):
    random = np.random.default_rng(1)
    exact = xr.DataArray(
        random.lognormal(size=(2, 300_000)), dims=["chain", "draw"], attrs={"unit": "people"}
    )
    arrays = {
        "short": store.shortened(exact),
        "whole": exact.astype(int),
        "repeated": exact.where(exact > 4, 1),
    }
    np.testing.assert_allclose(arrays["short"], exact, rtol=1e-7)
    for name, values in (arrays | {"exact": exact}).items():
        store.write(tmp_path / "a.nc", {"posterior": values.to_dataset(name="x")}, {"model": "any"})
        back = store.read(tmp_path / "a.nc")[0]["posterior"]["x"]
        xr.testing.assert_identical(back, values.rename("x"))
        assert back.dtype == values.dtype
        assert ((tmp_path / "a.nc").stat().st_size < 0.51 * exact.nbytes) == (name != "exact")


@given(st.integers(0, 10_000), st.integers(1, 120))
def test_troughs_are_scipys(seed, count):
    values = np.exp(0.4 * np.random.default_rng(seed).standard_normal(count).cumsum())
    assert _troughs(values, 8) == list(find_peaks(-np.log(values), prominence=np.log(2), distance=8)[0])
