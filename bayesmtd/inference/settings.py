"""The settings of a sampling run."""

import numbers
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesmtd.errors import DataError, listing, whole_number

type Seed = int | np.random.Generator | None

# Searches and simulated forecasts repeat exactly, unless the user gives another seed.
SEARCH_SEED = 0
SAMPLERS = ("auto", "nuts", "gibbs", "tempering")


@dataclass(frozen=True)
class Settings:
    draws: int = 1000
    tune: int = 1000
    chains: int = 4
    cores: int | None = None
    target_accept: float = 0.9
    progressbar: bool = True
    sampler: str = "auto"
    # Of Gibbs sampling between two draws. Chains that need more are left to the checks, which say so.
    most_cycles: int = 32

    def __post_init__(self) -> None:
        for name, minimum in (("draws", 1), ("tune", 1), ("chains", 1), ("cores", 1)):
            if name != "cores" or self.cores is not None:
                object.__setattr__(self, name, whole_number(getattr(self, name), name, minimum))
        if not isinstance(self.target_accept, numbers.Real) or not 0 < self.target_accept < 1:
            raise DataError(f"target_accept must lie between 0 and 1; got {self.target_accept!r}.")
        if not isinstance(self.sampler, str) or self.sampler not in SAMPLERS:
            raise DataError(f"sampler must be one of {listing(SAMPLERS)}; got {self.sampler!r}.")

    @property
    def size(self) -> int:
        return self.chains * self.draws


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def as_generator(random_seed: Any) -> np.random.Generator:
    try:
        return np.random.default_rng(random_seed)
    except (TypeError, ValueError):
        raise DataError(
            f"random_seed must be a whole number, 0 or more, a NumPy Generator or None; got {random_seed!r}."
        ) from None
