"""The ``bayesmtd`` command. Results go to standard output; progress, warnings and errors to standard error."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from bayesmtd.cli import compare, datasets, demo, explore, fit, forecast, inspect, markovize, report, simulate
from bayesmtd.cli.output import in_flags, prepare_stdout
from bayesmtd.errors import DataError
from bayesmtd.version import __version__

_COMMANDS = {
    "demo": demo,
    "explore": explore,
    "inspect": inspect,
    "fit": fit,
    "compare": compare,
    "report": report,
    "forecast": forecast,
    "simulate": simulate,
    "markovize": markovize,
    "datasets": datasets,
}
_BAD_INPUT, _INTERRUPTED, _PIPE_CLOSED = 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    prepare_stdout()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            _COMMANDS[arguments.command].run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # Python flushes once more on exit, and would complain again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _PIPE_CLOSED
    except (DataError, OSError) as error:
        print(f"bayesmtd: error: {in_flags(str(error))}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("bayesmtd: interrupted", file=sys.stderr)
        return _INTERRUPTED
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bayesmtd",
        description="Bayesian mixture transition distribution models: which lags matter, and how sure that is.",
        epilog="Start with: bayesmtd demo, and then: bayesmtd explore FILE",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bayesmtd {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="command")
    for name, module in _COMMANDS.items():
        module.add_arguments(
            commands.add_parser(name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False)
        )
    return parser


def _show_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(f"bayesmtd: warning: {in_flags(str(message))}", file=sys.stderr)
