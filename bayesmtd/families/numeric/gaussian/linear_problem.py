"""GMTD, MAR and HMTD bound to their data: the priors, and the starts of the search."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, batch_of_one, first_of
from bayesmtd.families.numeric.gaussian.linear_layout import ABSENT, LEAST_NU, LinearLayout
from bayesmtd.families.numeric.gaussian.problem import SIGMA_LOG_SD, GaussianProblem
from bayesmtd.families.numeric.gaussian.starts import Regressions, allocations
from bayesmtd.inference import relabelling
from bayesmtd.inference.problem import Mode
from bayesmtd.params.blocks import Exponential, LogNormal, Space, StandardNormal, ToTensor
from bayesmtd.params.weight_block import Weights
from bayesmtd.weights.sticks import reordered_logits

WIDE_FACTOR = 5.0
NU_MEDIAN, NU_LOG_SD = 10.0, 1.0
# A Student-t with a thousand degrees of freedom is a normal.
_MOST_NU_RATIO = 100.0
_MOST_START_TERMS = 5000


@dataclass(frozen=True, eq=False)
class Affine:
    offset: Floats
    matrix: Floats

    def __call__(self, free: Any, to_tensor: ToTensor) -> Any:
        return to_tensor(self.offset) + (to_tensor(self.matrix) * free).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The intercepts and slopes from independent standard normals, each of which has one owner."""

    intercept: Affine
    slopes: Affine
    owners: Ints

    @classmethod
    def of(cls, layout: LinearLayout, center: float, level_sd: float, ar_scale: float) -> "Coefficients":
        n_slots, members = len(layout.slope_slots), np.eye(len(layout.parts))[layout.slope_slots[:, 0]].T
        offset, slopes, levels, owners = np.zeros(n_slots), [], [], []
        for k, part in enumerate(layout.parts):
            own = (np.arange(n_slots) == np.flatnonzero(members[k])[:, None]).astype(np.float64)
            if part.unit_root:
                offset, own = offset + own[0], own[1:] - own[0]
            slopes += [*ar_scale * own, *[np.zeros(n_slots)] * part.intercept]
            levels += [0.0] * len(own) + [level_sd] * part.intercept
            owners += [k] * (len(own) + part.intercept)
        matrix = np.reshape(slopes, (len(owners), n_slots)).T.copy()
        own_levels = np.equal.outer(np.arange(len(members)), owners) * np.array(levels)
        intercept = Affine(center * (1 - members @ offset), own_levels - center * members @ matrix)
        return cls(intercept, Affine(offset, matrix), np.array(owners, dtype=np.int64))


