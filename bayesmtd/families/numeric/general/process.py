"""A mixture of any component, at given parameters."""

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.components.base import Component
from bayesmtd.components.routes import route_of
from bayesmtd.data.numbers import Place, as_counts, as_numbers, check_range
from bayesmtd.errors import DataError
from bayesmtd.families.numeric.core.layout import NumericLayout
from bayesmtd.families.numeric.core.long_run import LongRun
from bayesmtd.families.numeric.core.predictive import Predictive, Simulated, mixture_moments, simulated_moments
from bayesmtd.families.numeric.core.process import NumericProcess
from bayesmtd.weights import WeightPrior

# For each support: its ends, and a value inside from which a simulation can start.
SUPPORTS = {
    "real": (-np.inf, np.inf, 0.0),
    "positive": (0.0, np.inf, 1.0),
    "unit": (0.0, 1.0, 0.5),
    "counts": (0.0, np.inf, 1.0),
}
_SIMULATED_VALUES = 8000


class ComponentLayout(NumericLayout):
    def __init__(self, lags: tuple[int, ...], component: Component, prior: WeightPrior | str) -> None:
        super().__init__(lags, pd.Index(lags, name="lag"), float(component.support == "counts"), prior)
        self.route, self.support = route_of(component, lags), component.support
        own: dict[str, tuple[str, ...]] = {name: ("lag",) * (name in component.by_lag) for name in self.route.names}
        self.dims = self.weights.dims | own

    def numbers(self, values: pd.Series, place: Place) -> Floats:
        if self.support == "counts":
            return as_counts(values, place)
        return check_range(as_numbers(values, place), *SUPPORTS[self.support][:2], place)

    def valid(self, values: Params) -> Params:
        self.route.check(values)
        return values

    def process(self, batch: Params) -> "ComponentProcess":
        return ComponentProcess(self, batch)


class ComponentProcess(NumericProcess):
    def __init__(self, layout: ComponentLayout, batch: Params) -> None:
        super().__init__(layout, batch)
        self._route, (self._least, self._most, self.typical_value) = layout.route, SUPPORTS[layout.support]
        self._weights = np.array(batch["weights"], dtype=np.float64, order="C")
        self._params = {name: np.asarray(batch[name], np.float64).reshape(self.size, -1) for name in self._route.names}
        self.predictive_cost = len(layout.lags) * max(self.size, 0 if self._route.is_fused else _SIMULATED_VALUES)

    def _log_parts(self, series: Floats, rows: Ints) -> Floats:
        with np.errstate(divide="ignore"):
            return self._route.log_densities(self._params, series, rows) + np.log(self._weights)[:, None]

    def logliks(self, series: Floats, rows: Ints) -> Floats:
        return np.logaddexp.reduce(self._log_parts(series, rows), axis=-1)

    def shares(self, series: Floats, rows: Ints) -> Floats:
        from scipy.special import softmax

        return softmax(self._log_parts(series, rows[None]), axis=-1)

    def predictive(self, series: Floats, rows: Ints) -> Predictive | Simulated:
        """Exact where the component says how, and simulated otherwise."""
        past, step = series[rows[:, None] - self.layout.lags], self.layout.step
        by_term = {name: values[:, None] for name, values in self._params.items()}
        with np.errstate(divide="ignore", invalid="ignore"):
            exact = self._route.component.moments(past, **by_term)
            moments = None if exact is None else mixture_moments(*np.broadcast_arrays(self._weights[:, None], *exact))

        def cdf(values: Floats, items: Ints) -> Floats:
            with np.errstate(divide="ignore", invalid="ignore"):
                each = self._route.cdf(self._params, np.clip(values, self._least, self._most), past[items])
            each = np.broadcast_to(np.asarray(each), (self.size, *past[items].shape))
            return np.einsum("dk,dik->i", self._weights, each) / self.size * (values >= self._least)

        has_cdf = self._route.cdf(self._params, np.full(1, self.typical_value), past[:1]) is not None
        if has_cdf and moments is not None and np.isfinite(moments).all():
            return Predictive(*moments, cdf, step)
        draws, rng = (
            np.arange(self.size).repeat(-(-_SIMULATED_VALUES // self.size)),
            np.random.default_rng(int(rows[0])),
        )
        drawn = self._route.draw(self._weights[draws, None], {n: v[draws] for n, v in by_term.items()}, past, rng)
        moments = moments or simulated_moments(drawn)
        return Predictive(*moments, cdf, step, drawn) if has_cdf else Simulated(*moments, drawn, step)

    def path_moments(self, paths: Floats) -> tuple[Floats, Floats]:
        return super().path_moments(paths) if self._route.is_fused else simulated_moments(paths)

    def _draw(self, series: Floats, rows: Ints, feeds_back: bool, rng: np.random.Generator) -> Floats:
        return self._route.run(self._weights, self._params, series, rows, feeds_back, rng)

    def as_values(self, values: Floats) -> np.ndarray:
        return values.astype(np.int64) if self.layout.step else values

    def recursion(self) -> tuple[Floats, Floats] | None:
        linear = self._route.linear_mean(self._params)
        return linear and ((self._weights * linear[0]).sum(axis=1), self._weights * linear[1])

    def long_run(self) -> LongRun:
        if (margin := self._route.margin(self._params)) is None:
            raise DataError(f"The long run of {type(self._route.component).__name__} is not known. Use simulate.")
        return LongRun(*margin)
