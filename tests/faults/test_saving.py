"""What is left when a write fails, or a run meets the files of an earlier one."""

import contextlib
import re
import subprocess
import sys
from pathlib import Path

import h5netcdf
import pytest
import xarray as xr

import pystrat as ps
from pystrat.cli import outputs
from pystrat.core import files, folders, rescue
from pystrat.report.folders import asilv as files_asilv
from pystrat.report.folders import immunity as files_immunity
from pystrat.report.pages import html
from tests.support import epidemics

FIT = Path(__file__).parents[1] / "fixtures" / "seirs_format_2.nc"


@pytest.fixture(autouse=True)
def refuge(tmp_path, monkeypatch):
    monkeypatch.setattr(rescue, "_refuges", lambda: [tmp_path / "refuge"])


@contextlib.contextmanager
def largest_file(size):
    resource = pytest.importorskip("resource")
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def listing(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.slow
def test_draws_too_large_for_one_file_are_kept_in_pieces(tmp_path):
    fit, path = ps.load(FIT), tmp_path / "out" / "fit.nc"
    files.write_whole(path, "earlier")
    with largest_file(50_000), pytest.raises(ps.InputError, match=r"ulimit -f.*pieces") as raised:
        fit.save(path)
    assert (listing(path.parent), path.read_text()) == ({"fit.nc"}, "earlier")
    subprocess.run(str(raised.value).partition("Join them with: ")[2], shell=True, check=True)
    xr.testing.assert_identical(ps.load(next(tmp_path.glob("refuge/*/fit.nc"))).posterior, fit.posterior)


@pytest.mark.slow
def test_on_a_disk_that_is_really_full_the_draws_go_to_the_cache(tmp_path, monkeypatch):
    (disk := tmp_path / "disk").mkdir()
    small = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=64k disk "$0" && "$@"', disk]
    if sys.platform != "linux" or subprocess.run([*small, "true"], check=False).returncode:
        pytest.skip("needs to mount a small disk in a namespace of its own")
    monkeypatch.setenv("PYSTRAT_CACHE", str(tmp_path / "cache"))
    code = "import sys, pystrat; pystrat.load(sys.argv[1]).save(sys.argv[2])"
    done = subprocess.run(
        [*small, sys.executable, "-c", code, FIT, disk / "fit.nc"], capture_output=True, check=False
    )
    assert done.returncode == 1
    kept = re.search(r"No space left.*The draws are kept in (.*fit\.nc)", done.stderr.decode())[1]
    assert Path(kept).is_relative_to(tmp_path / "cache")
    xr.testing.assert_identical(ps.load(kept).posterior, ps.load(FIT).posterior)


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-1], lambda data: data[:-1] + b"?", lambda data: data + b"?"]
)
def test_a_write_that_does_not_read_back_replaces_nothing(tmp_path, monkeypatch, damage):
    (tmp_path / "a.txt").write_text("earlier")
    write = Path.write_bytes
    monkeypatch.setattr(Path, "write_bytes", lambda path, data: write(path, damage(bytes(data))))
    with pytest.raises(ps.InputError, match="does not read back"):
        files.write_whole(tmp_path / "a.txt", "later")
    assert (listing(tmp_path), (tmp_path / "a.txt").read_text()) == ({"a.txt"}, "earlier")


@pytest.mark.parametrize("earlier", [False, True])
def test_a_run_that_fails_after_its_draws_keeps_them_and_the_earlier_result(tmp_path, capsys, earlier):
    names = {"fit.nc", "report.html"} if earlier else set()
    for name in names:
        (tmp_path / name).write_text("earlier")
    with pytest.raises(ps.InputError) as raised, folders.replacing(tmp_path) as draft:
        files.write_whole(draft / "fit.nc", "later")
        with largest_file(1):
            files.write_whole(draft / "report.html", "later")
    assert str(raised.value).startswith(str(tmp_path / "report.html"))
    kept = Path(re.search(r"kept in (.*)\.", capsys.readouterr().err)[1])
    assert kept.read_text() == "later"
    assert listing(tmp_path) == names | {kept.relative_to(tmp_path).as_posix()}
    assert all((tmp_path / name).read_text() == "earlier" for name in names)


@pytest.mark.slow
def test_a_new_fit_takes_the_old_report_away_and_leaves_the_users_files(cli, tmp_path):
    html.write_outputs(ps.load(FIT), tmp_path, "Earlier")
    mine = {"cases.csv", "forest.png", "tables/mine.csv"}
    for name in mine:
        epidemics.simulated(count=5)[0].to_dataframe("cases").astype(int).to_csv(tmp_path / name)
    options = ["--population", "DE", "--contacts", "DE", "--method", "least-squares", "--draws", 5]
    assert cli("fit", tmp_path / "cases.csv", *options, "--no-report", "-o", tmp_path)[0] == 0
    assert listing(tmp_path) == {"fit.nc", *mine}


def test_another_commands_fit_takes_the_tables_and_plots_of_the_first_away(cli, tmp_path):
    epidemics.simulated(count=5)[0].to_dataframe("cases").astype(int).to_csv(cases := tmp_path / "cases.csv")
    assert (
        cli("relative-risk", cases, "--early", "2020-W45", "--late", "2020-W48", "-o", tmp_path / "o")[0] == 0
    )
    curve = ["--population", 3670000, "--start", "2020-09-04", "--decay", 0.034, "--days", 9]
    assert "fit.nc is from an earlier run" in cli("asilv", *curve, "-o", tmp_path / "o")[2]
    assert listing(tmp_path / "o") == {
        "fit.nc",
        "tables/curve.csv",
        "infected.png",
        "incidence.png",
        "deaths.png",
    }


@pytest.mark.parametrize("kind", ["seirs", "schools", "immunity", "asilv"])
def test_all_that_a_result_writes_is_known_to_go_with_it(kind, real_data, tmp_path):
    fit = ps.load(real_data.parent / "released" / "7795f64" / f"{kind}.nc")
    write = {"immunity": files_immunity.write, "asilv": files_asilv.write_fit}.get(kind)
    write(fit, tmp_path) if write else html.write_outputs(fit, tmp_path, "A fit")
    if kind == "immunity":
        files_immunity.write_sensitivity(fit, tmp_path)
    known = {path for pattern in outputs.DERIVED[fit.attrs["model"]] for path in tmp_path.glob(pattern)}
    assert listing(tmp_path) - {"fit.nc"} == {path.relative_to(tmp_path).as_posix() for path in known}


@pytest.mark.slow
def test_one_changed_digit_of_a_draw_is_noticed_but_an_edit_by_another_program_is_no_damage(tmp_path):
    (fit := ps.load(FIT)).save(path := tmp_path / "fit.nc")
    data, draw = path.read_bytes(), fit.rt().values[0, 0, 0].tobytes()
    (tmp_path / "damaged.nc").write_bytes(data.replace(draw, bytes([draw[0] ^ 1]) + draw[1:]))
    with pytest.raises(ps.InputError, match=r"damaged\.nc.*checksum"):
        ps.load(tmp_path / "damaged.nc")
    with h5netcdf.File(path, "a") as file:
        file.attrs["seed"] = 7
    assert ps.load(path).attrs["seed"] == 7


@pytest.mark.slow
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_table_that_cannot_be_printed_is_an_error():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "pystrat", "model", "sir"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "No space left" in done.stderr
