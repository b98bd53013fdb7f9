"""Today's German command and demo beside those of a release, in one run. It needs the git history and the real data.

    python benchmarks/release.py [--commit C] [--turns N] [--no-demo]

Each version has its own defaults. For the German command both are compiled beforehand and take turns, with a new seed
each turn. The demo starts from an empty cache.
"""

import argparse
import io
import subprocess
import tarfile
import tempfile
from pathlib import Path

import pandas as pd
from commands import ROOT, german_fit, measured

import pystrat as ps


def checks(output: Path) -> dict[str, float]:
    fit = ps.load(output / "fit.nc")
    table, stats = fit.diagnostics().table, fit.groups["sample_stats"].attrs
    return {
        "seconds of sampling": stats["seconds"],
        "gradients": stats["leapfrogs"],
        "divergences": fit.diagnostics().divergences,
        "worst R-hat": table["rhat"].max(),
        "least bulk ESS": table["ess_bulk"].min(),
        "least tail ESS": table["ess_tail"].min(),
    }


def show(title: str, runs: dict[str, list[dict[str, float]]]) -> None:
    then, today = (pd.DataFrame(found) for found in runs.values())
    table = pd.concat({"release": then.T, "today": today.T}, axis=1)
    table["ratio", ""] = today.median() / then.median()
    print(f"\n{title}\n{table.to_string(float_format='%.5g')}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="c9b45cc")
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument("--no-demo", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder, out = Path(name), Path(name) / "out"
        archive = subprocess.run(
            ["git", "archive", options.commit], cwd=ROOT, capture_output=True, check=True
        ).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder / "then", filter="data")
        versions = {"release": folder / "then", "today": ROOT}
        for source in versions.values():
            measured(
                [*german_fit(), "--chains", "1", "--warmup", "1", "--draws", "4", "--no-report"], source, out
            )
        runs: dict[str, list[dict[str, float]]] = {version: [] for version in versions}
        for seed in range(1, options.turns + 1):
            for version, source in versions.items():
                output = folder / f"{version}{seed}"
                runs[version].append(
                    measured([*german_fit(), "--seed", str(seed)], source, output) | checks(output)
                )
        show("The German command", runs)
        if not options.no_demo:
            for version, source in versions.items():
                cache, output = str(folder / f"cache of {version}"), folder / f"demo of {version}"
                runs[version] = [measured(["demo"], source, output, PYSTRAT_CACHE=cache) | checks(output)]
            show("The demo, with an empty cache", runs)


if __name__ == "__main__":
    main()
