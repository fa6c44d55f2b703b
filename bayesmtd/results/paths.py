"""Checking where a result is to be written."""

import os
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
