"""Draws the report's figures as SVG and PNG."""

import io
import multiprocessing
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from multiprocessing.connection import Connection
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from psa.plot.canvas import new_axes

DPI = 200
Drawing = Callable[..., Any]
Images = dict[str, bytes]


def _images(draw: Drawing) -> Images:
    # Text stays text in the SVG, and the user's own style does not reach the report.
    style: Any = {k: v for k, v in matplotlib.rcParamsDefault.items() if k not in ("backend", "interactive")}
    with (
        matplotlib.rc_context(style | {"svg.fonttype": "none", "svg.hashsalt": "psa"}),
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, svg, png = Figure(), io.BytesIO(), io.BytesIO()
        draw(ax=new_axes(figure))
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})
        figure.savefig(png, format="png", dpi=DPI, metadata={"Software": None}, pil_kwargs={"compress_level": 2})
    return {"svg": svg.getvalue(), "png": png.getvalue()}


def _helper(drawings: Sequence[Drawing], parent: Connection, unused: Sequence[Connection]) -> None:
    for connection in unused:
        connection.close()
    try:
        images = [_images(draw) for draw in drawings if multiprocessing.parent_process().is_alive()]  # type: ignore[union-attr]
        parent.send(images)
    except BaseException:  # The parent draws these again, and so reports any real fault.
        parent.close()


def render(drawings: Sequence[Drawing], processes: int) -> Iterator[tuple[int, Images]]:
    """Each drawing's number and its images. matplotlib holds the GIL, so helpers are forked where that is safe."""
    can_fork = (
        sys.platform == "linux" and threading.active_count() == 1 and not multiprocessing.current_process().daemon
    )
    count = max(1, min(processes, len(drawings) // 6)) if can_fork and "jax" not in sys.modules else 1
    numbers, helpers, ends = range(len(drawings)), [], []
    try:
        for share in range(1, count):
            receiver, sender = multiprocessing.Pipe(duplex=False)
            ends.append(receiver)
            helpers.append(
                multiprocessing.get_context("fork").Process(target=_helper, args=(drawings[share::count], sender, ends))
            )
            with warnings.catch_warnings():
                # The only other threads are those of BLAS, which handles a fork.
                warnings.simplefilter("ignore", DeprecationWarning)
                helpers[-1].start()
            sender.close()
        yield from ((number, _images(drawings[number])) for number in numbers[::count])
        for share, receiver in enumerate(ends, 1):
            try:
                images = receiver.recv()
            except (EOFError, OSError):
                images = map(_images, drawings[share::count])
            yield from zip(numbers[share::count], images, strict=True)
    finally:
        for helper in filter(lambda helper: helper.pid, helpers):
            helper.kill()
            helper.join()
