"""Groups whose parameters vary around the population's.

On each block's scale with no bounds, a group's *effects* are normal around the population's. Each block has one
deviation, which is learnt.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params, Tensor
from bayesmtd.params.blocks import Block, Space

DEFAULT_SCALE, SD_LOG_SD = 0.5, 0.75
NO_MODE = (
    "The posterior mode of {} shrinks the groups' spread to almost nothing, whatever the data say. Use fit, or mle for "
    "each group by itself."
)
NOT_POOLED = (
    "The likelihood alone does not pool: each group has its own maximum, and the deviations have none. Use fit."
)
_STEP = 1e-3


def describe_pooling(column: str, scale: float | None) -> list[str]:
    return [
        f"each group of {column!r} has parameters of its own, named group_...",
        "their logs, log odds or standardised values ~ Normal(the population's, one ..._sd for each kind)",
        f"each ..._sd ~ LogNormal(log {scale or DEFAULT_SCALE:g}, {SD_LOG_SD})",
    ]


def _deviation_name(block: Block) -> str:
    return (
        re.sub(r"^(raw_cluster\d+_)?((raw|free|standard)_)?|_(excess|share|of_\d+)$", "", block.name).replace(
            "rows", "transition"
        )
        + "_sd"
    )


def deviation_names(space: Space) -> list[str]:
    """Those of the blocks that have something to vary. Rows of different lengths share one, and so do clusters."""
    return list(dict.fromkeys(_deviation_name(block) for block in space.blocks if block.size))


@dataclass(frozen=True, eq=False)
class Pooling:
    """``centre`` holds values near the population's. ``logliks`` gives the log-likelihood by group, and
    by each of some such lists of values.
    """

    space: Space
    scale: float
    centre: Sequence[Floats]
    logliks: Callable[[Sequence[Sequence[Floats]]], Floats]

    def _effects(self, values: Sequence[Any], xp: ModuleType) -> Any:
        return xp.concatenate([own.effects(value, xp) for own, value in zip(self.space.blocks, values, strict=True)])

    def _values(self, effects: Any, xp: ModuleType) -> list[Any]:
        pairs = zip(self.space.blocks, self.space.parts, strict=True)
        return [block.of_effects(effects[:, part], xp) for block, part in pairs]

    @cached_property
    def _evidence(self) -> tuple[Floats, Floats]:
        """By group and effect, the precision of a normal that stands in for the likelihood, and its mean times that."""
        centre, steps = self._effects(self.centre, np), _STEP * np.eye(self.space.size)
        moved = self._values(centre + np.concatenate([0 * steps[:1], steps, -steps]), np)
        log_densities = self.logliks(list(zip(*moved, strict=True)))
        ahead, behind = np.split(log_densities[:, 1:] - log_densities[:, :1], 2, axis=1)
        information = np.maximum(-(ahead + behind) / _STEP**2, 0.0)
        return information, ((ahead - behind) / (2 * _STEP) + information * centre) * (information > 0)

    @property
    def shapes(self) -> list[tuple[int, ...]]:
        """Of each block's values by group."""
        return [own.shape for own in self._values(self._evidence[0] * 0, np)]

    def _standardisation(self, centre: Any, spreads: Any) -> tuple[Any, Any, Any]:
        """By group and effect: the mean and the deviation of its posterior under that normal, and its prior's."""
        names, (information, weighted_mean) = deviation_names(self.space), self._evidence
        sigma = spreads[
            ..., [names.index(_deviation_name(block)) for block in self.space.blocks for _ in range(block.size)]
        ]
        precision = information + sigma**-2
        return centre + (weighted_mean - information * centre) / precision, precision**-0.5, sigma

    def variables(self, population: Sequence[Tensor]) -> list[Tensor]:
        """Add the deviations and the effects to the PyMC model in context; return each block's values by group.

        The sampler moves each effect standardised by the posterior that it would have under that normal. With no data
        that is the non-centred form, and with much the centred one. A rough guess only costs speed.
        """
        import pymc as pm
        import pytensor.tensor as pt

        names = deviation_names(self.space)
        spreads = pm.LogNormal("spreads", np.full(len(names), np.log(self.scale)), SD_LOG_SD)
        for i, name in enumerate(names):
            pm.Deterministic(name, spreads[i])
        centre = self._effects(population, pt) + pt.zeros_like(self._evidence[1])
        mean, deviation, sigma = self._standardisation(centre, spreads)
        standard = pm.Normal("standard_effects", (centre - mean) / deviation, sigma / deviation)
        return self._values(mean + deviation * standard, pt)

    def reordered(self, draws: Params, order: Ints, reorder: Callable[[Params, Ints], Params]) -> Params:
        """Any standardised effects of the draws, once ``reorder`` has given every group's labels an order."""
        if "standard_effects" not in draws:
            return {}
        standard, blocks = draws["standard_effects"].copy(), [block for block in self.space.blocks if block.size]
        pairs = zip(self.space.blocks, self._values(np.eye(self.space.size), np), strict=True)
        units = {block.name: values for block, values in pairs if block.size}

        def effects(batch: Params, chosen: Iterable[int]) -> Floats:
            # A user's variable may be a scalar.
            return np.array([np.hstack([own.effects(batch[own.name][i], np) for own in blocks]) for i in chosen])

        for own in np.unique(order[(order != np.arange(order.shape[1])).any(axis=1)], axis=0):
            # A new order moves the effects linearly.
            matrix = effects(reorder(units, np.tile(own, (self.space.size, 1))), range(self.space.size))
            chosen = np.flatnonzero((order == own).all(axis=1))
            centre, spreads = effects(draws, chosen)[:, None], draws["spreads"][chosen, None]
            mean, deviation, _ = self._standardisation(centre, spreads)
            moved = (mean + deviation * standard[chosen]) @ matrix
            standard[chosen] = (moved - self._standardisation(centre @ matrix, spreads)[0]) / deviation
        return {"standard_effects": standard}

    def start(self, rng: np.random.Generator) -> Params:
        spreads = self.scale * np.exp(rng.normal(0, 0.3, len(deviation_names(self.space))))
        return {"spreads": spreads, "standard_effects": rng.normal(0, 0.5, self._evidence[0].shape)}
