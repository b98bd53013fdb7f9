import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from pystrat import DataWarning, InputError, contacts
from pystrat.core.ages import labels
from pystrat.io.contacts.bands import balance
from pystrat.io.contacts.matrices import contact_matrix
from pystrat.io.contacts.survey import COUNTRIES, SETTINGS

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")


def people(bounds):
    return xr.DataArray(np.linspace(5e6, 1e6, len(bounds)), coords={"age": labels(bounds)})


def assert_reciprocal(matrix, population):
    totals = population.values.reshape(-1, 1) * matrix.values.reshape(population.size, -1)
    np.testing.assert_allclose(totals, totals.T)


@pytest.mark.slow
@settings(max_examples=12)
@given(st.sampled_from(list(COUNTRIES)), st.sets(st.integers(1, 100), max_size=8))
def test_any_bands_give_a_reciprocal_matrix_without_empty_rows(country, cuts):
    bounds = [0, *sorted(cuts)]
    matrix = contact_matrix(country, people(bounds))
    assert matrix.dims == ("age", "contact_age")
    assert (matrix.sum("contact_age", skipna=False) > 1).all()
    assert_reciprocal(matrix, people(bounds))
    xr.testing.assert_allclose(contact_matrix(contacts(country, ages=bounds), people(bounds)), matrix)
    xr.testing.assert_allclose(contact_matrix(matrix, people(bounds)), matrix)


def test_settings_add_up():
    population = people(list(range(0, 95, 5)))
    parts = [contact_matrix(contacts("DE", setting=setting), population) for setting in SETTINGS]
    xr.testing.assert_allclose(sum(parts), contact_matrix("DE", population))
    outside = contacts("DE", setting=["home", "work", "other"], population=population)
    xr.testing.assert_allclose(outside + parts[1], contact_matrix("DE", population))


def test_sparse_rows_borrow_from_the_nearest_ages_with_one_notice():
    bounds = [0, 60, 80, 95]
    with pytest.warns(DataWarning, match=r"80-94 \(1\d\), 95\+ \(0\)") as caught:
        matrix = contact_matrix("DE", people(bounds))
    assert len(caught) == 1
    assert matrix.attrs["sparse_rows"].endswith("95+ (0)")
    assert "80+ with 80+" in contacts("DE", setting="school", population=people([0, 80])).attrs["empty_cells"]
    raw = contacts("DE", ages=bounds)
    own = raw["participants"].values[2]
    assert matrix.values[2, 2] == pytest.approx((own * raw.values[2, 2] + (20 - own) * raw.values[1, 2]) / 20)


def test_by_sex_follows_the_populations_labels():
    population = people([0, 20, 60]) * xr.DataArray([0.48, 0.52], coords={"sex": ["male", "female"]})
    matrix = contact_matrix("DE", population)
    assert matrix.dims == ("age", "sex", "contact_age", "contact_sex")
    assert_reciprocal(matrix, population)
    flipped = contact_matrix("DE", population.isel(sex=[1, 0]).T)
    xr.testing.assert_allclose(flipped.reindex_like(matrix), matrix)


def test_a_users_matrix_is_aligned_by_label():
    population = people([0, 20, 60])
    table = contacts("DE", ages=[0, 20, 60]).to_pandas().iloc[::-1, [1, 0, 2]]
    np.testing.assert_allclose(contact_matrix(table, population), contact_matrix("DE", population))


def test_a_coarse_matrix_is_split_by_population():
    coarse = xr.DataArray([[6.0]], coords={"age": ["0+"], "contact_age": ["0+"]})
    with pytest.warns(DataWarning, match="carried over"):
        np.testing.assert_allclose(balance(coarse, people([0, 50]), "mine"), [[5, 1], [5, 1]])
    with pytest.raises(InputError, match=r"do not cover 50\+"):
        balance(coarse.assign_coords(age=["0-69"], contact_age=["0-69"]), people([0, 50]), "mine")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: contacts("Kenia"), "Did you mean 'Kenya'"),
        (lambda: contacts("DE", setting="schol"), "Did you mean 'school'"),
        (lambda: contact_matrix("XX", people([0])), "neither a file nor"),
        (lambda: contact_matrix("DE", people([0, 5]) * 0), "positive number"),
        (lambda: contact_matrix(-contacts("DE"), people([0, 5])), "negative"),
        (lambda: contact_matrix(contacts("DE", ages=[0, 10]), people([0, 5])), "straddles"),
        (lambda: contact_matrix(contacts("DE", by_sex=True), people([0])), "same axes"),
    ],
)
def test_bad_requests_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
