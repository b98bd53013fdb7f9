"""Other diseases and countries, on real data and with default settings."""

import numpy as np
import pandas as pd
import pytest

import pystrat as ps
from tests.support import diseases
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")


def test_the_boarding_school_has_its_published_r0(real_data, cli, tmp_path):
    (tmp_path / "school.toml").write_text(diseases.BOARDING_SCHOOL)
    assert len(diseases.BOARDING_SCHOOL.splitlines()) <= 20
    options = ["--model", tmp_path / "school.toml", "--population", 763, "--seed", mc.SEED, "-o", tmp_path]
    status, _, err = cli("fit", real_data / "benchmarks/boarding_school.csv", *options)
    assert status == 0 and "note:" not in err, err
    r0 = pd.read_csv(tmp_path / "tables/r0.csv").iloc[0]
    drawn = ps.load(tmp_path / "fit.nc").posterior["r0"]
    assert r0["median"] == pytest.approx(float(drawn.median()), rel=1e-5)
    # The published figures have a Monte Carlo error of their own.
    ends, published = [0.025, 0.5, 0.975], [2.74, 3.21, 3.79]
    mc.near(
        drawn,
        lambda draws: draws.quantile(ends),
        published,
        absolute=np.array([0.02, 0.01, 0.04]),
        planted=1.03,
    )
    assert cli("model", tmp_path / "fit.nc")[1] == diseases.BOARDING_SCHOOL


@pytest.mark.parametrize(
    ("model", "file"), [("influenza", "IfSG_Influenzafaelle.tsv"), ("rsv", "IfSG_RSVfaelle.tsv")]
)
def test_a_season_converges(real_data, model, file):
    fit = ps.Model(model, "DE", "DE").fit(
        real_data / "flu_rsv" / file, start="2024-W40", end="2025-W20", seed=mc.SEED
    )
    mc.converged(fit)
    total = {"influenza": 395_142, "rsv": 67_880}[model]
    mc.near(fit.infections().sum(["week", "age"]), mc.median, total, rel=0.027, planted=1.06)


def test_greece_converges_on_deaths_alone(real_data):
    fit = ps.Model("rodiah", "GR", "GR").fit(deaths=real_data / "benchmarks/greece_day_age.csv", seed=mc.SEED)
    mc.converged(fit)
    mc.near(fit.posterior["expected_deaths"].sum(["week", "age"]), mc.median, 7618, rel=0.047, planted=1.1)
