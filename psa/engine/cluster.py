"""Runs a job's blocks on a Dask cluster, and turns the cluster's failures into errors that say what to do.

Dask is optional, so it is imported only inside the functions that need it.
"""

import pickle
import time
from collections.abc import Iterable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

from psa.arrays import Floats
from psa.engine.job import Job, NotFinite, Span, results_in_order
from psa.errors import InputError
from psa.version import __version__

if TYPE_CHECKING:
    from distributed import Client, Future

# How long to wait for the scheduler to answer.
CONNECT_SECONDS = 10
# How long to wait for the first worker to join.
WORKER_SECONDS = 120
# How long to wait for a replacement after the last worker is lost.
LOST_SECONDS = 15

# Each task is Python's built-in `eval` applied to this text. The scheduler then does not need psa installed, and a
# worker that lacks psa raises an ImportError that can be reported.
_TASK = "__import__('psa.engine.cluster', fromlist=['_']).run_remotely(version, payload, start, stop)"


@lru_cache(maxsize=2)
def _unpickle_job(payload: bytes) -> Job:
    """The result is cached so that a worker loads a job once, however many of its blocks it runs."""
    return pickle.loads(payload)


class ClusterError(InputError):
    """The cluster failed. Nothing is wrong with the user's inputs, so the checkpoint is kept for --resume."""

    def __init__(self, message: str) -> None:
        # Unpickling calls this again with the finished message, which must not get the advice twice.
        if not message.endswith("--resume."):
            message = f"{message} Then run again with --resume."
        super().__init__(message)


def run_remotely(version: str, payload: bytes, start: int, stop: int) -> Floats | bytes:
    """Run one block of a pickled job on a worker.

    psa's exceptions are returned as pickled bytes, because the scheduler would try to import the class of a raised one.
    """
    try:
        if version != __version__:
            raise ClusterError(f"A worker has psa {__version__}, and this run has {version}. Install the same on all.")
        return _unpickle_job(payload).run(start, stop)
    except (InputError, NotFinite) as error:
        return pickle.dumps(error)


@dataclass(frozen=True)
class _RemoteBlock:
    """A block that was submitted to the cluster. Unlike Dask's future, it stops waiting when no worker is left."""

    client: "Client"
    future: "Future"

    def cancel(self) -> None:
        with suppress(Exception):
            if self.client.status == "running":
                self.future.cancel()

    def result(self) -> Floats:
        import distributed

        try:
            while not self.future.done():
                try:
                    self.future.exception(timeout=1)
                except TimeoutError:
                    _require_workers(self.client, LOST_SECONDS, "The cluster has lost its last worker. Start one.")
            block = self.future.result()
        except ClusterError:
            raise
        except ImportError as error:
            raise ClusterError(f"A worker cannot run the model ({error}). Install psa {__version__} on all.") from None
        except distributed.KilledWorker:
            raise ClusterError(
                "Each worker that took a block has died, perhaps for want of memory. See their logs."
            ) from None
        except (CancelledError, OSError, RuntimeError) as error:
            raise ClusterError(f"The Dask scheduler was lost ({type(error).__name__}). Start it.") from None
        if isinstance(block, bytes):
            raise pickle.loads(block)
        return block


def _require_workers(client: "Client", seconds: float, message: str) -> None:
    """Wait up to `seconds` for the cluster to have a worker, and otherwise raise ClusterError with `message`."""
    deadline = time.monotonic() + seconds
    while not client.nthreads(callback_timeout=CONNECT_SECONDS):
        if time.monotonic() > deadline:
            raise ClusterError(message)
        time.sleep(0.2)


def on_cluster(client: "Client", job: Job, spans: list[Span]) -> Iterable[Floats]:
    """Run the job for each span of draws on the cluster, and yield the blocks in order."""
    import cloudpickle

    try:
        # A task, unlike scattered data, is computed again if the worker that holds it dies.
        payload = client.submit(bytes, cloudpickle.dumps(job), pure=False)

        def submit(start: int, stop: int) -> _RemoteBlock:
            names = {"version": __version__, "payload": payload, "start": start, "stop": stop}
            return _RemoteBlock(client, client.submit(eval, _TASK, names, pure=False))

        threads = max(1, sum(client.nthreads().values()))
        yield from results_in_order(submit, spans, ahead=3 * threads)
    except (InputError, NotFinite):
        raise
    except Exception as error:  # Dask reports a closed client with several kinds of exception.
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise ClusterError("The Dask scheduler was lost. Start it.") from None


def _disconnect(client: "Client") -> None:
    with suppress(Exception):
        client.close(timeout=2)


def connect(scheduler: "str | Client", stack: ExitStack) -> "Client":
    """Return a client that has at least one worker, given a scheduler's address or the user's client.

    A client that is opened here is closed with `stack`. The user's client is left open.
    """
    try:
        import distributed
    except ImportError as error:
        raise InputError('A scheduler needs Dask: install psa with the extra, as in pip install ".[dask]".') from error
    try:
        if isinstance(scheduler, str):
            scheduler = distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
            stack.callback(_disconnect, scheduler)
        scheduler.wait_for_workers(1, timeout=WORKER_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler with workers at {scheduler}: {error}. Check that they run.") from error
    return scheduler
