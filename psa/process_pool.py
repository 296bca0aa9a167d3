"""Starts worker processes that exit with their parent.

The pool is loky's. It starts its workers without ``fork`` and without running the user's script again, so it works in
a notebook, and a script needs no ``__main__`` guard.
"""

import os
import signal
import threading
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, Pipe

import loky

# The workers fill the cores between them, so the numerical libraries must not start threads as well.
_ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"], "1")


def _start_worker(parent: Connection) -> None:
    """Leave Ctrl-C to the parent, and exit when the parent's end of the pipe closes, as it does if it is killed."""

    def exit_with_parent() -> None:
        with suppress(EOFError, OSError):
            parent.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_with_parent, daemon=True).start()


def start_pool(workers: int, cleanup: ExitStack) -> loky.ProcessPoolExecutor:
    """Return a pool whose workers are stopped when `cleanup` closes."""
    workers_end, parents_end = map(cleanup.enter_context, Pipe(duplex=False))
    pool = loky.ProcessPoolExecutor(workers, initializer=_start_worker, initargs=(workers_end,), env=_ONE_THREAD)
    cleanup.callback(pool.shutdown, kill_workers=True)
    return pool
