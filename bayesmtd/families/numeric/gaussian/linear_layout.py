"""The parameters of GMTD, MAR and HMTD, whose components are autoregressions with coefficients of their own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from bayesmtd.arrays import Floats, Ints, Params, batch_size
from bayesmtd.errors import DataError
from bayesmtd.families.numeric.gaussian.process import GaussianLayout
from bayesmtd.params import given
from bayesmtd.weights import WeightPrior

ABSENT = -1
LEAST_NU = 2.0


@dataclass(frozen=True)
class Autoregressor:
    """Components that are equal here can swap their parameters without changing the model.

    Attributes
    ----------
    places
        Where its lags are among the model's.
    unit_root
        Whether its slopes sum to one.
    n_squares
        How many of the first lags enter its variance.
    is_wide
        Whether it is there for outliers.
    """

    places: tuple[int, ...]
    unit_root: bool = False
    intercept: bool = False
    n_squares: int = 0
    is_wide: bool = False


class LinearLayout(GaussianLayout):
    """``slopes_of`` names the variables that hold the slopes. Each has its components: one for a row, or one a lag."""

    def __init__(
        self,
        lags: tuple[int, ...],
        labels: pd.Index,
        parts: Sequence[Autoregressor],
        slopes_of: Mapping[str, Ints],
        *,
        prior: WeightPrior | str,
        step: float,
        student_t: bool,
        is_centred: bool = False,
        variance: Literal["squares", "deviations"] = "squares",
    ) -> None:
        super().__init__(lags, labels, step, prior)
        self.parts, self.variance = parts, variance
        self.slope_slots = _table([(k, place) for k, part in enumerate(parts) for place in part.places], 2)
        self.arch_slots = _table(
            [
                (k, place, part.n_squares * (variance == "deviations"))
                for k, part in enumerate(parts)
                for place in range(part.n_squares)
            ],
            3,
        )
        self.slope_index = {name: self._index(self.slope_slots, owners) for name, owners in slopes_of.items()}
        self.arch_index = self._index(self.arch_slots, np.arange(len(parts))[:, None])

        by_lag = {name: (self.dim, "lag")[-index.ndim :] for name, index in self.slope_index.items()}
        self.dims = dict(self.weights.dims)
        self.dims |= {"center": ()} if is_centred else {"intercept": (self.dim,)} if parts[0].intercept else {}
        self.dims |= by_lag | {"sigma": (self.dim,)}
        self.dims |= {"arch": (self.dim, "lag")} if len(self.arch_slots) else {}
        self.dims |= {"nu": (self.dim,)} if student_t else {}

        is_one = np.array([parts[k].unit_root and len(parts[k].places) == 1 for k in self.slope_slots[:, 0]] + [True])
        fixed = {name: is_one[index] for name, index in self.slope_index.items()}
        fixed |= {"arch": self.arch_index == ABSENT, "center": np.array(True)}
        self.fixed |= {name: mask for name, mask in fixed.items() if name in self.dims}

    def _index(self, slots: Ints, owners: Ints) -> Ints:
        """The slot of each owner at each lag."""
        table = np.full((len(self.parts), len(self.lags)), ABSENT)
        table[slots[:, 0], slots[:, 1]] = np.arange(len(slots))
        return table[owners, np.arange(len(self.lags))]

    def unpack(self, batch: Params) -> Sequence[Floats]:
        size = batch_size(batch)
        # Slopes that no variable holds are those of a random walk.
        slopes, arch = np.ones((size, len(self.slope_slots))), np.empty((size, len(self.arch_slots)))
        for name, index in self.slope_index.items():
            slopes[:, index[index != ABSENT]] = batch[name][:, index != ABSENT]
        if "arch" in batch:
            arch = batch["arch"][:, self.arch_index != ABSENT]
        intercept = batch.get("intercept", np.zeros_like(batch["sigma"]))
        if "center" in batch:
            intercept = batch["center"][:, None] * (1 - slopes @ np.eye(len(self.parts))[self.slope_slots[:, 0]])
        return batch["weights"], intercept, slopes, batch["sigma"], arch, batch.get("nu", np.empty((size, 0)))

    def valid(self, values: Params) -> Params:
        given.check_above(values, "sigma", 0)
        given.check_above(values, "nu", LEAST_NU)
        if "arch" in values and (values["arch"] < 0).any():
            raise DataError(f"params['arch'] must not be negative; got {values['arch'].min():g}.")
        for name, index in (self.slope_index | {"arch": self.arch_index}).items():
            if name in values and (beyond := np.argwhere((index == ABSENT) & (values[name] != 0))).size:
                k, place = beyond[0]
                raise DataError(
                    f"params[{name!r}] has a value at lag {self.lags[place]} for {self.component_name(k)}, which is "
                    "beyond its order. Make it zero, or raise the order."
                )
        if "ar" in values and self.parts[0].unit_root:
            values["ar"] = given.summing_to_one(values["ar"], "With a unit root, each component's ar")
        return values


def _table(rows: list[tuple[int, ...]], width: int) -> Ints:
    return np.array(rows, dtype=np.int64).reshape(len(rows), width)
