"""Runs a model that is not compiled on several processes, because Python's threads would only take turns with it.

Every job starts in this process, which measures the model's speed. Workers are started only if the rest of the run is
long enough to repay them, and this process carries on while they load. If they cannot start, cannot be sent the model,
or do not reproduce this process's results, it does the work alone.
"""

import pickle
import tempfile
import time
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

import cloudpickle
import numpy as np

from psa.arrays import Floats
from psa.engine import forecast
from psa.engine.forecast import Forecast
from psa.engine.job import Job, Span, results_in_order
from psa.engine.plain import NumpyProgram
from psa.process_pool import start_pool
from psa.settings import thread_count

# A worker takes a few seconds to load psa, so one is started for each this many seconds of work that remain.
SECONDS_PER_WORKER = 3.0
# Blocks are cut into pieces of about this length, which keep all the workers busy however few the draws are.
PIECE_SECONDS = 0.2
# Windows allows no more processes than this in one pool.
MAX_WORKERS = 60


@lru_cache(maxsize=1)
def _load_job(path: Path) -> Job:
    return pickle.loads(path.read_bytes())


def _run_in_worker(job_file: Path, start: int, stop: int) -> Floats:
    return _load_job(job_file).run(start, stop)


def _load_engine() -> None:
    """Do nothing. To call this function, a worker must import the engine."""


def _take_piece(spans: deque[Span], size: int | None) -> Span:
    """Remove up to `size` draws from the first span, or all of them if `size` is None, and return their span."""
    start, stop = spans.popleft()
    if size is not None and start + size < stop:
        spans.appendleft((start + size, stop))
        return start, start + size
    return start, stop


class ModelProcesses:
    """The worker processes of one run. They stop when `cleanup` closes."""

    def __init__(self, threads: int, run_forecast: Forecast, cleanup: ExitStack) -> None:
        self._max_workers = min(threads, MAX_WORKERS)
        self._forecast = run_forecast
        self._cleanup = cleanup.enter_context(ExitStack())
        self._pool: Executor | None = None
        # One future for each worker, which finishes when that worker has loaded psa.
        self._ready: list[Future[None]] = []
        self._folder = Path()
        self._jobs_sent = 0

    def run(self, job: Job, program: NumpyProgram, spans: list[Span]) -> Iterator[Floats]:
        """Yield the job's block for each span, in order. `program` is the job's program."""
        # A block whose draws share one call stays whole, so that not even its rounding depends on the machine's speed.
        can_cut_blocks = not program.vectorises()
        if can_cut_blocks:
            job = replace(job, program=replace(program, may_vectorise=False))
        pieces = self._pieces(job, deque(spans), 1 if can_cut_blocks else None)
        for start, stop in spans:
            block = np.empty((job.series, stop - start))
            filled = 0
            while filled < stop - start:
                piece = next(pieces)
                block[:, filled : filled + piece.shape[1]] = piece
                filled += piece.shape[1]
                self._forecast.count(job.variants * piece.shape[1])
            yield block

    def _pieces(self, job: Job, spans: deque[Span], size: int | None) -> Iterator[Floats]:
        """Yield the results of consecutive pieces of the spans. The first piece has `size` draws."""
        first_piece: tuple[Span, Floats] | None = None
        job_file = None
        seconds = 0.0
        draws_done = 0
        while spans:
            start, stop = _take_piece(spans, size)
            began = time.monotonic()
            values = job.run(start, stop)
            seconds += time.monotonic() - began
            draws_done += stop - start
            first_piece = first_piece or ((start, stop), values)
            yield values

            seconds_per_draw = max(seconds / draws_done, 1e-9)
            draws_left = sum(stop - start for start, stop in spans)
            if size is not None:
                size = max(1, min(16 * size, int(PIECE_SECONDS / seconds_per_draw)))
            # The first calls of a model are often the slowest, so they alone must not start the workers.
            if self._pool is None and seconds > 2 * PIECE_SECONDS:
                self._start(seconds_per_draw * max(draws_left, self._forecast.remaining / job.variants))
            if self._pool is not None and draws_left * seconds_per_draw > PIECE_SECONDS:
                job_file = job_file or self._write_job(job)
            cores = min(len(self._ready), thread_count(None)) or 1
            seconds_per_evaluation = seconds_per_draw / job.variants / cores
            if seconds > forecast.MEASURED_SECONDS:
                self._forecast.warn_if_long(seconds_per_evaluation)
            if job_file and any(ready.done() for ready in self._ready):
                for values in self._pieces_from_workers(job_file, spans, size, first_piece):
                    yield values
                    if seconds > forecast.MEASURED_SECONDS / 4:
                        self._forecast.warn_if_long(seconds_per_evaluation)

    def _start(self, seconds_of_work: float) -> None:
        """Start as many workers as this much work repays, unless that is fewer than two."""
        workers = min(self._max_workers, int(seconds_of_work / SECONDS_PER_WORKER))
        if workers < 2:
            return
        try:
            self._folder = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="psa-")))
            self._pool = start_pool(workers, self._cleanup)
            self._ready = [self._pool.submit(_load_engine) for _ in range(workers)]
        except Exception:  # Some systems have no semaphores, and some processes may have no children.
            self._work_alone()

    def _write_job(self, job: Job) -> Path | None:
        """Write the job to a file, which each worker reads once. Return None if the model cannot be pickled."""
        self._jobs_sent += 1
        path = self._folder / f"job-{self._jobs_sent}.pickle"
        try:
            for finished_job in self._folder.iterdir():
                finished_job.unlink()
            path.write_bytes(cloudpickle.dumps(job))
        except Exception:  # Pickling fails with whatever error the model's objects raise.
            self._work_alone()
            return None
        return path

    def _pieces_from_workers(
        self, job_file: Path, spans: deque[Span], size: int | None, known_piece: tuple[Span, Floats]
    ) -> Iterator[Floats]:
        """Yield pieces from the workers, and remove them from `spans`. If anything fails, the rest stay there.

        A worker imports the user's modules afresh, so it lacks any change that the user's script has made to them.
        The workers are therefore trusted only if they reproduce `known_piece`, which this process computed.
        """
        pool = self._pool
        assert pool is not None
        pieces = []
        uncut = deque(spans)
        while uncut:
            pieces.append(_take_piece(uncut, size))
        known_span, known_values = known_piece
        results = results_in_order(
            lambda start, stop: pool.submit(_run_in_worker, job_file, start, stop),
            [known_span, *pieces],
            ahead=3 * len(self._ready),
        )
        try:
            if np.array_equal(next(results), known_values, equal_nan=True):
                for values in results:
                    _take_piece(spans, size)
                    yield values
                return
        except Exception:  # If the fault is the model's, it happens again in this process, which reports it.
            pass
        self._work_alone()

    def _work_alone(self) -> None:
        """Stop the workers, and start no more in this run."""
        self._max_workers = 1
        self._pool = None
        self._ready = []
        self._cleanup.close()
