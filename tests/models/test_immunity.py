import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pystrat as ps
from pystrat.core.weeks import week_range
from pystrat.models.immunity.settings import FULL, Stages, aggregates
from pystrat.models.results.result import labelled
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")

WEEKS = week_range("2020-W40", "2021-W12")
PEOPLE = xr.DataArray([[1e4, 9e4], [3e4, 2e5]], {"region": ["north", "south"], "age": ["0-4", "5+"]})
STATUSES = ["unvaccinated", "vaccinated", "boosted"]
FIXED = {"infection_ratio": 2, "dose_ratio": 1.1, "infant_factor": 1}


def weekly(share, first=0):
    """This share of each stratum, in every week from ``first`` on."""
    return xr.DataArray(share * (np.arange(len(WEEKS)) >= first), {"week": WEEKS}) * PEOPLE


CASES = weekly(0.005) * xr.DataArray([1, 0.5], {"region": ["north", "south"]})
BY_STATUS = xr.concat([weekly(0.005), weekly(0.002, 9), weekly(0.001, 18)], "status").assign_coords(
    status=STATUSES
)
DOSES = {"vaccinations": weekly(0.02, 4), "boosters": weekly(0.015, 12)}


def fit(cases=CASES, data=DOSES, draws=1, **options):
    return ps.Immunity(population=PEOPLE, **options).fit(cases, **data, draws=draws, seed=mc.SEED)


def daily_flows():
    for day in range(7 * len(WEEKS)):
        week = day // 7
        infections = 2 / 7 * np.array([0.005, 0.002 * (week >= 9), 0.001 * (week >= 18)])
        yield infections, 1.1 / 7 * np.array([0.02 * (week >= 4), 0.015 * (week >= 12), 0])


def test_full_model_follows_the_papers_transitions():
    """Euler's method on the transitions, derived from the compartments' names alone."""
    x = dict.fromkeys(FULL, 0.0) | {"S": 1.0}
    for infections, doses in daily_flows():
        moves = [(name, f"{name[:-1]}Y", x[name] / 60) for name in FULL if name[-1] == "I"]
        for tier in range(3):
            open_to = [name for name in FULL if name.count("V") == tier and name[-1] != "I"]
            risk = {name: x[name] * (0.7 if name[-1] == "Y" else 1) for name in open_to}
            for name in open_to:
                if infections[tier]:
                    moves.append(
                        (name, f"{name.rstrip('SY')}I", infections[tier] * risk[name] / sum(risk.values()))
                    )
                if doses[tier]:
                    target = f"{name.rstrip('S').replace('Y', 'I')}V"
                    moves.append((name, target, doses[tier] * x[name] / sum(x[other] for other in open_to)))
        for origin, target, flow in moves:
            x[origin] -= flow
            x[target] += flow
    result = fit(BY_STATUS, eligible_days=60, reinfection_protection=0.3, **FIXED)
    assert min(x.values()) > 0
    np.testing.assert_allclose(result.compartments(by=()).squeeze(), list(x.values()), rtol=1e-9)
    assert float(result.course("ever_infected", by=())[0, 0, -1]) == pytest.approx(
        1 - x["S"] - x["V"] - x["VV"]
    )
    assert result.unplaced().max() < 1e-12


def test_waning_model_follows_eq_c12():
    chain = {"days": [40], "protection": [0.9, 0.2], "antibodies": [1, 0.6], "wait_days": 30}
    exposures = ("infected", "vaccinated", "vaccinated_infected", "boosted", "boosted_infected")
    result = fit(BY_STATUS, model="waning", waning=dict.fromkeys(exposures, chain), **FIXED)
    x = np.array([1.0, *[0] * 10])
    risk, ready = np.array([1, *[0.1, 0.8] * 5]), np.array([1, *[np.exp(-30 / 40), 1] * 5])
    for infections, doses in daily_flows():
        change = np.zeros(11)
        change[1::2], change[2::2] = -x[1::2] / 40, x[1::2] / 40
        for tier, members in enumerate((slice(0, 3), slice(3, 7), slice(7, 11))):
            for flow, weight, target in (
                (infections[tier], risk, 1 + 4 * tier),
                (doses[tier], ready, 3 + 4 * tier),
            ):
                if flow:
                    change[members] -= flow * (weight * x)[members] / (weight * x)[members].sum()
                    change[target] += flow
        x += change
    # Waning acts on those whom the day's flows leave, which differs from Euler's step at second order.
    np.testing.assert_allclose(result.compartments(by=()).squeeze(), x, rtol=0.01)
    seroprevalence = float(result.course("seroprevalence", by=())[0, 0, -1])
    assert seroprevalence == pytest.approx(x[1::2].sum() + 0.6 * x[2::2].sum(), rel=0.003)
    assert float(result.course("protected", by=())[0, 0, -1]) == pytest.approx((1 - risk) @ x, rel=0.005)


