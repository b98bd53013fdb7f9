"""Invented model files, and a way to run any model on one given draw."""

import numpy as np

import pystrat as ps
from pystrat.models.compartmental.dynamics import accuracy, running, transmission
from pystrat.models.compartmental.observations import observation
from pystrat.models.results.result import labelled
from tests.support import epidemics

BOARDING_SCHOOL = """\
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
"""


def route(source="S", target="E", by=None, **more):
    return {"from": source, "to": target, "by": by or {"I": 1}, **more}


def hospital(share=0.05):
    """SEIR with a ward."""
    stays = {"E": {"days": 3, "to": "I"}, "I": {"days": 4, "to": {"H": share, "R": "rest"}}}
    observe = {"cases": "infections", "admissions": "I -> H", "beds": "H", "deaths": "H -> D"}
    return {
        "start": "S",
        "infection": [route()],
        "stay": stays | {"H": {"days": 8, "to": {"D": 0.2, "R": 0.8}}},
        "observe": observe,
    }


TWO_STRAINS = {
    "start": "S",
    "infection": [
        route("S", "Ea", {"Ia": 1}),
        route("S", "Eb", {"Ib": 1.2}),
        route("Ra", "Eb", {"Ib": 1.2}, susceptibility=0.5),
        route("V", "Ea", {"Ia": 1}, susceptibility={"0-14": 0.2, "15+": 0.4}),
    ],
    "doses": [{"name": "vaccinations", "from": "S", "to": "V"}],
    "stay": {
        "Ea": {"days": {"median": 2, "sd": 0.2}, "stages": 2, "to": "Ia"},
        "Eb": {"days": 1.5, "to": "Ib"},
        "Ia": {"days": 3, "to": "Ra"},
        "Ib": {
            "days": {"0-14": {"low": 3, "high": 5}, "15+": 3},
            "to": {"H": {"median": 0.05, "sd": 0.5}, "R": "rest"},
        },
        "H": {"days": 5, "to": "R"},
        "Ra": {"days": 60, "stages": 2, "to": "S"},
    },
    "observe": {"cases": "infections", "beds": {"count": "H", "share": 0.8}},
}


def random_model(seed):
    """A valid model with random stages, branches, ages, waning, reinfection, doses and second strains."""
    random = np.random.default_rng(seed)

    def number(low, high):
        drawn = [round(float(value), 2) for value in np.exp(random.uniform(np.log(low), np.log(high), 2))]
        return drawn[0] if random.random() < 0.6 else {"0-14": drawn[0], "15+": drawn[1]}

    def stay(to):
        return {"days": number(0.8, 9), "stages": int(random.integers(1, 4)), "to": to}

    model = {
        "start": "S",
        "parameters": {"part": number(0.1, 0.9)},
        "infection": [],
        "stay": {},
        "observe": {},
    }
    for strain in "ab"[: 1 + (random.random() < 0.3)]:
        exposed, infectious, mild = (f"{kind}{strain}" for kind in "EIA")
        by, first = {infectious: 1}, infectious
        model["stay"][infectious] = stay({"H": "part * 0.1", "R": "rest"})
        if random.random() < 0.7:
            first, branches = exposed, random.random() < 0.5
            model["stay"][exposed] = stay({infectious: "part", mild: "1 - part"} if branches else infectious)
            by |= {exposed: 0.2} if random.random() < 0.3 else {}
            if branches:
                model["stay"][mild], by[mild] = stay("R"), number(0.2, 1)
        model["infection"].append(route("S", first, by))
    model["stay"]["H"] = stay({"D": number(0.05, 0.3), "R": "rest"})
    model["stay"]["R"] = {
        "days": float(random.choice([30, 200, np.inf])),
        "stages": int(random.integers(1, 3)),
        "to": "S",
    }
    if random.random() < 0.4:
        model["infection"].append(route("R", first, by, susceptibility=number(0.1, 0.5)))
    if random.random() < 0.5:
        model["doses"] = [{"name": "vaccinations", "from": "S", "to": "V"}]
        model["infection"].append(route("V", first, by, susceptibility=number(0.1, 0.6)))
    model["observe"] = {"cases": "infections", "beds": "H", "deaths": "-> D"}
    return model


def one_draw(model, rt, *, weeks=10, seed=(20.0, 70.0, 15.0), imports=0.0, vaccinate=True, **settings):
    """Return a fit with one draw. Its scaling would give ``rt`` (a number, or by week and age) at the start."""
    built = ps.Model(model, epidemics.POPULATION, epidemics.CONTACTS, transmission="drifting", **settings)
    doses = {
        dose.name: epidemics.table([[1000, 25000, 15000]] * weeks)
        for dose in built._definition.doses
        if vaccinate
    }
    epidemic = built._prepare(epidemics.table([[100, 500, 120]] * weeks), **doses)[0]
    draw = epidemics.one_draw(epidemic.saved, rt * transmission.unit_scaling(epidemic), seed)
    draw["importation"] = labelled(np.full((1, 1), imports))
    epidemic = accuracy.refined(epidemic, running.Paths.of(epidemic, draw))
    return ps.Fit({"constant_data": epidemic.saved, "posterior": observation.derive(epidemic, draw)}, {})
