"""The ASILV model: its settings, its curves, and its fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pystrat.core import ages as age_bands
from pystrat.core import resources, weeks
from pystrat.core.errors import InputError, notice
from pystrat.core.showing import brief
from pystrat.engine import Sampler, choose_seed
from pystrat.io import tables
from pystrat.io.evidence.rows import Rows
from pystrat.io.population import read_population
from pystrat.io.source import Source
from pystrat.models.asilv import curves
from pystrat.models.asilv import fit as fitting
from pystrat.models.data import series

When = weeks.WeekLike | int


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ASILV:
    """Closed-form epidemic waves under lockdown and vaccination (Mairanowski and Below 2021).

    Times are dates, weeks, or whole days since ``start``.

    Parameters
    ----------
    population
        The town's people by age (a file, table, DataArray or a code such as ``DE-BE``), or just their number.
    start
        Day 0, on which the wave begins with one infection.
    ages
        Lower bounds of the age groups. By default those of the cases in a fit, else of the population.
    transmissibility
        Of the first strain, relative to the original virus (gamma).
    strains
        When each later strain begins, and its transmissibility: ``{"2021-01-22": 1.6}``.
    lockdowns
        When the lockdown changes. Each change begins a phase with its own lambda.
    vaccination
        A file or table with ``start,first_dose,second_dose`` and optionally ``age``: the shares of a group
        that get each dose per day (v1, v2), from ``start`` until that group's next row.
    effectiveness
        Of the first and the second dose (alpha1, alpha2).
    immune_share
        The share protected before day 0, which scales the curves down.
    temperature, uv_index
        Mean air temperature in Celsius, and UV index. The defaults need no correction.
    growth
        k per day for the original virus. By default Eq. 2 gives it from the population.
    fatality
        Deaths per case by age band. By default the paper's, for Berlin.
    """

    population: Any
    start: weeks.WeekLike
    ages: Sequence[int] | None = None
    transmissibility: float = 1.0
    strains: Mapping[When, float] = field(default_factory=dict)
    lockdowns: Sequence[When] = ()
    vaccination: Any = None
    effectiveness: tuple[float, float] = (0.7, 0.92)
    immune_share: float = 0.0
    temperature: float = 6.0
    uv_index: float = 3.0
    growth: float | None = None
    fatality: Mapping[str, float] | None = None

    def __repr__(self) -> str:
        return brief(self)

    def __post_init__(self) -> None:
        weeks.first_day(self.start)
        for gamma in (self.transmissibility, *self.strains.values()):
            if not 0 < gamma < np.inf:
                raise InputError(f"transmissibility is {gamma}. Give a factor above 0, such as 1.6.")
        if np.shape(self.effectiveness) != (2,) or not all(0 <= share <= 1 for share in self.effectiveness):
            raise InputError(f"effectiveness is {self.effectiveness}. Give two shares, such as (0.7, 0.92).")
        if not 0 <= self.immune_share < 1:
            raise InputError(f"immune_share is {self.immune_share}. Give a share of at least 0 and below 1.")
        if not (-90 < self.temperature < 60 and 0 <= self.uv_index < 19):
            raise InputError(
                "Eq. 4 needs a temperature in Celsius and a UV index from 0 to below 19. Check both."
            )
        if self.growth is not None and not 0 < self.growth < np.inf:
            raise InputError(f"growth is {self.growth}. Give a rate per day above 0, such as 0.4.")

    @cached_property
    def _people(self) -> xr.DataArray:
        is_number = isinstance(self.population, int | float | np.number)
        people = (
            xr.DataArray([float(self.population)], {"age": ["0+"]})
            if is_number
            else read_population(self.population)
        )
        if not 100 <= float(people.sum(skipna=False)) < np.inf:
            raise InputError(
                "population: Eq. 2 needs a town of at least 100 people. Give people, not thousands."
            )
        return people.reset_coords(drop=True).drop_attrs()

    @property
    def _growth(self) -> float:
        return self.growth or float(0.355 - 0.035 * np.log(1e6 / self._people.sum()))

    def lockdown_effect(self, decay: Any) -> Any:
        """Turn lambda into L: a wave's final size, relative to one without a lockdown (Fig. 1)."""
        _check_decay(decay)
        return curves.lockdown_effect(self._growth, np.array(decay) if isinstance(decay, Sequence) else decay)

    def decay_for(self, lockdown_effect: float) -> float:
        """Turn L into lambda: the inverse of :meth:`lockdown_effect`."""
        if not np.exp(-self._growth / curves.NO_LOCKDOWN) < lockdown_effect < np.inf:
            raise InputError(
                f"lockdown_effect is {lockdown_effect}. Give the share that remains, such as 0.2."
            )
        return float(1 / (1 / curves.NO_LOCKDOWN + np.log(lockdown_effect) / self._growth))

    def curve(self, decay: Any, *, days: int = 300) -> xr.Dataset:
        """Evaluate the closed forms.

        Parameters
        ----------
        decay
            Lambda per day: a number, one per phase, a mapping from age band to either, or a DataArray with
            any of the axes ``phase`` and ``age``. Its other axes, such as a fit's draws, are kept.

        Returns
        -------
        xarray.Dataset
            By ``date`` and ``age``: the share ``infected`` so far, the seven-day ``incidence`` per 100,000,
            and ``deaths`` so far (missing where ``fatality`` does not cover an age).
        """
        if isinstance(decay, Mapping):
            rows = np.broadcast_arrays(*(np.atleast_1d(np.asarray(row, float)) for row in decay.values()))
            decay = xr.DataArray(np.array(rows), {"age": list(decay)}, ["age", "phase"])
        elif not isinstance(decay, xr.DataArray):
            decay = xr.DataArray(np.ravel(decay).astype(float), dims="phase")
        _check_decay(decay)
        bands = sorted(decay["age"].values.tolist(), key=age_bands.limits) if "age" in decay.indexes else None
        constant = self._constant(bands)
        for dim in ("phase", "age"):
            wanted = constant[dim].values.tolist()
            if dim not in decay.indexes and decay.sizes.get(dim, 1) in (1, len(wanted)):
                decay = decay if dim in decay.dims else decay.expand_dims(dim)
                decay = decay.isel({dim: np.arange(len(wanted)) % decay.sizes[dim]}).assign_coords(
                    {dim: wanted}
                )
            if dim not in decay.indexes or not set(wanted) <= set(decay.indexes[dim]):
                raise InputError(
                    f"decay: give one value for each {dim} ({', '.join(wanted)}), or one for all."
                )
            decay = decay.sel({dim: wanted})
        result = curves.daily(constant, decay, days)
        if not (result["infected"] <= 1).all():
            notice(
                "the curve infects more than everyone: the model has no herd immunity. Use a larger lambda."
            )
        return result

    def fit(
        self,
        cases: Any,
        *,
        end: weeks.WeekLike | None = None,
        cumulative: bool = False,
        decay_prior: tuple[float, float] = (0.034, 0.3),
        seed: int | None = None,
        sampler: Sampler | None = None,
        chains: int | None = None,
        warmup: int | None = None,
        draws: int | None = None,
        engine: str | None = None,
    ) -> fitting.ASILVFit:
        """Fit lambda for each age group and phase to the cumulative cases since ``start``.

        Parameters
        ----------
        cases
            Cases by ``date`` or ``week`` and ``age``: a file, table or DataArray.
        end
            The last day or week to use.
        cumulative
            Whether ``cases`` holds running totals.
        decay_prior
            The median of lambda's log-normal prior, and the sd of its log.
        """
        _check_decay(decay_prior[0])
        if not decay_prior[1] > 0:
            raise InputError(f"decay_prior is {decay_prior}. Give a median and an sd of the log above 0.")
        # Running totals are kept as they are: differences would lose the cases of a day with no report.
        if cumulative:
            files = cases if isinstance(cases, list | tuple) else [cases]
            counts = series.read([Source(file, cumulative=False) for file in files], absent="missing")
        else:
            counts = series.read(cases)
        constant = self._constant(counts["age"].values.tolist())
        counts = age_bands.regroup(counts, constant["age"].values.tolist(), "cases")
        last = None if end is None else np.datetime64(weeks.last_day(end))
        observed = fitting.observations(counts, constant, last, cumulative, "cases")
        sampler = sampler or Sampler(warmup=500, draws=500, target_accept=0.9)
        sampler = sampler.changed(chains=chains, warmup=warmup, draws=draws)
        fit = fitting.run(constant, observed, decay_prior, sampler, choose_seed(seed), engine)
        fit._check()
        return fit

    def _day(self, when: When) -> int:
        if isinstance(when, int | float | np.number) or str(when).isdigit():
            return round(float(when))  # type: ignore[arg-type]
        return (weeks.first_day(when) - weeks.first_day(self.start)).days

    def _constant(self, bands: list[str] | None) -> xr.Dataset:
        """Describe the model as labelled arrays, on ``ages`` or else these bands."""
        bands = (
            age_bands.labels(self.ages)
            if self.ages is not None
            else bands or self._people["age"].values.tolist()
        )
        strains = sorted((self._day(when), float(gamma)) for when, gamma in self.strains.items())
        changes = [self.lockdowns] if isinstance(self.lockdowns, When) else self.lockdowns
        phases = sorted(self._day(when) for when in changes)
        if min([1, *phases, *(day for day, _ in strains)]) < 1 or len(set(phases)) < len(phases):
            raise InputError(
                f"strains and lockdowns must begin after the start, {self.start}, each lockdown once."
            )
        start = np.datetime64(weeks.first_day(self.start))
        campaign_days, rates = self._vaccination(bands)
        people = age_bands.regroup(self._people, bands, "population")
        if not (people > 0).all():
            raise InputError("population: an age group is empty. Choose wider ages.")
        return xr.Dataset(
            {
                "population": people,
                "per_infection": (1 - self.immune_share) / float(self._people.sum()),
                "growth": self._growth,
                "climate": (1 - 0.01 * (self.temperature - 6)) * (1 - 0.06 * (self.uv_index - 3)),
                "phase_day": ("phase", [0, *phases]),
                "strain_day": ("strain", [0, *(day for day, _ in strains)]),
                "transmissibility": (
                    "strain",
                    [float(self.transmissibility), *(gamma for _, gamma in strains)],
                ),
                "campaign_day": ("campaign", campaign_days),
                "vaccination": (("campaign", "age"), rates),
                "fatality": ("age", self._fatality(bands)),
            },
            {"phase": [str(start + np.timedelta64(day, "D")) for day in (0, *phases)]},
            {"start": str(start)},
        )

    def _vaccination(self, bands: list[str]) -> tuple[np.ndarray, np.ndarray]:
        """Return the days on which the effective rate of vaccination (Eq. 8) changes, and its values by age."""
        if self.vaccination is None:
            return np.zeros(1, int), np.zeros((1, len(bands)))
        rows = Rows(self.vaccination, "vaccination")
        rows.require("start", "first_dose", "second_dose")
        doses = np.array([rows.numbers("first_dose"), rows.numbers("second_dose")])
        rows.refuse(
            ~((doses >= 0) & (doses <= 0.1)).all(axis=0),
            "a rate is missing, negative or above 0.1. Give the share of the group vaccinated per day, like 0.005.",
        )
        table = pd.DataFrame({"rate": np.array(self.effectiveness) @ doses})
        starts = rows.text("start")
        counted = starts.str.fullmatch(r"\d{1,4}").to_numpy()  # Days since the start of the wave.
        dates = iter(tables.periods(rows.table[~counted], ["start"], rows.options)[0])
        rows.refuse(starts == "", "start is empty. Fill it in.")
        table["day"] = [
            self._day(cell if number else (next(dates) or [cell])[0])
            for cell, number in zip(starts, counted, strict=True)
        ]
        table["age"] = rows.ages(empty="0+")
        rows.refuse(table.duplicated(["day", "age"]), "this age and start overlap an earlier row. Keep one.")
        groups = sorted(set(table["age"]))
        covered = age_bands.overlap(groups, groups)
        if (covered - np.eye(len(groups)) > 1e-9).any():
            raise InputError(
                f"{rows.name}: the ages {', '.join(groups)} overlap. Put each age in one band only."
            )
        days = np.unique([0, *table["day"]])
        by_day = table.pivot(index="day", columns="age", values="rate").reindex(index=days, columns=groups)
        return days, by_day.ffill().fillna(0).to_numpy() @ age_bands.overlap(groups, bands, self._people)

    def _fatality(self, bands: list[str]) -> np.ndarray:
        if self.fatality is None:
            given = pd.read_csv(resources.DATA / "asilv_fatality.csv", comment="#", index_col="age")[
                "fatality"
            ].dropna()
        else:
            given = pd.Series(dict(self.fatality), dtype=float)
            if given.empty or not given.between(0, 1).all():
                raise InputError(
                    "fatality: give deaths per case from 0 to 1 for each band, like {'80+': 0.18}."
                )
        shares = age_bands.overlap(list(given.index), bands, self._people)
        return np.where(np.isclose(shares.sum(axis=0), 1), given.to_numpy() @ shares, np.nan)


def _check_decay(decay: Any) -> None:
    values = np.asarray(decay, dtype=float)
    if not values.size or not ((values >= 0.001) & (values <= 1)).all():
        raise InputError(
            "decay (lambda) must lie from 0.001 to 1 per day. The paper's values are 0.031 to 0.042."
        )