def test_eligibility_is_the_survival_of_summed_delays():
    delays = np.random.default_rng(mc.SEED).exponential([30, 30, 80], (200_000 * mc.LONG, 3)).cumsum(axis=1)
    stages = Stages(days=[30, 30, 80], protection=[1] * 4, antibodies=[1] * 4, wait_days=70)
    *waiting, last = stages.eligibility()
    mc.near(labelled(delays[None], stage=range(3)), lambda days: mc.mean(days > 70), waiting, planted=1.03)
    assert last == pytest.approx(1)


@pytest.mark.parametrize("model", ["simple", "full", "waning"])
@settings(max_examples=3)
@given(days=st.sampled_from([1, 90]), protection=st.sampled_from([0, 0.5, 1]))
def test_extreme_draws_conserve_people_and_stay_non_negative(model, days, protection):
    extreme = {"infection_ratio": (300, 900), "dose_ratio": (5, 20), "vary_by": ["region", "age"]}
    result = fit(draws=20, model=model, eligible_days=days, reinfection_protection=protection, **extreme)
    shares = result.compartments()
    assert shares.min() >= 0
    np.testing.assert_allclose(shares.sum("compartment"), 1, rtol=1e-12)
    assert result.naive().min() < 1e-9
    # Every dose that was asked for is in somebody's arm, or reported.
    doses = {
        "simple": lambda n: "VB".find(n) + 1,
        "full": lambda n: n.count("V"),
        "waning": lambda n: ("SIVYBU".find(n[0])) // 2,
    }
    placed = (
        shares
        * xr.DataArray([doses[model](name) for name in shares["compartment"].values], dims="compartment")
    ).sum("compartment")
    asked = result.posterior["dose_ratio"] * (0.02 * 22 + 0.015 * 14)
    np.testing.assert_allclose(placed + result.unplaced().sel(flow="doses"), asked, rtol=1e-9)


def test_infections_that_find_nobody_are_reported():
    with pytest.warns(ps.DataWarning, match="found nobody left"):
        result = fit(weekly(0.005), {}, infection_ratio=10, infant_factor=1, reinfection_protection=1)
    assert result.unplaced(by=()).values.ravel() == pytest.approx([10 * 0.005 * 26 - 1, 0])


@pytest.fixture(scope="module")
def full():
    return fit(draws=60, infection_ratio=(4, 4))


def test_simple_and_full_models_give_the_same_s(full):
    simple = fit(draws=60, infection_ratio=(4, 4), model="simple")
    assert full.naive().min() == 0 < full.naive().max()
    xr.testing.assert_allclose(simple.naive(), full.naive(), atol=1e-12)
    xr.testing.assert_allclose(simple.course(), full.course(), atol=1e-7)


def test_aggregates_are_the_papers(full):
    sums = aggregates()
    assert len(sums) == 20
    assert set(sums["2V2I"]) == {"IVIV", "VIVI", "IVVI", "VIVY", "IVVY"}  # A54
    assert set(sums["1I"]) == {"I", "Y", "IV", "VI", "VY", "VIV", "IVV", "VVI", "VVY"}  # A59
    assert sums["VIVI*"] == ["VIVI", "VIVY"]  # A45
    parts = full.aggregates(by="age").sel(aggregate=["I*", "1V", "2V"]).sum("aggregate")
    np.testing.assert_allclose(parts + full.naive(by="age"), 1)


