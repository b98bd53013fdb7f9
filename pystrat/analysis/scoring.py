"""Validate forecasts, score them, and summarise the scores."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pystrat.analysis import scores
from pystrat.analysis.truth import with_truth
from pystrat.core.ages import TOTAL
from pystrat.core.errors import InputError, notice, unknown
from pystrat.io import hub
from pystrat.models.results.forecast import LEVELS, Forecast


def _check_observed(table: pd.DataFrame, units: list[str], source: str) -> None:
    """Insist that forecasts of the same thing are scored against the same value."""
    when = ["forecast_date", "reference_date", "origin_date", "horizon"]
    keys = [name for name in units if name != "model"]
    known = table.dropna(subset="observed").assign(every=0)
    distinct = known.drop_duplicates([*keys, "every", "observed"])
    if (again := distinct.duplicated([*keys, "every"])).any():
        row = distinct[again].iloc[0]
        first = distinct[(distinct[keys] == row[keys]).all(axis=1)].iloc[0]
        what = ", ".join(str(row[key]) for key in keys if key not in when) or "the same target"
        raise InputError(
            f"{source}, line {row.name}: observed is {row['observed']:.10g} for {what}, "
            f"but {first['observed']:.10g} on line {first.name}. Correct one, or give the observations with --truth."
        )


def _blocks(table: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Group forecasts that have equally many rows, so that each block reshapes to a matrix."""
    for _, block in table.groupby(table.groupby("forecast")["forecast"].transform("size")):
        yield block


def _score_quantiles(table: pd.DataFrame, source: str) -> Iterator[pd.DataFrame]:
    for block in _blocks(table.sort_values(["forecast", "level"])):
        shape = (block["forecast"].nunique(), -1)
        levels, predicted = (block[name].to_numpy().reshape(shape) for name in ("level", "predicted"))
        problems = {
            "repeats a quantile level. Keep one row for each.": np.diff(levels, prepend=-1) == 0,
            "has a quantile without its partner (0.1 needs 0.9). Add it, or keep complete forecasts alone with "
            "--quantiles N.": ~np.isclose(levels + levels[:, ::-1], 1),
            "has crossing quantiles: a higher level has a lower value. Correct it.": np.diff(
                predicted, prepend=-np.inf
            )
            < 0,
        }
        for problem, bad in problems.items():
            if bad.any():
                row = block.iloc[int(bad.argmax())]
                raise InputError(f"{source}, line {row.name}: this forecast of {row['model']} {problem}")
        first = block.drop_duplicates("forecast")
        for pattern in np.unique(levels, axis=0):
            same = (levels == pattern).all(axis=1)
            values = scores.quantile_scores(pattern, predicted[same], first["observed"].to_numpy()[same])
            yield pd.DataFrame(values, first["forecast"][same])


def _score_samples(table: pd.DataFrame, source: str) -> Iterator[pd.DataFrame]:
    if (repeated := table.duplicated(["forecast", "sample"])).any():
        raise InputError(
            f"{source}, line {table.index[repeated][0]}: this sample appears twice. Keep one row."
        )
    for block in _blocks(table.sort_values("forecast")):
        first = block.drop_duplicates("forecast")
        samples, observed = (
            block["predicted"].to_numpy().reshape(len(first), -1),
            first["observed"].to_numpy(),
        )
        values = scores.quantile_scores(np.array(LEVELS), np.quantile(samples, LEVELS, axis=1).T, observed)
        yield pd.DataFrame(values | {"crps": scores.crps(samples, observed)}, first["forecast"])


def _each_forecast(table: pd.DataFrame, units: list[str], source: str) -> pd.DataFrame:
    """Score each forecast. One that has both kinds gets its CRPS from the samples and the rest from the quantiles."""
    is_sample = table["level"].isna()
    kinds = [
        list(_score_quantiles(table[~is_sample], source)),
        list(_score_samples(table[is_sample], source)),
    ]
    found = [pd.concat(blocks) for blocks in kinds if blocks]
    values = found[0].combine_first(found[-1])[list(found[-1])]
    return table.drop_duplicates("forecast").set_index("forecast")[units].join(values)


