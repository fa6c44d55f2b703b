"""Ctrl-C, in a real process: it stops each long call at once, and the same call then works."""

import json
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import event

import bayesmtd as bm
from bayesmtd import interrupts
from bayesmtd.kernels.jit import kernel
from tests.helpers import S, ignoring, random_series

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it has no timers of CPU time")

QUICK = ["nuts", "gibbs", "mle", "compare", "lag_importance", "save"]
SLOW = ["first fit", "tempering", "explore", "lag_importance of counts"]


@pytest.fixture(autouse=True)
def usual_handler():
    """A process that a shell starts in the background ignores SIGINT."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


@pytest.mark.parametrize("names", [QUICK, pytest.param(SLOW, marks=pytest.mark.long)], ids=["quick", "slow"])
def test_ctrl_c_stops_each_call_within_two_seconds_and_the_call_then_works(tmp_path, names):
    command = [sys.executable, "-W", "ignore", Path(__file__).with_name("interrupted.py"), *names]
    child = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    assert "Exception ignored" not in child.stderr
    outcomes = [json.loads(line) for line in child.stdout.splitlines()]
    assert [outcome["name"] for outcome in outcomes] == names
    for outcome in outcomes:
        assert set(outcome["endings"]) == {"KeyboardInterrupt"}, outcome
        assert max(outcome["seconds"]) < 2, outcome
        assert outcome["is_same_after"], outcome


def pair(n):
    return np.zeros(n), np.ones(n)


def test_ctrl_c_while_a_kernel_compiles_ends_the_wait_and_spares_the_compiler(tmp_path, monkeypatch):
    class Pressing(event.Listener):
        def on_start(self, _):
            if not stopped.is_set():
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
                waits.append(stopped.wait(60))

        def on_end(self, _):
            pass

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    compiled, stopped, waits = kernel(pair), threading.Event(), []
    with event.install_listener("numba:compile", Pressing()):
        with pytest.raises(KeyboardInterrupt):
            compiled(2)
        stopped.set()
        assert compiled(2)[1].tolist() == [1, 1]
    assert waits == [True]


def test_an_interrupt_that_foreign_code_disguises_leaves_no_ranking(monkeypatch):
    def disguised(*arguments, **options):
        raise SystemError("a result with an exception set") from KeyboardInterrupt()

    monkeypatch.setattr("bayesmtd.results.comparison.estimate", disguised)
    with pytest.raises(KeyboardInterrupt):
        bm.compare([bm.Independence(), bm.MTD(2)], S, "bic")


def test_an_interrupt_that_lands_in_a_finalizer_is_not_lost(monkeypatch):
    class Garbage:
        def __del__(self):
            signal.raise_signal(signal.SIGINT)

    def long_search(*arguments, **options):
        Garbage()
        for _ in range(1000):
            time.sleep(0.01)

    monkeypatch.setattr("bayesmtd.model.estimate", long_search)
    hook = sys.unraisablehook
    with pytest.raises(KeyboardInterrupt):
        bm.MTD(2).mle(S)
    assert sys.unraisablehook is hook


def test_a_programs_own_handler_is_called_once_and_kept():
    def press():
        signal.raise_signal(signal.SIGINT)
        return len(calls)

    calls = []
    earlier = signal.signal(signal.SIGINT, handler := lambda *received: calls.append(received))
    try:
        assert (interrupts.uninterrupted(press), len(calls)) == (0, 1)
    finally:
        assert signal.signal(signal.SIGINT, earlier) is handler


def test_no_draw_depends_on_how_the_sweeps_are_cut(monkeypatch):
    def results():
        with ignoring():
            fit = bm.MTD(2).fit(random_series(60, 2), sampler="tempering", draws=30, chains=2, cores=1, random_seed=1)
            return fit.idata.posterior["weights"].to_numpy().tolist(), fit.lag_importance()["inclusion"].tolist()

    usual = results()
    monkeypatch.setattr(interrupts, "time", type("Slow", (), {"monotonic": iter(range(10**9)).__next__}))
    assert results() == usual
