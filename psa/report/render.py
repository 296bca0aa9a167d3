"""Draws the report's figures, here and in helper processes, since matplotlib uses one core.

A helper is this module run as a program. Unlike a process pool's workers, it needs no fork, and does not run the
user's own script again. It can start, and load its libraries, while the results are being computed.
"""

from __future__ import annotations

import atexit
import gc
import io
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from psa.dataset.findings import Findings
    from psa.report.description import Drawing

MOST_HELPERS, FIGURES_A_HELPER = 7, 8
# matplotlib's settings belong to the whole process, so one figure is drawn at a time.
_drawing = threading.Lock()
_early: list[Any] = []


class Order(NamedTuple):
    """`formats` are "svg", and the resolutions of PNG files."""

    drawing: Drawing
    formats: tuple[str | int, ...]


# By format; or what went wrong.
Images = dict[str | int, bytes] | str


def _draw(results: Findings, order: Order) -> Images:
    try:
        from psa import plot
        from psa.plot.canvas import report_axes

        with _drawing, report_axes() as ax, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = getattr(plot, order.drawing.function)(results, ax=ax, **order.drawing.options).figure
            files = {form: io.BytesIO() for form in order.formats}
            for form, file in files.items():
                if form == "svg":
                    figure.savefig(file, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"]))
                else:
                    figure.savefig(
                        file, format="png", dpi=form, metadata={"Software": None}, pil_kwargs={"compress_level": 1}
                    )
        return {form: file.getvalue() for form, file in files.items()}
    except Exception as error:  # No fault in a figure may cost the user their numbers.
        return f"{type(error).__name__}: {error}"


class Studio:
    """The helpers of one report."""

    def __init__(self, threads: int) -> None:
        self.most, self._helpers = min(threads - 1, MOST_HELPERS), [_early.pop() for _ in range(len(_early))]

    def start(self, figures: int) -> None:
        """As many helpers as about so many figures are worth."""
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path)), "OPENBLAS_NUM_THREADS": "1"}
        with suppress(OSError):
            while len(self._helpers) < min(self.most, figures // FIGURES_A_HELPER):
                pipes: dict[str, Any] = {
                    "stdin": subprocess.PIPE,
                    "stdout": subprocess.PIPE,
                    "stderr": subprocess.DEVNULL,
                }
                self._helpers.append(subprocess.Popen([sys.executable, "-P", "-m", __name__], env=environment, **pipes))

    def close(self) -> None:
        for helper in self._helpers:
            with suppress(OSError), helper:
                helper.kill()

    @contextmanager
    def drawing(
        self, results: Findings, orders: Sequence[Order], progress: Callable[[int], None]
    ) -> Iterator[dict[str, Images]]:
        """The helpers draw during the block, and this process joins them after it. Then the images are all there."""
        from psa.dataset.findings import for_figures

        self.start(len(orders))
        waiting, made = deque(orders), dict[str, Images]()
        payload = (
            pickle.dumps(for_figures(results, {own.drawing.options.get("output") for own in orders}))
            if self._helpers
            else b""
        )

        def through(helper: Any) -> None:
            # Whatever a helper fails to send is drawn here.
            with suppress(OSError, ValueError, EOFError, IndexError, pickle.UnpicklingError):
                helper.stdin.write(payload)
                helper.stdin.flush()
                pickle.load(helper.stdout)
                while order := waiting.popleft():
                    pickle.dump(order, helper.stdin)
                    helper.stdin.flush()
                    made[order.drawing.name] = pickle.load(helper.stdout)

        with ThreadPoolExecutor(max(1, len(self._helpers))) as pool:
            try:
                working = [pool.submit(through, helper) for helper in self._helpers]
                yield made
                with suppress(IndexError):
                    while order := waiting.popleft():
                        made[order.drawing.name] = _draw(results, order)
                        progress(len(made))
                while len(made) < len(orders) and wait(working, 0.005).not_done:
                    pass
            finally:
                for helper in self._helpers:
                    helper.kill()
        made |= {order.drawing.name: _draw(results, order) for order in orders if order.drawing.name not in made}


def start_early() -> None:
    """For a command: the next Studio's first helper loads its libraries while this process loads its own."""
    studio = Studio(2)
    studio.start(FIGURES_A_HELPER)
    _early.extend(studio._helpers)
    atexit.register(studio.close)


def _serve() -> None:
    gc.disable()
    # xarray would load Dask only to ask whether an array is one of its own.
    sys.modules["dask"] = None  # type: ignore[assignment]
    channel, sys.stdout = sys.stdout.buffer, sys.stderr
    from psa.plot.canvas import warm_up

    warm_up()
    gc.freeze()
    gc.set_threshold(50_000, 20, 100)
    gc.enable()
    results, answer = pickle.load(sys.stdin.buffer), None
    while True:
        pickle.dump(answer, channel)
        channel.flush()
        answer = _draw(results, pickle.load(sys.stdin.buffer))


if __name__ == "__main__":
    _serve()
