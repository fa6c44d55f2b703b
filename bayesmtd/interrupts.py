"""Ctrl-C, around code that cannot take it.

Python raises KeyboardInterrupt in whatever Python code the main thread runs next. If compiled code called that, as
numba, LLVM and HDF5 do, the exception is lost, or turns into another, or kills the process.
"""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

_SECONDS_BETWEEN_LOOKS = 0.05


class _Delay:
    """A handler of SIGINT that only notes it, until `deliver` passes it on."""

    def __init__(self, handler: Callable[..., object]) -> None:
        self.handler, self.signals = handler, list[tuple[object, ...]]()

    def __call__(self, *received: object) -> None:
        self.signals[:] = [received]

    def deliver(self) -> None:
        if self.signals:
            self.handler(*self.signals.pop())


def _handler_here() -> object:
    return signal.getsignal(signal.SIGINT) if threading.current_thread() is threading.main_thread() else None


def uninterrupted[T](function: Callable[..., T], /, *arguments: object, **options: object) -> T:
    """For a short call: Ctrl-C takes effect when it returns, or while it waits for `in_background`."""
    if not callable(handler := _handler_here()) or isinstance(handler, _Delay):
        return function(*arguments, **options)
    signal.signal(signal.SIGINT, delay := _Delay(handler))
    try:
        return function(*arguments, **options)
    finally:
        signal.signal(signal.SIGINT, handler)
        delay.deliver()


def in_background[T](function: Callable[[], T]) -> T:
    """For a long call: Ctrl-C ends the wait at once, and the call finishes undisturbed on a thread of its own."""
    future, handler = Future[T](), _handler_here()

    def run() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run).start()
    while wait([future], _SECONDS_BETWEEN_LOOKS).not_done:
        if isinstance(handler, _Delay):
            handler.deliver()
    return future.result()


def run_in_steps(
    chains: Sequence[Iterator[Any]], cores: int, advance: Callable[[int], None] = lambda done: None
) -> None:
    """Exhaust each iterator on a thread. Between its steps they are counted, and Ctrl-C is obeyed."""
    done, stop = [0] * len(chains), threading.Event()

    def follow(i: int) -> None:
        for _ in chains[i]:
            done[i] += 1
            if stop.is_set():
                return

    # The first step may compile, and only this thread can stop waiting for that.
    next(chains[0], None)
    done[0] += 1
    with ThreadPoolExecutor(cores) as pool:
        try:
            futures = [pool.submit(follow, i) for i in range(len(chains))]
            while wait(futures, _SECONDS_BETWEEN_LOOKS).not_done:
                advance(sum(done))
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    for future in futures:
        future.result()
