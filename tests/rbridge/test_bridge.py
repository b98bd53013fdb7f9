import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pystrat as ps
from pystrat import rbridge
from pystrat.models.results.for_arviz import arviz
from pystrat.rbridge import session
from tests.support import epidemics

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")


def test_draws_keep_their_labels_and_every_axis_its_place(r, r_packages, small_fit):
    r_packages("posterior")
    fit, _ = small_fit
    draws = rbridge.draws_array(fit)
    assert "draws_array" in draws.rclass
    values = r('function(d) unclass(d)[, , "scaling[2020-W53,15-59]"]')(draws)
    np.testing.assert_array_equal(np.array(values).T, fit.scaling().sel(week="2020-W53", age="15-59"))
    frame = rbridge.draws_df(fit, "rt")
    np.testing.assert_array_equal(frame.rx2("rt[2021-W01]"), fit.rt().sel(week="2021-W01").values.ravel())
    pairs = fit.contributions()
    cell = r('function(a) a[7, 2, "2020-W46", "60+", "0-14"]')(rbridge.to_r(pairs))
    assert cell[0] == pairs.sel(chain=1, draw=6, week="2020-W46", infected="60+", infector="0-14")


@pytest.mark.slow
def test_posterior_agrees_with_arviz_and_bayesplot_and_loo_work(r, r_packages, small_fit):
    r_packages("posterior", "bayesplot", "ggplot2", "loo")
    fit, _ = small_fit
    draws = rbridge.draws_array(fit, "rt")
    summary = rbridge.from_r(r("posterior::summarise_draws")(draws))
    data = fit.posterior[["rt"]]
    np.testing.assert_allclose(summary["rhat"], arviz().rhat(data)["rt"], rtol=1e-6)
    np.testing.assert_allclose(summary["ess_bulk"], arviz().ess(data, method="bulk")["rt"], rtol=0.01)
    assert r("function(d) nrow(ggplot2::layer_data(bayesplot::mcmc_intervals(d), 2))")(draws)[0] == 14
    loo = r("function(l) suppressWarnings(loo::loo(l, r_eff = loo::relative_eff(exp(l))))$pointwise")
    assert len(np.array(loo(rbridge.log_lik(fit)))) == 14 * 3 - 1


def test_summaries_equal_pythons_with_dates_and_ordered_ages(r, small_fit):
    fit, _ = small_fit
    table, ours = rbridge.from_r(rbridge.data_frame(fit.scaling())), fit.summary("scaling")
    np.testing.assert_allclose(table[["median", "lower", "upper"]], ours[["median", "lower", "upper"]])
    assert list(table["age"].cat.categories) == epidemics.AGES
    assert table["age"].cat.ordered
    assert list(table["date"].dt.strftime("%G-W%V %u")) == [f"{week} 1" for week in ours["week"]]


def test_awkward_tables_survive_both_directions(r):
    table = pd.DataFrame(
        {
            "Größe in m": [1.5, np.nan, 1e-300],
            "text": ['Thüringen "x"', None, "'); stop('run'); ('"],
            "literal": ["NA", "", "\\n"],
            "day": pd.to_datetime(["2021-01-03", None, "1969-12-31"]),
            "level": pd.Categorical(["b", None, "ä"], ["b", "ä", "c"], ordered=True),
            "flag": pd.array([True, None, False], dtype="boolean"),
        }
    )
    converted = rbridge.to_r(table)
    assert list(r("function(t) colSums(is.na(t))")(converted)) == [1, 1, 0, 1, 1, 1]
    assert not r("function(t) any(is.nan(t[[1]]))")(converted)[0]
    pd.testing.assert_frame_equal(rbridge.from_r(converted), table)


