import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pystrat import DataWarning, InputError, contacts, estimate_contacts
from pystrat.io.contacts.survey import COUNTRIES

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")


@pytest.fixture(scope="module")
def survey(real_data):
    return [
        pd.read_csv(real_data / f"contacts/polymod_{name}.csv.gz") for name in ("participants", "contacts")
    ]


@pytest.fixture(scope="module")
def socialmixr(real_data):
    cases = pd.read_csv(real_data / "reference/socialmixr_matrices.csv").groupby("case")["value"]
    return {name: values.to_numpy().reshape(round(len(values) ** 0.5), -1) for name, values in cases}


@pytest.fixture
def diaries():
    people = pd.DataFrame({"part_id": [1, 2, 3, 4], "part_age": [8, 9, 40, 41], "part_gender": list("FMFM")})
    met = pd.DataFrame(
        [
            (1, 8, None, None, "F", 1, 1, 0),
            (1, None, 15, 24, None, 0, 1, 1),
            (3, 9, None, None, "M", 0, 0, 1),
            (4, None, None, None, "M", 0, 0, 0),
        ],
        columns=[
            *("part_id", "cnt_age_exact", "cnt_age_est_min", "cnt_age_est_max"),
            *("cnt_gender", "cnt_home", "cnt_school", "cnt_work"),
        ],
    )
    return people, met


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("uk_all", {"country": "GB", "ages": [0, 1, 5, 15]}),
        ("all_countries_school", {"where": {"cnt_school": 1}}),
        ("all_countries_work_physical", {"where": {"cnt_work": 1, "phys_contact": 1}}),
        (
            "all_countries_home_male_contact_over4h",
            {"where": {"cnt_home": 1, "cnt_gender": "M", "duration_multi": 5}},
        ),
        ("all_countries_weighted_hh_size", {"weights": "hh_size", "ages": [0, 18, 60]}),
    ],
)
def test_matches_socialmixr(survey, socialmixr, case, options):
    ours = estimate_contacts(*survey, **{"ages": [0, 20, 60], **options})
    np.testing.assert_allclose(ours, socialmixr[case], rtol=1e-6)


def test_matches_socialmixr_per_capita(survey, socialmixr):
    people = xr.DataArray([67e6, 16e6], coords={"age": ["0-59", "60+"]})
    ours = estimate_contacts(*survey, country="Germany", population=people)
    np.testing.assert_allclose(ours / people.values, socialmixr["germany_symmetric_per_capita"], rtol=1e-6)


def test_matches_socialmixr_symmetric(survey, socialmixr):
    # The reference omits its population. Three ratios recover it; the other 13 numbers are then a check.
    expected = socialmixr["uk_symmetric"]
    people = xr.DataArray(expected[0] / expected[:, 0], coords={"age": ["0", "1-4", "5-14", "15+"]})
    ours = estimate_contacts(*survey, country="GB", population=people, min_participants=0)
    np.testing.assert_allclose(ours, expected, rtol=1e-6)


@pytest.mark.parametrize("country", COUNTRIES)
def test_shipped_results_are_what_the_survey_gives(survey, country):
    for options in ({"setting": "school"}, {"by_sex": True}):
        xr.testing.assert_equal(
            contacts(country, **options), estimate_contacts(*survey, country=country, **options)
        )


def test_small_survey_by_hand(diaries):
    with pytest.warns(DataWarning, match="left out 1 of 4"):
        matrix = estimate_contacts(*diaries, ages=[0, 20, 60])
    np.testing.assert_array_equal(matrix, [[1, 0, 0], [1, 0, 0], [np.nan] * 3])
    assert matrix["participants"].values.tolist() == [2, 1, 0]
    totals = {
        s: estimate_contacts(*diaries, ages=[0], setting=s).item() * 3 for s in ("home", "school", "work")
    }
    assert totals == {"home": 1, "school": 1, "work": 1}
    girl = estimate_contacts(*diaries, ages=[0, 20], by_sex=True).sel(
        age="0-19", sex="female", contact_age="0-19"
    )
    assert girl.values.tolist() == [1.5, 0.5]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p, c: (p.assign(part_id=1), c), "occurs twice"),
        (lambda p, c: (p.assign(part_age=["8", "old", "1", "2"]), c), "'old' in data row 2"),
        (lambda p, c: (p, c.drop(columns="part_id")), "no column 'part_id'"),
        (lambda p, c: (p, c.assign(part_id=99)), "two tables of one survey"),
        (lambda p, c: (p.drop(columns="part_gender"), c), "part_gender"),
        (lambda p, c: ("absent.csv", c), "absent.csv: cannot be read"),
    ],
)
def test_bad_surveys_are_refused(diaries, spoil, message):
    with pytest.raises(InputError, match=message):
        estimate_contacts(*spoil(*diaries), by_sex=True)
