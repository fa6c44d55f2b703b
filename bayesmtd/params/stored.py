"""What the data decided about a prior, as a saved fit holds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bayesmtd.errors import DataError, listing


class StoredFields:
    """``fields`` maps each key of the file format to the attribute that holds it, so that either can stay as it is."""

    def __init__(self, **fields: str) -> None:
        self._fields = fields

    def record(self, source: Any) -> dict[str, Any]:
        return {key: getattr(source, attribute) for key, attribute in self._fields.items()}

    def arguments(self, record: Any) -> dict[str, Any]:
        if not isinstance(record, Mapping) or not all(_is_numeric(record.get(key)) for key in self._fields):
            raise DataError(
                f"The saved fit lacks the scales of its priors, {listing(self._fields)}. Restore it from a copy, or "
                "fit again."
            )
        return {attribute: record[key] for key, attribute in self._fields.items()}


def _is_numeric(value: Any) -> bool:
    return all(map(_is_numeric, value)) if isinstance(value, list) else isinstance(value, int | float | np.floating)