def test_priors_and_sums_draw_by_draw():
    shared, apart = (fit(draws=4000 * mc.LONG, model="simple", vary_by=by) for by in ((), ["region", "age"]))
    adults = shared.posterior.sel(age="5+", region="north")
    # The draws are stratified, so resampling overstates their errors. These are the largest sds over ten seeds.
    for name, moments in {"infection_ratio": [2, 1], "dose_ratio": [1.03, 0.02]}.items():
        found = np.array([adults[name].mean(), adults[name].std()]) / moments
        mc.given(found, [0.00014, 0.0023], 1, 1, planted=found * [1, 1.03])
    np.testing.assert_allclose(
        shared.posterior["infection_ratio"].sel(age="0-4", region="south"), 2 * adults["infection_ratio"]
    )
    xr.testing.assert_allclose(
        apart.naive(by=()), (apart.naive() * PEOPLE).sum(["region", "age"]) / PEOPLE.sum()
    )
    mc.given(float(apart.naive(by=()).std() / shared.naive(by=()).std()), 0.0045, high=0.7, planted=1)


def test_sensitivity_of_a_reloaded_fit_equals_a_new_fit(full, tmp_path):
    full.save(tmp_path / "fit.nc")
    grid = ps.load(tmp_path / "fit.nc").sensitivity(
        eligible_days=[30, 90], reinfection_protection=[0], infant_factor=[3]
    )
    again = fit(draws=60, infection_ratio=(4, 4), eligible_days=30, reinfection_protection=0, infant_factor=3)
    xr.testing.assert_allclose(
        grid.sel(eligible_days=30, reinfection_protection=0, infant_factor=3, drop=True),
        again.naive(by="age"),
    )


def test_ratios_by_period_come_from_an_seirs_fit():
    coords = {"period": ["2020-W42:2020-W49", "2020-W50:2021-W05"], "age": ["0-4", "5+"]}
    ratios = xr.DataArray([[[[4.0, 3.0], [2.0, 1.5]]]], coords, ["chain", "draw", "period", "age"])
    with pytest.warns(ps.DataWarning, match="9 of 26 weeks lie outside"):
        result = fit(weekly(0.005), {}, ascertainment=ratios, reinfection_protection=1)
    np.testing.assert_allclose(
        1 - result.naive(by="age").squeeze(), 0.005 * (10 * np.array([4, 3]) + 16 * np.array([2, 1.5]))
    )
    with pytest.raises(ps.InputError, match="overlap"):
        fit(ascertainment=ratios.assign_coords(period=["2020-W42:2020-W50", "2020-W50:2021-W05"]))


def survey(**columns):
    row = {"start": "2021-02-14", "end": "2021-02-14", "age": "5+", "delay_days": 0, "tested": 3000}
    return pd.DataFrame({**row, "sensitivity": 0.9, "specificity": 0.99, **columns})


@pytest.mark.filterwarnings("ignore::pystrat.ConvergenceWarning")
@pytest.mark.parametrize(("model", "sees_vaccination"), [("simple", False), ("full", True), ("waning", True)])
def test_serosurveys_recover_simulated_ratios(model, sees_vaccination):
    def prevalence(result):
        name = "seroprevalence" if model == "waning" else "naive" if sees_vaccination else "ever_infected"
        share = result.course(name).sel(week="2021-W06", age="5+")
        return 1 - share if name == "naive" else share

    true = prevalence(
        fit(model=model.replace("simple", "full"), infection_ratio=3.5, dose_ratio=1.03)
    ).values.ravel()
    surveys = survey(
        region=["north", "south"],
        positive=3000 * (0.9 * true + 0.01 * (1 - true)),
        detects_vaccination=sees_vaccination,
    )
    sampler = ps.Sampler(chains=2, warmup=150, draws=60, progress=False)
    result = fit(
        data={**DOSES, "serology": surveys, "sampler": sampler, "engine": "stanli"},
        draws=200 * mc.LONG,
        model=model,
        vary_by="region",
    )
    ratio = result.posterior["infection_ratio"].sel(age="5+").squeeze("period")
    mc.between(ratio, lambda draws: (mc.mean(draws) - 3.5) / mc.sd(draws), -0.5, 0.5, planted=0.6)
    before = result.groups["prior"]["infection_ratio"].sel(age="5+").std()
    mc.between(ratio, lambda draws: np.log(draws.std() / before), high=np.log(0.33), planted=8)
    if model != "simple":  # The likelihood's interpolation against the model itself, draw by draw.
        np.testing.assert_allclose(result.posterior["survey_prevalence"], prevalence(result), atol=5e-4)


