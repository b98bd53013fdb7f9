# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 1. A first fit: from a case file to who infects whom
#
# Which ages drove Germany's epidemic in 2020 and 2021? Case counts say who *was* infected. To say who
# *infects*, we add a contact survey and a model. This page is [also in R](12-first-fit-in-r.py).

# %%
import tempfile
from pathlib import Path

from shared import SAMPLER, load_cases

import pystrat as ps

cases, real = load_cases()

# %% [markdown]
# ## The file
#
# We write the cases out as the kind of file that you would have, and read it back. Always look at what was
# understood, and read the notices.

# %%
folder = Path(tempfile.mkdtemp())
cases.sel(week=slice("2020-W10", "2021-W20")).to_pandas().to_csv(folder / "cases.csv")
cases = ps.read_counts(folder / "cases.csv")
cases.to_pandas().head(3)

# %% [markdown]
# ## The fit
#
# The model needs people by age and a contact matrix. Both are built in for Germany. `rodiah` is a prior on
# how many infections lie behind each reported case.

# %%
model = ps.SEIRS(population="DE", contacts="DE", ascertainment="rodiah")
fit = model.fit(cases, sampler=SAMPLER, seed=1)
print(fit.diagnostics())
ps.plots.fit_to_data(fit)

# %% [markdown]
# The line follows the dots, but not through every one: the model puts quick wobbles down to reporting, and the
# bands show how large those are. A close fit is no triumph for so flexible a model.
# Note the last wave, which is the highest for children and small for those
# over 80, who were vaccinated first.

# %%
ps.plots.rt(fit)

# %% [markdown]
# Rt crosses 1 at each peak and each trough of the cases. Distrust the first weeks, when testing grew as fast
# as the epidemic.
#
# ## Who infects whom

# %%
ps.plots.contributions(fit)

# %% [markdown]
# Read a column as "infections caused by this age", with its total below. The diagonal is dark because people
# meet their own age most. Ages 15 to 59 cause about seven infections in ten in every wave. Those over 80 are
# infected more often than they infect: compare their row with their column.
#
# Every result holds all draws, so any sum has an interval too:

# %%
caused = fit.contributions().sum(["week", "infected"])
ps.summarise(caused / caused.sum("infector")).round(3)

# %% [markdown]
# With counts this large, [the intervals](../docs/uncertainty.md) come mostly from what we do not know of the
# ascertainment (under "counts"), the stays and the contacts:

# %%
fit.uncertainty().round(2)

# %%
fit.save(folder / "fit.nc")
ps.write_report(fit, folder / "report.html")

# %% [markdown]
# ## Exercises
#
# 1. Fit again with `ascertainment="none"`. Which age now causes the most infections, and why?
# 2. Divide each age's infections caused by its population, `ps.read_population("DE", ages=[0, 5, 15, 35, 60, 80])`.
#    Does the order change?
# 3. Use Italy's contacts, `contacts="IT"`. How far does the answer move, compared with its interval?
