"""Covariates as numbers: a formula's columns, or the codes of levels. A row that lacks one is marked, not dropped."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd import limits
from bayesmtd.arrays import Bools, Floats, Ints
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import FOR_NUMBERS, Covariate
from bayesmtd.data.derived import Duration
from bayesmtd.data.formula_columns import Memory, formula_columns, learnt_calls
from bayesmtd.data.formulas import Formula
from bayesmtd.data.states import MISSING, label_index, labels_in, plain, sorted_labels
from bayesmtd.errors import DataError, listing, show, warn

_COLLINEAR = 1e-7


@dataclass(frozen=True, eq=False)
class Design:
    """A formula's columns, less the intercept.

    ``memory`` holds what its functions took from the fitted data, such as a mean. Without one, each call works the
    columns out afresh, and ``labels``, which then come from a user's parameters, must agree.
    """

    formula: Formula
    labels: pd.Index
    memory: Memory | None = None
    levels: Mapping[str, pd.Index] = field(default_factory=dict)

    @classmethod
    def of(cls, formula: Formula, data: Data) -> "Design":
        frame = _complete_rows(formula, data)
        levels = {
            name: _levels(values)
            for name, values in frame.items()
            if name in formula.as_levels or values.dtype.kind == "O"
        }
        memory = Memory()
        labels, _ = formula_columns(formula, _typed(frame, levels, data), data, memory)
        return cls(formula, labels, memory, levels)

    def matrix(self, data: Data) -> Floats:
        """By row of the data, with NaN where a covariate is missing."""
        if self.memory is None:
            return self._afresh(data).matrix(data)
        frame = _typed(_complete_rows(self.formula, data), self.levels, data)
        _, values = formula_columns(self.formula, frame, data, self.memory)
        if not (usable := np.abs(values) <= limits.MAX_MAGNITUDE).all():
            row, column = np.argwhere(~usable)[0]
            raise DataError(
                f"The covariate {show(self.labels[column])} is {values[row, column]:g} at "
                f"{data.place(frame.index[row])}. Correct the value, or leave it empty if it is missing."
            )
        matrix = np.full((len(data), len(self.labels)), np.nan)
        matrix[frame.index] = values
        return matrix

    def _afresh(self, data: Data) -> "Design":
        own = Design.of(self.formula, data)
        named = not isinstance(self.labels, pd.RangeIndex)
        if len(own.labels) != len(self.labels) or (named and not own.labels.equals(self.labels)):
            raise DataError(
                f"These covariates give the columns [{listing(own.labels)}], and the parameters are for "
                f"[{listing(self.labels)}]. Give a column of levels as a pandas Categorical that lists all of them."
            )
        if learnt := learnt_calls(self.formula):
            warn(
                f"{listing(learnt)} is worked out from these covariates, not from those that the "
                "parameters were estimated on. If they differ, add it to the data as a column."
            )
        return own

    def standardisation(self, data: Data, rows: Ints) -> tuple[Floats, Floats]:
        """Each column's mean, and its deviation or, if it has two values, their distance. It refuses useless ones."""
        x = self.matrix(data)[rows]
        weights = data.frequencies[data.sequence_of(rows)]
        mean, spread = np.average(x, axis=0, weights=weights), np.ptp(x, axis=0)
        if (constant := spread <= 1e-13 * np.abs(mean)).any():
            k = int(constant.argmax())
            raise DataError(
                f"The covariate {show(self.labels[k])} is constant, at {x[0, k]:g}, over the observations, so its "
                "effect cannot be told from the intercept. Leave it out, or drop a level that never occurs."
            )
        deviation = np.sqrt(np.average(np.square(x - mean), axis=0, weights=weights))
        self._refuse_collinear((x - mean) / deviation)
        return mean, np.where(((x == x.min(axis=0)) | (x == x.max(axis=0))).all(axis=0), spread, deviation)

    def _refuse_collinear(self, standard: Floats) -> None:
        triangle = np.linalg.qr(standard / np.sqrt(len(standard)), mode="r")
        for k in range(len(self.labels)):
            if k >= len(triangle) or abs(triangle[k, k]) < _COLLINEAR:
                parts = np.linalg.solve(triangle[:k, :k], triangle[:k, k])
                raise DataError(
                    f"The covariate {show(self.labels[k])} is collinear with "
                    f"{listing(self.labels[:k][np.abs(parts) > 1e-6])}: it is a linear function of that, so their "
                    "effects cannot be told apart. Leave one out."
                )


def _complete_rows(formula: Formula, data: Data) -> pd.DataFrame:
    columns = {covariate.name: covariate.values(data) for covariate in formula.covariates}
    frame = pd.DataFrame(columns, index=pd.RangeIndex(len(data))).dropna().infer_objects()
    if not len(frame):
        raise DataError(f"No row has all of the covariates {listing(columns)}. Fill them in, or leave some out.")
    for name, values in frame.items():
        if values.dtype.kind in "Mm" or isinstance(values.dtype, pd.PeriodDtype):
            raise DataError(f"The covariate {show(name)} holds times. Add a column of numbers, such as the year.")
    return frame


def _levels(values: pd.Series) -> pd.Index:
    is_declared = isinstance(values.dtype, pd.CategoricalDtype)
    labels = list(values.cat.categories) if is_declared else sorted_labels(labels_in(values)[1])
    if len(labels) < 2:
        raise DataError(f"The covariate {show(values.name)} is constant, at {show(labels[0])}. Leave it out.")
    if len(labels) > limits.MAX_STATES:
        raise DataError(
            f"The covariate {show(values.name)} has {len(labels):,} levels, such as {show(labels[0])}, and the limit "
            f"is {limits.MAX_STATES}. Merge some. {FOR_NUMBERS}"
        )
    return label_index(labels)


