"""Draws the report's figures as SVG and PNG."""

import io
import mmap
import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from psa.plot.canvas import new_axes

DPI = 150
FIGURES_A_PROCESS = 6
Drawing = Callable[..., Any]
Images = dict[str, bytes]


@contextmanager
def _report_style() -> Iterator[None]:
    """Text stays text in the SVG, and the user's own style does not reach the report."""
    style: Any = {k: v for k, v in matplotlib.rcParamsDefault.items() if k not in ("backend", "interactive")}
    style |= {"svg.fonttype": "none", "svg.hashsalt": "psa", "text.hinting": "no_hinting"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # The only other threads at a fork are those of BLAS, which is ready for it.
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)
        yield


def _images(draw: Drawing) -> Images:
    figure, svg, png = Figure(), io.BytesIO(), io.BytesIO()
    draw(ax=new_axes(figure))
    figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Date", "Creator", "Type", "Format"]))
    figure.savefig(png, format="png", dpi=DPI, metadata={"Software": None}, pil_kwargs={"compress_level": 1})
    return {"svg": svg.getvalue(), "png": png.getvalue()}


def _helper(
    drawings: Sequence[Drawing], taken: Any, share: range, parent: Connection, unused: Sequence[Connection]
) -> None:
    """Works through its share from the end, until it meets the parent, which works from the start."""
    # With these closed, sending to a parent that was killed fails, and does not wait for ever.
    for connection in unused:
        connection.close()
    images = {}
    # Whatever goes wrong, the parent draws what is missing, and so reports any real fault.
    with suppress(BaseException):
        for number in share:
            if taken[number] or not multiprocessing.parent_process().is_alive():  # type: ignore[union-attr]
                break
            taken[number] = True
            images[number] = _images(drawings[number])
        parent.send(images)


def _collect(drawings: Sequence[Drawing], taken: Any, receivers: Sequence[Connection]) -> Iterator[tuple[int, Images]]:
    missing = set(range(len(drawings)))
    for number, draw in enumerate(drawings):
        if not taken[number]:
            taken[number] = True
            missing.remove(number)
            yield number, _images(draw)
    for receiver in receivers:
        with suppress(EOFError, OSError):
            images = {number: made for number, made in receiver.recv().items() if number in missing}
            missing -= set(images)
            yield from images.items()
    yield from ((number, _images(drawings[number])) for number in missing)


@contextmanager
def rendering(drawings: Sequence[Drawing], processes: int) -> Iterator[Iterator[tuple[int, Images]]]:
    """Starts drawing, and gives each drawing's number and images.

    matplotlib holds the GIL, so helper processes are forked where that is safe.
    """
    alone = threading.active_count() == 1 and "jax" not in sys.modules and not multiprocessing.current_process().daemon
    count = min(processes, len(drawings) // FIGURES_A_PROCESS) - 1 if sys.platform == "linux" and alone else 0
    helpers, receivers = [], []
    with _report_style(), mmap.mmap(-1, len(drawings) + 1) as taken:
        try:
            for number in range(count):
                receiver, sender = multiprocessing.Pipe(duplex=False)
                receivers.append(receiver)
                share = range(len(drawings) - 1 - number, -1, -count)
                helper = multiprocessing.get_context("fork").Process(
                    target=_helper, args=(drawings, taken, share, sender, receivers)
                )
                helper.start()
                helpers.append(helper)
                sender.close()
            yield _collect(drawings, taken, receivers)
        finally:
            for helper in helpers:
                helper.kill()
                helper.join()
