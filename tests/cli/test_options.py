"""Python and the command line take the same options, and both take them from the table."""

import inspect
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import typer.main

import pystrat as ps
from pystrat.cli.main import build
from pystrat.core.options import GROUPS, OPTIONS, keywords
from pystrat.models.compartmental import fitting
from tests.support import epidemics

pytestmark = pytest.mark.filterwarnings("ignore::pystrat.ConvergenceWarning", "ignore::pystrat.DataWarning")
WARD = {
    "start": "S",
    "infection": [{"from": "S", "to": "I", "by": {"I": 1}}],
    "stay": {"I": {"days": 4, "to": "R"}},
}


def flags(command):
    parameters = typer.main.get_command(build()).commands[command].params
    return {flag for one in parameters for flag in (*one.opts, *one.secondary_opts)}


def taken(*functions):
    found = [one for function in functions for one in inspect.signature(function).parameters.values()]
    return {one.name for one in found if one.kind != one.VAR_KEYWORD} - {"self"}


def as_flags(names):
    """The flag that does each keyword's job."""
    rows = {keyword: option for option in OPTIONS.values() for keyword in option.keywords}
    return {
        rows[name].spellings[0].partition("/")[0] if name in rows else f"--{name.replace('_', '-')}"
        for name in names
    }


READERS = (ps.read_counts, ps.read_population, ps.read_contacts)
# Each command's Python, with the keywords that are a Python object or the command's own argument.
SAME_JOB = {
    "fit": ((ps.Model, ps.Model.fit, ps.read_triangle, *READERS), {"cases", "daily"}),
    "backtest": (
        (ps.Model, ps.backtest, ps.read_triangle, *READERS),
        {"cases", "origins", "folder", "forecast", "by", "daily"},
    ),
    "forecast": (
        (ps.Fit.forecast, ps.statistical_forecast, ps.read_triangle, ps.read_counts),
        {"counts", "by", "daily"},
    ),
    "nowcast": ((ps.nowcast, ps.read_triangle), {"triangle"}),
}


@pytest.mark.parametrize("command", SAME_JOB)
def test_every_keyword_of_python_is_a_flag(command):
    functions, others = SAME_JOB[command]
    names = taken(*functions, ps.Sampler) - others - {"source", "sampler", "progress"}
    assert as_flags(names) - flags(command) == set()


@pytest.mark.parametrize(
    ("function", "groups"),
    [
        (ps.Model, ["model"]),
        (ps.Model.fit, ["streams", "data", "period", "sampler", "run"]),
        (ps.SEIRS.fit, ["streams", "data", "period", "sampler", "run"]),
        (ps.backtest, ["streams", "data", "sampler", "run", "jobs"]),
        (ps.Fit.forecast, ["forecast"]),
        (ps.Sampler, ["sampler"]),
        (ps.read_triangle, ["reports"]),
        (ps.read_counts, ["reading"]),
        (ps.read_population, ["population"]),
        (ps.read_contacts, ["contacts"]),
    ],
)
def test_every_row_of_the_table_is_a_documented_keyword_of_python(function, groups):
    assert set(keywords(*groups)) - taken(function) == set()
    if function in (ps.Model, ps.Model.fit):
        assert set(keywords(*groups)) - set(function.__doc__.splitlines()) == set()


def test_the_published_model_takes_all_that_its_preset_can_use():
    assert taken(ps.Model) - taken(ps.SEIRS) == {"parameters", "transmission"}


def test_no_name_has_two_rows():
    assert len(OPTIONS) == sum(map(len, GROUPS.values()))


def test_a_new_row_needs_nothing_else_to_reach_the_code_that_uses_it(tmp_path):
    (tmp_path / "try.py").write_text(
        "import inspect, sys\n"
        "from pystrat.core import options\n"
        "row = options.OPTIONS['weather'] = options.Option('weather', 'table', 'Rain by week.')\n"
        "options.GROUPS['data'] += (row,)\n"
        "import pystrat as ps\n"
        "from pystrat.cli.main import main\n"
        "from pystrat.models.compartmental import model\n"
        "print(all('weather' in inspect.signature(f).parameters for f in (ps.SEIRS.fit, ps.backtest)))\n"
        "model.prepare = lambda *_, weather, **__: sys.exit(print(weather, weather.options))\n"
        "main('fit a.csv --population 1000 --weather rain.csv --read weather.year=2020 -o out'.split())\n"
    )
    printed = subprocess.check_output([sys.executable, "try.py"], cwd=tmp_path, text=True)
    assert printed.splitlines() == ["True", "rain.csv {'year': 2020}"]


class Reached(Exception):
    """Carries what a fit would have sampled."""


@pytest.fixture
def unsampled(monkeypatch):
    def stop(*arguments):
        raise Reached(*arguments)

    monkeypatch.setattr(fitting, "fit_prepared", stop)


