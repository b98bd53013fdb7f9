"""Reading options reach every command and function, from flags, a recipe or a ``Source``."""

import io
import pickle
import re
import tomllib
from pathlib import Path
from typing import Annotated

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import pystrat as ps
from pystrat.cli.reading import Attach, reads
from pystrat.io.source import Source

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.DataWarning")
CASES = "week,place,young,old\n" + "".join(
    f"{w},{p},{w + n},{90 - 3 * w}\n" for w in (10, 11) for p, n in (("a", 9), ("b", 50))
)
FLAGS = ["--year", "2021", "--where", "place=a", "--age-label", "young=0-59", "--age-label", "old=60+"]
OPTIONS = {"year": 2021, "where": {"place": "a"}, "age_labels": {"young": "0-59", "old": "60+"}}
RIGHT = [[19, 60], [20, 57]]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cases.csv").write_text(CASES)
    Path("people.csv").write_text("age,2019,2020\n0-59,1.125,9.375\n60+,2.65,9.875\n")


@pytest.fixture
def recipe(cli):
    Path("r.toml").write_text("# Simulated\n")
    assert cli("read", "cases.csv", *FLAGS, "--save-recipe", "r.toml")[0] == 0
    assert cli("read", "people.csv", "--scale", 1000, "--date", 2019, "--save-recipe", "r.toml")[0] == 0
    return "r.toml"


def test_a_saved_recipe_gives_what_the_flags_gave(cli, recipe):
    text = Path(recipe).read_text()
    assert text.startswith("# Simulated")
    assert tomllib.loads(text) == {"cases": OPTIONS, "population": {"scale": 1000, "date": "2019"}}
    assert cli("read", "cases.csv", "--recipe", recipe)[1] == cli("read", "cases.csv", *FLAGS)[1]
    assert ps.read_counts("cases.csv", recipe=recipe).values.tolist() == RIGHT
    assert ps.read_counts("cases.csv", recipe=recipe, where={"place": "b"})[0, 0] == 60
    assert ps.read_population("people.csv", recipe=recipe).values.tolist() == [1125, 2650]


def test_a_source_serves_as_a_path(recipe):
    for source in (Source("cases.csv", **OPTIONS), Source(pd.read_csv("cases.csv"), recipe, "cases")):
        assert ps.read_counts(pickle.loads(pickle.dumps(source))).values.tolist() == RIGHT
        assert ps.relative_risk(source, early="2021-W10", late="2021-W11").table()["rr"][0] == pytest.approx(
            (20 / 77) / (19 / 79)
        )
    both = [Source("cases.csv", recipe, "cases", where={"place": place}) for place in "ab"]
    assert ps.read_counts(both)[0, 0] == 79
    with pytest.raises(ps.InputError, match="sections cases, population"):
        Source("cases.csv", recipe)


def test_commands_take_flags_or_the_recipe(cli, recipe):
    periods = ["relative-risk", "cases.csv", "--early", "2021-W10", "--late", "2021-W11"]
    status, out, err = cli(*periods, "--recipe", recipe)
    assert (status, out) == cli(*periods, *FLAGS)[:2]
    assert pd.read_csv(io.StringIO(out))["rr"][0] == pytest.approx((20 / 77) / (19 / 79), rel=1e-5)
    assert "options for population are not used" in err

    immunity = ["immunity", "all of it=cases.csv", "--population", "people.csv", "--draws", 3, "--seed", 1]
    status, out, err = cli(*immunity, *FLAGS)
    assert status == 2
    assert err.endswith("see --scale.\n")
    assert cli(*immunity, *FLAGS, "--scale", 1000, "--date", 2019)[1] == cli(*immunity, "--recipe", recipe)[1]
    status, out, _ = cli(
        *immunity, *FLAGS, "--read", "population.scale=1000", "--read", "population.date=2019"
    )
    assert (status, out) == (0, cli(*immunity, "--recipe", recipe)[1])


def test_a_command_can_attach_options_to_files_of_its_own():
    app, seen = typer.Typer(), {}

    @app.command()
    @reads("cases")
    def command(cases: Annotated[list[Path], typer.Argument()], attach: Attach):
        seen.update(cases=cases, deaths=attach("deaths", "d.csv"), other=attach("other", "o.csv"))

    arguments = ["c.csv", "--no-rolling", "--age-bounds", "0,5,...,15,65", "--read", "deaths.cumulative=true"]
    assert CliRunner().invoke(app, arguments).exit_code == 0
    cases = Source(Path("c.csv"), rolling=False, age_bounds=[0, 5, 10, 15, 65])
    assert seen == {"cases": [cases], "deaths": Source("d.csv", cumulative=True), "other": "o.csv"}


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        ("[cases]\nyaer = 2021", [], "r.toml, [cases]: unknown reading option 'yaer'. Did you mean 'year'"),
        ('cumulative = "false"', [], "true or false"),
        ("year =", [], "r.toml: is not TOML"),
        ("", ["--read", "case.year=2021"], "Did you mean 'cases'"),
        ("", ["--read", "year=2021"], "INPUT.OPTION=VALUE"),
        ("", ["--read", "cases.year=last"], "give a number"),
        ("", ["--timezone", "Mars/Olympus"], "unknown timezone"),
    ],
)
def test_mistakes_are_named(cli, text, arguments, message):
    Path("r.toml").write_text(text)
    status, _, err = cli(
        "relative-risk", "cases.csv", "--early", "x", "--late", "y", "--recipe", "r.toml", *arguments
    )
    assert status == 2
    assert message in err


def test_the_manual_shows_what_the_command_prints(cli):
    manual = (Path(__file__).parents[2] / "docs" / "inputs.md").read_text(encoding="utf-8")
    Path("casi.csv").write_text(manual.split("```text\n")[1].split("```")[0])
    sessions = re.findall(r"```console\n\$ pystrat (.*?)\n(.*?)```", manual, re.DOTALL)[:2]
    assert len(sessions) == 2
    for command, shown in sessions:
        _, out, err = cli(*command.split())
        assert err + out == shown
