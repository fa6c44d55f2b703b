"""A program that sends itself SIGINT during the named calls, and prints how each ended.

Times are CPU seconds, so other work on the machine changes nothing.
"""

import json
import os
import signal
import sys
import threading
import time
import traceback
from functools import cache
from pathlib import Path

import numpy as np

import bayesmtd as bm

QUIET = {"cores": 1, "random_seed": 1, "progressbar": False}
STATES = np.random.default_rng(1).integers(4, size=30_000)
COUNTS = np.random.default_rng(1).poisson(20, size=30_000)


def sampled(sampler, order):
    def call(size):
        fit = bm.MTD(order).fit(STATES[:size], sampler=sampler, draws=size, tune=50, chains=2, **QUIET)
        return fit.summary()["mean"].tolist()

    return call


def importance(model, values):
    @cache
    def saved(size):
        model.fit(values[:size], draws=5, tune=5, chains=1, **QUIET).save(path := f"{model.label}-{size}.nc")
        return path

    return lambda size: bm.load(saved(size)).lag_importance()["inclusion"].tolist(), "run_walkers", saved


@cache
def chain_of(size):
    return bm.MarkovChain(4).fit(STATES[:size], draws=max(size // 20, 5), **QUIET)


def save(size):
    chain_of(size).save(path := Path(f"chain-{size}.nc"))
    return path.stat().st_size


def mle(size):
    return bm.HMM(2).mle(STATES[:size], progressbar=False).loglik


def compare(size):
    return bm.compare([bm.HMM(2), bm.MTD(2)], STATES[:size], "bic", **QUIET)["bic"].tolist()


def explore(size):
    return bm.explore(STATES[:size], 3, draws=30, chains=1, **QUIET).findings


# A call, which takes the length of its data; the function in which to stop it; and one that prepares it.
CALLS = {
    "first fit": (sampled("nuts", 3), "_by_nuts", None),
    "nuts": (sampled("nuts", 3), "run_chains", None),
    "gibbs": (sampled("gibbs", 3), "draw", None),
    "tempering": (sampled("tempering", 5), "settle", None),
    "mle": (mle, "estimate", None),
    "compare": (compare, "estimate", None),
    "explore": (explore, "run_each", None),
    "lag_importance": importance(bm.MTD(16), STATES),
    "lag_importance of counts": importance(bm.PoissonMTD(3), COUNTS),
    "save": (save, "save", chain_of),
}
SHORT, LONG = 60, len(STATES)


def is_running(function):
    frames = traceback.walk_stack(sys._current_frames()[threading.main_thread().ident])
    return any(frame.f_code.co_name == function for frame, _ in frames)


def interrupted(call, stage, after):
    """How the call ended, and how long after the signal was due. A call that ends too early is repeated."""

    def press():
        nonlocal due
        while not is_running(stage):
            time.sleep(0.005)
        due = time.process_time() + after
        while time.process_time() < due:
            time.sleep(0.005)
        os.kill(os.getpid(), signal.SIGINT)

    due, ending = time.process_time() + 60, "swallowed, or never sent"
    try:
        threading.Thread(target=press, daemon=True).start()
        while time.process_time() < due + 2:
            call(LONG)
    except BaseException as error:
        ending = type(error).__name__
    return ending, time.process_time() - due


# A process that a shell starts in the background ignores SIGINT.
signal.signal(signal.SIGINT, signal.default_int_handler)
for name in sys.argv[1:]:
    call, stage, prepare = CALLS[name]
    first = [interrupted(call, stage, 0.8)] if name == "first fit" else []
    before = call(SHORT)
    if prepare:
        prepare(LONG)
    endings, seconds = zip(*first, *(interrupted(call, stage, after) for after in (0.02, 0.2)), strict=True)
    outcome = {"name": name, "endings": endings, "seconds": seconds, "is_same_after": call(SHORT) == before}
    print(json.dumps(outcome), flush=True)
