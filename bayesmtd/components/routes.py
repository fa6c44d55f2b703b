"""How a component is computed: from its own methods, or by the fused kernel that the package has for it."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, Ints, Params, Tensor, blocks
from bayesmtd.components.base import Component
from bayesmtd.components.counts import MU_LOG_SD, Counts, NegativeBinomial, Poisson
from bayesmtd.errors import DataError
from bayesmtd.kernels import counts as kernels
from bayesmtd.params import given
from bayesmtd.params.blocks import Block, LogNormal, Uniform

_PRIOR_STARTS = 3


class GeneralRoute:
    """``params`` hold each parameter by draw and lag, with one column if the lags share it."""

    is_fused: ClassVar[bool] = False

    def __init__(self, component: Component, lags: Ints) -> None:
        self.component, self.lags = component, lags

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(self.component.priors())

    @cached_property
    def blocks(self) -> Sequence[Any]:
        from bayesmtd.params.pymc_prior import PyMCPrior

        def block(name: str) -> Block:
            length = len(self.lags) if name in self.component.by_lag else None
            return PyMCPrior(name, lambda: self.component.priors()[name], length, "lag")

        return [block(name) for name in self.names]

    def check(self, values: Params) -> None:
        for name, block in zip(self.names, self.blocks, strict=True):
            if not block.allows(values[name]):
                raise DataError(f"params[{name!r}] is {values[name]}, which its prior does not allow.")

    def starts(self, series: Floats, rng: np.random.Generator) -> list[list[Floats]]:
        """The priors' medians, and some draws."""
        draws = [block.draws(101, rng) for block in self.blocks]
        return [[np.median(own, axis=0) for own in draws], *([own[i] for own in draws] for i in range(_PRIOR_STARTS))]

    def graph(self, weights: Tensor, values: Sequence[Tensor], y: Tensor, past: Tensor) -> Tensor:
        """The mixture's log-density at each of ``y``. The others have a last axis for the lag, if they vary by it."""
        import pytensor.tensor as pt

        return pt.logsumexp(pt.log(weights) + self._stable_logp(y[..., None], past, *values), axis=-1)

    def _stable_logp(self, *inputs: Tensor) -> Tensor:
        """With the rewrites by which PyMC keeps a formula such as ``log(1 + exp(x))`` exact at extreme values."""
        from pymc.pytensorf import rewrite_pregrad
        from pytensor.graph import graph_replace

        y, past, *values = stand_ins = [variable.type() for variable in inputs]
        logp = rewrite_pregrad(self.component.logp(y, past, **dict(zip(self.names, values, strict=True))))
        return graph_replace(logp, dict(zip(stand_ins, inputs, strict=True)), strict=False)

    def over_lags(self, values: Sequence[Tensor]) -> list[Tensor]:
        """With a shared parameter's last axis known to have length one."""
        pairs = zip(self.names, values, strict=True)
        return [own if name in self.component.by_lag else own[..., 0][..., None] for name, own in pairs]

    @cached_property
    def _loglik(self) -> Callable[..., Any]:
        import pytensor.tensor as pt

        from bayesmtd.params.pymc_prior import interpreted

        def graph() -> tuple[list[Tensor], Any]:
            weights, y, counts, *values = (pt.dvector() for _ in range(3 + len(self.names)))
            # The gradient of a weight's logarithm would be NaN at zero.
            total = counts @ self.graph(weights + 1e-300, self.over_lags(values), y, past := pt.dmatrix())
            slopes = pt.grad(total, [weights, *values], disconnected_inputs="ignore")
            return [weights, *values, y, past, counts], [total, *slopes]

        return interpreted(graph)

    def kernel(self, series: Floats, rows: Ints, counts: Floats) -> tuple[Callable[..., Any], list[Any]]:
        """The log-likelihood with its gradients, and its data."""
        return self._loglik, [series[rows], series[rows[:, None] - self.lags], counts]

    @cached_property
    def _logp(self) -> Callable[..., Floats]:
        import pytensor.tensor as pt

        from bayesmtd.params.pymc_prior import interpreted

        def graph() -> tuple[list[Tensor], Any]:
            inputs = [pt.dvector() for _ in range(2 + len(self.names))]
            return inputs, self._stable_logp(*inputs)

        return interpreted(graph)

    def logp(self, y: Floats, past: Floats, params: Params) -> Floats:
        arrays = np.broadcast_arrays(y, past, *params.values())
        return self._logp(*(array.ravel().astype(np.float64) for array in arrays)).reshape(arrays[0].shape)

    def log_densities(self, params: Params, series: Floats, rows: Ints) -> Floats:
        """By draw, term and lag. ``rows`` has a row of terms for each draw, or one for all."""
        logs = self.logp(series[rows[..., None]], series[rows[..., None] - self.lags], _by_term(params))
        if len(logs) > 1 and np.isneginf(logs).all():
            # A failed check of PyMC's rules out all that one call computes, but should rule out only its own draw.
            for d in range(len(logs)):
                draw = {name: values[[d]] for name, values in params.items()}
                logs[d] = self.log_densities(draw, series, rows[[d % len(rows)]])[0]
        return logs

    def cdf(self, params: Params, y: Floats, past: Floats) -> Floats | None:
        """By draw, term and lag; or None, if the component has none."""
        return self.component.cdf(y[:, None], past, **_by_term(params))

    def draw(self, weights: Floats, params: Params, past: Floats, rng: np.random.Generator) -> Floats:
        """One value for each entry of all axes but the last, which is that of the lag."""
        weights, past, *values = np.broadcast_arrays(weights, past, *params.values())
        below = weights.cumsum(axis=-1)[..., :-1]
        chosen = (rng.random((*past.shape[:-1], 1)) >= below).sum(axis=-1, keepdims=True)
        past, *values = (np.take_along_axis(array, chosen, axis=-1)[..., 0] for array in (past, *values))
        drawn = np.asarray(self.component.draw(past, rng, **dict(zip(params, values, strict=True))), dtype=np.float64)
        if drawn.shape != past.shape:
            raise DataError(
                f"{type(self.component).__name__}.draw must return a value for each of past, whose shape is "
                f"{past.shape}; got the shape {drawn.shape}."
            )
        return drawn

    def run(
        self, weights: Floats, params: Params, series: Floats, rows: Ints, feeds_back: bool, rng: np.random.Generator
    ) -> Floats:
        """New values at ``rows``, by draw. Each draw has a row of ``series``, which takes them if ``feeds_back``."""
        if not feeds_back:
            return self.draw(weights[:, None], _by_term(params), series[:, rows[:, None] - self.lags], rng)
        for row in rows:
            series[:, row] = self.draw(weights, params, series[:, row - self.lags], rng)
        return series[:, rows]

    def linear_mean(self, params: Params) -> tuple[Floats, Floats] | None:
        """Each component's constant and slope, by draw and lag, if its mean is known to be linear in the past."""
        return None

    def margin(self, params: Params) -> tuple[Floats, Floats] | None:
        """The long-run mean and variance by draw, if they are known."""
        return None

    def n_params(self, values: Sequence[Floats], n_active: int, n_mixing: int) -> int:
        return n_mixing + sum(n_active if name in self.component.by_lag else 1 for name in self.names)

    def caveats(self, params: Params) -> list[str]:
        """About an estimate."""
        return []


