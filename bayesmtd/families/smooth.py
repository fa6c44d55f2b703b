"""A model whose parameters lie in a `Space`: the part of the `Problem` protocol that follows from its likelihood."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints, Params, Tensor
from bayesmtd.data.terms import Terms
from bayesmtd.errors import DataError, counted
from bayesmtd.inference.coordinates import Hold, Space, Target
from bayesmtd.inference.global_search import GlobalSearch, Loglik, Summit, distinct
from bayesmtd.inference.problem import OBSERVED, LikelihoodForm, Method, Mode, Optimum, PlainDefaults
from bayesmtd.inference.sandwich import Sandwich
from bayesmtd.inference.settings import SEARCH_SEED, Seed, as_generator

if TYPE_CHECKING:
    import pymc as pm

# Candidates are compared on this many patterns, and the best few then on all.
_SKETCH_PATTERNS = 10_000
_START_DISPERSION = 1.5
_SNAPPING_LOSS = 0.01
# In the coordinates, a value this far out is near its edge, yet has a gradient.
_NEAR_EDGE = 4.0


class SmoothProblem(PlainDefaults, ABC):
    """Methods that take ``values``, one array for each block, with ``hold`` and ``xp`` serve NumPy and PyTensor."""

    dims: Mapping[str, tuple[str, ...]]
    coords: Mapping[str, pd.Index]
    pattern_of_row: Ints
    pattern_counts: Floats
    methods: tuple[Method, ...] = ("mle", "map")

    def __init__(self, terms: Terms, label: str) -> None:
        self.terms, self.label = terms, label
        self._found: list[Summit] | None = None
        self._optima: dict[Method, tuple[Summit, Optimum]] = {}

    @cached_property
    def space(self) -> Space:
        return self._space()

    @cached_property
    def dimension(self) -> int:
        return self._n_params(self.space.values(np.zeros(self.space.size)))

    @abstractmethod
    def _space(self) -> Space: ...

    @abstractmethod
    def _kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        """The fused kernel, and its data for some of the patterns. A recursion takes as many from the start."""

    @abstractmethod
    def _report(self, values: Sequence[Any], hold: Hold, xp: ModuleType) -> dict[str, Any]: ...

    @abstractmethod
    def _observe(self, arguments: Sequence[Tensor], total: Tensor | None) -> None:
        """Add the observed variable to the PyMC model in context."""

    @abstractmethod
    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]: ...

    @abstractmethod
    def _n_params(self, values: Sequence[Floats]) -> int: ...

    def _few_observations(self) -> list[str]:
        if self.terms.n_obs > 2 * self.space.size:
            return []
        return [
            f"{self.label} has {counted(self.space.size, 'parameter')} for {counted(self.terms.n_obs, 'observation')}. "
            "A fit will mostly show the prior, and an estimate the noise. Use a smaller model."
        ]

    def _edge_starts(self, seed: Seed) -> list[list[Floats]]:
        """For maxima near the edge of the space. In a short series, the global search's prior can level those."""
        return []

    def _posterior_kernel(self) -> tuple[Callable[..., Any], list[Any]]:
        return self._kernel(slice(None))

    def _arguments(self, values: Sequence[Any], hold: Hold, xp: ModuleType) -> Sequence[Any]:
        """The kernel's parameters."""
        return values

    def _pull(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        """From gradients in the kernel's parameters to gradients in the values."""
        return gradients

    def _is_sound(self, params: Params) -> bool:
        """Whether a peak describes the data, rather than a spike in the likelihood."""
        return True

    def _doubt(self, params: Params) -> str | None:
        """Why the log-likelihood at a maximum may mislead."""
        return None

    def _optimum_caveats(self, params: Params, passed_over: Params | None, method: Method) -> list[str]:
        """``passed_over`` is a higher peak that was not sound."""
        return []

    def _arrangement(self, params: Params) -> Callable[[Params], Params]:
        """What puts parameters near these into their standard order."""
        return lambda params: params

    def _sandwich(self) -> Sandwich | None:
        """In the space's coordinates, if the curvature alone gives no valid standard errors."""
        return None

    def _units(self, params: Params) -> Mapping[str, float]:
        """For variables that are not pure numbers, what counts as a difference of 1 between modes."""
        return {}

    def _loglik(self, patterns: Any = slice(None)) -> Loglik:
        kernel, data = self._kernel(patterns)

        def loglik(values: list[Floats]) -> tuple[float, Sequence[Floats]]:
            value, *gradients = kernel(*self._arguments(values, np.asarray, np), *data)
            return value, self._pull(values, gradients)

        return loglik

    def _params(self, values: Sequence[Floats]) -> Params:
        return {name: np.asarray(array) for name, array in self._report(values, np.asarray, np).items()}

    def _arranged(self, values: Sequence[Floats]) -> Params:
        params = self._params(values)
        return self._arrangement(params)(params)

    @cached_property
    def _search(self) -> GlobalSearch:
        if self.space.size > limits.MAX_SEARCH_PARAMETERS:
            raise DataError(
                f"{self.label} has {self.space.size:,} parameters, and the limit is "
                f"{limits.MAX_SEARCH_PARAMETERS:,}. Use a smaller model."
            )
        n_patterns, sketch = len(self.pattern_counts), None
        if n_patterns > _SKETCH_PATTERNS:
            sketch = self._loglik(
                np.sort(as_generator(SEARCH_SEED).choice(n_patterns, _SKETCH_PATTERNS, replace=False))
            )
        return GlobalSearch(self.space, self._loglik(), self.terms.n_obs, sketch)

    def _peaks(self, progressbar: bool, seed: Seed) -> list[Summit]:
        if self._found is None:
            search, rng = self._search, as_generator(seed)
            starts = [self.space.point(values) for values in self._starts(rng)]
            self._found = search.peaks(starts, rng, self.label, progressbar)
        return self._found

    def _settled(self, point: Floats) -> list[Floats]:
        """The values, with those near an edge put on it, unless the likelihood rests on a ratio of such."""
        exact, snapped, loglik = self.space.values(point), self.space.snapped(point), self._loglik()
        with np.errstate(all="ignore"):
            return snapped if loglik(snapped)[0] >= loglik(exact)[0] - _SNAPPING_LOSS else exact

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method not in self._optima:
            target: Target = "map" if method == "map" else "mle"
            starts = [peak.point for peak in self._peaks(progressbar, seed)]
            if len(self.pattern_counts) <= _SKETCH_PATTERNS:
                starts += self._search.best_ends([self.space.point(own) for own in self._edge_starts(seed)], target)
            summits = distinct([self._search.climb(start, target) for start in starts])
            found = [self._arranged(self._settled(summit.point)) for summit in summits]
            best = next((i for i, params in enumerate(found) if self._is_sound(params)), 0)
            values = self._settled(summits[best].point)
            caveats = self._optimum_caveats(found[best], found[0] if best else None, method)
            figures = float(self._loglik()(values)[0]), self._n_params(values), summits[best].converged
            self._optima[method] = (
                summits[best],
                Optimum(found[best], *figures, caveats=tuple(caveats), doubt=self._doubt(found[best])),
            )
        return self._optima[method][1]

    def standard_errors(self, params: Params, method: Method) -> Params:
        point = self._optima[method][0].point
        edges: list[Bools] = [
            block.on_edge(value) for block, value in zip(self.space.blocks, self.space.values(point), strict=True)
        ]
        snapped = self.space.snapped(point)
        arrange = self._arrangement(self._params(snapped))

        def report(point: Floats) -> Params:
            moved = zip(edges, snapped, self.space.values(point), strict=True)
            return arrange(self._params([np.where(edge, held, value) for edge, held, value in moved]))

        return self._search.standard_errors(point, report, self._sandwich())

    def has_flat_prior(self) -> bool:
        return False

    def exact_draws(self, size: int, rng: np.random.Generator) -> Params | None:
        return None

    def modes(self, progressbar: bool) -> list[Mode]:
        """Their heights are their masses, by Laplace's approximation: a narrow peak counts for little."""
        modes = []
        for peak in self._peaks(progressbar, SEARCH_SEED):
            root, log_volume = self._search.covariance_root(peak.point)
            params = self._arranged(self.space.values(peak.point))
            modes.append(Mode(peak.height + log_volume, params, (peak.point, root), self._units(params)))
        return sorted(modes, key=lambda mode: (not self._is_sound(mode.params), -mode.height))

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        point, root = mode.point
        # Wide directions are not stretched further, or a chain would start in another mode's basin.
        widths = np.linalg.norm(root, axis=0)
        return self.space.free_values(
            point + root @ (rng.normal(size=len(point)) * np.minimum(_START_DISPERSION, 0.5 / widths))
        )

    def start_for_optimisers(self) -> Params:
        try:
            self.maximize("map", False)
        except DataError:
            return self.space.free_values(self.modes(False)[0].point[0])
        reach = np.where(np.isfinite(self.space.bounds[:, 0]), _NEAR_EDGE, np.inf)
        return self.space.free_values(np.clip(self._optima["map"][0].point, -reach, reach))

    def pymc_model(self, likelihood: LikelihoodForm) -> "pm.Model":
        import pymc as pm
        import pytensor.tensor as pt

        from bayesmtd.kernels.ops import fused_loglik

        with pm.Model(coords=dict(self.coords)) as model:
            values, hold = self.space.variables(likelihood == "total", self.terms.n_obs)
            for name, value in self._report(values, hold, pt).items():
                if name not in model.named_vars:
                    pm.Deterministic(name, value, dims=self.dims[name])
            arguments = self._arguments(values, hold, pt)
            kernel, data = self._posterior_kernel()
            total = fused_loglik(kernel, arguments, data)
            if likelihood == "total":
                pm.Potential(OBSERVED, total)
            else:
                self._observe(arguments, total if likelihood == "both" else None)
        return model
