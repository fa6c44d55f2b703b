"""What importing the package leaves alone, and a home that cannot be written to."""

import os
import subprocess
import sys

import pytest

UNTOUCHED = """
import os, signal, sys, types
import h5py, numba, numba.core.caching, numba.core.ccallback, numpy, pandas, scipy, xarray


def definitions():
    for name, module in list(sys.modules.items()):
        for key, value in list(vars(module).items()) if not name.startswith(("bayesmtd", "__main__")) else ():
            yield f"{name}.{key}", value
            if isinstance(value, type) and not str(value.__module__).startswith("bayesmtd"):
                yield from ((f"{name}.{key}.{member}", found) for member, found in vars(value).items())


environment, handler = dict(os.environ), signal.getsignal(signal.SIGINT)
import bayesmtd.cli

functions = {name: value for name, value in definitions() if isinstance(value, types.FunctionType)}
assert [name for name, function in functions.items() if str(function.__module__).startswith("bayesmtd")] == []
assert (dict(os.environ), signal.getsignal(signal.SIGINT)) == (environment, handler)
"""


def run(code, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("PYTENSOR")}
    child = subprocess.run([sys.executable, "-c", code], env=inherited | environment, capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
    return child.stdout.strip()


def test_importing_patches_no_library_and_sets_no_variable():
    run(UNTOUCHED)


@pytest.mark.skipif(sys.platform == "win32", reason="its home is not HOME")
@pytest.mark.parametrize("is_named", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_home_that_cannot_be_written_to_gets_a_temporary_cache_unless_one_is_named(tmp_path, is_named):
    # Permissions do not bind root, but nobody can make a folder under a file.
    (tmp_path / "file").touch()
    (settings := tmp_path / "settings").write_text(f"[global]\nbase_compiledir = {tmp_path}/named\n" * is_named)
    code = """
import os
before = dict(os.environ)
import bayesmtd as bm
assert dict(os.environ) == before
bm.MTD(2).fit(list("aaabaabbab"), draws=20, tune=20, chains=1, cores=1, random_seed=1)
import pytensor
print(pytensor.config.base_compiledir)
"""
    folder = run(code, HOME=str(tmp_path / "file" / "home"), PYTENSORRC=str(settings))
    assert (folder == str(tmp_path / "named"), os.path.exists(folder)) == (is_named, is_named)
