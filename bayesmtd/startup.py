"""What must be right before the numerical libraries load: a cache that they can write to, and a quick import."""

import atexit
import configparser
import gc
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

_BORROWED = "BAYESMTD_READ_ONLY_CACHE"


@contextmanager
def collector_paused() -> Iterator[None]:
    """An import makes many objects and no garbage, and searching them for some takes a fifth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def is_writable(folder: Path) -> bool:
    existing = next(place for place in (folder.absolute(), *folder.absolute().parents) if os.path.exists(place))
    return existing.is_dir() and os.access(existing, os.W_OK | os.X_OK)


@cache
def scratch_folder() -> Path:
    """A folder that lasts as long as this process."""
    folder = tempfile.mkdtemp(prefix="bayesmtd-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def avoid_read_only_cache() -> None:
    """PyTensor cannot be imported with a cache that it cannot write to, so it gets a temporary one."""
    folder = _cache_folder()
    if not (is_writable(folder) and is_writable(folder / "numba")):
        flags = [os.environ.get("PYTENSOR_FLAGS"), f"base_compiledir={scratch_folder().as_posix()}"]
        os.environ.update({"PYTENSOR_FLAGS": ",".join(filter(None, flags)), _BORROWED: str(folder)})


def borrow_from_read_only_cache(key: str, target: Path) -> None:
    """What such a cache holds still saves the compiling."""
    if _BORROWED in os.environ:
        with suppress(OSError):
            for file in Path(os.environ[_BORROWED], "numba").glob(f"*{key}*.nb?"):
                shutil.copyfile(file, target / file.name)


def _cache_folder() -> Path:
    if named := re.findall(r"base_compiledir=([^,]+)", os.environ.get("PYTENSOR_FLAGS", "")):
        return Path(os.path.expanduser(named[-1].strip("'\" ")))
    settings = configparser.RawConfigParser()
    with suppress(configparser.Error):
        settings.read(map(os.path.expanduser, os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep)))
    return Path(os.path.expanduser(settings.get("global", "base_compiledir", fallback="~/.pytensor")))
