"""Gaussian components at given parameters."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, blocks
from bayesmtd.components.long_run import Autoregression, LongRun
from bayesmtd.components.predictive import Predictive, mixture_moments
from bayesmtd.components.together import Components, Laws
from bayesmtd.kernels.gaussian import gaussian_draws, gaussian_terms

_NO_DETAILS = np.empty((0, 0, 0, 0))
_BY_WEIGHTS = np.empty((0, 0), dtype=np.int64)


class Slots(NamedTuple):
    """Which component reads which lag, for its mean and for its variance, as in `bayesmtd.kernels.gaussian`."""

    slopes: Ints
    arch: Ints

    def square_forms(self, n_lags: int) -> Floats:
        """By arch slot and lag, the combination of past values that is squared."""
        places, (_, own, windows) = np.arange(n_lags), self.arch.T[..., None]
        return (places == own) - (places < windows) / np.maximum(windows, 1)


def offsets_of(components: Components) -> Ints:
    """The kernels read a flattened table, in which a covariate is one more lag: how far before the value each lies."""
    own = components.regressors
    return np.append(components.lags * (1 + own.size), -1 - np.arange(own.x.size)).astype(np.int64)


class GaussianLaws(Laws):
    """``arguments`` are the kernels', by draw: intercept, slopes, sigma, arch and nu."""

    def __init__(self, components: Components, batch: Params, slots: Slots, arguments: Sequence[Floats]) -> None:
        super().__init__(components, batch)
        arrays = [np.array(own, dtype=np.float64, order="C") for own in arguments]
        self._intercept, self._slopes, self._sigma, self._arch, self._nu = arrays
        self._parameters = (self.weights, self._intercept, self._slopes, self._sigma, self._arch, self._nu)
        self._offsets, self._width = offsets_of(components), 1 + self.regressors.size
        self._structure: tuple[Any, Any, Any, Any] = (self._offsets, *slots, float(self.step))
        self._slots, self._forms = slots, slots.square_forms(len(self.lags))

    def _terms(self, weights: Floats, series: Floats, rows: Ints, details: Floats) -> Floats:
        places = np.array(rows * self._width, dtype=np.int64, order="C")
        return gaussian_terms(weights, *self._parameters[1:], series.ravel(), places, *self._structure, details)

    def _details(self, series: Floats, rows: Ints) -> Floats:
        details = np.empty((3, self.size, rows.shape[1], self.weights.shape[1]))
        self._terms(np.ones_like(self.weights), series, rows, details)
        return details

    def details(self, series: Floats, rows: Ints) -> Floats:
        """The components' means, scales and log densities, each by draw, term and component."""
        return self._details(series, rows[None])

    def _log_densities(self, series: Floats, rows: Ints) -> Floats:
        return self._details(series, rows)[2]

    def logliks(self, series: Floats, rows: Ints) -> Floats:
        return (
            super().logliks(series, rows) if self.weights_vary else self._terms(self.weights, series, rows, _NO_DETAILS)
        )

    def means(self, series: Floats, row: int) -> Floats:
        owners, places = self._slots.slopes.T
        read = series.reshape(len(series), -1)[:, row * self._width - self._offsets[places]]
        return self._intercept + (self._slopes * read) @ np.eye(self.weights.shape[1])[owners]

    @property
    def _noise_variance(self) -> Floats:
        """In units of the squared scale, by draw and component."""
        return self._nu / (self._nu - 2) if self._nu.size else np.ones_like(self._sigma)

    def predictive(self, series: Floats, rows: Ints, weights: Floats | None = None) -> Predictive:
        from scipy.special import ndtr, stdtr

        means, scales, _ = self.details(series, rows)
        shares = np.broadcast_to(self.weights_at(series[rows]) if weights is None else weights, means.shape)

        def cdf(values: Floats, items: Ints) -> Floats:
            z = (values[:, None] + self.step / 2 - means[:, items]) / scales[:, items]
            each = stdtr(self._nu[:, None], z) if self._nu.size else ndtr(z)
            return np.einsum("dik,dik->i", shares[:, items], each) / self.size

        variances = np.square(scales) * self._noise_variance[:, None]
        return Predictive(*mixture_moments(shares, means, variances), cdf, self.step)

    def _draw(
        self, series: Floats, rows: Ints, chosen: Ints | None, feeds_back: bool, rng: np.random.Generator
    ) -> Floats:
        if chosen is None:
            chosen = self._choose(series, rows, rng) if self.weights_vary else _BY_WEIGHTS
        flat, places = series.reshape(len(series), -1, copy=False), rows * self._width
        return gaussian_draws(
            *self._parameters, flat, places, *self._structure, feeds_back, np.ascontiguousarray(chosen), rng
        )

    def recursion(self) -> tuple[Floats, Floats]:
        owners, places = self._slots.slopes.T
        slopes = np.zeros((self.size, len(self._offsets)))
        np.add.at(slopes.T, places, (self.weights[:, owners] * self._slopes).T)
        return (self.weights * self._intercept).sum(axis=1), slopes[:, : len(self.lags)]

    def long_run(self) -> LongRun:
        recursion, cost = self.recursion(), len(self.lags) * (len(self.lags) + self.weights.shape[1])
        parts = [self._moments(part, *(own[part] for own in recursion)) for part in blocks(self.size, cost)]
        return LongRun(*np.concatenate(parts, axis=1))

    def _moments(self, draws: slice, constant: Floats, slopes: Floats) -> Floats:
        """The shocks' variance is a constant plus a quadratic form in the past, whose variance they cause in turn.

        Second-order stationarity holds exactly when that loop has a gain below one (Nicholls & Quinn 1982).
        """
        lags, weights = self.lags, self.weights[draws]
        autoregression = Autoregression.of(slopes, lags)
        mean = np.divide(
            constant, 1 - slopes.sum(axis=1), out=np.full(len(weights), np.nan), where=autoregression.stable
        )
        covariance = autoregression.correlations[:, np.abs(lags[:, None] - lags)] * autoregression.gain[:, None, None]

        own = np.zeros((*weights.shape, len(lags)))
        own[:, *self._slots.slopes.T] = self._slopes[draws]
        apart, noise = own - slopes[:, None], weights * self._noise_variance[draws]
        arch = noise[:, self._slots.arch[:, 0]] * self._arch[draws]
        loop = (weights * ((apart @ covariance) * apart).sum(axis=-1)).sum(axis=1)
        loop += (arch * ((self._forms @ covariance) * self._forms).sum(axis=-1)).sum(axis=1)

        offsets = self._intercept[draws] + (own.sum(axis=-1) - 1) * mean[:, None]
        steady = (weights * offsets**2 + noise * self._sigma[draws] ** 2).sum(axis=1)
        steady += arch @ np.square(self._forms.sum(axis=1)) * mean**2
        shocks = np.divide(steady, 1 - loop, out=np.full(len(weights), np.nan), where=loop < 1)
        return np.stack([mean, shocks * autoregression.gain])