def rates(result):
    return result.groups["constant_data"]["cases"].sel(region="north", age="5+")


def test_unknown_status_is_imputed_from_the_last_seven_days():
    counts = np.zeros((14, 3))
    counts[0] = 0, 0, 7  # Nothing known yet: by coverage, which is nil.
    counts[2], counts[6], counts[8], counts[9] = (30, 0, 0), (0, 10, 0), (0, 0, 28), (0, 0, 14)
    coords = {
        "date": pd.date_range("2021-01-04", periods=14),
        "status": ["unvaccinated", "vaccinated", "unknown"],
    }
    array = xr.DataArray(counts, coords) * xr.ones_like(PEOPLE)
    for cases in (array, array.to_dataframe("cases").reset_index()):
        np.testing.assert_allclose(7 * rates(fit(cases, {}, model="simple")), [[37, 10, 0], [21, 21, 0]])


def test_totals_are_split_by_coverage_effectiveness_and_variant():
    first_week = weekly(1.0) - weekly(1.0, 1)
    data = {"vaccinations": 0.6 * first_week, "boosters": 0.2 * first_week}
    data["variant_share"] = pd.Series({"2020-W50": 0.25, "2020-W52": 0.95})
    options = {"effectiveness": (0.8, 0.4), "booster_effectiveness": 0.9, "model": "simple"}
    split = rates(fit(CASES, data, **options))
    for week, effect in (("2020-W49", 0.8), ("2020-W50", 0.7), ("2021-W02", 0.4)):
        risk = np.array([0.4, 0.4 * (1 - effect), 0.2 * 0.1])
        np.testing.assert_allclose(7 * split.sel(week=week), 450 * risk / risk.sum())
    without = rates(fit(CASES, data, exclude_variant=True, **options)) / split
    np.testing.assert_allclose(
        without.sel(week=week_range("2020-W49", "2020-W53"), status="vaccinated"), [1, 0.75, 0.4, 0.05, 0]
    )


def test_inputs_align_by_label_and_may_end_midweek():
    data = {"vaccinations": DOSES["vaccinations"].isel(region=[1, 0], age=[1, 0]).T, "end": "2021-01-07"}
    by_region = {name: CASES.sel(region=name, drop=True) for name in ("south", "north")}
    result = fit(by_region, data, model="simple", **FIXED)
    xr.testing.assert_allclose(
        result.naive(), fit(CASES, {**DOSES, "end": "2021-01-07"}, model="simple", **FIXED).naive()
    )
    assert result.compartments(by=()).sel(compartment="V").item() == pytest.approx(1.1 * 0.02 * (10 + 4 / 7))


def test_doses_are_picked_from_one_table_not_added():
    doses = xr.concat([weekly(0.03), *DOSES.values()], "dose").assign_coords(
        dose=["incomplete", "complete", "booster"]
    )
    picked = fit(data={"vaccinations": doses, "boosters": doses}, model="simple")
    xr.testing.assert_allclose(picked.compartments(), fit(model="simple").compartments())
    with pytest.raises(ps.InputError, match="the column dose holds"):
        fit(data={"vaccinations": doses.assign_coords(dose=[1, 2, 3])})


def test_a_column_named_doses_holds_their_number():
    named = {name: table.to_dataframe("doses").reset_index() for name, table in DOSES.items()}
    xr.testing.assert_allclose(
        fit(data=named, model="simple").compartments(), fit(model="simple").compartments()
    )


def test_bands_are_split_only_on_request():
    people = xr.DataArray([1e4, 3e4, 6e4], {"age": ["0-4", "5-9", "10+"]})
    cases = xr.DataArray([[400.0, 60]], {"week": ["2021-W01"], "age": ["0-9", "10+"]})
    with pytest.raises(ps.InputError, match=r"straddles.*split_ages"):
        ps.Immunity(population=people, ages=[0, 5]).fit(cases)
    result = ps.Immunity(population=people, ages=[0, 5], split_ages=True, model="simple").fit(cases, draws=1)
    np.testing.assert_allclose(
        7 * result.groups["constant_data"]["cases"].sum(["week", "status", "region"]), [100, 360]
    )


