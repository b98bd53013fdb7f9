"""Linearise around one rough epidemic, which tells ``feedback.stan`` what the counts want of each step."""

from typing import Any

import numpy as np
import xarray as xr

from pystrat.compartments.system import Measure
from pystrat.models.compartmental.drifting import matching
from pystrat.models.compartmental.dynamics import running, transmission
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths, run
from pystrat.models.compartmental.inputs import guesses
from pystrat.models.compartmental.observations import ascertainment, streams
from pystrat.models.data import counts

_NUDGE = 1e-4
# The rough fit may have emptied a pool that other draws have not. Against so small a pool, they would be oversteered.
_LEAST_POOL = 0.3
# Through weeks without counts the rough fit lives on imports and forgets its past, but other draws may not.
_LEAST_KEPT, _LEAST_GROWN = 0.95, 0.7


def _pull(
    observed: np.ndarray,
    expected: np.ndarray,
    origin: np.ndarray,
    share: np.ndarray,
    noise: float,
    power: float,
) -> list[np.ndarray]:
    """Say how one stream of counts (band, week) bears on each age's log infections in each week.

    ``origin`` (band, age, week) is the share of a band's events that comes from each age, and ``share`` the
    delay. A delay blurs quick changes and leaves slow ones be; a ``power`` of 2 suits the former, 1 the latter.
    Returns the counts' typical size, their weight, and the change that they ask for.
    """
    known = ~np.isnan(observed)
    expected = np.maximum(expected, 1e-6)
    precision = known / (noise**2 + 1 / expected)

    def back(values: np.ndarray, by_lag: float, by_age: int) -> np.ndarray:
        """Hand each count's value to the weeks and ages whose infections it reports."""
        padded = np.pad(values, ((0, 0), (0, len(share) - 1)))
        weekly = np.array([np.correlate(row, share**by_lag, "valid") for row in padded])
        return np.einsum("baw,bw->aw", origin**by_age, weekly)

    information = back(precision, power, 2) + 1e-12
    size = np.maximum(back(precision * expected, power, 2) / information, 1e-6)
    change = back(precision * np.nan_to_num(observed / expected - 1), 1, 1) / information
    return [size, information * (noise**2 + 1 / size), change]


def _delay(follow: np.ndarray) -> np.ndarray:
    """Return the share of a stream's counts that comes 0, 1, 2, ... weeks after the infection."""
    return follow.sum(axis=0) / (follow.sum() + 1e-300)


def _reports(epidemic: Epidemic, observed: xr.Dataset, one: xr.Dataset) -> dict[str, Any]:
    """Describe the first stream by week of report, which is where the reporting effect acts."""
    lead = streams.fitted(epidemic)[0]
    seen = np.mean(counts.ends(observed, lead.name), axis=0).T
    expected, effect = np.maximum(one[f"expected_{lead.name}"].values.T, 1e-6), one["reporting_effect"].values
    delay = _delay(guesses.response(lead)[0])
    delay = delay[: np.searchsorted(delay.cumsum(), 0.99) + 1]
    return {
        "rough_reports": expected,
        "rough_seen": 1.0 * ~np.isnan(seen),
        "rough_miss": np.nan_to_num(np.log(effect) + seen / (expected * effect) - 1),
        "rough_lags": len(delay),
        "rough_delay": delay / delay.sum(),
    }


