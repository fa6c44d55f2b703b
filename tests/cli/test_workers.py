"""However ``compare --jobs`` is stopped, its workers stop too."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="it sends signals to a process group")

# The command, whose workers mark the stage that the test waits for, and then stay in it.
COMMAND = """
import os, signal, sys, time
from pathlib import Path

def stay(*args, **kwargs):
    Path(f"{os.getpid()}.worker").touch()
    time.sleep(600)

if __name__ != "__main__" and os.environ["STAGE"] == "starting":
    stay()

import bayesmtd as bm
from bayesmtd.cli import main

if __name__ == "__main__":
    # A test run in the background inherits an ignored SIGINT.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.exit(main("compare y.csv --models markovchain --max-order 5 --criterion bic --jobs 2".split()))
bm.MarkovChain._parameters = stay
"""


@pytest.mark.parametrize(
    ("stage", "send", "sign", "code"),
    [
        ("fitting", "killpg", signal.SIGINT, 130),
        ("fitting", "kill", signal.SIGINT, 130),
        ("starting", "killpg", signal.SIGINT, 130),
        ("fitting", "kill", signal.SIGTERM, -signal.SIGTERM),
    ],
)
def test_no_worker_is_left(tmp_path, stage, send, sign, code):
    (tmp_path / "command.py").write_text(COMMAND)
    (tmp_path / "y.csv").write_text("y\n" + "a\nb\nb\na\na\n" * 40)
    options = {"cwd": tmp_path, "env": os.environ | {"STAGE": stage}, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "command.py"], start_new_session=True, **options) as command:
        try:
            deadline = time.monotonic() + 120
            while len(list(tmp_path.glob("*.worker"))) < 2:
                assert command.poll() is None, command.stderr.read()
                assert time.monotonic() < deadline
                time.sleep(0.05)
            getattr(os, send)(command.pid, sign)
            # The workers hold the pipe too, so it closes only when all have ended.
            errors = command.communicate(timeout=20)[1]
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(command.pid, signal.SIGKILL)
            raise
    assert command.returncode == code
    assert "Traceback" not in errors
    assert errors.endswith("bayesmtd: interrupted\n") == (sign == signal.SIGINT)
