"""Many fits on threads, processes and a Dask cluster, and the compile cache that they share."""

import json
import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import bayesmtd as bm
from bayesmtd.cli import main
from tests.helpers import QUICK, ignoring, random_series

Y = random_series(300, 3)
MODELS = [bm.MarkovChain(1), bm.MTD(2), bm.MTD(3)]


@dataclass(frozen=True, repr=False)
class Failing(bm.MarkovChain):
    """On a worker, it fails; or with a ``mark``, it kills the first one that meets it."""

    home: int = 0
    mark: str = ""

    def _parameters(self, known):
        if os.getpid() != self.home:
            if not self.mark:
                raise ArithmeticError("out of digits")
            if not Path(self.mark).exists():
                Path(self.mark).touch()
                os.kill(os.getpid(), signal.SIGKILL)
        return super()._parameters(known)


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster, set_as_default=False) as own,
    ):
        yield own


def everything(executor):
    with ignoring():
        fit = bm.MarkovChain(1).fit(Y, **QUICK)
        return [
            bm.compare(MODELS, Y, executor=executor, **QUICK),
            bm.compare(MODELS[:2], Y, "lfo", train=0.8, executor=executor, **QUICK),
            pd.DataFrame(fit.lfo(random_seed=1, executor=executor).elpd_i.to_numpy()),
            bm.calibrate(bm.MTD(2), 40, replicates=7, executor=executor, **QUICK).replicates,
        ]


@pytest.fixture(scope="module")
def in_turn():
    return everything(None)


@pytest.mark.parametrize("kind", ["threads", "dask"])
def test_results_do_not_depend_on_the_executor(kind, in_turn, request):
    with ThreadPoolExecutor(3) as threads:
        found = everything(threads if kind == "threads" else request.getfixturevalue("client"))
    for ours, theirs in zip(found, in_turn, strict=True):
        pd.testing.assert_frame_equal(ours, theirs, check_exact=True)


def test_a_killed_worker_loses_nothing(client, tmp_path):
    models = {"killer": Failing(2, home=os.getpid(), mark=str(tmp_path / "died")), "other": bm.MarkovChain(1)}
    table = bm.compare(models, Y, "bic", executor=client)
    assert (tmp_path / "died").exists()
    assert table.equals(bm.compare(models, Y, "bic"))


def test_a_failure_is_reported_beside_the_others():
    models = {"bad": Failing(2, home=os.getpid()), "first": bm.MarkovChain(1), "second": bm.MarkovChain(2)}
    pool = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    with pool, pytest.warns(bm.DataWarning, match="bad failed, and is not ranked"):
        table = bm.compare(models, Y, "bic", executor=pool)
    assert (table.index[-1], table["error"].iloc[-1]) == ("bad", "ArithmeticError: out of digits")
    assert table["bic"].iloc[:2].tolist() == bm.compare(list(models.values())[1:], Y, "bic")["bic"].tolist()


def test_the_command_line(client, tmp_path, capsys):
    pd.Series(Y, name="y").to_csv(tmp_path / "y.csv", index=False)
    tables = []
    for flags in ([], ["--jobs", "2"], ["--scheduler", client.scheduler.address]):
        assert main(["compare", str(tmp_path / "y.csv"), "--criterion=bic", "--models=mtd", "--json", *flags]) == 0
        tables.append(json.loads(capsys.readouterr().out))
    assert tables[0] == tables[1] == tables[2]
