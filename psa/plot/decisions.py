"""Figures of a decision between strategies, and of the value of information for that decision."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from psa.dataset.decision_labels import (
    cost_unit,
    effect_unit,
    extra_effect_heading,
    per_unit_of_effect,
    rows_at_wtp,
    wtp_amount,
)
from psa.dataset.labels import case_label, mid_sentence, with_unit
from psa.dataset.objective import Objective
from psa.dataset.view import ResultsView
from psa.errors import InputError
from psa.plot.canvas import BLUE, COLOURS, DASHES, INK, MARKERS, LegendEntries, prepare_axes
from psa.plot.charts import DEFAULT_TOP, ranked_bars, study_curves
from psa.plot.margins import finish_axes

# The cost-effectiveness plane thins the draws to about this many points, which keeps its SVG file small.
PLANE_POINTS = 1600


def _with_cost_unit(results: ResultsView, text: str) -> str:
    return with_unit(text, cost_unit(results))


def _wtp_label(results: ResultsView) -> str:
    return _with_cost_unit(results, f"Willingness to pay {per_unit_of_effect(results)}")


def strategy_colour(position: int, comparator_colour: str) -> str:
    return COLOURS[(position - 1) % len(COLOURS)] if position else comparator_colour


def wtp_or_first(results: ResultsView, wtp: float | None) -> float:
    """Return `wtp` if the results have it, or their first willingness to pay if it is None."""
    available = results.dataset.indexes["wtp"]
    if wtp is None:
        return float(available[0])
    if wtp not in available:
        raise InputError(f"These results have no willingness to pay of {wtp}. Choose from {available.tolist()}.")
    return wtp


def _rows_at_wtp(results: ResultsView, name: str, wtp: float | None) -> tuple[pd.DataFrame, str]:
    """Return the rows of the table "evppi" or "evsi" at one willingness to pay, and an axis label for them."""
    wtp = wtp_or_first(results, wtp)
    label = _with_cost_unit(results, name.upper())
    if not np.isnan(wtp):
        label += f" at a willingness to pay of {wtp_amount(results, wtp)}"
    return rows_at_wtp(results.table(name), wtp), label


def plane(results: ResultsView, *, ax: Axes | None = None) -> Axes:
    """Plot the cost-effectiveness plane.

    Each strategy's cost and effect are shown as differences from those of the first strategy. Small marks are draws
    and large marks are means. The dotted line is the first willingness to pay. If less of the effect is better, the
    horizontal axis is the amount averted, so that the better strategies are still on the right.

    Parameters
    ----------
    results : Results
        The results of a decision: a run or an analysis with ``wtp``.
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
    ...     parameters={"gain": {"dist": "normal", "mean": 0.1, "se": 0.05}, "treated": 0},
    ...     formulas={"cost": "2000 * treated", "effect": "gain * treated"},
    ...     alternatives={"treatment": {"treated": 1}},
    ... )
    >>> results = psa.run(scenario, draws=256, wtp=20000, only="intervals")
    >>> ax = psa.plot.plane(results)
    """
    ax = prepare_axes(results, "incremental", ax)
    dataset = results.dataset

    def incremental(variable: str) -> np.ndarray:
        return dataset[variable].values - dataset[variable].values[0]

    names = [case_label(results, name) for name in dataset["strategy"].values]
    objective = Objective.from_dataset(dataset)
    costs, effects = incremental("cost_draws"), objective.oriented(incremental("effect_draws"))
    mean_costs, mean_effects = incremental("strategy_cost"), objective.oriented(incremental("strategy_effect"))
    step = max(1, costs.shape[1] * (len(names) - 1) // PLANE_POINTS)
    legend: LegendEntries = []
    for i, name in enumerate(names):
        style: dict[str, Any] = {
            "color": strategy_colour(i, "white"),
            "marker": MARKERS[i % len(MARKERS)],
            "linestyle": "",
        }
        # Every draw of the first strategy is at the origin.
        if i > 0:
            ax.plot(effects[i, ::step], costs[i, ::step], **style, markersize=2.5, alpha=0.35, markeredgewidth=0)
        (mean,) = ax.plot(mean_effects[i], mean_costs[i], **style, markersize=7, markeredgecolor=INK, zorder=4)
        legend.append((mean, name))
    frontier = [i for i in np.argsort(mean_costs) if dataset["strategy_status"].values[i] == "frontier"]
    if len(frontier) > 1:
        (line,) = ax.plot(mean_effects[frontier], mean_costs[frontier], color=INK, linewidth=1, zorder=3)
        legend.append((line, "frontier"))
    ax.axhline(0, color="#bbbbbb", linewidth=0.7, zorder=0)
    ax.axvline(0, color="#bbbbbb", linewidth=0.7, zorder=0)
    # The limits are fixed first, so that the line of the willingness to pay does not widen them.
    x_limits = np.array(ax.get_xlim())
    ax.set(xlim=x_limits, ylim=ax.get_ylim())
    wtp = float(dataset["wtp"][0])
    (line,) = ax.plot(x_limits, wtp * x_limits, color=INK, linestyle=":", linewidth=1)
    legend.append((line, f"paying {wtp_amount(results, wtp)}"))
    relation = "compared with" if objective.less_is_better else "over"
    x_label = with_unit(f"{extra_effect_heading(results)} {relation} {mid_sentence(names[0])}", effect_unit(results))
    return finish_axes(ax, x_label, _with_cost_unit(results, "Extra cost"), legend)


def acceptability(results: ResultsView, *, ax: Axes | None = None) -> Axes:
    """Plot the cost-effectiveness acceptability curves and their frontier.

    Each curve is the share of draws in which a strategy has the highest net benefit. The frontier follows the curve
    of the strategy with the highest expected net benefit.

    Parameters
    ----------
    results : Results
        The results of a decision: a run or an analysis with ``wtp``.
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
    ...     parameters={"gain": {"dist": "normal", "mean": 0.1, "se": 0.05}, "treated": 0},
    ...     formulas={"cost": "2000 * treated", "effect": "gain * treated"},
    ...     alternatives={"treatment": {"treated": 1}},
    ... )
    >>> results = psa.run(scenario, draws=256, wtp=20000, only="intervals")
    >>> ax = psa.plot.acceptability(results)
    """
    ax = prepare_axes(results, "incremental", ax)
    dataset = results.dataset
    wtp = dataset["curve_wtp"].values
    best = dataset["curve_net_benefit"].values.argmax(axis=1)
    legend: LegendEntries = []
    for i, name in enumerate(dataset["strategy"].values):
        p_best = dataset["curve_p_best"].values[:, i]
        (line,) = ax.plot(wtp, p_best, color=strategy_colour(i, INK), linestyle=DASHES[i % len(DASHES)])
        legend.append((line, case_label(results, name)))
        (frontier,) = ax.plot(wtp, np.where(best == i, p_best, np.nan), color="#d9d9d9", linewidth=7, zorder=1)
    legend.append((frontier, "frontier"))
    ax.set_ylim(-0.03, 1.03)
    return finish_axes(ax, _wtp_label(results), "Probability of being best", legend)


def evpi(results: ResultsView, *, ax: Axes | None = None) -> Axes:
    """Plot the expected value of perfect information (EVPI) against the willingness to pay.

    Points mark the values of ``wtp`` that the run was given.

    Parameters
    ----------
    results : Results
        The results of a decision: a run or an analysis with ``wtp``.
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
    ...     parameters={"gain": {"dist": "normal", "mean": 0.1, "se": 0.05}, "treated": 0},
    ...     formulas={"cost": "2000 * treated", "effect": "gain * treated"},
    ...     alternatives={"treatment": {"treated": 1}},
    ... )
    >>> results = psa.run(scenario, draws=256, wtp=20000, only="intervals")
    >>> ax = psa.plot.evpi(results)
    """
    ax = prepare_axes(results, "incremental", ax)
    dataset = results.dataset
    ax.plot(dataset["curve_wtp"].values, dataset["curve_evpi"].values, color=BLUE)
    ax.plot(dataset["wtp"].values, dataset["evpi"].values, "o", color=INK, markersize=4)
    return finish_axes(ax, _wtp_label(results), _with_cost_unit(results, "EVPI"))


def evppi(
    results: ResultsView, *, wtp: float | None = None, top: int | None = DEFAULT_TOP, ax: Axes | None = None
) -> Axes:
    """Plot the expected value of partial perfect information (EVPPI) of each parameter or group.

    Parameters
    ----------
    results : Results
        The results of a decision: a run or an analysis with ``wtp``.
    wtp : float, optional
        One of the run's values of willingness to pay. The default is the first.
    top : int or None, default 20
        How many inputs to show, starting with the largest. None shows them all.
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
    ...     parameters={"gain": {"dist": "normal", "mean": 0.1, "se": 0.05}, "treated": 0},
    ...     formulas={"cost": "2000 * treated", "effect": "gain * treated"},
    ...     alternatives={"treatment": {"treated": 1}},
    ... )
    >>> results = psa.run(scenario, draws=256, wtp=20000, only="intervals")
    >>> ax = psa.plot.evppi(results, wtp=20000)
    """
    ax = prepare_axes(results, "evppi", ax)
    table, label = _rows_at_wtp(results, "evppi", wtp)
    return ranked_bars(results, ax, table, "parameter", "evppi", label, top)


def evsi(results: ResultsView, *, wtp: float | None = None, ax: Axes | None = None) -> Axes:
    """Plot the expected value of sample information (EVSI) of each study against the study's size.

    The dotted line is the EVPI, which no study's value can exceed.

    Parameters
    ----------
    results : Results
        The results of a run with ``wtp``, of a scenario that has ``studies``.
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
    ...     parameters={"gain": {"dist": "normal", "mean": 0.1, "se": 0.05}, "treated": 0},
    ...     formulas={"cost": "2000 * treated", "effect": "gain * treated"},
    ...     alternatives={"treatment": {"treated": 1}},
    ...     studies={"trial": {"n": [20, 100], "normal": {"gain": 0.3}}},
    ... )
    >>> results = psa.run(scenario, draws=256, wtp=20000, sobol_draws=64)
    >>> ax = psa.plot.evsi(results)
    """
    ax = prepare_axes(results, "evsi", ax)
    table, label = _rows_at_wtp(results, "evsi", wtp)
    upper_bound = float(results.dataset["evpi"].sel(wtp=table["wtp"].iloc[0]))
    line = ax.axhline(upper_bound, color=INK, linestyle=":")
    return study_curves(results, ax, table, "evsi", label, [(line, "perfect information")])
