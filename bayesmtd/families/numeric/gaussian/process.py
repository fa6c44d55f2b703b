"""A Gaussian mixture at given parameters."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, blocks
from bayesmtd.data.numbers import Place, as_numbers, check_grid
from bayesmtd.families.numeric.core.layout import NumericLayout
from bayesmtd.families.numeric.core.long_run import Autoregression, LongRun
from bayesmtd.families.numeric.core.predictive import Predictive, mixture_moments
from bayesmtd.families.numeric.core.process import NumericProcess
from bayesmtd.kernels.gaussian import gaussian_draws, gaussian_table, gaussian_terms

_NO_DETAILS = np.empty((0, 0, 0, 0))
_ANY_COMPONENT = np.empty((0, 0), dtype=np.int64)


class GaussianLayout(NumericLayout):
    """The slots are those of `bayesmtd.kernels.gaussian`."""

    slope_slots: Ints
    arch_slots: Ints

    @abstractmethod
    def unpack(self, batch: Params) -> Sequence[Floats]:
        """The kernels' parameters, by draw: weights, intercept, slopes, sigma, arch and nu."""

    def numbers(self, values: pd.Series, place: Place) -> Floats:
        series = as_numbers(values, place)
        if not self.step:
            return series
        check_grid(series, self.step, place)
        return np.rint(series / self.step) * self.step

    def process(self, batch: Params) -> "GaussianProcess":
        return GaussianProcess(self, batch)

    def square_forms(self) -> Floats:
        """By arch slot and lag, the combination of past values that is squared."""
        places, (_, own, windows) = np.arange(len(self.lags)), self.arch_slots.T[..., None]
        return (places == own) - (places < windows) / np.maximum(windows, 1)


class GaussianProcess(NumericProcess):
    def __init__(self, layout: GaussianLayout, batch: Params) -> None:
        super().__init__(layout, batch)
        arrays: Any = [np.array(array, dtype=np.float64, order="C") for array in layout.unpack(batch)]
        self._parameters: tuple[Floats, Floats, Floats, Floats, Floats, Floats] = tuple(arrays)
        self._weights, self._intercept, self._slopes, self._sigma, self._arch, self._nu = self._parameters
        self._structure = (layout.lags, layout.slope_slots, layout.arch_slots, float(layout.step))
        self._slope_slots, self._arch_owners, self._forms = (
            layout.slope_slots,
            layout.arch_slots[:, 0],
            layout.square_forms(),
        )

    def logliks(self, series: Floats, rows: Ints, details: Floats = _NO_DETAILS) -> Floats:
        return gaussian_terms(*self._parameters, series, np.array(rows, dtype=np.int64), *self._structure, details)

    def details(self, series: Floats, rows: Ints) -> Floats:
        """The components' means, scales and responsibilities, each by draw, term and component."""
        details = np.empty((3, self.size, len(rows), self._weights.shape[1]))
        self.logliks(series, rows[None], details)
        return details

    def shares(self, series: Floats, rows: Ints) -> Floats:
        return self.details(series, rows)[2]

    @property
    def _noise_variance(self) -> Floats:
        """In units of the squared scale, by draw and component."""
        return self._nu / (self._nu - 2) if self._nu.size else np.ones_like(self._sigma)

    def predictive(self, series: Floats, rows: Ints, weights: Floats | None = None) -> Predictive:
        """``weights`` are by draw, term and component, if they vary."""
        from scipy.special import ndtr, stdtr

        means, scales, _ = self.details(series, rows)
        shares = np.broadcast_to(self._weights[:, None] if weights is None else weights, means.shape)

        def cdf(values: Floats, items: Ints) -> Floats:
            z = (values[:, None] + self.layout.step / 2 - means[:, items]) / scales[:, items]
            each = stdtr(self._nu[:, None], z) if self._nu.size else ndtr(z)
            return np.einsum("dik,dik->i", shares[:, items], each) / self.size

        variances = np.square(scales) * self._noise_variance[:, None]
        return Predictive(*mixture_moments(shares, means, variances), cdf, self.layout.step)

    def _draw(self, series: Floats, rows: Ints, feeds_back: bool, rng: np.random.Generator) -> Floats:
        return self.draw_from(_ANY_COMPONENT, series, rows, feeds_back, rng)

    def draw_from(self, components: Ints, series: Floats, rows: Ints, feeds_back: bool, rng: Any) -> Floats:
        """``components`` are by draw and row."""
        return gaussian_draws(*self._parameters, series, rows, *self._structure, feeds_back, components, rng)

    def log_densities(self, series: Floats, rows: Ints) -> Floats:
        """By draw, term and component."""
        each = zip(*self._parameters[1:], strict=True)
        return np.array([gaussian_table(a, b, c, d, e, series, rows, *self._structure)[2] for a, b, c, d, e in each])

    def recursion(self) -> tuple[Floats, Floats]:
        owners, places = self._slope_slots.T
        slopes = np.zeros((self.size, len(self.layout.lags)))
        np.add.at(slopes.T, places, (self._weights[:, owners] * self._slopes).T)
        return (self._weights * self._intercept).sum(axis=1), slopes

    def long_run(self) -> LongRun:
        cost = len(self.layout.lags) * (len(self.layout.lags) + self._weights.shape[1])
        parts: list[Any] = [self.take(np.arange(self.size)[part]) for part in blocks(self.size, cost)]
        return LongRun(*np.concatenate([part._moments() for part in parts], axis=1))

    def _moments(self) -> Floats:
        """The shocks' variance is a constant plus a quadratic form in the past, whose variance they cause in turn.

        Second-order stationarity holds exactly when that loop has a gain below one (Nicholls & Quinn 1982).
        """
        lags, (constant, slopes) = self.layout.lags, self.recursion()
        autoregression = Autoregression.of(slopes, lags)
        mean = np.divide(constant, 1 - slopes.sum(axis=1), out=np.full(self.size, np.nan), where=autoregression.stable)
        covariance = autoregression.correlations[:, np.abs(lags[:, None] - lags)] * autoregression.gain[:, None, None]

        own = np.zeros((*self._weights.shape, len(lags)))
        own[:, *self._slope_slots.T] = self._slopes
        apart, noise = own - slopes[:, None], self._weights * self._noise_variance
        arch = noise[:, self._arch_owners] * self._arch
        loop = (self._weights * ((apart @ covariance) * apart).sum(axis=-1)).sum(axis=1)
        loop += (arch * ((self._forms @ covariance) * self._forms).sum(axis=-1)).sum(axis=1)

        offsets = self._intercept + (own.sum(axis=-1) - 1) * mean[:, None]
        steady = (self._weights * offsets**2 + noise * self._sigma**2).sum(axis=1)
        steady += arch @ np.square(self._forms.sum(axis=1)) * mean**2
        shocks = np.divide(steady, 1 - loop, out=np.full(self.size, np.nan), where=loop < 1)
        return np.stack([mean, shocks * autoregression.gain])
