"""Nowcasts and forecasts beside those of two hubs, each date on the data of that day.

    python benchmarks/backtest.py DIR [--method M] [--hubs DIR] [ROW ...]

The rows of the tuning period are ``tuning`` together. The others are later seasons. PYSTRAT_DATA holds the data.
For ``influenza-abroad``, ``--hubs`` names a folder with two files of target data: ``target-hospital-admissions.csv``
from cdcepi/FluSight-forecast-hub, and ERVISS's ``latest-ILI_incidence.csv`` from
european-modelling-hubs/RespiCast-SyndromicIndicators.
"""

import argparse
import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import pystrat as ps
from pystrat.analysis.backtest import BASELINE, Backtest
from pystrat.core import weeks
from pystrat.io.example import AGES

DATA = Path(os.environ["PYSTRAT_DATA"])
SAMPLER = ps.Sampler(chains=2, draws=300)  # For the compartment model, whose weight is at most a half.
SEVEN = ["0.025", "0.1", "0.25", "0.5", "0.75", "0.9", "0.975"]
SCALES = ("log", "natural")
Rows = list[dict[str, Any]]


@dataclass(frozen=True)
class Runner:
    folder: Path
    method: str
    hubs: Path | None

    def __call__(self, name: str, model: Any, counts: Any, origins: list[str], **data: Any) -> Backtest:
        options = {"forecast": {"method": self.method}, "sampler": SAMPLER, "seed": 1}
        return ps.backtest(model, counts, origins, self.folder / name, **options, **data)


def row(name: str, table: pd.DataFrame, truth: pd.DataFrame, level: float, **options: Any) -> dict[str, Any]:
    """Score our quantiles, with the coverage of the central interval of probability ``level``."""
    ours = table[table["model_id"] == "pystrat"]
    ends = ours.merge(truth.rename(columns={"target_type": "target"})).dropna(subset="observed")
    lower, upper = (ends[ends["output_type_id"] == f"{end:g}"] for end in ((1 - level) / 2, (1 + level) / 2))
    inside = (lower["value"].to_numpy() <= lower["observed"]) & (
        lower["observed"] <= upper["value"].to_numpy()
    )
    found = ps.score(ours, truth, **options).iloc[0]
    counts = {"dates": ours["reference_date"].nunique(), "n": found["n"]}
    return {"row": name, **counts, "wis": found["wis"], "level": level, "coverage": inside.mean()}


def relative(name: str, result: Backtest, target: str, scale: str) -> dict[str, Any]:
    """Score one target's totals, also relative to persistence."""
    table = result.forecasts.query("age_group == 'all' and target == @target")
    baseline = ps.score(table[table["model_id"] == BASELINE], result.truth, scale=scale)["wis"].item()
    found = row(name, table, result.truth, 0.9, scale=scale)
    return found | {"relative": found["wis"] / baseline}


def covid_2021(run: Runner) -> Rows:
    """RKI's final counts by age, with deaths by week of report, relative to persistence."""
    result = run(
        "covid-2021",
        ps.SEIRS("DE", "DE"),
        ps.datasets.cases(ages=AGES).sel(week=slice("2020-W10", None)),
        weeks.week_range("2021-W13", "2021-W37"),
        deaths=ps.datasets.path("severity/COVID-19-Todesfaelle_Altersgruppen.csv"),
        vaccinations=ps.datasets.doses().sel(dose="complete", drop=True),
    )
    kinds = (("inc case", "log"), ("inc case", "natural"), ("inc death", "natural"))
    return [
        relative(f"German {target[4:]}s 2021, {scale} scale", result, target, scale)
        for target, scale in kinds
    ]


def covid_2021_22(run: Runner) -> Rows:
    """JHU's totals as they stood on each Monday, relative to the hub's baseline."""
    hub = DATA / "forecast_hub"
    vintages = pd.read_csv(hub / "truth_jhu_vintages_germany_2021_22.csv.gz").query(
        "target_variable == 'inc case'"
    )
    mondays = [str(day.date()) for day in pd.date_range("2021-10-04", "2022-06-27", freq="7D")]
    result = run("covid-2021-22", ps.SEIRS("DE", "DE"), ps.read_triangle(vintages), mondays)
    truth = vintages.query("vintage == '2023-03-10'").rename(columns={"value": "observed"})
    found = row(
        "German cases 2021/22",
        result.forecasts.query("age_group == 'all'"),
        truth[["target_end_date", "observed"]],
        0.9,
    )
    theirs = pd.read_csv(hub / "check_scores_germany_2021_22.csv").query("target_variable == 'inc case'")
    return [
        found
        | {
            "relative": found["wis"]
            / theirs.query("model == 'EuroCOVIDhub-baseline' and horizon == 'all'")["wis"].item()
        }
    ]


