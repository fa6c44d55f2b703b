"""Ctrl-C, around code that cannot take it.

Python raises KeyboardInterrupt in whatever Python code the main thread runs next. If compiled code called that, as
numba, LLVM and HDF5 do, the exception is lost, or turns into another, or kills the process.
"""

import _thread
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import wraps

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


def interruptible[**P, T](function: Callable[P, T]) -> Callable[P, T]:
    """For a public call that takes long. Python drops a Ctrl-C that lands in a finalizer, so it is sent again."""

    def press_again() -> None:
        time.sleep(_SECONDS_BETWEEN_LOOKS)
        _thread.interrupt_main()

    @wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> T:
        def on_dropped(dropped: "sys.UnraisableHookArgs") -> None:
            if isinstance(dropped.exc_value, KeyboardInterrupt):
                _thread.start_new_thread(press_again, ())  # A finalizer must not wait for threading's locks.
            else:
                usual(dropped)

        if _handler_here() is None:
            return function(*arguments, **options)
        usual, sys.unraisablehook = sys.unraisablehook, on_dropped
        try:
            return function(*arguments, **options)
        finally:
            sys.unraisablehook = usual

    return call


def run_in_steps(chains: Sequence[Iterator[None]], cores: int, advance: Callable[[int], None] | None = None) -> None:
    """Exhaust each iterator on a thread. Between their steps, Ctrl-C is obeyed and ``advance`` gets the count."""
    # The first step may compile, and only this thread can stop waiting for that.
    next(chains[0], None)
    done, stop = [1] + [0] * (len(chains) - 1), threading.Event()

    def follow(i: int) -> None:
        while not stop.is_set() and next(chains[i], stop) is not stop:
            done[i] += 1

    with ThreadPoolExecutor(cores) as pool:
        try:
            futures = [pool.submit(follow, i) for i in range(len(chains))]
            while wait(futures, _SECONDS_BETWEEN_LOOKS).not_done:
                if advance:
                    advance(sum(done))
        finally:
            stop.set()
    for future in futures:
        future.result()


def short_parts(length: int, unit: int = 1) -> Iterator[slice]:
    """Slices, in multiples of ``unit``, that grow while the work on each is brief. No result may depend on the cuts."""
    start, size = 0, unit
    while start < length:
        began = time.monotonic()
        yield slice(start, start := min(start + size, length))
        size *= 2 if time.monotonic() - began < _SECONDS_BETWEEN_LOOKS else 1


def raise_hidden_interrupt(error: BaseException | None) -> None:
    """Compiled code that is not ours, such as a user's, reports Ctrl-C as the cause of another error."""
    while error is not None:
        if isinstance(error, KeyboardInterrupt):
            raise error from None
        error = error.__cause__
