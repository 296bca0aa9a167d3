"""Figures of an output's uncertainty."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from psa.dataset.labels import case_label, column_label, factor_label, levels_of, quantity, with_unit
from psa.dataset.numbers import column_of
from psa.dataset.view import ResultsView, rows_of, total, total_draws
from psa.plot import canvas
from psa.plot.canvas import BLUE, COLOURS, DASHES, INK, MARKERS, RED, SKY, begin, chosen, finish
from psa.settings import LOWER, UPPER


def _defined(results: ResultsView, output: str) -> np.ndarray:
    values = total_draws(results, output)
    return values[~np.isnan(values)]


def distribution(results: ResultsView, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A histogram of the draws, with their 95% interval and mean, and the base case."""
    ax, output = begin(results, "summary", ax), chosen(output, results.outputs, "output")
    own, values, remark = total(results, output), _defined(results, output), ""
    base, mean, lower, upper = (float(own[name]) for name in ("base", "mean", "lower", "upper"))
    legend: canvas.Legend = []
    if len(values):
        low, high = values.min(), values.max()
        if upper > lower and high - low > 3 * (upper - lower):
            low, high = max(low, lower - (upper - lower) / 2), min(high, upper + (upper - lower) / 2)
            remark = f"; {np.mean((values < low) | (values > high)):.2%} of draws lie beyond this range"
        if not high - low > 1e-9 * abs(high):
            low, high = low - (abs(low) or 1) / 100, high + (abs(high) or 1) / 100
        edges = np.linspace(low, high, int(np.clip(np.sqrt(len(values)), 10, 60)) + 1)
        if high - low <= 120 and (values == np.round(values)).all() and np.ptp(values):
            edges = np.arange(np.floor(low) - 0.5, high + 1)
        ax.stairs(100 * np.histogram(values, edges)[0] / len(values), edges, fill=True, color=SKY)
        legend.append((ax.axvspan(lower, upper, color="#ececec", zorder=0), "95% interval"))
        legend.append((ax.axvline(mean, color=INK), "mean"))
    if np.isfinite(base):
        legend.append((ax.axvline(base, color=RED, linestyle="--"), "base case"))
    return finish(ax, quantity(results, output) + remark, "Share of draws (%)", legend)


def _points(ax: Axes, labels: list[str], table: pd.DataFrame, title: str, counted: bool, draws: int = 0) -> Axes:
    y = canvas.rows(ax, labels)
    canvas.whiskers(ax, y, table["lower"], table["upper"], BLUE, 2)
    ax.plot(table["mean"], y, "o", color=INK, markersize=4)
    low, high = table["lower"].min(), table["upper"].max()
    if low < 0 < high or counted:
        ax.axvline(0, color=INK, linewidth=0.7)
    if counted and 0 <= low < high:
        ax.set_xlim(0, 1.04 * high)
    side = [f"{mean} ({lower} to {upper})" for mean, lower, upper in column_of(table, draws)]
    return finish(ax, title, side=["Mean (95% interval)", *side])


def _is_summed(results: ResultsView, output: str) -> bool:
    return output in results.dataset.indexes.get("summed", ())


def forest(
    results: ResultsView,
    output: str | None = None,
    *,
    by: str | None = None,
    top: int | None = 50,
    ax: Axes | None = None,
) -> Axes:
    """The mean and 95% interval in each level of a breakdown. Past ``top`` levels, the largest are shown."""
    ax, output = begin(results, "summary", ax), chosen(output, results.outputs, "output")
    breakdowns = levels_of(results, output)
    table, remark = breakdowns[by := chosen(by, list(breakdowns), "breakdown")], ""
    if top and len(table) > top:
        largest, remark = canvas.leading(table, "mean", top)
        table = table[table.index.isin(largest.index)]
    title = f"{quantity(results, output)}, by {column_label(results, by)}{remark}"
    return _points(ax, table["label"].tolist(), table, title, _is_summed(results, output))


