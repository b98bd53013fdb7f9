# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 2. Inside the model
#
# What does the model assume, and why does it fit so quickly?

# %%
import numpy as np
from matplotlib import pyplot as plt
from shared import SAMPLER, load_cases

import pystrat as ps

cases, real = load_cases()
cases = cases.sel(week=slice("2020-W36", "2020-W53"))

# %% [markdown]
# ## The equations
#
# Eq. 2 of Rodiah et al. (2023) is the [model file](../docs/models.md) `rodiah`. Each compartment's change per
# day is what enters minus what leaves.

# %%
print(ps.Model("rodiah").equations().split("Observed:")[0])

# %% [markdown]
# ## The prior
#
# The risk per contact, the *scaling*, drifts smoothly and now and then jumps. What epidemics does that allow,
# before the model has seen more than the starting size?

# %%
model = ps.SEIRS("DE", "DE")
imagined = model.prior_predictive(cases, draws=60, seed=1)["cases"].sum("age").isel(chain=0)
plt.semilogy(imagined.T + 1, color="grey", alpha=0.4, linewidth=0.8)
plt.semilogy(cases.sum("age"), color="black", linewidth=2.5, label="observed")
plt.gca().set(xlabel="Weeks since 2020-W36", xticks=range(0, 18, 4), ylabel="Cases per week")
plt.legend()
plt.show()

# %% [markdown]
# Some grey epidemics die out and some sweep the country, and the observed one lies among them. A prior
# should look like this: it rules out nothing that could happen.
#
# ## Diagnostics

# %%
fit = model.fit(cases, sampler=SAMPLER, seed=1)
fit.diagnostics().table.sort_values("ess_tail").head(8).round(3)

# %% [markdown]
# These are the quantities that mix worst. R-hat compares the chains and should be at most 1.01.
# The effective sample size says how many independent draws yours are worth, and should be at least 400.
# Here is what a fit that is too short says:

# %%
hasty = model.fit(cases, sampler=ps.Sampler(warmup=20, draws=20, progress=False), seed=1)

# %% [markdown]
# ## Why the parametrisation matters
#
# Raise one week's scaling and every later week has more cases, unless the next weeks' scaling falls to make up
# for it. So the weekly steps are tied together. To see how tightly, we add up the log scaling over the weeks, which is
# roughly what sets the epidemic's size. We do that with each draw's own steps, and then with steps that come from a
# different draw each week. The stays are fixed here, as they are while the sampler runs.

# %%
fixed = ps.SEIRS("DE", "DE", fixed_inputs=True).fit(cases, sampler=SAMPLER, seed=1)
level = np.log(fixed.scaling()).mean("age").values.reshape(-1, cases.sizes["week"])
steps = np.diff(level - level.mean(axis=0), axis=1, prepend=0)
shuffled = np.random.default_rng(1).permuted(steps, axis=0)
figure, panels = plt.subplots(1, 2, figsize=(9, 3.6), sharey=True, layout="constrained")
for axes, some, name in zip(panels, (steps, shuffled), ("Own steps", "Shuffled steps"), strict=True):
    totals = some.cumsum(axis=1).cumsum(axis=1)
    axes.plot(totals[:100].T, color="tab:blue", alpha=0.2)
    axes.set(xlabel="Weeks since 2020-W36", xticks=range(0, 18, 4), title=name)
panels[0].set_ylabel("Summed log scaling, less its mean")
plt.show()
print(f"{fit.diagnostics().leapfrogs:.0f} leapfrog steps a draw")

# %% [markdown]
# Each week's step is as uncertain on the right as on the left. Yet on the left the errors cancel: of all the
# combinations, only a thin ridge fits the counts, and a sampler that moves the steps themselves crawls along it.
# pystrat [places each step where the counts want it](../docs/reparameterisation.md), and samples only the rest.
# That is why a draw takes so few leapfrog steps.
#
# ## Exercises
#
# 1. Set `priors={"shared_step_sd": (0.02, 0)}` and draw the prior's epidemics again. Then fit. Which parameter
#    takes up what the smooth drift no longer can?
# 2. Double `exposed_days`. Why does Rt move away from 1 while the fit to the cases stays the same?
# 3. Fit with `method="least-squares"` and compare the width of Rt's interval.
