"""One known table in many layouts: each reads back exactly or is refused, and every count is accounted for."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pystrat import InputError, read_counts
from pystrat.io import counts, tidy
from tests.support import layouts

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")
SEEDS = st.integers(0, 10**6)
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "tsv": lambda table, path: table.to_csv(path, index=False, sep="\t", encoding="utf-16"),
    "json": lambda table, path: table.to_json(path, orient="records"),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
}


@pytest.mark.slow
@pytest.mark.parametrize("nesting", layouts.NESTINGS)
@settings(max_examples=15)
@given(SEEDS, *map(st.sampled_from, (layouts.SHAPES, layouts.CALENDARS, list(WRITERS))))
def test_no_layout_is_misread(tmp_path_factory, nesting, seed, shape, calendar, form):
    layout, folder = layouts.write(seed, shape, calendar, nesting), tmp_path_factory.mktemp("layout")
    WRITERS[form](layout.table, folder / f"table.{form}")
    try:
        result, (notes,) = counts.with_notes(folder / f"table.{form}", {})
    except InputError as refusal:
        assert "--" in str(refusal)
        return
    assert layout.matches(result)
    assert notes.held == pytest.approx(result.sum() + sum(notes.left_out.values()))
    (folder / "printed.csv").write_text(tidy.text(result))
    assert layout.matches(read_counts(folder / "printed.csv"))


def test_every_shape_and_calendar_is_read():
    nestings = itertools.cycle(layouts.NESTINGS)
    for seed, (shape, calendar) in enumerate(itertools.product(layouts.SHAPES, layouts.CALENDARS)):
        layout = layouts.write(seed, shape, calendar, next(nestings))
        assert layout.matches(read_counts(layout.table)), (shape, calendar)


def by_region(values):
    weeks, ages = [f"2021-W{week:02d}" for week in range(1, values.shape[1] + 1)], ["0-59", "60+"]
    index = pd.MultiIndex.from_product([[f"r{at}x" for at in range(len(values))], weeks, ages])
    return pd.Series(values.ravel(), index).rename_axis(["region", "week", "age"]).reset_index(name="cases")


@settings(max_examples=60)
@given(SEEDS, st.integers(3, 30), st.integers(2, 12), st.sampled_from([0.5, 5, 100, 10_000]))
def test_unrelated_regions_are_never_taken_for_totals(seed, size, weeks, level):
    rng = np.random.default_rng(seed)
    values = rng.poisson(
        level * rng.lognormal(0, 0.8, (size, 1, 1)) * rng.lognormal(0, 0.3, (size, weeks, 2))
    )
    try:
        result = read_counts(by_region(values), cumulative=False)
    except InputError as refusal:
        assert "--total region=none" in str(refusal)
        result = read_counts(by_region(values), cumulative=False, totals={"region": []})
    np.testing.assert_array_equal(result, values.sum(axis=0))


@settings(max_examples=10)
@given(SEEDS)
def test_many_districts_under_unmarked_states(seed):
    rng = np.random.default_rng(seed)
    districts = rng.poisson(30 * rng.lognormal(0, 0.7, (60, 1, 1)) * rng.lognormal(0, 0.3, (60, 50, 2)))
    states = districts.reshape(6, 10, 50, 2).sum(axis=1)
    table = by_region(rng.permutation(np.concatenate([districts, states, [districts.sum(axis=0)]])))
    np.testing.assert_array_equal(read_counts(table), districts.sum(axis=0))
    assert read_counts(table, by="region").sizes["region"] == 60


@pytest.mark.parametrize("weeks", [30, 50, 120])
def test_a_wide_table_whose_distinct_counts_outnumber_a_narrow_code(weeks):
    counts = np.random.default_rng(1).permutation(6 * weeks).reshape(weeks, 6)
    table = pd.DataFrame(counts, columns=["0-4", "5-14", "15-34", "35-59", "60-79", "80+"])
    table.insert(0, "date", pd.date_range("2021-01-04", periods=weeks, freq="7D"))
    np.testing.assert_array_equal(read_counts(table), counts)
