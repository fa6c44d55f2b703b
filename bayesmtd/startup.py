"""What must be right before the numerical libraries load: caches that they can use, and a quick import."""

import atexit
import configparser
import gc
import os
import shlex
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from bayesmtd.cache_files import tolerate_bad_cache_files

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
    folder = cache_folder()
    if not (is_writable(folder) and is_writable(folder / "numba")):
        flags = [os.environ.get("PYTENSOR_FLAGS"), f"base_compiledir={shlex.quote(scratch_folder().as_posix())}"]
        os.environ.update({"PYTENSOR_FLAGS": ",".join(filter(None, flags)), _BORROWED: str(folder)})


def borrow_from_read_only_cache(key: str, target: Path) -> None:
    """What such a cache holds still saves the compiling."""
    if _BORROWED not in os.environ:
        return
    # Workers share the target, so a file appears whole or not at all, and an index (.nbi) after its data (.nbc).
    with suppress(OSError), tempfile.TemporaryDirectory(dir=target) as staging:
        for file in sorted(Path(os.environ[_BORROWED], "numba").glob(f"*{key}*.nb?")):
            if not (target / file.name).exists():
                os.replace(shutil.copyfile(file, Path(staging, file.name)), target / file.name)


def cache_folder() -> Path:
    """PyTensor's ``base_compiledir``, by its own rules. To ask it, we would have to import it."""
    for named in (_folder_in_flags(), _folder_in_files()):
        if named is not None:
            return Path(os.path.expanduser(named))
    if sys.platform == "win32" and "LOCALAPPDATA" in os.environ:
        return Path(os.environ["LOCALAPPDATA"], "PyTensor")
    return Path(os.environ.get("HOME", os.path.expanduser("~")), ".pytensor")


def _folder_in_flags() -> str | None:
    flags = shlex.shlex(os.environ.get("PYTENSOR_FLAGS", ""), posix=True)
    flags.whitespace, flags.whitespace_split = ",", True
    try:
        return dict(flag.strip().split("=", 1) for flag in flags if "=" in flag).get("base_compiledir")
    except ValueError:  # An open quote, which PyTensor reports if it is needed.
        return None


def _folder_in_files() -> str | None:
    files = os.environ.get("PYTENSORRC", "~/.pytensorrc").split(os.pathsep)
    if sys.platform == "win32" and "PYTENSORRC" not in os.environ:
        files.append("~/.pytensorrc.txt")
    variables = {name: os.environ.get(name, "") for name in ("LSCRATCH", "TMPDIR", "TEMP", "TMP")}
    variables |= {"USER": os.environ.get("USER", Path(os.path.expanduser("~")).name), "PID": str(os.getpid())}
    try:
        settings = configparser.ConfigParser(variables)
        settings.read(map(os.path.expanduser, files))
        try:
            return settings.get("global", "base_compiledir")
        except configparser.InterpolationError:
            return settings.get("global", "base_compiledir", raw=True)
    except (configparser.Error, ValueError):
        return None


tolerate_bad_cache_files()
