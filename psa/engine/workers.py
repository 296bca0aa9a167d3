"""Where blocks run: this machine's threads, or a Dask cluster."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

from psa.arrays import Floats
from psa.engine.job import Job
from psa.engine.plain import PlainProgram
from psa.errors import InputError
from psa.sampling import approximate
from psa.settings import thread_count
from psa.version import __version__

Span = tuple[int, int]
CONNECT_SECONDS = 10
WORKER_SECONDS = 120


def _in_order(submit: Callable[..., Any], spans: list[Span], ahead: int) -> Iterator[Floats]:
    """Few blocks are in flight, which bounds memory. In order, so that an error names the same draw each time."""
    pending: deque[Any] = deque()
    try:
        for span in spans:
            pending.append(submit(*span))
            if len(pending) > ahead:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        for future in pending:
            future.cancel()


def _on_threads(pool: ThreadPoolExecutor, threads: int, job: Job, spans: list[Span]) -> Iterable[Floats]:
    job.compile()
    # A user's own Python need not be safe on threads, and would gain little from them.
    if threads == 1 or isinstance(job.program, PlainProgram):
        return (job.run(*span) for span in spans)
    return _in_order(lambda start, stop: pool.submit(job.run, start, stop), spans, threads + 4)


@lru_cache(maxsize=2)
def _unpacked(payload: bytes) -> Any:
    return pickle.loads(payload)


def _run_remotely(version: str, payload: bytes, start: int, stop: int) -> Floats:
    if version != __version__:
        raise InputError(f"A worker has psa {__version__}, and this run has {version}. Install the same on all.")
    return _unpacked(payload).run(start, stop)  # type: ignore[no-any-return]


def _on_cluster(client: Any, job: Job, spans: list[Span]) -> Iterable[Floats]:
    import cloudpickle

    # A task, unlike scattered data, is computed again if the worker that holds it dies.
    payload = client.submit(bytes, cloudpickle.dumps(job), pure=False)
    submit = partial(client.submit, _run_remotely, __version__, payload, pure=False)
    return _in_order(submit, spans, 3 * max(1, sum(client.nthreads().values())))


def _connect(scheduler: Any, stack: ExitStack) -> Any:
    try:
        import distributed
    except ImportError as error:
        raise InputError('A scheduler needs Dask: install psa with the extra, as in pip install ".[dask]".') from error
    try:
        if isinstance(scheduler, str):
            scheduler = stack.enter_context(
                distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            )
        scheduler.wait_for_workers(1, timeout=WORKER_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler with workers at {scheduler}: {error}. Check that they run.") from error
    return scheduler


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
            yield Workers(partial(_on_cluster, _connect(scheduler, stack)), stack.close)
