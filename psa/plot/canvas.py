"""What all figures share: colours, the set-up of the axes, and marks and labels in which users' text stays text.

A figure starts with `prepare_axes`, draws its marks, and ends with `psa.plot.margins.finish_axes`.
"""

import io
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any, cast

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, MaxNLocator
from numpy.typing import ArrayLike

from psa.dataset.numbers import format_number, printable
from psa.dataset.view import ResultsView, require_table
from psa.errors import InputError, suggest

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#000000", "#999999")
BLUE, ORANGE, GREEN, RED, PINK, SKY = COLOURS[:6]
INK = "#222222"
MARKERS = "os^Dv<>P"
DASHES = ("-", "--", "-.", ":")
FONT_SIZE = 9.5

# The marks to show in a legend, each with its label. A tuple of marks is drawn with one on top of the other.
LegendEntries = list[tuple[Artist | tuple[Artist, ...], str]]

# Axes with this label were made by psa and are alone in their figure, so psa may resize that figure.
RESIZABLE_LABEL = "psa"
# Axes with this group id have one labelled row for each item, in place of a numeric y axis.
ROWS_GID = "rows"


class _TickFormatter(Formatter):
    """Writes ticks as the report writes numbers, with "m" for millions and "bn" for billions."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return format_number(x)

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        step = np.ptp(values) / max(1, len(values) - 1)
        if step >= 1e8:
            scale, suffix = 1e9, "bn"
        elif step >= 1e5 and np.max(np.abs(values)) >= 1e6:
            scale, suffix = 1e6, "m"
        else:
            scale, suffix = 1, ""
        labels = []
        for value in values:
            # Rounding error can leave the tick at zero slightly off zero.
            if value == 0 or abs(value) < 1e-6 * step:
                labels.append("0")
            else:
                sign = "−" if value < 0 else ""
                labels.append(sign + format_number(abs(value) / scale, 9) + suffix)
        return labels


def prepare_axes(results: ResultsView, table: str, ax: Axes | None) -> Axes:
    """Check that the results have the table that a figure needs, and style ``ax`` or the axes of a new figure."""
    require_table(results, table)
    if ax is None:
        from matplotlib import pyplot

        ax = new_axes(pyplot.figure())
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=FONT_SIZE)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
        axis.set_major_formatter(_TickFormatter())
    return ax


def new_axes(figure: Figure) -> Axes:
    """Add the only axes of a figure, and mark them so that `finish_axes` may resize the figure."""
    return figure.add_axes((0.1, 0.1, 0.8, 0.8), label=RESIZABLE_LABEL)


@cache
def _report_style() -> dict[Any, object]:
    style = {key: value for key, value in matplotlib.rcParamsDefault.items() if key not in ("backend", "interactive")}
    return style | {"svg.fonttype": "none", "svg.hashsalt": "psa", "text.hinting": "no_hinting"}


@contextmanager
def report_axes() -> Iterator[Axes]:
    """Yield new axes for a figure of the report. The user's matplotlib style is ignored, and SVG text stays text."""
    changes = {key: value for key, value in _report_style().items() if matplotlib.rcParams[key] != value}
    with matplotlib.rc_context(changes):
        yield new_axes(Figure())


def warm_up() -> None:
    """Save an empty figure, so that matplotlib has loaded its fonts and writers before the first real one."""
    with report_axes() as ax:
        for file_format in ("svg", "png"):
            cast(Figure, ax.figure).savefig(io.BytesIO(), format=file_format, dpi=20)


def name_or_first(name: str | None, available: Sequence[str], kind: str) -> str:
    """Return ``name``, or the first available name if it is None. ``kind`` says in an error what the name is of."""
    if not len(available) or (name is not None and name not in available):
        missing = f"{kind} {name!r}" if name else kind
        raise InputError(f"These results have no {missing}. {suggest(name or '', available)}")
    return available[0] if name is None else name


def largest_rows(table: pd.DataFrame, column: str, top: int | None) -> tuple[pd.DataFrame, str]:
    """Return the ``top`` rows with the largest values, and a remark for the axis label if any were left out."""
    ranked = table.dropna(subset=column).sort_values(column, ascending=False, kind="stable")
    remark = f"; the {top} largest of {len(ranked):,}" if top and len(ranked) > top else ""
    return ranked[:top], remark


def wrap_label(label: object, width: int, max_lines: int = 2) -> str:
    """Wrap a label. One that is too long loses its middle, as labels that start alike usually differ at the end."""
    text = printable(label)
    lines = textwrap.wrap(text, width)
    if len(lines) > max_lines:
        lines = [*lines[: max_lines - 1], "…" + text[1 - width :]]
    return "\n".join(lines)


def label_rows(ax: Axes, labels: Iterable[object], grid_lines: bool = True) -> np.ndarray:
    """Give the y axis one row for each label, starting at the top, and return the rows' y positions."""
    texts = [wrap_label(label, 32) for label in labels]
    positions = np.arange(len(texts))
    ax.set_yticks(positions, texts, parse_math=False)
    ax.set_ylim(max(len(texts), 1) - 0.4, -0.6)
    ax.tick_params(axis="y", left=False)
    ax.set_gid(ROWS_GID)
    if grid_lines:
        ax.grid(axis="x", color="#e4e4e4")
        ax.set_axisbelow(True)
    return positions


def draw_text(ax: Axes, x: float, y: float, text: str, align: str, **style: Any) -> None:
    """Draw small text, in which a dollar sign does not start mathematics."""
    ax.text(x, y, text, ha=align, va="center_baseline", fontsize=FONT_SIZE - 1, parse_math=False, **style)


def draw_intervals(
    ax: Axes, y: ArrayLike, lower: ArrayLike, upper: ArrayLike, colour: str = INK, width: float = 1.2
) -> None:
    """Draw a horizontal line from ``lower`` to ``upper`` in each row."""
    ax.hlines(y, lower, upper, color=colour, linewidth=width)


def draw_bars(
    ax: Axes, y: ArrayLike, start: np.ndarray | float, end: ArrayLike, height: ArrayLike, colour: str
) -> BarContainer:
    """Draw a horizontal bar from ``start`` to ``end`` in each row."""
    return ax.barh(y, np.asarray(end) - start, height, start, color=colour)