class CountRoute(GeneralRoute):
    is_fused = True
    names = ("mu", "rho")
    component: Counts

    @property
    def _kind(self) -> int:
        return kernels.POISSON if isinstance(self.component, Poisson) else kernels.NEGATIVE_BINOMIAL

    @cached_property
    def blocks(self) -> Sequence[Block]:
        return LogNormal("free_mu", np.array([self.component.mu_scale]), MU_LOG_SD), Uniform("free_rho", 1)

    def check(self, values: Params) -> None:
        given.check_above(values, "mu", 0)
        if values["mu"] > limits.MAX_COUNT:
            raise DataError(f"params['mu'] is above the limit for counts, {limits.MAX_COUNT:,}.")
        if not 0 <= values["rho"] < 1:
            raise DataError(f"params['rho'] must be at least 0 and below 1; got {values['rho']:g}.")

    def starts(self, series: Floats, rng: np.random.Generator) -> list[list[Floats]]:
        return [[np.array([max(series.mean(), 1e-3)]), np.array([rho])] for rho in (0.3, 0.9)]

    def _distinct_pairs(self, series: Floats, rows: Ints) -> tuple[Floats, Ints]:
        """The distinct (lagged, present) pairs, and the pair of each row and lag."""
        counts = np.nan_to_num(series).astype(np.int64)
        base = int(counts.max()) + 1
        cells, keys = pd.factorize((counts[rows[:, None] - self.lags] * base + counts[rows, None]).ravel())
        pairs = np.column_stack(np.divmod(keys, base)).astype(np.float64)
        return pairs, cells.astype(np.int64).reshape(len(rows), len(self.lags))

    def kernel(self, series: Floats, rows: Ints, counts: Floats) -> tuple[Callable[..., Any], list[Any]]:
        return kernels.count_loglik, [*self._distinct_pairs(series, rows), counts, np.array([self._kind], np.int64)]

    def log_densities(self, params: Params, series: Floats, rows: Ints) -> Floats:
        if len(rows) == 1:
            pairs, cells = self._distinct_pairs(series, rows[0])
            return kernels.transition_logs(self._kind, *_flat(params), pairs[None])[:, cells]
        own = np.stack(np.broadcast_arrays(series[rows[..., None] - self.lags], series[rows[..., None]]), axis=-1)
        return kernels.transition_logs(self._kind, *_flat(params), own.reshape(len(rows), -1, 2)).reshape(
            own.shape[:-1]
        )

    def cdf(self, params: Params, y: Floats, past: Floats) -> Floats:
        both = np.stack(np.broadcast_arrays(past, y[:, None]), axis=-1).reshape(-1, 2)
        pairs, cells = np.unique(both, axis=0, return_inverse=True)
        each = self.component.cdf(pairs[:, 1], pairs[:, 0], **params)
        return (_poisson_cdf(*_flat(params), pairs) if each is None else each)[:, cells.reshape(past.shape)]

    def run(
        self, weights: Floats, params: Params, series: Floats, rows: Ints, feeds_back: bool, rng: np.random.Generator
    ) -> Floats:
        return kernels.count_draws(self._kind, weights, *_flat(params), series, rows, self.lags, feeds_back, rng)

    def linear_mean(self, params: Params) -> tuple[Floats, Floats]:
        return params["mu"] * (1 - params["rho"]), params["rho"]

    def margin(self, params: Params) -> tuple[Floats, Floats]:
        mu, rho = _flat(params)
        return mu, mu if self._kind == kernels.POISSON else mu / (1 - rho)

    def n_params(self, values: Sequence[Floats], n_active: int, n_mixing: int) -> int:
        return super().n_params(values, n_active, n_mixing) if values[1][0] else 1

    def caveats(self, params: Params) -> list[str]:
        if params["rho"] == 0 and len(self.lags) > 1:
            return ["At this estimate the next count does not depend on the past, so the lag weights are arbitrary."]
        if params["rho"] > 1 - 1e-5:
            return ["At this estimate rho is nearly 1, so the counts have no level to return to, and mu is arbitrary."]
        return []


