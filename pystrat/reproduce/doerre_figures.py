"""The figures of Doerre and Doblhammer (2020)."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.charts import Chart, Layer, Panel, age_medians, age_ribbons, drawn, ribbon
from pystrat.charts.colours import ACCENT, BLUE, INK, MUTED, PALE
from pystrat.core.resources import DATA
from pystrat.core.summaries import interval

_EQUAL = Layer("rule", y=1, colour=MUTED, dashed=True)
_COLOURS = (BLUE, "#e8710a")


def sex_ratio(values: xr.DataArray) -> xr.DataArray:
    """Divide men's values by women's."""
    return values.sel(sex="male", drop=True) / values.sel(sex="female", drop=True)


def _ranges(draws: xr.DataArray, side: int, label: str) -> Layer:
    places = np.arange(draws.sizes["age"]) + 0.3 * side - 0.15
    return Layer(
        "ranges",
        places,
        *(end.values for end in interval(draws).values()),
        colour=_COLOURS[side],
        label=label,
    )


@drawn
def incidence(cases: xr.DataArray, people: xr.DataArray) -> Chart:
    """Plot men's incidence over women's by age, in each state and in all (Fig. 1)."""
    places, by_state = np.arange(cases.sizes["age"]), sex_ratio(cases / people)
    layers = [
        Layer("line", places, by_state.sel(state=state).values, colour=PALE, width=1, label="each state")
        for state in cases["state"].values
    ]
    whole = sex_ratio(cases.sum("state") / people.sum("state")).values
    layers += [Layer("line", places, whole, marker="disc", label="Germany"), _EQUAL]
    panel = Panel(layers, x_label="Age (years)", ticks=list(cases["age"].values), log=True)
    return Chart([panel], height=3.4, y_label="Men's incidence over women's, to 15 May 2020")


@drawn
def contact_ratio(contacts: Mapping[str, xr.DataArray]) -> Chart:
    """Plot men's contacts over women's by age, for each survey (Fig. 2)."""
    layers = [_EQUAL]
    for (name, matrix), colour in zip(contacts.items(), _COLOURS, strict=True):
        ratio = sex_ratio(matrix.sum(["contact_age", "contact_sex"]))
        layers.append(
            Layer("line", np.arange(ratio.size), ratio.values, marker="disc", colour=colour, label=name)
        )
    panel = Panel(layers, x_label="Age (years)", ticks=list(ratio["age"].values))
    return Chart([panel], height=3.2, y_label="Men's contacts over women's")


@drawn
def contact_rates(matrix: xr.DataArray, name: str) -> Chart:
    """Plot the contacts a day between all ages and sexes (Fig. 4)."""
    bands, people, panels = list(matrix["age"].values), {"female": "women", "male": "men"}, []
    for sex, whose in people.items():
        for partner, whom in people.items():
            part = matrix.sel(sex=sex, contact_sex=partner).transpose("age", "contact_age").values
            panels.append(
                Panel(
                    [Layer("heat", bands, part[None], words=[f"{value:.1f}" for value in part.flat])],
                    f"Of {whose}, with {whom}",
                    x_label="Age of the contact",
                    y_label="Age",
                    ticks=bands,
                    limits=(0, float(matrix.max())),
                )
            )
    return Chart(panels, columns=2, height=3.8, title=f"Contacts per person and day: {name}")


@drawn
def course(run: xr.Dataset, people: xr.DataArray, title: str) -> Chart:
    """Plot one scenario's active infections, their sex ratio and the deaths so far, by age (Figs. 5 to 7)."""
    active = age_medians(run["active"].sum("sex"))
    panels = [
        Panel(
            [*active, ribbon(run["active"].sum(["age", "sex"]), label="all")], "Active infections", log=True
        ),
        Panel([*age_ribbons(sex_ratio(run["active"] / people)), _EQUAL], "Men's rate over women's"),
        Panel(age_ribbons(run["dead"].sum("sex")), "Deaths so far", limits=(0, None)),
    ]
    return Chart(panels, height=3.4, title=title, legend="Ages")


@drawn
def infection_rates(rates: xr.DataArray) -> Chart:
    """Plot the per cent of each group who are infectious on the last day, beside the paper's Table 2 (Fig. 8)."""
    paper, panels = pd.read_csv(DATA / "doerre_rates.csv", comment="#", index_col=["scenario", "sex"]), []
    for number in rates["scenario"].values:
        layers = []
        for side, sex in enumerate(("female", "male")):
            ours = _ranges(rates.sel(scenario=number, sex=sex), side, sex)
            stated = paper.loc[number, sex].to_numpy()
            layers += [ours, Layer("points", ours.x, stated, marker="cross", colour=INK, label="paper")]
        panels.append(Panel(layers, f"Scenario {number}", ticks=list(paper.columns), limits=(0, None)))
    return Chart(
        panels, height=3.2, x_label="Age (years)", y_label="Infectious on 31 October (%)", same_scale=True
    )


@drawn
def sex_ratios(rates: Mapping[str, xr.Dataset], paper: Mapping[str, Sequence[float | None]]) -> Chart:
    """Plot men's rates over women's under each survey's contacts, beside the paper's Table 2."""
    panels = []
    for name, stated in paper.items():
        layers = [
            _ranges(sex_ratio(own[name]), side, label) for side, (label, own) in enumerate(rates.items())
        ]
        layers += [
            Layer(
                "points",
                np.arange(len(stated)),
                np.array(stated, float),
                marker="cross",
                colour=ACCENT,
                label="paper",
            ),
            _EQUAL,
        ]
        bands = list(next(iter(rates.values()))["age"].values)
        panels.append(Panel(layers, f"Men's {name} rate over women's", x_label="Age (years)", ticks=bands))
    return Chart(panels, height=3)
