"""The ``bayesmtd`` command."""

import inspect
import json
import math

import pandas as pd
import pytest

import bayesmtd as bm
from bayesmtd.cli import main
from tests.helpers import random_series

pytestmark = pytest.mark.filterwarnings("default::bayesmtd.DataWarning", "default::bayesmtd.ConvergenceWarning")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    bm.datasets.load("wind_counts").to_csv("counts.csv", index=False)
    pd.DataFrame({"t": range(300), "state": random_series(300, 3)}).to_csv("series.csv", index=False)

    def command(line):
        try:
            status = main(line.split())
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command


def test_demo(run):
    status, out, _ = run("demo")
    rows = {line.split()[0]: line.split()[1:] for line in out.splitlines() if line}
    assert status == 0
    assert rows["MTD(2)"][-6:] == ["-393.4", "13", "812.8", "872.5", "11", "859.3"]
    assert float(rows["MTD(2)"][0]) == pytest.approx(-406.3, abs=0.6)
    assert "lag 1  0.7569" in out
    assert "Berchtold & Raftery" in out


@pytest.mark.parametrize("method", ["nuts", "map", "mle"])
def test_fit_prints_json_or_a_table(run, method):
    line = f"fit counts.csv --count count --model mtd --order 2 --method {method} --seed 1"
    result = json.loads(run(f"{line} --json")[1])
    assert [result[name] for name in ("loglik", "n_obs", "n_params", "bic")] == pytest.approx(
        [-393.397, 730, 11, 859.317], abs=1e-3
    )
    assert "0.7569" in run(line)[1]


def test_flags_reach_the_reader_and_the_model(run):
    line = "fit series.csv --column state --time t --states 2,1,0 --model mtdg --lags 1 3 --condition-on 10"
    result = json.loads(run(f"{line} --concentration 2 --method map --json")[1])
    expected = bm.MTDg(lags=[1, 3], concentration=2).map(random_series(300, 3), condition_on=10)
    assert (result["n_obs"], result["loglik"]) == (290, pytest.approx(expected.loglik))
    assert result["summary"][2]["name"] == "intercept[2]"


def test_every_argument_of_read_is_a_flag(run):
    help_text = run("fit --help")[1]
    for name in list(inspect.signature(bm.read).parameters)[1:]:
        assert f"--{name.replace('_', '-')}" in help_text


def test_fit_saves(run):
    assert run("fit series.csv --model markovchain --order 2 --save fit.nc")[0] == 0
    assert bm.load("fit.nc").model == bm.MarkovChain(2)


@pytest.mark.parametrize(("criterion", "column", "sign"), [("loo", "elpd", -1), ("bic", "bic", 1)])
def test_compare_prints_rows_best_first(run, criterion, column, sign):
    rows = json.loads(run(f"compare series.csv --max-order 2 --criterion {criterion} --seed 1 --json")[1])
    assert {row["model"] for row in rows} == {"Independence()", "MarkovChain(1)", "MarkovChain(2)", "MTD(2)", "MTDg(2)"}
    assert {row["n_obs"] for row in rows} == {298}
    assert rows == sorted(rows, key=lambda row: sign * row[column])


@pytest.mark.parametrize(
    ("line", "model"),
    [
        ("--order 3 --weights signed", bm.MTD(3, weights="signed")),
        ("--order inf --weights power --missing propagate", bm.MTD(math.inf, weights="power", missing="propagate")),
        ("--model subsetmtd --subsets 1+2 4", bm.SubsetMTD([[1, 2], [4]])),
        ("--model pegram --lags 1,4", bm.Pegram(lags=[1, 4])),
        ("--model loglinearmtd --order 2 --scale 1", bm.LogLinearMTD(2, scale=1)),
        ("--model vlmc --max-order 3", bm.VLMC(3)),
        ("--model mtdvlmc --order 2 --contexts 0>1 2", bm.MTDVLMC(2, ["0>1", "2"])),
    ],
    ids=lambda value: getattr(value, "label", ""),
)
def test_every_family_has_its_flags(run, line, model):
    result = json.loads(run(f"fit series.csv {line} --method map --json")[1])
    assert (result["model"], result["loglik"]) == (model.label, pytest.approx(model.map(random_series(300, 3)).loglik))


