# ---
# jupyter:
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # 9. Write your own model
#
# In January 1978, influenza swept an English boarding school of 763 boys. How many did each ill boy infect? We write
# the model from an empty file, and then give it ages.

# %%
import tempfile
from pathlib import Path

import pandas as pd
from shared import EXAMPLES, SAMPLER

import pystrat as ps

folder = Path(tempfile.mkdtemp())
try:
    school, boys = ps.datasets.boarding_school(), 763
    print(school.attrs["credit"])
except ps.InputError:
    print("The real data could not be had, so this page uses a SIMULATED outbreak.")
    school, boys = pd.read_csv(EXAMPLES / "outbreak.csv").rename(columns={"ill": "in_bed"}), 500
print(school.head(7).to_string(index=False))

# %% [markdown]
# ## The file
#
# A model file answers four questions.
#
# | Question | Here | In the file |
# |---|---|---|
# | Where does everyone start? | Susceptible, but for one boy | `start`, `[initial]` |
# | Who infects whom? | Those in `I` infect those in `S` | `[[infection]]` |
# | How long does each stage last? | About two days; we are unsure | `[stay.I]` |
# | What was counted? | The boys in `I` | `[observe]` |
#
# The priors are those of Grinsztajn et al. (2021), so that we can compare.

# %%
(folder / "school.toml").write_text("""
start = "S"
transmission = "constant"

[[infection]]
from = "S"
to = "I"
by = { I = 1 }

[stay.I]
rate = { mean = 0.4, sd = 0.5 }
to = "R"

[initial]
I = 1

[observe]
in_bed = "I"

[priors]
transmission = { mean = 2, sd = 1 }
overdispersion_squared = { exponential_mean = 0.2 }
""")
model = ps.Model(folder / "school.toml", population=boys)
print(model.equations())

# %% [markdown]
# Always read the equations back: they are what will be fitted.
#
# ## The fit

# %%
fit = model.fit(school, sampler=SAMPLER, seed=1)
print(fit.summary("r0").round(2))
ps.plots.fit_to_data(fit)

# %% [markdown]
# Grinsztajn et al. have an R0 of 3.21 (2.74 to 3.79). Yet look at the last days: the real outbreak ends sooner than the
# model's. In a plain SIR, a boy who has been ill for a week is as likely to recover as one who fell ill today. `stages`
# makes the stays more alike.

# %%
text = model.text().replace('to = "R"', 'to = "R"\nstages = 4')
(folder / "stages.toml").write_text(text)
staged = ps.Model(folder / "stages.toml", population=boys).fit(school, sampler=SAMPLER, seed=1)
print(staged.summary("r0").round(2))
ps.plots.fit_to_data(staged)

# %% [markdown]
# One line has changed R0. Each interval holds only if its model is right.
#
# ## Now with ages
#
# A season in a whole country needs more: a latent period, and hospitals, whose risk depends on age. We leave out
# `transmission = "constant"`, so transmission may drift from week to week. The file never mentions contacts, since
# those belong to the place and not to the disease. Its values are invented for this lesson.

# %%
(folder / "season.toml").write_text("""
start = "S"

[parameters]
admitted = { "0-14" = 0.004, "15-59" = 0.003, "60+" = 0.04 }

[[infection]]
from = "S"
to = "E"
by = { I = 1 }

[stay.E]
days = { median = 1, sd = 0.2 }
to = "I"

[stay.I]
days = { median = 2, sd = 0.2 }
to = { H = "admitted", R = "rest" }

[stay.H]
days = 6
to = "R"

[observe]
beds = "H"
""")
season = ps.Model(folder / "season.toml", population="DE", contacts="DE", ascertainment=20)
season.diagram()

# %% [markdown]
# The cases are a **simulated** season, of which one infection in twenty was reported.

# %%
fit = season.fit(EXAMPLES / "earlier.csv", start="2023-W46", end="2024-W16", sampler=SAMPLER, seed=1)
ps.plots.contributions(fit)

# %%
ps.plots.hospital_beds(fit)

# %% [markdown]
# No beds were counted, so that curve is only as good as the file's shares. With counts, `season.fit(cases, beds=...)`
# would fit both. [Model files](../docs/models.md) lists every key.
#
# ## Exercises
#
# 1. Give the school a latent period of one day. What happens to R0, and why?
# 2. Write `R = 0.9` in place of `R = "rest"`. What does pystrat say?
# 3. Make the share admitted over 60 uncertain, as `{ median = 0.04, sd = 0.5 }`. Which plot changes?
