"""The names of a population's parameters, and of its groups'."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Bools, Floats, Ints, Params
from bayesmtd.data.groups import NEW_GROUP
from bayesmtd.errors import DataError
from bayesmtd.params import given

OWN, NEW = "group_", "new_group_"


@dataclass(frozen=True, eq=False)
class GroupVariables:
    """Beside each of the population's ``base`` variables that varies, there is one by group.

    Where the reported variables do not say how a new group would differ, the model ``has_new``: one more group, without
    data, whose draws are those of any new group.
    """

    base: Mapping[str, tuple[str, ...]]
    base_fixed: Mapping[str, Bools]
    groups: pd.Index
    deviations: Sequence[str]
    has_new: bool

    @cached_property
    def varying(self) -> list[str]:
        return [name for name in self.base if not np.all(self.base_fixed.get(name, False))]

    @cached_property
    def dims(self) -> dict[str, tuple[str, ...]]:
        own = {OWN + name: ("group", *self.base[name]) for name in self.varying if len(self.groups)}
        new = {NEW + name: self.base[name] for name in self.varying if self.has_new}
        return {**self.base, **dict.fromkeys(self.deviations, ()), **own, **new}

    @cached_property
    def fixed(self) -> dict[str, Bools]:
        own = {OWN + name: mask for name, mask in self.base_fixed.items() if OWN + name in self.dims}
        return {**self.base_fixed, **own, **{name: np.array(True) for name in self.dims if name.startswith(NEW)}}

    def named(self, population: Mapping[str, Any], by_group: Mapping[str, Any]) -> dict[str, Any]:
        """All but the deviations. ``by_group`` may lack the new group, for which the population then stands."""
        named = {**population, **{OWN + name: by_group[name][: len(self.groups)] for name in self.varying}}
        for name in self.varying * self.has_new:
            lacks_new = isinstance(by_group[name], np.ndarray) and len(by_group[name]) == len(self.groups)
            named[NEW + name] = population[name] if lacks_new else by_group[name][-1]
        return named

    def of_groups(self, batch: Params, groups: Ints, rng: np.random.Generator | None = None) -> Params:
        """The base variables, by draw and each of ``groups``.

        Unless the model `has_new`, a new group is drawn with ``rng``, or else is the average one.
        """
        found, is_new = {}, groups == NEW_GROUP
        for name in self.base:
            found[name] = np.repeat(batch.get(NEW + name, batch[name])[:, None], len(groups), axis=1)
            if OWN + name in batch:
                found[name][:, ~is_new] = batch[OWN + name][:, groups[~is_new]]
            if rng is not None and is_new.any() and not self.has_new:
                spread = np.nan_to_num(batch.get(f"{name}_sd", np.zeros(1)))
                found[name][:, is_new] = _varied(found[name][:, is_new], spread, rng)
        return found

    def checked(
        self, params: Mapping[Any, Any], coords: Mapping[str, pd.Index], check: Callable[[Mapping[Any, Any]], Params]
    ) -> Params:
        """A user's values. ``check`` takes those of one group. What a group lacks, it has from the population."""
        extra = {name: params[name] for name in params if name not in of_population(params)}
        values = check(of_population(params))
        given.check_names({name: None for name in extra if not name.endswith("_sd")}, [], self.dims)
        for name in (name for name in extra if name.endswith("_sd")):
            # An estimate of separate groups has no deviations.
            values[name] = np.array(np.nan) if _is_nan(extra[name]) else given.aligned(extra[name], name, (), {})
            if values[name] < 0:
                raise DataError(f"params[{name!r}] must not be negative; got {values[name]:g}.")
        arrays = {name: given.aligned(extra[name], name, self.dims[name], coords) for name in extra.keys() - values}
        base = {name: values[name] for name in self.base}

        def one(prefix: str, place: Any) -> Params:
            return check(base | {name: arrays[prefix + name][place] for name in base if prefix + name in arrays})

        each = [one(OWN, u) for u in range(len(self.groups))] + [one(NEW, ...)] * self.has_new
        if not each:
            return values
        return values | self.named(base, {name: np.array([own[name] for own in each]) for name in base})


def of_population(params: Mapping[Any, Any]) -> dict[Any, Any]:
    """A user's values, without those of the groups and the deviations."""
    return {
        name: params[name] for name in params if not (str(name).startswith((OWN, NEW)) or str(name).endswith("_sd"))
    }


def _is_nan(value: Any) -> bool:
    return bool(np.ndim(value) == 0 and value != value)


def _varied(probabilities: Floats, spread: Floats, rng: np.random.Generator) -> Floats:
    noise = (rng.normal(size=probabilities.shape).T * spread / np.sqrt(2)).T
    moved = probabilities * np.exp(noise - noise.max(axis=-1, keepdims=True))
    return moved / moved.sum(axis=-1, keepdims=True)
