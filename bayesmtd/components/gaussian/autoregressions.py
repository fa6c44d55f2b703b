"""The components of GMTD, MAR and HMTD: autoregressions with coefficients of their own."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import chain
from types import ModuleType
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params, batch_size
from bayesmtd.components.gaussian.base import SIGMA_LOG_SD, GaussianPrior, Gaussians
from bayesmtd.components.gaussian.coefficients import Affine, Autoregressor, Coefficients
from bayesmtd.components.gaussian.laws import Slots
from bayesmtd.components.gaussian.starts import Regressions, allocations, around_outliers
from bayesmtd.data.terms import values_so_far
from bayesmtd.errors import DataError
from bayesmtd.inference import relabelling
from bayesmtd.params import given
from bayesmtd.params.blocks import Block, Exponential, LogNormal, StandardNormal
from bayesmtd.sources.known import Known
from bayesmtd.sources.regressors import Regressors

ABSENT = -1
LEAST_NU = 2.0
WIDE_FACTOR = 5.0
NU_MEDIAN, NU_LOG_SD = 10.0, 1.0
# A Student-t with a thousand degrees of freedom is a normal.
_MOST_NU_RATIO = 100.0
_MOST_START_TERMS = 5000


class Autoregressions(Gaussians):
    """``slopes_of`` names the variables that hold the slopes. Each has its components: one for a row, or one a lag.

    The blocks are the coefficients, sigma less its floor, the free arch, and nu less 2. Every component has a slope
    on each covariate. Of the ``shared`` variables, all components have the same values.
    """

    def __init__(
        self,
        lags: tuple[int, ...],
        labels: pd.Index,
        parts: Sequence[Autoregressor],
        slopes_of: Mapping[str, Ints],
        *,
        prior: GaussianPrior,
        known: Known,
        regressors: Regressors,
        step: float,
        student_t: bool,
        variance: Literal["squares", "deviations"] = "squares",
        shared: Sequence[str] = (),
    ) -> None:
        super().__init__(lags, labels, step, prior, known, regressors)
        self.parts, self.variance, self.shared, x = parts, variance, shared, regressors.x
        of_lags = [(k, place) for k, part in enumerate(parts) for place in part.places]
        slope_slots = _table(of_lags + [(k, len(lags) + j) for k in range(len(parts)) for j in range(x.size)], 2)
        arch_slots = _table(
            [
                (k, place, part.n_squares * (variance == "deviations"))
                for k, part in enumerate(parts)
                for place in range(part.n_squares)
            ],
            3,
        )
        self.slots = Slots(slope_slots, arch_slots)
        self.slope_index = {name: self._index(_table(of_lags, 2), owners) for name, owners in slopes_of.items()}
        self.arch_index = self._index(self.slots.arch, np.arange(len(parts))[:, None])

        by_lag = {name: (self.dim, "lag")[-index.ndim :] for name, index in self.slope_index.items()}
        self.dims = (
            {"center": ()} if prior.center is not False else {"intercept": (self.dim,)} if parts[0].intercept else {}
        )
        self.dims |= by_lag | ({x.name: (self.dim, x.dim)} if x.size else {})
        self.dims |= ({x.center: (x.dim,)} if x.size and "center" in self.dims else {}) | {"sigma": (self.dim,)}
        self.covariate_index = len(of_lags) + np.arange(len(parts) * x.size).reshape(len(parts), x.size)
        self.dims |= {"arch": (self.dim, "lag")} if len(self.slots.arch) else {}
        self.dims |= {"nu": (self.dim,)} if student_t else {}

        is_one = np.array([parts[k].unit_root and len(parts[k].places) == 1 for k in self.slots.slopes[:, 0]] + [True])
        fixed = {name: is_one[index] for name, index in self.slope_index.items()}
        fixed |= {"arch": self.arch_index == ABSENT, "center": np.array(True), x.center: np.ones(x.size, dtype=bool)}
        self.fixed |= {name: mask for name, mask in fixed.items() if name in self.dims}

    def _index(self, slots: Ints, owners: Ints) -> Ints:
        """The slot of each owner at each lag."""
        table = np.full((len(self.parts), len(self.lags)), ABSENT)
        table[slots[:, 0], slots[:, 1]] = np.arange(len(slots))
        return table[owners, np.arange(len(self.lags))]

    def unpack(self, batch: Params) -> Sequence[Floats]:
        size = batch_size(batch)
        # Slopes that no variable holds are those of a random walk.
        slopes, arch = np.ones((size, len(self.slots.slopes))), np.empty((size, len(self.slots.arch)))
        for name, index in self.slope_index.items():
            slopes[:, index[index != ABSENT]] = batch[name][:, index != ABSENT]
        if "arch" in batch:
            arch = batch["arch"][:, self.arch_index != ABSENT]
        intercept = batch.get("intercept", np.zeros_like(batch["sigma"]))
        x = self.regressors.x
        slopes[:, self.covariate_index] = 0.0
        if "center" in batch:
            intercept = batch["center"][:, None] * (1 - slopes @ np.eye(len(self.parts))[self.slots.slopes[:, 0]])
        if x.size:
            slopes[:, self.covariate_index] = batch[x.name]
            intercept = intercept - (batch[x.name] @ batch[x.center][0] if x.center in batch else 0.0)
        return intercept, slopes, batch["sigma"], arch, batch.get("nu", np.empty((size, 0)))

    def valid(self, values: Params) -> Params:
        given.check_above(values, "sigma", 0)
        given.check_above(values, "nu", LEAST_NU)
        if "arch" in values and (values["arch"] < 0).any():
            raise DataError(f"params['arch'] must not be negative; got {values['arch'].min():g}.")
        for name, index in (self.slope_index | {"arch": self.arch_index}).items():
            if name in values and (beyond := np.argwhere((index == ABSENT) & (values[name] != 0))).size:
                k, place = beyond[0]
                raise DataError(
                    f"params[{name!r}] has a value at lag {self.lags[place]} for {self.name_of(k)}, which is "
                    "beyond its order. Make it zero, or raise the order."
                )
        for name in self.shared:
            own = np.where(self.slope_index[name] == ABSENT, np.nan, values[name]) if name == "ar" else values[name]
            if not np.allclose(np.fmin.reduce(own), np.fmax.reduce(own), equal_nan=True):
                raise DataError(f"params[{name!r}] is shared, so all components must have the same. Give it once.")
        if "ar" in values and self.parts[0].unit_root:
            values["ar"] = given.summing_to_one(values["ar"], "With a unit root, each component's ar")
        return values

    @property
    def defaults(self) -> dict[str, Any]:
        terms, others = self._known.terms, {self.regressors.x.center: 0.0}
        if self.prior.center is not True or terms is None:
            return others | {"center": 0.0 if self.prior.center is True else float(self.prior.center)}
        values, frequencies = values_so_far(self.read(terms.data), terms)
        return others | {"center": np.average(values, weights=frequencies)}

    def completed(self, params: Mapping[Any, Any]) -> Mapping[Any, Any]:
        """Rows of unequal length, as for components of unequal order, get zeros after their ends.

        A shared variable may be given once.
        """
        once = [name for name in self.shared if name in params and _depth(params[name]) < len(self.dims[name])]
        params = {**params, **{name: [params[name]] * len(self.parts) for name in once}}

        def padded(row: Any) -> Any:
            return [*row, *[0.0] * (len(self.lags) - len(row))] if pd.api.types.is_list_like(row) else row

        ragged = [
            name
            for name in params
            if self.dims.get(name, ())[1:] == ("lag",) and isinstance(params[name], list | tuple)
        ]
        return {**params, **{name: list(map(padded, params[name])) for name in ragged}}

    @cached_property
    def _level(self) -> tuple[float, float]:
        """The value around which the components regress, and the prior deviation of their means there."""
        part, center = self.parts[0], self.prior.center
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
        square = self.scales.size**2 if self.variance == "squares" else self.scales.change**2 / 2
        return self.prior.arch_scale or self.scales.surprise**2 / square

    def settings(self) -> dict[str, Any]:
        named: dict[str, Any] = {"center": self._level[0]} if "center" in self.dims else {}
        named |= {"level": self._level} if "intercept" in self.dims else {}
        named |= {"sigma_scale": self._sigma_scale, "sigma_floor": self.floor}
        return named | ({"arch_scale": self._arch_scale} if "arch" in self.dims else {})

    @cached_property
    def _separate(self) -> Coefficients:
        """As if nothing were shared. Without an intercept or a centre, a covariate's effect counts from zero."""
        (centre, unit), n_lags = self.regressors.x.standardisation, len(self.lags)
        centres = np.append(np.full(n_lags, self._level[0]), centre * bool({"intercept", "center"} & set(self.dims)))
        scales, places = np.append(np.full(n_lags, self.prior.ar_scale), self.scales.sd * unit), self.slots.slopes[:, 1]
        return Coefficients.of(self.parts, self.slots.slopes, self._level, centres[places], scales[places])

    @cached_property
    def _sharing(self) -> tuple[Coefficients, Floats]:
        return self._separate.sharing(self.shared)

    @property
    def _coefficients(self) -> Coefficients:
        return self._sharing[0]

    def _spread(self, name: str, value: Any) -> Any:
        """For each component."""
        return value[0] + np.zeros(len(self.parts)) if name in self.shared else value

    def _pooled(self, name: str, each: Floats, pool: Any = np.mean) -> Floats:
        return pool(each, keepdims=True) if name in self.shared else each

    @cached_property
    def _arch(self) -> Affine:
        """Two values deviate equally from their mean, so their coefficients are one parameter."""
        _, places, windows = self.slots.arch.T
        first = np.arange(len(places)) - places * (windows == 2)
        return Affine(np.zeros(len(first)), np.equal.outer(first, np.unique(first)).astype(np.float64))

    @cached_property
    def _arch_owners(self) -> Ints:
        return self.slots.arch[self._arch.matrix.argmax(axis=0), 0] if self._arch.matrix.size else np.zeros(0, int)

    @cached_property
    def _sizes(self) -> Floats:
        owners = np.append(self._separate.owners, self._arch_owners)
        return np.bincount(owners, minlength=len(self.parts)) + 1.0 + ("nu" in self.dims)

    @property
    def _start_rows(self) -> Ints:
        return self.seen.examples[:: 1 + len(self.seen.examples) // _MOST_START_TERMS]

    @cached_property
    def _regressions(self) -> Regressions:
        rows = self._start_rows
        past, own, (owners, places) = self.read_at(rows), self._separate, self.slots.slopes.T
        targets, designs = [], []
        for k in range(len(self.parts)):
            lagged = past[:, places[owners == k]]
            targets.append(self.seen.values[rows] - own.intercept.offset[k] - lagged @ own.slopes.offset[owners == k])
            designs.append((own.intercept.matrix[k] + lagged @ own.slopes.matrix[owners == k])[:, own.owners == k])
        return Regressions(self.seen.values[rows], past, targets, designs, self.scales.surprise)

    def blocks(self) -> Sequence[Block]:
        parts = self.parts
        medians = self._sigma_scale * np.array([WIDE_FACTOR if part.is_wide else 1.0 for part in parts])
        n_squares = np.array([part.n_squares for part in parts])[self._arch_owners]
        nu = self._pooled("nu", np.full(len(parts) * ("nu" in self.dims), NU_MEDIAN))
        whitening, ties = self._regressions.whitening(), self._sharing[1]
        if ties.shape[1] < len(ties):
            whitening = np.linalg.inv(np.linalg.qr(np.linalg.solve(whitening, ties), mode="r"))
        return (
            StandardNormal("coefficients", whitening),
            LogNormal("sigma_excess", self._pooled("sigma", medians), SIGMA_LOG_SD),
            Exponential("free_arch", self._arch_scale / n_squares),
            LogNormal("nu_excess", nu, NU_LOG_SD, _MOST_NU_RATIO),
        )

    def arguments(self, values: Sequence[Any], xp: ModuleType) -> Sequence[Any]:
        free, sigma, arch, nu = values
        own = self._coefficients
        # A nu of exactly 2 has no variance.
        return (
            own.intercept(free),
            own.slopes(free),
            self._spread("sigma", sigma) + self.floor,
            self._arch(arch),
            self._spread("nu", nu) + np.nextafter(LEAST_NU, 3),
        )

    def pullback(self, values: Sequence[Floats], gradients: Sequence[Floats]) -> Sequence[Floats]:
        intercept, slopes, sigma, arch, nu = gradients
        free = intercept @ self._coefficients.intercept.matrix + slopes @ self._coefficients.slopes.matrix
        return free, self._pooled("sigma", sigma, np.sum), arch @ self._arch.matrix, self._pooled("nu", nu, np.sum)

    def report(self, values: Sequence[Any], xp: ModuleType) -> dict[str, Any]:
        intercept, slopes, sigma, arch, nu = self.arguments(values, xp)
        found = {"intercept": intercept, "sigma": sigma, "nu": nu, "center": self._level[0] + 0 * sigma[0]}
        for name, index in (self.slope_index | {"arch": self.arch_index}).items():
            if name in self.dims:
                found[name] = xp.where(index == ABSENT, 0.0, (arch if name == "arch" else slopes)[index])
        if (x := self.regressors.x).size:
            found |= {x.name: slopes[self.covariate_index], x.center: x.standardisation[0] + 0 * sigma[0]}
        return {name: found[name] for name in self.dims}

    def starts(self, rng: np.random.Generator) -> Iterable[tuple[Floats, Sequence[Floats]]]:
        _, sigma, arch, nu = (block.value(np.zeros(block.size)) for block in self.blocks())
        starts, untie = [], np.linalg.pinv(self._sharing[1])
        has_outlier = np.isin(self._start_rows, self._outliers()[:, None] + np.append(0, self.lags))
        plain = allocations(self._regressions, self.scales.grain, rng)
        for shares in chain(plain, around_outliers(has_outlier, len(self.parts), rng)):
            free, errors = self._regressions.fit(shares)
            excess = np.maximum(self._pooled("sigma", errors) - self.floor, 1e-2 * np.minimum(sigma, self.floor))
            starts.append(
                (shares.sum(axis=0) / shares.sum(), [untie @ free, excess, arch * rng.exponential(0.3, len(arch)), nu])
            )
        return starts

    def n_params(self, values: Sequence[Floats], active: Bools, n_mixing: int) -> int:
        zero_arch = active[self._arch_owners[values[2] == 0]].sum()
        free = np.append(active, True)[self._coefficients.owners].sum() + active[self._arch_owners].sum() - zero_arch
        noise = sum(1 if name in self.shared else active.sum() for name in ("sigma", "nu") if name in self.dims)
        return int(n_mixing + free + noise + (self.prior.center is True))

    @property
    def kinds(self) -> Sequence[Hashable]:
        by_row = self.dim != "lag" and all(self.dims[name][0] == "component" for name in self.slope_index)
        return self.parts if by_row else range(len(self.parts))

    def sort_keys(self, params: Params) -> Floats:
        name = next(
            (own for own in ("sigma", "intercept", *self.dims) if own in set(self.dims) - set(self.shared)), "sigma"
        )
        return params[name].reshape(len(self.parts), -1)[:, 0]

    def features(self, batch: Params, occupancy: Floats) -> Floats:
        slopes = batch.get("ar", np.zeros((*batch["sigma"].shape, 0)))
        level = batch.get("intercept", 0.0) + self._level[0] * (slopes.sum(axis=-1) - 1)
        effects = batch.get("coefficient", slopes[..., :0])
        level = level + effects @ self.regressors.x.standardisation[0]
        singles = np.stack([np.sqrt(occupancy), np.log(batch["sigma"]), level], axis=-1)
        return np.concatenate([singles, slopes, effects, np.sqrt(batch.get("arch", slopes[..., :0]))], axis=-1)

    def reordered_free(self, draws: Params, order: Ints) -> Params:
        own = {f"{name}_excess": ("component",) for name in ("sigma", "nu") if name not in self.shared}
        moved = relabelling.reordered(draws, own, order)
        owners = {"coefficients": self._coefficients.owners, "free_arch": self._arch_owners}
        return relabelling.reordered_by_owner(
            moved, owners, np.pad(order, [(0, 0), (0, 1)], constant_values=len(self.parts))
        )


def _depth(value: Any) -> int:
    """Its number of axes, even if its rows are of unequal length."""
    return 1 + _depth(value[0]) if isinstance(value, list | tuple) and value else np.ndim(value)


def _table(rows: Sequence[tuple[int, ...]], width: int) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(len(rows), width)
