"""What the shared categorical code needs of a family's parameters."""

from collections.abc import Mapping
from typing import Any, Protocol

import pandas as pd

from bayesmtd.arrays import Params
from bayesmtd.families.categorical.process.base import CategoricalProcess


class Layout(Protocol):
    """A model's parameters for given states: their names, labels and priors. No data here."""

    @property
    def states(self) -> pd.Index: ...

    @property
    def dims(self) -> Mapping[str, tuple[str, ...]]: ...

    @property
    def coords(self) -> Mapping[str, pd.Index]: ...

    @property
    def choices(self) -> Any:
        """What a search of the data decided about the layout, as JSON values; usually None."""

    def checked(self, params: Mapping[Any, Any]) -> Params:
        """A user's values as valid arrays."""

    def process(self, batch: Params, is_sample: bool) -> CategoricalProcess: ...
