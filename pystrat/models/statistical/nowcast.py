"""Nowcasts: what the latest weeks' counts will be once the late reports are in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat import __version__
from pystrat.core import weeks as calendar
from pystrat.core.ages import TOTAL
from pystrat.core.errors import InputError, notice
from pystrat.core.summaries import summarise
from pystrat.core.weeks import WeekLike
from pystrat.engine import Sampler, choose_seed
from pystrat.io.saved.store import Groups
from pystrat.io.triangles import Triangle, is_triangle, read_triangle
from pystrat.io.triangles.triangle import RECENT_WEEKS
from pystrat.models.data import history
from pystrat.models.results.forecast import Forecast, with_total
from pystrat.models.results.result import labelled
from pystrat.models.statistical import sampling

_PRIOR = {
    "memory": (1.0, 0.7),
    "recency": (0.0, 0.7),
    "age_weight": (0.0, 1.0),
    "lateness": (-1.2, 1.2),
    "count_unit": (1.0, 2.0),
    "churn": (-5.0, 1.0),
    "tail_weight": (0.7, 0.5),
    "correlation": (0.0, 0.7),
}
_SHARE_SD_PRIOR = (-1.0, 0.7)
_FORGETTING, _SLOW_MEMORY = 0.97, 0.95  # A week, in the likelihood and in the slow share.
_LEAST_WEEKS = 3  # For which a delay must have been seen.


class NothingToNowcast(InputError):
    """The counts of a triangle are final as they stand."""


class Nowcast(Forecast):
    """Draws of the final counts of the weeks that still await reports. Their horizons run up to 0.

    It serves as counts in :meth:`Model.fit` and :func:`pystrat.statistical_forecast`.
    """

    _model = "nowcast"

    def reported(self) -> xr.DataArray:
        """The counts as they were known, by week and age, with their total as the age ``all``."""
        return with_total(self._draws(self.streams[0], "observed_data"))

    def table(self, *, level: float = 0.95) -> pd.DataFrame:
        """Tabulate what is ``reported`` so far beside the median and interval of each final count."""
        table = summarise(self.counts(), level)
        table.insert(2, "reported", self.reported().sel(week=self.posterior["week"]).values.ravel())
        return table

    def _history(self) -> xr.Dataset:
        """Return all weeks' counts, the incomplete ones at their medians and with their variance."""
        reported, draws = self._draws(self.streams[0], "observed_data"), self._draws(self.streams[0])
        found, over = history.of_counts(reported), ["chain", "draw"]
        variance = xr.apply_ufunc(np.log1p, with_total(draws)).std(over, skipna=False).fillna(0) ** 2
        cells = {"week": draws["week"].values, "age": found["age"].values}
        found["counts"] = found["counts"].copy()
        found["counts"].loc[cells] = draws.median(over, skipna=False).sel(cells).round()
        found["variance"].loc[cells] = variance.sel(cells)
        found["total_variance"].loc[cells["week"]] = variance.sel(age=TOTAL, drop=True)
        return found.assign_attrs(week_start=self.attrs["week_start"])


RESULT = Nowcast
_KEPT = ("posterior", "observed_data")


def keep_in(groups: Groups, nowcast: Nowcast) -> None:
    """Add a nowcast to the groups of a fit or a forecast."""
    for name in _KEPT:
        groups[f"nowcast_{name}"] = nowcast.groups[name].assign_attrs(nowcast.attrs)


def kept_in(groups: Groups) -> Nowcast | None:
    """Undo :func:`keep_in`."""
    if "nowcast_posterior" not in groups:
        return None
    return Nowcast(
        {name: groups[f"nowcast_{name}"].drop_attrs() for name in _KEPT}, groups["nowcast_posterior"].attrs
    )


