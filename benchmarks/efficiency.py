"""Effective draws for each CPU second, of a default fit and of a peer's draws from the same posterior."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from arviz_stats.base import array_stats
from scipy.special import ndtri

import bayesmtd as bm
from benchmarks.common import cpu_clock

# The chance that two right samplers are said to differ.
_FALSE_ALARM = 1e-4


@dataclass(frozen=True, eq=False)
class Run:
    """``means`` and their squared Monte Carlo ``errors`` are by parameter, and ``ess`` is the smallest bulk size."""

    name: str
    seconds: float
    ess: float
    rhat: float
    means: np.ndarray
    errors: np.ndarray

    @classmethod
    def of(cls, name: str, draws: Any, seconds: float) -> "Run":
        arrays = [np.asarray(draws[variable]) for variable in ("weights", "transition")]
        columns = np.moveaxis(np.concatenate([own.reshape(*own.shape[:2], -1) for own in arrays], axis=2), 2, 0)
        errors = columns.var(axis=(1, 2)) / array_stats.ess(columns, method="mean")
        worst = array_stats.ess(columns, method="bulk").min(), array_stats.rhat(columns).max()
        return cls(name, seconds, *worst, columns.mean(axis=(1, 2)), errors)

    @property
    def rate(self) -> float:
        return self.ess / self.seconds

    def __str__(self) -> str:
        figures = f"ESS {self.ess:7,.0f} in {self.seconds:6.1f} CPU s = {self.rate:8,.1f} a second"
        return f"    {self.name:16} {figures}, R-hat {self.rhat:.3f}"


def of_fit(model: bm.Model, data: Any, **options: Any) -> Run:
    """All of a warm `fit`: reading, the search for modes, warm-up, draws and checks."""
    with warnings.catch_warnings(action="ignore", category=bm.ModelWarning), cpu_clock() as clock:
        fit = model.fit(data, random_seed=1, progressbar=False, **options)
    return Run.of(f"bayesmtd, {fit.diagnostics.method}", dict(fit._tree.children["posterior"].data_vars), clock.seconds)


def report(ours: Run, *peers: Run) -> None:
    print(ours)
    for peer in peers:
        gap = (np.abs(ours.means - peer.means) / np.sqrt(ours.errors + peer.errors)).max()
        verdict = "agree" if gap < -ndtri(_FALSE_ALARM / 2 / len(ours.means)) else "DIFFER"
        ratio = f"We make {ours.rate / peer.rate:,.1f} times as many"
        print(f"{peer}\n{'':21}{ratio}. The means {verdict}: at most {gap:.1f} Monte Carlo errors apart.", flush=True)
