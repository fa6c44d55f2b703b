"""A problem whose parameters lie in a `Space`: its maxima, standard errors, modes and PyMC model."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Params, Tensor
from bayesmtd.errors import DataError, counted
from bayesmtd.inference.global_search import GlobalSearch, Loglik, distinct
from bayesmtd.inference.parameters import Parameters
from bayesmtd.inference.problem import Graph, Method, Mode, Optimum, Problem
from bayesmtd.inference.settings import SEARCH_SEED, Seed, as_generator
from bayesmtd.inference.simplices import Peak
from bayesmtd.params.blocks import Space, Target

# Candidates are compared on this many patterns, and the best few then on all.
_SKETCH_PATTERNS = 10_000
_START_DISPERSION = 1.5
_SNAPPING_LOSS = 0.01
# In the coordinates, a value this far out is near its edge, yet has a gradient.
_NEAR_EDGE = 4.0


class GradientProblem[P: Parameters](Problem[P]):
    """Methods that take ``values``, an array a block, with ``xp`` serve NumPy and PyTensor."""

    _found: list[Peak] | None = None

    @property
    def is_compiled(self) -> bool:
        """Whether its `total` is one call of a kernel, and no graph by term."""
        return True

    @property
    def _is_long(self) -> bool:
        return len(self.pattern_counts) > _SKETCH_PATTERNS

    @cached_property
    def _optima(self) -> dict[Method, tuple[Peak, Optimum]]:
        return {}

    @cached_property
    def space(self) -> Space:
        return self._space()

    @cached_property
    def dimension(self) -> int:
        return self.n_free(self.space.values(np.zeros(self.space.size)))

    def n_free(self, values: Sequence[Floats]) -> int:
        return max(self._n_params(values) - self.space.n_tied(values), 1)

    @abstractmethod
    def _space(self) -> Space: ...

    @abstractmethod
    def kernel(self, patterns: Any) -> tuple[Callable[..., Any], list[Any]]:
        """The fused kernel, and its data for some of the patterns. A recursion takes as many from the start."""

    @abstractmethod
    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]: ...

    @abstractmethod
    def observe(self, arguments: Sequence[Tensor], reported: Mapping[str, Tensor], total: Tensor | None) -> None:
        """Add the observed variable to the PyMC model in context."""

    @abstractmethod
    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]: ...

    @abstractmethod
    def _n_params(self, values: Sequence[Floats]) -> int: ...

    def _edge_starts(self, seed: Seed) -> list[list[Floats]]:
        """For maxima near the edge of the space. In a short series, the global search's prior can level those."""
        return []

    def _posterior_kernel(self) -> tuple[Callable[..., Any], list[Any]]:
        return self.kernel(slice(None))

    def arguments(self, values: Sequence[Any], xp: ModuleType) -> Sequence[Any]:
        """The kernel's parameters."""
        return values

    def _pullback(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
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

    def _units(self, params: Params) -> Mapping[str, float]:
        """For variables that are not pure numbers, what counts as a difference of 1 between modes."""
        return {}

    def loglik_of(self, patterns: Any = slice(None)) -> Loglik:
        kernel, data = self.kernel(patterns)

        def loglik(values: list[Floats]) -> tuple[float, Sequence[Floats]]:
            value, *gradients = kernel(*self.arguments(values, np), *data)
            return value, self._pullback(values, gradients)

        return loglik

    def kernel_with(self, counts: Floats) -> tuple[Callable[..., Any], list[Any]]:
        """The kernel and its data, were the patterns to have other counts. Clusters need no more of a model."""
        raise NotImplementedError

    def slopes_with(self, counts: Floats, values: Sequence[Floats]) -> Sequence[Floats]:
        """The gradients in the values, under those counts."""
        kernel, data = self.kernel_with(counts)
        return self._pullback(values, kernel(*self.arguments(values, np), *data)[1:])

    def params_at(self, values: Sequence[Floats]) -> Params:
        found = self.report(values, np) | self.space.further(values)
        return {name: np.asarray(found[name]) for name in self.dims}

    def _arranged(self, values: Sequence[Floats]) -> Params:
        params = self.params_at(values)
        return self._arrangement(params)(params)

    @cached_property
    def _search(self) -> GlobalSearch:
        if self.space.size > limits.MAX_SEARCH_PARAMETERS:
            raise DataError(
                f"{self.label} has {self.space.size:,} parameters, and the limit is "
                f"{limits.MAX_SEARCH_PARAMETERS:,}. Use a smaller model."
            )
        n_patterns, sketch = len(self.pattern_counts), None
        if self._is_long:
            sketch = self.loglik_of(
                np.sort(as_generator(SEARCH_SEED).choice(n_patterns, _SKETCH_PATTERNS, replace=False))
            )
        return GlobalSearch(self.space, self.loglik_of(), self.terms.n_obs, sketch)

    def _peaks(self, progressbar: bool, seed: Seed) -> list[Peak]:
        if self._found is None:
            search, rng = self._search, as_generator(seed)
            starts = [self.space.point(values) for values in self._starts(rng)]
            self._found = search.peaks(starts, rng, self.label, progressbar)
        return self._found

    def _settled(self, point: Floats) -> list[Floats]:
        """The values, with those near an edge put on it, unless the likelihood rests on a ratio of such."""
        exact, snapped, loglik = self.space.values(point), self.space.snapped(point), self.loglik_of()
        with np.errstate(all="ignore"):
            return snapped if loglik(snapped)[0] >= loglik(exact)[0] - _SNAPPING_LOSS else exact

    def maximize(self, method: Method, progressbar: bool, seed: Seed = SEARCH_SEED) -> Optimum:
        if method not in self._optima:
            target: Target = "map" if method == "map" else "mle"
            starts = [peak.point for peak in self._peaks(progressbar, seed)]
            if not self._is_long:
                starts += self._search.best_ends([self.space.point(own) for own in self._edge_starts(seed)], target)
            peaks = distinct([self._search.climb(start, target) for start in starts])
            found = [self._arranged(self._settled(peak.point)) for peak in peaks]
            best = next((i for i, params in enumerate(found) if self._is_sound(params)), 0)
            values = self._settled(peaks[best].point)
            caveats = self._optimum_caveats(found[best], found[0] if best else None, method)
            figures = float(self.loglik_of()(values)[0]), self.n_free(values), peaks[best].converged
            self._optima[method] = (
                peaks[best],
                Optimum(found[best], *figures, caveats=tuple(caveats), doubt=self._doubt(found[best])),
            )
        return self._optima[method][1]

    def standard_errors(self, params: Params, method: Method) -> Params:
        point = self._optima[method][0].point
        edges: list[Bools] = [
            block.on_edge(value) for block, value in zip(self.space.blocks, self.space.values(point), strict=True)
        ]
        snapped = self.space.snapped(point)
        arrange = self._arrangement(self.params_at(snapped))

        def report(point: Floats) -> Params:
            moved = zip(edges, snapped, self.space.values(point), strict=True)
            return arrange(self.params_at([np.where(edge, held, value) for edge, held, value in moved]))

        sandwich = self.sandwich(lambda point: self.params_at(self.space.values(point)))
        return self._search.standard_errors(point, report, sandwich)

    def modes(self, progressbar: bool) -> list[Mode]:
        """Their log-densities are their masses, by Laplace's approximation: a narrow peak counts for little."""
        modes = []
        for peak in self._peaks(progressbar, SEARCH_SEED):
            root, log_volume = self._search.covariance_root(peak.point)
            params = self._arranged(self.space.values(peak.point))
            modes.append(Mode(peak.log_density + log_volume, params, (peak.point, root), self._units(params)))
        return sorted(modes, key=lambda mode: (not self._is_sound(mode.params), -mode.log_density))

    def start_for_optimisers(self) -> Params:
        try:
            self.maximize("map", False)
        except DataError:
            return self.space.free_values(self.modes(False)[0].point[0])
        reach = np.where(np.isfinite(self.space.bounds[:, 0]), _NEAR_EDGE, np.inf)
        return self.space.free_values(np.clip(self._optima["map"][0].point, -reach, reach))

    def total(self, arguments: Sequence[Tensor]) -> Tensor:
        """The log-likelihood in PyTensor."""
        from bayesmtd.kernels.ops import fused_loglik

        kernel, data = self._posterior_kernel()
        return fused_loglik(kernel, arguments, data)

    def caveats(self) -> list[str]:
        if self.terms.n_obs > 2 * self.space.size:
            return []
        return [
            f"{self.label} has {counted(self.space.size, 'parameter')} for {counted(self.terms.n_obs, 'observation')}. "
            "A fit will mostly show the prior, and an estimate the noise. Use a smaller model."
        ]

    def values_near(self, mode: Mode, rng: np.random.Generator | None) -> list[Floats]:
        """The blocks' values at a mode or, with ``rng``, at a random start near it."""
        point, root = mode.point
        if rng is None:
            return self.space.values(point)
        # Wide directions are not stretched further, or a chain would start in another mode's basin.
        stretch = np.minimum(_START_DISPERSION, 0.5 / np.linalg.norm(root, axis=0))
        return self.space.values(point + root @ (rng.normal(size=len(point)) * stretch))

    def start_near(self, mode: Mode, rng: np.random.Generator) -> Params:
        return self.space.free_of(self.values_near(mode, rng))

    def _graph(self) -> Graph:
        import pytensor.tensor as pt

        values = self.space.variables(self.terms.n_obs)
        arguments, reported = self.arguments(values, pt), self.report(values, pt)
        return Graph(reported, self.total(arguments), partial(self.observe, arguments, reported))
