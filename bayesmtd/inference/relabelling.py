"""Undoing the swaps between components that the model cannot tell apart."""

from collections.abc import Hashable, Mapping, Sequence

import numpy as np

from bayesmtd.arrays import Floats, Ints, Params

_ROUNDS = 10
_LABELLED_DIMS = ("component", "hidden", "from_hidden", "to_hidden")


def exchangeable(kinds: Sequence[Hashable]) -> list[Ints]:
    """The sets of two or more components that are of one kind."""
    groups = [np.flatnonzero([kind == other for other in kinds]) for kind in dict.fromkeys(kinds)]
    return [group for group in groups if len(group) > 1]


def by_size(keys: Floats, groups: Sequence[Ints]) -> Ints:
    """The order that sorts each group by ``keys``."""
    order = np.arange(len(keys))
    for group in groups:
        order[group] = group[np.argsort(keys[group], kind="stable")]
    return order


def nearest_labels(features: Floats, pivot: Floats, groups: Sequence[Ints]) -> Ints:
    """For each draw, the order in which its components best match the labelled clusters (Celeux 1998).

    ``features`` are by draw, component and feature; the clusters start at ``pivot``. Sorting by one parameter
    would instead mix up components whose posteriors overlap in it, however far apart they are in the others.
    """
    from scipy.optimize import linear_sum_assignment

    order = np.tile(np.arange(features.shape[1]), (len(features), 1))
    for group in groups:
        own = features[:, group][..., np.ptp(features[:, group], axis=(0, 1)) > 0]
        centres = pivot[group][:, np.ptp(features[:, group], axis=(0, 1)) > 0]
        variances = np.broadcast_to(own.var(axis=(0, 1)), centres.shape)
        least, chosen = 1e-12 * variances, order[:0]
        for _ in range(_ROUNDS if own.size else 0):
            costs = np.stack(
                [(np.square(own - c) / v).sum(axis=-1) for c, v in zip(centres, variances, strict=True)], axis=1
            )
            previous, chosen = chosen, np.array([linear_sum_assignment(cost)[1] for cost in costs])
            order[:, group] = group[chosen]
            if np.array_equal(previous, chosen):
                break
            sorted_features = np.take_along_axis(own, chosen[..., None], axis=1)
            centres, variances = sorted_features.mean(axis=0), sorted_features.var(axis=0) + least
    return order


def reordered(batch: Params, dims: Mapping[str, tuple[str, ...]], order: Ints) -> Params:
    """``order`` has a row for each draw. A variable that ``dims`` lacks stays as it is."""

    def moved(values: Floats, own: tuple[str, ...]) -> Floats:
        for axis in (axis for axis, dim in enumerate(own, 1) if dim in _LABELLED_DIMS):
            others = tuple(other for other in range(1, values.ndim) if other != axis)
            values = np.take_along_axis(values, np.expand_dims(order, others), axis)
        return values

    return {name: moved(values, dims.get(name, ())) for name, values in batch.items()}


def without_labels(batch: Params, dims: Mapping[str, tuple[str, ...]]) -> Params:
    """Sorted along the components' axes, and so the same whatever their order."""
    found = dict(batch)
    for name in batch:
        for axis in (axis for axis, dim in enumerate(dims[name], 1) if dim in _LABELLED_DIMS):
            found[name] = np.sort(found[name], axis)
    return found


def reordered_by_owner(batch: Params, owners: Mapping[str, Ints], order: Ints) -> Params:
    """The same, for variables whose first axis lists each component's entries in turn. ``owners`` say whose each is."""
    moved = dict(batch)
    for name in owners.keys() & batch.keys():
        own, values = owners[name], batch[name]
        places = np.searchsorted(own, order[:, own]) + np.arange(len(own)) - np.searchsorted(own, own)
        moved[name] = values[np.arange(len(values))[:, None], places]
    return moved
