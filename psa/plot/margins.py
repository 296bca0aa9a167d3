"""Finishes a figure: adds its axis labels, legend and column of numbers, and sizes its margins to fit them.

The margins are computed here because matplotlib's layout engines would double the time to draw a figure.
All lengths are in inches.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import MaxNLocator

from psa.dataset.numbers import format_number
from psa.plot.canvas import FONT_SIZE, RESIZABLE_LABEL, ROWS_GID, LegendEntries, draw_text, wrap_label

FIGURE_WIDTH = 6.4
LINE_HEIGHT = 1.3 * FONT_SIZE / 72
CHARACTERS_PER_INCH = 12.5


class _Widths(NamedTuple):
    """The widths of the left margin, the plotting area and the right margin."""

    left: float
    body: float
    right: float


def _text_width(texts: Iterable[str]) -> float:
    """Return the width of the widest line. To save time, only the six with the most characters are measured."""
    lines = {line for text in texts for line in text.split("\n")}
    font = FontProperties(size=FONT_SIZE)
    longest = sorted(lines, key=len)[-6:]
    points = [text_to_path.get_text_width_height_descent(line, font, False)[0] for line in longest]
    return max(points, default=0) / 72


def _line_count(text: str) -> int:
    return text.count("\n") + 1


def _widths(y_ticks: Sequence[str], y_label: str, side_column: Sequence[str]) -> _Widths:
    left = _text_width(y_ticks) + 0.22
    if y_label:
        left += LINE_HEIGHT * _line_count(y_label) + 0.08
    right = max(0.35, _text_width(side_column) * (FONT_SIZE - 1) / FONT_SIZE + 0.25)
    return _Widths(left, max(1.0, FIGURE_WIDTH - left - right), right)


def _draw_side_column(ax: Axes, texts: Sequence[str], widths: _Widths) -> None:
    if ax.get_label() == RESIZABLE_LABEL:
        x, align = 1 + (widths.right - 0.05) / widths.body, "right"
    else:
        x, align = 1.02, "left"
    # The heading goes in row -1, above the first row of the figure.
    for row, text in enumerate(texts, -1):
        draw_text(ax, x, row, text, align, transform=ax.get_yaxis_transform(), style="italic" if row < 0 else "normal")


def _limit_x_ticks(ax: Axes, width: float) -> None:
    """Use no more ticks than can be labelled without overlap."""
    characters = max(len(format_number(end, 2)) for end in ax.get_xlim())
    tick_width = 0.16 + 0.085 * min(characters, 8)
    ax.locator_params(axis="x", nbins=int(np.clip(width / tick_width, 2, 6)))


def _draw_legend(ax: Axes, entries: LegendEntries, widths: _Widths, has_side_column: bool) -> float:
    """Draw the legend above the axes, and return its height. Beside a side column, it extends to the left."""
    names = [wrap_label(name, 40, 1) for _, name in entries]
    available_width = widths.body + (widths.left if has_side_column else 0.45)
    columns = int(np.clip(available_width // (_text_width(names) + 0.38), 1, len(names)))
    # The labels are set afterwards, since a legend hides one that starts with _ and reads one with $ as mathematics.
    legend = ax.legend(
        [handle for handle, _ in entries],
        ["-"] * len(names),
        loc="lower right" if has_side_column else "lower left",
        bbox_to_anchor=(1 if has_side_column else 0, 1),
        ncols=columns,
        frameon=False,
        fontsize=FONT_SIZE,
        borderaxespad=0,
        columnspacing=1,
        handlelength=1.4,
        handletextpad=0.4,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    return 0.05 + 0.21 * math.ceil(len(names) / columns)


def _body_height(ax: Axes, y_ticks: Sequence[str]) -> float:
    if ax.get_gid() != ROWS_GID:
        return 2.5
    if any("\n" in tick for tick in y_ticks):
        row_height = 0.34
    elif len(y_ticks) > 12:
        row_height = 0.2
    else:
        row_height = 0.3
    return max(0.7, len(y_ticks) * row_height)


def _resize_figure(ax: Axes, y_ticks: Sequence[str], widths: _Widths, top: float) -> None:
    x_ticks = ax.xaxis.get_major_formatter().format_ticks(ax.get_xticks().tolist())
    extra_tick_lines = max((tick.count("\n") for tick in x_ticks), default=0)
    body = _body_height(ax, y_ticks)
    bottom = 0.34 + LINE_HEIGHT * (_line_count(ax.get_xlabel()) + extra_tick_lines)
    width = widths.left + widths.body + widths.right
    height = top + body + bottom
    cast(Figure, ax.figure).set_size_inches(width, height)
    # Fixed positions for the labels and the title spare matplotlib from measuring every tick label on each draw.
    ax.xaxis.set_label_coords(0.5, -(0.28 + LINE_HEIGHT * extra_tick_lines) / body)
    ax.yaxis.set_label_coords(-(_text_width(y_ticks) + 0.16) / widths.body, 0.5)
    ax.set_title("", y=1)
    ax.set_position((widths.left / width, bottom / height, widths.body / width, body / height))


def finish_axes(
    ax: Axes, x_label: str, y_label: str = "", legend: LegendEntries | None = None, side_column: Sequence[str] = ()
) -> Axes:
    """Label the axes, resize the figure if psa made it, and return the axes.

    ``side_column`` is text to show at the right of a figure with rows: a heading, and then one item for each row.
    """
    y_ticks = ax.yaxis.get_major_formatter().format_ticks(ax.get_yticks().tolist())
    y_label = wrap_label(y_label, 38)
    widths = _widths(y_ticks, y_label, side_column)
    # The x label is centred on the axes, and may run as far as the nearer edge of the figure.
    x_label_width = widths.body + 2 * min(widths.left, widths.right)
    x_label = wrap_label(x_label, int(x_label_width * CHARACTERS_PER_INCH), 3)
    _draw_side_column(ax, side_column, widths)
    ax.set_xlabel(x_label, fontsize=FONT_SIZE, parse_math=False)
    ax.set_ylabel(y_label, fontsize=FONT_SIZE, parse_math=False)
    if ax.get_gid() == ROWS_GID and isinstance(ax.xaxis.get_major_locator(), MaxNLocator):
        _limit_x_ticks(ax, widths.body)
    top = 0.12
    if legend:
        top += _draw_legend(ax, legend, widths, bool(side_column))
    elif side_column:
        top = 0.32  # This leaves room for the column's heading.
    if ax.get_label() == RESIZABLE_LABEL:
        _resize_figure(ax, y_ticks, widths, top)
    return ax
