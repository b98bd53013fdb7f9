import io

import numpy as np
import pandas as pd
import pytest

import pystrat as ps
from tests.support import epidemics, reports
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")


@pytest.fixture(scope="module")
def drifting():
    """Delays that differ by age and grow longer, with negative corrections; and their nowcast."""
    new = reports.late_reports(40, size=3000, slower=1.0, corrections=0.05)
    return new, ps.nowcast(reports.wide_table(new), seed=mc.SEED)


def test_it_follows_delays_that_differ_by_age_and_drift(drifting):
    new, nowcast = drifting
    assert nowcast.diagnostics().ok
    assert list(nowcast.posterior["week"]) == ["2024-W25", "2024-W26", "2024-W27"]
    final, unchanging = new[-1].sum(axis=1), new[-1, :, 0] * new[:-3].sum() / new[:-3, :, 0].sum()
    mc.between(nowcast.counts()[:, :, -1, :3], mc.log_error(final, np.max), high=0.11, planted=0.8)
    assert np.abs(np.log(unchanging / final)).max() > 3 * 0.12
    assert nowcast.to_hubverse()["horizon"].unique().tolist() == [-2, -1, 0]


@pytest.mark.statistical
def test_its_intervals_hold_the_truth():
    ranks, too_low = [], []
    for seed in range(8):
        new = reports.late_reports(20, size=[20, 600][seed % 2], seed=seed)
        draws = ps.nowcast(reports.long_table(new), max_delay=3, seed=mc.SEED).posterior["cases"].values
        truth = new[-2:].sum(axis=2)
        for found, some in ((ranks, draws[:, :, -2:]), (too_low, 0.9 * draws[:, :, -2:])):
            found.append(((some < truth).mean(axis=(0, 1)) + (some <= truth).mean(axis=(0, 1))) / 2)

    def calibrated(found):
        """Of 48 cells, worth about 30 independent ones: three binomial sds."""
        apart = np.abs(np.array(found) - 0.5)
        return (apart < 0.4).mean() > 0.58 and 0.23 < (apart < 0.25).mean() < 0.77

    assert calibrated(ranks)
    assert not calibrated(too_low)


def test_one_backlog_does_not_inflate_the_next_nowcast():
    new = reports.late_reports(20, size=5000)
    new[-2, :, 1] += new[-2, :, 0] * 4 // 5
    new[-2, :, 0] //= 5
    total = ps.nowcast(reports.wide_table(new), seed=mc.SEED).counts()[:, :, -1, -1]
    mc.near(total, mc.median, new[-1].sum(), rel=0.09, planted=1.25)


def test_a_nowcast_falls_where_reports_are_withdrawn():
    new = np.random.default_rng(1).poisson([1000, 0, 0], (12, 1, 3)) - np.random.default_rng(2).poisson(
        [0, 100, 0], (12, 1, 3)
    )
    nowcast = ps.nowcast(reports.wide_table(new), seed=mc.SEED)
    change = nowcast.counts()[:, :, -1, -1] - nowcast.table()["reported"].iloc[-1]
    mc.between(change, lambda draws: draws.quantile([0.025, 0.975]), [-1000, -100], [-100, -20], planted=0.3)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (reports.wide_table(reports.late_reports(3)), {}, "too short.*there are 2"),
        (reports.wide_table(reports.late_reports(5)), {"max_delay": 3}, "--max-delay 2"),
        (reports.wide_table(reports.late_reports(12), known=False), {}, "nothing left to nowcast.*--as-of"),
        (reports.wide_table(reports.late_reports(12) * [1, 0, 0, 0]), {}, "no count has changed"),
    ],
)
def test_a_triangle_that_cannot_be_nowcast_is_explained(table, options, message):
    with pytest.raises(ps.InputError, match=message):
        ps.nowcast(table, **options)


def test_its_uncertainty_reaches_rt_and_the_forecast(tmp_path):
    new = reports.late_reports(14, size=2000)
    erratic = np.random.default_rng(1).uniform(0.2, 1, (14, 1))
    held = np.rint(new[..., 0] * (1 - erratic)).astype(int)
    new[..., 0], new[..., 1] = new[..., 0] - held, new[..., 1] + held
    model, how = (
        epidemics.model(fixed_inputs=True),
        {"sampler": ps.Sampler(chains=2, draws=800, progress=False), "seed": mc.SEED},
    )
    fit = model.fit(reports.wide_table(new), **how)
    as_final = model.fit(fit.groups["observed_data"]["cases"], **how)
    as_reported = model.fit(ps.read_triangle(reports.wide_table(new)).latest(), **how)
    truth = model.fit(epidemics.table(new.sum(axis=2), first="2023-W40"), **how)

    def last_rt(one):
        return np.log(one.rt()[..., -1])

    def wider(one, other):
        return np.log(abs(one - one.median()).mean() / abs(other - other.median()).mean())

    mc.between((last_rt(fit), last_rt(as_final)), wider, np.log(1.35), planted=lambda _: last_rt(as_final))
    uncorrected = abs(last_rt(as_reported).median() - last_rt(truth).median())
    both = (last_rt(fit), last_rt(truth))
    error = lambda one, other: one.median() - other.median()  # noqa: E731
    mc.near(both, error, 0, absolute=0.4 * float(uncorrected), planted=lambda _: last_rt(as_reported))
    ahead = tuple(np.log(one.forecast(1).counts().sel(age="all")) for one in (fit, as_final))
    mc.between(ahead, wider, np.log(1.35), planted=lambda _: ahead[1])
    fit.save(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(ps.load(tmp_path / "fit.nc").nowcast().table(), fit.nowcast().table())
    assert truth.nowcast() is None


@pytest.mark.slow
def test_the_command_goes_from_a_triangle_to_a_forecast(cli, tmp_path):
    path = tmp_path / "<b>late.csv"
    reports.long_table(reports.late_reports(16).cumsum(axis=2)).to_csv(path, index=False)
    status, out, _ = cli(
        "nowcast", path, "--as-of", reports.thursday(13), "--seed", mc.SEED, "-o", tmp_path / "out"
    )
    table = pd.read_csv(io.StringIO(out))
    assert (status, table["week"].max()) == (0, "2024-W01")
    assert (table["median"] >= table["reported"]).all()
    page = (tmp_path / "out/report.html").read_text()
    assert "&lt;b&gt;late.csv" in page and "<b>" not in page and page.count("<figure") == 2
    status, out, _ = cli("forecast", tmp_path / "out/nowcast.nc", "--weeks", 2, "--plots", tmp_path / "out")
    assert (status, sorted(set(pd.read_csv(io.StringIO(out))["target_end_date"]))) == (
        0,
        ["2024-01-14", "2024-01-21"],
    )
    assert "Nowcast" in (tmp_path / "out/forecast.html").read_text()
    status, out, _ = cli("score", tmp_path / "out/nowcast.csv", "--truth", path)
    assert (status, list(pd.read_csv(io.StringIO(out))["ages"])) == (0, ["all", "by age"])
