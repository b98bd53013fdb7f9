import datetime as dt

import numpy as np
import pandas as pd
import pytest

from pystrat import InputError
from pystrat.io.evidence.rows import Rows
from pystrat.io.tables import numbers, parse_age, read_table

AGES = {
    "0-4": [
        "A00..04",
        "0 - 4",
        "<5",
        "0 to 4 years",
        "de 0 à 4 ans",
        "0 bis unter 5 Jahre",
        "[0,5)",
        "00_04",
        "0-4 år",
    ],
    "35-59": ["A35-A59", "35–59", "35 a 59 años", "35 - 59-Jährige", "Y35-59"],
    "80+": [
        "A80+",
        "80 and over",
        "80 Jahre und mehr",
        "≥80",
        "80 ans et plus",
        "80 y más",
        "80歳以上",
        "Y_GE80",
    ],
    "0": ["<1", "unter 1 Jahr", "00", "0-11 months"],
    "1": ["1-Jährige", "1 year", 1.0],
}


@pytest.mark.parametrize(("band", "text"), [(band, text) for band, texts in AGES.items() for text in texts])
def test_ages(band, text):
    assert parse_age(text) == band


@pytest.mark.parametrize("text", ["9-5", "old", "2020-09-05", "6 months", "-1"])
def test_what_is_no_age(text):
    with pytest.raises(InputError):
        parse_age(text)


def parse_period(text):
    return Rows(pd.DataFrame({"start": [text]}), "table").periods("start")[0][0]


def test_periods():
    for text in ("2020-W53", "2020-KW53", "2020_53", "KW 53/2020"):
        assert parse_period(text) == (dt.date(2020, 12, 28), dt.date(2021, 1, 3))
    for text in (
        "15.03.2020",
        "3/15/2020",
        "15 März 2020",
        "Mar 15, 2020",
        "20200315",
        "2020-03-15T10:00:00Z",
    ):
        assert parse_period(text)[0] == dt.date(2020, 3, 15)
    with pytest.raises(InputError, match="may be"):
        parse_period("01/02/2021")


def test_lines_and_numbers(tmp_path):
    (tmp_path / "t").write_text('Survey\n\n Tested ;Share;Note\n1.234;0,5;"a\nb"\n\n12;;c\n')
    table = read_table(tmp_path / "t")
    assert table.index.tolist() == [4, 7]
    np.testing.assert_array_equal(
        [numbers(table, "tested"), numbers(table, "share")], [[1234, 12], [0.5, np.nan]]
    )
    with pytest.raises(InputError, match="line 4, column note"):
        numbers(table, "note")
