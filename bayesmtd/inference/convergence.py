"""R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter & Bürkner 2021), equal to ArviZ's.

ArviZ takes one parameter at a time, which on a large table costs more than the sampling. Draws come by parameter,
chain and draw.
"""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from bayesmtd.arrays import Floats

_TAILS = (0.05, 0.95)
FEWEST_DRAWS = 4
# The temporary arrays of a block then stay in the processor's cache.
_VALUES_A_BLOCK = 2**16


def in_blocks(draws: Floats, n_chains: int) -> Iterator[Floats]:
    """From one variable's draws, chain after chain, small copies by parameter, chain and draw."""
    by_parameter = np.moveaxis(draws.reshape(n_chains, len(draws) // n_chains, -1), 2, 0)
    return (np.ascontiguousarray(block) for block in _blocks(by_parameter) if block.size)


def rhat_and_ess(chains: Floats, tails: tuple[float, float] = _TAILS) -> tuple[Floats, Floats, Floats]:
    """Rank-normalised split R-hat, and the bulk and tail sizes. A single chain is compared with itself in quarters."""
    with np.errstate(divide="ignore", invalid="ignore"):
        rhat, bulk, tail = np.concatenate([_figures(block, tails) for block in _blocks(chains)], axis=1)
    return rhat, bulk, tail


def ess_of_means(chains: np.ndarray) -> Floats:
    """NaN if the chains are too short."""
    if chains.shape[2] < FEWEST_DRAWS:
        return np.full(len(chains), np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.concatenate(
            [_ess(_halves(np.ascontiguousarray(block, dtype=np.float64))) for block in _blocks(chains)]
        )


def _blocks(chains: np.ndarray) -> list[np.ndarray]:
    return np.array_split(chains, min(chains.size // _VALUES_A_BLOCK + 1, max(len(chains), 1)))


def _figures(chains: Floats, tails: tuple[float, float]) -> Floats:
    chains = np.ascontiguousarray(chains)
    halves = _halves(chains)
    compared, scores = halves, _normal_scores(halves)
    bulk = _ess(scores)
    if chains.shape[1] == 1:
        compared = _halves(chains[:, 0, : 2 * halves.shape[2]].reshape(halves.shape))
        scores = _normal_scores(compared)
    distances = np.abs(compared - np.median(compared, axis=(1, 2), keepdims=True))
    rhat = np.fmax(_rhat(scores), _rhat(_normal_scores(distances)))
    # On sorted draws, quantiles take a third of the time, the sorting included.
    bounds = np.quantile(np.sort(chains.reshape(len(chains), -1)), tails, axis=1)
    return np.array([rhat, bulk, np.minimum(*(_ess(1.0 * (halves <= bound[:, None, None])) for bound in bounds))])


def _halves(chains: Floats) -> Floats:
    half = chains.shape[2] // 2
    return np.concatenate([chains[..., :half], chains[..., -half:]], axis=1)


def _normal_scores(chains: Floats) -> Floats:
    """The normal quantiles of the ranks among all chains. Equal draws share their mean rank."""
    pooled = chains.reshape(len(chains), -1)
    size, scores = pooled.shape[1], np.empty(pooled.shape)
    by_twice_the_place = _scores_of_places(size)
    for values, own in zip(pooled, scores, strict=True):
        order = np.argsort(values)
        rises = np.diff(values[order]) > 0
        if rises.all():
            own[order] = by_twice_the_place[::2]
        else:
            edges = np.flatnonzero(np.concatenate([[True], rises, [True]]))
            own[order] = by_twice_the_place[edges[:-1] + edges[1:] - 1].repeat(np.diff(edges))
    return scores.reshape(chains.shape)


@lru_cache(maxsize=2)
def _scores_of_places(size: int) -> Floats:
    return ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))


def _rhat(chains: Floats) -> Floats:
    if chains.shape[2] < 2:
        return np.full(len(chains), np.nan)
    between, within = chains.mean(axis=2).var(axis=1, ddof=1), chains.var(axis=2, ddof=1).mean(axis=1)
    return np.sqrt(between / within + 1 - 1 / chains.shape[2])


def _ess(chains: Floats) -> Floats:
    """Geyer's estimate: autocorrelations are summed in pairs while those are positive, and made to fall."""
    length, size = chains.shape[2], chains.shape[1] * chains.shape[2]
    means, padded = chains.mean(axis=2, keepdims=True), 1 << (2 * length - 1).bit_length()
    waves = np.fft.rfft(chains - means, padded)
    covariances = np.fft.irfft((waves.real**2 + waves.imag**2).mean(axis=1), padded)[:, :length] / length
    variance = covariances[:, :1]
    correlations = 1 - (variance * length / (length - 1) - covariances) / (variance + means.var(axis=1, ddof=1))
    correlations[:, 0] = 1

    n_pairs = max((length - 1) // 2, 1)
    even = correlations[:, : 2 * n_pairs : 2]
    pairs = even + correlations[:, 1 : 2 * n_pairs : 2]
    counts = np.logical_and.accumulate(pairs[:, :-1] > 0, axis=1)
    time = 2 * np.sum(np.minimum.accumulate(pairs[:, :-1], axis=1), axis=1, where=counts) - 1
    # The first pair that is left out still gives its even lag, which steadies the sum for antithetic chains.
    end = np.arange(len(chains)), counts.sum(axis=1)
    time += np.where((pairs[end] >= 0) | (even[end] > 0), even[end], 0)
    is_constant = np.ptp(chains, axis=(1, 2)) < np.finfo(float).resolution
    return np.where(is_constant, size, size / np.maximum(time, 1 / np.log10(size)))
