"""Independent tasks, run here or on the user's executor, with the same results and warnings either way."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from threadpoolctl import threadpool_limits

from bayesmtd.errors import DataError, held_warnings, warn
from bayesmtd.interrupts import raise_hidden_interrupt
from bayesmtd.progress import progress


@dataclass(frozen=True, eq=False)
class Outcome[T]:
    """How a task ended: with a value, or with an error, which may be the death of its worker."""

    value: Any = None
    error: Exception | None = None
    warnings: list[tuple[str, type[Warning]]] = field(default_factory=list)

    def result(self) -> T:
        """Give the task's warnings, and then its value or its error."""
        for message, category in self.warnings:
            warn(message, category)
        if self.error is not None:
            raise self.error
        return self.value

    @property
    def cause(self) -> str:
        return str(self.error) if isinstance(self.error, DataError) else f"{type(self.error).__name__}: {self.error}"


def checked_executor(executor: Any) -> Executor | None:
    """A Dask client has an executor of its own. Impure tasks are never taken for one another."""
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise DataError(
            f"executor must be a concurrent.futures executor, such as ProcessPoolExecutor(4), or a Dask client; got "
            f"{executor!r:.60}."
        )
    return executor


def run_each[T](
    tasks: Sequence[Callable[[], T]], executor: Any, description: str, progressbar: bool
) -> list[Outcome[T]]:
    """The outcomes, in the order of the tasks. One that fails stops no other."""
    pool, outcomes, futures = checked_executor(executor), [], []
    with _one_thread(), progress(description, len(tasks), progressbar) as advance:
        try:
            futures += [_submit(pool, task) for task in tasks] if pool else []
            for i, task in enumerate(tasks):
                outcomes.append(_collect(futures[i]) if pool else _attempt(task))
                advance(len(outcomes))
        finally:
            for future in futures:
                future.cancel()
    return outcomes


def _one_thread() -> AbstractContextManager[Any]:
    """A threaded sum rounds by the number of threads, which differs between workers."""
    return threadpool_limits(1, user_api="blas")


def _attempt(task: Callable[[], Any]) -> Outcome:
    with _one_thread(), held_warnings() as warnings:
        try:
            return Outcome(task(), None, warnings)
        except Exception as error:
            raise_hidden_interrupt(error)
            return Outcome(None, error, warnings)


def _submit(pool: Executor, task: Callable[[], Any]) -> Future:
    try:
        return pool.submit(_attempt, task)
    except RuntimeError as error:  # A pool takes no more work once a worker has died.
        failed: Future = Future()
        failed.set_exception(error)
        return failed


def _collect(future: Future) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome(error=error)