def _longest_delay(triangle: Triangle, seen: np.ndarray) -> int:
    """Return the delay to nowcast up to, given for how many weeks each delay from 1 on has been seen."""
    wanted, source = triangle._settling_delay(), triangle.source
    learnable = int(np.cumprod(seen[np.argmax(seen > 0) :] >= _LEAST_WEEKS).sum() + np.argmax(seen > 0))
    if not triangle.versions.size:
        raise NothingToNowcast(
            f"{source}: the triangle begins later, so there is nothing to nowcast. Choose a later --as-of."
        )
    if not learnable or (triangle.max_delay and learnable < wanted):
        remedy = f"set --max-delay {learnable}" if learnable else "fit the counts with --unreliable last"
        raise InputError(
            f"{source}: the triangle is too short. To learn what comes after a delay of {learnable + 1} weeks, "
            f"{_LEAST_WEEKS} weeks must have been reported both then and a week before; there are {seen[learnable]}. "
            f"Give more reports, choose a later --as-of, or {remedy}."
        )
    if not wanted:
        raise NothingToNowcast(
            f"{source}: no count has changed since its first report, so there is nothing to nowcast. If each number "
            "is a report of its own, pass --no-cumulative."
        )
    if learnable < wanted or (
        not triangle.max_delay and learnable == wanted and not seen[wanted:].any() and seen[0] < 12
    ):
        notice(
            f"{source}: the triangle is too short to show whether reports come more than {learnable} weeks late. "
            "The nowcast leaves such reports out, and may be too low."
        )
    return min(wanted, learnable)


def _held(values: np.ndarray) -> np.ndarray:
    """Give the delays (the last axis) without a report the value of the last that has one."""
    return (
        pd.DataFrame(values.reshape(-1, values.shape[2]))
        .ffill(axis=1)
        .fillna(0)
        .to_numpy()
        .reshape(values.shape)
    )


def _shortfall(so_far: np.ndarray) -> np.ndarray:
    """Return by how much each count (week, age, delay) lies below what the weeks before had at that delay."""
    weeks = len(so_far)
    before = pd.DataFrame(so_far.reshape(weeks, -1)).ewm(alpha=0.6, ignore_na=True).mean().shift()
    expected = before.to_numpy().reshape(so_far.shape)
    totals = pd.DataFrame(np.log(so_far.sum(axis=1) + 5))
    growth = (totals.diff(2).shift() / 2).fillna(0).clip(-0.5, 0.5).to_numpy()
    gap = np.clip(expected * np.exp(growth / 2)[:, None] - so_far, -0.7 * so_far, None)
    return _held(np.where(np.isnan(so_far), np.nan, np.nan_to_num(gap)))


def _ordinary(added: np.ndarray, base: np.ndarray) -> np.ndarray:
    """Weigh down the weeks (week, delay) whose late share lies over three sds from that of the last five.

    So one backlog teaches little, and a change that lasts for three weeks is believed.
    """
    shares = pd.DataFrame(added / base)
    usual = shares.rolling(5, min_periods=3).median().fillna(shares.median())
    variance = (1.48 * (shares - shares.median()).abs().median()) ** 2 + 1e-4 + (usual.abs() + 0.01) / base
    return (9 * variance / (shares - usual) ** 2).clip(upper=1).fillna(1).to_numpy()


def _stan_data(so_far: np.ndarray, latest: np.ndarray, delays: np.ndarray) -> dict[str, Any]:
    """Give the data of ``nowcast.stan``: counts (week, age, delay), and the last weeks' counts and their delays."""
    added = np.diff(so_far, axis=2)
    seen, before = ~np.isnan(added), np.maximum(so_far[..., :-1], 0)
    base = np.where(seen, before, 0)
    late, since = np.arange(1, so_far.shape[2]), np.arange(len(so_far) + 1) - np.arange(len(so_far))[:, None]
    return {
        "A": so_far.shape[1],
        "W": len(so_far),
        "L": len(late),
        "N": len(latest),
        "so_far": _held(before).T,
        "added": np.nan_to_num(added).T,
        "seen": 1.0 * seen.T,
        "shortfall": _shortfall(before).T,
        "usual_share": np.abs(np.nansum(added, axis=1)).sum(axis=0) / (base.sum(axis=(0, 1)) + 1) + 1e-3,
        "weight": _FORGETTING ** np.arange(len(so_far))[::-1],
        "ordinary": _ordinary(
            np.nansum(added, axis=1), np.where(seen.any(axis=1), base.sum(axis=1) + 1, np.nan)
        ).T,
        "discount": np.where(since > 0, _SLOW_MEMORY ** np.maximum(since, 0), 0),
        "widening": 1 + 1 / (0.05 + np.pad(seen.any(axis=1).cumsum(axis=0), ((1, 0), (0, 0))).T),
        "latest": np.nan_to_num(latest).T,
        "awaited": 1.0 * ((late > delays[..., None]) & ~np.isnan(latest)[..., None]).T,
    }


