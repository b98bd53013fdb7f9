import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
import xarray as xr

import pystrat as ps
from pystrat.io.saved import store
from pystrat.models.results.for_arviz import arviz
from tests.support import epidemics

FIXTURES = Path(__file__).parent.parent / "fixtures"


def test_save_and_load_lose_nothing(small_fit, tmp_path):
    fit, _ = small_fit
    fit.save(tmp_path / "my fit.nc")
    loaded = ps.load(tmp_path / "my fit.nc")
    assert loaded.attrs == fit.attrs | {"format_version": store.FORMAT_VERSION}
    assert set(loaded.groups) == set(fit.groups)
    for name, group in fit.groups.items():
        xr.testing.assert_identical(loaded.groups[name], group)
    xr.testing.assert_identical(loaded.contributions(), fit.contributions())
    assert str(loaded.diagnostics()) == str(fit.diagnostics())
    loaded.save(tmp_path / "my fit.nc")
    assert [path.name for path in tmp_path.iterdir()] == ["my fit.nc"]


def test_arviz_takes_the_fit_and_the_file(small_fit, tmp_path):
    fit, _ = small_fit
    fit.save(tmp_path / "fit.nc")
    for data in (fit.to_arviz(), arviz().from_netcdf(tmp_path / "fit.nc")):
        assert float(arviz().rhat(data, var_names=["rt"])["rt"].max()) == pytest.approx(
            fit.diagnostics().table.loc["rt", "rhat"]
        )


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_the_usual_arviz_calls_pass_over_missing_and_censored_counts():
    cases, az = epidemics.simulated(count=6)[0], arviz()
    deaths = (cases // 300).to_dataframe("deaths").astype(int).astype(str).reset_index()
    deaths.loc[[0, 4], "deaths"], deaths.loc[7, "deaths"], cases[2, 0] = "<4", "NA", np.nan
    sampler = ps.Sampler(chains=2, warmup=40, draws=60, max_depth=5, progress=False)
    fit = epidemics.model().fit(cases, deaths=deaths, sampler=sampler, seed=1)
    data, old = fit.to_arviz(), az.__version__.startswith("0.")
    for name, gap in (("cases", 6), ("deaths", 7)):
        assert np.isfinite(az.loo(data, var_name=name, pointwise=True).pareto_k).sum() == 17
        stored = fit.groups["log_likelihood"][name].values.reshape(2, 60, 18)
        np.testing.assert_array_equal(data.log_likelihood[name], np.delete(stored, gap, axis=2))
    assert data.observed_data["cases"].sel(cases_cell="2020-W47, 60+") == cases[2, 2]
    assert data.constant_data["deaths_upper"].sel(deaths_cell="2020-W45, 0-14") == 3
    pit = az.loo_pit(data, y="cases") if old else az.loo_pit(data, var_names="cases")["cases"]
    assert np.isfinite(pit).sum() == 17
    assert len(az.summary(data, var_names=["rt"])) == 6
    assert len(ps.compare({"a": fit, "b": fit}, stream="deaths")) == 2
    plt.switch_backend("agg")
    (az.plot_ppc if old else az.plot_ppc_dist)(data)
    az.plot_trace(data, var_names=["overdispersion"])
    az.plot_forest(data, var_names=["rt"])
    az.plot_energy(data)
    assert len(plt.get_fignums()) >= 4
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("version", range(1, store.FORMAT_VERSION + 1))
def test_a_fit_of_every_released_format_opens_whole(version, tmp_path):
    fit = ps.load(FIXTURES / f"seirs_format_{version}.nc")
    assert fit.attrs["format_version"] == version
    # What today's code runs from the stored parameters must be what was stored beside them.
    # Format 1 had another integrator, so they agree only as closely as those two do.
    np.testing.assert_allclose(
        fit.contributions().sum("infector"), fit.infections(), rtol=1e-3 if version == 1 else 1e-9
    )
    assert isinstance(fit, ps.SEIRSFit)
    assert ps.Model(tomllib.loads(fit.model_file())).equations().count("/dt") == 15
    np.testing.assert_allclose(fit.compartments().sum(["age", "compartment"]), 2e6)
    assert fit.forecast(weeks=2) is not None
    assert len(fit.survey_summary()) == 1
    assert fit.prior_predictive(draws=3)["deaths"].sizes["draw"] == 3
    ps.write_report(fit, tmp_path / "report.html")


@pytest.mark.parametrize("kind", ["seirs", "seird"])
def test_the_migration_adds_the_model_and_changes_nothing_that_was_stored(kind, tmp_path):
    stored, _ = store.read(FIXTURES / f"{kind}_format_1.nc")
    ps.load(FIXTURES / f"{kind}_format_1.nc").save(tmp_path / "again.nc")
    groups, attrs = store.read(tmp_path / "again.nc")
    assert attrs["format_version"] == store.FORMAT_VERSION
    assert {"seirs": "rodiah", "seird": "doerre"}[kind] in groups["constant_data"].attrs["model_file"]
    for name, group in stored.items():
        xr.testing.assert_equal(groups[name], group)
    if kind == "seird":
        fit = ps.load(tmp_path / "again.nc")
        np.testing.assert_allclose(
            fit.trajectories()["cases"].sum(["age", "sex"]), fit.posterior["expected_cases"], rtol=1e-3
        )


def test_other_files_are_refused_with_a_reason(tmp_path, monkeypatch):
    (tmp_path / "text.nc").write_text("week,age")
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "plain.nc", engine="h5netcdf")
    (tmp_path / "cut.nc").write_bytes((FIXTURES / "seirs_format_1.nc").read_bytes()[:5000])
    store.write(tmp_path / "alien.nc", {}, {"model": "os"})
    with monkeypatch.context() as patch:
        patch.setattr(store, "FORMAT_VERSION", 99)
        store.write(tmp_path / "future.nc", {}, {"model": "seirs"})
    reasons = {
        "none": "no such file",
        "text": "not a readable",
        "cut": "not a readable",
        "plain": "not a pystrat",
    }
    for name, reason in (reasons | {"future": "Upgrade", "alien": "lacks"}).items():
        with pytest.raises(ps.InputError, match=f"{name}.nc.*{reason}"):
            ps.load(tmp_path / f"{name}.nc")
