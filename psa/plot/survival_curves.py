"""Survival curves that were estimated from patient records."""

import math
from typing import IO

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from psa.errors import InputError
from psa.plot.canvas import COLOURS, DASHES, FONT_SIZE, report_axes, wrap_label

# More curves than this cannot be told apart on one pair of axes.
MAX_CURVES = 16
MAX_CURVES_WITH_BANDS = 5
MAX_PANELS = 24
PANELS_PER_ROW = 3


def _keys(curves: pd.DataFrame) -> list[str]:
    if not isinstance(curves, pd.DataFrame) or not {"month", "years", "rs", "rs_lower", "rs_upper"} <= set(curves):
        raise InputError("Expected the table of monthly curves that psa.net_survival(..., curves=True) returns.")
    return list(curves.columns[: list(curves.columns).index("month")])


def _split(curves: pd.DataFrame, keys: list[str]) -> dict[str, pd.DataFrame]:
    """Return the rows of each combination of these keys, by its label."""
    if not keys:
        return {"": curves}
    return {", ".join(map(str, labels)): rows for labels, rows in curves.groupby(keys, sort=False)}


def _draw_curves(ax: Axes, curves: dict[str, pd.DataFrame], styles: list[str]) -> list[tuple[Line2D, str]]:
    """Draw those curves whose labels are among `styles`. A label's position there decides its colour."""
    entries = []
    for number, label in enumerate(styles):
        rows = curves.get(label)
        colour = COLOURS[number % len(COLOURS)]
        years, survival = ([], []) if rows is None else (rows["years"], 100 * rows["rs"])
        (line,) = ax.plot(years, survival, color=colour, linestyle=DASHES[number // len(COLOURS)], linewidth=1.5)
        entries.append((line, label))
        if rows is not None and len(styles) <= MAX_CURVES_WITH_BANDS:
            ax.fill_between(
                years, 100 * rows["rs_lower"], 100 * rows["rs_upper"], color=colour, alpha=0.15, linewidth=0
            )
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=FONT_SIZE)
    ax.grid(axis="y", color="#e4e4e4")
    return entries


def _set_limits(ax: Axes, curves: pd.DataFrame) -> None:
    ax.set_xlim(0, curves["years"].max())
    ax.set_ylim(0, 103 * max(1, curves["rs"].fillna(0).max()))


def _draw_legend(ax: Axes, entries: list[tuple[Line2D, str]], keys: list[str], total: int, outside: bool) -> None:
    title = ", ".join(keys)
    if total > len(entries):
        title += f" (the first {len(entries)} of {total:,})"
    # A legend hides a label that starts with _ and reads one with $ as mathematics, so the texts are set afterwards.
    handles, placeholders = [handle for handle, _ in entries], ["-"] * len(entries)
    if outside:
        legend = ax.figure.legend(handles, placeholders, loc="outside right upper", frameon=False, fontsize=FONT_SIZE)
    else:
        legend = ax.legend(handles, placeholders, loc="lower left", frameon=False, fontsize=FONT_SIZE)
    legend.get_title().set(text=wrap_label(title, 28, 3), parse_math=False, fontsize=FONT_SIZE, visible=True)
    for text, (_, label) in zip(legend.get_texts(), entries, strict=True):
        text.set(text=wrap_label(label, 28, 1), parse_math=False)


def survival(curves: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw each stratum's net survival against the time since diagnosis.

    Parameters
    ----------
    curves : pandas.DataFrame
        The table from ``psa.net_survival(..., curves=True)``, or some of its strata. The first 16 are drawn, and up
        to five have a 95% band.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> import pandas as pd
    >>> import psa
    >>> curves = pd.DataFrame(
    ...     {"month": [0, 12], "years": [0, 1], "rs": [1, 0.8], "rs_lower": [1, 0.75], "rs_upper": [1, 0.85]}
    ... )
    >>> psa.plot.survival(curves).get_ylabel()
    'Net survival (%)'
    """
    keys = _keys(curves)
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(layout="constrained").add_subplot()
    strata = _split(curves, keys)
    entries = _draw_curves(ax, strata, list(strata)[:MAX_CURVES])
    _set_limits(ax, curves)
    ax.set_xlabel("Years since diagnosis", fontsize=FONT_SIZE)
    ax.set_ylabel("Net survival (%)", fontsize=FONT_SIZE)
    if keys:
        _draw_legend(ax, entries, keys, len(strata), outside=False)
    return ax


def save_survival_figure(curves: pd.DataFrame, measure: str, file: IO[bytes], file_format: str, creator: str) -> None:
    """Write the figure of `psa net-survival`. The first key has the colours, and the other keys have the panels."""
    keys = _keys(curves)
    panels = _split(curves, keys[1:])
    labels = list(_split(curves, keys[:1]))
    shown = list(panels.items())[:MAX_PANELS]
    columns = min(len(shown), PANELS_PER_ROW)
    rows = math.ceil(len(shown) / columns)
    with report_axes():
        size = (6.4, 4.0) if len(shown) == 1 else (2.5 * columns + 1.8, max(2.3 * rows + 0.6, 4.0))
        figure = Figure(figsize=size, layout="constrained")
        for position, (title, panel) in enumerate(shown, 1):
            ax = figure.add_subplot(rows, columns, position)
            entries = _draw_curves(ax, _split(panel, keys[:1]), labels[:MAX_CURVES])
            _set_limits(ax, curves)
            if title:
                ax.set_title(wrap_label(f"{', '.join(keys[1:])}: {title}", 30), fontsize=FONT_SIZE, parse_math=False)
        remark = f" (the first {len(shown)} of {len(panels):,} panels)" if len(panels) > len(shown) else ""
        figure.supxlabel(f"Years since diagnosis{remark}", fontsize=FONT_SIZE)
        figure.supylabel(f"{measure} (%)", fontsize=FONT_SIZE)
        if keys:
            _draw_legend(ax, entries, keys[:1], len(labels), outside=True)
        figure.savefig(file, format=file_format, dpi=150, metadata={"Creator": creator})
