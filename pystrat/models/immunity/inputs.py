"""Read the tables of an immunity reconstruction and put them on common regions, ages and days."""

import datetime as dt
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core import weeks as calendar
from pystrat.core.errors import InputError, notice, unknown
from pystrat.io.evidence.rows import Rows
from pystrat.io.population import STATES, place, read_population, state_code
from pystrat.io.source import unwrap
from pystrat.models.data import series
from pystrat.models.immunity import dose_files, flows

_REGION_AXES = ("region", "state")
_STATUS_NAMES = {"primary_series": "vaccinated", "booster": "boosted", "": "unknown"}


def prepare(
    population: Any,
    sources: Mapping[str, Any],
    variant_share: Any,
    ages: Sequence[int] | None,
    split_ages: bool,
    end: calendar.WeekLike | None,
    settings: Mapping[str, Any],
) -> tuple[xr.Dataset, xr.DataArray]:
    """Return the weekly rates by stratum, and the whole population in its finest bands."""
    tables = {name: _read(source, name) for name, source in sources.items() if source is not None}
    code = place(unwrap(population)[0])
    if "boosters" in tables and "vaccinations" not in tables:
        raise InputError("boosters need vaccinations too. Give the completed first series.")
    if end is None and (region := tables["cases"].attrs.get("ends_first")):
        notice(f"cases: {region} ends before the other regions, so their later cases are left out.")
    people = _population(population, tables["cases"])
    if code in ("DE", *STATES):
        tables |= {
            name: dose_files.by_state(t, people, code, name) for name, t in tables.items() if name != "cases"
        }
    tables = {name: _on_regions(table, people, name) for name, table in tables.items()}
    bands = _common_bands([people, *tables.values()]) if ages is None else age_bands.labels(ages)
    tables = {name: _on_bands(table, bands, people, split_ages, name) for name, table in tables.items()}
    strata = age_bands.regroup(people, bands, "population")
    if not (strata > 0).all():
        empty = strata.where(~(strata > 0), drop=True)
        raise InputError(
            f"population: nobody aged {empty['age'].values[0]} in {empty['region'].values[0]}. "
            "Fill it in, or choose wider ages."
        )

    dates = _dates(tables, end)
    daily = {name: _on_dates(table, dates, name) for name, table in tables.items()}
    daily["cases"].attrs["imputation_days"] = 7 if "date" in tables["cases"].dims else 1
    none = xr.DataArray(np.zeros(len(dates)), {"date": dates}) * strata
    doses = xr.concat([daily.get(name, none) for name in ("vaccinations", "boosters")], "dose")
    if variant_share is None and "vaccinations" in tables and "status" not in daily["cases"].dims:
        notice(
            "cases have no vaccination status, and there is no variant_share: they are split by coverage and an "
            f"effectiveness of {settings['effectiveness'][0]:g} throughout."
        )
    constant = flows.weekly_rates(
        daily["cases"],
        doses.assign_coords(dose=["series", "booster"]),
        _variant(variant_share, dates),
        strata,
        settings,
    )
    infants = [
        age_bands.overlap(["0-4"], bands, people.sel(region=name))[0] for name in strata["region"].values
    ]
    constant["infant_share"] = (("region", "age"), infants)
    return constant.assign_attrs(end=str(dates[-1].date())), people.sum("region")


def _region_axis(array: xr.DataArray) -> xr.DataArray:
    array = array.rename({"state": "region"} if "state" in array.dims and "region" not in array.dims else {})
    return (
        array.assign_coords(region=[str(name) for name in array["region"].values])
        if "region" in array.dims
        else array
    )


def _read(source: Any, name: str) -> xr.DataArray:
    if isinstance(source, Mapping):
        parts = [_read(one, f"{name}, {region}") for region, one in source.items()]
        if not parts or any(part.dims != parts[0].dims or "region" in part.dims for part in parts):
            raise InputError(
                f"{name}: give each region one table, all with the same columns and none for the region."
            )
        return _join(parts, [str(region) for region in source], name)
    source = source if name.startswith("cases") else dose_files.with_roles(source, name.partition(",")[0])
    table = _region_axis(series.read(source, optional=(*_REGION_AXES, "status", "dose")))
    if "dose" in table.dims:
        table = dose_files.one_dose(table, name)
    if "status" not in table.dims:
        return table
    if not name.startswith("cases"):
        raise InputError(
            f"{name}: only cases have a status. Give first series and boosters as separate tables."
        )
    labels = [str(label).strip().lower() for label in table["status"].values]
    labels = [_STATUS_NAMES.get(label, label) for label in labels]
    for label in labels:
        if label not in (*flows.STATUSES, "unknown"):
            raise unknown("vaccination status", label, (*flows.STATUSES, "unknown"), name)
    merged = table.assign_coords(status=labels).groupby("status").sum(skipna=False)
    return merged.reindex(status=[*flows.STATUSES, "unknown"], fill_value=0)


