"""Regressed components at given parameters."""

from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.components.long_run import LongRun
from bayesmtd.components.regressed.base import Regressed
from bayesmtd.components.together import Laws
from bayesmtd.data.patterns import row_codes

NO_LOGS = np.empty((0, 0))
# One-step predictions average over about this many pairs of a draw and a value, and over no fewer draws than that.
_PREDICTED, _FEWEST_DRAWS = 200_000, 10


class Points:
    """The ``points`` and ``cells`` of `kernels.weighing`, with the covariates as they are in the table."""

    def __init__(self, component: Regressed, reach: Ints) -> None:
        self._component, self._reach = component, reach
        self._latest: tuple[Any, Any, Any] = None, None, None

    def of(self, table: Floats, rows: Ints) -> tuple[Floats, Ints]:
        read = table[(rows[:, None] - self._reach).ravel()]
        cells = row_codes(read)
        distinct = np.empty((cells.max(initial=-1) + 1, table.shape[1]))
        distinct[cells] = read
        return self.coded(distinct), cells.reshape(len(rows), len(self._reach))

    def coded(self, table: Floats) -> Floats:
        return np.column_stack([*self._component.coded(table[:, 0]), table[:, 1:]])

    def again(self, series: Floats, rows: Ints, width: int) -> tuple[Floats, Ints]:
        """As `of`, for the first columns. A chain over sets of lags asks for the same ones thousands of times."""
        if (latest := self._latest)[0] is not series or not np.array_equal(latest[1], rows):
            latest = self._latest = series, rows, self.of(series[:, :width], rows)
        return latest[2]


class RegressedLaws(Laws):
    def __init__(self, components: Any, batch: Params) -> None:
        super().__init__(components, batch)
        self._components, self._reach = components, components.reach
        self._component: Regressed = components.component
        self._own = {name: np.asarray(batch[name], np.float64).reshape(self.size, -1) for name in components.names}
        x, none = self.regressors.x, np.empty((self.size, 0))
        self._slopes = {prefix: batch.get(prefix + x.name, none) for prefix in self._component.effects}
        self.typical_value = self._component.typical({name: batch[name][0] for name in components.names})
        self.predictive_cost = 100 * _FEWEST_DRAWS * self.weights.shape[1]

    def _params(self, series: Floats, rows: Ints, draws: Any = slice(None)) -> tuple[Floats, Params]:
        """The lagged values and the parameters, which broadcast to draw, term and lag."""
        at = series[..., rows[:, None] - self._reach, :]
        x = self.regressors.x.centred(self._batch, self.regressors.x_of(at))
        params = {name: own[draws, None] for name, own in self._own.items()}
        for prefix, slopes in self._slopes.items():
            effects = (x @ slopes[draws, None, :, None])[..., 0] if x.size else np.zeros((1, 1, 2))
            params |= {f"{prefix}effect": effects[..., :1], f"{prefix}past_effect": effects[..., 1:]}
        return at[..., 1:, 0], params

    def log_densities(self, series: Floats, rows: Ints) -> Floats:
        return self._logs(series, rows[None])

    def _logs(self, series: Floats, rows: Ints) -> Floats:
        component, x, points_of = self._component, self.regressors.x, self._components.points
        if len(rows) == 1:
            points, cells = points_of.again(series, rows[0], 1 + x.size)
        else:
            points = points_of.coded(series[(rows[..., None] - self._reach).ravel(), : 1 + x.size])
            cells = np.arange(len(points) // len(rows)).reshape(rows.shape[1], -1)
        points = np.column_stack([points[:, :2], x.centred(self._batch, points[:, 2:])])
        points, none = points.reshape(len(rows), -1, points.shape[1]), np.empty((self.size, 0))
        own = component.for_kernel(self._own)
        slopes = np.concatenate(list(self._slopes.values()), axis=1) / component.effect_unit
        values = [self.weights, none, *(own.get(name, none) for name in self._components.own_blocks), slopes]
        data = cells, np.ones(len(cells)), np.empty((len(cells), 0)), np.array([component.form], dtype=np.int64)
        logs = np.empty((self.size, len(cells), self.weights.shape[1]))
        for d, parameters in enumerate(zip(*(np.array(own, np.float64, order="C") for own in values), strict=True)):
            component.kernel(*parameters, points[d * (len(rows) > 1)], *data, logs[d])
        return logs

    def _log_parts(self, series: Floats, rows: Ints) -> Floats:
        return self._logs(series, rows) + self.log_weights_at(series[rows])

    def logliks(self, series: Floats, rows: Ints) -> Floats:
        parts = np.moveaxis(self._log_parts(series, rows), -1, 0)
        largest = np.maximum(parts.max(axis=0), -1e308)
        with np.errstate(divide="ignore"):
            return largest + np.log(np.exp(parts - largest).sum(axis=0))

    def shares(self, series: Floats, rows: Ints) -> Floats:
        from scipy.special import softmax

        return softmax(self._log_parts(series, rows[None]), axis=-1)

    def predictive(self, series: Floats, rows: Ints) -> Any:
        size = min(max(_PREDICTED // len(series), _FEWEST_DRAWS), self.size)
        draws = np.arange(size) * self.size // size
        own = self._components.laws({name: values[draws] for name, values in self._batch.items()})
        weights = np.broadcast_to(own.weights_at(series[rows]), (size, len(rows), self.weights.shape[1]))
        return self._component.predictive(weights, *own._params(series, rows))

    def _draw(self, series: Floats, rows: Ints, feeds_back: bool, rng: np.random.Generator) -> Floats:
        chosen, params = self.chosen(series, rows, rng), self._params(series, rows)[1]
        shape, sources = (*chosen.shape, self.weights.shape[1]), rows - self._reach[1:][chosen]
        params = {
            name: np.take_along_axis(np.broadcast_to(own, shape), chosen[..., None], axis=-1)[..., 0]
            for name, own in params.items()
        }
        values, draws = series[..., 0], np.arange(self.size)
        with np.errstate(over="ignore"):
            if not feeds_back:
                return self._component.draw(values[draws[:, None], sources], rng, params)
            if not len(self.lags):
                values[:, rows] = self._component.draw(np.zeros(chosen.shape), rng, params)
            for i, row in enumerate(rows if len(self.lags) else ()):
                own = {name: each[:, i] for name, each in params.items()}
                values[:, row] = self._component.draw(values[draws, sources[:, i]], rng, own)
        return values[:, rows]

    def as_values(self, values: Floats) -> Any:
        return values.astype(np.int64) if self.step else values

    def expected(self, series: Floats, row: int) -> Floats | None:
        if not self._component.is_linear:
            return None
        means = self._component.mean(*self._params(series, np.array([row])))
        return (self.weights_at(series[:, [row]]) * means).sum(axis=-1)[:, 0]

    def recursion(self) -> tuple[Floats, Floats] | None:
        if not self._component.is_linear:
            return None
        params = self._own | dict.fromkeys(["effect", "past_effect"], np.zeros(1))
        constant, at_one = (self._component.mean(np.full(1, past), params) for past in (0.0, 1.0))
        return constant[:, 0], (self.weights * (at_one - constant))[:, : len(self.lags)]

    def summary(self, paths: Floats, probabilities: Floats) -> Floats:
        own = self._component.summary(paths, probabilities)
        return super().summary(paths, probabilities) if own is None else own

    def long_run(self) -> LongRun:
        return self._component.long_run({name: self._batch[name] for name in self._own})