def sampler_of(call):
    with pytest.raises(Reached) as reached:
        call()
    return next(one for one in reached.value.args if isinstance(one, ps.Sampler))


def test_all_settings_of_the_sampler_reach_it_from_both_sides(unsampled, cli, tmp_path):
    settings = {"chains": 3, "warmup": 11, "draws": 7, "cores": 1, "target_accept": 0.9, "max_depth": 12}
    cases = epidemics.table([[50]] * 5, ages=["0+"])
    cases.to_dataframe("cases").to_csv(tmp_path / "cases.csv")
    given = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    command = ["fit", tmp_path / "cases.csv", "--population", 1e6, *given, "-o", tmp_path / "o"]
    assert sampler_of(lambda: ps.Model("sir", 1e6).fit(cases, **settings)) == ps.Sampler(**settings)
    assert sampler_of(lambda: cli(*command)) == ps.Sampler(**settings)


def test_a_stream_keeps_a_name_that_a_later_option_took(unsampled):
    model = ps.Model(WARD | {"observe": {"max_depth": "I"}}, 1e6)
    assert sampler_of(lambda: model.fit(max_depth=epidemics.table([[50]] * 5, ages=["0+"]))) == ps.Sampler()


def test_a_misspelt_option_is_not_called_a_stream():
    with pytest.raises(ps.InputError, match=r"unknown option 'max_dept'\. Did you mean 'max_depth'"):
        ps.Model("sir", 1e6).fit("cases.csv", max_dept=12)


@pytest.mark.slow
def test_a_backtest_takes_a_models_own_streams_and_does_not_sum_a_stock(tmp_path):
    days = pd.date_range("2021-01-04", periods=70)
    beds = pd.DataFrame({"date": days, "count": (400 * 1.01 ** pd.RangeIndex(70).to_numpy()).round()})
    visits = beds.assign(count=beds["count"] // 4)
    model = ps.Model(WARD | {"observe": {"beds": "I", "visits": "S -> I"}}, 1e6)
    quick = {"chains": 1, "warmup": 60, "draws": 40, "seed": 1, "forecast": {"method": "mechanistic"}}
    with ThreadPoolExecutor(1) as pool:
        result = ps.backtest(
            model, None, ["2021-W08"], tmp_path, weeks=1, beds=beds, visits=visits, executor=pool, **quick
        )
    truth = result.truth.query("age_group == 'all' and target_end_date == '2021-03-07'")
    wanted = {"beds": beds["count"][62], "inc visits": visits["count"][56:63].sum()}
    assert dict(zip(truth["target_type"], truth["observed"], strict=True)) == wanted
    medians = result.forecasts.query("age_group == 'all' and output_type_id == '0.5'")
    assert len(medians) == len(result.scores()) == 4
    assert list(medians["value"]) == pytest.approx([wanted[name] for name in medians["target"]], rel=0.3)


@pytest.mark.slow
def test_a_forecast_of_counts_takes_the_reading_options(cli, tmp_path):
    counts = epidemics.table([[100, 300, 50]] * 12).to_dataframe("n").reset_index()
    pd.concat([counts.assign(place="a"), counts.assign(place="b", n=9 * counts["n"])]).to_csv(
        tmp_path / "n.csv", index=False
    )
    given = ["--where", "place=a", "--count", "n", "--ages", "0,60", "--name", "deaths", "--seed", 1]
    assert cli("forecast", tmp_path / "n.csv", *given, "--weeks", 1, "-o", tmp_path / "f.csv")[0] == 0
    medians = pd.read_csv(tmp_path / "f.csv").query("output_type_id == 0.5 and target == 'inc death'")
    assert dict(zip(medians["age_group"], medians["value"], strict=True)) == pytest.approx(
        {"0-59": 400, "60+": 50, "all": 450}, rel=0.2
    )


SAVED = "tests/fixtures/seirs_format_2.nc"


@pytest.mark.slow
def test_the_settings_of_a_forecast_do_what_they_do_in_python(cli, tmp_path):
    settings = {"step_scale": 0.5, "fade": 0.1, "reversion": 0.3, "noise_correlation": 0.6}
    given = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    assert cli("forecast", SAVED, *given, "--save", tmp_path / "f.nc")[0] == 0
    assert ps.load(tmp_path / "f.nc").counts().equals(ps.load(SAVED).forecast(**settings).counts())


@pytest.mark.parametrize(
    ("given", "message"),
    [(["--ages", "0,60"], "Leave out --ages"), (["--where", "a=b"], "Leave out the reading options")],
)
def test_what_describes_counts_is_refused_with_a_saved_fit(cli, given, message):
    status, _, err = cli("forecast", SAVED, *given)
    assert status == 2
    assert message in err