@lru_cache(maxsize=64)
def route_of(component: Component, lags: tuple[int, ...]) -> GeneralRoute:
    """A subclass of a component with a fused kernel may have another law, and so takes the general route."""
    route = CountRoute if type(component) in (Poisson, NegativeBinomial) else GeneralRoute
    return route(component, np.array(lags, dtype=np.int64))


def _by_term(params: Params) -> Params:
    return {name: values[:, None] for name, values in params.items()}


def _flat(params: Params) -> tuple[Floats, Floats]:
    return np.array(params["mu"][:, 0]), np.array(params["rho"][:, 0])


def _poisson_cdf(mu: Floats, rho: Floats, pairs: Floats) -> Floats:
    """By draw and pair, from a table of the arrivals' distribution function that holds all but a negligible tail."""
    from scipy.special import gammaln

    arriving = (mu * (1 - rho))[:, None]
    reach = 12 * np.sqrt(arriving.max()) + 30
    support = np.arange(max(np.floor(arriving.min() - reach), 0), arriving.max() + reach)

    def of_draws(part: slice) -> Floats:
        logs = support * np.log(arriving[part]) - gammaln(support + 1)
        sums = np.exp(logs - logs.max(axis=1, keepdims=True)).cumsum(axis=1)
        return kernels.poisson_cdf(rho[part], pairs, sums / sums[:, -1:], int(support[0]))

    return np.concatenate([of_draws(part) for part in blocks(len(mu), len(support))])
