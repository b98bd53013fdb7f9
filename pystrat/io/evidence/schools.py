"""Read who goes to school, and the counts of those among them who are infected."""

from typing import Any

import pandas as pd

from pystrat.io.evidence.rows import Rows


def read_enrolment(source: Any) -> pd.DataFrame:
    """Read ``group,age,share``: the share of the people of an age who are pupils, teachers and so on."""
    rows = Rows(source, "enrolment")
    rows.require("group", "age", "share")
    table = pd.DataFrame(
        {
            "group": rows.filled("group"),
            "age": rows.ages(),
            "share": rows.numbers("share"),
        }
    )
    rows.refuse(~table["share"].between(0, 1), "give share as a number from 0 to 1.")
    rows.refuse(table.duplicated(["group", "age"]), "this group and age appear twice. Keep one row.")
    table.attrs["source"] = rows.name
    return table


def read_school_counts(source: Any) -> pd.DataFrame:
    """Read ``week,group,count`` and perhaps ``coverage``, and sum the rows that report a week and group."""
    rows = Rows(source, "school_counts")
    rows.require("week", "group", "count")
    table = pd.DataFrame(
        {
            "week": rows.weeks(),
            "group": rows.filled("group"),
            "count": rows.numbers("count"),
            "coverage": rows.numbers("coverage") if "coverage" in rows.table else 1.0,
        }
    )
    known = table["count"].notna()
    rows.refuse((table["count"] < 0) | (table["count"] % 1 > 0), "give count as a whole number of people.")
    rows.refuse(
        known & ~(table["coverage"] > 0), "give coverage as the share of the group that this row covers."
    )
    rows.refuse(
        table["coverage"].where(known).groupby([table["week"], table["group"]]).cumsum() > 1.001,
        "the rows of this week and group cover more than the whole group. Give each region's share as coverage.",
    )
    sums = table[known].groupby(["week", "group"]).sum()
    sums.attrs["source"] = rows.name
    return sums
