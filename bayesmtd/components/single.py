"""One `Component` by itself: its priors as blocks, the covariates' effects on it, and its log-density in NumPy."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, reduce
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor
from bayesmtd.components.base import Component
from bayesmtd.errors import DataError
from bayesmtd.params.blocks import Block

if TYPE_CHECKING:
    from bayesmtd.params.pymc_prior import PyMCPrior


class Single:
    """``params`` hold the parameters and the `effects`. The component's own methods take their `keywords`.

    None is kept for a later model, since equal components may by then read other constants and give another `logp`.

    Attributes
    ----------
    blocks, names
        The prior of each parameter, and the names of those that are not absent.
    regressed
        The parameters that covariates move, by the prefix of their effects and coefficients.
    """

    def __init__(self, component: Component, n_lags: int, has_covariates: bool) -> None:
        self.component, self._n_lags, self.kernel = component, n_lags, component.kernel(n_lags)
        self.blocks: Mapping[str, Block] = self.priors if self.kernel is None else self.kernel.blocks
        self.names = [name for name, block in self.blocks.items() if block.size]
        first, *others = component.regressed or self.names[:1]
        self.regressed = {"": first} | {f"{name.removeprefix('p_')}_": name for name in others}
        has_effects = has_covariates or component.applies_effects
        self._effect_names = [
            f"{prefix}{when}effect" for prefix in self.regressed for when in ("", "past_")
        ] * has_effects

    @cached_property
    def priors(self) -> dict[str, "PyMCPrior"]:
        from bayesmtd.params.pymc_prior import PyMCPrior

        def block(name: str) -> PyMCPrior:
            length = self._n_lags if name in self.component.by_lag else None
            return PyMCPrior(name, lambda: self.component.priors()[name], length, "lag")

        return {name: block(name) for name in self.component.priors()}

    def named(self, values: Sequence[Any]) -> dict[str, Any]:
        """The parameters, from the values of their blocks."""
        named = {name: value for name, value in zip(self.blocks, values, strict=False) if name in self.names}
        scales = {} if self.kernel is None else self.kernel.standardised
        return named | {name: centre + unit * named[name] for name, (centre, unit) in scales.items() if name in named}

    def effects(self, slopes: Mapping[str, Any], x: Floats) -> dict[str, Any]:
        """``x`` is by term, step back and covariate. The ``slopes`` broadcast to term and covariate."""
        found: dict[str, Any] = {}
        for prefix in self.regressed if self._effect_names else ():
            effects = (x @ slopes[prefix][..., None])[..., 0] if x.size else np.zeros(x.shape[:-1])
            found |= {f"{prefix}effect": effects[..., :1], f"{prefix}past_effect": effects[..., 1:]}
        return found

    def keywords(self, params: Mapping[str, Any], xp: ModuleType) -> dict[str, Any]:
        if self.component.applies_effects or "effect" not in params:
            return dict(params)
        moved = {name: params[name] for name in self.names}
        for prefix, name in self.regressed.items():
            block = self.blocks[name]
            moved[name] = block.of_effects(block.effects(params[name], xp) + params[f"{prefix}effect"], xp)
        return moved

    def graph(self, y: Tensor, past: Tensor, params: Mapping[str, Tensor]) -> Tensor:
        """`logp`, with the rewrites by which PyMC keeps a formula such as ``log(1 + exp(x))`` exact far out.

        The last axis is that of the lags.
        """
        import pytensor.tensor as pt
        from pymc.pytensorf import rewrite_pregrad
        from pytensor.graph import graph_replace

        given = y, past, *params.values()
        inputs = [pt.atleast_Nd(value, n=max(part.ndim for part in given)) for value in given]
        y, past, *values = stand_ins = [variable.type() for variable in inputs]
        logp = self.component.logp(y, past, **self.keywords(dict(zip(params, values, strict=True)), pt))
        stable = rewrite_pregrad(_checked_by_term(logp, past.ndim - 1)) if self.kernel is None else logp
        return graph_replace(stable, dict(zip(stand_ins, inputs, strict=True)), strict=False)

    def _interpreted(self, with_slopes: bool) -> Callable[[Floats, Floats, Params], list[Floats]]:
        import pytensor.tensor as pt

        from bayesmtd.params.pymc_prior import interpreted

        names = [*self.names, *self._effect_names]

        def graph() -> tuple[list[Tensor], list[Tensor]]:
            y, past, *values = inputs = [pt.dmatrix() for _ in range(2 + len(names))]
            logp = self.graph(y, past, dict(zip(names, values, strict=True)))
            return inputs, [logp, *(pt.grad(logp.sum(), values, disconnected_inputs="ignore") if with_slopes else ())]

        function = interpreted(graph)

        def entry_by_entry(y: Floats, past: Floats, params: Params) -> list[Floats]:
            arrays = np.broadcast_arrays(y, past, *(params[name] for name in names))
            results = function(*(array.astype(np.float64).reshape(-1, array.shape[-1]) for array in arrays))
            return [result.reshape(arrays[0].shape) for result in results]

        return entry_by_entry

    @cached_property
    def _logp(self) -> Callable[[Floats, Floats, Params], list[Floats]]:
        return self._interpreted(with_slopes=False)

    @cached_property
    def _logp_and_slopes(self) -> Callable[[Floats, Floats, Params], list[Floats]]:
        return self._interpreted(with_slopes=True)

    def logp(self, y: Floats, past: Floats, params: Params) -> Floats:
        return self._logp(y, past, params)[0]

    def logp_and_slopes(self, y: Floats, past: Floats, params: Params) -> tuple[Floats, Params]:
        """Each entry's slope in each of ``params``."""
        logs, *slopes = self._logp_and_slopes(y, past, params)
        return logs, dict(zip([*self.names, *self._effect_names], slopes, strict=True))

    def draw(self, past: Floats, rng: np.random.Generator, keywords: Params) -> Floats:
        drawn = np.asarray(self.component.draw(past, rng, **keywords), dtype=np.float64)
        if drawn.shape != past.shape:
            raise DataError(
                f"{type(self.component).__name__}.draw must return a value for each of past, whose shape is "
                f"{past.shape}; got the shape {drawn.shape}."
            )
        return drawn


