"""A progress bar on standard error, when that is a terminal or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from psa.dataset.numbers import printable


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Callable[[str, int, int], None]]:
    """Yield a function ``update(task, done, total)`` that shows how far the named task has got.

    Calling it with an empty name clears the bar, so that something else can be printed.
    """
    if not wanted or not ("ipykernel" in sys.modules or sys.stderr.isatty()):
        yield lambda task, done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    console = Console(stderr=True)
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, transient=True, auto_refresh=False, redirect_stdout=False) as bar:
        row = bar.add_task("starting")
        last_refresh = 0.0
        current_task = ""

        def update(task: str, done: int, total: int) -> None:
            nonlocal last_refresh, current_task
            if not task:
                bar.stop()
                return
            if task != current_task:
                bar.start()
                bar.reset(row, total=total, description=printable(task)[:40])
            bar.update(row, completed=done)
            if task != current_task or time.monotonic() > last_refresh + 0.1:
                bar.refresh()
                last_refresh = time.monotonic()
                current_task = task

        yield update
