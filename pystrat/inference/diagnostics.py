"""Check a fit's draws, and say in plain words what is wrong."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core.errors import distrust
from pystrat.core.resources import cores
from pystrat.core.summaries import summarise
from pystrat.inference import chains

RHAT_LIMIT = 1.01
ESS_LIMIT = 400


@dataclass(frozen=True)
class Diagnostics:
    """How well the sampler did.

    Attributes
    ----------
    table
        Per quantity, the worst ``rhat``, ``ess_bulk`` and ``ess_tail`` over all its elements.
    divergences, depth_hits
        Draws that diverged, and draws that reached the largest tree depth.
    draws, leapfrogs
        The number of draws, and the mean number of leapfrog steps that one took.
    """

    table: pd.DataFrame
    divergences: int
    depth_hits: int
    draws: int
    leapfrogs: float

    @property
    def problems(self) -> list[str]:
        """What is wrong and what to try, a sentence or two each. Empty for a good fit."""
        found = []
        if self.divergences:
            found.append(
                f"{self.divergences} of {self.draws} draws diverged, so the intervals may be too narrow. "
                "Raise target_accept towards 1, and look for outliers in the data."
            )
        rhat, ess = self.table["rhat"], self.table["ess_bulk"]
        if rhat.isna().any():
            found.append("R-hat could not be computed. Run at least two chains, with more draws.")
        elif (rhat > RHAT_LIMIT).any():
            found.append(
                f"The chains disagree about {rhat.idxmax()} (R-hat {rhat.max():.3f}, above {RHAT_LIMIT}). "
                "Run more warm-up and more draws, or fit a shorter period or fewer groups."
            )
        if (ess < ESS_LIMIT).any():
            found.append(
                f"The draws of {ess.idxmin()} are worth only {ess.min():.0f} independent ones "
                f"({ESS_LIMIT} are needed). Run more draws."
            )
        elif ((tail := self.table["ess_tail"]) < ESS_LIMIT).any():
            found.append(
                f"The ends of the interval of {tail.idxmin()} rest on only {tail.min():.0f} independent draws "
                f"({ESS_LIMIT} are needed). Run more draws."
            )
        if self.depth_hits:
            found.append(
                f"{self.depth_hits} of {self.draws} draws reached the largest tree depth, which slows the "
                "exploration. Raise max_depth, or use fewer groups."
            )
        return found

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.problems

    def __str__(self) -> str:
        verdict = "All checks passed." if self.ok else " ".join(self.problems)
        return (
            f"{self.draws} draws, {self.divergences} divergent; R-hat at most {self.table['rhat'].max():.3f}, "
            f"bulk ESS at least {self.table['ess_bulk'].min():.0f}, "
            f"tail ESS at least {self.table['ess_tail'].min():.0f}. {verdict}"
        )

    def warn(self) -> None:
        """Raise a :class:`ConvergenceWarning` if a check failed."""
        if self.problems:
            distrust(" ".join(self.problems))


def convergence(posterior: xr.Dataset) -> xr.Dataset:
    """Return the worst R-hat and ESS of each quantity; elements that never vary are left out."""
    jobs = {}
    with ThreadPoolExecutor(cores()) as pool:
        for name, draws in posterior.items():
            values = draws.transpose(..., "chain", "draw").values
            values = values.reshape(-1, *values.shape[-2:])
            values = values[np.ptp(values, axis=(1, 2)) > 0]
            if len(values):
                blocks = np.array_split(
                    values, -(-len(values) // 32)
                )  # Small enough for the processor's cache.
                jobs[str(name)] = pool.map(chains.rhat_and_ess, blocks)
    rows = {}
    for name, parts in jobs.items():
        rhat, bulk, tail = np.concatenate(list(parts), axis=1)
        rows[name] = [rhat.max(), bulk.min(), np.fmin.reduce(tail)]
    columns = zip(("rhat", "ess_bulk", "ess_tail"), np.reshape(list(rows.values()), (-1, 3)).T, strict=True)
    return xr.Dataset({name: ("quantity", column) for name, column in columns}, {"quantity": list(rows)})


def overview(posterior: xr.Dataset, level: float, *, checked: bool) -> pd.DataFrame:
    """Give a row to each element of the quantities that have no axis of time, or of all if every one has."""
    kept = {name: draws for name, draws in posterior.items() if name != "contact_sample" and draws.size}
    timeless = {name: draws for name, draws in kept.items() if not {"week", "date"} & set(draws.dims)}
    parts = []
    for name, draws in (timeless or kept).items():
        table = summarise(draws, level)
        values = draws.transpose(..., "chain", "draw").values.reshape(len(table), *draws.shape[:2])
        labels = table.drop(columns=["median", "lower", "upper"]).astype(str).to_numpy()
        rows = {"parameter": [f"{name}[{', '.join(row)}]" if len(row) else name for row in labels]}
        rows |= {"mean": values.mean(axis=(1, 2)), "sd": values.std(axis=(1, 2)), **table.iloc[:, -3:]}
        if checked:
            found = np.where(np.ptp(values, axis=(1, 2)) > 0, chains.rhat_and_ess(values), np.nan)
            rows |= dict(zip(("rhat", "ess_bulk", "ess_tail"), found, strict=True))
        parts.append(pd.DataFrame(rows))
    return pd.concat(parts, ignore_index=True)


def collect(convergence: xr.Dataset, stats: xr.Dataset) -> Diagnostics:
    """Combine the table of :func:`convergence` with the sampler's own statistics."""
    return Diagnostics(
        table=convergence.to_dataframe(),
        divergences=int(stats["diverging"].sum()),
        depth_hits=int((stats["tree_depth"] >= stats.attrs["max_depth"]).sum()),
        draws=stats["diverging"].size,
        leapfrogs=float(stats["n_steps"].mean()),
    )
