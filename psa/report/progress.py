"""A progress bar on standard error, when that is a terminal or a notebook."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from psa.dataset.numbers import printable


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Callable[[str, int, int], None]]:
    """A task without a name clears the bar, so that something else can be printed."""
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
        row, shown, current = bar.add_task("starting"), 0.0, ""

        def update(task: str, done: int, total: int) -> None:
            nonlocal shown, current
            if not task:
                return bar.stop()
            if task != current:
                bar.start()
                bar.reset(row, total=total, description=printable(task)[:40])
            bar.update(row, completed=done)
            if task != current or time.monotonic() > shown + 0.1:
                bar.refresh()
                shown, current = time.monotonic(), task

        yield update
