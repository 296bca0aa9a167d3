"""Figures of an output's uncertainty."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from psa.dataset.findings import Findings, rows_of, total
from psa.dataset.labels import quantity
from psa.plot import canvas
from psa.plot.canvas import BLUE, COLOURS, DASHES, INK, MARKERS, RED, SKY, begin, chosen, finish
from psa.settings import LOWER, UPPER


def _defined(results: Findings, output: str) -> np.ndarray:
    values = results.draws(output).values
    return values[~np.isnan(values)]


def distribution(results: Findings, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """A histogram of the draws, with their 95% interval and mean, and the base case."""
    ax, output = begin(results, "summary", ax), chosen(output, results.outputs, "output")
    own, values, remark = total(results, output), _defined(results, output), ""
    base, mean, lower, upper = (own[name].item() for name in ("base", "mean", "lower", "upper"))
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


def _points(ax: Axes, labels: pd.Series, table: pd.DataFrame, title: str) -> Axes:
    y = canvas.rows(ax, labels)
    line = canvas.whiskers(ax, y, table["lower"], table["upper"], BLUE, 2)
    (dot,) = ax.plot(table["mean"], y, "o", color=INK, markersize=4)
    if table["lower"].min() < 0 < table["upper"].max():
        ax.axvline(0, color=INK, linewidth=0.7)
    return finish(ax, title, legend=[(dot, "mean"), (line, "95% interval")])


def forest(
    results: Findings,
    output: str | None = None,
    *,
    by: str | None = None,
    top: int | None = 50,
    ax: Axes | None = None,
) -> Axes:
    """The mean and 95% interval in each level of a breakdown. Past ``top`` levels, the largest are shown."""
    ax, output = begin(results, "summary", ax), chosen(output, results.outputs, "output")
    table = rows_of(results, "summary", output)[1:]
    by = chosen(by, table["by"].unique().tolist(), "breakdown")
    table, remark = table[table["by"] == by], ""
    # A few levels, such as ages, have an order of their own. Many are easier to read by size.
    if len(table) > min(10, top or 10):
        table, remark = canvas.leading(table, "mean", top)
    return _points(ax, table["level"], table, f"{quantity(results, output)}, by {by}{remark}")


def alternatives(results: Findings, output: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The mean and 95% interval of the main case and of each alternative."""
    ax, output = begin(results, "alternatives", ax), chosen(output, results.outputs, "output")
    main = rows_of(results, "summary", output)[:1].assign(alternative="main")
    table = pd.concat([main, rows_of(results, "alternatives", output)])
    return _points(ax, table["alternative"], table, quantity(results, output))


def convergence(results: Findings, output: str | None = None, *, ax: Axes | None = None) -> Axes:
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
    results: Findings,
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
    curves = list(table[(table["parameter"] == parameter) & (table["by"] == by)].groupby("level", sort=False))
    legend: canvas.Legend = []
    for i, (level, curve) in enumerate(curves[: len(COLOURS)]):
        band = ax.fill_between(
            curve["value"], curve["lower"], curve["upper"], color=COLOURS[i], alpha=0.16, linewidth=0
        )
        (line,) = ax.plot(
            curve["value"],
            curve["mean"],
            color=COLOURS[i],
            linestyle=DASHES[i % 4],
            marker=MARKERS[i],
            markersize=3.5,
        )
        legend += [(line, "mean"), (band, "95% interval")] if by == "total" else [((band, line), level)]
    inputs = results.table("inputs").drop_duplicates("parameter").set_index("parameter")
    label, unit = inputs.loc[parameter, ["label", "unit"]] if parameter in inputs.index else ("", "")
    remark = f"; the first {len(COLOURS)} of {len(curves)} levels" if len(curves) > len(COLOURS) else ""
    return finish(ax, (label or parameter) + (f" ({unit})" if unit else "") + remark, quantity(results, output), legend)