def test_r_data_frames_and_socialmixr_lists_are_inputs(r):
    cases = r("""data.frame(date = rep(as.Date("2020-11-02") + 7 * 0:3, 3), n = c(1:5, NA, 7:12),
                            age = factor(rep(c("0-14", "15-59", "60+"), each = 4)))""")
    population = r('data.frame(age = c("60+", "0-14", "15-59"), population = c(5e5, 3e5, 1.2e6))')
    contacts = r("""list(matrix = matrix(c(7, 1.5, 0.6, 6, 9, 3, 1, 1.25, 3), 3, dimnames = list(
                      age.group = NULL, contact.age.group = c("[0,15)", "[15,60)", "60+"))), participants = 1)""")
    epidemic, observed = ps.SEIRS(population, contacts)._prepare(cases)
    np.testing.assert_array_equal(observed["cases"].T.values.ravel(), [1, 2, 3, 4, 5, np.nan, *range(7, 13)])
    np.testing.assert_allclose(epidemic.contact_matrix, epidemics.CONTACTS)
    np.testing.assert_array_equal(epidemic.population, epidemics.POPULATION)
    with pytest.raises(ps.InputError, match="no labels"):
        rbridge.from_r(r("diag(2)"))


@pytest.mark.slow
def test_an_rds_file_opens_without_python(r, r_packages, small_fit, tmp_path):
    r_packages("posterior")
    path = tmp_path / "für 'R' users.rds"
    rbridge.save_rds(small_fit[0], path)
    code = "x <- readRDS(commandArgs(TRUE)); cat(class(x$draws)[1], class(x$tables$rt$date), dim(x$log_lik))"
    assert subprocess.check_output(["Rscript", "-e", code, path], text=True) == "draws_array Date 300 2 41"


@pytest.mark.slow
def test_the_cell_magic_takes_a_fit_and_labelled_arrays(r, r_packages, small_fit, tmp_path):
    r_packages("posterior")
    small_fit[0].save(tmp_path / "fit.nc")
    code = """
from IPython.core.interactiveshell import InteractiveShell
import pystrat as ps
shell, fit = InteractiveShell.instance(), ps.load("fit.nc")
shell.user_ns.update(fit=fit, rt=fit.rt(), table=fit.summary("scaling"))
shell.run_line_magic("load_ext", "pystrat.rbridge")
shell.run_cell_magic("R", "-i fit -i rt -i table", "cat(posterior::nchains(fit$draws), dim(rt), class(table$age))")
"""
    environment = {**os.environ, "IPYTHONDIR": str(tmp_path)}
    out = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True, env=environment)
    assert "2 300 2 14 ordered factor" in out


def test_other_results_convert_too(r, r_packages):
    r_packages("posterior")
    cases = epidemics.table([[10, 20, 70], [40, 20, 40]], first="2020-W10")
    result = ps.relative_risk(cases, early="2020-W10:2020-W10", late="2020-W11:2020-W11", seed=1)
    assert list(r("function(x) levels(x$tables$rr$age)")(rbridge.to_r(result))) == epidemics.AGES
    daily = xr.DataArray([1.0, 2.0], {"date": pd.to_datetime(["2020-12-31", "2021-01-01"])})
    assert list(r("function(t) class(t$date)")(rbridge.data_frame(daily))) == ["Date"]


@pytest.mark.slow
def test_without_r_the_rest_works_and_the_bridge_says_what_to_install(tmp_path):
    code = """
import sys, pystrat as ps
[getattr(ps, name) for name in ps.__all__]
cases = ps.example.simulated_cases()
assert not [name for name in sys.modules if name.startswith("rpy2")]
try:
    ps.rbridge.to_r(cases)
except ps.EngineError as error:
    print(error)
"""
    out = subprocess.check_output([sys.executable, "-c", code], env={"PATH": str(tmp_path)}, text=True)
    assert "R was not found. Install R" in out


def test_a_version_mismatch_is_explained():
    assert "rpy2>=3.5.17,<3.6" in session.explain((4, 2, 2), "3.6.4", "undefined symbol: R_getVar")
    assert "'rpy2>=3.6'" in session.explain((4, 6, 0), "3.5.17", "undefined symbol")
    assert "`r-old`" in session.explain((4, 4, 3), None, "")
    assert "'rpy2>=3.6'" in session.explain((4, 5, 0), None, "")
