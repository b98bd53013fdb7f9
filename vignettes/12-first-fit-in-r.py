# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 12. A first fit in R
#
# This is [the first vignette](1-first-fit.py) for people who stay in R. Install [the R package](../docs/r.md), and type
# each cell below without its first line, `%%R`, which only tells this page to run R.

# %% tags=["remove-input"]
import os
import subprocess
import tempfile
from pathlib import Path

from shared import QUICK, load_cases

cases, real = load_cases()
package, folder = Path.cwd().parent / "rbridge" / "pystratr", tempfile.mkdtemp()
subprocess.run(["R", "CMD", "INSTALL", "-l", folder, package], check=True, capture_output=True)
os.chdir(folder)
cases.sel(week=slice("2020-W10", "2020-W16" if QUICK else "2021-W20")).astype(int).to_dataframe(
    "cases"
).to_csv("cases.csv")

# %% tags=["remove-cell"]
# %load_ext pystrat.rbridge

# %% tags=["remove-cell"] magic_args="-i folder" language="R"
# .libPaths(c(folder, .libPaths()))

# %% [markdown]
# ## The file

# %% language="R"
# library(pystratr)
# cases <- read.csv("cases.csv")
# print(head(cases, 4))

# %% [markdown]
# ## The fit
#
# The arguments are those of the command line. `DE` gives Germany's people and contacts, and `rodiah` is a prior on how
# many infections lie behind each reported case.

# %% language="R"
# fit <- fit_model(cases, population = "DE", contacts = "DE", ascertainment = "rodiah", seed = 1, verbose = FALSE)
# print(fit)

# %% magic_args="-w 1000 -h 500 -r 100" language="R"
# plot(fit, "fit_to_data")

# %% [markdown]
# Every plot is a ggplot, so you can add to it.

# %% magic_args="-w 1000 -h 350 -r 100" language="R"
# plot(fit, "rt") + ggplot2::labs(title = "Rt crosses 1 at each peak and trough")

# %% [markdown]
# ## Who infects whom

# %% magic_args="-w 1000 -h 400 -r 100" language="R"
# plot(fit, "contributions")

# %% [markdown]
# A column is an age that infects. `get_draws()` gives the draws behind it, as an array of iteration, chain, week,
# infected and infector. Sum and divide draw by draw, and summarise last:

# %% language="R"
# caused <- apply(get_draws(fit, "contributions"), c("iteration", "chain", "infector"), sum)
# share <- caused / as.vector(rowSums(caused, dims = 2))
# print(round(t(apply(share, "infector", quantile, c(0.5, 0.025, 0.975))), 3))

# %% [markdown]
# These are the first vignette's numbers, since the same data and seed give the same draws.
#
# ## Exercises
#
# 1. Draw `bayesplot::mcmc_trace(fit, pars = "overdispersion")`. Do the chains agree?
# 2. Run `plot(forecast_fit(fit))`. Which age is least certain?
# 3. Save the fit with `save_fit()`, and open it in Python with `ps.load()`.
