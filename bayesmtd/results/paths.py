"""Writing a result to a file, or else leaving the file as it was."""

import os
import shutil
import uuid
from contextlib import ExitStack, suppress
from pathlib import Path

from bayesmtd.errors import DataError
from bayesmtd.interrupts import uninterrupted

_LOCK_SUFFIX = ".bayesmtd-lock"
# A lock that is held, a file of another user, or a file system without locks.
_NO_LOCK = (OSError, NotImplementedError)


def checked_target(path: str | os.PathLike[str]) -> Path:
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():
        cause = "it is a folder" if target.is_dir() else "it is not an ordinary file"
    elif not target.parent.is_dir():
        cause = f"there is no folder {target.parent}"
    elif not os.access(target.parent, os.W_OK):
        cause = f"the folder {target.parent} is read-only"
    else:
        return target
    raise DataError(f"Cannot save to {path}: {cause}. Name a file in a folder that you can write to.")


def write_file(path: str | os.PathLike[str], contents: bytes) -> None:
    """Every file is built in memory and written here, since HDF5 and others do not survive a full disk."""
    target = checked_target(path)
    try:
        uninterrupted(_replace, target, contents)
    except OSError as error:
        cause = f"Cannot save to {path}: {error.strerror}. Any old file is intact. Make room, or save elsewhere."
        raise OSError(error.errno, cause) from error


def _replace(target: Path, contents: bytes) -> None:
    """The temporary file's lock ends with the process, so a later save can tell what a killed one left."""
    from filelock import FileLock

    _remove_abandoned(target.parent)
    lock = target.with_name(f".{target.name[:40]}.{uuid.uuid4().hex}{_LOCK_SUFFIX}")
    scratch = lock.with_suffix(".tmp")
    with ExitStack() as cleanup:
        cleanup.callback(lock.unlink, missing_ok=True)
        with suppress(*_NO_LOCK):
            cleanup.enter_context(FileLock(lock, timeout=5))
        cleanup.callback(scratch.unlink, missing_ok=True)
        with scratch.open("wb") as file:
            file.write(contents)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)


def _remove_abandoned(folder: Path) -> None:
    from filelock import FileLock

    for lock in folder.glob(f".*.{'[0-9a-f]' * 32}{_LOCK_SUFFIX}"):
        with suppress(*_NO_LOCK):
            if lock.is_file() and not lock.is_symlink():
                with FileLock(lock, timeout=0):
                    lock.with_suffix(".tmp").unlink(missing_ok=True)
                lock.unlink(missing_ok=True)