def _join(parts: list[xr.DataArray], regions: list[str], name: str) -> xr.DataArray:
    """Stack regions. Each may begin with its first case; they end together, with the shortest."""
    time = "date" if "date" in parts[0].dims else "week"
    if any(list(part["age"].values) != list(parts[0]["age"].values) for part in parts):
        raise InputError(f"{name}: the regions' tables have different age bands. Give all the same.")
    ends = [part[time].values[-1] for part in parts]
    joined = xr.concat(parts, "region", join="outer", fill_value=0).assign_coords(region=regions)
    shortest = regions[ends.index(min(ends))] if min(ends) != max(ends) else ""
    return joined.sel({time: joined[time] <= min(ends)}).assign_attrs(ends_first=shortest)


def _population(source: Any, cases: xr.DataArray) -> xr.DataArray:
    if isinstance(source, Mapping):
        parts = [read_population(one).reset_coords(drop=True) for one in source.values()]
        if any(list(part["age"].values) != list(parts[0]["age"].values) for part in parts):
            raise InputError("population: the regions' tables have different age bands. Give all the same.")
        return xr.concat(parts, "region").assign_coords(region=[str(region) for region in source])
    if place(unwrap(source)[0]) == "DE" and "region" in cases.dims:
        # The whole country is too many for a few states, and a state that is not asked for is not missing.
        codes = {name: state_code(name) for name in cases["region"].values.tolist()}
        for name, code in codes.items():
            if code is None:
                raise unknown("German state", name, [*STATES, *STATES.values()], "cases")
        return _population(codes, cases)
    axes = (
        [axis for axis in _REGION_AXES if axis in series.columns(source)][:1]
        if "region" in cases.dims and not place(unwrap(source)[0])
        else []
    )
    people = _region_axis(read_population(source, by=axes or None).reset_coords(drop=True))
    if "region" in people.dims:
        return people.transpose("region", "age")
    if cases.sizes.get("region", 1) > 1:
        raise InputError(
            "population: the cases are by region, but the population is not. Add a region column."
        )
    return people.expand_dims(region=cases["region"].values if "region" in cases.dims else ["all"])


def _on_regions(table: xr.DataArray, people: xr.DataArray, name: str) -> xr.DataArray:
    regions = people["region"].values.tolist()
    if "region" not in table.dims:
        if len(regions) > 1:
            raise InputError(
                f"{name}: no region column, but the population has {len(regions)} regions. Add one."
            )
        return table.expand_dims(region=regions)
    if regions == ["all"]:
        notice(f"{name}: summed over its {table.sizes['region']} regions, as the cases have none.")
        return table.sum("region", skipna=False).expand_dims(region=regions)
    have = table["region"].values.tolist()
    if missing := [region for region in regions if region not in have]:
        raise InputError(
            f"{name}: region {', '.join(missing)} is missing; it has {', '.join(have)}. "
            "Add it (with zeros if there were none), or leave it out of the other tables."
        )
    if extra := [region for region in have if region not in regions]:
        raise InputError(
            f"population: region {', '.join(extra)} is missing, though it is in the {name}. "
            f"Add it to every table, or leave it out of the {name}."
        )
    return table.sel(region=regions)


def _common_bands(tables: list[xr.DataArray]) -> list[str]:
    spans = [age_bands.limits(band) for table in tables for band in table["age"].values]
    start = max(age_bands.bounds(table["age"].values)[0] for table in tables[:2])  # Population and cases.
    edges = {
        lower for lower, _ in spans if lower >= start and not any(low < lower < high for low, high in spans)
    }
    if not edges:
        raise InputError(
            "the tables have no age boundary in common. Give ages, and split_ages (--split-ages)."
        )
    return age_bands.labels(sorted(edges))


