from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import pystrat as ps
from pystrat.analysis.backtest import persistence
from tests.support import epidemics, reports
from tests.support import monte_carlo as mc

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.ConvergenceWarning", "ignore::pystrat.DataWarning")


@pytest.fixture(scope="module")
def pool():
    """One thread for all, since each new one starts a process for stanli."""
    with ThreadPoolExecutor(1) as executor:
        yield executor


@pytest.mark.slow
def test_data_after_the_origin_do_not_change_the_forecast(pool, tmp_path):
    cases = epidemics.simulated()[0]
    sampler = ps.Sampler(chains=1, warmup=40, draws=20, progress=False)

    def forecasts(counts, folder):
        data = {
            "deaths": counts // 100,
            "vaccinations": 3 * counts,
            "sampler": sampler,
            "seed": mc.SEED,
        }
        return ps.backtest(
            epidemics.model(), counts, ["2020-W52"], tmp_path / folder, window=5, executor=pool, **data
        ).forecasts

    original = forecasts(cases, "a")
    pd.testing.assert_frame_equal(
        forecasts(cases.where(cases["week"] <= "2020-W52", 7 * cases), "b"), original
    )
    assert not forecasts(cases.where(cases["week"] < "2020-W52", 2 * cases), "c").equals(original)


@pytest.mark.slow
def test_reports_after_the_day_do_not_change_the_forecast(pool, tmp_path):
    table = reports.long_table(reports.late_reports(14), known=False)
    day, sampler = reports.thursday(9), ps.Sampler(chains=1, warmup=60, draws=30, progress=False)

    def run(changed, folder):
        triangle = table.assign(count=table["count"].mask(changed, 5 * table["count"]))
        options = {"window": 6, "sampler": sampler, "seed": mc.SEED, "executor": pool}
        result = ps.backtest(epidemics.model(), triangle, [day], tmp_path / folder, **options)
        return pd.concat([result.nowcasts, result.forecasts])

    original = run(table["count"] < 0, "a")
    assert original.query("model_id == 'pystrat'")["horizon"].unique().tolist() == [-2, -1, 0, 1, 2, 3, 4]
    pd.testing.assert_frame_equal(run(table["report_date"] > day, "b"), original)
    assert not run((table["report_date"] == day) & (table["reference_date"] == "2023-12-03"), "c").equals(
        original
    )


def test_a_backtest_learns_the_season_from_all_history_and_outlives_a_failed_fit(pool, tmp_path):
    table = reports.seasons(4)
    crowded = ps.Model("influenza", epidemics.POPULATION / 100_000, epidemics.CONTACTS)
    with pytest.warns(UserWarning) as caught:
        result = ps.backtest(crowded, table, ["2016-W44"], tmp_path, seed=mc.SEED, executor=pool)
    assert any("statistical alone" in str(one.message) for one in caught)
    assert list(result.fits["status"]) == ["failed"]
    recent = table[table["date"] > "2016-07"]
    unlearned = ps.backtest(None, recent, ["2016-W44"], tmp_path / "recent", seed=mc.SEED, executor=pool)
    ours, without = (one.scores().set_index("model")["wis"] for one in (result, unlearned))
    rival = min(ours["persistence"], without["pystrat"])
    # The error is the sd over ten seeds.
    mc.given(ours["pystrat"] / rival, 0.003, high=0.3, planted=without["pystrat"] / rival)


@pytest.mark.slow
def test_a_missing_publication_does_not_move_the_origin(cli, tmp_path):
    table = reports.long_table(reports.late_reports(16), known=False)
    table["report_date"] = table["report_date"].replace(
        pd.Timestamp(reports.thursday(10)), pd.Timestamp(reports.thursday(11))
    )
    table.groupby(["reference_date", "report_date", "age"]).sum().to_csv(tmp_path / "late.csv")
    days = ["--from", reports.thursday(9), "--to", reports.thursday(10), "--weeks", 2]
    assert (
        cli("backtest", tmp_path / "late.csv", "--method", "statistical", *days, "-o", tmp_path / "o")[0] == 0
    )
    ours = pd.read_csv(tmp_path / "o/forecasts.csv").query("model_id == 'pystrat'")
    assert ours[["reference_date", "horizon", "target_end_date"]].drop_duplicates().values.tolist()[2:] == [
        ["2023-12-17", 1, "2023-12-24"],
        ["2023-12-17", 2, "2023-12-31"],
    ]
    assert (tmp_path / "o/report.html").read_text().count("<figure") == 3
    for name in ("backtest", "scores", "coverage"):
        assert cli("plot", tmp_path / "o", name, "-o", tmp_path / f"{name}.png")[0] == 0


def test_too_few_weeks_for_any_origin_are_explained(pool, tmp_path):
    counts = epidemics.table([[5]] * 8, ages=["0+"])
    with pytest.warns(UserWarning), pytest.raises(ps.InputError, match="needs 6 weeks"):
        ps.backtest(None, counts, ["2020-W48"], tmp_path, executor=pool)


def test_persistence_stays_at_the_last_count_and_widens():
    counts = epidemics.table([[100], [110], [100], [110], [9999]], first="2020-W10", ages=["0+"])
    table = persistence(counts, "cases", "2020-W13", 3).query("age_group == 'all'")
    values = table.pivot_table("value", "horizon", "output_type_id")
    assert list(values["0.5"]) == [110] * 3
    assert list(values["0.99"]) == [120, 130, 140]


@pytest.mark.slow
def test_the_command_scores_both_models(cli, tmp_path):
    epidemics.simulated()[0].to_dataframe("cases").to_csv(tmp_path / "cases.csv")
    options = [
        "--population",
        "DE-BE",
        "--contacts",
        "DE",
        "--chains",
        1,
        "--warmup",
        60,
        "--draws",
        50,
    ]
    status, out, _ = cli(
        "backtest",
        tmp_path / "cases.csv",
        *options,
        "--from",
        "2020-W52",
        "--to",
        "2020-W53",
        "--weeks",
        2,
        "-o",
        tmp_path / "o",
    )
    assert status == 0
    assert [line.split(",")[:3] for line in out.splitlines()[1:]] == [
        [m, "inc case", "4"] for m in ("persistence", "pystrat")
    ]
    assert (
        cli(
            "score",
            tmp_path / "o/forecasts.csv",
            "--truth",
            tmp_path / "o/truth.csv",
            "--by",
            "model,age_group",
        )[0]
        == 0
    )


@pytest.mark.slow
def test_forecasts_that_cannot_be_scored_yet_are_kept(cli, tmp_path):
    epidemics.simulated()[0].to_dataframe("cases").astype(int).to_csv(tmp_path / "cases.csv")
    last = ["--from", "2021-W05", "--to", "2021-W05", "--workers", 1]
    status, _, err = cli("backtest", tmp_path / "cases.csv", "--method", "statistical", *last, "-o", tmp_path)
    assert status == 2
    assert "Choose an earlier --from" in err
    assert set(pd.read_csv(tmp_path / "forecasts.csv")["horizon"]) == {1, 2, 3, 4}
