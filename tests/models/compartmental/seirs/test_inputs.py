import numpy as np
import pandas as pd
import pytest

import pystrat as ps
from tests.support import epidemics

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")

CASES = epidemics.table([[100, 500, 120]] * 10)
SURVEY = "start,end,age,tested,positive,sensitivity,specificity\n"
RATIOS = "start,end,age,ratio\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            SURVEY + "2021-06-01,2021-06-30,18+,100,5,0.9,0.99",
            "line 2.*outside the fitted period 2020-W45 to 2021-W01",
        ),
        (
            SURVEY + "2020-W46,2020-W47,18+,9,5,0.9,0.99\n2020-W46,2020-W47,18+,5,9,0.9,0.99",
            "line 3.*more people are positive",
        ),
        (SURVEY + "2020-W46,2020-W47,18+,100,5,90,99", "line 2.*sensitivity is not between 0 and 1"),
        (SURVEY + "2020-W47,2020-W46,18+,100,5,0.9,0.99", "line 2.*ends before it starts"),
        (SURVEY + "2020-W46,2020-W47,18+,100,5,,", "line 2.*give either"),
        (SURVEY + "2020-W46,2020-W47,adults,100,5,0.9,0.99", "line 2, column age"),
        (
            "start,end,age,prevalence,lower,upper\n2020-W46,2020-W47,18+,0.1,0.2,0.3",
            "line 2.*must hold the prevalence",
        ),
        ("start,end,prevalence,lower,upper\n2020-W46,2020-W47,0.25,0.2,0.3", "no column age"),
    ],
)
def test_a_bad_survey_is_named_with_its_line(tmp_path, text, message):
    (tmp_path / "sero.csv").write_text(text + "\n")
    with pytest.raises(ps.InputError, match=f"sero.csv.*{message}"):
        epidemics.model().fit(CASES, serology=tmp_path / "sero.csv")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("2020-W01,2021-W52,0+,0.25", "line 2.*below 1.*write 4"),
        ("2020-W01,2021-W52,0-59,2", "must cover 60\\+ exactly once"),
        ("2020-W01,2020-W50,0+,2", "no period covers 2020-W51"),
        ("2020-W01,2020-W50,0+,2\n2020-W50,2021-W50,0+,3", "lines 2 and 3 overlap"),
        ("2020-W01,2021-W52,0+,2\n2020-W01,2021-W52,0+,3", "line 3.*appear twice"),
    ],
)
def test_a_bad_ascertainment_table_is_named(tmp_path, rows, message):
    (tmp_path / "ratios.csv").write_text(RATIOS + rows + "\n")
    with pytest.raises(ps.InputError, match=f"ratios.csv.*{message}"):
        epidemics.model(ascertainment=tmp_path / "ratios.csv").fit(CASES)


@pytest.mark.parametrize(
    ("settings", "data", "message"),
    [
        ({"disease": {"exposed_day": 2}}, {}, "Did you mean 'exposed_days'"),
        ({"disease": {"icu_share": 1.5}}, {}, "icu_share is 1.5"),
        ({"priors": {"overdispersion": 0.1}}, {}, "median and the sd"),
        ({"ascertainment": "rodia"}, {}, "none, rodiah, or a file"),
        ({"reporting_delay": [0.5, 0.1]}, {}, "add up to 1"),
        ({"initial_immunity": 1.2}, {}, "initial_immunity"),
        ({}, {"start": "2019-W01"}, "Choose weeks from 2020-W45 to 2021-W01"),
        ({}, {"start": "2020-W50", "end": "2020-W46"}, "too short"),
        ({}, {"cases": CASES * 0}, "no cases"),
        ({}, {"cases": CASES * 2000}, "among only 300,000 people aged 0-14"),
        ({}, {"vaccinations": CASES[:3]}, "no count for ages 0-14 in 2020-W48"),
        ({}, {"vaccinations": CASES * 1000}, "vaccinations per person"),
        ({}, {"deaths": epidemics.table([[1, 2, 3]], first="2019-W01")}, "no counts from 2020-W45"),
        ({}, {"deaths": CASES, "method": "least-squares"}, "cases alone"),
        ({}, {"method": "ols"}, "nuts, least-squares"),
        ({}, {"engine": "rstan"}, "unknown engine"),
        ({}, {"seed": -1}, "seed -1"),
    ],
)
def test_bad_settings_get_a_remedy(settings, data, message):
    with pytest.raises(ps.InputError, match=message):
        epidemics.model(**settings).fit(**{"cases": CASES} | data)


def weekly_ratios(**priors):
    cases = epidemics.table(
        [[5] * 6] * 64, first="2020-W10", ages=["0-4", "5-14", "15-34", "35-59", "60-79", "80+"]
    )
    epidemic, _ = ps.SEIRS("DE", "DE", ascertainment="rodiah", priors=priors)._prepare(cases)
    constant = epidemic.saved
    assert list(constant["period"].values) == ["2020-W10:2020-W26", "2020-W27:2021-W08", "2021-W09:2021-W20"]
    np.testing.assert_allclose(constant["setting_share"].sum("setting"), 1)
    return constant["coverage"].copy(data=epidemic.central_underreporting)


def test_table_1_steps_or_ramps_between_its_phases():
    step, ramp = weekly_ratios(ascertainment_ramp_weeks=0), weekly_ratios()
    np.testing.assert_allclose(step.sel(week="2020-W26"), [8, 6, 6, 4, 4, 2])
    np.testing.assert_allclose(step.sel(week="2020-W27"), [6, 4, 4, 3, 4, 1.5])
    np.testing.assert_allclose(ramp.sel(week="2021-W20"), [2, 1.5, 2, 2, 3, 1.5])
    assert abs(np.log(ramp).diff("week")).max() == pytest.approx(np.log(3) / 8)


def test_cases_before_the_start_leave_immunity_and_those_after_the_end_change_nothing():
    model = epidemics.model(ascertainment=epidemics.ratios(3.0), disease={"immunity_days": 1e9})
    constant = model._prepare(CASES, start="2020-W49", end="2020-W52")[0].saved
    np.testing.assert_allclose(constant["background"].sel(compartment="recovered"), 12 * CASES[0], rtol=0.002)
    changed = CASES.where(CASES["week"] <= "2020-W52", 9999)
    assert model._prepare(changed, start="2020-W49", end="2020-W52")[0].saved.identical(constant)


def test_inputs_are_aligned_by_label_not_by_position():
    shuffled = pd.DataFrame({"age": ["60+", "0-14", "15-59"], "population": [5e5, 3e5, 1.2e6]})
    model = ps.SEIRS(shuffled, epidemics.CONTACTS[[2, 0, 1], [1, 2, 0]])
    assert model._prepare(CASES[:, ::-1])[0].saved.identical(epidemics.model()._prepare(CASES)[0].saved)


def test_one_table_serves_cases_admissions_and_deaths():
    streams = {"cases": CASES, "hospitalised": CASES / 10, "deaths": CASES / 20}
    table = pd.DataFrame({name: counts.to_series() for name, counts in streams.items()}).reset_index()
    _, observed = epidemics.model()._prepare(table, admissions=table, deaths=table)
    assert [observed[name].values[0, 0] for name in ("cases", "admissions", "deaths")] == [100, 10, 5]
