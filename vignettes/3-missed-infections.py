# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 3. Missed infections: what cases cannot tell, and what serology adds
#
# How many infections lay behind each reported case in 2020?

# %%
import pandas as pd
from shared import SAMPLER, load_cases

import pystrat as ps

cases, real = load_cases()
model = ps.SEIRS("DE", "DE", ascertainment="rodiah")
settings = {"start": "2020-W10", "end": "2020-W53", "sampler": SAMPLER, "seed": 1}

# %% [markdown]
# ## Cases alone

# %%
cases_only = model.fit(cases, **settings)
ps.plots.ascertainment(cases_only)

# %% [markdown]
# Each coloured posterior is nearly its grey prior. While few people are immune, twice the infections with half
# the reporting gives the same cases. More weeks of cases would not help.
#
# ## Serosurveys
#
# A serosurvey counts the infected directly, reported or not. With the real cases we use the nationwide surveys
# of 2020; with the simulated ones, a simulated survey.

# %%
if real:
    surveys = ps.datasets.serosurveys().query("scope == 'national' and population == 'General population'")
    surveys = surveys[surveys["end"].astype(str) < "2021"][
        ["start", "end", "age", "prevalence", "lower", "upper"]
    ]
else:
    infected = ps.example.simulated_truth()["infections"].sel(week=slice(None, "2020-W48")).sum()
    positive = round(20000 * float(infected / ps.read_population("DE").sum()))
    test = {"tested": 20000, "positive": positive, "sensitivity": 1, "specificity": 1}
    surveys = pd.DataFrame([{"start": "2020-W50", "end": "2020-W51", "age": "0+", **test}])
print(surveys.to_string(index=False))

# %%
with_surveys = model.fit(cases, serology=surveys, **settings)
ps.plots.serology(with_surveys)

# %% [markdown]
# Grey is the prevalence that the prior's ratios imply, black what the survey found, and red the fit. In the real
# data, grey lies well to the right of black: the prior of Rodiah et al. (2023) expects about twice the infections
# that the nationwide surveys found. The fit is a compromise, and pystrat flags the conflict.

# %%
ps.plots.ascertainment(with_surveys)

# %%
learned = with_surveys.ascertainment_summary()
learned[["period", "age", "prior", "posterior", "width_ratio", "verdict"]].round(2)

# %% [markdown]
# The intervals narrow most for the ages that supply most of the surveys' infections. Children were not in the real
# surveys; their ratios move mainly because the prior ties the ages together.
#
# ## Exercises
#
# 1. Sum `infections()` over weeks and ages in both fits. How much narrower is the total with surveys?
# 2. Set `priors={"ascertainment_correlation": 0}`. What happens to the children?
# 3. Antibodies wane, and the model ignores that. In which direction does it bias the ratios?
