"""The examples and links in the README, the manual and the docstrings."""

import re
import shlex
import shutil
from pathlib import Path

import arviz
import numpy as np
import pandas as pd
import pytest
from scipy.stats import dirichlet

import bayesmtd as bm
from bayesmtd.cli import main
from bayesmtd.inference.settings import Settings
from case_studies.lomax import Lomax
from tests.helpers import INTERPRETED, UNOPTIMISED, ignoring

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "case_studies" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
MANUAL = [page for page in PAGES if page.stem != "architecture"]
CALL = r"(bm|az|model|fit|estimate|result)\.[\w.]+\(.*\)"
# What stands for the dots in a call.
BLANKS = {
    "count": "n",
    "covariates": ["x"],
    "order": 1,
    "hidden_order": 1,
    "x": 1,
    "lags": [1, 3],
    "history": [1, 2],
    "series": "t1",
}


def inline(page):
    return re.findall(r"`([^`\n]+)`", re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL))


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), flags=re.DOTALL)


@pytest.fixture
def beside_the_wind(real, origins, tmp_path, monkeypatch):
    """The examples run as they stand, but with short chains."""
    check = Settings.__post_init__

    def shortened(settings):
        check(settings)
        for name, most in {"draws": 100, "tune": 150, "chains": 2}.items():
            object.__setattr__(settings, name, min(getattr(settings, name), most))

    monkeypatch.setattr(Settings, "__post_init__", shortened)
    shutil.copy(real / "wind_koeberg.csv", tmp_path / "wind.csv")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.stem)
def test_the_examples_run(page, beside_the_wind):
    namespace = {}
    with ignoring():
        exec("\n".join(blocks(page, "python")), namespace)
    assert "bm" in namespace
    if page.stem == "fitting":
        check_sensitivity(namespace)
        check_library_calls(namespace)


def check_sensitivity(namespace):
    """Under the page's log prior, a power of 2 is the step from a concentration of 1 to one of 2."""
    tree, table = namespace["tree"], namespace["sensitivity"]
    draws = tree.posterior.isel(chain=0)
    doubled = [
        sum(dirichlet.logpdf(row, np.full(len(row), 2)) for row in [weights, *rows])
        for weights, rows in zip(draws["weights"].values, draws["transition"].values, strict=True)
    ]
    logs = sum(values.values[0].reshape(len(doubled), -1).sum(axis=1) for values in tree.log_prior.values())
    assert np.ptp(logs - doubled) < 1e-8
    assert len(table) == 18
    assert (table[["prior", "likelihood"]] > 0).all(axis=None)


def check_library_calls(namespace):
    """Each function of ArviZ and PyMC that the manual names in prose, on the model that it fits."""
    az, pm, fit, built = (namespace[name] for name in ("az", "pm", "fit", "extended"))
    quick = {"model": built, "progressbar": False, "compile_kwargs": {"mode": UNOPTIMISED}}

    def few(*groups):
        return fit.idata.isel(draw=slice(3), missing_dims="ignore").drop_nodes(groups)

    calls = {
        "az.bfmi": lambda: az.bfmi(fit.idata),
        "az.loo_pit": lambda: az.loo_pit(fit.posterior_predictive(random_seed=1)),
        "az.psense_summary": lambda: namespace["sensitivity"],
        "pm.compute_log_likelihood": lambda: pm.compute_log_likelihood(few("log_likelihood"), **quick),
        "pm.do": lambda: pm.do(built, {"weights": np.array([0.5, 0.5])}),
        "pm.find_MAP": lambda: pm.find_MAP(
            **quick | {"compile_kwargs": {"mode": INTERPRETED}}, jitter=False, return_inferencedata=True
        ),
        "pm.sample": lambda: pm.sample(
            3, tune=3, chains=1, nuts_sampler="pymc", random_seed=1, **quick | {"compile_kwargs": {"mode": INTERPRETED}}
        ),
        "pm.sample_posterior_predictive": lambda: pm.sample_posterior_predictive(few(), random_seed=1, **quick),
        "pm.stats.compute_log_prior": lambda: pm.stats.compute_log_prior(few(), **quick),
    }
    assert {code for page in MANUAL for code in inline(page) if re.fullmatch(r"(az|pm)\.[\w.]+", code)} <= set(calls)
    for call in calls.values():
        call()


