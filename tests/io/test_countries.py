import functools
import threading
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pystrat as ps
from pystrat import InputError, datasets
from pystrat.io import countries
from pystrat.io.contacts.matrices import contact_matrix, setting_shares
from pystrat.io.downloads import registry

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")
AGES = [0, 5, 18, 60]


def test_codes_and_names():
    for code, names in {
        "KE": ["ke", "KEN", "Kenya"],
        "CI": ["Cote d'Ivoire", "Ivory Coast"],
        "NA": ["NA"],
    }.items():
        assert {countries.code(name) for name in names} == {code}


def test_existing_codes_keep_their_meaning_offline(monkeypatch, tmp_path):
    monkeypatch.setenv("PYSTRAT_DATA", str(tmp_path))
    people = ps.read_population("Germany", ages=AGES)
    assert people.sum() == 83_155_031
    for name in ("UK", "GBR", "United Kingdom"):
        assert contact_matrix(name, people).attrs["source"].startswith("POLYMOD survey of United Kingdom")
    doubled = ps.contacts("DE").copy(data=2 * ps.contacts("DE").values)
    assert contact_matrix(doubled, people).attrs["source"].endswith("changed by the user")
    with pytest.raises(InputError, match=r"Save https.*wpp2019|wpp2019.* is missing"):
        ps.read_population("KE")


def test_a_file_wins_over_a_new_name(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "kenya").write_text("age,population\n0-59,900\n60+,100\n")
    assert ps.read_population("kenya").sum() == 1000


def test_all_177_countries_have_the_published_matrices_and_a_population(real_data):
    published = pd.read_csv(real_data / "contacts_world/prem2021.csv.gz").groupby("iso3")
    names = (
        pd.read_csv(real_data / "contacts_world/population_age1.csv.gz").groupby("iso3")["location"].first()
    )
    assert len(published) == 177
    for code, rows in published:
        matrix = datasets.synthetic_contacts(names[code])
        np.testing.assert_allclose(
            matrix.values.reshape(4, -1).T, rows[["home", "school", "work", "others"]], atol=1e-4
        )
        assert (ps.read_population(code, ages=AGES) > 0).all()


def test_single_years_keep_the_published_bands(real_data):
    assert datasets.world_population("DE").sum() == 83_783_945
    table = pd.read_csv(real_data / "contacts_world/wpp2019_popF.txt", sep="\t").query("name == 'Kenya'")
    women = ps.read_population("KE", by="sex", date=2015).sel(sex="female")
    assert women.min() >= 0
    np.testing.assert_allclose(ps.read_population(women, ages=range(0, 105, 5)), 1000 * table["2015"])


def test_a_synthetic_matrix_is_balanced_named_and_split_by_setting(real_data):
    people = ps.read_population("Kenya", ages=AGES)
    matrix = contact_matrix("KE", people)
    totals = people.values[:, None] * matrix.values
    np.testing.assert_allclose(totals, totals.T)
    fine = ps.contacts("KE") * ps.read_population("KE", ages=range(0, 80, 5))
    assert totals[-1, -1] == pytest.approx(fine[-4:, -4:].sum())
    assert "Synthetic matrix for Kenya (Prem et al. 2021)" in matrix.attrs["source"]
    assert "GPL-3.0" in matrix.attrs["credit"]
    xr.testing.assert_identical(contact_matrix(ps.contacts("KEN"), people), matrix)
    shares = setting_shares(matrix, people)["setting_share"]
    np.testing.assert_allclose(
        shares.sel(setting="school") * matrix, ps.contacts("KE", setting="school", population=people)
    )
    assert not setting_shares(matrix / 2, people)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ps.contacts("JP"), "neither a survey nor a synthetic matrix for Japan"),
        (lambda: ps.contacts("KE", by_sex=True), "has no sexes"),
        (lambda: ps.read_population("Monaco"), "no ages for Monaco"),
        (lambda: ps.read_population("KE", date=2018), "unknown year"),
        (lambda: ps.read_population("Kenia"), "Did you mean 'Kenya'"),
    ],
)
def test_refusals(real_data, call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_the_files_are_downloaded_with_credit(real_data, tmp_path, monkeypatch, capsys):
    server = HTTPServer(("127.0.0.1", 0), functools.partial(SimpleHTTPRequestHandler, directory=real_data))
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    try:
        table = datasets.files()
        table.assign(url=f"http://127.0.0.1:{server.server_port}/" + table.index).to_csv(
            tmp_path / "registry"
        )
        monkeypatch.setattr(registry, "REGISTRY", tmp_path / "registry")
        monkeypatch.setattr(registry, "cache", lambda: tmp_path / "cache")
        monkeypatch.delenv("PYSTRAT_DATA")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        matrix = contact_matrix("KE", ps.read_population("KE", ages=AGES))
    finally:
        server.shutdown()
        server.server_close()
    assert matrix.shape == (4, 4)
    assert len(list((tmp_path / "cache/contacts_world").iterdir())) == 6
    said = capsys.readouterr().err
    assert "Prem et al. 2021" in said
    assert "CC BY 3.0 IGO" in said


def test_a_fit_from_a_cases_file_and_two_codes(real_data, cli, tmp_path):
    rows = [
        f"2021-W{10 + w},{round(300 * 1.2**w)},{round(900 * 1.2**w)},{round(80 * 1.2**w)}" for w in range(6)
    ]
    (tmp_path / "simulated.csv").write_text("\n".join(["week,0-17,18-59,60+", *rows]))
    arguments = ["--population", "KE", "--contacts", "Kenya", "--method", "least-squares", "--no-report"]
    status, _, err = cli("fit", tmp_path / "simulated.csv", *arguments, "--seed", 1, "-o", tmp_path)
    assert status == 0, err
    fit = ps.load(tmp_path / "fit.nc")
    assert fit.groups["constant_data"]["population"].sum() == 53_771_300
    assert 1 < fit.posterior["rt"].median() < 1.6
