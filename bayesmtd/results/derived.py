"""Quantities that follow from the parameters, as tables or as labelled draws."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Floats, blocks
from bayesmtd.errors import DataError, check_share
from bayesmtd.inference.problem import OBS_DIM
from bayesmtd.inference.process import Derived

if TYPE_CHECKING:
    import xarray as xr


def check_ci_prob(ci_prob: Any) -> None:
    check_share(ci_prob, "ci_prob")


def predictive_columns(ci_prob: float, quantiles: Any) -> tuple[Floats, list[str]]:
    """The probabilities of a predictive table's quantiles, and the names of all its columns."""
    check_ci_prob(ci_prob)
    further = list(quantiles) if pd.api.types.is_list_like(quantiles) else [quantiles]
    for probability in further:
        check_share(probability, "Each of quantiles")
    names = [f"{100 * probability:.10g}%" for probability in further]
    probabilities = np.array([(1 - ci_prob) / 2, (1 + ci_prob) / 2, 0.5, *further])
    return probabilities, ["mean", "sd", "lower", "upper", "median", *names]


def summary_table(derived: Derived, ci_prob: float | None) -> pd.DataFrame:
    """A row for each value: its mean, deviation and interval or, without ``ci_prob``, its one estimate."""

    def statistics(block: Floats) -> Floats:
        if ci_prob is None:
            return block
        if np.isnan(block[:, 0].reshape(len(block), -1)[:, 0]).any():
            block = block[~np.isnan(block).reshape(len(block), -1).all(axis=1)]
        columns, found = block.reshape(len(block), -1), np.empty((4, *block.shape[1:]))
        for part in blocks(columns.shape[1], len(block)):
            # Quantiles are quickest on draws that lie together, in order.
            draws = columns[:, part].T.copy()
            moments = draws.mean(axis=1), draws.std(axis=1)
            draws.sort()
            found.reshape(4, -1)[:, part] = (
                *moments,
                *np.quantile(draws, [(1 - ci_prob) / 2, (1 + ci_prob) / 2], axis=1),
            )
        return found

    values = _by_entry(derived, map(statistics, derived.blocks))
    columns = ["estimate"] if ci_prob is None else ["mean", "sd", "lower", "upper"]
    return pd.DataFrame(values.reshape(len(columns), -1).T, index=_product_index(derived), columns=columns)


def labelled_draws(derived: Derived, name: str, sample_shape: tuple[int, ...]) -> "xr.DataArray":
    """With the dimensions chain and draw in front, if there is a sample."""
    import xarray as xr

    sizes = [len(labels) for labels in derived.coords.values()]
    total = int(np.prod([*sample_shape, 1 if derived.index is None else len(derived.index), *sizes], dtype=float))
    if total > limits.MAX_STORED_VALUES:
        raise DataError(f"That is {total:,} values, and the limit is {limits.MAX_STORED_VALUES:,}. Leave out per_draw.")
    coords: dict[str, Any] = {
        dim: (dim, np.arange(size)) for dim, size in zip(("chain", "draw"), sample_shape, strict=False)
    }
    if isinstance(derived.index, pd.MultiIndex):
        coords[OBS_DIM] = (OBS_DIM, np.arange(len(derived.index)))
        coords |= {level: (OBS_DIM, derived.index.get_level_values(level).to_numpy()) for level in derived.index.names}
    elif derived.index is not None:
        coords[derived.index.name] = (derived.index.name, derived.index.to_numpy())
    coords |= {dim: (dim, labels.to_numpy()) for dim, labels in derived.coords.items()}
    dims = [label for label, (dim, _) in coords.items() if label == dim]
    values = _by_entry(derived, iter(derived.blocks)).reshape([len(coords[dim][1]) for dim in dims])
    return xr.DataArray(values, coords, dims, name)


def _by_entry(derived: Derived, parts: Iterator[Floats]) -> Floats:
    values = np.concatenate(list(parts), axis=1)
    return values if derived.item_of is None else values[:, derived.item_of]


def _product_index(derived: Derived) -> pd.Index:
    factors = [labels.rename(dim) for dim, labels in derived.coords.items()]
    factors = factors if derived.index is None else [derived.index, *factors]
    if len(factors) == 1:
        return factors[0]
    levels, codes, names = [], [], []
    for factor, positions in zip(factors, np.indices([len(factor) for factor in factors]), strict=True):
        for level in range(factor.nlevels):
            own, distinct = pd.factorize(factor.get_level_values(level))
            levels.append(distinct)
            codes.append(own[positions.ravel()])
            names.append(factor.names[level])
    return pd.MultiIndex(levels, codes, names=names)
