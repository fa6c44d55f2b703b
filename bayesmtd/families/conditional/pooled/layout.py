"""The parameters of a population and of its groups."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params
from bayesmtd.errors import DataError
from bayesmtd.families import given
from bayesmtd.families.conditional.core.layout import ConditionalLayout, Rule
from bayesmtd.families.conditional.core.scheme import NEW_GROUP, Scheme
from bayesmtd.families.conditional.tables.layout import TablePrior
from bayesmtd.kernels.conditional import MIXTURE

SD_LOG_SD = 0.75
PARTS = ("weights", "transition")


class PooledLayout(ConditionalLayout):
    """A group's probabilities are the population's times ``exp(noise)``, normalised.

    ``weights_sd`` and ``transition_sd`` are the deviations of a log odds between groups; ``scale`` is their prior
    median.
    """

    link = MIXTURE

    def __init__(self, scheme: Scheme, prior: TablePrior, scale: float) -> None:
        own = {"weights": ("lag",), "transition": ("from_state", "to_state")}
        varying = PARTS if len(scheme.reading.lags) > 1 else PARTS[1:]
        dims: dict[str, tuple[str, ...]] = own | {f"{name}_sd": () for name in varying}
        dims |= {f"group_{name}": ("group", *own[name]) for name in varying if len(scheme.groups)}
        super().__init__(scheme, dims, {"weights": len(varying) == 1})
        self.prior, self.scale = prior, scale

    def _of_groups(self, batch: Params, name: str, groups: Ints, rng: np.random.Generator | None) -> Floats:
        values, is_new = np.repeat(batch[name][:, None], len(groups), axis=1), groups == NEW_GROUP
        if f"group_{name}" in batch:
            values[:, ~is_new] = batch[f"group_{name}"][:, groups[~is_new]]
        spread = np.nan_to_num(batch.get(f"{name}_sd", np.zeros(1)))
        if rng is not None and is_new.any():
            noise = (rng.normal(size=values[:, is_new].shape).T * spread / np.sqrt(2)).T
            moved = values[:, is_new] * np.exp(noise - noise.max(axis=-1, keepdims=True))
            values[:, is_new] = moved / moved.sum(axis=-1, keepdims=True)
        return values

    def _fill(self, rule: Rule, batch: Params, groups: Ints, rng: np.random.Generator | None) -> None:
        rule.weights[:, :, 0, :-1] = self._of_groups(batch, "weights", groups, rng)
        rule.tables[:, :, 0, :-1, :, 0] = self._of_groups(batch, "transition", groups, rng)[:, :, None]

    def checked(self, params: Mapping[Any, Any]) -> Params:
        # An estimate of separate groups has no deviations.
        known = {name: params[name] for name in params if not (str(name).endswith("_sd") and _is_nan(params[name]))}
        spreads = [f"{name}_sd" for name in PARTS]
        values = self._aligned(
            known, {"weights": 1.0} if self.n_sources == 1 else {}, spreads * bool(len(self.scheme.groups))
        )
        for name in spreads:
            if values.get(name, 0) < 0:
                raise DataError(f"params[{name!r}] must not be negative; got {values[name]:g}.")
        return {
            name: own if name in spreads else given.probabilities(own, f"Each row of {name}")
            for name, own in values.items()
        }


def _is_nan(value: Any) -> bool:
    return bool(np.ndim(value) == 0 and value != value)
