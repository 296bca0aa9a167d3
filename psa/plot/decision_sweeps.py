"""Figures of how a decision changes with swept parameters: along one sweep, at its thresholds, and over a grid."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.patches import Patch

from psa.dataset.decision_labels import cost_unit, rows_at_wtp, strategy_phrase, wtp_amount
from psa.dataset.labels import case_label, factor_label, with_unit
from psa.dataset.numbers import format_number, format_percent
from psa.dataset.view import ResultsView
from psa.errors import InputError
from psa.plot.canvas import DASHES, INK, MARKERS, LegendEntries, draw_text, label_rows, name_or_first, prepare_axes
from psa.plot.decisions import strategy_colour, wtp_or_first
from psa.plot.margins import finish_axes

# A grid with more values than this on an axis labels only some of them, and writes nothing in its cells.
MAX_GRID_LABELS = 9
# The room that a threshold's label needs, as a share of the width of its bar.
LABEL_WIDTH = 0.13


def _fill_colours(results: ResultsView) -> dict[str, tuple[float, float, float]]:
    """Return a pale version of each strategy's colour, on which dark text can be read."""
    colours = {}
    for position, name in enumerate(results.dataset["strategy"].values):
        red, green, blue = 0.45 + 0.55 * np.array(to_rgb(strategy_colour(position, "#aaaaaa")))
        colours[str(name)] = (red, green, blue)
    return colours


def _fill_legend(results: ResultsView, shown: set[str]) -> LegendEntries:
    colours = _fill_colours(results)
    return [(Patch(color=colours[name]), case_label(results, name)) for name in colours if name in shown]


def _one_way_rows(results: ResultsView, wtp: float) -> pd.DataFrame:
    rows = rows_at_wtp(results.table("decision_sweep"), wtp)
    return rows[rows["other_parameter"] == ""]


def _threshold_rows(results: ResultsView, wtp: float, parameter: str) -> pd.DataFrame:
    rows = rows_at_wtp(results.table("thresholds"), wtp)
    return rows[rows["parameter"] == parameter]


def decision_sweep(
    results: ResultsView, *, parameter: str | None = None, wtp: float | None = None, ax: Axes | None = None
) -> Axes:
    """Plot each strategy's expected incremental net benefit against the values of a swept parameter.

    The increments are over the main case, so the highest line is the best strategy. Dotted lines mark the thresholds.

    Parameters
    ----------
    results : Results
        The results of a run with ``wtp``, of a scenario that has a ``sweep``.
    parameter : str, optional
        The name of the swept parameter. The default is the first.
    wtp : float, optional
        One of the run's values of willingness to pay. The default is the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import psa
    >>> scenario = psa.Scenario(
    ...     parameters={"gain": {"dist": "normal", "mean": 0.1, "se": 0.05}, "price": 1500, "treated": 0},
    ...     formulas={"cost": "price * treated", "effect": "gain * treated"},
    ...     alternatives={"treatment": {"treated": 1}},
    ...     sweep={"price": [1000, 3000], "gain": [0.04, 0.2]},
    ...     decision={"wtp": [20000], "grid": ["price", "gain"]},
    ... )
    >>> results = psa.run(scenario, draws=256, only="intervals")
    >>> ax = psa.plot.decision_sweep(results, parameter="price")
    """
    ax = prepare_axes(results, "decision_sweep", ax)
    wtp = wtp_or_first(results, wtp)
    rows = _one_way_rows(results, wtp)
    parameter = name_or_first(parameter, rows["parameter"].unique().tolist(), "swept parameter")
    benefits = rows[rows["parameter"] == parameter].pivot(index="value", columns="strategy", values="net_benefit")
    strategies = results.dataset["strategy"].values
    legend: LegendEntries = []
    for i, name in enumerate(strategies):
        (line,) = ax.plot(
            benefits.index,
            benefits[name] - benefits[strategies[0]],
            color=strategy_colour(i, INK),
            # The last style of dashes is dotted, and is kept for the thresholds.
            linestyle=DASHES[i % (len(DASHES) - 1)],
            marker=MARKERS[i % len(MARKERS)] if len(benefits) < 25 else "",
            markersize=3.5,
        )
        legend.append((line, case_label(results, name)))
    for value in _threshold_rows(results, wtp, parameter)["value"]:
        line = ax.axvline(value, color=INK, linestyle=":", linewidth=1)
        legend.append((line, f"threshold {format_number(value)}"))
    y_label = with_unit(f"Net benefit over {strategy_phrase(results, strategies[0])}", cost_unit(results))
    x_label = f"{factor_label(results, parameter)}, at a willingness to pay of {wtp_amount(results, wtp)}"
    return finish_axes(ax, x_label, y_label, legend)


