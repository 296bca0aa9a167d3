"""Figures of an output's uncertainty: its distribution and convergence, and its intervals in levels and cases."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from psa.dataset.breakdowns import breakdown_tables
from psa.dataset.labels import breakdown_label, case_label, output_heading
from psa.dataset.numbers import format_estimate_rows
from psa.dataset.view import ResultsView, coverage_text, output_rows, total_draws, total_statistics
from psa.plot import canvas
from psa.plot.canvas import BLUE, INK, RED, SKY, LegendEntries, name_or_first, prepare_axes
from psa.plot.margins import finish_axes
from psa.settings import LOWER, UPPER, limit_probabilities


def _defined_draws(results: ResultsView, output: str) -> np.ndarray:
    """Return the draws of an output's total, without those in which it is undefined (NaN)."""
    values = total_draws(results, output)
    return values[~np.isnan(values)]


def _histogram_edges(values: np.ndarray, lower: float, upper: float) -> tuple[np.ndarray, str]:
    """Return the edges of the bins, and a remark for the axis label if they leave out long tails.

    The bins take in the reported interval, from ``lower`` to ``upper``, and always at least 95% of the draws.
    """
    lower_at_95, upper_at_95 = np.quantile(values, [LOWER, UPPER])
    lower = min(lower, lower_at_95)
    upper = max(upper, upper_at_95)
    start, end = values.min(), values.max()
    interval_width = upper - lower
    remark = ""
    if upper > lower and end - start > 3 * interval_width:
        start = max(start, lower - interval_width / 2)
        end = min(end, upper + interval_width / 2)
        remark = f"; {np.mean((values < start) | (values > end)):.2%} of draws lie beyond this range"
    if not end - start > 1e-9 * abs(end):
        # The draws are all the same, so the range needs some width.
        start -= (abs(start) or 1) / 100
        end += (abs(end) or 1) / 100
    if end - start <= 120 and (values == np.round(values)).all() and np.ptp(values):
        # Small counts get one bin for each whole number.
        return np.arange(np.floor(start) - 0.5, end + 1), remark
    bins = int(np.clip(np.sqrt(len(values)), 10, 60))
    return np.linspace(start, end, bins + 1), remark


