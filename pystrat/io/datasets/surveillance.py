"""German counts by age: cases, admissions, deaths, vaccine doses and the population."""

import gzip
import json
from collections.abc import Sequence

import pandas as pd
import xarray as xr

from pystrat.core import ages as bands
from pystrat.core import weeks
from pystrat.core.errors import unknown
from pystrat.core.files import write_whole
from pystrat.io.counts import read_counts
from pystrat.io.downloads.registry import cache, credit, files, path, supplied
from pystrat.io.population import STATES, read_population, state_code
from pystrat.io.reader import containers
from pystrat.io.reader.options import names
from pystrat.io.reader.words import fold

Ages = Sequence[int] | None
By = str | Sequence[str] | None

_DOSES = {1: "incomplete", 2: "complete", 3: "booster"}


def _states(state: str | None) -> list[str]:
    if state is None or fold(state) == "de":
        return list(STATES)
    if code := state_code(state):
        return [code]
    raise unknown("state", state, STATES)


def _axes(by: By, *valid: str) -> tuple[str, ...]:
    for name in names(by):
        if name not in valid:
            raise unknown("axis", name, valid)
    return names(by)


def _credited(array: xr.DataArray, name: str) -> xr.DataArray:
    return array.assign_attrs(source=name, credit=credit(name))


def cases(*, ages: Ages = None, state: str | None = None, by: By = None) -> xr.DataArray:
    """Return reported cases by week of report and five-year band to 80+, from 2020 to mid-2026.

    ``state`` picks one state by code or name; ``by="state"`` keeps the states apart, labelled by code.
    """
    paths = {
        code: path(f"cases/survstat_states/{STATES[code].lower().replace('ü', 'ue')}.csv")
        for code in _states(state)
    }
    if not _axes(by, "state"):
        return _credited(read_counts(list(paths.values()), ages=ages, absent="zero"), "cases")
    parts = [
        read_counts(file, ages=ages, absent="zero").expand_dims(state=[code]) for code, file in paths.items()
    ]
    array = xr.concat(parts, "state", join="outer", fill_value=0).transpose("week", "age", "state")
    span = weeks.week_range(*array["week"].values[[0, -1]])
    array.attrs["left_out"] = sum(part.attrs.get("left_out", 0) for part in parts)
    return _credited(array.reindex(week=span, age=parts[0]["age"], fill_value=0), "cases")


def daily(count: str = "cases", *, by: By = None) -> xr.DataArray:
    """Return ``cases`` or ``deaths`` by the case's ``date`` of report, six ages and ``sex``, to 2021-02-11.

    ``by="state"`` keeps the states apart, labelled by code.
    """
    states = [axis for axis in _axes(by, "state", "sex") if axis == "state"]
    columns = {"cases": ("AnzahlFall", "NeuerFall"), "deaths": ("AnzahlTodesfall", "NeuerTodesfall")}
    if count not in columns:
        raise unknown("count", count, columns)
    file, (number, status) = path("cases/covrki.rda"), columns[count]
    (table,) = containers.r_frames(file).values()
    table = table[table[status].isin([0, 1]) & table["Geschlecht"].isin(["M", "W"])]
    axes = {"Meldedatum": "date", "Altersgruppe": "age", "Geschlecht": "sex"}
    axes |= {"Bundesland": "state"} if states else {}
    sums = table.groupby(list(axes), observed=True)[number].sum().reset_index()
    sums = sums.set_axis([*axes.values(), "count"], axis=1)
    if states:
        sums["state"] = sums["state"].map(state_code).astype(str)
    return _credited(
        read_counts(sums, by=["sex", *states], daily=True, absent="zero", cumulative=False), "daily"
    )


def admissions(*, ages: Ages = None) -> xr.DataArray:
    """Return cases admitted to hospital, by the case's week of report and six bands, 2020-W10 to 2022-W15."""
    file = path("severity/Hospitalisierung_Altersverteilung_220420.csv")
    return _credited(read_counts(file, ages=ages), "admissions")


def deaths(*, ages: Ages = None, by: By = None) -> xr.DataArray:
    """Return deaths by week of death, 2020-W10 to 2022-W13, in ten-year bands, or twenty-year ``by="sex"``.

    Cells of one to three deaths are censored: missing, with their limits in ``lower`` and ``upper``.
    """
    file = path(f"severity/COVID-19_Todesfaelle_{20 if _axes(by, 'sex') else 10}y_220421.csv")
    return _credited(read_counts(file, ages=ages, by=by), "deaths")