PARAMS = '--order 2 --params {"weights":[0.75,0.25],"transition":[[0.9,0.1],[0.2,0.8]]} --states a,b'


def test_forecast_from_parameters_data_or_a_saved_fit(run):
    rows = json.loads(run(f"forecast {PARAMS} --history a b --steps 2 --json")[1])
    assert [row["estimate"] for row in rows if row["state"] == "a"] == pytest.approx([0.375, 0.396875])
    run("fit series.csv --order 2 --seed 1 --save fit.nc")
    from_data, from_fit = (
        run(f"forecast {source} --steps 3")[1] for source in ("series.csv --order 2 --seed 1", "fit.nc")
    )
    assert from_data == from_fit
    assert f"{bm.load('fit.nc').forecast(3)['upper'].iloc[-1]:.4f}" in from_fit.splitlines()[-1]
    assert len(run("forecast fit.nc --steps 3 --history 0,2 --paths 5")[1].splitlines()) == 1 + 15


def test_simulate_prints_a_series_that_fit_takes(run, tmp_path):
    (tmp_path / "new.csv").write_text(run(f"simulate {PARAMS} -n 5000 --seed 1")[1])
    result = json.loads(run("fit new.csv --order 2 --method chi2 --json")[1])
    assert result["summary"][0]["estimate"] == pytest.approx(0.75, abs=0.06)
    assert result["goodness_of_fit"]["dof"] == 1
    run("fit new.csv --model vlmc --max-order 3 --save fit.nc")
    assert set(json.loads(run("simulate fit.nc -n 200 --seed 1 --json")[1])) == {"a", "b"}


def test_datasets(run):
    assert "Craig (1943)" in run("datasets")[1]
    _, out, err = run("datasets wind_counts")
    assert out.splitlines()[:2] == ["lag2,lag1,state,count", "1,1,1,95"]
    assert "Credit:" in err


def test_warnings_go_to_standard_error_with_flags_as_remedies(run):
    status, out, err = run("fit series.csv --order 2 --draws 30 --seed 1 --json")
    assert status == 0
    assert json.loads(out)["diagnostics"]["problems"]
    assert "--draws 1000" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit absent.csv --order 2", "no file"),
        ("fit series.csv --column wind --order 2", "no column of that name"),
        ("fit series.csv", "needs an order"),
        ("fit series.csv --order 0", "1 or more"),
        ("fit series.csv --order 400", "Nothing is left to score"),
        ("fit series.csv --order 2 --condition-on 1", "--condition-on 1 is less"),
        ("fit series.csv --model independence --order 2", "takes no --order"),
        ("fit series.csv --model arima", "invalid choice"),
        ("fit series.csv --order 2 --save series.csv", "overwrite the data"),
        ("fit series.csv --order 2 --save absent/fit.nc", "no folder"),
        ("fit series.csv --order 2 --method mle --save fit.nc", "makes none"),
        ("compare series.csv --max-order 0", "1 or more"),
        ("forecast --order 2", "either a file"),
        ("forecast counts.csv --count count --order 2 --method mle", "as --history"),
        ("forecast series.csv --order 2 --method mle --history 0,7", "Unknown state"),
        ("simulate --order 2 --params {oops -n 5", "not valid JSON"),
        (f"simulate {PARAMS} -n 100000000000", "the limit is"),
        (f"forecast {PARAMS} --history a --column state", "--column is about a data file"),
        ("forecast absent.nc", "no file"),
        ("compare series.csv --models mtd --max-order 1", "start at order 2"),
        ("datasets nothing", "no data set"),
    ],
)
def test_bad_input_exits_2_with_a_short_message(run, line, message):
    status, out, err = run(line)
    assert (status, out) == (2, "")
    assert message in err
    assert "Traceback" not in err
