# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 7. Quick looks: relative risk and ASILV
#
# What can you learn in seconds, with no contact matrix?

# %%
from shared import SAMPLER, load_cases

import pystrat as ps
from pystrat.report import plots_asilv, plots_relative_risk

cases, real = load_cases()

# %% [markdown]
# ## Which ages gained under distancing?
#
# Goldstein (2020) compares each age's share of the cases in two periods. An age's level of reporting cancels, as
# long as it stays the same.

# %%
result = ps.relative_risk(cases, early="2020-W10:2020-W11", late="2020-W13:2020-W14", seed=1)
plots_relative_risk.forest(result)

# %% [markdown]
# Above 1, an age's share grew. The oldest gained most: the epidemic had moved on from working-age adults.
# The intervals hold counting noise alone, so a change in who gets tested would look just the same.
#
# ## A wave from one number
#
# Mairanowski and Below (2021) let growth fade at a rate λ. A stricter lockdown has a larger λ.

# %%
town = ps.ASILV(population=3_670_000, start="2020-09-04")
curves = {f"λ = {decay}": town.curve(decay, days=220)["incidence"] for decay in (0.033, 0.034, 0.036)}
plots_asilv.scenarios({name: curve.isel(age=0) for name, curve in curves.items()})

# %% [markdown]
# A tenth more in λ more than halves the peak, and brings it a little earlier. Now fit λ to the autumn wave, treating
# the country as one town. The interpreter `stanli` is fast enough for so small a model.

# %%
country = ps.ASILV(population="DE", start="2020-09-07", ages=[0, 15, 60])
fit = country.fit(cases, end="2021-W06", sampler=SAMPLER, seed=1, engine="stanli")
plots_asilv.curves(fit.curve(), observed=fit.observed())

# %% [markdown]
# The curves get each wave's size about right, and miss its shape: one number cannot make a plateau or a dip at
# Christmas. Use them to compare sizes, and the SEIRS model for anything finer.
#
# ## Exercises
#
# 1. Plot `plots_relative_risk.rolling(result)`. When did children gain, and what reopened then?
# 2. Move `start` two weeks earlier. How far does λ move, compared with its interval?
# 3. Use `town.decay_for(0.5)` to find the λ that halves a wave.
