# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 10. An influenza season, week by week
#
# It is Thursday, 23 January 2025. This week's reports have just come in, and a forecast hub wants your forecast today.

# %%
import tempfile

import pandas as pd
from shared import EXAMPLES, QUICK, SAMPLER

import pystrat as ps

try:
    file = ps.datasets.path("respinow/reporting_triangle-survstat-influenza.csv")
    options = {
        "history": ps.datasets.path("respinow/latest_data-survstat-influenza.csv"),
        "where": {"location": "DE"},
    }
    print(ps.datasets.credit("influenza"))
except ps.InputError:
    print("The real data could not be had, so this page uses a SIMULATED season.")
    file, options = EXAMPLES / "triangle.csv", {"history": EXAMPLES / "earlier.csv"}
print(pd.read_csv(file).query("date == '2025-01-12'").iloc[:4, :9].to_string(index=False))

# %% [markdown]
# ## The triangle
#
# Each row is one week and age. `value_0w` is what the first report after that week added, `value_1w` the next one,
# and so on. We cut the file to what was known today. Reports come four days after a week's end, and the hub counts
# them for four weeks. `history` adds the years before the triangle, from which the forecast learns the season.
# The real file also has `value_-1w`, which was known while the week still ran.

# %%
triangle = ps.read_triangle(file, report_lag=4, max_delay=4, **options)
today = triangle.as_of("2025-01-23")
today

# %% [markdown]
# ## What will the last weeks come to?

# %%
nowcast = ps.nowcast(today, seed=1)
print(nowcast.table().query("age == 'all'").round().to_string(index=False))
ps.plots.delays(nowcast)

# %% [markdown]
# The last week will still grow by a few per cent, and the earlier ones hardly. These reports are quick. Admissions to
# hospital are much slower, and read as they stand they make any wave seem to be turning.
#
# ## The fit
#
# Given a triangle, the fit makes that nowcast itself and carries its uncertainty on. Few people see a doctor over
# Christmas, so we mark those weeks. We assume that one infection in twenty is reported.

# %%
model = ps.Model("influenza", population="DE", contacts="DE", ascertainment=20)
fit = model.fit(today, start="2024-W45", holidays=["2024-W52", "2025-W01"], sampler=SAMPLER, seed=1)
ps.plots.rt(fit)

# %% [markdown]
# Rt is only a little above 1. Influenza passes on within days, so that is enough for cases to rise by half in a week.
#
# ## The forecast, and the hub's file

# %%
forecast = fit.forecast(weeks=4)
ps.plots.fan(forecast)

# %%
made = ps.submission(forecast, "respinow", model_id="team-model", task={"target": "influenza"})
made.write(tempfile.mkdtemp())
print(made.path)
print(made.table.tail(4).to_string(index=False))

# %% [markdown]
# The file has the hub's name, columns, ages and quantiles, and has passed its checks. For a hubverse hub, give its
# `tasks.json` in place of `"respinow"`.
#
# ## Week after week
#
# A backtest repeats all this on each Thursday, seeing only that day's reports. Here it runs every second week.

# %%
count = 1 if QUICK else 8 if "where" in options else 3  # The simulated season ends in February.
thursdays = list(pd.date_range("2024-12-12", periods=count, freq="14D").date)
result = ps.backtest(model, triangle, thursdays, tempfile.mkdtemp(), sampler=SAMPLER, seed=1)
ps.plots.backtest(result)

# %%
result.scores(scale="log")[["model", "n", "wis", "interval_coverage_90"]].round(2)

# %% [markdown]
# The forecasts follow the rise and the fall, and are least sure around the peak. `persistence` says that each week will
# be like the last; a model must beat that to be worth its trouble.
#
# ## Exercises
#
# 1. Fit `today.latest()`, the counts as they stood, in place of the triangle. What happens to the last Rt?
# 2. Leave out `history`. How does the fan change, and why?
# 3. Move today to 2 January. Does marking the holidays help?
