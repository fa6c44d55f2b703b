"""A Gaussian mixture bound to its data: its likelihood, and the watch on components that collapse."""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np

from bayesmtd.arrays import Bools, Floats, Params, Tensor, batch_of_one, batch_size
from bayesmtd.data.terms import Terms
from bayesmtd.errors import counted
from bayesmtd.families.numeric.core.problem import NumericProblem
from bayesmtd.families.numeric.gaussian.process import GaussianLayout
from bayesmtd.families.numeric.gaussian.scales import STORED, Scales
from bayesmtd.inference.problem import Method, Mode
from bayesmtd.kernels.gaussian import gaussian_loglik

SIGMA_LOG_SD = 1.0
_NEAR_FLOOR = 1.5
# A component this much narrower than the usual error, with this few observations for each parameter, is an accident.
_NARROW_SHARE, _FEW_FOR_EACH_PARAMETER = 0.2, 5
_MANY_REPEATS = 0.2
_DRAWS_TO_REVIEW = 40


@dataclasses.dataclass(frozen=True)
class GaussianPrior:
    """The user's settings. None leaves one to the data."""

    sigma_scale: float | None
    sigma_floor: float | None
    level: Sequence[float] | None = None
    center: bool | float = False
    ar_scale: float = 1.0
    arch_scale: float | None = None


