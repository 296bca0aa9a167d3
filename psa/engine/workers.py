"""Runs a job's blocks of draws on this machine's threads or processes, or hands them to a Dask cluster."""

import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from psa.arrays import Floats
from psa.engine.cluster import connect, on_cluster
from psa.engine.forecast import MEASURED_SECONDS, Forecast
from psa.engine.job import Job, Span, results_in_order
from psa.engine.plain import NumpyProgram
from psa.engine.processes import ModelProcesses
from psa.sampling import approximate
from psa.settings import thread_count

if TYPE_CHECKING:
    from distributed import Client


def _timed(blocks: Iterable[Floats], job: Job, forecast: Forecast) -> Iterator[Floats]:
    """Yield the blocks, and tell the forecast how fast they come. The first may include compiling, and is not timed."""
    began = None
    timed_evaluations = 0
    for block in blocks:
        evaluations = job.variants * block.shape[1]
        forecast.count(evaluations)
        if began is None:
            began = time.monotonic()
        else:
            timed_evaluations += evaluations
            seconds = time.monotonic() - began
            if seconds > MEASURED_SECONDS:
                forecast.warn_if_long(seconds / timed_evaluations)
        yield block


def _on_threads(pool: ThreadPoolExecutor, threads: int, job: Job, spans: list[Span]) -> Iterable[Floats]:
    if threads == 1 or len(spans) == 1:
        return (job.run(*span) for span in spans)
    return results_in_order(lambda start, stop: pool.submit(job.run, start, stop), spans, ahead=threads + 4)


@dataclass(frozen=True)
class Workers:
    """The threads and processes, or the cluster, of one run.

    `run` yields a job's block for each span of draws, in order. `close` releases the workers before the run ends.
    `forecast` counts the work as it is done.
    """

    run: Callable[[Job, list[Span]], Iterable[Floats]]
    close: Callable[[], None]
    forecast: Forecast = field(default_factory=Forecast)


@contextmanager
def start_workers(threads: int | None, scheduler: "str | Client | None") -> Iterator[Workers]:
    """Start a pool of threads, or connect to the Dask `scheduler` if one is given."""
    count = thread_count(threads)
    forecast = Forecast()
    with ExitStack() as stack:
        token = approximate.THREADS.set(count)
        stack.callback(approximate.THREADS.reset, token)
        if scheduler is None:
            pool = stack.enter_context(ThreadPoolExecutor(count))
            processes = ModelProcesses(count, forecast, stack)

            def run_here(job: Job, spans: list[Span]) -> Iterable[Floats]:
                job.compile()
                if isinstance(job.program, NumpyProgram):
                    return processes.run(job, job.program, spans)
                return _timed(_on_threads(pool, count, job, spans), job, forecast)

            yield Workers(run_here, stack.close, forecast)
        else:
            client = connect(scheduler, stack)
            yield Workers(
                lambda job, spans: _timed(on_cluster(client, job, spans), job, forecast), stack.close, forecast
            )
