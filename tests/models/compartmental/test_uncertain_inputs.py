"""The cut posterior, and contacts that change over time."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import pystrat as ps
from tests.support import epidemics
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning", "ignore::pystrat.ConvergenceWarning")

CLOSED = epidemics.CONTACTS * np.array([[0.1, 1, 1], [1, 0.9, 1], [1, 1, 1]])


@pytest.fixture(scope="module")
def fits():
    cases = epidemics.simulated()[0]
    return [
        epidemics.model(fixed_inputs=fixed).fit(cases, sampler=epidemics.QUICK, seed=mc.SEED)
        for fixed in (True, False)
    ]


@pytest.mark.slow
def test_each_draw_keeps_its_infections_under_its_own_stays_and_contacts(fits):
    fixed, cut = fits
    np.testing.assert_allclose(cut.infections(), fixed.infections(), rtol=0.02)
    for index in range(3):
        draw = cut.posterior.isel(chain=0, draw=index)
        constant = epidemics.as_drawn(cut.groups["constant_data"], draw)
        caused = epidemics.solve(
            constant, draw["scaling"].values, draw["initial_infections"].values, draw["importation"]
        )[1]
        np.testing.assert_allclose(cut.contributions()[0, index], caused, rtol=0.02)


@pytest.mark.slow
def test_a_disease_that_passes_on_within_the_week_keeps_its_infections_too():
    weekly = 20 * np.array([1, 3, 9, 27, 70, 120, 110, 60, 25, 10])
    cases = pd.DataFrame({"week": [f"2024-W{week:02}" for week in range(1, 11)], "cases": weekly})
    fixed, cut = (
        ps.Model("influenza", "DE", "DE", fixed_inputs=fixed).fit(
            cases, sampler=epidemics.QUICK, seed=mc.SEED
        )
        for fixed in (True, False)
    )
    worst = abs(np.log(cut.infections() / fixed.infections())).max(["week", "age"])
    assert (worst < 0.005).mean() > 0.98


def test_the_drawn_stays_follow_their_prior_and_move_rt_as_theory_says(fits):
    fixed, cut = fits
    assert "exposed_days" not in fixed.posterior
    stay = np.log(cut.posterior["exposed_days"] / 3)
    end = stats.norm.ppf(0.998)  # The prior's outermost 0.2% on each side are never drawn.
    moments = [0, 0.3 * stats.truncnorm.std(-end, end)]
    mc.near(stay, lambda draws: [draws.mean(), draws.std()], moments, planted=0.7)
    # At the same growth a longer generation needs an Rt further from 1.
    for week in (
        int(fixed.rt().median(mc.OVER).argmax("week")),
        int(fixed.rt().median(mc.OVER).argmin("week")),
    ):
        further = np.log(cut.rt()[..., week] / fixed.rt()[..., week]) * np.sign(np.log(fixed.rt()[..., week]))
        pair = xr.concat([further.drop_vars("week"), stay], "part")
        mc.between(pair, lambda both: xr.corr(*both), 0.37, planted=xr.DataArray([-1, 1], dims="part"))


def test_the_sources_of_an_interval_add_up_to_its_variance(fits, tmp_path):
    fixed, cut = fits
    table = cut.uncertainty(draws=600 * mc.LONG).set_index("quantity")
    np.testing.assert_allclose(table.sum(axis=1), 1)
    mc.near(
        (np.log(fixed.rt()), np.log(cut.rt())),
        lambda alone, whole: alone.var(mc.OVER).mean() / whole.var(mc.OVER).mean(),
        table.loc["Rt, over all weeks", "counts"],
        planted=0.6,
    )
    assert (
        table.loc["Share caused by ages 60+", "contacts"]
        > 3 * table.loc["Rt, over all weeks", "contacts"]
        > 0
    )
    assert (fixed.uncertainty(draws=20)["counts"] == 1).all()
    ps.write_report(cut, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert page.index("Findings") < page.index("Where the intervals come from") < page.index("Assumptions")
    assert "survey of 500 diaries" in page


def test_scenarios_and_forecasts_use_each_draws_own_inputs_after_saving(fits, tmp_path):
    fits[1].save(tmp_path / "fit.nc")
    fixed, cut = fits[0], ps.load(tmp_path / "fit.nc")
    xr.testing.assert_equal(cut.contributions(), fits[1].contributions())
    scenario = ps.Scenario([ps.Change("2020-W48", contacts=0.8)], weeks=2)
    totals = [
        np.log(fit.scenario(scenario, draws=200 * mc.LONG).posterior["infections"].sum(["week", "age"]))
        for fit in (fixed, cut)
    ]
    effects = tuple(total.diff("case") for total in totals)
    mc.between(effects, lambda narrow, wide: np.log(wide.std() / narrow.std()), np.log(3.5), planted=10)
    first = tuple(fit.forecast(1).posterior["cases"].sum("age") for fit in (fixed, cut))
    both = xr.concat(first, "fit")  # They share their random numbers, so they are resampled together.
    raised = xr.DataArray([1.06, 1], dims="fit")
    mc.near(both, lambda pair: pair[0].median() / pair[1].median(), 1, rel=0.005, planted=raised)


@pytest.mark.slow
def test_a_fitted_stream_keeps_its_level_and_its_shares_are_not_drawn():
    cases = epidemics.simulated()[0]
    model = ps.Model("influenza", epidemics.POPULATION, epidemics.CONTACTS)
    fit = model.fit(
        cases[:8],
        admissions=(cases[:8] / 20).round(),
        sampler=ps.Sampler(chains=1, draws=50, progress=False),
        seed=mc.SEED,
    )
    assert "hospitalised_share_65_plus" not in fit.posterior
    assert {"infectious_days", "hospital_death_share_65_plus"} <= set(fit.posterior)
    totals = [
        part.sum(part.dims[2:])
        for part in (fit.severe_outcomes()["admissions"], fit.posterior["expected_admissions"])
    ]
    # A draw's own stays move some admissions across the fit's last day. A share drawn anew would move a third of them.
    ratios = np.log(totals[0] / totals[1])
    assert abs(ratios.mean()) < 0.01
    assert ratios.std() < 0.025


def test_who_infects_whom_follows_the_matrix_of_its_period():
    before = epidemics.setup(6)
    first = epidemics.solve(before, 0.03, [150, 700, 170])
    model = ps.SEIRS(epidemics.POPULATION, {"2020-W45": epidemics.CONTACTS, "2020-11-30": CLOSED})
    fit = model.fit(epidemics.table(first[1].sum(axis=2).round()), sampler=epidemics.QUICK, seed=mc.SEED)
    pairs = fit.contributions().sel(infected="0-14")
    by_children = pairs.sel(infector="0-14") / pairs.sum("infector")
    truth = first[1][:, 0, 0] / first[1][:, 0].sum(axis=1)
    mc.near(by_children[..., 1:4], mc.median, truth[1:4], absolute=0.03, planted=1.3)
    mc.near(
        by_children[..., 4:], mc.median, 0.1 * truth[4:] / (1 - 0.9 * truth[4:]), absolute=0.025, planted=2.5
    )
    assert fit.forecast(1).posterior["cases"].notnull().all()


def test_periods_read_alike_from_a_mapping_an_array_and_a_file(tmp_path):
    stacked = xr.concat([epidemics.CONTACTS, CLOSED], "start").assign_coords(
        start=pd.to_datetime(["2020-11-02", "2020-11-30"])
    )
    stacked.to_dataframe("contacts").to_csv(tmp_path / "periods.csv")
    cases = epidemics.simulated(count=6)[0]
    for source in ({"2020-W49": CLOSED, "2020-W45": epidemics.CONTACTS}, stacked, tmp_path / "periods.csv"):
        constant = ps.SEIRS(epidemics.POPULATION, source)._prepare(cases)[0].saved
        assert constant["contact_period_of"].values.tolist() == [0, 0, 0, 0, 1, 1]
        np.testing.assert_allclose(constant["period_contacts"], stacked, rtol=1e-9)
    with pytest.raises(ps.InputError, match="day or week from which it holds"):
        ps.SEIRS(epidemics.POPULATION, {"spring": CLOSED})._prepare(cases)
    with pytest.warns(ps.DataWarning, match="first matrix is of 2021-01-04"):
        ps.SEIRS(epidemics.POPULATION, {"2021-W01": CLOSED})._prepare(cases)