class LinearProblem(GaussianProblem[LinearLayout]):
    """The blocks are the weights, the coefficients, sigma less its floor, the free arch, and nu less 2."""

    @cached_property
    def _level(self) -> tuple[float, float]:
        """The value around which the components regress, and the prior deviation of their means there."""
        part, center = self.layout.parts[0], self.prior.center
        if not part.intercept:
            return self.scales.mean if center is True else float(center), 0.0
        if self.prior.level is not None:
            return self.prior.level[0], self.prior.level[1]
        return self.scales.mean, WIDE_FACTOR * self.scales.change if part.unit_root else 2 * self.scales.sd

    @property
    def _sigma_scale(self) -> float:
        return self.prior.sigma_scale or self.scales.surprise

    @property
    def _arch_scale(self) -> float:
        square = self.scales.size**2 if self.layout.variance == "squares" else self.scales.change**2 / 2
        return self.prior.arch_scale or self.scales.surprise**2 / square

    def settings(self) -> dict[str, Any]:
        named: dict[str, Any] = {"center": self._level[0]} if "center" in self.dims else {}
        named |= {"level": self._level} if "intercept" in self.dims else {}
        named |= {"sigma_scale": self._sigma_scale, "sigma_floor": self.floor}
        return named | ({"arch_scale": self._arch_scale} if "arch" in self.dims else {})

    @cached_property
    def _coefficients(self) -> Coefficients:
        return Coefficients.of(self.layout, *self._level, self.prior.ar_scale)

    @cached_property
    def _arch(self) -> Affine:
        """Two values deviate equally from their mean, so their coefficients are one parameter."""
        _, places, windows = self.layout.arch_slots.T
        first = np.arange(len(places)) - places * (windows == 2)
        return Affine(np.zeros(len(first)), np.equal.outer(first, np.unique(first)).astype(np.float64))

    @cached_property
    def _arch_owners(self) -> Ints:
        return (
            self.layout.arch_slots[self._arch.matrix.argmax(axis=0), 0] if self._arch.matrix.size else np.zeros(0, int)
        )

    @cached_property
    def _sizes(self) -> Floats:
        owners = np.append(self._coefficients.owners, self._arch_owners)
        return np.bincount(owners, minlength=len(self.layout.parts)) + 1.0 + ("nu" in self.dims)

    @cached_property
    def _regressions(self) -> Regressions:
        rows = self.examples[:: 1 + len(self.examples) // _MOST_START_TERMS]
        past, own, (owners, places) = (
            self.series[rows[:, None] - self.layout.lags],
            self._coefficients,
            self.layout.slope_slots.T,
        )
        targets, designs = [], []
        for k in range(len(self.layout.parts)):
            lagged = past[:, places[owners == k]]
            targets.append(self.series[rows] - own.intercept.offset[k] - lagged @ own.slopes.offset[owners == k])
            designs.append((own.intercept.matrix[k] + lagged @ own.slopes.matrix[owners == k])[:, own.owners == k])
        return Regressions(self.series[rows], past, targets, designs, self.scales.surprise)

    def _space(self) -> Space:
        parts = self.layout.parts
        medians = self._sigma_scale * np.array([WIDE_FACTOR if part.is_wide else 1.0 for part in parts])
        n_squares = np.array([part.n_squares for part in parts])[self._arch_owners]
        return Space(
            Weights("weights", self.layout.weights),
            StandardNormal("coefficients", self._regressions.whitening()),
            LogNormal("sigma_excess", medians, SIGMA_LOG_SD),
            Exponential("free_arch", self._arch_scale / n_squares),
            LogNormal("nu_excess", np.full(len(parts) * ("nu" in self.dims), NU_MEDIAN), NU_LOG_SD, _MOST_NU_RATIO),
        )

    def arguments(self, values: Sequence[Any], to_tensor: ToTensor, xp: ModuleType) -> Sequence[Any]:
        weights, free, sigma, arch, nu = values
        own = self._coefficients
        # A nu of exactly 2 has no variance.
        return (
            weights,
            own.intercept(free, to_tensor),
            own.slopes(free, to_tensor),
            sigma + to_tensor(np.array(self.floor)),
            self._arch(arch, to_tensor),
            nu + np.nextafter(LEAST_NU, 3),
        )

    def _pull(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        weights, intercept, slopes, sigma, arch, nu = gradients
        free = intercept @ self._coefficients.intercept.matrix + slopes @ self._coefficients.slopes.matrix
        return weights, free, sigma, arch @ self._arch.matrix, nu

    def report(self, values: Sequence[Any], to_tensor: ToTensor, xp: ModuleType) -> dict[str, Any]:
        return self._named(self.arguments(values, to_tensor, xp), xp)

    def _named(self, arguments: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        weights, intercept, slopes, sigma, arch, nu = arguments
        found = {"weights": weights, "intercept": intercept, "sigma": sigma, "nu": nu}
        found["center"] = self._level[0] + 0 * weights[0]
        for name, index in (self.layout.slope_index | {"arch": self.layout.arch_index}).items():
            if name in self.dims:
                found[name] = xp.where(index == ABSENT, 0.0, (arch if name == "arch" else slopes)[index])
        return found

    def _starts(self, rng: np.random.Generator) -> list[list[Floats]]:
        *_, sigma, arch, nu = self.space.values(np.zeros(self.space.size))
        starts = []
        for shares in allocations(self._regressions, self.scales.grain, rng):
            free, errors = self._regressions.fit(shares)
            excess = np.maximum(errors - self.floor, 1e-2 * np.minimum(sigma, self.floor))
            starts.append([shares.mean(axis=0), free, excess, arch * rng.exponential(0.3, len(arch)), nu])
        return starts

    def _n_params(self, values: Sequence[Floats]) -> int:
        active, zero_arch = values[0] > 0, self._arch_owners[values[3] == 0]
        is_estimated = self.prior.center is True and "center" in self.dims
        return int((self._sizes[active] + 1).sum() - 1 - active[zero_arch].sum() + is_estimated)

    @cached_property
    def _groups(self) -> list[Ints]:
        if self.layout.dim == "lag":
            return []
        shapes = self.layout.weights.shapes(for_mode=False)
        by_row = all(dims[0] == "component" for name, dims in self.dims.items() if name in self.layout.slope_index)
        return relabelling.exchangeable(list(zip(self.layout.parts, shapes, strict=True))) if by_row else []

    def _arrangement(self, params: Params) -> Callable[[Params], Params]:
        order = relabelling.by_size(params["sigma"], self._groups)[None]
        return lambda params: first_of(relabelling.reordered(batch_of_one(params), self.dims, order))

    @property
    def _labelled_dims(self) -> dict[str, tuple[str, ...]]:
        return {**self.dims, "sigma_excess": ("component",), "nu_excess": ("component",)}

    def relabelled(self, draws: Params, mode: Mode) -> Params:
        if not self._groups:
            return draws
        order = relabelling.nearest_labels(
            self._features(draws), self._features(batch_of_one(mode.params))[0], self._groups
        )
        moved = relabelling.reordered(draws, self._labelled_dims, order)
        if "weights_logits" in draws:
            moved["weights_logits"] = reordered_logits(draws["weights_logits"], order)
        owners = {"coefficients": self._coefficients.owners, "free_arch": self._arch_owners}
        return relabelling.reordered_by_owner(moved, owners, order)

    def _features(self, batch: Params) -> Floats:
        """By draw and component: what tells components apart, on scales where its posterior is roughly normal."""
        slopes = batch.get("ar", np.zeros((*batch["sigma"].shape, 0)))
        level = batch.get("intercept", 0.0) + self._level[0] * (slopes.sum(axis=-1) - 1)
        singles = np.stack([np.sqrt(batch["weights"]), np.log(batch["sigma"]), level], axis=-1)
        return np.concatenate([singles, slopes, np.sqrt(batch.get("arch", slopes[..., :0]))], axis=-1)
