import datetime as dt

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from pystrat.core import ages, files, weeks
from pystrat.core.errors import InputError

BOUNDS = st.sets(st.integers(1, 99), max_size=20).map(lambda edges: [0, *sorted(edges)])


@given(st.dates(dt.date(1990, 1, 1), dt.date(2100, 1, 1)))
def test_a_day_lies_in_its_week(day):
    week = weeks.week_of(day)
    assert weeks.first_day(week) <= day <= weeks.last_day(week)
    assert weeks.first_day(week).strftime("%G-W%V %u") == f"{week} 1"


def test_week_53():
    assert weeks.week_range("2020-KW52", "2021-01-04") == ["2020-W52", "2020-W53", "2021-W01"]
    with pytest.raises(InputError, match="2021 has no week 53"):
        weeks.first_day("2021-W53")


@given(BOUNDS, BOUNDS)
def test_overlap_shares_out_everyone_once(first, second):
    assert ages.bounds(ages.labels(first)) == first
    np.testing.assert_allclose(ages.overlap(ages.labels(first), ages.labels(second)).sum(axis=0), 1)


@given(BOUNDS)
def test_regrouping_single_years_sums_them(bounds):
    years = xr.DataArray(np.arange(101.0) ** 2, {"age": ages.labels(list(range(101)))})
    np.testing.assert_allclose(
        ages.regroup(years, ages.labels(bounds), "x"), np.add.reduceat(years.values, bounds)
    )


def test_regrouping_keeps_missing_and_never_splits():
    counts = xr.DataArray([1, np.nan, 4], {"age": ["0-9", "10-19", "20+"]})
    np.testing.assert_equal(ages.regroup(counts, ["0-19", "20+"], "x").values, [np.nan, 4])
    with pytest.raises(
        InputError, match=r"cases\.csv: age band 10-19 straddles the boundary at 14\. Use --ages 0,10 "
    ):
        ages.regroup(counts, ["0-13", "14+"], "cases.csv")


def test_an_interrupted_write_keeps_the_old_file(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    (tmp_path / "a.txt").write_text("old")
    monkeypatch.setattr(files, "flush", interrupt)
    with pytest.raises(KeyboardInterrupt):
        files.write_whole(tmp_path / "a.txt", "new")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.txt": "old"}


def test_formulas_stay_text_and_numbers_stay_numbers():
    table = pd.DataFrame({"=name": ["=1+1", "@x", "0-4"], "value": [-1.5, 2, 3]})
    assert files.csv_text(table) == "'=name,value\n'=1+1,-1.5\n'@x,2\n0-4,3\n"
