"""Where blocks run: this machine's threads, or a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

from psa.arrays import Floats
from psa.engine.cluster import connect, on_cluster
from psa.engine.job import Job, Span, in_order
from psa.engine.plain import NumpyProgram
from psa.sampling import approximate
from psa.settings import thread_count


def _on_threads(pool: ThreadPoolExecutor, threads: int, job: Job, spans: list[Span]) -> Iterable[Floats]:
    job.compile()
    # A user's own Python need not be safe on threads, and would gain little from them.
    if threads == 1 or len(spans) == 1 or isinstance(job.program, NumpyProgram):
        return (job.run(*span) for span in spans)
    return in_order(lambda start, stop: pool.submit(job.run, start, stop), spans, threads + 4)


@dataclass(frozen=True)
class Workers:
    """`run` gives a job's blocks in order. `close` lets the threads or the cluster go early."""

    run: Callable[[Job, list[Span]], Iterable[Floats]]
    close: Callable[[], None]


@contextmanager
def workers(threads: int | None, scheduler: Any) -> Iterator[Workers]:
    count = thread_count(threads)
    with ExitStack() as stack:
        stack.callback(approximate.THREADS.reset, approximate.THREADS.set(count))
        if scheduler is None:
            yield Workers(partial(_on_threads, stack.enter_context(ThreadPoolExecutor(count)), count), stack.close)
        else:
            yield Workers(partial(on_cluster, connect(scheduler, stack)), stack.close)