def thresholds(results: ResultsView, *, wtp: float | None = None, ax: Axes | None = None) -> Axes:
    """Plot the best strategy across the range of each swept parameter, with the values at which it changes.

    Parameters
    ----------
    results : Results
        The results of a run with ``wtp``, of a scenario that has a ``sweep``.
    wtp : float, optional
        One of the run's values of willingness to pay. The default is the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import psa
    >>> scenario = psa.Scenario(
    ...     parameters={"gain": {"dist": "normal", "mean": 0.1, "se": 0.05}, "price": 1500, "treated": 0},
    ...     formulas={"cost": "price * treated", "effect": "gain * treated"},
    ...     alternatives={"treatment": {"treated": 1}},
    ...     sweep={"price": [1000, 3000], "gain": [0.04, 0.2]},
    ...     decision={"wtp": [20000], "grid": ["price", "gain"]},
    ... )
    >>> results = psa.run(scenario, draws=256, only="intervals")
    >>> ax = psa.plot.thresholds(results)
    """
    ax = prepare_axes(results, "thresholds", ax)
    wtp = wtp_or_first(results, wtp)
    colours = _fill_colours(results)
    sweeps = list(_one_way_rows(results, wtp).groupby("parameter", sort=False))
    shown: set[str] = set()
    for row, (parameter, points) in enumerate(sweeps):
        low, high = points["value"].min(), points["value"].max()
        changes = _threshold_rows(results, wtp, str(parameter))
        if len(changes):
            best = [changes["below"].iloc[0], *changes["above"]]
        else:
            best = [points.groupby("strategy", sort=False)["net_benefit"].mean().idxmax()]
        shown.update(best)
        # Each bar runs from 0 to 1, since the parameters have different units.
        cuts = [(value - low) / (high - low) for value in changes["value"]]
        for strategy, (start, end) in zip(best, pairwise([0, *cuts, 1]), strict=True):
            ax.barh(row, end - start, 0.7, start, color=colours[strategy])
        ax.vlines(cuts, row - 0.35, row + 0.35, color=INK, linewidth=1.2)
        # A label goes after its threshold if there is room, or else before it. The table has any that does not fit.
        free_from = 0.0
        for value, (cut, next_cut) in zip(changes["value"], pairwise([*cuts, 1]), strict=True):
            if next_cut - cut >= LABEL_WIDTH:
                draw_text(ax, cut + 0.01, row, format_number(value), "left")
                free_from = cut + LABEL_WIDTH
            else:
                if cut - free_from >= LABEL_WIDTH:
                    draw_text(ax, cut - 0.01, row, format_number(value), "right")
                free_from = cut
        draw_text(ax, -0.015, row, format_number(low), "right", color="#555555")
        draw_text(ax, 1.015, row, format_number(high), "left", color="#555555")
    label_rows(ax, [factor_label(results, str(parameter)) for parameter, _ in sweeps], grid_lines=False)
    ax.set_xlim(-0.18, 1.18)
    ax.set_xticks([], [])
    ax.spines[["left", "bottom"]].set_visible(False)
    x_label = f"Best strategy across each sweep, at a willingness to pay of {wtp_amount(results, wtp)}"
    return finish_axes(ax, x_label, legend=_fill_legend(results, shown))


def _grid_ticks(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    positions = np.arange(0, len(values), -(-len(values) // MAX_GRID_LABELS))
    return positions, [format_number(value) for value in values[positions]]


def decision_grid(results: ResultsView, *, wtp: float | None = None, ax: Axes | None = None) -> Axes:
    """Plot the best strategy at each pair of values of two swept parameters.

    In a small grid, each cell also gives the share of draws in which that strategy is best.

    Parameters
    ----------
    results : Results
        The results of a run with ``wtp``, of a scenario whose ``decision`` has a ``grid``.
    wtp : float, optional
        One of the run's values of willingness to pay. The default is the first.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import psa
    >>> scenario = psa.Scenario(
    ...     parameters={"gain": {"dist": "normal", "mean": 0.1, "se": 0.05}, "price": 1500, "treated": 0},
    ...     formulas={"cost": "price * treated", "effect": "gain * treated"},
    ...     alternatives={"treatment": {"treated": 1}},
    ...     sweep={"price": [1000, 3000], "gain": [0.04, 0.2]},
    ...     decision={"wtp": [20000], "grid": ["price", "gain"]},
    ... )
    >>> results = psa.run(scenario, draws=256, only="intervals")
    >>> ax = psa.plot.decision_grid(results)
    """
    ax = prepare_axes(results, "decision_sweep", ax)
    wtp = wtp_or_first(results, wtp)
    rows = rows_at_wtp(results.table("decision_sweep"), wtp)
    rows = rows[rows["other_parameter"] != ""]
    if rows.empty:
        raise InputError('These results have no two-way grid. Add grid = ["A", "B"] under [decision].')
    best = rows.loc[rows.groupby(["value", "other_value"])["net_benefit"].idxmax()]
    x_values, x_positions = np.unique(best["value"], return_inverse=True)
    y_values, y_positions = np.unique(best["other_value"], return_inverse=True)
    colours = _fill_colours(results)
    cells = np.ones((len(y_values), len(x_values), 3))
    cells[y_positions, x_positions] = [colours[name] for name in best["strategy"]]
    ax.pcolormesh(np.arange(len(x_values)), np.arange(len(y_values)), cells, edgecolors="white", linewidth=0.5)
    if max(len(x_values), len(y_values)) <= MAX_GRID_LABELS:
        for x, y, share in zip(x_positions, y_positions, best["p_best"], strict=True):
            draw_text(ax, x, y, format_percent(share), "center")
    ax.set_xticks(*_grid_ticks(x_values))
    ax.set_yticks(*_grid_ticks(y_values))
    x_name, y_name = (factor_label(results, rows[column].iloc[0]) for column in ("parameter", "other_parameter"))
    x_label = f"{x_name}, at a willingness to pay of {wtp_amount(results, wtp)}"
    return finish_axes(ax, x_label, y_name, _fill_legend(results, set(best["strategy"])))
