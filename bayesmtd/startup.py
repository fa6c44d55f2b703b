"""Importing PyMC and PyTensor."""

import atexit
import gc
import os
import shutil
import tempfile
from functools import cache
from importlib import import_module
from pathlib import Path

from bayesmtd.interrupts import in_background


@cache
def import_pymc() -> None:
    """This takes seconds, and if Ctrl-C cut it short, PyTensor would refuse to register its rewrites a second time."""
    # An import makes many objects and no garbage, and searching them for some takes a fifth of its time.
    was_on = gc.isenabled()
    gc.disable()
    try:
        in_background(lambda: import_module("bayesmtd.inference.nuts"))
    finally:
        if was_on:
            gc.enable()


def allow_read_only_home() -> None:
    """PyTensor's import fails if it cannot write to its cache, so in such a home it starts with a temporary one.

    PYTENSORRC lists files of settings, of which the later win. So a folder that the user has named still holds.
    """
    usual = Path(os.path.expanduser("~/.pytensor"))
    if os.access(usual if os.path.exists(usual) else usual.parent, os.W_OK):
        return
    from unittest.mock import patch

    folder = tempfile.mkdtemp(prefix="bayesmtd-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    (settings := Path(folder, "pytensorrc")).write_text(f"[global]\nbase_compiledir = {folder}\n")
    with patch.dict(os.environ, PYTENSORRC=f"{settings}{os.pathsep}{os.environ.get('PYTENSORRC', '~/.pytensorrc')}"):
        import_module("pytensor")
