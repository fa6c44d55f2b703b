"""What all Gaussian components share: their kernels, and the watch on those that collapse."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor, batch_of_one, batch_size
from bayesmtd.components.gaussian.laws import GaussianLaws, Slots, offsets_of
from bayesmtd.components.gaussian.outliers import outliers
from bayesmtd.components.gaussian.scales import STORED, Scales
from bayesmtd.components.together import Components, Observations, Pullback
from bayesmtd.data.container import Data
from bayesmtd.data.numbers import as_numbers, check_grid
from bayesmtd.errors import counted
from bayesmtd.inference.problem import Method, Mode
from bayesmtd.kernels.gaussian import gaussian_loglik, gaussian_pullback, gaussian_table
from bayesmtd.kernels.hidden_models import switching_loglik, varying_loglik
from bayesmtd.sources.known import Known
from bayesmtd.sources.regressors import NO_REGRESSORS, Regressors

SIGMA_LOG_SD = 1.0
_NEAR_FLOOR = 1.5
# A component this much narrower than the usual error, with this few observations for each parameter, is an accident.
_NARROW_SHARE, _FEW_FOR_EACH_PARAMETER = 0.2, 5
_MANY_REPEATS = 0.2
_DRAWS_TO_REVIEW = 40
_COST_OF_A_CELL, _COST_OF_A_T_CELL = 25.0, 150.0


@dataclass(frozen=True)
class GaussianPrior:
    """The user's settings. None leaves one to the data."""

    sigma_scale: float | None
    sigma_floor: float | None
    level: Sequence[float] | None = None
    center: bool | float = False
    ar_scale: float = 1.0
    arch_scale: float | None = None