def _skill(
    each: pd.DataFrame, units: list[str], by: list[str], baseline: str | None, against: bool
) -> pd.DataFrame:
    """Compare the models within each group of the other columns of ``by``."""
    # With both, it does not matter on which day a model submitted.
    dated = {"horizon", "target_end_date"} <= set(units)
    task = [
        name
        for name in units
        if name != "model" and not (dated and name in ("forecast_date", "reference_date"))
    ]
    others, parts = [name for name in by if name != "model"], []
    for key, group in each.groupby(others) if others else [((), each)]:
        wide = group.assign(task=group.groupby(task).ngroup() if task else 0).pivot_table(
            "wis", "task", "model"
        )
        skill = scores.relative_skill(wide.to_numpy(), np.asarray(against | (wide.columns != baseline)))
        part = pd.DataFrame(
            {**dict(zip(others, key, strict=True)), "model": wide.columns, "wis_relative_skill": skill}
        )
        if baseline is not None:
            part["wis_scaled_relative_skill"] = skill / pd.Series(skill, wide.columns).get(baseline, np.nan)
        parts.append(part)
    return pd.concat(parts)


def score(
    forecasts: Any,
    truth: Any = None,
    *,
    by: Sequence[str] | str | None = "model",
    where: hub.Where | None = None,
    quantiles: int | None = None,
    scale: str = "natural",
    baseline: str | None = None,
    compare_with_baseline: bool = True,
) -> pd.DataFrame:
    """Score quantile or sample forecasts.

    Parameters
    ----------
    forecasts
        A :class:`Forecast`, or a file, a folder of files or a DataFrame in the layout of the hubverse, RESPINOW, the
        European Forecast Hub or scoringutils.
    truth
        A table with ``target_end_date`` (or ``date``) and a value, counts by week and age, or a triangle. Not needed if
        the forecasts have a column ``observed``.
    by
        The columns within which scores are averaged; ``None`` gives a row for each forecast. Totals are never
        averaged with age groups: where both occur, a column ``ages`` keeps them apart.
    where
        Values to keep, by column of the forecasts or the truth.
    quantiles
        Keep only the forecasts that have this many quantiles.
    scale
        ``"natural"``, or ``"log"`` to score log(1 + x).
    baseline, compare_with_baseline
        The model to which relative skill is scaled, and whether it is also one of the comparators. It is in
        scoringutils, and is not in the hub's own evaluation.

    Returns
    -------
    pandas.DataFrame
        ``n``, ``wis`` and its three parts, ``bias``, coverage, ``ae_median``, ``crps`` for samples, and pairwise
        relative skill if ``by`` holds ``model``.
    """
    if scale not in ("natural", "log"):
        raise unknown("scale", scale, ["natural", "log"])
    table = hub.read_forecasts(forecasts.to_hubverse() if isinstance(forecasts, Forecast) else forecasts)
    source, units = table.attrs["source"], [name for name in table if name not in hub.VALUES]
    table = hub.select(table, where or {})
    truth_columns: list[str] = []
    if truth is not None and len(table):
        table, truth_columns = with_truth(table, truth, where or {})
    groups = units if by is None else [by] if isinstance(by, str) else list(by)
    for names, valid in ((groups, units), (where or {}, [*units, *truth_columns])):
        for name in names:
            if name not in valid:
                raise unknown("column", name, valid, source)
    if baseline is not None and baseline not in set(table["model"]):
        raise unknown("baseline model", baseline, table["model"].unique(), source)

    if "age_group" in units and "age_group" not in groups:
        totals = hub.totals(table["age_group"])
        if totals.any() and not totals.all():  # A total's scores are several times its parts'.
            table["ages"] = np.where(totals, TOTAL, "by age")
            units, groups = [*units, "ages"], [*groups, "ages"]
    _check_observed(table, units, source)
    table = table.assign(forecast=table.groupby(units).ngroup())
    dropped = {"have no observation": table["observed"].isna()}
    if quantiles is not None:
        dropped[f"do not have {quantiles} quantiles"] = (
            table.groupby("forecast")["level"].transform("count") != quantiles
        )
    for reason, rows in dropped.items():
        if rows.any() and not rows.all():
            notice(
                f"{source}: {table.loc[rows, 'forecast'].nunique()} forecasts {reason} and are not scored."
            )
    table = table[~np.any(list(dropped.values()), axis=0)]
    if table.empty:
        raise InputError(
            f"{source}: no forecast is left that has an observation. Give --truth, check that its dates and "
            "targets match the forecasts', and check the filters."
        )
    if scale == "log":
        if (negative := (table[["predicted", "observed"]] < 0).any(axis=1)).any():
            raise InputError(
                f"{source}, line {table.index[negative][0]}: a negative value has no log. Use the natural scale."
            )
        table = table.assign(predicted=np.log1p(table["predicted"]), observed=np.log1p(table["observed"]))

    each = _each_forecast(table, units, source)
    grouped = each.drop(columns=[name for name in units if name not in groups]).groupby(groups)
    summary = grouped.size().rename("n").to_frame().join(grouped.mean()).reset_index()
    if by is not None and "model" in groups:
        summary = summary.merge(_skill(each, units, groups, baseline, compare_with_baseline), on=groups)
    return summary
