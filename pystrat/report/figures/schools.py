"""What contacts at school add to an epidemic."""

from pystrat.charts import Chart, Layer, Panel, age_medians, dates, drawn, ribbon
from pystrat.charts.colours import ACCENT, MUTED
from pystrat.models.compartmental.fit import Fit


@drawn
def schools(fit: Fit) -> Chart:
    """Plot the force of infection in schools, their share of all infections, and the fit to their counts.

    The first two are Figs. 13 and 14 of Rodiah et al. (2023).
    """
    found, predicted = fit.schools(), fit.posterior_predictive()["school_counts"]
    panels = {
        "Median daily risk at school, per 100,000 susceptible": age_medians(1e5 * found["force"]),
        "Infections due to contacts at school (% of all)": [ribbon(100 * found["share"], ACCENT)],
    }
    for group in predicted["group"].values:
        seen = fit.groups["observed_data"]["school_counts"].sel(group=group)
        panels[f"Infected {group} where they were counted, and the fit"] = [
            ribbon(predicted.sel(group=group), MUTED, "predicted", seen.notnull().values, in_legend=False),
            Layer("points", dates(seen), seen.values, marker="dot", label="observed", in_legend=False),
        ]
    return Chart(
        [Panel(layers, title, limits=(0, None)) for title, layers in panels.items()],
        columns=2,
        height=2.8,
        legend="Ages",
    )