def _pulls(epidemic: Epidemic, observed: xr.Dataset, one: xr.Dataset, infections: np.ndarray) -> np.ndarray:
    """Return :func:`_pull` (part, stream, age, week) for the streams whose expected counts the guess has."""
    pulls = []
    for index, stream in enumerate(streams.fitted(epidemic)):
        if f"expected_{stream.name}" not in one:
            break
        follow, lasting = guesses.response(stream)
        share = _delay(follow)
        if stream.lagged:
            share = streams.delay_shares(one[f"{stream.name}_delay_weeks"].values)
        parts = (stream.band_share * (follow.sum(axis=1) + 1e-12))[..., None] * infections + 1e-300
        middle, expected = (
            np.mean(counts.ends(observed, stream.name), axis=0).T,
            one[f"expected_{stream.name}"].values.T * (1 if index else one["reporting_effect"].values),
        )
        noise = float(one[streams.noise_name(epidemic.constant, stream.name)])
        size, weight, change = _pull(
            middle, expected, parts / parts.sum(axis=1, keepdims=True), share, noise, 2 if index else 1.5
        )
        part = np.ones(())
        if lasting:  # One week's infections are only a part of such a stock.
            part = np.minimum(
                infections.sum(axis=0) * follow.sum(axis=1).mean() / (expected.sum(axis=0) + 1e-9), 1
            )
            weight, change = weight * part**2, change / np.maximum(part, 0.02)
        pulls.append([size, weight, change, part * np.ones_like(size)])
    return np.swapaxes(pulls, 0, 1)


def _response(epidemic: Epidemic, path: Paths, people: np.ndarray, days_weight: np.ndarray) -> np.ndarray:
    """Nudge the ill, and then the scaling, as each week begins; see how that week's end and infections move.

    ``people`` are those (week, age, state) at its start. Returns ``rough_response``.
    """
    weeks, states = len(people), range(epidemic.system.size)
    one_week = Epidemic(epidemic.constant.isel(week=[0]))
    more_ill = people * (1 + _NUDGE * np.isin(states, epidemic.course.ill))
    plan = path.plan[0, :, None]
    nudged = Paths(
        np.concatenate([plan, plan, plan + _NUDGE]),
        np.concatenate([people, more_ill, people]),
        np.repeat(path.imports, 3 * weeks),
        np.tile(path.school_scaling.T, (3, 1)),
    )
    carrying = np.flatnonzero(days_weight.any(axis=0)).tolist()
    found = run(one_week, nudged, [matching.spreading(epidemic), *(Measure(states=(k,)) for k in carrying)])[
        :, :, 0
    ]
    carry = np.einsum("kds,sk->d", found[1:], days_weight[epidemic.strata.age][:, carrying])
    # Infections at home are in proportion to the scaling times the infectious days.
    logs = np.log(np.array([found[0].sum(axis=1), carry]).reshape(2, 3, weeks) + 1e-300)
    moved = (logs[:, 1:] - logs[:, :1]) / _NUDGE
    moved[0, 1] += 1
    return np.nan_to_num(moved.reshape(4, weeks))


def _depletion(
    epidemic: Epidemic, guess: xr.Dataset, infections: np.ndarray, pool: np.ndarray
) -> dict[str, Any]:
    """Say how far each ascertainment period's infections have lowered the pool (week, age) by mid-week."""
    constant, weeks = epidemic.constant, len(pool)
    response = transmission.pool_response(epidemic)
    response = (response + np.pad(response, ((0, 0), (1, 0)))[:, :-1]) / 2
    depleted = (
        np.array(
            [
                [
                    np.convolve(weights * own, lasting)[:weeks]
                    for own, lasting in zip(infections.T, response, strict=True)
                ]
                for weights in constant["ramp"].values.T
            ]
        )
        / np.maximum(pool, _LEAST_POOL * np.abs(pool[0]) + 1e-6).T
    )
    matters = (depleted * constant["ratio_sd"].values[..., None]).max() > 0.02
    return {
        "rough_periods": len(depleted) * matters,
        "rough_depleted": depleted if matters else [],
        "rough_log_ratio": ascertainment.logs_of(constant, guess)[0].T,
    }


