"""What pooling regions buys and costs, and whether their totals are honest. It needs the real data.

python benchmarks/regions.py DIR [thinned | countries | effect | flaxman | cost | districts ...]
    [--first SEED] [--countries N]
"""

import argparse
import functools
import shutil
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import psutil
import xarray as xr
from commands import german_fit
from intervals import DATA, SAMPLER, held, run_all
from scipy import special
from simulator import Country, simulate_country

import pystrat as ps
from pystrat.analysis.regions import fitting, pooling
from pystrat.core import ages, weeks
from pystrat.io.population import STATES
from pystrat.models.compartmental.drifting.approximation import linear_model
from pystrat.models.compartmental.terms.regions import generation_ratio
from pystrat.models.results.result import labelled

AGES, PERIOD = [0, 15, 60], {"start": "2020-W36", "end": "2021-W20"}
FIRST_DAY = pd.Timestamp("2021-01-04")


def _state(code: str, share: float = 1, **settings: Any) -> tuple[ps.Model, xr.DataArray]:
    """Keep each case with some probability. The model is told of that."""
    cases = ps.datasets.cases(state=code, ages=AGES).sel(week=slice(PERIOD["start"], PERIOD["end"]))
    kept = np.random.default_rng(list(STATES).index(code)).binomial(cases.values.astype(int), share)
    return ps.Model("rodiah", code, "DE", ascertainment=2 / share, **settings), cases.copy(data=kept)


def _linear(code: str, share: float = 1) -> Any:
    model, cases = _state(code, share)
    return linear_model(*model._prepare(cases))


def _thinned_state(code: str, full: dict[str, Any], *, seed: int) -> pd.DataFrame:
    model, cases = _state(code)
    truth, rows = model.fit(cases, seed=seed, sampler=SAMPLER).rt().median(["chain", "draw"]).values, []
    for typical in (10, 30, 100):
        share = min(typical / float(cases.sum("age").median()), 1)
        (model, few), others = (
            _state(code, share),
            pooling.others(full | {code: _linear(code, share)}, ps.Priors()),
        )
        # The default prior's imported case a week is a tenth of ten, so a fit without imports is the harder rival.
        for name, one, among in (
            ("apart", model, fitting.Among(1)),
            ("apart, no imports", _state(code, share, importation=0)[0], fitting.Among(1)),
            ("pooled", model, fitting.Among(1, others[code])),
        ):
            rt = one._fit(few, {}, method="nuts", sampler=SAMPLER, seed=seed, engine=None, among=among).rt()
            error = np.log(rt.median(["chain", "draw"]).values / truth)
            rows.append([typical, name, np.mean(error**2), held(rt, truth).mean()])
    return pd.DataFrame(rows, columns=["cases a week", "fit", "error", "held"])


def thinned(options: argparse.Namespace) -> None:
    """Thin one German state at a time, beside the others' full counts. The truth is its full counts' median Rt."""
    full = {code: _linear(code) for code in STATES}
    jobs = {code: functools.partial(_thinned_state, code, full) for code in STATES}
    table = run_all(jobs, options.folder / "thinned").groupby(["cases a week", "fit"]).mean().unstack()
    table["error"] **= 0.5
    print(table.round(3).to_string())
    print(
        "The pooled error over the others:",
        table["error"].rdiv(table["error", "pooled"], axis=0).round(3),
        sep="\n",
    )


def _tables(country: Country) -> tuple[xr.DataArray, xr.DataArray, pd.DataFrame]:
    names, bands = [f"district {at + 1}" for at in range(len(country.cases))], ages.labels(country.bounds)
    labels = weeks.week_range("2021-W01", weeks.shift("2021-W01", country.cases.shape[1] - 1))
    starts = FIRST_DAY + pd.to_timedelta(country.first_days, "D")
    return (
        xr.DataArray(country.cases, {"region": names, "week": labels, "age": bands}),
        xr.DataArray(country.population, {"region": names, "age": bands}),
        pd.DataFrame({"region": names, "name": "step", "start": starts.date}),
    )


def _model(country: Country, people: xr.DataArray) -> ps.Model:
    ratios = pd.DataFrame(
        [{"start": "2021-01-01", "end": "2022-01-01", "age": "0+", "ratio": country.stated_ratio}]
    )
    return ps.Model("rodiah", people, country.country, ascertainment=ratios)


