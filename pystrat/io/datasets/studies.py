"""The datasets that are not counts by week and age."""

import math
import re

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages, weeks
from pystrat.io.downloads.registry import credit, path
from pystrat.io.reader import containers
from pystrat.io.tables import numbers, read_table


def polymod() -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the participants and the contacts of the POLYMOD survey, with socialmixr's column names."""
    file = path("contacts/polymod.rda")
    frames = containers.r_frames(file)

    def plain(name: str) -> pd.DataFrame:
        frame = frames[f"polymod${name}"].reset_index(drop=True).rename(columns=str)
        for column in frame:
            numeric = pd.api.types.is_numeric_dtype(frame[column])
            frame[column] = frame[column].astype(
                (float if frame[column].hasnans else int) if numeric else object
            )
        frame.attrs["credit"] = credit("polymod")
        return frame

    return plain("participants"), plain("contacts")


def boarding_school() -> pd.DataFrame:
    """Return the boys ``in_bed`` with influenza on each ``date`` of 1978, at an English school of 763."""
    file = path("benchmarks/influenza_england_1978_school.RData")
    (frame,) = containers.r_frames(file).values()
    table = pd.DataFrame({"date": pd.to_datetime(frame["date"]), "in_bed": frame["in_bed"].astype(int)})
    table = table.reset_index(drop=True)
    table.attrs["credit"] = credit("boarding_school")
    return table


def variants() -> xr.DataArray:
    """Return the number of sequenced samples by ``week`` and ``variant``, 2021-W01 to 2022-W09.

    The variants are ``alpha``, ``beta``, ``delta``, ``gamma``, ``omicron`` and ``other``. The coordinate
    ``share`` holds the published shares, from 0 to 1. RKI gives no count for ``other``: it is worked out
    from the share of the five, which is rounded to 0.1%.
    """
    table = read_table(path("variants/VOC_VOI_Tabelle.xlsx"), sheet="VOC")
    table = table[table["kw"].str.fullmatch(r"\d{4}-KW\d\d")]
    cells = np.column_stack([numbers(table, column) for column in table.columns[1:]])
    counts, shares = cells[:, ::2], cells[:, 1::2] / 100
    names = [re.split("[_ ]", column)[0].replace("omikron", "omicron") for column in table.columns[1:-2:2]]
    counts[:, -1] = np.round(counts[:, -1] / shares[:, -1] - counts[:, -1])
    shares[:, -1] = 1 - shares[:, -1]
    coords = {"week": [weeks.as_week(week) for week in table["kw"]], "variant": [*names, "other"]}
    array = xr.DataArray(
        counts, coords, name="count", attrs={"source": "variants", "credit": credit("variants")}
    )
    return array.assign_coords(share=(array.dims, shares))


def serosurveys() -> pd.DataFrame:
    """Return the German serosurveys that have a result and an end date, one per row.

    ``prevalence``, ``lower`` and ``upper`` (95%) are proportions. ``adjusted`` says whether they allow for
    the test's ``sensitivity`` and ``specificity``, and is missing where the source is silent. ``target``
    is ``spike``, ``nucleocapsid``, ``multiple`` or ``unknown``; from 2021, spike results include
    vaccination. ``scope`` is ``national`` or ``regional``. An age limit that is not given is left open,
    except that adults start at 18 and children end there.
    """
    table = read_table(path("serology/SERO-OBS_SARS-CoV-2_in_Germany.csv"))
    result = "results_seroprevalence_"
    table = table[~np.isnan(numbers(table, f"{result}positive")) & (table["end_date"] != "")]
    youngest = np.nan_to_num(numbers(table, "age_min"), nan=-1)
    youngest = np.where(youngest < 0, 18 * (table["scope_age"] == "Adults"), youngest)
    oldest = np.nan_to_num(numbers(table, "age_max"), nan=math.inf)
    oldest[np.isinf(oldest) & table["scope_age"].str.startswith("Children").to_numpy(bool)] = 18
    targets = {"anti -S1 domain": "spike", "anti -RBD domain": "spike", "anti Nucleocapsid": "nucleocapsid"}
    adjustment = table[f"{result}adjustment"]
    tidy = pd.DataFrame(
        {
            "start": pd.to_datetime(table["start_date"]).dt.date,
            "end": pd.to_datetime(table["end_date"]).dt.date,
            "age": [ages.label(int(low), high + 1) for low, high in zip(youngest, oldest, strict=True)],
            "prevalence": numbers(table, f"{result}positive"),
            "lower": numbers(table, f"{result}positive_95pct_lower"),
            "upper": numbers(table, f"{result}positive_95pct_upper"),
            "study": table["title"],
            "scope": np.where(table["scope_regionality"] == "Nationwide", "national", "regional"),
            "region": table["region"],
            "population": table["scope_population"],
            "target": [targets.get(target, target or "unknown") for target in table["analysis_target"]],
            "adjusted": adjustment.str.startswith("Adjusted for test")
            .astype("boolean")
            .mask(adjustment == ""),
            "tested": numbers(table, "sample_size_obtained"),
            "sensitivity": numbers(table, f"{result}sensitivity"),
            "specificity": numbers(table, f"{result}specificity"),
            "underreporting": numbers(table, "results_underreporting"),
            "url": table["results_publication_url"],
        }
    ).sort_values(["start", "end"], ignore_index=True)
    tidy.attrs = {"source": "serosurveys", "credit": credit("serosurveys")}
    return tidy


def schools() -> xr.DataArray:
    """Return the pupils and teachers who are infected at the time, by ``week``, ``state`` and ``group``.

    These are people currently infected, not new cases. A state that did not report is missing.
    """
    table = read_table(path("schools/KMK_data.csv"))
    labels = [
        weeks.as_week(f"{year}-W{week}") for year, week in zip(table["year"], table["week"], strict=True)
    ]
    index = pd.MultiIndex.from_arrays([labels, "DE-" + table["location"]], names=["week", "state"])
    people = pd.DataFrame({"pupils": numbers(table, "student"), "teachers": numbers(table, "teacher")}, index)
    array = people.to_xarray().to_dataarray("group", name="infected").transpose("week", "state", "group")
    array = array.reindex(week=weeks.week_range(min(labels), max(labels)))
    return array.assign_attrs(source="schools", credit=credit("schools"))
