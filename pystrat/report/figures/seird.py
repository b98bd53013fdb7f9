"""Plots of an SEIRD fit or projection."""

from pystrat.charts import Chart, Layer, Panel, age_ribbons, dates, drawn, ribbon
from pystrat.charts.colours import BLUE
from pystrat.core.errors import InputError, unknown
from pystrat.models.seird import SEIRDFit


@drawn
def fit_to_data(fit: SEIRDFit) -> Chart:
    """Plot the cases of all groups together over the fit's predictions, or for least squares its expectations."""
    if "observed_data" not in fit.groups:
        raise InputError("a projection has no counts. Plot its trajectories.")
    seen = fit.groups["observed_data"]["cases"]
    predicted = (
        fit.groups["posterior_predictive"]["cases"]
        if "posterior_predictive" in fit.groups
        else fit.posterior["expected_cases"]
    )
    layers = [
        ribbon(predicted, BLUE, "fit"),
        Layer("points", dates(seen), seen.values, marker="dot", label="observed"),
    ]
    return Chart(
        [Panel(layers, limits=(0, None))],
        height=3,
        y_label=f"Reported cases per {'week' if 'week' in seen.dims else 'day'}",
    )


@drawn
def trajectories(fit: SEIRDFit, name: str = "infectious") -> Chart:
    """Plot one of :meth:`SEIRDFit.trajectories` by age, with a panel for each sex or other group."""
    found = fit.trajectories()
    if name not in found:
        raise unknown("trajectory", name, found)
    draws = found[name] if "age" in found.dims else found[name].expand_dims(age=["0+"])
    others = [dim for dim in draws.dims if dim not in ("chain", "draw", "date", "age")]
    parts = {"": draws}
    if others:
        stacked = draws.stack(part=others)
        parts = {
            ", ".join(map(str, key)): stacked.isel(part=at, drop=True)
            for at, key in enumerate(stacked["part"].values)
        }
    panels = [Panel(age_ribbons(part), title, limits=(0, None)) for title, part in parts.items()]
    return Chart(panels, columns=2, height=3.2, y_label=name.capitalize(), same_scale=True, legend="Ages")
