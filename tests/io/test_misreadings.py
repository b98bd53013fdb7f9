"""Simulated tables that could be taken for something else: running totals, line lists, versions and triangles."""

import numpy as np
import pandas as pd
import pytest

from pystrat import DataWarning, InputError, read_counts, read_population, read_triangle

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")


def weekly(values, name="cases"):
    return pd.DataFrame({"date": pd.date_range("2024-01-01", periods=len(values), freq="7D"), name: values})


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("total", [60, 130, 290, 610, 1200, 2100, 2900, 3400]),
        ("cases", [20, 50, 70, 120, 150, 300, 420, 900, 1800, 3100, 3500, 3600]),
    ],
)
def test_a_short_rising_series_is_not_differenced_unasked(name, values):
    table = weekly(values, name)
    with pytest.raises(InputError, match=rf"sum to {sum(values):,}.*end at {values[-1]:,}.*--no-cumulative"):
        read_counts(table)
    totals = [read_counts(table, cumulative=stated).sum() for stated in (True, False)]
    assert totals == [values[-1], sum(values)]


def test_a_rise_that_is_read_as_it_stands_is_told_with_both_totals():
    with pytest.warns(DataWarning, match=r"sum to 10,690.*end at 3,400.*--cumulative"):
        assert read_counts(weekly([60, 130, 290, 610, 1200, 2100, 2900, 3400])).sum() == 10_690


@pytest.mark.parametrize("first", [100, 10**6])
def test_slow_growth_without_noise_is_no_running_total(first):
    values = (first * 1.05 ** np.arange(40)).round()
    assert read_counts(weekly(values)).sum() == values.sum()


def test_an_influenza_wave_at_its_peak_is_not_differenced(real_data):
    table = pd.read_csv(real_data / "flu_rsv/IfSG_Influenzafaelle.tsv", sep="\t")
    with pytest.raises(InputError, match="--cumulative or --no-cumulative"):
        read_counts(table.query("'2022-W39' <= Meldewoche <= '2022-W50'"))


