"""The log-linear model bound to its data. Its likelihood is concave, so one ascent finds the maximum."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, Tensor, batch_of_one, batch_size, blocks
from bayesmtd.data.patterns import count_patterns
from bayesmtd.data.states import Coded
from bayesmtd.errors import listing, warn
from bayesmtd.inference.chi_squared import ChiSquared
from bayesmtd.inference.information import delta_method
from bayesmtd.inference.problem import Graph, Method, Mode, Optimum, Problem
from bayesmtd.inference.settings import SEARCH_SEED, Seed
from bayesmtd.kernels.log_linear import log_linear_loglik, log_linear_logs
from bayesmtd.links.log_linear import LogLinear, effect_rows, stacked

# An expected count below this is a zero that only infinite effects would reach.
_VANISHED = 1e-4
_STEP = 1e-5
_OUT_OF_STEPS = 1


class LogLinearProblem(Problem[LogLinear]):
    methods = ("mle", "map", "chi2")

    def _find_patterns(self) -> tuple[Ints, Floats]:
        self._patterns = patterns = count_patterns(Coded(self.values, self.states), self.terms, self.parameters.lags)
        examples = patterns.example[np.unique(patterns.history, return_index=True)[1]]
        self._rows = effect_rows(self.parameters.lags, len(self.states), self.values, examples)
        self._cells = (patterns.history, self.values[patterns.example])
        self._counts = self._by_history(patterns.counts)
        return patterns.of_row, patterns.counts

    @cached_property
    def _pearson(self) -> ChiSquared:
        return ChiSquared(self._patterns)

    @cached_property
    def dimension(self) -> int:
        return self._rank(np.zeros(self.parameters.size))

    def _by_history(self, counts: Floats) -> Floats:
        table = np.zeros((len(self._rows), len(self.states)))
        table[self._cells] = counts
        return table

    def caveats(self) -> list[str]:
        read = np.isin(np.arange(len(self.parameters.lags) * len(self.states)), self._rows)
        unread = self.states[~read.reshape(-1, len(self.states)).all(axis=0)]
        cause = f"No observation follows {listing(unread)} at some of the lags, so those effects keep their prior."
        return [cause] if len(unread) else []

    def _graph(self) -> Graph:
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmtd.inference.observed import observe_states
        from bayesmtd.kernels.ops import fused_loglik

        scale = np.array(self.parameters.scale)
        intercept = pm.ZeroSumNormal("intercept", scale, dims=self.dims["intercept"])
        effect = pm.ZeroSumNormal("effect", scale, n_zerosum_axes=2, dims=self.dims["effect"])
        effects = effect.reshape((-1, effect.shape[-1]))
        total = fused_loglik(log_linear_loglik, [intercept, effects], [self._rows, self._counts])
        rows = self._rows[self._cells[0]]

        def observe(own: Tensor | None) -> None:
            laws = pt.special.softmax(intercept + effects[rows].sum(axis=1), axis=-1)
            observe_states(laws[self.pattern_of_row[self.terms.observations]], self.observed(), own)

        return Graph({}, total, observe)

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        histories, targets = self._cells
        for part in blocks(len(targets), batch_size(batch) * len(self.states)):
            logs = log_linear_logs(*stacked(batch), self._rows[histories[part]])
            yield logs[:, np.arange(logs.shape[1]), targets[part]]

    def _fitted(self, point: Floats) -> Floats:
        return np.exp(log_linear_logs(*stacked(batch_of_one(self.parameters.report(point))), self._rows)[0])

    def _objective(self, point: Floats, method: Method) -> tuple[float, Floats]:
        (intercept,), (effects,) = stacked(batch_of_one(self.parameters.report(point)))
        if method == "chi2":
            height, counts = self._pearson.height(self._fitted(point)[self._cells])
            _, *gradients = log_linear_loglik(intercept, effects, self._rows, self._by_history(counts))
            return height, self.parameters.point(*gradients)
        loglik, *gradients = log_linear_loglik(intercept, effects, self._rows, self._counts)
        precision = self.parameters.scale**-2 if method == "map" else 0.0
        return loglik - precision * float(point @ point) / 2, self.parameters.point(*gradients) - precision * point

    def _ascend(self, method: Method) -> Any:
        from scipy.optimize import minimize

        def loss(point: Floats) -> tuple[float, Floats]:
            height, gradient = self._objective(point, method)
            return -height, -gradient

        options = {"ftol": 1e-16, "gtol": 1e-8, "maxiter": 10_000, "maxcor": 30}
        return minimize(loss, np.zeros(self.parameters.size), jac=True, method="L-BFGS-B", options=options)

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        result = self._ascend(method)
        fitted = self._fitted(result.x)
        vanished = (fitted * self._counts.sum(axis=1, keepdims=True) < _VANISHED) & (method != "map")
        n_params = self._rank(result.x)
        test = self._pearson.test(-result.fun, np.where(vanished, 0, fitted), n_params) if method == "chi2" else None
        caveat = None
        if vanished.any() and n_params < self.dimension:
            caveat = (
                "Some transitions never occur, so the maximum lies at infinite effects. The log-likelihood and the "
                "probabilities are right, but the large effects are arbitrary. Use map or fit for finite ones."
            )
        loglik, converged = self._objective(result.x, "mle")[0], result.status != _OUT_OF_STEPS
        return Optimum(
            self.parameters.report(result.x), float(loglik), n_params, converged, test, (caveat,) if caveat else ()
        )

    def _rank(self, point: Floats) -> int:
        """The number of directions in which the likelihood is not flat."""
        if self.parameters.size > limits.MAX_INFORMATION_SIZE:
            return min(self.parameters.size, len(self._rows) * (len(self.states) - 1))
        steps = _STEP * np.eye(self.parameters.size)
        changes = np.array(
            [self._objective(point - step, "mle")[1] - self._objective(point + step, "mle")[1] for step in steps]
        )
        curvatures = np.linalg.eigvalsh((changes + changes.T) / (4 * _STEP))
        return int((curvatures > max(10 * _VANISHED, 1e-9 * curvatures.max())).sum())

    def standard_errors(self, params: Params, method: Method) -> Params:
        size = self.parameters.size
        if size > limits.MAX_INFORMATION_SIZE:
            warn(f"Over {limits.MAX_INFORMATION_SIZE:,} parameters get no standard errors. Use fit for intervals.")
            return {name: np.full(values.shape, np.nan) for name, values in params.items()}
        point = self.parameters.point(params["intercept"], params["effect"])
        report, steps = self.parameters.report, _STEP * np.eye(size)
        errors = delta_method(lambda x: self._objective(x, method)[1], report, point, steps, self.sandwich(report))
        return {name: np.where(values < _VANISHED**-0.5 / 5, values, np.nan) for name, values in errors.items()}

    def modes(self, progressbar: bool) -> list[Mode]:
        params = self.parameters.report(self._ascend("map").x)
        point = self.parameters.point(params["intercept"], params["effect"])
        return [Mode(self._objective(point, "map")[0], params, point)]

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        return self.parameters.report(mode.point + rng.normal(scale=0.3, size=self.parameters.size))
