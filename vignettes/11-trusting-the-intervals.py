# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 11. How far to trust the intervals
#
# A 90% interval should hold the truth nine times in ten. With real data nobody knows the truth, so here we make our
# own. Everything on this page is **simulated**.
#
# ## An epidemic whose Rt we know
#
# This simulator has nothing in common with the model. Each day's infections are a random number, whose mean is Rt
# times the infections of 3 to 11 days before. Rt falls at once in week 9, as in a lockdown. Each week's reports are
# off by about 5%.

# %%
import numpy as np
import pandas as pd
import xarray as xr
from shared import QUICK, SAMPLER

import pystrat as ps

WEEKS = [f"2021-W{week:02d}" for week in range(1, 17)]
truth = xr.DataArray(np.r_[np.full(8, 1.3), np.linspace(0.75, 1, 8)], {"week": WEEKS})


def simulate(seed: int) -> xr.DataArray:
    random, days = np.random.default_rng(seed), [100] * 11
    for rt in np.repeat(np.r_[1.3, 1.3, truth], 7):
        days.append(random.poisson(rt * np.mean(days[-11:-2])))
    weekly = np.reshape(days[-7 * len(WEEKS) :], (-1, 7)).sum(axis=1)
    return truth.copy(data=random.poisson(weekly * random.lognormal(0, 0.05, len(WEEKS))))


def fit(cases: xr.DataArray, days: float = 3.5, holidays: str | None = None, **settings: object) -> ps.Fit:
    """Fit an SEIR whose two stays are each believed to be about so many days."""
    stays = {name: {"median": days, "sd": 0.2} for name in ("exposed_days", "infectious_days")}
    model = ps.Model("seir", population=10_000_000, parameters=stays, **settings)
    return model.fit(cases, holidays=holidays, sampler=SAMPLER, seed=1)


cases = simulate(1)
plain = fit(cases)
ps.plots.rt(plain, truth=truth)

# %% [markdown]
# The band holds most of the dots. It strays around the lockdown: nobody told the model of it, and it expects smooth
# change.
#
# ## Count the hits
#
# One picture proves little. We simulate again and again, and count how often the 90% interval holds the week's Rt.


# %%
def hits(result: ps.Fit) -> pd.Series:
    table = result.summary("rt", level=0.9).set_index("week")
    return truth.to_series().between(table["lower"], table["upper"])


held = pd.DataFrame({seed: hits(fit(simulate(seed))) for seed in range(2, 3 if QUICK else 12)})
print(f"All weeks: {held.mean(axis=None):.0%}")
print((100 * held.mean(axis=1)).round().astype(int).rename(lambda week: week[5:]).to_frame("%").T.to_string())

# %% [markdown]
# The misses are not spread evenly: they gather at the sudden change. [Validation](../docs/validation.md) does the
# same for 100 epidemics with ages, and also for who infects whom.
#
# ## Where the width comes from

# %%
plain.uncertainty().round(2)

# %% [markdown]
# More counts would shrink only the part called "counts". The rest is what we do not know of the disease.
#
# ## What an interval cannot hold
#
# Suppose we are wrong about the disease, and believe that each stay is 7 days, not 3.5.

# %%
wrong = fit(cases, days=7)
print(f"Weeks held: {hits(wrong).mean():.0%}.", wrong.diagnostics())
ps.plots.rt(wrong, truth=truth)

# %% [markdown]
# The sampler's checks are as good as before, and the model fits the cases just as well. Yet Rt lies too far from 1.
# No count can reveal a wrong stay, so read your model file's values before you quote its results. Whether Rt is above
# or below 1 is far safer than its size.
#
# ## The last week
#
# Now a holiday keeps a fifth of the last week's reports back.

# %%
dipped = cases * np.r_[np.ones(len(WEEKS) - 1), 0.8]
fits = {"no dip": plain, "dip": fit(dipped.round()), "dip, marked": fit(dipped.round(), holidays="last")}
print(pd.concat({name: one.summary("rt").tail(1) for name, one in fits.items()}).droplevel(1).round(2))

# %% [markdown]
# The truth is 1. Unmarked, the dip passes for a fall in transmission, because no later week contradicts it. Marked,
# it mostly widens the interval. So [tell the fit what you know](../docs/uncertainty.md#tell-the-fit-what-you-know).
#
# ## Exercises
#
# 1. Fit with `breaks=["2021-W09"]`. Are the weeks around the lockdown now held?
# 2. Fit with `fixed_inputs=True`. How much narrower is the band, and how many weeks does it hold?
# 3. Start the simulator with 2 infections a day, not 100. Which source of uncertainty takes over?
