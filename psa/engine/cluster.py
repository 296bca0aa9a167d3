"""Runs blocks on a Dask cluster, and says so plainly when that fails."""

import pickle
import time
from collections.abc import Iterable
from concurrent.futures import CancelledError
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from psa.arrays import Floats
from psa.engine.job import Job, NotFinite, Span, in_order
from psa.errors import InputError
from psa.version import __version__

CONNECT_SECONDS = 10
# How long to wait for a first worker, and for a lost one to be replaced.
WORKER_SECONDS, LOST_SECONDS = 120, 15


@lru_cache(maxsize=2)
def _unpacked(payload: bytes) -> Any:
    return pickle.loads(payload)


# A task is Python's own eval of this, so that a scheduler need not have psa, and a worker without it can say so.
_TASK = "__import__('psa.engine.cluster', fromlist=['_']).run_remotely(version, payload, start, stop)"


class ClusterError(InputError):
    """The inputs are sound, so the checkpoint is kept."""

    def __init__(self, what: str) -> None:
        super().__init__(what if what.endswith("--resume.") else f"{what} Then run again with --resume.")


def run_remotely(version: str, payload: bytes, start: int, stop: int) -> Floats | bytes:
    """An exception comes back as bytes, since a scheduler would otherwise try to load its class."""
    try:
        if version != __version__:
            raise ClusterError(f"A worker has psa {__version__}, and this run has {version}. Install the same on all.")
        return _unpacked(payload).run(start, stop)  # type: ignore[no-any-return]
    except (InputError, NotFinite) as error:
        return pickle.dumps(error)


@dataclass(frozen=True)
class _Remote:
    """A block on the cluster. It stands in for a future, and never waits for ever."""

    client: Any
    future: Any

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
        return block  # type: ignore[no-any-return]


def _require_workers(client: Any, seconds: float, otherwise: str) -> None:
    deadline = time.monotonic() + seconds
    while not client.nthreads(callback_timeout=CONNECT_SECONDS):
        if time.monotonic() > deadline:
            raise ClusterError(otherwise)
        time.sleep(0.2)


def on_cluster(client: Any, job: Job, spans: list[Span]) -> Iterable[Floats]:
    import cloudpickle

    try:
        # A task, unlike scattered data, is computed again if the worker that holds it dies.
        payload = client.submit(bytes, cloudpickle.dumps(job), pure=False)

        def submit(start: int, stop: int) -> _Remote:
            names = {"version": __version__, "payload": payload, "start": start, "stop": stop}
            return _Remote(client, client.submit(eval, _TASK, names, pure=False))

        yield from in_order(submit, spans, 3 * max(1, sum(client.nthreads().values())))
    except (InputError, NotFinite):
        raise
    except Exception as error:  # Dask tells of a closed client in several ways.
        if client.status == "running" and not isinstance(error, OSError | CancelledError):
            raise
        raise ClusterError("The Dask scheduler was lost. Start it.") from None


def _disconnect(client: Any) -> None:
    with suppress(Exception):
        client.close(timeout=2)


def connect(scheduler: Any, stack: ExitStack) -> Any:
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