def _typed(frame: pd.DataFrame, levels: Mapping[str, pd.Index], data: Data) -> pd.DataFrame:
    """Each column as a Categorical of its known levels, or as floats."""
    typed = {}
    for name, values in frame.items():
        if name in levels:
            codes, labels = labels_in(values)
            position = {level: code for code, level in enumerate(levels[name])}
            known = np.array([position.get(label, MISSING) for label in labels])[codes]
            _refuse_unseen(known == MISSING, values, levels[name], data)
            typed[name] = pd.Categorical.from_codes(known, levels[name])
        else:
            numbers = pd.to_numeric(values.astype(object), errors="coerce")
            if numbers.isna().any():
                row = numbers.isna().idxmax()
                raise DataError(
                    f"The covariate {show(name)} must be a number; got {values[row]!r} at {data.place(row)}."
                )
            typed[name] = numbers.astype(np.float64)
    return pd.DataFrame(typed, index=frame.index)


def _refuse_unseen(unseen: Bools, values: pd.Series, levels: pd.Index, data: Data) -> None:
    if unseen.any():
        row = values.index[unseen.argmax()]
        raise DataError(
            f"The covariate {show(values.name)} has the unseen level {show(plain(values[row]))} at {data.place(row)}. "
            f"The model knows [{listing(levels, 20)}], and has no parameters for another."
        )


@dataclass(frozen=True, eq=False)
class Factor:
    """One categorical covariate, or several crossed. Its ``levels`` read like ``gender=1``."""

    parts: Sequence[Covariate]
    levels: pd.Index

    @classmethod
    def of(cls, parts: Sequence[Covariate], data: Data) -> "Factor":
        columns = [part.values(data) for part in parts]
        parts = [_up_to(part, values.nunique()) for part, values in zip(parts, columns, strict=True)]
        own = [_levels(_discrete(values)) for values in columns]
        if len(parts) == 1:
            return cls(parts, pd.Index([_level_name(parts, [level]) for level in own[0]]))
        seen = {
            tuple(map(plain, row)) for row in pd.concat(columns, axis=1).dropna().drop_duplicates().to_numpy(object)
        }
        ordered = sorted(seen, key=lambda row: [levels.get_loc(value) for levels, value in zip(own, row, strict=True)])
        return cls(parts, pd.Index([_level_name(parts, row) for row in ordered]))

    @classmethod
    def among(cls, parts: Sequence[Covariate], labels: pd.Index) -> "Factor":
        """From the labels of a user's parameters, which list the levels of all factors."""
        starts = f"{factor_name(parts)}="
        if not (own := [label for label in labels if str(label).startswith(starts)]):
            raise DataError(f"params has no level of {show(factor_name(parts))}. Label its rows like '{starts}1'.")
        return cls([_up_to(parts[0], len(own))] if len(parts) == 1 else parts, pd.Index(own))

    @property
    def name(self) -> str:
        return factor_name(self.parts)

    def codes(self, data: Data) -> Ints:
        frame = pd.concat([part.values(data) for part in self.parts], axis=1).dropna()
        kinds, distinct = pd.MultiIndex.from_frame(frame).factorize()
        known = self.levels.get_indexer([_level_name(self.parts, row) for row in distinct])[kinds]
        shown = frame.iloc[:, 0] if len(self.parts) == 1 else pd.Series(list(distinct[kinds]), frame.index)
        _refuse_unseen(known == MISSING, shown.rename(self.name), self.levels, data)
        codes = np.full(len(data), MISSING, dtype=np.int32)
        codes[frame.index] = known
        return codes


def _up_to(part: Covariate, longest: int) -> Covariate:
    """A spell that outlasts all that have a level counts as the longest of those."""
    return replace(part, most=longest) if isinstance(part, Duration) else part


def factor_name(parts: Sequence[Covariate]) -> str:
    return ":".join(part.name for part in parts)


def _level_name(parts: Sequence[Covariate], values: Sequence[Any]) -> str:
    return f"{factor_name(parts)}={':'.join(str(plain(value)) for value in values)}"


def _discrete(values: pd.Series) -> pd.Series:
    labels = labels_in(values)[1]
    if not labels:
        raise DataError(f"The covariate {show(values.name)} is missing throughout. Fill it in, or leave it out.")
    if len(labels) > limits.MAX_FRACTIONAL_STATES and any(isinstance(label, float) for label in labels):
        raise DataError(
            f"The covariate {show(values.name)} looks continuous: it has {len(labels):,} different values, and here "
            f"each gets a row of its own. Cut it into classes (pandas.cut or qcut). {FOR_NUMBERS}"
        )
    return values.dropna()


def refuse_redundant(factors: Sequence[Factor], data: Data, rows: Ints) -> None:
    """Each factor must vary over the observations, and not be another one under other names."""
    partitions = [pd.factorize(factor.codes(data)[rows])[0] for factor in factors]
    for i, (factor, partition) in enumerate(zip(factors, partitions, strict=True)):
        if not partition.any():
            raise DataError(f"The covariate {show(factor.name)} is constant over the observations. Leave it out.")
        for other, theirs in zip(factors[:i], partitions, strict=False):
            if np.array_equal(partition, theirs):
                raise DataError(
                    f"The covariates {show(other.name)} and {show(factor.name)} are collinear: each determines the "
                    "other, so their weights cannot be told apart. Leave one out."
                )
