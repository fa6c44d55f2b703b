"""The groups of a column, and which of a model's groups each row belongs to."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from bayesmtd.arrays import Ints
from bayesmtd.data.container import Data
from bayesmtd.data.covariates import column_of
from bayesmtd.data.states import label_index, labels_in, sorted_labels
from bayesmtd.errors import listing, warn

NEW_GROUP = -1


def groups_in(data: Data, column: str) -> pd.Index:
    return label_index(sorted_labels(labels_in(column_of(data, column))[1]))


def places_among(labels: Iterable[Any], groups: pd.Index) -> Ints:
    position = {label: i for i, label in enumerate(groups)}
    if len(groups) and (new := [label for label in labels if label not in position]):
        warn(f"The model has not seen the group {listing(new, 5)}, and predicts it from the population of groups.")
    return np.array([position.get(label, NEW_GROUP) for label in labels], dtype=np.int64)


def group_codes(values: pd.Series, groups: pd.Index) -> Ints:
    """A row without a group counts as one of a new group."""
    codes, labels = labels_in(values)
    return np.append(places_among(labels, groups), NEW_GROUP)[codes]
