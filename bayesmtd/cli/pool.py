"""Worker processes that end with the command, however it ends."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.process import BaseProcess
from typing import Any


class OwnedPool(ProcessPoolExecutor):
    """Ctrl-C is the parent's alone to answer. A plain pool's workers would go on to their next tasks, and it waits."""

    def __init__(self, n_workers: int) -> None:
        self._other_children = set(multiprocessing.active_children())
        # A fork would copy the locks of threads that it leaves behind.
        super().__init__(n_workers, multiprocessing.get_context("spawn"), initializer=_follow_parent)

    def submit[T](self, task: Callable[..., T], /, *args: Any, **kwargs: Any) -> Future[T]:
        # Workers start here and inherit the block, which covers the seconds of imports before their initializer.
        with _interrupts_blocked():
            return super().submit(task, *args, **kwargs)

    def __exit__(self, kind: type[BaseException] | None, *details: Any) -> None:
        if kind is not None:
            for worker in set(multiprocessing.active_children()) - self._other_children:
                worker.kill()
        self.shutdown(cancel_futures=True)


@contextmanager
def _interrupts_blocked() -> Iterator[None]:
    if not hasattr(signal, "pthread_sigmask"):  # Windows.
        yield
        return
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _follow_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=[multiprocessing.parent_process()], daemon=True).start()


def _exit_after(parent: BaseProcess) -> None:
    """A parent that is killed cannot end its workers."""
    parent.join()
    os._exit(1)
