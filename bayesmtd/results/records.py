"""Checks on what a saved fit says of its data. The checksum has no key, so the file may hold anything."""

import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from types import NoneType
from typing import Any, get_args

from bayesmtd.data.container import Layout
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
# These are stored only where they were used.
_RARER_OPTIONS: dict[str, tuple[type, ...]] = {"weight": (str,), "sep": (str,), "spells": (list,), "calm": (list,)}
_RARER_OPTIONS |= {"every": (str, int, float), "recode": (dict,)}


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
    if record.get("layout", "long") not in get_args(Layout.__value__):
        wrong.append("layout")
    if not _are_headings(record.get("headings")):
        wrong.append("headings")
    if not wrong and record["read_options"] and not _are_read_options(record["read_options"]):
        wrong = ["read_options"]
    if wrong:
        raise DataError(f"Its entry {wrong[0]!r} is damaged. Restore the file from a copy, or fit again.")


def _are_headings(names: Any) -> bool:
    return names is None or (isinstance(names, list) and any(names) and all(isinstance(own, _TEXT) for own in names))


def _are_read_options(options: dict[str, Any]) -> bool:
    known = set(inspect.signature(read).parameters) - {"source", "states"}
    return set(_OPTIONS) <= set(options) <= known and all(
        isinstance(options[name], own) for name, own in (_OPTIONS | _RARER_OPTIONS).items() if name in options
    )
