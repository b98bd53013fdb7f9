import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr

from pystrat import InputError, datasets
from pystrat.io.datasets import surveillance
from pystrat.io.downloads import registry

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")


class Unsteady(SimpleHTTPRequestHandler):
    """Fails in each of the ways that the file ``faults`` lists, and then serves its folder."""

    def do_GET(self):
        plan = Path(self.directory) / "faults"
        fault, *rest = (plan.read_text().split() if plan.exists() else []) or [None]
        plan.write_text(" ".join(rest))
        if fault is None:
            super().do_GET()
        elif fault == "cut":
            self.send_response(200)
            self.send_header("Content-Length", "100")
            self.end_headers()
        elif fault != "silence":
            self.send_error(int(fault))


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A registry of one file, on a server of our own."""
    server = HTTPServer(("127.0.0.1", 0), partial(Unsteady, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.01,)).start()
    row = f"a/b.csv,toy,Agency,CC0,http://127.0.0.1:{server.server_port}/b,{hashlib.sha256(b'x').hexdigest()}"
    (tmp_path / "registry").write_text(f"file,dataset,publisher,licence,url,sha256\n{row}\n")
    monkeypatch.setattr(registry, "REGISTRY", tmp_path / "registry")
    monkeypatch.setattr(registry, "_PAUSES", (0, 0, 0))
    monkeypatch.setenv("PYSTRAT_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("PYSTRAT_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield tmp_path / "b"
    server.shutdown()
    server.server_close()


def test_a_download_is_credited_and_kept(served, capsys):
    served.write_text("x")
    file = datasets.path("a/b.csv")
    assert file == served.parent / "cache/data/a/b.csv"
    served.unlink()
    assert datasets.path("a/b.csv").read_text() == file.read_text() == "x"
    assert "Source: Agency. Terms: CC0." in capsys.readouterr().err


def test_a_download_is_tried_again_unless_it_is_refused(served):
    served.write_text("x")
    (served.parent / "faults").write_text("403 503 cut silence")
    with pytest.raises(InputError, match="HTTP status 403"):
        datasets.path("a/b.csv")
    assert datasets.path("a/b.csv").read_text() == "x"
    assert not (served.parent / "faults").read_text()


@pytest.mark.parametrize("content", [None, "changed"])
def test_a_failed_download_says_where_to_put_the_file(served, content):
    if content:
        served.write_text(content)
    with pytest.raises(InputError, match=r"Save http.* as .*b\.csv, or set PYSTRAT_DATA"):
        datasets.path("a/b.csv")
    assert not list(served.parent.glob("cache/data/a/*"))


def test_loaders_give_the_published_figures(real_data):
    assert datasets.cases(by="state").sel(week=slice("2020-W10", "2021-W20")).sum() == 3_645_478
    assert datasets.population().sum() == 83_155_031
    assert [len(table) for table in datasets.polymod()] == [7290, 97904]
    assert datasets.admissions().sel(week="2020-W10").values.tolist() == [2, 3, 23, 84, 37, 11]
    assert datasets.deaths(by="sex").sel(week="2020-W10", age="40-59", sex="male").upper == 3
    assert datasets.variants()["share"].sel(variant="omicron").to_series().gt(0.5).idxmax() == "2021-W52"
    assert datasets.schools().sel(week="2021-W08", state="DE-BW").values.tolist() == [95, 21]
    assert datasets.berlin(ages=[0, 90], cumulative=True)[-1, -1] == 10_693
    assert datasets.berlin().min() == 0
    assert (
        datasets.serosurveys()
        .query("region == 'North Rhine-Westphalia' and prevalence == 0.141")
        .adjusted.item()
    )


def test_doses_from_the_rds_match_the_summed_file(real_data, tmp_path, monkeypatch):
    expected = datasets.doses(by="state", daily=True)
    monkeypatch.setattr(surveillance, "supplied", lambda name: None)
    monkeypatch.setattr(surveillance, "cache", lambda: tmp_path)
    xr.testing.assert_equal(datasets.doses(by="state", daily=True), expected)
    assert pd.read_csv(next(tmp_path.rglob("*.gz")))["count"].sum() == 171_731_424
