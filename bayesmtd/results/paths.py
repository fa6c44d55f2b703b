"""Writing a result to a file, or else leaving the file as it was."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesmtd.errors import DataError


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


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A file to write, which takes the place of ``target`` once it is whole."""
    scratch = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        os.replace(scratch, target)
    finally:
        scratch.unlink(missing_ok=True)