def _checked_by_term(logp: Tensor, lag_axis: int) -> Tensor:
    """PyMC's checks of the parameters rule out a whole array. These rule out a term that fails at any of its lags."""
    import pytensor.tensor as pt
    from pymc.logprob.utils import CheckParameterValue
    from pytensor.graph.traversal import toposort
    from pytensor.tensor.basic import Join, MakeVector, ScalarFromTensor
    from pytensor.tensor.math import All

    def holds(condition: Tensor, ndim: int) -> Tensor:
        op = condition.owner and condition.owner.op
        if isinstance(op, ScalarFromTensor | MakeVector | Join) or (isinstance(op, All) and not condition.ndim):
            return reduce(pt.and_, (holds(part, ndim) for part in condition.owner.inputs))
        if condition.ndim <= lag_axis:
            return pt.all(condition)
        # Axes after the lags' belong to one law, as those of a mixture's weights do.
        by_term = pt.all(condition, axis=tuple(range(lag_axis, condition.ndim)))
        return pt.shape_padright(by_term, min(ndim, condition.ndim) - lag_axis)

    rebuilt: dict[Tensor, Tensor] = {}
    for node in toposort([logp]):
        inputs = [rebuilt.get(variable, variable) for variable in node.inputs]
        if isinstance(node.op, CheckParameterValue) and node.op.can_be_replaced_by_ninf:
            rebuilt[node.outputs[0]] = pt.switch(holds(inputs[1], inputs[0].ndim), inputs[0], -np.inf)
        else:
            rebuilt.update(zip(node.outputs, node.clone_with_new_inputs(inputs, strict=False).outputs, strict=True))
    return rebuilt.get(logp, logp)
