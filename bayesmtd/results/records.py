"""Checks on what a saved fit says of its data. The checksum has no key, so the file may hold anything."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from types import NoneType
from typing import Any

from bayesmtd.data.reading import read
from bayesmtd.errors import DataError

_TEXT = (str, NoneType)
_ENTRIES: dict[str, tuple[type, ...]] = {"names": (list,), "responses": (list,), "read_options": (dict,)}
_ENTRIES |= {"source": _TEXT, "pattern_order": (int, NoneType), "condition_on": (int,), "latest": (list, NoneType)}
_OPTIONS: dict[str, tuple[type, ...]] = dict.fromkeys(
    ("id", "time", "count", "date_format", "decimal", "encoding"), _TEXT
)
_OPTIONS |= {"column": (list, NoneType), "na_values": (list, NoneType), "bins": (dict, NoneType), "step": (str,)}
_OPTIONS |= {"header": (bool, NoneType), "wide": (object,), "sheet": (object,)}


@contextmanager
def refusing_nonsense(path: Any) -> Iterator[None]:
    """Whatever a file's contents make go wrong is a fault of that file."""
    try:
        yield
    except MemoryError:
        raise
    except DataError as error:
        raise DataError(f"Cannot open {path}. {error}") from None
    except Exception as error:
        raise DataError(
            f"{path} is damaged: it holds what fit.save never writes. Restore it from a copy, or fit again."
        ) from error


def check_data_record(record: dict[str, Any]) -> None:
    """Some entries are used only later, as when `score` reads a file with the stored options."""
    wrong = [name for name, kinds in _ENTRIES.items() if not isinstance(record[name], kinds)]
    wrong = wrong or [name for name in ("names", "responses") if not all(isinstance(own, str) for own in record[name])]
    if not wrong and record["read_options"] and not _are_read_options(record["read_options"]):
        wrong = ["read_options"]
    if wrong:
        raise DataError(f"Its entry {wrong[0]!r} is damaged. Restore the file from a copy, or fit again.")


def _are_read_options(options: dict[str, Any]) -> bool:
    known = set(inspect.signature(read).parameters) - {"source", "states"}
    return set(_OPTIONS) <= set(options) <= known and all(
        isinstance(options[name], own) for name, own in _OPTIONS.items()
    )
