"""Runs a job's blocks of draws on this machine's threads, or hands them to a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from psa.arrays import Floats
from psa.engine.cluster import connect, on_cluster
from psa.engine.job import Job, Span, results_in_order
from psa.engine.plain import NumpyProgram
from psa.sampling import approximate
from psa.settings import thread_count

if TYPE_CHECKING:
    from distributed import Client


def _on_threads(pool: ThreadPoolExecutor, threads: int, job: Job, spans: list[Span]) -> Iterable[Floats]:
    job.compile()
    # A model that runs on NumPy may not be thread-safe, and would gain little from threads.
    if threads == 1 or len(spans) == 1 or isinstance(job.program, NumpyProgram):
        return (job.run(*span) for span in spans)
    return results_in_order(lambda start, stop: pool.submit(job.run, start, stop), spans, ahead=threads + 4)


@dataclass(frozen=True)
class Workers:
    """The threads or the cluster of one run.

    `run` yields a job's block for each span of draws, in order. `close` releases the threads or the cluster before
    the run ends.
    """

    run: Callable[[Job, list[Span]], Iterable[Floats]]
    close: Callable[[], None]


@contextmanager
def start_workers(threads: int | None, scheduler: "str | Client | None") -> Iterator[Workers]:
    """Start a pool of threads, or connect to the Dask `scheduler` if one is given."""
    count = thread_count(threads)
    with ExitStack() as stack:
        token = approximate.THREADS.set(count)
        stack.callback(approximate.THREADS.reset, token)
        if scheduler is None:
            pool = stack.enter_context(ThreadPoolExecutor(count))
            yield Workers(partial(_on_threads, pool, count), stack.close)
        else:
            client = connect(scheduler, stack)
            yield Workers(partial(on_cluster, client), stack.close)