def population(
    *, ages: Ages = None, state: str | None = None, by: By = None, date: str = "2020-12-31"
) -> xr.DataArray:
    """Return residents by single year of age to 90+, on 31 December of a year from 2015 to 2021.

    ``by`` may hold ``state`` and ``sex``.
    """
    axes = _axes(by, "state", "sex")
    array = read_population(path("population/12411-0013.csv"), ages=ages, by=["state", "sex"], date=date)
    codes = _states(state)
    array = array.sel(state=[STATES[code] for code in codes]).assign_coords(state=codes)
    array = array.sum([axis for axis in ("state", "sex") if axis not in axes], keep_attrs=True)
    return _credited(array.transpose("age", *axes), "population")


def _dose_table() -> pd.DataFrame:
    name = "vaccination/impfungen.Rds"
    summed = cache() / "vaccination" / f"by_state_{files().loc[name, 'sha256'][:12]}.csv.gz"
    file = supplied("vaccination/state_age_daily.csv.gz") or summed
    if not file.is_file():
        (table,) = containers.r_frames(path(name)).values()
        table = table.set_axis(["date", "state_id", "age_group", "impfschutz", "count"], axis=1)
        table["state_id"] = table["state_id"].astype(str).str.zfill(5).str[:2]
        sums = table.groupby(list(table.columns[:4]), observed=True)["count"].sum()
        write_whole(file, gzip.compress(sums.to_csv().encode()))
    return pd.read_csv(file, dtype={"state_id": str}, parse_dates=["date"])


def doses(*, ages: Ages = None, state: str | None = None, by: By = None, daily: bool = False) -> xr.DataArray:
    """Return vaccine doses by ``week`` (or ``date``), ``age`` and ``dose``, 2020-12-27 to 2022-03-25.

    ``dose`` is ``incomplete`` (the first of two), ``complete`` or ``booster``. The bands are 0-4 (none
    were given), 5-11, 12-17, 18-59 and 60+. States are those where the dose was given; the 0.3% of doses
    that belong to no state are left out. Weeks start with 2020-W52, in which vaccination began, and end
    with the last whole one. ``by="state"`` keeps the states apart.
    """
    axes = [axis for axis in _axes(by, "state", "dose") if axis != "dose"]
    table = _dose_table().rename(columns={"age_group": "age"})
    table["state"] = table["state_id"].map(
        {number: state_code(number) for number in table["state_id"].unique()}
    )
    table["age"], table["dose"] = table["age"].replace("05-11", "5-11"), table["impfschutz"].map(_DOSES)
    first = table["date"].min()
    labels = {
        "date": pd.date_range(
            first - pd.Timedelta(days=0 if daily else first.weekday()), table["date"].max()
        ),
        "age": bands.labels([0, 5, 12, 18, 60]),
        "dose": list(_DOSES.values()),
        "state": _states(state),
    }
    sums = table.groupby(list(labels))["count"].sum().astype(float)
    array = sums.to_xarray().reindex(labels).fillna(0).assign_coords(labels)
    array = array if axes else array.sum("state")
    if not daily:
        mondays = labels["date"][:-6:7]
        array = array.coarsen(date=7, boundary="trim").sum().rename(date="week")
        array = array.assign_coords(week=[weeks.week_of(day) for day in mondays])
    array = array if ages is None else bands.regroup(array, bands.labels(ages), "doses")
    return _credited(array.assign_attrs(week_start="monday"), "doses")


def berlin(*, ages: Ages = None, cumulative: bool = False) -> xr.DataArray:
    """Return Berlin's new cases by ``date`` and ``age``, 2020-03-10 to 2023-04-04.

    The source gives running totals, which ``cumulative=True`` returns as published. Otherwise, downward
    corrections are taken off the days before, and a day with no report is missing, as is the day after.
    The bands end with 80+; if ``ages`` asks for 90+, the series starts on 2020-05-11.
    """
    reports = json.loads(path("cases/berlin_corona_cases.json").read_text(encoding="utf-8"))
    totals = pd.DataFrame.from_dict(
        {
            pd.Timestamp(report["date"][:10]): {band: cell["case_count"] for band, cell in groups.items()}
            for report in reports
            if (groups := report.get("counts_per_age_group"))
        },
        orient="index",
    ).sort_index()
    totals = totals[[band for band in totals if band[0].isdigit()]].astype(float)
    if ages is not None and 90 in ages:
        totals = totals.drop(columns="80+").dropna()
    else:
        totals["80+"] = totals["80+"].fillna(totals.pop("80-89") + totals.pop("90+"))
    totals = totals[sorted(totals, key=bands.limits)]
    totals = totals.asfreq("D") if cumulative else totals[::-1].cummin()[::-1].asfreq("D").diff()
    array = xr.DataArray(totals.to_numpy(), {"date": totals.index.values, "age": list(totals)}, name="count")
    array = array if ages is None else bands.regroup(array, bands.labels(ages), "berlin")
    return _credited(array.assign_attrs(week_start="monday"), "berlin")
