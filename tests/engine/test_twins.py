"""Each function that has a twin in C++, in each program that uses it, against the Stan that it replaces."""

import contextlib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pystrat as ps
from pystrat import engine
from pystrat.core import resources
from pystrat.engine import choice, evaluation
from pystrat.models.compartmental.drifting import matching
from tests.support import diseases, epidemics, programs

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")

CASES = epidemics.simulated(count=8)[0]
DOSES = epidemics.table([[0, 0, 0]] + [[20000, 150000, 60000]] * 5 + [[0, 0, 0]] * 2)
SURVEY = pd.DataFrame(
    [{"start": "2020-W51", "end": "2020-W52", "age": "0+", "prevalence": 0.05, "lower": 0.04, "upper": 0.06}]
)
EVIDENCE = {"vaccinations": DOSES, "serology": SURVEY}


def compiled(program):
    try:
        engine.prepare(program, "embedded", "simulate")
    except ps.EngineError as error:
        if "failed" in str(error):
            raise
        pytest.skip("needs httpstan and a C++ compiler")
    with engine.using("embedded"):
        assert choice.compiled_already(program)
        assert choice.compiled_already("simulate")


def rodiah(**more):
    settings = {
        "ascertainment": epidemics.ratios(20.0),
        "disease": {"immunity_days": 30},
        "reporting_delay": 4,
    }
    return epidemics.model(**settings, **more)


def strains(**more):
    return ps.Model(
        diseases.TWO_STRAINS,
        epidemics.POPULATION,
        epidemics.CONTACTS,
        reporting_delay=2,
        importation="estimate",
        **more,
    )


def prepared(kind):
    """Small fits that between them reach every branch of the twins. Nine ages need two packs of lanes, and 36 five."""
    if kind == "streams":
        return rodiah()._prepare(CASES, deaths=(CASES / 200).round(), **EVIDENCE)
    if kind == "folded":  # Enough steps for that, until doses change the rates.
        cases = epidemics.table(np.tile(CASES, (2, 1)) // 20)
        doses = epidemics.table([[2000, 15000, 6000] if week == 9 else [0, 0, 0] for week in range(16)])
        return strains()._prepare(cases, beds=(cases / 5).round(), vaccinations=doses)
    if kind == "schools":
        enrolment = pd.DataFrame({"group": "pupils", "age": ["0-14", "15-59"], "share": [0.6, 0.1]})
        counts = pd.DataFrame({"week": CASES["week"], "group": "pupils", "count": 100})
        return rodiah(enrolment=enrolment, school_contacts=epidemics.CONTACTS / 3)._prepare(
            CASES, school_counts=counts, **EVIDENCE
        )
    if kind.startswith("nine ages"):
        cases = epidemics.table(
            np.tile(CASES, 3), ages=[*(f"{age}-{age + 9}" for age in range(0, 80, 10)), "80+"]
        )
        return ps.Model("rsv", "DE", "DE", transmission=kind.split(", ")[1])._prepare(cases)
    if kind == "36 ages":
        ages = [*(f"{age}-{age + 1}" for age in range(0, 70, 2)), "70+"]
        cases = epidemics.table(np.tile(CASES[:4], 12), ages=ages)
        people = xr.DataArray(np.full(36, 1e6), {"age": ages})
        near = np.exp(-np.abs(np.subtract.outer(range(36), range(36))) / 6)
        return ps.Model("sir", people, xr.DataArray(near, {"age": ages, "contact_age": ages}))._prepare(cases)
    breaks = {"breaks": ["2020-W49"], "transmission": "constant"} if kind == "constant strains" else {}
    return strains(**breaks)._prepare(CASES, beds=(CASES / 50).round(), **EVIDENCE)


@pytest.mark.parametrize(
    "kind",
    [
        "streams",
        "folded",
        "schools",
        "strains",
        "constant strains",
        "nine ages, drifting",
        "nine ages, constant",
        "36 ages",
    ],
)
@pytest.mark.slow
def test_the_written_out_derivatives_equal_automatic_ones(kind):
    constant, observed = prepared(kind)
    program = constant.attrs["transmission"]
    compiled(program)
    data = programs.steered(constant, observed, "embedded")[1]
    if kind == "folded":
        assert data["F"] > 1 < data["rate_sets"]
        assert data["K"] <= 24
        assert data["W"] * data["steps"] >= 40
    points = np.random.default_rng(1).uniform(-1, 1, (3, data["D"]))
    ours, stans = (programs.densities(program, data, points, name) for name in ("embedded", "stanli"))
    values = np.array([[value for value, _ in found] for found in (ours, stans)])
    assert np.isfinite(values).all()
    np.testing.assert_allclose(*np.diff(values), atol=1e-6)
    np.testing.assert_allclose(
        [slope for _, slope in ours], [slope for _, slope in stans], rtol=1e-6, atol=1e-6
    )

    run, draws = programs.sample(
        constant, observed, ps.Sampler(chains=1, warmup=30, draws=5, progress=False), "embedded"
    )
    np.testing.assert_allclose(
        programs.listed_expectations(constant, observed, draws), run.variables["expected"], rtol=1e-7
    )


@pytest.mark.slow
def test_derived_quantities_are_the_same_in_both_engines(small_fit):
    compiled("drifting")
    fit, found = small_fit[0], []
    change = ps.Change("2020-W50", severity=2, immune_escape=0.5, extra_vaccination=0.01, contacts=0.9)
    for name in ("embedded", "stanli"):
        with engine.using(name):
            goal = fit.infections().values[0, :2]
            matched = matching.match(fit._epidemic, goal[:, 0] / 7, goal, 1.0)[0].plan
            found.append([fit.scenario(ps.Scenario([change]), draws=4).posterior.to_dataarray(), matched])
    for ours, stans in zip(*found, strict=True):
        np.testing.assert_allclose(ours, stans, rtol=1e-8)


@pytest.mark.slow
def test_the_draws_do_not_depend_on_the_temporary_folders_name(tmp_path, monkeypatch):
    compiled("drifting")
    constant, observed = prepared("streams")
    sampler, found = ps.Sampler(chains=1, warmup=20, draws=5, progress=False), []
    for length in (1, 17, 33, 49):
        (folder := tmp_path / ("a" * length)).mkdir()
        monkeypatch.setattr("tempfile.tempdir", str(folder))
        found.append(programs.sample(constant, observed, sampler, "embedded")[1]["rt"].values)
    np.testing.assert_array_equal(found[1:], found[:-1])


@pytest.mark.slow
def test_points_that_cannot_be_sent_are_not_blamed_on_stan():
    compiled("drifting")
    data = programs.steered(*prepared("streams"), "embedded")[1]
    with (
        engine.using("embedded"),
        contextlib.closing(evaluation.evaluator("drifting", data)) as served,
        pytest.raises(IndexError),
    ):
        served.variables(np.zeros((1, served.size - 1)), np.arange(1))


def test_no_other_twin_ships():
    twins = {path.name for path in resources.STAN.rglob("*.*.stan")}
    compared = (
        "dynamics",
        "delay",
        "noise",
        "whitening",
        "feedback",
        "drifting_feedback",
        "drifting_reporting",
    )
    assert twins == {f"{name}.native.stan" for name in compared}
