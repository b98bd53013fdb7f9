"""The cut posterior beside pooled full refits, on the German data.

python benchmarks/refits.py DIR [SETS]

Each set is one draw's stays, shares and contacts. A refit takes them as known. The cut gives the same sets to the
draws of one fit at the medians, so the two differ by no luck in the choice of sets.
"""

import functools
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import pystrat as ps
from pystrat.models.compartmental.drifting import cut
from pystrat.models.compartmental.observations import observation
from pystrat.models.results.result import thin
from pystrat.reproduce import germany

SAMPLER = ps.Sampler(chains=1, draws=400, progress=False)


def refit(fit: ps.Fit, drawn: dict[str, float]) -> ps.Model:
    """Make the model that knows one set."""
    constant, parameters = fit.groups["constant_data"], {}
    for name, part in fit._epidemic.model.uncertain.items():
        parameters.setdefault(part.number, {})[part.band] = drawn[name]
    contacts = constant["contacts"] * constant["contact_error"].values[int(drawn["contact_sample"]), 0]
    return ps.Model(
        "rodiah", "DE", contacts, parameters=parameters, ascertainment="rodiah", fixed_inputs=True
    )


def quantities(fit: ps.Fit) -> xr.Dataset:
    pairs = fit.contributions()
    whole = pairs.sum("week")
    found = {"Rt": fit.rt(), "Share of a pair of ages": whole / whole.sum(["infected", "infector"])}
    found["35-59 by 15-34 in 2020-W51"] = pairs.sel(
        week="2020-W51", infected="35-59", infector="15-34", drop=True
    )
    return xr.Dataset(found)


def main(folder: Path, count: int) -> None:
    warnings.simplefilter("ignore")
    study = germany.study()
    fit = ps.SEIRS("DE", "DE", ascertainment="rodiah").fit(
        **study, sampler=ps.Sampler(chains=2, draws=400), seed=1
    )
    epidemic, draws = fit._epidemic, thin(fit.posterior, 400)
    names = [*epidemic.model.uncertain, "contact_sample"]
    sets = [{name: draws[name][0, index].item() for name in names} for index in range(count)]
    jobs = {
        f"set-{index}": functools.partial(refit(fit, drawn).fit, **study, sampler=SAMPLER)
        for index, drawn in enumerate(sets)
    }
    refits = [quantities(ps.load(folder / file)) for file in ps.fit_many(jobs, folder, seed=1)["file"]]
    cuts = []
    for drawn in sets:
        other = draws.assign({name: xr.full_like(draws[name], value) for name, value in drawn.items()})
        posterior = observation.derive(epidemic, cut.with_same_infections(epidemic, draws, other))
        cuts.append(quantities(ps.Fit(fit.groups | {"posterior": posterior}, fit.attrs)))
    ours, theirs = (
        np.log(xr.concat(parts, "set").quantile([0.05, 0.5, 0.95], ["set", "chain", "draw"]))
        for parts in (cuts, refits)
    )
    rows = {}
    for name in ours:
        widths = [part[name][2] - part[name][0] for part in (ours, theirs)]
        apart = abs(ours[name] - theirs[name])
        rows[name] = {
            "mean difference of the quantiles": float(apart.mean()),
            "largest": float(apart.max()),
            "median width of the refits": float(widths[1].median()),
            "ratio of the widths": float((widths[0] / widths[1]).median()),
        }
    print("On the log scale, for the 5%, 50% and 95% quantiles:")
    print(pd.DataFrame(rows).T.to_string(float_format="%.3f"))


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 12)
