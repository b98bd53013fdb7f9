"""All that tests/compartments/test_plain_stan.py needs from inside pystrat/models and the fitted Stan programs."""

import numpy as np
import stanli

from pystrat.engine.types import Program, split_columns
from pystrat.models.compartmental import sampling
from pystrat.models.compartmental.constant import program as constant_program
from pystrat.models.compartmental.dynamics import transmission
from pystrat.models.compartmental.observations import streams
from tests.support import programs


def fitted_program(model, tables, **more_constants):
    """Prepare a fit, and return:

    - its ``constant_data`` and ``observed_data``;
    - the data of the printed program that these groups do not hold, under that program's names;
    - the number of the sampler's coordinates;
    - a function of these. It gives the labelled draw, the standard normal scores and weekly shared steps that the
      draw leaves out, and the log density without the Jacobian of the reparameterisation.
    """
    constant, observed = model._prepare(**{"cases": None} | tables)
    kind = constant.attrs["transmission"]
    epidemic, given = programs.steered(constant.assign(more_constants), observed, None)
    given |= {"steps": 40, "loading": np.eye(*given["loading"].shape)}  # Exact dynamics, and no whitening.

    data = {
        "contacts": epidemic.contacts[0] * epidemic.population,
        "background": epidemic.background,
        "growth": epidemic.growth,
        "at_risk": (epidemic.susceptibility * epidemic.background).sum(),
        "unit_scaling": transmission.unit_scaling(epidemic),
        "seed_median": constant_program._seed_median(epidemic),
        "seed_share": constant_program.spread(epidemic),
        **{f"{name}_weight": epidemic.uncertain_share(name) for name in epidemic.model.uncertain},
    }
    for stream in streams.fitted(epidemic):
        spread = stream.spread(stream.band_weights)
        own = {"band_share": stream.band_share, "risk_covariance": spread @ spread.T}
        if stream.has_risk:
            own["risk_centre"], own["ceiling"] = stream.limits
        if stream.lagged:
            own |= {"relative_risk": np.array([*stream.terms.values()]).T, "delay_median": stream.delay_weeks}
        data |= {f"{stream.name}_{part}": value for part, value in own.items()}

    source = Program.find(kind).source
    source = source.replace("real last_slope;", "real last_slope; row_vector[W] shared_steps;")
    source = source.replace("last_slope = slope[W];", "last_slope = slope[W]; shared_steps = run[A + 1];")
    program = stanli.bridgestan_model(mir=stanli.stan_to_mir(source), data=given, name=kind)
    names = program.param_names(include_tp=True)

    def evaluate(point):
        values = split_columns(names, program.param_constrain(point, include_tp=True)[None, None])
        draw = sampling.PROGRAMS[kind].parameters(epidemic, values).isel(chain=0, draw=0)
        values = {name: value[0, 0] for name, value in values.items()}
        inner = {name: values.get(name) for name in ("jump_score", "outlier_score", "shared_steps")}
        inner["ratio_score"] = given["ratio_factor"] @ values["ratio_score"]
        inner["imports_score"] = (
            values["single_score"][6] if kind == "drifting" else values["importation_score"]
        )
        return draw, inner, program.log_density(point) - values["log_jacobian"]

    return epidemic.constant, observed, data, given["D"], evaluate
