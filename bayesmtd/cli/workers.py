"""The flags that spread many fits over processes or a cluster."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bayesmtd.cli.pool import OwnedPool
from bayesmtd.errors import DataError, whole_number

_SECONDS_TO_CONNECT = 10


def add_worker_flags(parser: ArgumentParser) -> None:
    add = parser.add_argument_group("workers").add_mutually_exclusive_group().add_argument
    add("--jobs", type=int, metavar="N", help="fit N models at once, in processes of their own")
    add("--scheduler", metavar="ADDRESS", help="or on the Dask cluster whose scheduler has this address")


@contextmanager
def executor_of(arguments: Namespace) -> Iterator[Any]:
    if arguments.scheduler is not None:
        with _client(arguments.scheduler) as client:
            yield client
    elif arguments.jobs is None or whole_number(arguments.jobs, "--jobs", 1) == 1:
        yield None
    else:
        with OwnedPool(arguments.jobs) as pool:
            yield pool


def _client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise DataError("--scheduler needs Dask. In your clone of bayesmtd, run: pip install '.[cluster]'") from None
    try:
        return Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DataError(f"Cannot reach a Dask scheduler at {address} ({error}). Check the address.") from None