def _one_country(number: int, *, seed: int) -> pd.DataFrame:
    country = simulate_country(number, DATA)
    cases, people, measures = _tables(country)
    model = _model(country, people)
    with ThreadPoolExecutor(1) as one:
        regions = model.fit(
            cases, by="region", pool=True, interventions=measures, seed=seed, sampler=SAMPLER, executor=one
        )
    total, infections = regions.total(), regions.infections()
    apart = sum(
        np.random.default_rng(at).permuted(infections[..., at].sum(["week", "age"]).values, axis=1)
        for at in range(len(regions))
    )
    lower, upper = np.log(total.effects()).quantile([0.05, 0.95]).values
    row = {
        "all infections": held(total.infections().sum(["week", "age"]), country.infections.sum()),
        "weekly infections": held(total.infections().sum("age"), country.infections.sum(axis=(0, 2))).mean(),
        "all infections, from unmatched draws": held(
            xr.DataArray(apart, dims=["chain", "draw"]), country.infections.sum()
        ),
        "common effect": lower <= country.effect <= upper,
        "width of its log": upper - lower,
        "regions' Rt": held(regions.rt(), country.rt.T).mean(),
    }
    return pd.DataFrame([row]).astype(float)


def countries(options: argparse.Namespace) -> None:
    numbers = range(options.first, options.first + options.countries)
    table = run_all(
        {f"country-{n}": functools.partial(_one_country, n) for n in numbers}, options.folder / "countries"
    )
    print(f"The share that 90% intervals hold, over {len(table)} countries.", table.mean().round(3), sep="\n")


def _one_effect(number: int, *, seed: int) -> pd.DataFrame:
    country, random, linear = simulate_country(number, DATA), np.random.default_rng(seed), {}
    cases, people, measures = _tables(country)
    for name, measure in measures.groupby("region"):
        epidemic, observed = _model(country, people.sel(region=name, drop=True))._prepare(
            cases.sel(region=name, drop=True), interventions=measure.drop(columns="region")
        )
        linear[name] = linear_model(epidemic, observed)
    common = pooling.others(linear, ps.Priors())[name]
    logs, row = random.normal(common.common_mean, common.common_covariance[0] ** 0.5, (4000, 1)), {}
    # The simulator's periods vary half as much as the preset's, which a user would not know.
    for prior, spread in {"the preset's periods": 1, "half their sd": 0.5}.items():
        disease = {}
        for name, variable in epidemic.uncertain_variables.items():
            scores = random.standard_normal((1, 4000)) * (spread if name.endswith("_days") else 1)
            disease[variable] = labelled(
                epidemic.model.uncertain[name].distribution.quantile(special.ndtr(scores))
            )
        lower, upper = np.quantile(logs * generation_ratio(epidemic, xr.Dataset(disease)), [0.05, 0.95])
        row |= {
            f"held, with {prior}": lower <= country.effect <= upper,
            f"width, with {prior}": upper - lower,
        }
    return pd.DataFrame([row]).astype(float)


def effect(options: argparse.Namespace) -> None:
    """The common effect needs no sampling, so five times as many countries can be tried."""
    numbers = range(options.first, options.first + 5 * options.countries)
    table = run_all(
        {f"country-{n}": functools.partial(_one_effect, n) for n in numbers}, options.folder / "effect"
    )
    print(f"The share that 90% intervals hold, over {len(table)} countries.", table.mean().round(3), sep="\n")


def _pystrat(*arguments: Any, output: Path, watch: Any = None) -> tuple[float, float]:
    """Run a command. Return its seconds, and the peak memory of its main process in MB."""
    start, peak = time.perf_counter(), 0
    with psutil.Popen(
        [sys.executable, "-m", "pystrat", *map(str, arguments), "-o", str(output)],
        stdout=subprocess.DEVNULL,
        stderr=(output.parent / f"{output.name}.log").open("w"),
    ) as process:
        if watch:
            threading.Thread(target=watch, daemon=True).start()
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.2)
    if process.returncode:
        raise SystemExit(f"pystrat failed; see {output}.log")
    return time.perf_counter() - start, peak / 1e6


