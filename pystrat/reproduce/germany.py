"""The German analysis of Rodiah et al. (2023): its ages and weeks, and the further evidence on them."""

from typing import Any

from pystrat.core.errors import muted
from pystrat.core.resources import DATA
from pystrat.io import datasets
from pystrat.io.example import AGES, FIRST, LAST

ENROLMENT = DATA / "school_enrolment.csv"
SCHOOL_AGES = [0, 5, 10, 15, 20, 25, 30, 60, 80]


def study() -> dict[str, Any]:
    """Give the arguments of ``SEIRS.fit`` for the paper's six ages and three waves."""
    return {"cases": datasets.cases(ages=AGES), "start": FIRST, "end": LAST}


def evidence() -> dict[str, Any]:
    """Give doses, admissions, deaths, and the nationwide serosurveys of the general population in 2020."""
    surveys = datasets.serosurveys()
    wanted = (surveys["scope"] == "national") & (surveys["population"] == "General population")
    wanted &= surveys["end"].map(lambda day: day.year == 2020)
    return {
        "vaccinations": datasets.doses().sel(dose="complete", drop=True),
        "admissions": datasets.admissions(),
        "deaths": datasets.deaths(),
        "serology": surveys.loc[wanted, ["start", "end", "age", "prevalence", "lower", "upper"]],
    }


def schools() -> dict[str, Any]:
    """Give the arguments of ``SEIRS.fit`` for the paper's school model: nine ages, and weeks 8 to 30 of 2021.

    A state's count covers that state's share of the country's cases in that week and the one before.
    """
    with muted():  # One notice a state, on unknown ages.
        by_state = datasets.cases(ages=SCHOOL_AGES, by="state")
    recent, stock = by_state.sum("age").rolling(week=2).sum(), datasets.schools()
    # Where a state reports not one infected pupil, the source has written 0 for no data.
    table = stock.where(stock.sel(group="pupils", drop=True) > 0).to_dataset(name="count")
    table["coverage"] = recent / recent.sum("state")
    return {
        "cases": by_state.sum("state", keep_attrs=True),
        "start": "2021-W08",
        "end": "2021-W30",
        "school_counts": table.to_dataframe().dropna().reset_index(),
        "vaccinations": datasets.doses().sel(dose="complete", drop=True),
    }