def nowcast(
    triangle: Any,
    *,
    as_of: WeekLike | None = None,
    ages: Sequence[int] | None = None,
    max_delay: int | None = None,
    name: str = "cases",
    sampler: Sampler | None = None,
    seed: int | None = None,
    engine: str | None = None,
) -> Nowcast:
    """Estimate what the latest weeks' counts will be once the late reports are in.

    Parameters
    ----------
    triangle, as_of, ages, max_delay
        As for :func:`pystrat.read_triangle`, or its result.
    name
        What is counted, such as ``admissions``.
    """
    triangle, seed = read_triangle(triangle, as_of=as_of, ages=ages, max_delay=max_delay), choose_seed(seed)
    reported = history.without_needless_total(triangle.latest())
    bands, last = reported["age"].values, reported["week"].values[-1]
    by_delay = triangle.by_delay().sel(age=bands)
    weeks = by_delay["week"].values[by_delay["week"].values <= last][-RECENT_WEEKS:]
    so_far = by_delay.sel(week=weeks).values
    longest = _longest_delay(triangle, (~np.isnan(np.diff(so_far, axis=2))).any(axis=1).sum(axis=0))
    latest, delays = (
        by_delay.isel(delay=0).copy(data=part[:, : len(bands)]).sel(week=weeks).values
        for part in triangle._standing()
    )
    waiting = ((delays < longest) & ~np.isnan(latest)).any(axis=1)[-longest:]
    if not waiting.any():
        raise NothingToNowcast(
            f"{triangle.source}: every week up to {last} has had its reports of {longest} weeks' delay, so there is "
            f"nothing left to nowcast. To nowcast an earlier day, pass --as-of, such as "
            f"{calendar.end_day(last, triangle.week_start)}."
        )
    count = len(waiting) - int(waiting.argmax())
    data = _stan_data(so_far[..., : longest + 1], np.maximum(latest[-count:], 0), delays[-count:])
    prior = _PRIOR | {f"share_sd_{delay}": _SHARE_SD_PRIOR for delay in range(longest)}
    run = sampling.sample("nowcast", data, prior, sampler, seed, engine)
    values = np.where(np.isnan(latest[-count:]), np.nan, np.rint(sampling.simulations(run, "completed")))
    draws = labelled(values, week=weeks[-count:], age=bands)
    shares = labelled(run.variables["late_share"], age=bands, delay=np.arange(1, longest + 1))
    attrs = {"origin": str(last), "as_of": str(triangle._published[-1]), "week_start": triangle.week_start}
    attrs |= {"source": triangle.source, "seed": seed, "engine": run.engine, "pystrat_version": __version__}
    result = Nowcast._of({name: draws}, {name: reported}, attrs | {"method": "nowcast"})
    result.groups["parameters"] = sampling.parameters(run, list(_PRIOR)).assign(late_share=shares)
    result.groups["by_delay"] = by_delay.sel(week=weeks, delay=slice(longest)).to_dataset(name="so_far")
    sampling.check(result, [run], "completed", sampler)
    return result


def completed(source: Any, name: str, ages: Sequence[int] | None, **options: Any) -> Any:
    """Nowcast a source if it is a triangle that awaits reports. Any other comes back as it is."""
    if not is_triangle(source):
        return source
    triangle = read_triangle(source, ages=ages)
    try:
        return nowcast(triangle, name=name, **options)
    except NothingToNowcast:
        notice(f"{triangle.source}: no reports are awaited, so the counts are taken as they stand.")
        return triangle