def alternatives(results: ResultsView, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The mean and 95% interval of the main case and of each alternative."""
    ax, output = begin(results, "alternatives", ax), chosen(output, results.outputs, "output")
    main = rows_of(results, "summary", output)[:1].assign(alternative="main")
    table = pd.concat([main, rows_of(results, "alternatives", output)])
    labels = [case_label(results, name) for name in table["alternative"]]
    return _points(ax, labels, table, quantity(results, output), _is_summed(results, output), results.settings["draws"])


def convergence(results: ResultsView, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The mean and the limits as the draws accumulate."""
    ax, output = begin(results, "summary", ax), chosen(output, results.outputs, "output")
    values, legend = _defined(results, output), []
    if len(values) > 1:
        sizes = np.unique(np.geomspace(min(50, len(values) // 2), len(values), 25).round().astype(int))
        limits = np.array([np.quantile(values[:size], [UPPER, LOWER]) for size in sizes])
        (mean,) = ax.plot(sizes, [values[:size].mean() for size in sizes], color=INK)
        legend = [
            (mean, "mean"),
            (ax.plot(sizes, limits, color=BLUE, linestyle="--")[0], "limits of the 95% interval"),
        ]
        ax.set_xscale("log")
        ticks = [10**power for power in range(9) if sizes[0] <= 10**power <= sizes[-1]]
        ticks = ticks if len(ticks) > 1 else [sizes[0], sizes[-1]]
        ax.set_xticks(ticks, [f"{tick:,}" for tick in ticks])
        ax.minorticks_off()
    return finish(ax, "Draws", quantity(results, output), legend)


def sweep(
    results: ResultsView,
    output: str | None = None,
    *,
    parameter: str | None = None,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The mean and 95% band along a sweep: in total, or in the first eight levels of a ``sweep_by`` breakdown."""
    ax, output = begin(results, "sweep", ax), chosen(output, results.outputs, "output")
    table = rows_of(results, "sweep", output)
    parameter = chosen(parameter, table["parameter"].unique().tolist(), "sweep of")
    by = chosen(by, table["by"].unique().tolist(), "sweep by")
    inputs = results.table("inputs").drop_duplicates("parameter").set_index("parameter")
    label = with_unit(factor_label(results, parameter), inputs["unit"].get(parameter, ""))
    return _bands(
        ax, table[(table["parameter"] == parameter) & (table["by"] == by)], "value", label, quantity(results, output)
    )


def curve(results: ResultsView, output: str | None = None, *, by: str | None = None, ax: Axes | None = None) -> Axes:
    """An output with an axis of its own, with its 95% band: in total, or in the first eight levels of a breakdown."""
    ax, names = begin(results, "curves", ax), results.dataset["curve"].values.tolist()
    table = rows_of(results, "curves", output := chosen(output, names, "curve"))
    table = table[table["by"] == chosen(by, table["by"].unique().tolist(), "breakdown")]
    return _bands(
        ax, table, "index", str(results.dataset["curve_axis"].values[names.index(output)]), quantity(results, output)
    )


def _bands(ax: Axes, table: pd.DataFrame, along: str, x: str, y: str) -> Axes:
    curves = list(table.groupby("level", sort=False))
    legend: canvas.Legend = []
    for i, (level, own) in enumerate(curves[: len(COLOURS)]):
        band = ax.fill_between(own[along], own["lower"], own["upper"], color=COLOURS[i], alpha=0.2, linewidth=0)
        style: dict[str, Any] = {"linestyle": DASHES[i % 4], "marker": MARKERS[i] * (len(own) < 25), "markersize": 3.5}
        (line,) = ax.plot(own[along], own["mean"], color=COLOURS[i], **style)
        legend += [(line, "mean"), (band, "95% interval")] if level == "total" else [((band, line), level)]
    return finish(
        ax, x + f"; the first {len(COLOURS)} of {len(curves)} levels" * (len(curves) > len(COLOURS)), y, legend
    )