class Gaussians(Components):
    slots: Slots

    def __init__(
        self,
        lags: Sequence[int],
        labels: pd.Index,
        step: float,
        prior: GaussianPrior,
        known: Known,
        regressors: Regressors = NO_REGRESSORS,
    ) -> None:
        super().__init__(lags, labels, step, regressors)
        self.prior, self._known = prior, known

    @abstractmethod
    def unpack(self, batch: Params) -> Sequence[Floats]:
        """The kernels' parameters, by draw: intercept, slopes, sigma, arch and nu."""

    def read(self, data: Data) -> Floats:
        series = as_numbers(data.response, data.place)
        if not self.step:
            return series
        check_grid(series, self.step, data.place)
        return np.rint(series / self.step) * self.step

    @property
    def term_cost(self) -> float:
        return len(self.labels) * (_COST_OF_A_T_CELL if "nu" in self.dims else _COST_OF_A_CELL) * bool(self.step)

    def laws(self, batch: Params) -> GaussianLaws:
        return GaussianLaws(self, batch, self.slots, self.unpack(batch))

    @cached_property
    def scales(self) -> Scales:
        if self._known.choices is not None:
            return Scales(**STORED.arguments(self._known.choices))
        terms, own = self._known.terms, self.regressors
        assert terms is not None
        x = own.x.standard(own.x_of(self.table(terms.data)))
        return Scales.of(self.read(terms.data), terms, self.lags, self.step, x)

    def on(self, seen: Observations) -> Self:
        if self._known.params is None:
            # Found once, for all the copies.
            _ = self.scales
        return super().on(seen)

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

    @cached_property
    def _structure(self) -> list[Any]:
        return [offsets_of(self), *self.slots, np.array([float(self.step)])]

    def _places(self, rows: Ints) -> tuple[Floats, Ints]:
        """The flattened table, and where the values of those rows are."""
        table = self.seen.table
        return table.ravel() if self.regressors.size else self.seen.values, rows * table.shape[1]

    def read_at(self, rows: Ints) -> Floats:
        """By row, the lagged values and then the covariates."""
        flat, places = self._places(rows)
        return flat[places[:, None] - offsets_of(self)]

    def table_data(self, rows: Ints) -> tuple[list[np.ndarray], Ints]:
        return [*self._places(rows), *self._structure], np.arange(len(rows))

    def log_table(self, arguments: Sequence[Any], data: Sequence[Any]) -> tuple[Floats, Pullback]:
        *structure, (resolution,) = data
        table = gaussian_table(*[*arguments, *structure, resolution])
        return table[2], lambda shares: gaussian_pullback(table, shares, arguments[2], len(arguments[4]), *structure)

    def fused_kernel(self, is_chain: bool) -> Callable[..., Any]:
        return switching_loglik if is_chain else varying_loglik if self.regressors.z.size else gaussian_loglik

    def _moment_graphs(self, arguments: Sequence[Tensor], past: Floats) -> list[Tensor]:
        from bayesmtd.components.gaussian.graph import moments

        return moments(self.slots, len(self.labels), arguments, past)[: 2 + ("nu" in self.dims)]

    def log_graph(self, arguments: Sequence[Tensor], rows: Ints) -> Tensor:
        from bayesmtd.components.gaussian.graph import log_densities

        return log_densities(self.step, self.seen.values[rows], *self._moment_graphs(arguments, self.read_at(rows)))

    def observe(self, log_weights: Tensor, arguments: Sequence[Tensor], observed: Any, total: Tensor | None) -> None:
        from bayesmtd.components.gaussian.graph import observe_mixture

        read = self.read_at(self.seen.terms.rows[self.seen.terms.observations])
        observe_mixture(self.step, log_weights, self._moment_graphs(arguments, read), observed, total)

    def units(self, params: Params) -> Mapping[str, float]:
        level = max(abs(self.scales.mean), self.scales.sd)
        return {
            "sigma": 5 * params["sigma"].max(),
            "intercept": 5 * level,
            "mu": self.scales.sd,
            "coefficient": 5 * self.scales.sd * self.regressors.x.standardisation[1].max(initial=0),
            "nu": np.inf,
            "arch": np.inf,
        }

    @cached_property
    def _repeats(self) -> int:
        """How many observations equal the one at their first lag."""
        if not len(self.lags):
            return 0
        changes = self.seen.values[self.seen.examples] - self.seen.values[self.seen.examples - self.lags[0]]
        return int(self.seen.counts @ (np.abs(changes) < self.scales.grain / 2))

    @property
    def _about_repeats(self) -> str:
        earlier = "the one before" if self.lags[0] == 1 else f"the one {self.lags[0]} steps before"
        return f"{self._repeats:,} of {counted(self.seen.terms.n_obs, 'value')} are exact repeats of {earlier}"

    @property
    def _rounding_remedy(self) -> str:
        return f"If the values were rounded, pass their step, such as resolution={self.scales.grain:.6g}."

    def _outliers(self) -> Ints:
        """The rows of those that some term reads as a lag, where they do the most harm."""
        found = outliers(self.seen.values, self.scales.change)
        return found[np.isin(found[:, None] + self.lags, self.seen.terms.rows).any(axis=1)]

    def caveats(self) -> list[str]:
        caveats = []
        if not self.step and self._repeats >= _MANY_REPEATS * self.seen.terms.n_obs:
            caveats.append(
                f"{self._about_repeats}. A component can shrink onto those, and so the density has no bound but the "
                f"floor on its scale, {self.floor:.3g}. {self._rounding_remedy}"
            )
        if len(rows := self._outliers()):
            more = f", and so {'is' if len(rows) == 2 else 'are'} {len(rows) - 1:,} more" * (len(rows) > 1)
            caveats.append(
                f"The value {self.seen.values[rows[0]]:.6g} at {self.seen.terms.data.place(rows[0])} is an outlier"
                f"{more}: the series typically moves by {self.scales.change:.3g}. As a lag, an outlier can pull the "
                "coefficients to zero. If it is a mistake, correct it or name it in na_values=."
            )
        return caveats

    def _widths(self, params: Params) -> tuple[Floats, Floats]:
        """Each component's expected number of observations, and its typical scale on them."""
        scales, shares = (
            self.laws(batch_of_one(params)).details(self.seen.table, self.seen.examples)[1][0],
            self.seen.shares(params),
        )
        shares = np.maximum(shares, 1e-300) * self.seen.counts[:, None]
        return shares.sum(axis=0), np.exp((shares * np.log(scales)).sum(axis=0) / shares.sum(axis=0))

    def _collapsed(self, params: Params) -> Bools:
        counts, widths = self._widths(params)
        on_floor = (widths < _NEAR_FLOOR * self.floor) & (not self.step)
        by_accident = (widths < _NARROW_SHARE * self.scales.surprise) & (counts < _FEW_FOR_EACH_PARAMETER * self._sizes)
        return (on_floor | by_accident) & (params.get("weights", 1.0) > 0)

    def is_sound(self, params: Params) -> bool:
        return not self._collapsed(params).any()

    def _collapse(self, params: Params) -> str:
        k, (counts, widths) = int(self._collapsed(params).argmax()), self._widths(params)
        return (
            f"{self.name_of(k)} has collapsed onto about {counted(round(counts[k]), 'value')}, with a "
            f"scale of {widths[k]:.3g} against the floor of {self.floor:.3g}"
        )

    @property
    def _collapse_remedy(self) -> str:
        if self._repeats and not self.step:
            return f"{self._about_repeats}. {self._rounding_remedy}"
        return "Use fewer components, or raise sigma_floor."

    def doubt(self, params: Params) -> str | None:
        if self.is_sound(params):
            return None
        return (
            f"No maximum was found without a collapse. At this one {self._collapse(params)}, so the log-likelihood, "
            f"AIC and BIC flatter the model. {self._collapse_remedy}"
        )

    def optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        caveats: list[str] = []
        if not self.is_sound(params):
            return caveats
        if passed_over is not None and self._repeats >= _MANY_REPEATS * self.seen.terms.n_obs:
            caveats.append(f"A higher maximum was passed over, at which {self._collapse(passed_over)}.")
        sigma = self.unpack(batch_of_one(params))[2][0]
        least = self.step / 5 if self.step else 1.001 * self.floor
        for k in np.flatnonzero((sigma < max(least, 1.001 * self.floor)) & (params.get("weights", 1.0) > 0)):
            caveats.append(
                f"The floor of {self.floor:.3g} is active, or nearly so: {self.name_of(int(k))} has "
                f"sigma {sigma[k]:.3g}, and the data would allow less."
            )
        return caveats

    def review(self, draws: Params, modes: Sequence[Mode]) -> list[str]:
        chosen = np.unique(np.linspace(0, batch_size(draws) - 1, _DRAWS_TO_REVIEW).astype(int))
        sample = [{name: values[i] for name, values in draws.items()} for i in chosen]
        collapsed = [params for params in sample if not self.is_sound(params)]
        if len(collapsed) > len(sample) / 2:
            return [
                f"In most draws {self._collapse(collapsed[0])}. The floor then decides its density, and so LOO. "
                f"{self._collapse_remedy}"
            ]
        heavier = [mode for mode in modes if mode.log_density > modes[0].log_density]
        if heavier:
            return [
                f"The posterior has another mode, with more mass, in which {self._collapse(heavier[0].params)}. The "
                f"chains were started away from it. {self._collapse_remedy}"
            ]
        return []
