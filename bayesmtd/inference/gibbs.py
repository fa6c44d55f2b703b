"""Gibbs sampling on pattern counts, for mixtures of tables.

A *sweep* shares each pattern's count among the components, and then redraws the weights and the rows. A *cycle* is a
few sweeps and a move of the weights alone. The warm-up measures how fast the chains forget, and so sets the number
of cycles between the draws that are kept.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from bayesmtd.arrays import Floats, blocks
from bayesmtd.inference.convergence import ess_of_means
from bayesmtd.inference.counted_mixture import CountedMixture
from bayesmtd.inference.problem import Mode
from bayesmtd.inference.settings import Settings, available_cores
from bayesmtd.interrupts import run_in_steps
from bayesmtd.kernels.gibbs import move_weights, sweep, sweep_learning
from bayesmtd.params.concentration import LOG_SD
from bayesmtd.progress import progress

SWEEPS_A_CYCLE = 2
# With draws this correlated, R-hat stays below 1.01 for thousands of parameters, at the default number of draws.
_DRAWS_TO_FORGET = 2.5
_MOST_WATCHED, _SUSPECTS = 400, 50
# Up to this count, a uniform number for each observation costs less than a binomial one for each component.
_RARE = 24


class GibbsChains:
    """Each chain has random numbers of its own, so the number of cores changes no draw."""

    def __init__(self, mixture: CountedMixture, near: Mode, settings: Settings, rng: np.random.Generator) -> None:
        self._mixture, self._settings, self._cycles_a_move = mixture, settings, 1
        data, seeds = _Observations(mixture), rng.integers(2**63, size=settings.chains)
        self._chains = [_Chain(mixture, data, near, np.random.default_rng(seed)) for seed in seeds]

    def warm_up(self, label: str) -> int:
        """Make about ``tune`` sweeps in each chain. Returns the cycles that a draw needs, which may be very many."""
        cycles = math.ceil(self._settings.tune / SWEEPS_A_CYCLE)
        settling, watching = cycles // 4, cycles - cycles // 4
        stride = math.ceil(watching / _MOST_WATCHED)
        watched = np.empty((len(self._chains), watching // stride, self._mixture.size), dtype=np.float32)

        def work(i: int) -> Iterator[None]:
            chain = self._chains[i]
            yield from chain.run(settling)
            chain.anchor()
            yield from chain.record(watched[i], stride)

        self._run(work, f"Warming up {label}", settling + stride * watched.shape[1])
        by_parameter, n_weights = np.moveaxis(watched, 2, 0), len(self._mixture.weight_shapes)
        longest = _longest_memory(by_parameter)
        # The move of the weights costs nearly a sweep, and need only keep them level with the slowest entry.
        self._cycles_a_move = max(int(longest / max(_longest_memory(by_parameter[:n_weights]), 1) / 1.5), 1)
        return math.ceil(stride * longest / _DRAWS_TO_FORGET)

    def draw(self, cycles: int, label: str) -> tuple[Floats, Floats, Floats]:
        """The weights, tables and concentrations, chain after chain. Each is one piece of memory, and is not copied."""
        mixture, shape = self._mixture, (len(self._chains), self._settings.draws)
        weights, tables = np.empty((*shape, len(mixture.weight_shapes))), np.empty((*shape, *mixture.row_shapes.shape))
        concentrations = np.empty(shape)

        def work(i: int) -> Iterator[None]:
            chain = self._chains[i]
            for draw in range(shape[1]):
                yield from chain.run(cycles, self._cycles_a_move)
                weights[i, draw], tables[i, draw] = chain.weights, chain.table
                concentrations[i, draw] = chain.concentration

        self._run(work, f"Sampling {label}", cycles * shape[1])
        return (
            weights.reshape(self._settings.size, -1),
            tables.reshape(self._settings.size, *tables.shape[2:]),
            concentrations.ravel(),
        )

    def _run(self, work: Callable[[int], Iterator[None]], task: str, cycles: int) -> None:
        """``work`` yields after each cycle of a chain, which is when progress is counted and Ctrl-C is obeyed."""
        chains = [work(i) for i in range(len(self._chains))]
        with progress(task, cycles * len(chains), self._settings.progressbar) as advance:
            run_in_steps(chains, self._settings.cores or available_cores(), advance)


def _longest_memory(chains: np.ndarray) -> float:
    """The largest autocorrelation time, from states by parameter, chain and step; 1 if they are too few to tell."""
    times = chains[0].size / ess_of_means(chains)
    if (n_chains := chains.shape[1]) > 2:
        # Among thousands of parameters, one strays in one chain by chance. A slow one is slow without any chain.
        slowest = chains[np.argsort(times)[-_SUSPECTS:]]
        others = [np.delete(slowest, i, axis=1) for i in range(n_chains)]
        times = np.min([own[0].size / ess_of_means(own) for own in others], axis=0)
    return float(np.nan_to_num(times, nan=1.0).max())


class _Observations:
    """The patterns as the kernels take them: ``every`` one, and the same observations ``split`` by rarity."""

    def __init__(self, mixture: CountedMixture) -> None:
        order = np.argsort(mixture.counts, kind="stable")
        cells, counts = mixture.cells[order].astype(np.uint32), mixture.counts[order].astype(np.int64)
        n_rare = np.searchsorted(counts, _RARE, side="right")
        singles = np.ascontiguousarray(cells[:n_rare].T.repeat(counts[:n_rare], axis=1))
        self.every, self.split = (cells, counts), (singles, cells[n_rare:], counts[n_rare:])


class _Chain:
    def __init__(self, mixture: CountedMixture, data: _Observations, near: Mode, rng: np.random.Generator) -> None:
        self._shapes, self._data, self._rng = (mixture.weight_shapes, mixture.row_shapes), data, rng
        self.weights, self.table = (np.array(own, order="C") for own in mixture.start(near, rng))
        self._learned, self.concentration = mixture.learned, 1.0
        self.anchor()

    def anchor(self) -> None:
        """Fit the quadratic of `move_weights` here. Only the warm-up may, since a move must not depend on its past."""
        size, (cells, counts) = len(self.weights), self._data.every
        anchor, information = (self.weights + 1e-6) / (1 + 1e-6 * size), np.zeros((size, size))
        for part in blocks(len(counts), size):
            read = self.table.ravel()[cells[part]]
            slopes = read / np.einsum("pg,g->p", read, anchor)[:, None]
            information += np.einsum("p,pg,ph->gh", counts[part], slopes, slopes)
        self._quadratic = anchor, information

    def run(self, cycles: int, cycles_a_move: int = 1) -> Iterator[None]:
        rng, weights, table = self._rng, self.weights, self.table
        for cycle in range(cycles):
            for _ in range(SWEEPS_A_CYCLE):
                if self._learned is None:
                    sweep(rng, weights, table, *self._shapes, *self._data.split)
                else:
                    prior = self._shapes[0], self._learned.log_median, LOG_SD
                    self.concentration = sweep_learning(
                        rng, weights, table, self.concentration, *prior, *self._data.split
                    )
            if len(weights) > 1 and cycle % cycles_a_move == 0:
                move_weights(rng, weights, self._shapes[0], table.ravel(), *self._data.every, *self._quadratic)
            yield

    def record(self, states: Floats, stride: int) -> Iterator[None]:
        for state in states:
            yield from self.run(stride)
            np.concatenate([self.weights, self.table.ravel()], out=state)
