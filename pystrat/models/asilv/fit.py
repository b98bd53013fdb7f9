"""Fit lambda to each age group's cases."""

import numpy as np
import xarray as xr
from scipy import optimize

from pystrat.core.errors import InputError
from pystrat.engine import Sampler, sample
from pystrat.models.asilv import curves
from pystrat.models.data import series
from pystrat.models.results.result import Result, labelled, sample_stats


class ASILVFit(Result):
    """The posterior of lambda by age and phase of lockdown."""

    _model = "asilv"

    def decay(self) -> xr.DataArray:
        """Lambda per day, by ``phase`` and ``age``. :meth:`pystrat.ASILV.curve` takes it, for scenarios."""
        return self.posterior["decay"]

    def lockdown_effect(self) -> xr.DataArray:
        """L, by ``phase`` and ``age``: 0.2 means a fifth of the infections that no lockdown would bring."""
        growth = float(self.groups["constant_data"]["growth"])
        return curves.lockdown_effect(growth, self.decay()).rename("lockdown_effect")

    def observed(self) -> xr.DataArray:
        """The share of each age reported as a case since the start, about once a week."""
        return self.groups["observed_data"]["infected"]

    def curve(self, *, days: int | None = None) -> xr.Dataset:
        """Draws of ``infected``, ``incidence`` and ``deaths`` by date and age; by default to the last case."""
        days = int(self.observed()["day"][-1]) if days is None else days
        return curves.daily(self.groups["constant_data"], self.decay(), days)

    def correlation(self) -> xr.DataArray:
        """The correlation between each age's cumulative curve and its cases, the paper's measure of fit."""
        fitted = curves.infected(self.groups["constant_data"], self.decay(), self.observed()["day"].values)
        return xr.corr(fitted, self.observed(), "date").rename("correlation")


def observations(
    counts: xr.DataArray, constant: xr.Dataset, last: np.datetime64 | None, cumulative: bool, name: str
) -> xr.DataArray:
    """Return cumulative cases per person from the start on, a week or more apart; the first row is zero."""
    start = np.datetime64(constant.attrs["start"])
    days = (series.last_days(counts) - start).astype(int)
    values = counts.transpose(..., "age").values
    if not cumulative:
        days = np.append(days[0] - (1 if "date" in counts.dims else 7), days)
        values = np.vstack([np.zeros_like(values[:1]), values])
    # A week that starts on day 0 counts from day 0, as does a table whose first day is day 0.
    days = days if 0 in days else np.where(days == -1, 0, days)
    inside = (days >= 0) & (days <= (np.inf if last is None else (last - start).astype(int)))
    days, values = days[inside], values[inside]
    if not cumulative:
        if len(gaps := np.argwhere(np.isnan(values[1:]))):
            raise InputError(
                f"{name}: no count for ages {counts['age'].values[gaps[0][1]]} on or before "
                f"{start + np.timedelta64(days[gaps[0][0] + 1], 'D')}, so the later totals are unknown. "
                "Fill it in, end the fit earlier, or give cumulative counts."
            )
        values = np.vstack([np.zeros_like(values[:1]), values[1:].cumsum(axis=0)])[: len(days)]
    kept: list[int] = []
    for row in np.flatnonzero(~np.isnan(values).any(axis=1)):
        if not kept or days[row] - days[kept[-1]] >= 7:
            kept.append(int(row))
    if len(kept) < 5 or days[kept[0]] > 14:
        first, final = series.span(counts)
        raise InputError(
            f"{name}: runs from {first} to {final}, but the fit needs at least four weeks from the start, {start}. "
            "Set start to the day on which the wave begins."
        )
    dates = (start + days[kept].astype("timedelta64[D]")).astype("datetime64[ns]")
    coords = {"date": dates, "age": counts["age"].values, "day": ("date", days[kept])}
    return xr.DataArray(values[kept] - values[kept[0]], coords, ["date", "age"]) / constant["population"]


def run(
    constant: xr.Dataset,
    observed: xr.DataArray,
    prior: tuple[float, float],
    sampler: Sampler,
    seed: int,
    engine: str | None,
) -> ASILVFit:
    """Sample the posterior of lambda."""
    days, shares = observed["day"].values, observed.transpose("age", "date").values
    if (late := constant["phase_day"] > days[-1] - 14).any():
        raise InputError(
            f"lockdown {constant['phase'][late].values[0]}: the cases end less than two weeks after it, so its "
            "lambda cannot be fitted. Leave it out, or supply later cases."
        )
    if (empty := shares[:, -1] <= 0).any():
        raise InputError(
            f"cases: none aged {observed['age'].values[empty][0]} after the start. Choose wider ages."
        )
    times, data = curves.stan_data(constant, days)
    places = np.searchsorted(times, days) + 1
    data |= {"N": len(days) - 1, "baseline": int(places[0]), "at": places[1:], "interval_days": np.diff(days)}
    data |= {"observed": shares[:, 1:], "scale": shares[:, -1], "decay_prior": list(prior)}
    data["resolution"] = 1 / constant["population"].values

    # The final size is exp(k / lambda), so a start far from the answer would overflow.
    def matching(size: float) -> float:
        def excess(decay: float) -> float:
            return data["growth"] * -np.expm1(-decay * days[-1]) / decay - np.log(
                size / data["per_infection"] + 1.01
            )

        return float(optimize.brentq(excess, 1e-4, 100)) if excess(1e-4) > 0 else 1e-4

    guess = 100 * np.log(np.array([matching(size) for size in shares[:, -1]]) / prior[0])
    random = np.random.default_rng(seed)
    inits = [
        {
            "decay_shift": guess[:, None] + random.normal(3, 3, (data["A"], data["P"])),
            "relative_noise": random.uniform(0.02, 0.1, data["A"]),
            "memory_days": random.uniform(14, 56),
        }
        for _ in range(sampler.chains)
    ]
    drawn = sample("asilv", data, sampler=sampler, seed=seed, inits=inits, engine=engine)
    age, phase = constant["age"].values, constant["phase"].values
    posterior = xr.Dataset(
        {
            "decay": labelled(drawn.variables["decay"].swapaxes(2, 3), phase=phase, age=age),
            "relative_noise": labelled(drawn.variables["relative_noise"], age=age),
            "memory_days": labelled(drawn.variables["memory_days"]),
        }
    )
    groups = {"posterior": posterior, "sample_stats": sample_stats(drawn, sampler), "constant_data": constant}
    groups["observed_data"] = xr.Dataset({"infected": observed})
    return ASILVFit(groups, {"seed": seed, "engine": drawn.engine, "decay_prior": list(prior)})