def respinow(series: str, disease: str, season: str, nowcast: bool = False) -> Callable[[Runner], Rows]:
    """By age, on the Thursdays that the models of the reference scores share."""
    folder, indicator = DATA / "respinow", series.partition("-")[2]

    def thursdays(kind: str) -> list[str]:
        reference = pd.read_csv(folder / "check_scores.csv").query(
            f"benchmark == '{indicator} {season} {kind}'"
        )
        made = pd.read_csv(
            folder / ("paper_2023_24_forecasts.csv.gz" if kind == "paper" else "submissions.csv.gz")
        )
        made = made[(made["indicator"] == indicator) & made["model"].isin(reference["model"])]
        made = made[
            made["forecast_date"].between(reference["first_date"].min(), reference["last_date"].max())
        ]
        if kind != "paper":
            made = made[(made["horizon"] <= 0) == (kind == "nowcast")]
        models = made.groupby("forecast_date")["model"].nunique()
        days = list(models.index[models == reference["model"].nunique()])
        if len(days) != reference["dates"].max():
            raise SystemExit(
                f"{indicator} {season}: {len(days)} dates, not the {reference['dates'].max()} of the reference."
            )
        return days

    def rows(run: Runner) -> Rows:
        kinds = {"forecast": "paper", "nowcast": "paper"} if season == "2023/24" else {}
        days = {kind: thursdays(kinds.get(kind, kind)) for kind in ["forecast", "nowcast"][: 1 + nowcast]}
        triangle = ps.read_triangle(
            folder / f"reporting_triangle-{series}.csv",
            history=folder / f"latest_data-{series}.csv",
            where={"location": "DE"},
            max_delay=4,
            report_lag=4,
        )
        origins = sorted({day for own in days.values() for day in own})
        result = run(f"{indicator}-{season[:4]}", ps.Model(disease, "DE", "DE"), triangle, origins)
        target = pd.read_csv(folder / f"target-{series}.csv").query("location == 'DE'")
        truth = target.rename(columns={"date": "target_end_date", "value": "observed"})
        truth = truth.assign(age_group=truth["age_group"].str.replace(r"\b0(?=\d)", "", regex=True))
        found = []
        for kind, own in days.items():
            table = result.nowcasts if kind == "nowcast" else result.forecasts
            table = table[
                table["reference_date"].isin(
                    [str(pd.Timestamp(day) - pd.Timedelta(days=4))[:10] for day in own]
                )
            ]
            table = table[table["output_type_id"].isin(SEVEN) & (table["age_group"] != "all")]
            found.append(
                row(
                    f"{indicator} {kind} by age {season}",
                    table,
                    truth[["target_end_date", "age_group", "observed"]],
                    0.95,
                )
            )
        return found

    return rows


def abroad(run: Runner) -> Rows:
    """COVID-19 in two places on which nothing was tuned: final counts, totals, relative to persistence."""
    greece, geneva = DATA / "benchmarks/greece_day_age.csv", DATA / "benchmarks/geneva_cases.csv"
    # Geneva has about half a million people. They are given Switzerland's ages, and Italy's contacts.
    swiss = ps.read_population("CH")
    results = {
        "Greece": run(
            "greece",
            ps.SEIRS("GR", "GR"),
            ps.Source(greece, count="cases"),
            weeks.week_range("2020-W44", "2021-W08"),
            deaths=greece,
        ),
        "Geneva": run(
            "geneva",
            ps.SEIRS(5e5 * swiss / swiss.sum(), "IT"),
            ps.Source(geneva, year=2020),
            weeks.week_range("2020-W22", "2020-W48")[::2],
        ),
    }
    return [
        relative(f"{place} {target[4:]}s, log scale", result, target, "log")
        for place, result in results.items()
        for target in result.forecasts["target"].unique()
    ]


def influenza_abroad(run: Runner) -> Rows:
    """Influenza in six places on which nothing was tuned: final totals of two seasons, relative to persistence."""
    if run.hubs is None:
        print("influenza-abroad needs --hubs, and is left out.")
        return []
    admitted = pd.read_csv(run.hubs / "target-hospital-admissions.csv", dtype={"location": str})
    ill = pd.read_csv(run.hubs / "latest-ILI_incidence.csv").rename(columns={"truth_date": "date"})
    americans = ps.read_population("US")
    states = {"US": float(americans.sum()), "06": 39.4e6, "50": 0.65e6}  # California and Vermont.
    places = {
        code: (admitted, "US", americans * size / americans.sum(), 1.0) for code, size in states.items()
    }
    for code in ("BE", "CZ", "NO"):  # Their figures are per 100,000.
        places[code] = (ill, code, people := ps.read_population(code), float(people.sum()) / 1e5)
    origins = [
        week for year in (2024, 2025) for week in weeks.week_range(f"{year}-W44", f"{year + 1}-W16")[::3]
    ]
    found = []
    for code, (table, country, people, factor) in places.items():
        own = table[table["location"] == code]
        counts = pd.DataFrame({"week_ending": own["date"], "cases": (own["value"] * factor).round()})
        result = run(f"influenza-{code}", ps.Model("influenza", people, country), counts, origins)
        found += [relative(f"{code} influenza, {scale} scale", result, "inc case", scale) for scale in SCALES]
    return found


ROWS = {
    "covid-2021": covid_2021,
    "sari-2023": respinow("icosari-sari", "influenza", "2023/24", nowcast=True),
    "covid-2021-22": covid_2021_22,
    "sari-2024": respinow("icosari-sari", "influenza", "2024/25", nowcast=True),
    "sari-2025": respinow("icosari-sari", "influenza", "2025/26", nowcast=True),
    "influenza-2024": respinow("survstat-influenza", "influenza", "2024/25"),
    "rsv-2024": respinow("survstat-rsv", "rsv", "2024/25"),
    "abroad": abroad,
    "influenza-abroad": influenza_abroad,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "rows", nargs="*", default=list(ROWS), metavar="ROW", help=", ".join(["tuning", *ROWS])
    )
    parser.add_argument("--method", default="pooled")
    parser.add_argument("--hubs", type=Path)
    options = parser.parse_intermixed_args()
    warnings.simplefilter("ignore")
    names = [name for given in options.rows for name in (list(ROWS)[:2] if given == "tuning" else [given])]
    found = [
        one for name in names for one in ROWS[name](Runner(options.folder, options.method, options.hubs))
    ]
    print(pd.DataFrame(found).to_string(index=False, float_format="{:,.3f}".format, na_rep=""))


if __name__ == "__main__":
    main()
