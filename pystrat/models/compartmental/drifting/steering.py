"""Prepare the sampler's coordinates, so that it sees something close to a standard normal.

Nothing here changes the posterior. A rough fit tells the feedback parametrisation where the counts
want each step, and the curvature at the mode takes out the correlations that are left.
"""

from typing import Any

import numpy as np
import xarray as xr

from pystrat.engine.density import Density, places
from pystrat.engine.threads import uses_stanli
from pystrat.models.compartmental.drifting import matching, program, rough
from pystrat.models.compartmental.dynamics import accuracy, transmission
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.compartmental.dynamics.running import Paths
from pystrat.models.compartmental.inputs import guesses
from pystrat.models.compartmental.observations import ascertainment, observation, streams
from pystrat.models.data import counts
from pystrat.models.results.result import labelled

_DENSE = 320  # Up to so many parameters are all whitened together; beyond that, it would cost too much.
_MANY = 24  # ages
_JUMP_START = 2.0
_SEED = 5  # The place of the first infections' noise in ``single_free``.
_ROOM = 2.5  # The first guess keeps the ratios this many times below those at which the susceptible run out.


def _walls(epidemic: Epidemic, infections: np.ndarray) -> np.ndarray:
    """Find the log ratios (period, age) at which one period's infections would leave no one susceptible."""
    most = [
        transmission.most_depleted(epidemic, weights[:, None] * infections)
        for weights in epidemic.constant["ramp"].values.T
    ]
    return np.maximum(-np.log(np.maximum(most, 1e-12)), 0.2)


def _first_guess(
    epidemic: Epidemic, smooth: np.ndarray, infections: np.ndarray, walls: np.ndarray
) -> xr.Dataset:
    """Take the smoothed counts at face value, with about the prior's central ratios."""
    constant, week, age = epidemic.constant, epidemic.times, epidemic.ages
    centre = constant["ratio_centre"].values
    logs = np.where(
        constant["ratio_sd"].values > 0, np.minimum(centre, np.maximum(walls - np.log(_ROOM), 0.1)), centre
    )
    ratio, imports = (
        np.exp(constant["ramp"].values @ logs),
        float(observation.draw_importation(epidemic, logs, np.zeros(()))),
    )
    seed = constant["seed_cases"].values * ratio[:1]
    path, constant.attrs["steps"] = matching.match(
        epidemic, seed, matching.feasible(epidemic, infections[None] * ratio), imports
    )
    return xr.Dataset(
        {
            "scaling": labelled(np.exp(path.plan[None]), week=week, age=age),
            **ascertainment.named(constant, logs[None, None]),
            "initial_infections": labelled(seed[None], age=age),
            "importation": labelled(np.full((1, 1), imports)),
            f"expected_{streams.names(constant)[0]}": labelled(smooth[None, None], week=week, age=age),
            "overdispersion": labelled(np.full((1, 1), 0.1)),
            "reporting_effect": labelled(np.ones((1, 1, len(week))), week=week),
        }
    )


def _follow_ratios(constant: xr.Dataset, data: dict[str, Any]) -> dict[str, Any]:
    """Let the risks follow the log ratios themselves, which bend away from their scores near a ratio of 1."""
    where = places(program.shapes(data))
    ratios, risks = where["ratio_free"], where["risk_free"]
    loading, mode = data["loading"].copy(), data["shift"][ratios]
    nearby = np.vstack([mode, mode + 1e-5 * loading[ratios].T]).reshape(-1, data["P"], data["A"])
    mixed, wall, width = nearby @ data["ratio_factor"].T, data["ratio_wall"].T, data["ratio_wall_width"].T
    logs = ascertainment.log_ratio(constant, mixed - 0.98 * width * np.logaddexp(0, (mixed - wall) / width))
    moves = (logs[1:] - logs[0]).reshape(len(logs) - 1, -1) / 1e-5
    follow = np.linalg.lstsq(moves, loading[risks].T, rcond=1e-6)[0].T
    loading[risks] -= follow @ moves.T
    return data | {"loading": loading, "risk_follow": follow, "ratio_anchor": logs[0].T}


@uses_stanli
def steered_data(constant: xr.Dataset, observed: xr.Dataset) -> dict[str, Any]:
    """Return all the data of ``drifting.stan``. Its ``steps`` suit the epidemic at the mode."""
    epidemic = Epidemic(constant.copy())
    reports = np.mean(counts.ends(observed, streams.names(constant)[0]), axis=0)
    smooth = guesses.smooth_cases(reports, epidemic.population)
    infections = guesses.infections(epidemic, smooth)
    walls = _walls(epidemic, infections)
    guess, data = _first_guess(epidemic, smooth, infections, walls), program.stan_data(epidemic, observed)

    where, sd = places(program.shapes(data)), np.maximum(constant["ratio_sd"].values, 1e-3)
    fixed, size = where["step_free"].start, where["chance_free"].stop
    # The first weeks are whitened with the global values, as they hang together with the starting state.
    # With many ages that would slow each gradient more than it helps.
    leading = size if size <= _DENSE else fixed + 2 * (data["A"] + 4) * (data["A"] <= _MANY)
    data |= {
        "D": size,
        "leading": leading,
        "risk_follow": np.zeros((data["B"] * data["knots"], data["A"] * data["P"])),
        "ratio_anchor": data["ratio_centre"],
        "ratio_unfactor": np.linalg.inv(data["ratio_factor"]),
        "ratio_wall": np.where(sd > 1e-3, (walls - constant["ratio_centre"].values) / sd, 1e5).T,
        "ratio_wall_width": 1 / sd.T,
    }
    origin = np.zeros(size)
    noise = np.zeros(size, bool)
    noise[where["step_free"]] = np.tile(np.arange(data["A"] + 4) < data["A"] + 2, data["W"])
    noise[_SEED] = True
    shift, loading = origin.copy(), np.eye(size, leading)
    # From 0 the climb would not feel a jump, and would settle for a rougher drift.
    shift[where["step_free"]][data["A"] + 2 :: data["A"] + 4] = _JUMP_START
    # Each round climbs in the coordinates of the one before, and the next is linearised around its mode.
    for done in range(1, 6):
        shift = np.where(noise, 0, shift)  # A new rough fit moves the mode of the weekly noise to about 0.
        data |= rough.linearised(epidemic, observed, guess) | {"shift": shift, "loading": loading}
        with Density("drifting", data) as density:
            free, found = density.mode(origin, iterations=300)
            whitening = density.whitening(free, leading)
        shift = shift + loading @ free[:leading] + np.r_[origin[:leading], free[leading:]]
        loading = loading @ whitening[:leading]
        loading[leading:] += whitening[leading:]
        before, at_mode = (
            guess,
            program.parameters(epidemic, {name: value[None, None] for name, value in found.items()}),
        )
        data["steps"] = epidemic.constant.attrs["steps"] = accuracy.enough_steps(
            epidemic,
            Paths.of(epidemic, at_mode),
            observation.measures(epidemic),
            accuracy.fewest_steps(epidemic),
        )
        guess = observation.derive(epidemic, at_mode)
        if (
            done > 1
            and float(np.log((guess["infections"] + 1e-3) / (before["infections"] + 1e-3)).std()) < 0.05
        ):
            break
    data |= {"shift": shift, "loading": loading}
    return _follow_ratios(constant, data) if data["further"] else data
