"""One `Component` at each lag, at given parameters."""

from typing import TYPE_CHECKING

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, pick
from bayesmtd.components.base import SUPPORTS
from bayesmtd.components.long_run import LongRun
from bayesmtd.components.predictive import Distribution, Predictive, Simulated, mixture_moments, simulated_moments
from bayesmtd.components.together import Laws
from bayesmtd.data.angles import circular_summary
from bayesmtd.kernels.weighing import FILL

if TYPE_CHECKING:
    from bayesmtd.components.lagged import Lagged

# One-step predictions average over about this many pairs of a draw and a value, and over no fewer draws than that.
_PREDICTED, _FEWEST_DRAWS = 200_000, 10
_SIMULATED_VALUES = 8000


class LaggedLaws(Laws):
    def __init__(self, components: "Lagged", batch: Params) -> None:
        super().__init__(components, batch)
        self._components, self._single, self._component = components, components.single, components.component
        self._least, self._most, self.typical_value = SUPPORTS[self._component.support]
        self._values = {name: np.asarray(batch[name], np.float64).reshape(self.size, -1) for name in self._single.names}
        x, none = self.regressors.x, np.empty((self.size, 0))
        self._slopes = {prefix: batch.get(prefix + x.name, none) for prefix in self._single.regressed}
        self.has_light_tails = components.is_compiled
        draws = 100 * _FEWEST_DRAWS if components.is_compiled else _SIMULATED_VALUES
        self.predictive_cost = draws * self.weights.shape[1]

    def _read_at(self, series: Floats, rows: Ints) -> tuple[Floats, Params]:
        """The values at each step back, and the parameters with their effects. They broadcast to draw, term and lag."""
        at = series[..., rows[..., None] - self._components.reach, :]
        x = np.nan_to_num(self.regressors.x.centred(self._batch, self.regressors.x_of(at)))
        effects = self._single.effects({prefix: slopes[:, None] for prefix, slopes in self._slopes.items()}, x)
        return at[..., 0], {name: values[:, None] for name, values in self._values.items()} | effects

    def _given(self, series: Floats, rows: Ints) -> tuple[Floats, Params]:
        """The lagged values, and the keywords of the component's methods."""
        windows, params = self._read_at(series, rows)
        return windows[..., 1:], self._single.keywords(params, np)

    def _log_densities(self, series: Floats, rows: Ints) -> Floats:
        if self._single.kernel is not None:
            return self._by_kernel(series, rows)
        windows, params = self._read_at(series, rows)
        return self._single.logp(windows[..., :1], windows[..., 1:], params)

    def _by_kernel(self, series: Floats, rows: Ints) -> Floats:
        components, kernel, x = self._components, self._single.kernel, self.regressors.x
        assert kernel is not None
        if len(rows) == 1:
            points, cells = components.points(series, rows[0])
        else:
            points = series[(rows[..., None] - components.reach).ravel(), : 1 + x.size]
            cells = np.arange(len(points) // len(rows)).reshape(rows.shape[1], -1)
        points = np.column_stack([*kernel.coded(points[:, 0]), np.nan_to_num(x.centred(self._batch, points[:, 1:]))])
        points, values = points.reshape(len(rows), -1, points.shape[1]), dict(self._values)
        for name, (centre, unit) in kernel.standardised.items():
            values |= {name: (values[name] - centre) / unit} if name in values else {}
        arguments = [values.get(name, np.empty((self.size, 0))) for name in kernel.blocks]
        arguments.append(np.concatenate(list(self._slopes.values()), axis=1) / components.effect_unit)
        logs = np.empty((self.size, len(cells), self.weights.shape[1]))
        for d, of_draw in enumerate(zip(*(np.array(array, np.float64, order="C") for array in arguments), strict=True)):
            components.run_kernel(FILL, of_draw, points[d % len(rows)], cells, logs[d])
        return logs

    def _take(self, draws: Ints) -> "LaggedLaws":
        return LaggedLaws(self._components, {name: values[draws] for name, values in self._batch.items()})

    def predictive(self, series: Floats, rows: Ints, weights: Floats | None = None) -> Distribution:
        size = min(max(_PREDICTED // len(series), _FEWEST_DRAWS), self.size)
        draws = np.arange(size) * self.size // size
        few = self._take(draws)
        weights = few.weights_at(series[rows]) if weights is None else weights[draws]
        weights = np.broadcast_to(weights, (size, len(rows), self.weights.shape[1]))
        past, keywords = few._given(series, rows)
        own = self._component.predictive(weights, past, keywords)
        return own or self._mixed(weights, past, keywords, np.random.default_rng(int(rows[0])))

    def _mixed(self, weights: Floats, past: Floats, keywords: Params, rng: np.random.Generator) -> Distribution:
        """Exact where the component says how, and simulated otherwise."""
        with np.errstate(divide="ignore", invalid="ignore"):
            exact = self._component.moments(past, **keywords)
            moments = None if exact is None else mixture_moments(*np.broadcast_arrays(weights, *exact))

        def cdf(values: Floats, items: Ints) -> Floats:
            each = self._cdf(np.clip(values, self._least, self._most), past[items], keywords, items)
            return (weights[:, items] * np.asarray(each)).sum(axis=-1).mean(axis=0) * (values >= self._least)

        has_cdf = self._cdf(np.full(1, self.typical_value), past[:1], keywords, np.arange(1)) is not None
        if has_cdf and moments is not None and (self.has_light_tails or np.isfinite(moments).all()):
            return Predictive(*moments, cdf, self.step)
        draws = np.arange(len(weights)).repeat(-(-_SIMULATED_VALUES // len(weights)))
        chosen = draws[:, None], np.arange(weights.shape[1]), pick(weights[draws], rng)
        keywords_of_chosen = {name: np.broadcast_to(array, weights.shape)[chosen] for name, array in keywords.items()}
        drawn = self._single.draw(np.broadcast_to(past, weights.shape)[chosen], rng, keywords_of_chosen)
        moments = moments or simulated_moments(drawn)
        return Predictive(*moments, cdf, self.step, drawn) if has_cdf else Simulated(*moments, drawn, self.step)

    def _cdf(self, y: Floats, past: Floats, keywords: Params, items: Ints) -> Floats | None:
        """By draw, item and lag; or None, if the component has none."""
        with np.errstate(divide="ignore", invalid="ignore"):
            if not self.step or self.regressors.x.size or self._component.by_lag:
                at = {name: array if array.shape[-2] == 1 else array[..., items, :] for name, array in keywords.items()}
                return self._component.cdf(y[:, None], past, **at)
            # Counts have few distinct pairs of a value and its past.
            pairs, cells = np.unique(y[:, None] + 1j * past, return_inverse=True)
            each = self._component.cdf(pairs.real, pairs.imag, **{name: a[..., 0, :1] for name, a in keywords.items()})
        return each if each is None else each[..., cells]

    def _draw(
        self, series: Floats, rows: Ints, chosen: Ints | None, feeds_back: bool, rng: np.random.Generator
    ) -> Floats:
        chosen = self._choose(series, rows, rng) if chosen is None else chosen
        shape, draws = (*chosen.shape, self.weights.shape[1]), np.arange(self.size)
        places = draws[:, None], np.arange(len(rows)), chosen
        keywords = {name: np.broadcast_to(array, shape)[places] for name, array in self._given(series, rows)[1].items()}
        values, sources, kernel = series[..., 0], rows - self._components.reach[1:][chosen], self._single.kernel
        with np.errstate(over="ignore"):
            if not feeds_back:
                return self._single.draw(values[draws[:, None], sources], rng, keywords)
            if not len(self.lags):
                values[:, rows] = self._single.draw(np.zeros(chosen.shape), rng, keywords)
            elif kernel is not None and kernel.run is not None:
                kernel.run(kernel.form, values, rows, sources, rng, *keywords.values())
            else:
                for i, row in enumerate(rows):
                    at_row = {name: array[:, i] for name, array in keywords.items()}
                    values[:, row] = self._single.draw(values[draws, sources[:, i]], rng, at_row)
        return values[:, rows]

    def as_values(self, values: Floats) -> np.ndarray:
        return values.astype(np.int64) if self.step else values

    def _means(self, past: Floats, keywords: Params) -> Floats | None:
        moments = self._component.moments(past, **keywords) if self._component.is_linear else None
        return None if moments is None else np.broadcast_to(moments[0], self.weights[:, None].shape)[:, 0]

    def means(self, series: Floats, row: int) -> Floats | None:
        return self._means(*self._given(series, np.array([row])))

    def recursion(self) -> tuple[Floats, Floats] | None:
        at_centre = {name: values[:, None] for name, values in self._values.items()}
        at_centre |= self._single.effects({}, np.empty((1, 2, 0)))
        constant, at_one = (self._means(np.full(1, past), self._single.keywords(at_centre, np)) for past in (0.0, 1.0))
        if constant is None or at_one is None:
            return None
        return (self.weights * constant).sum(axis=1), (self.weights * (at_one - constant))[:, : len(self.lags)]

    def summary(self, paths: Floats, probabilities: Floats) -> Floats:
        if (measure := self._components.measure).kind == "circular":
            return circular_summary(paths, probabilities, measure.width or 0.0)
        return super().summary(paths, probabilities)

    def long_run(self) -> LongRun:
        return LongRun(*self._component.long_run({name: self._batch[name] for name in self._values}))
