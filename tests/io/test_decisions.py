"""What the reader works out by arithmetic and structure, what it refuses, and the options that settle it."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from pystrat import InputError, read_contacts, read_counts, read_population
from pystrat.io import counts, tidy
from pystrat.io.evidence.ascertainment import read_ascertainment
from pystrat.io.evidence.schools import read_school_counts
from pystrat.io.evidence.serology import read_serology
from pystrat.io.explain import explain
from pystrat.io.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")
NAN = np.nan


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "t.csv").write_text(text.replace("|", "\n"), encoding="utf-8")
        return tmp_path / "t.csv"

    return write


def by_age(*labels):
    rows = [
        (f"2021-W0{week}", age, 11 * week + 7 * at**2) for week in (1, 2) for at, age in enumerate(labels)
    ]
    return pd.DataFrame(rows, columns=["week", "age", "cases"])


def by_place(**places):
    rows = [
        (f"2021-W0{week}", "0+", name, n) for name, row in places.items() for week, n in enumerate(row, 1)
    ]
    return pd.DataFrame(rows, columns=["week", "age", "place", "cases"]).dropna()


@pytest.mark.parametrize(
    ("labels", "keywords", "bands"),
    [
        (["alle 15 v", "15 ja 64 välillä", "yli 64"], {}, "0-14 15-64 65+"),
        (["0-4", "5-17 qq", "zz 17"], {}, "0-4 5-17 18+"),
        (["0-", "5-", "15-", "60-"], {}, "0-4 5-14 15-59 60+"),
        (["1: 0-14", "2: 15-64", "3: 65+"], {}, "0-14 15-64 65+"),
        (["0", "5-14", "15+"], {}, "0 5-14 15+"),
        (["4", "14", "24", "25"], {}, "0-4 5-14 15-24 25+"),
        (["0-5 months", "6-11 months", "12-23 months", "2-4", "5+"], {}, "0 1 2-4 5+"),
        (["csecsemő", "1-14", "15+"], {}, "0 1-14 15+"),
        (["0-14", "15-64", "idős", "unknown"], {}, "0-14 15-64 65+"),
        (["1", "2", "3"], {"age_bounds": [0, 15, 65]}, "0-14 15-64 65+"),
        (["young", "grown", "old"], {"age_bounds": [0, 15, 65]}, "0-14 15-64 65+"),
        (["1", "2", "3"], {"age_labels": {"1": "1"}}, "1 2 3"),
        (["a", "b", "c"], {"age_labels": {"a": "0-17", "b": "18+", "c": "18+"}}, "0-17 18+"),
    ],
)
def test_ages(labels, keywords, bands):
    table = by_age(*labels)
    result = read_counts(table, **keywords)
    assert " ".join(result["age"].values) == bands
    assert result.sum() + result.attrs["left_out"] == table["cases"].sum()


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["1", "2", "3"], "positions.*--age-bounds"),
        (["group 1", "group 2", "group 3"], "positions"),
        (["10", "20", "30"], "--age-bounds"),
        (["0-14", "15-64", "nezināms"], "--age-label 'nezināms=BAND'"),
        (["0-49", "0-9", "10-49", "50+"], "not their sum"),
        (["5", "60+"], "--age-bounds"),
        (["qq 65", "zz 65"], "--age-"),
        (["0-5 kk", "6-11 kk", "1-4", "5+"], "--age-label"),
        (["qq 5", "5-17 qq", "zz 17"], "--age-bounds"),
    ],
)
def test_doubtful_ages_are_refused(labels, message):
    with pytest.raises(InputError, match=message):
        read_counts(by_age(*labels))


def test_a_total_is_read_for_its_unassigned_cases_and_its_parts_where_it_is_absent():
    table = by_place(
        a=[100, 210, 150, 90], b=[300, 140, 260, 70], c=[50, 90, 20, 33], z=[452, 441, 433, None]
    )
    assert read_counts(table).values.ravel().tolist() == [452, 441, 433, 193]
    assert read_counts(table, by="place")["place"].values.tolist() == ["a", "b", "c"]
    assert read_counts(table, totals={"place": "z"}).values.ravel().tolist() == [450, 440, 430, 193]


def test_a_likely_total_is_refused_until_the_user_decides():
    table = by_place(a=[1000, 2100, 1500], b=[3000, 1400, 2600], z=[4350, 3780, 4460])
    with pytest.raises(InputError, match=r"'z' in 'place' is likely the total of a, b.*--total place=none"):
        read_counts(table)
    assert read_counts(table, totals={"place": "none"}).sum() == table["cases"].sum()


def test_a_region_with_one_district_and_a_second_division_count_once():
    a, b, c, north = np.random.default_rng(1).integers(50, 400, (4, 8)) * np.array([[3], [2], [2], [1]])
    assert read_counts(by_place(a=a, b=b, city=c, c=c, z=a + b + c)).sum() == (a + b + c).sum()
    twice = by_place(a=a, b=b, north=north, south=a + b - north, z=a + b)
    assert read_counts(twice).sum() == (a + b).sum()


def test_a_total_is_found_despite_a_wrong_cell_or_another_spelling():
    a, b, c = np.random.default_rng(2).integers(50, 400, (3, 8))
    table = by_place(a=a * (np.arange(8) != 3), b=b, c=c, Zed=a + b + c)
    assert read_counts(table).sum() == (a + b + c).sum()
    row = 24 + np.argmin(a + b + c)
    table.loc[row, "place"] = "ZED."
    assert read_counts(table).sum() == (a + b + c).sum()
    table.loc[row, "place"] = "Zde"
    with pytest.raises(InputError, match=rf"row {row + 1}: 'Zde'.*spelling"):
        read_counts(table)


def test_totals_that_nest_across_two_columns():
    x, y, u, v = np.random.default_rng(3).integers(50, 400, (4, 6))
    places = {"A/x": x, "A/y": y, "A/Total": x + y, "B/u": u, "B/v": v, "Zed/Total": x + y + u + v + 1}
    table = by_place(**places)
    table[["state", "district"]] = table.pop("place").str.split("/", expand=True)
    np.testing.assert_array_equal(read_counts(table)[:, 0], x + y + u + v + 1)
    np.testing.assert_array_equal(read_counts(table, by="state")[:, 0].T, [x + y, u + v])


def test_fixed_shares_of_one_curve_are_no_totals():
    curve = np.array([110, 230, 370, 290])
    assert read_counts(by_place(a=curve, b=2 * curve, c=3 * curve, d=4 * curve)).sum() == 10 * curve.sum()


def test_places_without_ages_are_not_dropped_in_silence(file):
    text = "week,place,age,n|2021-W01,a,0-59,5|2021-W01,a,60+,7|2021-W01,a,0+,12|2021-W01,b,0+,30"
    with pytest.raises(InputError, match=r"'b' in 'place' has the ages 0\+ in one band"):
        read_counts(file(text))
    assert read_counts(file(text), ages=[0]).item() == 42


@pytest.mark.parametrize(
    ("text", "keywords", "first", "start"),
    [
        ("year,week,day,0+|2019,2,2019-01-06,5|2019,3,2019-01-13,6", {}, "2019-W02", "sunday"),
        ("year,week,day,0+|2019,2,2019-01-13,5|2019,3,2019-01-20,6", {}, "2019-W02", "monday"),
        ("év,hét,0+|2020,52,5|2020,53,6|2021,1,9", {}, "2020-W52", "monday"),
        ("nap,0+|2021-01-03,5|2021-01-10,6", {"columns": {"start": "nap"}}, "2021-W01", "sunday"),
        ('week,0+|"Jan 3-9, 2021",5|"Jan 10-16, 2021",6', {}, "2021-W01", "sunday"),
        ("week,0+|28.12. - 03.01.2021,5|4.-10.1.2021,6", {}, "2020-W53", "monday"),
        ("d,0+|210104,5|210111,6", {"date_format": "%y%m%d"}, "2021-W01", "monday"),
        ("d,0+|2021-01-03T15:00Z,5|2021-01-10T15:00Z,6", {"timezone": "Asia/Tokyo"}, "2021-W01", "monday"),
        (
            "d,0+|2021-01-03T18:00-05:00,5|2021-01-10T18:00-05:00,6",
            {"timezone": "Europe/Rome"},
            "2021-W01",
            "monday",
        ),
        ("year,week,0+|2015,52,5|2016,1,6", {"week_start": "sunday"}, "2015-W53", "sunday"),
    ],
)
def test_calendars(file, text, keywords, first, start):
    result = read_counts(file(text), **keywords)
    assert (result["week"].values[0], result.attrs["week_start"]) == (first, start)
    assert result.values.ravel().tolist()[:2] == [5, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("d,0+|2021-01-03T15:00Z,5|2021-01-10T15:00Z,6", "--timezone"),
        ("year,week,0+|2015,52,5|2016,1,6", "--week-start sunday"),
        ("week,place,cases|2021-W01,a,5|2021-W01,b,6", "no ages.*--ages 0"),
        ("week,cases_young,grown|2021-W01,5,8|2021-W02,6,7", "no ages.*--age-label"),
        (
            "week,age,x|" + "|".join(f"2021-W0{w},0-59,5200|2021-W0{w},60+,1800" for w in (1, 2, 3)),
            "population",
        ),
        (
            "date,0+|" + "|".join(f"2021-03-{d:02d},{500 - d}" for d in (1, 2, 4, 8, 9, 11, 14)),
            "--absent zero",
        ),
        ("week,age,place,n|2021-W01,0+,a,90|2021-W01,0+,b,70|2021-W01,0+,Total,100", "may overlap"),
    ],
)
def test_refusals(file, text, message):
    with pytest.raises(InputError, match=message):
        read_counts(file(text))


@pytest.mark.parametrize(
    ("text", "keywords", "expected"),
    [
        ("week,cases|2021-W01,5|2021-W02,6", {}, [[5], [6]]),
        ("week,place,cases|2021-W01,a,5|2021-W01,b,6", {"ages": [0]}, [[11]]),
        ("week,kid,grown|2021-W01,5,8", {"age_labels": {"kid": "0-17", "grown": "18+"}}, [[5, 8]]),
        ("week,kid,grown,total|2021-W01,5,8,13", {"age_bounds": [0, 18]}, [[5, 8]]),
        ("2021-W01,5,8|2021-W02,6,7", {"age_bounds": [0, 18]}, [[5, 8], [6, 7]]),
        ("a,b,c|x,y,z|week,0-17,18+|2021-W01,5,8", {"header": 3}, [[5, 8]]),
        ("week,0+|2021-W01,3|2021-W02,5|2021-W03,1|Összes,9", {}, [[3], [5], [1]]),
        ("week,0-17,18+|2021-W01,50,|2021-W02,55,", {}, [[50, NAN], [55, NAN]]),
        ("week:0-17:18+|2021-W01:5:8", {"separator": ":"}, [[5, 8]]),
        ("2021-W01,7,0+,5|2021-W01,8,0+,6", {"count": "4", "columns": {"group": "2"}}, [[11]]),
        ("week,0-17,18+|2021-W01,50,80|2021-W02,55,86", {"cumulative": True}, [[NAN, NAN], [5, 6]]),
        ("week,0+|2021-W01,50|2021-W02,55", {"cumulative": True, "first_total": "new"}, [[50], [5]]),
        ("week,age,cases,deaths_m,deaths_f|2021-W01,0+,50,1,2", {"count": "cases"}, [[50]]),
        ("week,age,a,b,c|2021-W01,0+,5,6,11|2021-W02,0+,9,8,17|2021-W03,0+,1,2,3", {}, [[11], [17], [3]]),
        ("week,age,n|2021-W01,0-59,0|2021-W01,0+,0|2021-W02,60+,900|2021-W02,0+,900", {}, [[0, 0], [0, 900]]),
    ],
)
def test_tables(file, text, keywords, expected):
    result, (notes,) = counts.with_notes(file(text), keywords)
    np.testing.assert_array_equal(result, expected)
    assert notes.unexplained == 0


def test_bands_that_change_over_time_can_be_given_a_common_one(file):
    changed = file("week,age,n|2021-W01,0-14,3|2021-W01,15-64,5|2021-W02,0-19,4|2021-W02,20-64,7")
    with pytest.raises(InputError, match=r"overlap.*--age-label"):
        read_counts(changed)
    common = dict.fromkeys(["0-14", "15-64", "0-19", "20-64"], "0-64")
    assert read_counts(changed, age_labels=common).values.tolist() == [[8], [11]]


def test_a_blank_age_that_holds_the_sum_is_no_unknown_age():
    table = by_place(a=[5, 90, 14], b=[30, 7, 21], z=[35, 97, 35]).assign(
        age=np.repeat(["0-59", "60+", ""], 3)
    )
    result = read_counts(table.drop(columns="place"))
    assert (result.sum(), result.attrs["left_out"]) == (167, 0)


def test_a_sheet_with_ages_is_preferred_to_one_without(tmp_path):
    table = by_age("0-59", "60+")
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        table.groupby("week")["cases"].sum().to_excel(book, sheet_name="totals")
        table.to_excel(book, sheet_name="ages", index=False)
    assert read_counts(tmp_path / "b.xlsx").sizes["age"] == 2


def test_json_in_its_usual_forms(file):
    table = by_age("0-59", "60+")
    records = table.to_dict("records")
    nested = [
        {"week": week, "ages": rows[["age", "cases"]].to_dict("records")}
        for week, rows in table.groupby("week")
    ]
    documents = [
        nested,
        table.to_dict("list"),
        {"meta": {"n": 4}, "features": [{"attributes": r} for r in records]},
    ]
    texts = [table.to_json(orient=form) for form in ("columns", "split", "values", "index")]
    for text in (*map(json.dumps, documents), *texts, table.to_json(orient="records", lines=True)):
        xr.testing.assert_equal(read_counts(file(text)), read_counts(table))
    with pytest.raises(InputError, match="not valid JSON"):
        read_counts(file('[{"week": '))


def test_a_damaged_old_workbook_is_refused(tmp_path):
    (tmp_path / "b.xls").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(InputError, match="not a readable workbook"):
        read_counts(tmp_path / "b.xls")


@pytest.mark.parametrize(
    ("values", "keywords"),
    [
        (np.cumsum([9, 20, 45, 80, 120, 90, 70, 50, 30, 25, 10, 8, 3]), {"cumulative": False}),
        ([5, -2, 7], {"corrections": "keep"}),
        ([5.5, 2.25, 7], {"count": "n"}),
    ],
)
def test_what_is_printed_is_not_interpreted_again(file, values, keywords):
    result = read_counts(
        file("week,age,n|" + "|".join(f"2021-W{w},0+,{n}" for w, n in enumerate(values, 10))), **keywords
    )
    xr.testing.assert_equal(read_counts(file(tidy.text(result))), result)


def test_days_keep_their_sunday_weeks_when_printed(file):
    days = pd.DataFrame({"date": pd.date_range("2021-01-03", periods=14), "cases": [3, 1] * 7})
    printed = file(tidy.text(read_counts(days, daily=True, week_start="sunday")))
    assert read_counts(printed).identical(
        read_counts(days, week_start="sunday").assign_attrs(source=str(printed))
    )


def test_the_account_names_every_part(file):
    text = "week,sex,age,n|2021-W01,m,0-14,3|2021-W01,m,15+,40|2021-W01,m,unknown,2|2021-W01,m,total,45|"
    lines = explain(
        file(text + "2021-W01,m,15+,40|2021-W01,f,15+,600"), where={"sex": "m"}, ages=[15]
    ).splitlines()
    assert [" ".join(line.split()) for line in lines[3:10]] == [
        "730 in the file",
        "-600 in rows that --where does not select",
        "-40 in duplicate rows",
        "-45 in the totals for 0+",
        "-2 with an unknown age",
        "-3 aged under 15, below --ages",
        "40 read",
    ]
    assert all("[--" in line for line in lines[12 : lines.index("Notices") - 1])


@pytest.mark.parametrize(
    "name",
    [
        "cases/berlin_daily_age_cumulative.csv",
        "cases/germany_day_age_sex.csv",
        "severity/hospitalisations_7day_sums.csv",
        "severity/COVID-19_Todesfaelle_20y_220421.csv",
        "respinow/target-survstat-influenza.csv",
        "population/12411-0013.csv",
    ],
)
def test_published_files_are_accounted_for(real_data, name):
    assert "not accounted" not in explain(real_data / name, "population" if "popul" in name else None)


@pytest.mark.parametrize(("name", "season"), [("Influenzafaelle", 395_142), ("RSVfaelle", 67_880)])
def test_the_nation_beside_its_states_and_all_ages_beside_each(real_data, name, season):
    path, weeks = real_data / f"flu_rsv/IfSG_{name}.tsv", slice("2024-W40", "2025-W20")
    nation = pd.read_csv(path, sep="\t").query(
        "Region == 'Deutschland' and '2024-W40' <= Meldewoche <= '2025-W20'"
    )
    result = read_counts(path)
    assert result.notnull().all()
    assert (
        result.sel(week=weeks).sum() + nation.query("Altersgruppe == 'Unbekannt'")["Fallzahl"].sum() == season
    )
    assert read_counts(path, by="Region").sizes["Region"] == 16


def test_a_table_without_ages(real_data):
    for ages in ([0], None):
        boys = read_counts(
            real_data / "benchmarks/boarding_school.csv", ages=ages, count="in_bed", daily=True
        )
        assert (boys["age"].item(), boys.sizes["date"], boys.sum()) == ("0+", 14, 1559)


def test_a_population_is_what_repeats(file):
    rows = [
        f"{key},0-59,{n},5200|{key},60+,{n + 4},1800"
        for n, key in enumerate(["2021-W01", "2021-W02", "2021-W03"])
    ]
    assert read_population(file("|".join(["w,age,x,y", *rows]))).values.tolist() == [5200, 1800]
    unnamed = "|".join(["w,age,x,y", *rows]).replace("2021-W0", "period ")
    assert read_population(file(unnamed), count="y").values.tolist() == [5200, 1800]
    with pytest.raises(InputError, match="changes from week to week"):
        read_population(by_place(a=[5, 9, 14, 3]))


def test_matrices_without_labels(file):
    cells = np.array([[3.5, 1.5, 0.5], [1, 6, 1], [0.5, 2, 2.5]])
    bare = "|".join(",".join(map(str, row)) for row in cells)
    with pytest.raises(InputError, match=r"positions.*--age-bounds"):
        read_contacts(file(bare))
    for source in (file(bare), cells, pd.DataFrame(cells)):
        matrix = read_contacts(source, age_bounds=[0, 15, 65])
        assert (matrix["contact_age"].values[-1], matrix.values.tolist()) == ("65+", cells.tolist())
    xr.testing.assert_equal(read_contacts(file("0,15,65|" + bare)), matrix)
    xr.testing.assert_equal(read_contacts(file(tidy.text(matrix))), matrix)


def test_tidy_tables_share_the_readers_dates_ages_and_options(file):
    text = "od;do;wiek;k|01/03/2020;05/06/2020;od 0 do 59 lat;6,5|01/03/2020;05/06/2020;60 lat wzwyż;2,5"
    columns = {"start": "od", "end": "do", "age": "wiek", "ratio": "k"}
    with pytest.raises(InputError, match="--day-first"):
        read_ascertainment(Source(file(text), columns=columns))
    table = read_ascertainment(Source(file(text), columns=columns, day_first=True)).astype(str)
    assert table.iloc[1].tolist()[:4] == ["2020-03-01", "2020-06-05", "60+", "2.5"]
    survey = read_serology(file("start,end,age,prevalence,lower,upper|44013,KW 30/2020,all,0.02,0.01,0.03"))
    assert survey.astype(str).iloc[0].tolist()[:3] == ["2020-07-01", "2020-07-26", "0+"]
    school = read_school_counts(file("week,group,count|03.01. - 09.01.2021,pupils,4"))
    assert school.index.tolist() == [("2021-W01", "pupils")]
