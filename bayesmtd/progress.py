"""A progress bar on standard error, which appears only once the work proves long."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

_QUIET_SECONDS = 1.0


@contextmanager
def progress(description: str, total: int | None, enabled: bool = True) -> Iterator[Callable[[int], None]]:
    """Yield a function that takes the amount of work done so far."""
    if not enabled:
        yield lambda done: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    # In Jupyter a bar needs ipywidgets. Without them, a line of text will do.
    console = Console(stderr=True, force_jupyter=None if find_spec("ipywidgets") else False)
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
    )
    task = bar.add_task(description, total=total)
    can_redraw = console.is_jupyter or (console.is_interactive and "ipykernel" not in sys.modules)

    def announce() -> None:
        console.print(f"{description} ...", markup=False, highlight=False, soft_wrap=True)

    timer = threading.Timer(_QUIET_SECONDS, bar.start if can_redraw else announce)
    timer.daemon = True
    timer.start()
    try:
        yield lambda done: bar.update(task, completed=done)
    finally:
        timer.cancel()
        timer.join()
        if bar.live.is_started:
            bar.stop()
