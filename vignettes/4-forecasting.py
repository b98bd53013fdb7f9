# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 4. Forecasting and scoring
#
# It is the end of October 2020. How many cases will November bring, and is the model better than guessing "the same
# as last week"?

# %%
import tempfile

from shared import QUICK, SAMPLER, load_cases

import pystrat as ps

cases, real = load_cases()
model = ps.SEIRS("DE", "DE")
fit = model.fit(cases, start="2020-W32", end="2020-W43", sampler=SAMPLER, seed=1)
forecast = fit.forecast(weeks=4)
ps.plots.fan(forecast)

# %% [markdown]
# The forecast pools two models: the fit, run on, and a statistical one that has learned from all the weeks since
# spring. In both, growth fades. The fan widens fast, because changes in growth compound. Neither knows of the
# restrictions that began on 2 November.
#
# ## Scoring

# %%
scores = ps.score(forecast, cases, by="horizon", where={"age_group": "all"})
scores[["horizon", "wis", "overprediction", "underprediction", "dispersion", "interval_coverage_90"]].round()

# %% [markdown]
# The weighted interval score (WIS) is in cases, and lower is better. It charges for width, and for lying too
# high or too low.
#
# ## A backtest
#
# One forecast proves little. A backtest repeats it at many origins, each time seeing only the past.

# %%
origins = ["2020-W36", "2020-W46"] if QUICK else [f"2020-W{week}" for week in range(30, 50, 2)]
result = ps.backtest(model, cases, origins, tempfile.mkdtemp(), sampler=SAMPLER, seed=1)
scores = result.scores(scale="log")
scores[["model", "n", "wis", "interval_coverage_90", "wis_scaled_relative_skill"]].round(2)

# %% [markdown]
# A relative skill below 1 beats persistence. The 90% intervals should cover about nine outcomes in ten. On the log
# scale a relative error counts the same in summer as at the peak.
#
# ## Exercises
#
# 1. Score on the natural scale. Which origins now decide the result?
# 2. Forecast with `method="mechanistic"`, and then also with `fade=0`. What happens to the median, and to the score?
# 3. These counts were revised for years. Why does that flatter a backtest?