def distribution(results: ResultsView, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot a histogram of an output's draws, with their mean and uncertainty interval, and the base case.

    If long tails are cut off, the axis label gives the share of draws that is not shown.

    Parameters
    ----------
    results : Results
        Results that include the intervals analysis.
    output : str, optional
        The name of the output. The default is the headline output.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import psa
    >>> x = {"dist": "normal", "mean": 10, "se": 1}
    >>> scenario = psa.Scenario(parameters={"x": x}, formulas={"y": "x"})
    >>> results = psa.run(scenario, draws=256, only="intervals")
    >>> ax = psa.plot.distribution(results)
    """
    ax = prepare_axes(results, "summary", ax)
    output = name_or_first(output, results.outputs, "output")
    statistics = total_statistics(results, output)
    base, mean, lower, upper = (float(statistics[name]) for name in ("base", "mean", "lower", "upper"))
    values = _defined_draws(results, output)
    legend: LegendEntries = []
    remark = ""
    if len(values):
        edges, remark = _histogram_edges(values, lower, upper)
        counts, _ = np.histogram(values, edges)
        ax.stairs(100 * counts / len(values), edges, fill=True, color=SKY)
        legend.append((ax.axvspan(lower, upper, color="#ececec", zorder=0), f"{coverage_text(results)} interval"))
        legend.append((ax.axvline(mean, color=INK), "mean"))
    if np.isfinite(base):
        legend.append((ax.axvline(base, color=RED, linestyle="--"), "base case"))
    return finish_axes(ax, output_heading(results, output) + remark, "Share of draws (%)", legend)


def _draw_forest(
    results: ResultsView,
    ax: Axes,
    labels: list[str],
    table: pd.DataFrame,
    x_label: str,
    from_zero: bool,
    draws: int = 0,
) -> Axes:
    """Draw each row's mean and interval. ``draws`` is needed for rounding if the table has no Monte Carlo errors."""
    y = canvas.label_rows(ax, labels)
    canvas.draw_intervals(ax, y, table["lower"], table["upper"], BLUE, 2)
    ax.plot(table["mean"], y, "o", color=INK, markersize=4)
    lowest, highest = table["lower"].min(), table["upper"].max()
    if lowest < 0 < highest or from_zero:
        ax.axvline(0, color=INK, linewidth=0.7)
    if from_zero and 0 <= lowest < highest:
        ax.set_xlim(0, 1.04 * highest)
    texts = [f"{mean} ({lower} to {upper})" for mean, lower, upper in format_estimate_rows(table, draws)]
    return finish_axes(ax, x_label, side_column=[f"Mean ({coverage_text(results)} interval)", *texts])


def _is_summed(results: ResultsView, output: str) -> bool:
    """Return whether an output is a sum over the strata, such as a count, whose axis should include zero."""
    return output in results.dataset.indexes.get("summed", ())


def forest(
    results: ResultsView,
    output: str | None = None,
    *,
    by: str | None = None,
    top: int | None = 50,
    ax: Axes | None = None,
) -> Axes:
    """Plot an output's mean and uncertainty interval in each level of a breakdown.

    Parameters
    ----------
    results : Results
        Results that include the intervals analysis.
    output : str, optional
        The name of the output. The default is the headline output.
    by : str, optional
        The breakdown, such as ``"site"``. The default is the first.
    top : int or None, default 50
        The most levels to show. If there are more, those with the largest means are shown. None shows them all.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import psa
    >>> strata = {"site": ["Lung", "Lung", "Colon", "Colon"], "sex": ["F", "M", "F", "M"], "n": [40, 50, 20, 30]}
    >>> x = {"dist": "normal", "mean": "n", "se": 1}
    >>> scenario = psa.Scenario(strata=strata, by=["site"], parameters={"x": x}, formulas={"y": "x"})
    >>> results = psa.run(scenario, draws=256, only="intervals")
    >>> ax = psa.plot.forest(results, by="site")
    """
    ax = prepare_axes(results, "summary", ax)
    output = name_or_first(output, results.outputs, "output")
    breakdowns = breakdown_tables(results, output)
    by = name_or_first(by, list(breakdowns), "breakdown")
    table = breakdowns[by]
    remark = ""
    if top and len(table) > top:
        largest, remark = canvas.largest_rows(table, "mean", top)
        table = table[table.index.isin(largest.index)]
    x_label = f"{output_heading(results, output)}, by {breakdown_label(results, by)}{remark}"
    return _draw_forest(results, ax, table["label"].tolist(), table, x_label, _is_summed(results, output))


def alternatives(results: ResultsView, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot an output's mean and uncertainty interval in the main case and in each alternative.

    Parameters
    ----------
    results : Results
        The results of a scenario that has ``alternatives``.
    output : str, optional
        The name of the output. The default is the headline output.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import psa
    >>> x = {"dist": "normal", "mean": 10, "se": 1}
    >>> scenario = psa.Scenario(parameters={"x": x}, formulas={"y": "x"}, alternatives={"low": {"x": 8}})
    >>> results = psa.run(scenario, draws=256, only="intervals")
    >>> ax = psa.plot.alternatives(results)
    """
    ax = prepare_axes(results, "alternatives", ax)
    output = name_or_first(output, results.outputs, "output")
    main_case = output_rows(results, "summary", output)[:1].assign(alternative="main")
    table = pd.concat([main_case, output_rows(results, "alternatives", output)])
    labels = [case_label(results, name) for name in table["alternative"]]
    x_label = output_heading(results, output)
    return _draw_forest(results, ax, labels, table, x_label, _is_summed(results, output), results.settings["draws"])


def convergence(results: ResultsView, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot an output's mean and the limits of its interval against the number of draws.

    Lines that are flat on the right show that there were enough draws.

    Parameters
    ----------
    results : Results
        Results that include the intervals analysis.
    output : str, optional
        The name of the output. The default is the headline output.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import psa
    >>> x = {"dist": "normal", "mean": 10, "se": 1}
    >>> scenario = psa.Scenario(parameters={"x": x}, formulas={"y": "x"})
    >>> results = psa.run(scenario, draws=256, only="intervals")
    >>> ax = psa.plot.convergence(results)
    """
    ax = prepare_axes(results, "summary", ax)
    output = name_or_first(output, results.outputs, "output")
    values = _defined_draws(results, output)
    legend: LegendEntries = []
    if len(values) > 1:
        sizes = np.unique(np.geomspace(min(50, len(values) // 2), len(values), 25).round().astype(int))
        lower, upper = limit_probabilities(results.settings["level"])
        limits = np.array([np.quantile(values[:size], [upper, lower]) for size in sizes])
        (mean_line,) = ax.plot(sizes, [values[:size].mean() for size in sizes], color=INK)
        limit_line, _ = ax.plot(sizes, limits, color=BLUE, linestyle="--")
        legend = [(mean_line, "mean"), (limit_line, f"limits of the {coverage_text(results)} interval")]
        ax.set_xscale("log")
        ticks = [10**power for power in range(9) if sizes[0] <= 10**power <= sizes[-1]]
        if len(ticks) < 2:
            ticks = [sizes[0], sizes[-1]]
        ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        ax.minorticks_off()
    return finish_axes(ax, "Draws", output_heading(results, output), legend)
