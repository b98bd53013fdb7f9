import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import pystrat as ps
from pystrat.io.triangles import is_triangle
from tests.support import reports

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")

NEW = reports.late_reports(10, size=40, corrections=0.15)


def expected(new, last):
    """The counts so far by week, age and delay, when week number `last` has had its first report."""
    so_far = new[: last + 1].cumsum(axis=2).astype(float)
    week, _, delay = np.indices(so_far.shape)
    return np.where(week + delay <= last, so_far, np.nan)


def running(table):
    return table.assign(count=table.groupby(["reference_date", "age"])["count"].cumsum())


def snapshots(new, folder):
    folder.mkdir()
    table = reports.long_table(new)
    for day in table["report_date"].unique():
        known = table[table["report_date"] <= day].groupby(["reference_date", "age"])["count"].sum()
        known.rename_axis(["week_ending", "age"]).to_csv(folder / f"cases-{day:%Y-%m-%d}.csv")
    return folder


FORMS = {
    "wide": lambda new, _: reports.wide_table(new),
    "wide, so far": lambda new, _: reports.wide_table(new.cumsum(axis=2)),
    "long": lambda new, _: reports.long_table(new),
    "long, without zeros": lambda new, _: reports.long_table(new).query("count != 0"),
    "long, so far": lambda new, _: running(reports.long_table(new)).sample(frac=1, random_state=1),
    "versions that changed": lambda new, _: running(reports.long_table(new).query("count != 0")).rename(
        columns={"reference_date": "date", "report_date": "as_of", "count": "observation"}
    ),
    "delays": lambda new, _: (
        (long := reports.long_table(new))
        .assign(delay=(long["report_date"] - long["reference_date"]).dt.days // 7)
        .drop(columns="report_date")
    ),
    "snapshots": snapshots,
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_what_was_known_on_a_day(form, tmp_path):
    assert (NEW < 0).any()
    source = FORMS[form](NEW, tmp_path / "snapshots")
    for last in (9, 6):
        triangle = ps.read_triangle(source, as_of=reports.thursday(last))
        np.testing.assert_array_equal(triangle.by_delay(3), expected(NEW, last))
        assert list(triangle.latest()["week"][[0, -1]]) == ["2023-W40", f"2023-W{40 + last}"]
        assert list(triangle.latest()["age"]) == reports.AGES


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(0, 40), st.sampled_from(["monday", "sunday"]))
def test_a_line_list_is_cut_on_any_weekday(seed, cut, week_start):
    random = np.random.default_rng(seed)
    first = pd.Timestamp("2024-01-01") - pd.Timedelta(days=int(week_start == "sunday"))
    onset = first + pd.to_timedelta(np.r_[0, random.integers(0, 70, 1500)], "D")
    report = onset + pd.to_timedelta(random.geometric(0.2, len(onset)) - 1, "D")
    cases = pd.DataFrame({"onset": onset, "reported": report, "age": random.integers(0, 95, len(onset))})
    day = first + pd.Timedelta(days=25 + cut)
    found = ps.read_triangle(cases, ages=[0, 50], as_of=day.date(), week_start=week_start).by_delay(2)
    ends = [end for end in first + pd.to_timedelta(7 * np.arange(10) + 6, "D") if end <= day]
    assert found.sizes["week"] == len(ends)
    for week, end in enumerate(ends):
        for delay in range(3):
            until = end + (day - ends[-1]) + pd.Timedelta(weeks=delay)
            own = cases[(onset <= end) & (onset > end - pd.Timedelta(weeks=1)) & (report <= until)]
            counts = [(own["age"] < 50).sum(), (own["age"] >= 50).sum()] if until <= day else [np.nan] * 2
            np.testing.assert_array_equal(found[week, :, delay], counts)


def test_daily_running_counts_give_whole_weeks_alone():
    days = pd.date_range("2024-01-03", "2024-01-24")  # From a Wednesday to a Wednesday.
    rows = [(day, later, 10 + min((later - day).days, 5)) for day in days for later in days[days >= day]]
    found = ps.read_triangle(
        pd.DataFrame(rows, columns=["reference_date", "report_date", "confirm"])
    ).latest()
    assert found.to_series().to_dict() == {("2024-W02", "0+"): 105, ("2024-W03", "0+"): 102}


@pytest.mark.filterwarnings("error::pystrat.DataWarning")
def test_reports_that_are_yet_to_come_draw_no_notice():
    assert ps.read_triangle(reports.wide_table(reports.late_reports(10))).latest().sizes["week"] == 10


def test_a_week_without_a_publication_is_not_a_week_without_cases():
    new = reports.late_reports(10)
    for delay in range(3):  # What was due with week 7 comes a week later.
        new[7 - delay, :, delay + 1] += new[7 - delay, :, delay]
        new[7 - delay, :, delay] = 0
    new[4, :, 3] = 0
    with pytest.warns(ps.DataWarning, match="taken as not published"):
        triangle = ps.read_triangle(reports.wide_table(new))
    assert triangle.by_delay(3)[7, :, 0].isnull().all()
    np.testing.assert_array_equal(triangle.by_delay(3)[7, :, 1], new[7, :, 1])
    assert triangle.as_of(reports.thursday(7)).latest()["week"][-1] == "2023-W46"


def test_zeros_in_place_of_the_future_are_not_reports():
    table = reports.wide_table(reports.late_reports(10))
    xr.testing.assert_equal(ps.read_triangle(table.fillna(0)).by_delay(), ps.read_triangle(table).by_delay())


def test_a_missing_week_and_an_empty_cell_stay_missing():
    table = reports.wide_table(NEW).drop(index=[6, 7, 8])
    table.loc[table.index[0], "value_1w"] = np.nan
    found = ps.read_triangle(table).by_delay(3)
    assert found.sel(week="2023-W42").isnull().all()
    assert found[0, 0].isnull().values.tolist() == [False, True, True, True]
    assert ps.read_triangle(table).latest()[0].isnull().values.tolist() == [True, False, False]
    assert ps.read_triangle(table, absent="zero").latest()[0, 0] == NEW[0, 0, [0, 2, 3]].sum()


def test_the_longest_delay_a_total_and_the_history():
    table = reports.wide_table(NEW)
    total = table.drop(columns="age").groupby("date").sum(min_count=1).mul(2).reset_index().assign(age="00+")
    weeks = pd.date_range(end="2023-12-10", periods=14, freq="7D")
    history = pd.DataFrame(
        [(day, age, 7) for day in weeks for age in reports.AGES], columns=["date", "age", "cases"]
    )
    latest = ps.read_triangle(pd.concat([table, total]), max_delay=1, history=history, ages=[0, 60]).latest()
    np.testing.assert_array_equal(latest[:4], [[14, 7, 21]] * 4)
    first_two = NEW[:9, :, :2].sum(axis=2)
    np.testing.assert_array_equal(
        latest[4:13], np.c_[first_two[:, :2].sum(1), first_two[:, 2], 2 * first_two.sum(1)]
    )


def test_the_report_lag_says_when_a_column_became_known():
    table = reports.wide_table(NEW)
    wednesday = "2023-11-22"
    assert ps.read_triangle(table, as_of=wednesday).latest()["week"][-1] == "2023-W46"
    assert ps.read_triangle(table, as_of=wednesday, report_lag=4).latest()["week"][-1] == "2023-W45"


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t.drop(columns="report_date"), {}, "needs a column for each delay"),
        (lambda t: pd.concat([t.assign(region="a"), t.assign(region="b")]), {}, "--where region=a"),
        (lambda t: pd.concat([t, t[:1]]), {}, "occur twice"),
        (
            lambda t: t.astype({"count": str}).replace({"count": {str(NEW[0, 0, 0]): "many"}}),
            {},
            "line 1, column count",
        ),
        (lambda t: t.replace({"age": {"15-59": "10-59"}}), {}, "0-14 and 10-59 overlap"),
        (
            lambda t: t.rename(columns={"report_date": "reference_date", "reference_date": "report_date"}),
            {},
            "Swap the two",
        ),
        (lambda t: t.assign(count="1.643"), {}, "decimals or thousands"),
        (lambda t: t[:0], {}, "no rows"),
        (lambda t: t, {"as_of": "2020-01-01"}, "no week had been reported by 2020-01-01"),
        (lambda t: t, {"max_delay": 0}, "from 1 to 12"),
        (lambda t: t, {"ages": [0, 20]}, "straddles"),
    ],
)
def test_bad_triangles_are_explained(change, options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.read_triangle(change(reports.long_table(NEW)), **options)


def test_numbers_that_could_be_either_kind_are_not_guessed():
    table = reports.wide_table(np.tile([100, 100, 90, 78], (12, 3, 1)))
    with pytest.raises(ps.InputError, match="--cumulative or --no-cumulative"):
        ps.read_triangle(table)
    assert [ps.read_triangle(table, cumulative=stated).latest()[0, 0] for stated in (True, False)] == [
        78,
        368,
    ]


def test_snapshots_need_dates(tmp_path):
    (tmp_path / "cases.csv").write_text("week,cases\n2024-W01,3\n")
    with pytest.raises(ps.InputError, match="no file has a date in its name"):
        ps.read_triangle(tmp_path)


def test_only_a_sure_header_makes_a_table_a_triangle(tmp_path):
    for header, sure in {
        "date,age,value_0w,value_1w": True,
        "reference_date;report_date;count": True,
        "week,0,1,2,3": False,
        "onset,report_date,age": False,
    }.items():
        (tmp_path / "t.csv").write_text(header + "\n")
        assert is_triangle(tmp_path / "t.csv") is sure


@pytest.mark.parametrize("series", ["icosari-sari", "survstat-influenza"])
def test_respinow_triangles_give_the_hubs_targets(real_data, series):
    path = real_data / f"respinow/reporting_triangle-{series}.csv"
    season = {"week": slice("2024-W40", "2025-W13")}
    found = ps.read_triangle(path, max_delay=4).latest().sel(season)
    # A count that was due in a week without a publication is taken from the next one.
    total = {"icosari-sari": 473_046, "survstat-influenza": 391_094}[series]
    assert float(found.sel(age="all").sum()) == pytest.approx(total, rel=0.002)
