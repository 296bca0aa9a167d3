"""Two kinds of chart that the figures of sensitivity and the figures of decisions both use."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from psa.dataset.labels import case_label, factor_label
from psa.dataset.numbers import format_column, format_number
from psa.dataset.view import ResultsView
from psa.plot import canvas
from psa.plot.canvas import COLOURS, MARKERS, SKY, LegendEntries
from psa.plot.margins import finish_axes

# The number of inputs that a ranked figure shows by default.
DEFAULT_TOP = 20


def ranked_bars(
    results: ResultsView,
    ax: Axes,
    table: pd.DataFrame,
    name_column: str,
    value_column: str,
    x_label: str,
    top: int | None,
) -> Axes:
    """Draw a bar for each of the ``top`` inputs, largest first, with confidence limits if the table has them."""
    table, remark = canvas.largest_rows(table, value_column, top)
    values = table[value_column]
    y = canvas.label_rows(ax, [factor_label(results, name) for name in table[name_column]])
    canvas.draw_bars(ax, y, 0, values, 0.64, SKY)
    half_widths = table.get(f"{value_column}_conf")
    if half_widths is None:
        side_column = ["", *format_column(values)]
    else:
        floor = 0 if value_column == "evppi" else -np.inf
        canvas.draw_intervals(ax, y, np.maximum(values - half_widths, floor), values + half_widths)
        texts = format_column([*values, *half_widths])
        pairs = zip(texts[: len(y)], texts[len(y) :], strict=True)
        side_column = ["Estimate ± limits", *(f"{value} ± {half_width}" for value, half_width in pairs)]
    return finish_axes(ax, x_label + remark, side_column=side_column)


def study_curves(
    results: ResultsView, ax: Axes, table: pd.DataFrame, value_column: str, y_label: str, extra_legend: LegendEntries
) -> Axes:
    """Draw a curve for each study, of a value and its confidence limits against the size of the study."""
    legend: LegendEntries = []
    for i, (study, rows) in enumerate(table.groupby("study", sort=False)):
        curve = ax.errorbar(
            rows["n"],
            rows[value_column],
            rows[f"{value_column}_conf"],
            color=COLOURS[i % len(COLOURS)],
            marker=MARKERS[i % len(MARKERS)],
            markersize=4,
        )
        legend.append((curve.lines[0], case_label(results, study)))
    sizes = np.unique(table["n"])
    if sizes[-1] > 20 * sizes[0]:
        ax.set_xscale("log")
        ticks = sizes[:: math.ceil(len(sizes) / 6)]
        ax.set_xticks(ticks, [format_number(size) for size in ticks])
        ax.minorticks_off()
    ax.set_ylim(bottom=0)
    return finish_axes(ax, "Size of the study", y_label, legend + extra_legend)