@pytest.mark.parametrize(
    ("cases", "data", "message"),
    [
        (
            CASES,
            {"vaccinations": weekly(0.08)},
            "more doses than people, 2.08 per person for ages",
        ),
        (
            CASES,
            {"vaccinations": weekly(0.001), "boosters": weekly(0.02)},
            "more doses than vaccinated people",
        ),
        (
            CASES,
            {"vaccinations": weekly(0.01).sel(region=["north"])},
            "vaccinations: region south is missing",
        ),
        (CASES.sel(region=["north"]), {}, "cases: region south is missing"),
        (
            CASES.reindex(region=["north", "south", "east"], fill_value=0),
            {},
            "population: region east is missing",
        ),
        (CASES, {"vaccinations": weekly(0.01).sum("region")}, "no region column"),
        (CASES.drop_sel(week="2020-W53"), {}, "no count for ages 0-4 in north in 2020-W53"),
        (xr.concat([CASES, CASES[:1]], "week"), {}, "repeats a label"),
        (BY_STATUS.assign_coords(status=["a", "b", "c"]), {}, "unknown vaccination status 'a'"),
        (CASES, {"end": "2022-01-01"}, "the cases run from"),
        (CASES, {"variant_share": pd.Series({"2021-W01": 53.0})}, "not 53%"),
        (CASES, {"variant_share": pd.Series({"2021-W01": 0.2})}, "before the cases end"),
        (CASES, {"serology": survey(positive=[9], region="west")}, "unknown region"),
        (CASES, {"serology": survey(positive=[9], end="2022-01-01")}, "ends after the cases"),
    ],
)
def test_bad_inputs_are_refused(cases, data, message):
    with pytest.raises(ps.InputError, match=message):
        fit(cases, data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": "ful"}, "Did you mean 'full'"),
        ({"reinfection_protection": 50}, "from 0 to 1"),
        ({"infection_ratio": (0.5, 0.1)}, "true per reported"),
        ({"vary_by": "state"}, "unknown axis"),
        ({"model": "waning", "waning": {"boosted": {"days": [10]}}}, "make 2 stages"),
        ({"model": "waning", "waning": {"boosted": 3}}, "by name"),
    ],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.Immunity(population=PEOPLE, **options)


def test_a_few_more_doses_than_people_are_a_notice():
    with pytest.warns(ps.DataWarning, match="more doses than people in 4 of 4 strata, up to 1.04"):
        fit(data={"vaccinations": weekly(0.04)}, model="simple")


@pytest.mark.slow
def test_command_equals_python(cli, tmp_path):
    for name, table in {"cases": BY_STATUS, "population": PEOPLE, **DOSES}.items():
        table.to_dataframe("count" if name != "population" else name).to_csv(tmp_path / f"{name}.csv")
    files = [part for name in ("population", *DOSES) for part in (f"--{name}", tmp_path / f"{name}.csv")]
    status, out, err = cli(
        "immunity",
        tmp_path / "cases.csv",
        *files,
        "--draws",
        10,
        "--seed",
        mc.SEED,
        "--sensitivity",
        "-o",
        tmp_path,
    )
    assert status == 0, err
    pd.testing.assert_frame_equal(
        pd.read_csv(io.StringIO(out)), fit(BY_STATUS, draws=10).table(), check_dtype=False, atol=1e-6
    )
    assert {"naive_by_region.png", "sensitivity_infants.png", "fit.nc"} <= {
        path.name for path in tmp_path.iterdir()
    }


@pytest.mark.parametrize(
    ("name", "population"), [("impfungen.Rds", "DE"), ("state_age_daily.csv.gz", "DE-HB")]
)
def test_the_published_doses_are_taken_as_they_come(real_data, name, population):
    options = {"by": "state"} if population == "DE" else {"state": population}
    cases, clean = ps.datasets.cases(**options), ps.datasets.doses(daily=True, **options)
    model = ps.Immunity(population=population, ages=[0, 5, 12, 18, 60], split_ages=True, model="simple")
    found, wanted = (
        model.fit(cases, vaccinations=doses, boosters=doses, end="2022-03-20", draws=2, seed=mc.SEED).naive(
            by="age"
        )
        for doses in (real_data / "vaccination" / name, clean)
    )
    np.testing.assert_allclose(found, wanted)
