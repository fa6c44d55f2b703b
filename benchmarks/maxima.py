"""Maximum likelihood, against mtd-learn, hmmlearn and the recorded times of the R package march."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

import bayesmtd as bm
from benchmarks.common import cpu_clock, dense

# march 3.3.2 on one core of an AMD EPYC, with its defaults: log-likelihood and CPU seconds.
MARCH = {bm.HMM(2): (-690.737, 10), bm.DCMM(2): (-671.110, 24), bm.DCMM(2, order=2): (-309.841, 42)}
HIDDEN = {"initial": [0.5, 0.5], "hidden_transition": [[0.95, 0.05], [0.1, 0.9]]}
HIDDEN |= {"emission": [[0.7, 0.2, 0.1], [0.1, 0.3, 0.6]]}
_HMMLEARN_STARTS = 5


def mtd_learn(y: np.ndarray) -> float:
    vars(np).setdefault("int", int)  # Version 0.2.3 cannot be imported without this name, which NumPy has dropped.
    from mtdlearn.mtd import MTD

    windows, peer = sliding_window_view(y, 6), MTD(order=5, verbose=0, n_jobs=1)
    np.random.seed(1)  # noqa: NPY002  It draws its starts from NumPy's global state.
    peer.fit(windows[:, :-1], windows[:, -1])
    return float(peer.log_likelihood)


def hmmlearn(y: np.ndarray) -> float:
    from hmmlearn.hmm import CategoricalHMM

    peers = [
        CategoricalHMM(2, n_iter=1000, tol=1e-4, implementation="scaling", random_state=seed)
        for seed in range(_HMMLEARN_STARTS)
    ]
    return max(peer.fit(y[:, None]).score(y[:, None]) for peer in peers)


def report(model: bm.Model, y: object, peer: str, loglik: float, seconds: float, condition_on: int | None) -> None:
    model.map(np.asarray(y)[:300], progressbar=False)  # Loads the compiled kernels.
    with cpu_clock() as clock:
        ours = model.mle(y, condition_on=condition_on, progressbar=False)
    print(f"{model.label}, n = {ours.n_obs:,}")
    print(f"    {peer:9} log-likelihood {loglik:12.3f} in {seconds:6.2f} CPU s")
    print(f"    bayesmtd  log-likelihood {ours.loglik:12.3f} in {clock.seconds:6.2f} CPU s")
    print(f"    {seconds / clock.seconds:.1f} times as fast, and {ours.loglik - loglik:+.3f} in log-likelihood")


def race(model: bm.Model, y: np.ndarray, package: str, peer: Callable[[np.ndarray], float]) -> None:
    if not find_spec(package):
        print(f"{package} is not installed. To add it: pip install {package}")
        return
    peer(y[:300])  # Imports it.
    with cpu_clock() as clock:
        loglik = peer(y)
    report(model, y, package, loglik, clock.seconds, None)


def main() -> None:
    race(bm.MTDg(5), dense(100_000), "mtdlearn", mtd_learn)
    race(bm.HMM(2), bm.HMM(2).simulate(100_000, HIDDEN, 1).to_numpy(dtype=np.int64), "hmmlearn", hmmlearn)
    song = bm.datasets.load("pewee")["phrase"]
    for model, (loglik, seconds) in MARCH.items():
        report(model, song, "march", loglik, seconds, condition_on=4)


if __name__ == "__main__":
    main()
