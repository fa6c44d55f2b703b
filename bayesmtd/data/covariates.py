"""Columns that explain the response, on its own row or some steps before it."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.data.container import Data
from bayesmtd.data.marks import sentinels_in
from bayesmtd.data.number_formats import parse_number
from bayesmtd.data.subsets import Subpanel
from bayesmtd.errors import DataError, listing, show, warn

FOR_NUMBERS = (
    "A covariate that is a number goes in GMMC, beside the latest states; or, with no past and two or ordered states, "
    "in LDARMA(0, 0, covariates=...)."
)


@dataclass(frozen=True)
class Covariate:
    column: str
    lag: int = 0

    # Whether it is worked out, and so is no column of the user's.
    is_derived: ClassVar[bool] = False

    @property
    def depth(self) -> int:
        """How many rows it reaches back."""
        return self.lag

    @property
    def name(self) -> str:
        return f"lag({self.column}, {self.lag})" if self.lag else self.column

    def values(self, data: Data) -> pd.Series:
        """By row of the data. A lag never reaches into another sequence. Shuffled data hold the lags as columns."""
        if self.lag and self.name in data.frame:
            return data.frame[self.name]
        values = self._unlagged(data)
        if self.lag:
            values = values.shift(self.lag).where(data.positions >= self.lag)
        return values.rename(self.name)

    def _unlagged(self, data: Data) -> pd.Series:
        values = column_of(data, self.column)
        _refuse_stray_text(values, self.column, data)
        return values

    def doubt(self, data: Data) -> None:
        values = self.values(data)
        if not self.is_derived and (sentinels := sentinels_in(values)[0]):
            warn(
                f"The covariate {show(self.name)} has {listing(sentinels)}, far from its other values, first at "
                f"{data.place(int(values.isin(sentinels).argmax()))}. If that marks a missing value, empty those cells."
            )


def columns_of(covariates: Sequence[Covariate]) -> list[str]:
    """Those that the user gives."""
    return list(dict.fromkeys(covariate.column for covariate in covariates if not covariate.is_derived))


def column_names(data: Data) -> list[str]:
    """The columns besides the responses, with those of the id and the time."""
    roles = [data.read_options[role] for role in ("id", "time") if data.read_options.get(role)]
    return [*roles, *(name for name in data.frame.columns if name not in data.columns)]


def own_spelling(name: str, names: Collection[str]) -> str | None:
    """The one of ``names`` that is meant, whatever its letter case."""
    matches = [own for own in names if own.strip().casefold() == name.strip().casefold()]
    return name if name in names else matches[0] if len(matches) == 1 else None


def column_of(data: Data, name: str) -> pd.Series:
    own = own_spelling(name, [*column_names(data), *data.columns])
    if own in data.columns:
        raise DataError(
            f"{show(name)} is a response, so it cannot be a covariate too. Its earlier values are in the model "
            "already: raise the order for more of them. Name the responses with column= in bm.read."
        )
    if own is None:
        others = f"The other columns are {listing(names, 30)}." if (names := column_names(data)) else ""
        raise DataError(f"The data have no column {show(name)}. {others or 'Pass a table that holds it.'}")
    if own in data.frame.columns:
        return data.frame[own]
    return pd.Series(data.ids.repeat(data.lengths) if own == data.read_options["id"] else data.times)


def _refuse_stray_text(values: pd.Series, name: str, data: Data) -> None:
    """One mark such as ``n.a.`` would turn a measurement into hundreds of levels."""
    if values.dtype.kind != "O" or isinstance(values.dtype, pd.CategoricalDtype):
        return
    labels = values.dropna().astype(str).unique()
    words = [label for label in labels if parse_number(label.strip()) is None]
    if 0 < 3 * len(words) < len(labels):
        row = int(np.argmax(values.astype(str).to_numpy() == words[0]))
        raise DataError(
            f"The covariate {show(name)} has the text {show(words[0])} among numbers, at {data.place(row)}. Leave the "
            "cell empty if it is missing, or make the column a pandas Categorical if these are levels."
        )


def with_covariates(covariates: Sequence[Covariate], data: Data, rows: Ints, lags: Sequence[int] = ()) -> Ints:
    """Those of ``rows`` that have all the covariates, there and at ``lags``. The others stay, so no lag shifts."""
    for covariate in covariates:
        covariate.doubt(data)
        lacking = covariate.values(data).isna().to_numpy()[rows[:, None] - np.array([0, *lags])].any(axis=1)
        if lacking.all() and rows.size:
            raise DataError(f"The covariate {show(covariate.name)} is missing at every observation. Leave it out.")
        if lacking.any():
            warn(
                f"The covariate {show(covariate.name)} is missing for {int(lacking.sum()):,} of {len(rows):,} "
                f"observations{' or their lags' * bool(lags)}, first at {data.place(rows[lacking][0])}. They are not "
                "scored, but still serve as history."
            )
        rows = rows[~lacking]
    return rows


def static_columns(names: Sequence[str], data: Data) -> frozenset[str]:
    """Those that change within no sequence of a panel, as a person's sex."""
    if len(data.ids) == 1 and not isinstance(data, Subpanel):
        return frozenset()
    sequences = data.sequence_of(np.arange(len(data)))
    return frozenset(name for name in names if column_of(data, name).groupby(sequences).nunique().max() <= 1)