def linearised(epidemic: Epidemic, observed: xr.Dataset, guess: xr.Dataset) -> dict[str, Any]:
    """Give the ``rough_`` data of the drifting program, around one draw with its expected counts."""
    strata, path, one = epidemic.strata, Paths.of(epidemic, guess), guess.isel(chain=0, draw=0)
    states = [Measure(states=(state,)) for state in range(epidemic.system.size)]
    infected, days, *at_end = run(
        epidemic, path, [epidemic.system.infections(), matching.spreading(epidemic), *states]
    )
    people = np.stack(
        [running.at_start(epidemic, path, *pair)[0] for pair in zip(states, at_end, strict=True)], axis=-1
    )
    infections, chance = (
        strata.merge(infected[0], 1),
        np.log(one.get("chance", xr.ones_like(one["scaling"])).values),
    )
    level = path.plan[0] - chance
    local = np.maximum(matching.local_share(epidemic, path, days)[0], 0.02).T

    # The exposure, as steered_level() works it out.
    days_weight, pool_weight = epidemic.feedback_weights
    carry, pool = ((people * weight[strata.age]).sum(axis=2) for weight in (days_weight, pool_weight))
    own = np.maximum(strata.merge(days[0] - carry, 1), 1e-12)
    drain = infections * transmission.pool_response(epidemic)[:, 0] / 2
    pool = pool - drain[:, strata.age] * strata.share
    met = running.drawn_contacts(epidemic, path)[0][0]
    reach = np.einsum("wij,wj->wi", met, carry + own[:, strata.age] * strata.share)
    exposure = strata.merge((pool + np.hypot(pool, running.least_pool(epidemic))) * reach / 2, 1) + 1e-30

    size, weight, change, part = _pulls(epidemic, observed, one, infections.T)
    ratio, shared = ascertainment.by_time(epidemic.constant, guess)[0], level.mean(axis=1, keepdims=True)
    response = _response(epidemic, path, strata.merge(people, 1), days_weight)
    reports = _reports(epidemic, observed, one)
    unseen = ~reports["rough_seen"].any(axis=0)
    response[2:, unseen] = np.maximum(response[2:, unseen], [[_LEAST_KEPT], [_LEAST_GROWN]])
    # Imports matter in a week if ten times the rough fit's would be a fiftieth of an age's infections.
    quiet = np.flatnonzero((local < 0.998).any(axis=0))
    mixing = epidemic.constant["contacts"].values / epidemic.population + 1e-30
    seeded = epidemic.constant["seed_cases"].values @ ratio[0]
    return {
        "quiet_weeks": len(quiet),
        "quiet": quiet + 1,
        "rough_total": 1 / local[:, quiet],
        "rough_imported": ((1 / local - 1) * ratio.T / (path.imports[0] + 1e-300))[:, quiet],
        "pulling": len(size),
        "rough_size": size,
        "rough_weight": weight * local**2,
        "rough_wanted": (level - shared).T + change / local,
        "rough_age_level": (level - shared).T,
        "rough_ratios": int(epidemic.constant["ratio_sd"].any()),
        "rough_mixing": mixing,
        "rough_reach": mixing @ (strata.merge(carry, 1) + own).T / ratio.T,
        "rough_log_chance": chance.T,
        "rough_share": (infections.T + 1e-300) / (infections + 1e-300).sum(axis=1),
        **_depletion(epidemic, guess, infections, strata.merge(pool, 1)),
        "rough_shared_level": shared[:, 0],
        "rough_offset": (shared + np.log(exposure / ratio)).T,
        "rough_own": (own / ratio).T,
        "rough_drain": (drain / ratio).T,
        "rough_carry": (strata.merge(carry, 1) / ratio).T + 1e-30,
        "rough_response": response,
        "rough_log_seed": np.log((one["initial_infections"].values.sum() + 1e-300) / (seeded + 1e-300)),
        "rough_seed_sd": epidemic.priors.seed_sd * bool(seeded),
        "rough_local": part[0, 0] * (local * infections.T).sum(axis=0) / (infections.sum(axis=1) + 1e-300),
        **reports,
    }
