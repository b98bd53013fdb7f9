"""A small invented country, and Eq. 2 written out again for SciPy's adaptive solver."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy.integrate import solve_ivp

import pystrat as ps
from pystrat.core import weeks
from pystrat.models.compartmental.dynamics.epidemic import Epidemic
from pystrat.models.results.result import labelled

AGES = ["0-14", "15-59", "60+"]
POPULATION = xr.DataArray([3e5, 1.2e6, 5e5], {"age": AGES})
CONTACTS = xr.DataArray([[7, 6, 1], [1.5, 9, 1.25], [0.6, 3, 3]], {"age": AGES, "contact_age": AGES})
QUICK = ps.Sampler(chains=2, warmup=150, draws=300, progress=False)


def table(values, first="2020-W45", ages=AGES):
    labels = weeks.week_range(first, weeks.shift(first, len(values) - 1))
    return xr.DataArray(np.array(values, float), {"week": labels, "age": ages}, ["week", "age"])


def ratios(ratio, sd=0.3):
    return pd.DataFrame(
        {"start": ["2020-01-01"], "end": ["2023-01-01"], "age": "0+", "ratio": ratio, "sd": sd}
    )


def model(**settings):
    return ps.SEIRS(POPULATION, CONTACTS, **settings)


def setup(count=14, first_cases=(100, 500, 120), data=None, **settings):
    return model(**settings)._prepare(table([first_cases] * count), **(data or {}))[0].saved


def one_draw(constant, scaling, seed):
    shape = (1, 1, constant.sizes["week"], constant.sizes["age"])
    week, age = constant["week"].values, constant["age"].values
    return xr.Dataset(
        {
            "scaling": labelled(np.broadcast_to(scaling, shape), week=week, age=age),
            "initial_infections": labelled(np.array(seed, float)[None, None], age=age),
        }
    )


def solve(constant, scaling, seed, imports=0.0):
    """Return the compartments at each week's end, and each week's (infected, infector) infections."""
    p = {name: column.values for name, column in constant["disease"].to_dataset("parameter").items()}
    people = constant["population"].values
    pair, size = constant["contacts"].values / people, len(people)
    leak = 1 - p["vaccine_effectiveness"]
    kappa, alpha, delta = p["symptomatic_share"], p["hospitalised_share"], p["icu_share"]
    theta, nu, rho = p["icu_death_share"], p["asymptomatic_death_share"], p["long_covid_share"]
    phi, sigma = p["long_covid_hospital_share"], p["long_covid_icu_share"]
    eta, gamma = p["long_covid_admission_share"], p["long_covid_death_share"]
    alpha_v, nu_v = (1 - p["vaccine_severity_reduction"]) * np.array([kappa * alpha, (1 - kappa) * nu])
    stays = ["exposed", "symptomatic", "asymptomatic", "hospital", "icu", "long_covid", "long_covid_immunity"]
    p1, p2, p3, p4, p5, p6, p7, p8 = (1 / p[f"{name}_days"] for name in [*stays, "immunity"])

    # Infections from abroad, which are put down to the ages that a person meets.
    at_risk = (constant["background"].values[:, 0] + leak * constant["background"].values[:, 1]).sum()
    abroad = float(imports) / 7 / at_risk * (pair * people) / (pair @ people)[:, None]

    def change(_, y, b, doses):
        s, v, e, i_s, i_a, h, u, lc, r_f, r_l, e_v, i_v, h_v, u_v, _ = y[: 15 * size].reshape(15, size)
        spreading = i_s + p["asymptomatic_infectiousness"] * i_a + p["vaccinated_infectiousness"] * i_v
        matrix = b[:, None] * pair * spreading + (abroad if b.any() else 0)
        force = matrix.sum(axis=1)
        recovering = (
            (1 - nu) * p3 * i_a + (1 - alpha) * (1 - rho) * p2 * i_s + (1 - delta) * (1 - phi) * p4 * h
        )
        recovering += (1 - theta) * (1 - sigma) * p5 * u + (1 - alpha_v - nu_v) * p2 * i_v
        recovering += (1 - delta) * p4 * h_v + (1 - theta) * p5 * u_v
        slopes = [
            -force * s + p7 * r_l + p8 * r_f - doses * s,
            -leak * force * v + doses * s,
            force * s - p1 * e,
            kappa * p1 * e - p2 * i_s,
            (1 - kappa) * p1 * e - p3 * i_a,
            alpha * p2 * i_s - p4 * h + (1 - gamma) * eta * p6 * lc,
            delta * p4 * h - p5 * u,
            (1 - alpha) * rho * p2 * i_s
            + (1 - delta) * phi * p4 * h
            + (1 - theta) * sigma * p5 * u
            - p6 * lc,
            recovering - p8 * r_f,
            (1 - gamma) * (1 - eta) * p6 * lc - p7 * r_l,
            leak * force * v - p1 * e_v,
            p1 * e_v - p2 * i_v,
            alpha_v * p2 * i_v - p4 * h_v,
            delta * p4 * h_v - p5 * u_v,
            theta * p5 * (u + u_v) + nu * p3 * i_a + nu_v * p2 * i_v + gamma * p6 * lc,
        ]
        return np.r_[np.ravel(slopes), (matrix * (s + leak * v)[:, None]).ravel()]

    # The start: E to L as steady growth leaves them, found from this function's own Jacobian.
    state, zero = constant["background"].values.T.copy(), np.zeros(size)
    for age in range(size):
        places = np.arange(2, 8) * size + age
        rates = np.array([change(0, unit, zero, zero)[places] for unit in np.eye(15 * size)[places]]).T
        growth = np.maximum(constant.attrs["initial_growth"], np.diag(rates) / 2)
        state[2:8, age] = np.linalg.solve(np.diag(growth) - rates, np.eye(6)[0] * seed[age])
        state[0, age] -= state[2:8, age].sum()
    states, caused = [], []
    weekly = np.broadcast_to(scaling, constant["vaccination_rate"].shape)
    for b, doses in zip(weekly, constant["vaccination_rate"].values, strict=True):
        start = np.r_[state.ravel(), np.zeros(size**2)]
        end = solve_ivp(change, (0, 7), start, "DOP853", args=(b, doses), rtol=1e-10, atol=1e-10).y[:, -1]
        state = end[: 15 * size].reshape(15, size)
        states.append(state.T)
        caused.append(end[15 * size :].reshape(size, size))
    return np.array(states), np.array(caused)


def as_drawn(constant, draw):
    """Put one draw's own stays, shares and contacts in place of the medians, for :func:`solve`."""
    epidemic, disease = Epidemic(constant), constant["disease"].copy()
    drawn = {name: draw[name].values[None] for name in epidemic.model.uncertain if name in draw}
    for name, by_age in epidemic.parameters_with(drawn).items():
        disease.loc[{"parameter": name}] = by_age[0]
    error = (
        constant["contact_error"].values[draw["contact_sample"].item(), 0] if "contact_sample" in draw else 1
    )
    return constant.assign(disease=disease, contacts=constant["contacts"] * error)


def wave(count=14):
    """A scaling that rises and falls, with each age's own slow drift."""
    time = np.linspace(0, 1, count)[:, None]
    return 0.027 * np.exp(0.15 * np.cos(5 * time) - 0.3 * time + 0.2 * time * [1, 0, -1])


def simulated(ratio=1.0, count=14, seed=1, noise=0.04):
    """Simulate with SciPy's solver; return the cases, and the true infections and scaling."""
    first = np.array([100, 500, 120])
    scaling = wave(count)
    states, caused = solve(setup(count), scaling, first * ratio / 7)
    infections, random = caused.sum(axis=2), np.random.default_rng(seed)
    cases = random.poisson(random.gamma(noise**-2, infections / ratio * noise**2))
    return table(cases), {"infections": table(infections), "scaling": table(scaling), "states": states}
