"""A count MTD at given parameters."""

from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, blocks
from bayesmtd.data.numbers import Place, as_counts
from bayesmtd.errors import DataError
from bayesmtd.families import given
from bayesmtd.families.numeric.core.layout import NumericLayout
from bayesmtd.families.numeric.core.long_run import LongRun
from bayesmtd.families.numeric.core.predictive import Predictive
from bayesmtd.families.numeric.core.process import NumericProcess
from bayesmtd.kernels.counts import LEAST_RHO, POISSON, count_draws, poisson_cdf, transition_logs


class CountLayout(NumericLayout):
    """``kind`` is that of `bayesmtd.kernels.counts`."""

    def __init__(self, lags: tuple[int, ...], kind: int) -> None:
        super().__init__(lags, pd.Index(lags, name="lag"), 1.0)
        self.kind, self.dims = kind, {"weights": ("lag",), "mu": (), "rho": ()}

    def numbers(self, values: pd.Series, place: Place) -> Floats:
        return as_counts(values, place)

    def _valid(self, values: Params) -> Params:
        given.check_above(values, "mu", 0)
        if values["mu"] > limits.MAX_COUNT:
            raise DataError(f"params['mu'] is above the limit for counts, {limits.MAX_COUNT:,}.")
        if not 0 <= values["rho"] < 1:
            raise DataError(f"params['rho'] must be at least 0 and below 1; got {values['rho']:g}.")
        return values

    def process(self, batch: Params) -> "CountProcess":
        return CountProcess(self, batch)


def distinct_pairs(series: Floats, rows: Ints, lags: Ints) -> tuple[Floats, Ints]:
    """The distinct (lagged, present) pairs, and the pair of each row and lag."""
    counts = np.nan_to_num(series).astype(np.int64)
    base = int(counts.max()) + 1
    cells, keys = pd.factorize((counts[rows[:, None] - lags] * base + counts[rows, None]).ravel())
    return np.column_stack(np.divmod(keys, base)).astype(np.float64), cells.astype(np.int64).reshape(len(rows), -1)


class CountProcess(NumericProcess):
    def __init__(self, layout: CountLayout, batch: Params) -> None:
        super().__init__(layout, batch)
        self._kind = layout.kind
        self._weights, self._mu, self._rho = (
            np.array(batch[name], dtype=np.float64, order="C") for name in layout.dims
        )

    def _log_parts(self, series: Floats, rows: Ints) -> Floats:
        lags = self.layout.lags
        if len(rows) == 1:
            pairs, cells = distinct_pairs(series, rows[0], lags)
            logs = transition_logs(self._kind, self._mu, self._rho, pairs[None])[:, cells]
        else:
            own = np.stack(np.broadcast_arrays(series[rows[..., None] - lags], series[rows[..., None]]), axis=-1)
            logs = transition_logs(self._kind, self._mu, self._rho, own.reshape(len(rows), -1, 2)).reshape(
                own.shape[:-1]
            )
        with np.errstate(divide="ignore"):
            return logs + np.log(self._weights)[:, None]

    def logliks(self, series: Floats, rows: Ints) -> Floats:
        return np.logaddexp.reduce(self._log_parts(series, rows), axis=-1)

    def shares(self, series: Floats, rows: Ints) -> Floats:
        from scipy.special import softmax

        return softmax(self._log_parts(series, rows[None]), axis=-1)

    def predictive(self, series: Floats, rows: Ints) -> Predictive:
        past, rho = series[rows[:, None] - self.layout.lags], self._rho[:, None, None]
        means = rho * past + self._mu[:, None, None] * (1 - rho)
        variances = means - rho**2 * past if self._kind == POISSON else means * (1 + rho)

        def cdf(values: Floats, items: Ints) -> Floats:
            both = np.stack(np.broadcast_arrays(past[items], values[:, None]), axis=-1).reshape(-1, 2)
            pairs, cells = np.unique(both, axis=0, return_inverse=True)
            each = self._cdf(pairs)[:, cells.reshape(len(items), -1)]
            return np.einsum("dk,dik->i", self._weights, each) / self.size

        return Predictive.of_mixture(np.broadcast_to(self._weights[:, None], means.shape), means, variances, cdf, 1.0)

    def _cdf(self, pairs: Floats) -> Floats:
        """By draw and pair."""
        from scipy.special import betaincc

        arriving = (self._mu * (1 - self._rho))[:, None]
        if self._kind != POISSON:
            (z, y), rho = pairs.T, np.maximum(self._rho, LEAST_RHO)[:, None]
            return (y >= 0) * betaincc(np.maximum(y, 0) + 1, z + arriving / rho, rho / (1 + rho))
        reach = 12 * np.sqrt(arriving.max()) + 30
        support = np.arange(max(np.floor(arriving.min() - reach), 0), arriving.max() + reach)
        return np.concatenate(
            [
                poisson_cdf(self._rho[part], pairs, _poisson_table(support, arriving[part]), int(support[0]))
                for part in blocks(self.size, len(support))
            ]
        )

    def _draw(self, series: Floats, rows: Ints, feeds_back: bool, rng: np.random.Generator) -> Floats:
        return count_draws(
            self._kind, self._weights, self._mu, self._rho, series, rows, self.layout.lags, feeds_back, rng
        )

    def as_values(self, values: Floats) -> Any:
        return values.astype(np.int64)

    def recursion(self) -> tuple[Floats, Floats]:
        return self._mu * (1 - self._rho), self._weights * self._rho[:, None]

    def long_run(self) -> LongRun:
        return LongRun(self._mu, self._mu if self._kind == POISSON else self._mu / (1 - self._rho))


def _poisson_table(support: Floats, means: Floats) -> Floats:
    """The distribution function by mean and count, where ``support`` holds all but a negligible tail."""
    from scipy.special import gammaln

    logs = support * np.log(means) - gammaln(support + 1)
    sums = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
    return sums / sums[:, -1:]