class GaussianProblem[L: GaussianLayout](NumericProblem[L]):
    def __init__(self, layout: L, prior: GaussianPrior, terms: Terms, label: str, choices: Any) -> None:
        super().__init__(layout, terms, label)
        self.prior, self._given_scales = prior, None if choices is None else Scales(**STORED.arguments(choices))
        self.examples = terms.rows.astype(np.int64)
        self._one_pattern_each()

    @cached_property
    def scales(self) -> Scales:
        return self._given_scales or Scales.of(self.series, self.terms, self.layout.lags, self.layout.step)

    @cached_property
    def choices(self) -> Any:
        return STORED.record(self.scales)

    @property
    def floor(self) -> float:
        return self.prior.sigma_floor or self.scales.floor

    @property
    @abstractmethod
    def _sizes(self) -> Floats:
        """The number of free parameters in each component, besides its weight."""

    def held_out(self, terms: Terms) -> Self:
        return type(self)(self.layout, self.prior, terms, self.label, self.choices)

    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        layout = self.layout
        structure = [layout.lags, layout.slope_slots, layout.arch_slots, np.array([float(layout.step)])]
        return gaussian_loglik, [self.series, self.examples[patterns], self.pattern_counts[patterns], *structure]

    def observe(self, arguments: Sequence[Tensor], total: Tensor | None) -> None:
        from bayesmtd.families.numeric.gaussian.observed import components, observe_mixture

        past = self.series[self.terms.rows[self.terms.observations, None] - self.layout.lags]
        parts = components(self.layout, arguments, past)
        observe_mixture(self.layout, self._mixing(arguments), parts, self.observed(), total)

    def _mixing(self, arguments: Sequence[Tensor]) -> Tensor:
        """The components' weights, for all observations or for each."""
        return arguments[0]

    def _units(self, params: Params) -> Mapping[str, float]:
        level = max(abs(self.scales.mean), self.scales.sd)
        return {
            "sigma": 5 * params["sigma"].max(),
            "intercept": 5 * level,
            "mu": self.scales.sd,
            "nu": np.inf,
            "arch": np.inf,
        }

    @cached_property
    def _repeats(self) -> int:
        """How many observations equal the one at their first lag."""
        if not len(self.layout.lags):
            return 0
        changes = self.series[self.examples] - self.series[self.examples - self.layout.lags[0]]
        return int(self.pattern_counts @ (np.abs(changes) < self.scales.grain / 2))

    @property
    def _about_repeats(self) -> str:
        earlier = "the one before" if self.layout.lags[0] == 1 else f"the one {self.layout.lags[0]} steps before"
        return f"{self._repeats:,} of {counted(self.terms.n_obs, 'value')} are exact repeats of {earlier}"

    @property
    def _rounding_remedy(self) -> str:
        return f"If the values were rounded, pass their step, such as resolution={self.scales.grain:.6g}."

    def caveats(self) -> list[str]:
        if self.layout.step or self._repeats < _MANY_REPEATS * self.terms.n_obs:
            return super().caveats()
        return [
            f"{self._about_repeats}. A component can shrink onto those, and so the density has no bound but the floor "
            f"on its scale, {self.floor:.3g}. {self._rounding_remedy}",
            *super().caveats(),
        ]

    def _scales_and_shares(self, params: Params) -> tuple[Floats, Floats]:
        """By term and component."""
        _, (scales,), (shares,) = self.layout.process(batch_of_one(params)).details(self.series, self.examples)
        return scales, shares

    def _widths(self, params: Params) -> tuple[Floats, Floats]:
        """Each component's expected number of observations, and its typical scale on them."""
        scales, shares = self._scales_and_shares(params)
        shares = np.maximum(shares, 1e-300) * self.pattern_counts[:, None]
        return shares.sum(axis=0), np.exp((shares * np.log(scales)).sum(axis=0) / shares.sum(axis=0))

    def _collapsed(self, params: Params) -> Bools:
        counts, widths = self._widths(params)
        on_floor = (widths < _NEAR_FLOOR * self.floor) & (not self.layout.step)
        by_accident = (widths < _NARROW_SHARE * self.scales.surprise) & (counts < _FEW_FOR_EACH_PARAMETER * self._sizes)
        return (on_floor | by_accident) & (params["weights"] > 0)

    def _is_sound(self, params: Params) -> bool:
        return not self._collapsed(params).any()

    def _collapse(self, params: Params) -> str:
        k, (counts, widths) = int(self._collapsed(params).argmax()), self._widths(params)
        return (
            f"{self.layout.component_name(k)} has collapsed onto about {counted(round(counts[k]), 'value')}, with a "
            f"scale of {widths[k]:.3g} against the floor of {self.floor:.3g}"
        )

    @property
    def _collapse_remedy(self) -> str:
        if self._repeats and not self.layout.step:
            return f"{self._about_repeats}. {self._rounding_remedy}"
        return "Use fewer components, or raise sigma_floor."

    def _doubt(self, params: Params) -> str | None:
        if self._is_sound(params):
            return None
        return (
            f"No maximum was found without a collapse. At this one {self._collapse(params)}, so the log-likelihood, "
            f"AIC and BIC flatter the model. {self._collapse_remedy}"
        )

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        caveats = self._idle_caveat(params)
        if not self._is_sound(params):
            return caveats
        if passed_over is not None and self._repeats >= _MANY_REPEATS * self.terms.n_obs:
            caveats.append(f"A higher maximum was passed over, at which {self._collapse(passed_over)}.")
        sigma = self.layout.unpack(batch_of_one(params))[3][0]
        least = self.layout.step / 5 if self.layout.step else 1.001 * self.floor
        for k in np.flatnonzero((sigma < max(least, 1.001 * self.floor)) & (params["weights"] > 0)):
            caveats.append(
                f"The floor of {self.floor:.3g} is active, or nearly so: {self.layout.component_name(int(k))} has "
                f"sigma {sigma[k]:.3g}, and the data would allow less."
            )
        return caveats

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        chosen = np.unique(np.linspace(0, batch_size(draws) - 1, _DRAWS_TO_REVIEW).astype(int))
        sample = [{name: values[i] for name, values in draws.items()} for i in chosen]
        collapsed = [params for params in sample if not self._is_sound(params)]
        if len(collapsed) > len(sample) / 2:
            return [
                f"In most draws {self._collapse(collapsed[0])}. The floor then decides its density, and so LOO. "
                f"{self._collapse_remedy}"
            ]
        heavier = [mode for mode in modes if mode.height > modes[0].height]
        if heavier:
            return [
                f"The posterior has another mode, with more mass, in which {self._collapse(heavier[0].params)}. The "
                f"chains were started away from it. {self._collapse_remedy}"
            ]
        return []
