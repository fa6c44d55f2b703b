"""An LD-ARMA model bound to its data.

The blocks are the partial autocorrelations of both parts, the standardised slopes, class shares whose cumulative log
odds place the thresholds, and a Tobit's scale.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Params, Tensor, batch_of_one
from bayesmtd.components.long_run import Autoregression
from bayesmtd.data.steps import Steps
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, listing
from bayesmtd.inference.gradient_problem import GradientProblem
from bayesmtd.inference.problem import Method
from bayesmtd.inference.process import Derived
from bayesmtd.inference.sandwich import Sandwich
from bayesmtd.inference.settings import Seed
from bayesmtd.kernels.latent_arma import latent_arma_loglik
from bayesmtd.latent.arma import autoregression
from bayesmtd.latent.parameters import LatentParameters
from bayesmtd.params.blocks import LogNormal, Simplices, Space, StandardNormal, Uniform

SIGMA_LOG_SD = 1.0
_NEAR_UNIT_ROOT = 0.999
# A slope of this many deviations of the noise, for one of the covariate, is on its way to infinity.
_STEEP = 8.0


class LatentProblem(GradientProblem[LatentParameters]):
    def __init__(self, parameters: LatentParameters, terms: Terms, label: str, values: Any = None) -> None:
        super().__init__(parameters, terms, label, values)
        self.arma, self._scales, self._steps = parameters.arma, parameters.scales, Steps.of(terms, 0)
        self._n_classes = 2 if self.states is None else len(self.states)
        # By threshold and share, whether the share lies below it.
        self._below = np.tri(self._n_classes - 1, self._n_classes) if self.arma.level else np.empty((0, 1))

    def settings(self) -> Mapping[str, Any]:
        return {"the response's unit": self._scales.unit} if self.states is None else {}

    def has_flat_prior(self) -> bool:
        return self.choices is None

    def pattern_logliks(self, batch: Params) -> Iterator[Floats]:
        return (found[2] for _, found in self.process(batch).over_terms(self.terms))

    def responsibilities(self, batch: Params) -> Derived:
        raise DataError(f"{self.label} is no mixture, so no one component produces an observation. See residuals().")

    def _space(self) -> Space:
        return Space(
            Uniform("ar_partial", self.arma.p, -1.0),
            Uniform("ma_partial", self.arma.q, -1.0),
            StandardNormal("standard_coefficients", np.eye(len(self._scales.centre))),
            Simplices("class_shares", np.ones((1, self._below.shape[1]))),
            LogNormal("raw_sigma", np.full(int(self.states is None), self._scales.unit), SIGMA_LOG_SD),
        )

    def _sides(self, shares: Any) -> tuple[Any, Any]:
        """By threshold, the share below it and the share above."""
        below = self._below
        return (below * shares[0]).sum(axis=1) + 1e-300, ((1 - below) * shares[0]).sum(axis=1) + 1e-300

    def arguments(self, values: Sequence[Any], xp: ModuleType) -> Sequence[Any]:
        (below, above), scales = self._sides(values[3]), self._scales
        free = scales.offset + scales.unit * (xp.log(below) - xp.log(above))
        cuts = xp.concatenate([np.full(int(not self.arma.level), self.arma.limit), free])
        return [values[0], values[1], values[2] * np.array(scales.slope_units), cuts, values[4]]

    def _pullback(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        (below, above), d_free = self._sides(values[3]), gradients[3][: len(self._below)]
        d_shares = self._scales.unit * ((d_free / below) @ self._below - (d_free / above) @ (1 - self._below))
        return [gradients[0], gradients[1], gradients[2] * self._scales.slope_units, d_shares[None], gradients[4]]

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        steps = self._steps if isinstance(patterns, slice) else self._steps.earliest(len(patterns))
        own, n_dynamic = self.values.take(steps.rows), np.array([self.arma.n_dynamic])
        return latent_arma_loglik, [own.x, n_dynamic, own.codes, own.excess, steps.counts, steps.bounds]

    def kernel_with(self, counts: Floats) -> tuple[Callable[..., Any], list[Any]]:
        kernel, (*data, _, bounds) = self.kernel(slice(None))
        return kernel, [*data, self._steps.counted(self.terms.rows, counts), bounds]

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        from scipy import special

        arma, centre, k = self.arma, np.array(self._scales.centre), self.arma.n_dynamic
        ar_partial, ma_partial, slopes, cuts, sigma = self.arguments(values, xp)
        cuts = cuts + (slopes[k:] * centre[k:]).sum() if len(centre) > k else cuts
        below = 0.5 * (special if xp is np else xp).erfc(-cuts / np.sqrt(2))
        found = {
            "ar": autoregression(ar_partial, arma.p, xp),
            "ma": -autoregression(-ma_partial, arma.q, xp),
            "intercept": arma.limit - cuts[0],
            "cutpoints": cuts,
            "dynamic_coefficient": slopes[:k],
            "coefficient": slopes[k:],
            "dynamic_center": centre[:k] + 0 * slopes[:k],
            "sigma": sigma.sum(),
            "baseline": xp.concatenate([below, np.ones(1)]) - xp.concatenate([np.zeros(1), below]),
        }
        if not arma.level:
            # Every draw has a value, though it is the same one.
            found["baseline"] = found["baseline"] + 0 * (ar_partial.sum() + ma_partial.sum() + slopes.sum())
        return {name: found[name] for name in self.dims}

    def observe(self, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], total: Tensor | None) -> None:
        from bayesmtd.latent.graph import observe_latent

        observe_latent(self.arma, arguments, self.values, self.terms, self.observed(), total)

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        p, q = self.arma.p, self.arma.q
        partials = [np.zeros(p + q)]
        if p + q == 1:
            partials = [np.array([0.5]), np.array([-0.5])]
        elif p + q:
            partials += [rng.uniform(-0.9, 0.9, p + q) for _ in range(min(2 * (p + q), 6))]
        return self._starts_at(partials + _common_factors(p, q))

    def _edge_starts(self, seed: Seed) -> list[list[Floats]]:
        return self._starts_at(_common_factors(self.arma.p, self.arma.q))

    def _starts_at(self, partials: list[Floats]) -> list[list[Floats]]:
        from scipy.special import expit, ndtri

        p, blocks = self.arma.p, self.space.blocks
        counts = np.bincount(self.values.codes[self.terms.rows], self.pattern_counts, self._n_classes) + 0.5
        cumulative = expit(ndtri(counts.cumsum()[:-1] / counts.sum()) * (self.states is not None))
        shares = np.diff(cumulative, prepend=0, append=1)[None] if self.arma.level else np.ones((1, 1))
        others = [np.zeros(blocks[2].size), shares, blocks[4].value(np.zeros(blocks[4].size))]
        return [[own[:p], own[p:], *others] for own in partials]

    def _n_params(self, values: Sequence[Floats]) -> int:
        return self.space.size - int((values[3] == 0).sum())

    def _sandwich_of_terms(self, report: Callable[[Floats], Params]) -> Sandwich:
        from scipy.sparse import diags_array

        return Sandwich(lambda point: self.logliks_at(report(point)), diags_array(self.pattern_counts))

    def _units(self, params: Params) -> Mapping[str, float]:
        return {name: np.inf for name in params if name not in ("ar", "ma")}

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        caveats = []
        for name, sign, edge in (("ar", 1, "stationarity"), ("ma", -1, "invertibility")):
            lags = np.arange(1, len(params.get(name, ())) + 1)
            if lags.size and not Autoregression.of(sign * params[name][None] / _NEAR_UNIT_ROOT**lags, lags).stable[0]:
                caveats.append(f"The {name.upper()} part lies on the edge of {edge}. Use lower orders, or fit.")
        unseen = np.bincount(self.values.codes[self.terms.rows], minlength=self._n_classes) == 0
        if self.states is not None and self.arma.level and unseen.any():
            caveats.append(f"The state {listing(self.states[unseen])} never occurs, so its thresholds mean little.")
        slopes = self.arma.arrays(batch_of_one(params))[2][0] * self.values.x[self.terms.rows].std(axis=0)
        if self.states is not None and method == "mle" and (np.abs(slopes) > _STEEP).any():
            caveats.append("A covariate nearly separates the states, so its coefficient means little. Use fit or map.")
        return caveats


def _common_factors(p: int, q: int) -> list[Floats]:
    """Partial autocorrelations at which a factor of the AR part cancels one of the MA part.

    Where the two nearly cancel near the unit circle, the likelihood has narrow peaks that random starts miss.
    """
    factors = [[root] for root in (0.98, 0.9, -0.9, -0.98)]
    factors += [[cosine, -0.9] for cosine in np.cos(np.linspace(0, np.pi, 10)[1:-1])]
    return [
        np.concatenate([np.pad(own, (0, p - len(own))), -np.pad(own, (0, q - len(own)))])
        for own in factors
        if len(own) <= min(p, q)
    ]
