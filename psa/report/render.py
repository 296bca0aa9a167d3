"""Draws the report's figures in this process and in a pool of workers, because matplotlib uses only one core."""

import io
import pickle
import tempfile
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import loky

from psa.dataset.view import ResultsView, copy_for_figures
from psa.process_pool import start_pool
from psa.report.description import Drawing

MAX_WORKERS = 7
# A worker spends about as long loading its libraries as it would drawing this many figures.
FIGURES_PER_WORKER = 8
# matplotlib's settings belong to the whole process, so each process draws one figure at a time.
_matplotlib_lock = threading.Lock()


class FigureJob(NamedTuple):
    """A figure and the files to make of it. Each format is "svg", or the resolution of a PNG file in dots per inch."""

    drawing: Drawing
    formats: tuple[str | int, ...]


# A figure's files by their format, or the message of the error that stopped it from being drawn.
Images = dict[str | int, bytes] | str


def _draw(results: ResultsView, job: FigureJob) -> Images:
    """Draw one figure in this process. An error is returned as text, and never raised."""
    try:
        from psa import plot
        from psa.plot.canvas import report_axes

        with _matplotlib_lock, report_axes() as ax, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = getattr(plot, job.drawing.function)(results, ax=ax, **job.drawing.options).figure
            files = {file_format: io.BytesIO() for file_format in job.formats}
            for file_format, file in files.items():
                if file_format == "svg":
                    figure.savefig(file, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"]))
                else:
                    figure.savefig(
                        file,
                        format="png",
                        dpi=file_format,
                        metadata={"Software": None},
                        pil_kwargs={"compress_level": 1},
                    )
        return {file_format: file.getvalue() for file_format, file in files.items()}
    except Exception as error:  # No fault in a figure may cost the user their numbers.
        return f"{type(error).__name__}: {error}"


def _load_matplotlib() -> None:
    from psa.plot.canvas import warm_up

    warm_up()


@lru_cache(maxsize=1)
def _load_results(path: Path) -> ResultsView:
    return pickle.loads(path.read_bytes())


def _draw_in_worker(results_file: Path, job: FigureJob) -> Images:
    return _draw(_load_results(results_file), job)


class FigurePool:
    """The worker processes of one report. If they cannot start or they die, this process draws their figures."""

    def __init__(self, threads: int) -> None:
        self._max_workers = min(threads - 1, MAX_WORKERS)
        self._executor: loky.ProcessPoolExecutor | None = None
        # One future for each worker, which finishes when that worker has loaded its libraries.
        self._ready: list[Future[None]] = []
        self._cleanup = ExitStack()

    def start(self, figures: int) -> None:
        """Start as many workers as this number of figures repays. They load while the caller computes the results."""
        workers = min(self._max_workers, figures // FIGURES_PER_WORKER)
        if self._executor is not None or workers < 1:
            return
        # Some systems have no semaphores, or allow no more processes.
        with suppress(OSError, NotImplementedError):
            self._executor = start_pool(workers, self._cleanup)
            self._ready = [self._executor.submit(_load_matplotlib) for _ in range(workers)]

    def close(self) -> None:
        self._cleanup.close()

    def _share(self, results: ResultsView, jobs: Sequence[FigureJob]) -> Path:
        """Write what the figures need to a temporary file, which each worker reads once."""
        path = Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="psa-"))) / "results.pickle"
        outputs = {job.drawing.options.get("output") for job in jobs}
        # If the file cannot be written, the workers fail to read it and this process draws everything.
        with suppress(OSError):
            path.write_bytes(pickle.dumps(copy_for_figures(results, outputs)))
        return path

    @contextmanager
    def drawing(
        self, results: ResultsView, jobs: Sequence[FigureJob], progress: Callable[[int], None]
    ) -> Iterator[dict[str, Images]]:
        """Yield a dict that holds every figure's images, by name, once the ``with`` block has ended.

        The workers draw while the block runs. After the block, this process draws too.
        """
        self.start(len(jobs))
        waiting = deque(jobs)
        images: dict[str, Images] = {}
        results_file = self._share(results, jobs) if self._ready else None

        def feed_worker(ready: Future[None]) -> None:
            # The loop ends with an IndexError when no job is left, or with the pool's error if a worker died.
            ready.result()
            while self._executor is not None:
                job = waiting.popleft()
                images[job.drawing.name] = self._executor.submit(_draw_in_worker, results_file, job).result()

        with ThreadPoolExecutor(max(1, len(self._ready))) as threads:
            try:
                feeders = [threads.submit(feed_worker, ready) for ready in self._ready]
                yield images
                with suppress(IndexError):
                    while job := waiting.popleft():
                        images[job.drawing.name] = _draw(results, job)
                        progress(len(images))
                # A worker that is still loading has taken no job, so it is not waited for.
                while len(images) < len(jobs) and wait(feeders, timeout=0.005).not_done:
                    pass
            finally:
                self.close()
        # Draw any figure that a worker took and did not finish.
        images |= {job.drawing.name: _draw(results, job) for job in jobs if job.drawing.name not in images}
