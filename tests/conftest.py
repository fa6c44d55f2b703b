import gc
import os
import shutil
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytensor
import pytest
from hypothesis import settings

import bayesmtd as bm
from bayesmtd.datasets import fetching

# PyTensor would compile C for parts of the graphs that the tests only interpret.
pytensor.config.cxx = ""
# It would also record the stack at every variable that it makes.
pytensor.config.traceback__limit = 0
matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, max_examples=40, deadline=None, database=None)
settings.load_profile("seeded")

REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# The contract compiles nearly every kernel. Meanwhile the other worker takes tests that need few, so that none is
# compiled twice. Short files come last, so that the workers end together.
_FIRST = ["contract", "data", "datasets", "test_layers.py", "markovization", "cli", "test_executors.py", "results"]
_LAST = ["process", "sources", "plots", "report"]


def pytest_collection_modifyitems(items):
    places = {name: place for place, name in enumerate([*_FIRST, None, *_LAST])}
    items.sort(key=lambda item: places.get(item.path.parent.name, places.get(item.path.name, places[None])))


def pytest_collection_finish():
    """Graphs and compilers make millions of objects, and searching them all for cycles would take minutes."""
    gc.freeze()
    gc.set_threshold(100_000, 20, 20)


@pytest.fixture(autouse=True)
def no_downloads(monkeypatch, tmp_path):
    monkeypatch.setattr(fetching, "HOST", "offline://nowhere")
    monkeypatch.setattr("pooch.os_cache", lambda name: tmp_path / "cache" / name)
    monkeypatch.delenv("BAYESMTD_DATA", raising=False)


@pytest.fixture(autouse=True)
def no_figures_left():
    """Workers share out the files differently from run to run, so no test may inherit an open figure."""
    yield
    plt.close("all")


@pytest.fixture
def brief_inclusion(monkeypatch):
    """For tests that do not read the inclusion probabilities, whose precision takes seconds."""
    for name in ("_FIRST_SWEEPS", "_FEWEST_SWEEPS", "_MOST_SWEEPS"):
        monkeypatch.setattr(f"bayesmtd.inclusion.runs.{name}", 20)


@pytest.fixture(scope="session")
def real():
    """The folder of real data sets, which are other people's and so not part of this repository."""
    if not (REFERENCE_DATA / "upstream").is_dir():
        reason = "the real data sets are not in ../shared/data"
        pytest.fail(reason) if os.environ.get("CI") else pytest.skip(reason)
    return REFERENCE_DATA


@pytest.fixture
def origins(real, tmp_path, monkeypatch):
    """Let `datasets.load` find every set without a network."""
    folder = shutil.copytree(real / "upstream", tmp_path / "origins", ignore=shutil.ignore_patterns("koeberg*"))
    folder.chmod(0o755)
    shutil.copyfile(real / "wind_koeberg.csv", folder / "koeberg_wind.csv")
    monkeypatch.setenv("BAYESMTD_DATA", str(folder))


@pytest.fixture(scope="session")
def wind(real):
    return bm.read(real / "wind_koeberg.csv", "state")


@pytest.fixture(scope="session")
def pewee(real):
    return bm.read(real / "pewee.csv", "phrase")


@pytest.fixture(scope="session")
def seizures(real):
    return bm.read(real / "seizures.csv", "seizure")


@pytest.fixture(scope="session")
def stocks(real):
    return bm.read(real / "stockreturns.csv", ["sp500", "djia"])


@pytest.fixture(scope="session")
def employment(real):
    return bm.read(real / "employment.csv", "status", id="person", time="age")


@pytest.fixture(scope="session")
def trades(real):
    return pd.read_csv(real / "ibm_trades.csv")["change_ticks"][:13_421].abs().clip(upper=3)


@pytest.fixture(scope="session")
def measured(real):
    """Series of numbers, as the papers model them."""
    files = {"ibm": "ibm_close", "lynx": "lynx", "viscosity": "viscosity", "polio": "polio"}
    series = {name: pd.read_csv(real / f"{file}.csv").iloc[:, -1] for name, file in files.items()}
    return series | {"lynx": np.log10(series["lynx"])}


@pytest.fixture(scope="session")
def wind_counts():
    return bm.read(bm.datasets.load("wind_counts"), count="count")


@pytest.fixture(scope="session")
def wind_fit(wind_counts):
    return bm.MTD(2).fit(wind_counts, random_seed=1, progressbar=False)