def test_the_calls_in_prose_and_tables_run(beside_the_wind):
    """On the wind and its MTD(2), unless a call is for other data or another model."""
    data, model = bm.read("wind.csv", column="state"), bm.MTD(2)
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.integers(2, size=(60, 4)), columns=["t1", "t2", "t3", "x"]).assign(n=2)
    several, numbers = bm.read(frame, ["t1", "t2"]), rng.normal(size=100)
    with ignoring():
        fit, estimate = model.fit(data, random_seed=1), model.mle(data)
        names = {"bm": bm, "az": arviz, "data": data, "model": model, "models": [model, bm.MTD(1)], "fit": fit}
        names |= {"estimate": estimate, "result": estimate, "params": estimate.params, "name": "wind_counts"}
        names |= {"order": 2, "orders": [1], "n_hidden": 2, "n": 5, "steps": 2, "null": 0.5, "source": [[3, 1], [2, 4]]}
        names |= {"frame": frame.drop(columns="x"), "path": "mixture.nc", "Lomax": Lomax}
        others = {
            "two-step": lambda: {"data": several},
            "MAR": lambda: {"data": numbers},
            "hidden_path": lambda: {"result": bm.HMM(2).mle(frame["x"])},
            "transition_at": lambda: {"result": bm.GMMC("x").mle(several, method="two-step")},
            "stationarity": lambda: {"result": bm.MAR([1]).mle(numbers)},
            "regressors": lambda: {"fit": bm.MarkovChain(1, covariates="x").fit(bm.read(frame, "t1"), random_seed=1)},
            "influence": lambda: {"fit": bm.MultivariateMTD().fit(several, random_seed=1)},
            "series=": lambda: {"fit": bm.MultivariateMTD().fit(several, random_seed=1)},
            "sequence": lambda: {"fit": model.fit(data.response.to_numpy().reshape(31, 24).tolist(), random_seed=1)},
            "study": lambda: {"study": bm.calibrate(bm.MarkovChain(1), 30, states=2, replicates=20, random_seed=1)},
            "Lomax": lambda: bm.Mixture(1, Lomax()).fit(np.exp(numbers), random_seed=1).save("mixture.nc") or {},
        }
        calls = {code for page in MANUAL for code in inline(page) if re.fullmatch(CALL, code)}
        assert len(calls) > 30
        for code in sorted(calls):
            filled = re.sub(r"(\w+)=(\.\.\.|\[\.\.\.\])", lambda blank: f"{blank[1]}={BLANKS[blank[1]]!r}", code)
            exec(filled, names | next((make() for word, make in others.items() if word in code), {}))


def test_the_commands_run(beside_the_wind, real):
    shutil.copy(real / "ibm_close.csv", "ibm.csv")
    shutil.copy(real / "stockreturns.csv", "stocks.csv")
    lines = "".join(blocks(ROOT / "docs" / "command-line.md", "sh")).replace("\\\n", "").splitlines()
    with ignoring():
        for line in lines:
            assert main(shlex.split(line.split(" > ")[0])[1:]) == 0, line


@pytest.mark.long
def test_the_commands_that_explore_run(beside_the_wind):
    cases = bm.datasets.load("campy")
    cases.assign(date=pd.date_range("1990-01-01", periods=len(cases), freq="28D")).to_csv("cases.csv", index=False)
    bm.datasets.load("employment").rename(columns={"age": "year"})[:1300].to_excel("careers.xlsx", index=False)
    lines = [line for page in MANUAL for line in [*inline(page), *"".join(blocks(page, "sh")).splitlines()]]
    commands = {line for line in lines if re.match(r"bayesmtd explore \w+\.", line)}
    assert commands
    with ignoring():
        for line in sorted(commands):
            assert main(shlex.split(line, comments=True)[1:]) == 0, line


def test_the_links_lead_somewhere():
    links = [(page, link) for page in PAGES for link in re.findall(r"\]\(([^)#]+)", page.read_text())]
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
