"""numba's files of compiled code: our kernels, the sampler's callbacks and PyTensor's operations.

numba raises on a file that it cannot read or write, and then does so in every later run too. Here the first is
compiled again and replaced, and the second costs only the compiling.
"""

import warnings
from functools import cache
from typing import Any

from numba.core.caching import IndexDataCacheFile

_load_index, _load_data, _save = IndexDataCacheFile._load_index, IndexDataCacheFile._load_data, IndexDataCacheFile.save


def tolerate_bad_cache_files() -> None:
    """PyTensor makes its numba functions itself, so only a change to numba's class reaches them all."""
    IndexDataCacheFile._load_index = _index_or_empty
    IndexDataCacheFile._load_data = _data_or_none
    IndexDataCacheFile.save = _save_or_warn


def _index_or_empty(files: IndexDataCacheFile) -> dict[Any, str]:
    try:
        return _load_index(files)
    except Exception:  # A damaged pickle can raise anything.
        return {}


def _data_or_none(files: IndexDataCacheFile, name: str) -> Any:
    try:
        return _load_data(files, name)
    except Exception:
        return None


def _save_or_warn(files: IndexDataCacheFile, key: Any, data: Any) -> None:
    try:
        _save(files, key, data)
    except OSError as error:
        _warn_once(str(files._cache_path), error.strerror)


@cache
def _warn_once(folder: str, cause: str | None) -> None:
    warnings.warn(
        f"Cannot keep compiled code in {folder} ({cause}), so the next run compiles it again. Make room there, or "
        "make its files writable.",
        stacklevel=1,
    )