def _on_bands(
    table: xr.DataArray, bands: list[str], people: xr.DataArray, split: bool, name: str
) -> xr.DataArray:
    youngest, wanted = min(age_bands.bounds(table["age"].values)), age_bands.bounds(bands)[0]
    if name != "cases" and youngest > wanted:
        notice(f"{name}: no rows for ages under {youngest}; taken as not vaccinated.")
        table = table.reindex(age=[age_bands.label(0, youngest), *table["age"].values], fill_value=0)
    if not split:
        try:
            return age_bands.regroup(table, bands, name)
        except InputError as error:
            hint = " Or share the band out by population with split_ages (--split-ages)."
            raise InputError(f"{error}{hint if 'straddles' in str(error) else ''}") from None
    have = table["age"].values.tolist()
    if not np.allclose(age_bands.overlap(have, bands).sum(axis=0), 1):
        raise InputError(f"{name}: the bands {', '.join(have)} do not cover {', '.join(bands)} exactly once.")
    shares = [age_bands.overlap(bands, have, people.sel(region=region)) for region in people["region"].values]
    weights = xr.DataArray(shares, {"region": people["region"].values, "band": bands, "age": have})
    unknown_part = xr.dot(table.isnull().astype(float), weights, dim="age") > 0
    return xr.dot(table.fillna(0), weights, dim="age").where(~unknown_part).rename(band="age")


def _dates(tables: Mapping[str, xr.DataArray], end: calendar.WeekLike | None) -> pd.DatetimeIndex:
    spans = {name: series.span(table) for name, table in tables.items()}
    first = min(span[0] for span in spans.values())
    if first < spans["cases"][0]:
        notice(f"cases begin on {spans['cases'][0]}, after the doses. Earlier infections are not counted.")
    shortest = min(spans, key=lambda name: spans[name][1])
    last = spans[shortest][1] if end is None else calendar.last_day(end)
    if end is None and last < spans["cases"][1]:
        notice(
            f"{shortest} end on {last}, before the cases; so does the reconstruction. Choose a day with end (--to)."
        )
    if not spans["cases"][0] <= last <= spans["cases"][1]:
        raise InputError(
            f"end {last}: the cases run from {spans['cases'][0]} to {spans['cases'][1]}. Choose a day within."
        )
    for name, (_, final) in spans.items():
        if final < last:
            notice(f"{name} end on {final}; none are counted from then to {last}.")
    return pd.date_range(first - dt.timedelta(days=first.weekday()), last)


def _on_dates(table: xr.DataArray, dates: pd.DatetimeIndex, name: str) -> xr.DataArray:
    if "week" in table.dims:
        weeks = [calendar.week_of(day) for day in dates]
        table = table.reindex(week=sorted(set(weeks)), fill_value=0).sel(week=weeks) / 7
        table = table.rename(week="date").assign_coords(date=dates)
    table = table.reindex(date=dates, fill_value=0).transpose("date", ...)
    if len(bad := np.argwhere(~np.isfinite(table.values))):
        cell = table[tuple(bad[0])]
        region = "" if table.sizes["region"] == 1 else f" in {cell['region'].item()}"
        raise InputError(
            f"{name}: no count for ages {cell['age'].item()}{region} in {calendar.week_of(dates[bad[0][0]])}. "
            "Every week adds to the totals: fill it in (0 if there were none), or end earlier."
        )
    return table


def _variant(source: Any, dates: pd.DatetimeIndex) -> xr.DataArray:
    """Give the variant's share on each day: 0 before its table, and 1 after it (Eq. A40)."""
    if source is None:
        return xr.DataArray(np.zeros(len(dates)), {"date": dates})
    if isinstance(source, xr.DataArray):
        if source.ndim != 1:
            raise InputError("variant_share: give one share for each week, of one variant.")
        source = source.coords.get("share", source).to_series()
    if isinstance(source, pd.Series):
        source = pd.DataFrame({"week": source.index.astype(str), "share": source.to_numpy()})
    rows = Rows(source, "variant_share")
    rows.require("week", "share")
    shares = pd.Series(rows.numbers("share"), rows.weeks())
    rows.refuse(
        (shares < 0) | (shares > 1), "the share is not between 0 and 1. Give a proportion: 0.53, not 53%."
    )
    rows.refuse(shares.index.duplicated(), "this week overlaps an earlier row. Give one share for each week.")
    rows.refuse([shares.isna().all()], "no share is given. Fill in the column share.")
    shares = shares.dropna().sort_index()
    mondays = [day.toordinal() for day in calendar.mondays(shares.index)]
    wanted = np.array([day.toordinal() - day.weekday() for day in dates])
    if wanted[-1] > mondays[-1] and shares.iloc[-1] < 0.9:
        raise InputError(
            f"{rows.name}: ends in {shares.index[-1]} at a share of {shares.iloc[-1]:.2f}, before the cases end. "
            "Add the later weeks, or end earlier."
        )
    return xr.DataArray(np.interp(wanted, mondays, shares, left=0, right=1), {"date": dates})