@pytest.mark.parametrize("factor", [1, 0.5, 1.4])
def test_long_running_totals_are_known_despite_one_wrong_report(factor):
    totals = np.random.default_rng(0).poisson(100, 60).cumsum()
    assert (
        read_counts(weekly(np.where(np.arange(60) == 30, totals * factor // 1, totals))).sum() == totals[-1]
    )


def test_a_region_that_begins_late_has_its_own_backlog():
    early, late = (
        weekly([5, 11, 18, 22, 30]).assign(region="a"),
        weekly([0, 0, 400, 420, 445]).assign(region="b"),
    )
    table = pd.concat([early, late[2:]]).assign(age="0+")
    found = read_counts(table, by="region", cumulative=True, absent="zero")[:, 0].T
    np.testing.assert_array_equal(found, [[5, 6, 7, 4, 8], [np.nan, np.nan, np.nan, 20, 25]])


def test_equal_series_are_summed_with_a_notice_unless_one_is_named_as_a_part():
    one = weekly([7, 19, 49, 68]).assign(age="0+")
    assert read_counts(pd.concat([one.assign(type="flu A"), one.assign(type="flu A(H3)")])).sum() == 143
    with pytest.warns(DataWarning, match="have the same counts"):
        assert read_counts(pd.concat([one.assign(type="flu A"), one.assign(type="RSV")])).sum() == 286


def test_a_sum_of_a_column_that_holds_a_subtotal_is_not_read():
    rows = {"east": [40, 140, 45, 71], "west": [50, 170, 55, 12], "land": [90, 310, 100, 83]}
    rows["Total"] = [180, 620, 200, 166]
    table = pd.concat([weekly(values).assign(region=name, age="0+") for name, values in rows.items()])
    assert read_counts(table)[:, 0].values.tolist() == rows["land"]


def cases(**columns):
    random = np.random.default_rng(1)
    onset = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.r_[0, 20, random.integers(0, 21, 58)], "D")
    return pd.DataFrame({"onset": onset, "age": random.integers(0, 90, 60), **columns})


@pytest.mark.parametrize(
    "numbers",
    [
        np.arange(60),
        [f"{n}.0" for n in range(60)],
        np.arange(60)[::-1] * 7 + 2024000,
        np.arange(60) ** 3 % 9973,
    ],
)
def test_the_numbers_of_cases_are_no_counts(numbers):
    table = cases(case_number=numbers, case_name="xxx")
    assert read_counts(table).sum() == 60
    table = table.rename(columns={"onset": "reference_date"}).assign(report_date=table["onset"].max())
    assert read_triangle(table, ages=[0]).latest().sum() == 60


@pytest.mark.parametrize("values", [np.arange(60) % 2, np.arange(60) % 9 + 60])
def test_what_is_measured_on_cases_is_no_count(values):
    with pytest.raises(InputError, match=r"'icu' like something measured.*--line-list"):
        read_counts(cases(icu=values))


def test_ages_in_other_units():
    table = cases().assign(age=np.tile([20, 30, 45, 800], 15), age_unit=["D", "M", "Y", "D"] * 15)
    assert read_counts(table, ages=[0, 1, 3]).sum("week").values.tolist() == [15, 30, 15]
    triangle = table.assign(report_date=table["onset"].max())
    assert read_triangle(triangle, ages=[0, 1, 3]).latest().sum("week").values.tolist() == [15, 30, 15]
    months = table.drop(columns="age_unit").rename(columns={"age": "age_months"})
    assert read_counts(months, ages=[0, 3]).sum("week").values.tolist() == [30, 30]
    with pytest.raises(InputError, match="'age_unit' gives the ages other units"):
        read_counts(table.assign(age_unit=[1, 2, 3, 4] * 15))


@pytest.mark.parametrize("read", [read_counts, read_triangle])
def test_a_mistyped_year_does_not_become_a_year_of_zeros(read):
    table = cases().astype(str)
    table.loc[7, "onset"] = "2023-01-09"
    table = table if read is read_counts else table.assign(report_date="2024-01-21")
    with pytest.raises(InputError, match=r"row 8|line 8"):
        read(table, ages=[0])


def test_a_format_without_a_year_takes_the_stated_one():
    table = pd.DataFrame({"day": range(1, 15), "cases": [3, 1] * 7})
    with pytest.raises(InputError, match="has no year"):
        read_counts(table, date_format="%j")
    assert read_counts(table, date_format="%j", year=2024)["week"][0] == "2024-W01"
    with pytest.raises(InputError, match="turn of a year"):
        read_counts(table.assign(day=np.arange(358, 372) % 365 + 1), date_format="%j", year=2023)


def test_a_word_among_dates_can_be_left_out():
    table = weekly([5, 9, 4, 6]).astype(str)
    table.loc[1, "date"] = "later"
    table = pd.concat([table, weekly([0, 2]).astype(str)[1:]])
    with pytest.raises(InputError, match="--total COLUMN=LABEL"):
        read_counts(table)
    assert read_counts(table, totals={"date": "later"}).sum() == 17


def test_a_population_that_is_missing_has_its_line_named():
    with pytest.raises(InputError, match="row 2: the population is missing"):
        read_population(pd.DataFrame({"place": ["a", "b"], "0-17": [400, None], "18+": [900, None]}))


def versions(regions=("a", "b", "c")):
    """Counts so far by region, with the nation z. Each week's are revised twice."""
    random, weeks = np.random.default_rng(2), pd.date_range("2024-01-07", periods=8, freq="7D")
    final = {(week, region): random.integers(40, 200) for week in weeks for region in regions}
    rows = [
        (as_of, week, region, int(n * min(0.7 + 0.15 * ((as_of - week).days // 7 + (region == "a")), 1)))
        for (week, region), n in final.items()
        for as_of in weeks[weeks >= week]
    ]
    table = pd.DataFrame(rows, columns=["as_of", "date", "region", "cases"])
    nation = table.groupby(["as_of", "date"], as_index=False)["cases"].sum().assign(region="z")
    latest = nation[nation["as_of"] == weeks[-1]]["cases"].to_numpy()
    return pd.concat([table, nation], ignore_index=True), latest


@pytest.mark.parametrize("changes_only", [False, True])
@pytest.mark.parametrize("with_nation", [False, True])
def test_counts_and_triangles_sum_versions_of_regions_alike(changes_only, with_nation):
    table, latest = versions()
    table = table if with_nation else table.query("region != 'z'")
    table = table.drop_duplicates(["date", "region", "cases"]) if changes_only else table
    shuffled = table.sample(frac=1, random_state=0)
    for duplicates in (None, "sum", "last"):
        np.testing.assert_array_equal(read_counts(shuffled, ages=[0], duplicates=duplicates)[:, 0], latest)
    np.testing.assert_array_equal(read_triangle(shuffled, duplicates="sum").latest()[:, 0], latest)


@pytest.mark.parametrize("newest_first", [False, True])
def test_the_first_of_duplicates_is_the_version_that_comes_first(newest_first):
    table = versions()[0].query("region == 'z'").sort_values("as_of", ascending=not newest_first)
    right = table.drop_duplicates("date").sort_values("date")["cases"]
    np.testing.assert_array_equal(read_counts(table, duplicates="first")[:, 0], right)


def test_one_chosen_report_is_no_triangle():
    table, latest = versions()
    table = table.query("region == 'z'").rename(columns={"as_of": "report_date", "date": "reference_date"})
    np.testing.assert_array_equal(read_counts(table, where={"report_date": "2024-02-25"})[:, 0], latest)


def test_a_region_that_one_version_spells_otherwise_counts_once():
    table, latest = versions()
    table.loc[0, "region"] = "A"
    np.testing.assert_array_equal(read_counts(table, ages=[0])[:, 0], latest)


def test_a_label_that_later_versions_replace_counts_once():
    table, latest = versions()
    table["status"] = np.where(table["as_of"] == table["date"], "provisional", "revised")
    np.testing.assert_array_equal(read_counts(table, ages=[0])[:, 0], latest)


def test_counts_so_far_are_not_summed_by_their_date_of_report():
    table, latest = versions()
    table = table.rename(columns={"as_of": "reported", "date": "onset"})
    with pytest.raises(InputError, match=r"reporting triangle.*--column date=onset"):
        read_counts(table, ages=[0], absent="zero")
    np.testing.assert_array_equal(read_counts(table, ages=[0], columns={"date": "onset"})[:, 0], latest)


def test_a_wide_triangle_counts_its_nation_once_and_is_known_to_the_command(cli, tmp_path):
    new = np.random.default_rng(3).poisson([90, 30, 5], (3, 6, 3))
    parts = [
        weekly(n[:, 0], "value_0w").assign(value_1w=n[:, 1], **{"value_>1w": n[:, 2]}, region=region)
        for region, n in zip("abcz", [*new, new.sum(axis=0)], strict=True)
    ]
    pd.concat(parts).to_csv(tmp_path / "t.csv", index=False)
    status, out, err = cli("read", tmp_path / "t.csv", "--duplicates", "sum")
    assert (status, "reporting triangle" in err) == (0, True)
    assert [int(line.split(",")[2]) for line in out.splitlines()[1:]] == new.sum(axis=(0, 2)).tolist()
    with pytest.raises(InputError, match="is a reporting triangle"):
        read_counts(tmp_path / "t.csv")


def test_the_command_tells_what_a_triangles_total_holds_beyond_its_ages(cli, tmp_path):
    parts = [
        weekly([n, n + 9, n + 4], "value_0w").assign(value_1w=2, age=age)
        for age, n in {"0-59": 20, "60+": 30, "total": 100}.items()
    ]
    pd.concat(parts).to_csv(tmp_path / "t.csv", index=False)
    assert "left out 131 with an unknown age" in cli("read", tmp_path / "t.csv")[2]


def test_a_triangle_does_not_add_cases_to_deaths():
    table = versions(["cases", "deaths"])[0].rename(columns={"region": "target"})
    with pytest.raises(InputError, match="cannot be summed"):
        read_triangle(table, duplicates="sum")


def test_codes_that_may_hold_a_total_are_not_simply_added():
    table, latest = versions()
    table = table[table["as_of"] == table["as_of"].max()].drop(columns="as_of").assign(age="0+")
    table["hb"] = table.pop("region").map({"a": 1, "b": 2, "c": 3, "z": 99})
    with pytest.raises(InputError, match="--column group=hb"):
        read_counts(table)
    np.testing.assert_array_equal(read_counts(table, columns={"group": "hb"})[:, 0], latest)


def test_a_chosen_region_is_not_summed_with_one_that_is_spelled_like_it():
    table = pd.concat(
        [weekly([5, 2, 7]).assign(region="Pará"), weekly([30, 10, 20] * 3).assign(region="Para")]
    )
    assert read_counts(table, where={"region": "Pará"}).sum() == 14
    with pytest.raises(InputError, match="may be"):
        read_counts(table, where={"region": "PARA"})