def flaxman(options: argparse.Namespace) -> None:
    files, output = DATA / "interventions", options.folder / "flaxman"
    given = f"""fit --by Country --pool --model covid19 --set generation_time=6.5,0.1 --from 2020-W09 --seed 1
        --deaths {files}/flaxman_deaths.csv --interventions {files}/flaxman_interventions.csv
        --population {files}/flaxman_population_ifr.csv --read population.count=popt"""
    seconds, regions = _pystrat(*given.split(), output=output)[0], ps.load(output)
    common = regions.total().effects()
    print(
        f"{seconds:.0f} s. Failed checks:", regions.check().query("not passed")[["region", "check"]], sep="\n"
    )
    print(
        "Reduction:",
        ps.summarise(1 - common).round(2),
        "All together:",
        ps.summarise(1 - common.prod("effect")).round(2),
        sep="\n",
    )
    rt = regions.total().rt()
    print(
        "Rt of all:",
        ps.summarise(rt).round(2),
        "Its fall from W10 to W15:",
        ps.summarise(1 - rt.sel(week="2020-W15", drop=True) / rt.sel(week="2020-W10", drop=True)).round(2),
        sep="\n",
    )


def cost(options: argparse.Namespace) -> None:
    """The German command by state, from 2020-W36."""
    given, seconds = [*german_fit(), "--from", PERIOD["start"], "--by", "state", "--seed", 1], {}
    for name, flags in {"apart": [], "pooled": ["--pool"]}.items():
        shutil.rmtree(output := options.folder / f"states-{name}", ignore_errors=True)
        seconds[name] = _pystrat(*given, *flags, output=output)[0]
        passed = ps.load(output).check().groupby("region")["passed"].all()
        print(f"{name}: {seconds[name]:.0f} s; {passed.sum()} of {len(passed)} passed all checks", flush=True)
    print(f"Ratio: {seconds['pooled'] / seconds['apart']:.2f}")


def districts(options: argparse.Namespace) -> None:
    """Pool simulated districts on a Dask cluster of two processes. In the larger run, one of those is killed."""
    from distributed import LocalCluster

    cases, people, _ = _tables(simulate_country(1, DATA, regions=400, weeks=12, bounds=[0]))
    seconds = {}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, dashboard_address=None, host="127.0.0.1", silence_logs=50
    ) as cluster:
        for count in (40, 400):
            shutil.rmtree(output := options.folder / f"districts-{count}", ignore_errors=True)
            for name, table in {"cases": cases, "population": people}.items():
                table[:count].to_dataframe(name).to_csv(options.folder / f"{name}.csv")
            given = ["fit", options.folder / "cases.csv", "--population", options.folder / "population.csv"]
            given += [
                "--by",
                "region",
                "--pool",
                "--ascertainment",
                3,
                "--chains",
                2,
                "--draws",
                300,
                "--seed",
                1,
            ]
            given += ["--scheduler", cluster.scheduler_address]

            def kill(output: Path = output) -> None:
                while len(list(output.glob("*.nc"))) < 100:
                    time.sleep(1)
                psutil.Process(next(iter(cluster.workers.values())).pid).kill()

            seconds[count], memory = _pystrat(*given, output=output, watch=kill if count == 400 else None)
            statuses = pd.read_csv(output / "diagnostics.csv")["status"].value_counts().to_dict()
            size = (output / "report.html").stat().st_size / 1e6
            print(
                f"{count}: {seconds[count]:.0f} s, {memory:.0f} MB, report {size:.1f} MB, {statuses}",
                flush=True,
            )
        print(f"Ratio: {seconds[400] / seconds[40]:.1f}")
        next(output.glob("*.nc")).unlink()
        _pystrat(*given, "--no-report", output=output)
        print(
            "Run again with one fit lost:",
            pd.read_csv(output / "diagnostics.csv")["status"].value_counts().to_dict(),
        )


def main() -> None:
    parts = {part.__name__: part for part in (thinned, countries, effect, flaxman, cost, districts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--first", type=int, default=1001)
    parser.add_argument("--countries", type=int, default=40)
    options = parser.parse_intermixed_args()
    options.folder.mkdir(parents=True, exist_ok=True)
    warnings.simplefilter("ignore")
    for name in options.parts:
        parts[name](options)


if __name__ == "__main__":
    main()
