"""Which rows of the data are neighbours, along sequences or on a lattice."""

import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Ints
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import column_names, column_of, own_spelling
from bayesmtd.errors import DataError, listing, show

ABSENT = -1
DEFAULT_COORDS = ("row", "col")
_ROOK = ((-1, 0), (1, 0), (0, -1), (0, 1))
NAMED_OFFSETS = {"rook": _ROOK, "queen": (*_ROOK, (-1, -1), (-1, 1), (1, -1), (1, 1))}


def checked_neighbors(given: Any) -> str | tuple[Any, ...]:
    """The argument ``neighbors``, in the form that a spec holds."""
    if isinstance(given, str) and given in NAMED_OFFSETS:
        return given
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    offsets = [tuple(item) if pd.api.types.is_list_like(item) else (item,) for item in items]
    whole = all(isinstance(step, numbers.Integral) and not isinstance(step, bool) for row in offsets for step in row)
    if not whole or {len(offset) for offset in offsets} not in ({1}, {2}):
        raise DataError(
            "neighbors must list offsets: whole numbers on a sequence, such as [-1, 1], or pairs on a lattice, such "
            f"as [(0, -1), (0, 1)]. It may also be {listing(NAMED_OFFSETS)}; got {given!r}."
        )
    if len(set(offsets)) < len(offsets) or not all(map(any, offsets)):
        raise DataError(f"neighbors must list each offset once, and not the site itself; got {given!r}.")
    if np.abs(offsets).max() > limits.MAX_LAG:
        raise DataError(f"An offset is {np.abs(offsets).max():,} steps long, and the limit is {limits.MAX_LAG:,}.")
    return tuple(tuple(map(int, offset)) if len(offset) == 2 else int(offset[0]) for offset in offsets)


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """``offsets`` has a row for each neighbour, and a column for each axis."""

    offsets: Ints
    coords: tuple[str, ...] | None

    @classmethod
    def of(cls, neighbors: Any, coords: Iterable[str] | None) -> "Neighbourhood":
        offsets = np.array(NAMED_OFFSETS.get(neighbors, neighbors), dtype=np.int64)
        return cls(offsets.reshape(len(offsets), -1), None if coords is None else tuple(coords))

    @property
    def is_lattice(self) -> bool:
        return self.offsets.shape[1] == 2

    @property
    def is_one_sided(self) -> bool:
        """Whether some scan meets all neighbours of a site before the site. The likelihood is then a true one."""
        scans = (self.offsets * signs for signs in ([1], [1, -1])[: 1 + self.is_lattice])
        orders = [[tuple(offset[::turn]) for offset in scan] for scan in scans for turn in (1, -1)]
        origin = (0,) * self.offsets.shape[1]
        return any(max(order) < origin or min(order) > origin for order in orders)

    @property
    def labels(self) -> list[str]:
        return [":".join(f"{step:+d}" if step else "0" for step in offset) for offset in self.offsets]

    def rows(self, data: Data) -> Ints:
        """By row of the data and neighbour, that neighbour's row, or `ABSENT`."""
        if (data.frequencies != 1).any():
            raise DataError("A spatial model takes no frequencies. Leave out count=, and list each site.")
        if not self.is_lattice:
            places = data.positions[:, None] + self.offsets[:, 0]
            inside = (places >= 0) & (places < np.repeat(data.lengths, data.lengths)[:, None])
            return np.where(inside, np.arange(len(data))[:, None] + self.offsets[:, 0], ABSENT)
        rows = np.flatnonzero(data.response.notna())
        sites = self._sites(data, rows)
        index = pd.MultiIndex.from_arrays(sites.T)
        if index.has_duplicates:
            twice = int(index.duplicated().argmax())
            raise DataError(
                f"The site {tuple(sites[twice, 1:].tolist())} comes again at {data.place(rows[twice])}. If there are "
                "several lattices, name the column that tells them apart with id=."
            )
        found = np.full((len(data), len(self.offsets)), ABSENT)
        for g, offset in enumerate(self.offsets):
            places = index.get_indexer(pd.MultiIndex.from_arrays((sites + np.append(0, offset)).T))
            found[rows, g] = np.where(places < 0, ABSENT, rows[places])
        return found

    def _sites(self, data: Data, rows: Ints) -> Ints:
        """For each of ``rows``, its lattice and its two coordinates."""
        sequences, names = data.sequence_of(rows), column_names(data)
        coords = self.coords or DEFAULT_COORDS
        if self.coords or all(own_spelling(name, names) for name in coords):
            axes = [_whole(column_of(data, name).iloc[rows], name, data) for name in coords]
            id_is_axis = data.read_options.get("id") in [own_spelling(name, names) for name in coords]
            return np.column_stack([sequences * (not id_is_axis), *axes])
        is_table = data.read_options.get("wide") or data.read_options.get("id") == "sequence"
        if len(data.ids) == 1 or not is_table:
            raise DataError(
                "A lattice needs each site's place. Pass a 2-D array, or a table with the columns 'row' and 'col'; "
                "name other columns with coords=."
            )
        return np.column_stack([0 * sequences, sequences, data.positions[rows]])


def _whole(values: pd.Series, name: str, data: Data) -> Ints:
    places = pd.to_numeric(values, errors="coerce").to_numpy(dtype=np.float64, na_value=np.nan)
    if not (valid := (places == np.rint(places)) & (np.abs(places) < 2**53)).all():
        row = values.index[valid.argmin()]
        raise DataError(
            f"The coordinate {show(name)} is {show(values[row])} at {data.place(row)}. Number the cells of the lattice "
            "with whole numbers, one apart."
        )
    return places.astype(np.int64)
