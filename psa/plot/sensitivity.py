"""Figures of what drives an output. ``top`` is how many rows to show; None shows all."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from psa.dataset.findings import Findings, rows_of, total
from psa.dataset.labels import quantity
from psa.plot import canvas
from psa.plot.canvas import BLUE, INK, ORANGE, SKY, begin, chosen, finish

TOP = 20


def tornado(results: Findings, output: str | None = None, *, top: int | None = TOP, ax: Axes | None = None) -> Axes:
    """The output as each factor moves alone. ``output`` may also be an incremental net benefit of tornado.csv."""
    ax, dataset = begin(results, "tornado", ax), results.dataset
    benefits = dataset["inb_base"].to_series() if "inb_base" in dataset else pd.Series()
    output = chosen(output, [*results.outputs, *benefits.index], "output")
    if output in results.outputs:
        base, title = total(results, output)["base"].item(), quantity(results, output)
    else:
        base, title = benefits[output], output[0].upper() + output[1:]
    table, remark = canvas.leading(rows_of(results, "tornado", output), "swing", top)
    y, many = canvas.rows(ax, table["factor"]), table["low_input"].isna().to_numpy()
    low, high = table["low"].to_numpy(), table["high"].to_numpy()
    # Where both ends fall on one side of the base case, two thin bars keep one from hiding the other.
    split = (low - base) * (high - base) > 0
    legend: canvas.Legend = []
    if not many.all():
        for ends, shift, colour, name in (
            (low, -0.16, BLUE, "input low"),
            (high, 0.16, ORANGE, "input high"),
        ):
            sizes = np.where(split, 0.32, 0.64)[~many]
            legend.append((ax.barh((y + shift * split)[~many], ends[~many] - base, sizes, base, color=colour), name))
    if many.any():
        legend.append((ax.barh(y[many], (high - low)[many], 0.64, low[many], color="#999999"), "drawn alone"))
    legend.append((ax.axvline(base, color=INK, linewidth=1), "base case"))
    ax.use_sticky_edges = False
    ax.autoscale(axis="x")
    return finish(ax, title + remark, legend=legend)


def sobol(results: Findings, output: str | None = None, *, top: int | None = TOP, ax: Axes | None = None) -> Axes:
    """First-order and total Sobol indices, with their 95% confidence limits."""
    ax, output = begin(results, "sobol", ax), chosen(output, results.outputs, "output")
    table, remark = canvas.leading(rows_of(results, "sobol", output).query("by == 'total'"), "ST", top)
    y, legend = canvas.rows(ax, table["factor"]), []
    for column, shift, colour, name in (("S1", -0.19, SKY, "first order"), ("ST", 0.19, ORANGE, "total")):
        value, conf = table[column].to_numpy(), table[f"{column}_conf"].to_numpy()
        legend.append((ax.barh(y + shift, value, 0.38, color=colour), name))
        limits = canvas.whiskers(ax, y + shift, value - conf, value + conf)
    return finish(
        ax,
        f"{quantity(results, output)}: share of variance{remark}",
        legend=[*legend, (limits, "95% limits")] if len(y) else [],
    )


def bars(ax: Axes, table: pd.DataFrame, name: str, value: str, title: str, top: int | None) -> Axes:
    table, remark = canvas.leading(table, value, top)
    y, legend = canvas.rows(ax, table[name]), []
    ax.barh(y, table[value], 0.64, color=SKY)
    if (conf := table.get(f"{value}_conf")) is not None:
        legend.append((canvas.whiskers(ax, y, table[value] - conf, table[value] + conf), "95% confidence limits"))
    elif not table[value].any():
        ax.set_xlim(0, 1)
    return finish(ax, title + remark, legend=legend)


def shapley(results: Findings, output: str | None = None, *, top: int | None = TOP, ax: Axes | None = None) -> Axes:
    """Shapley effects, with their 95% confidence limits."""
    ax, output = begin(results, "shapley", ax), chosen(output, results.outputs, "output")
    title = f"{quantity(results, output)}: share of variance (Shapley effect)"
    return bars(ax, rows_of(results, "shapley", output), "parameter", "effect", title, top)


def importance(results: Findings, output: str | None = None, *, top: int | None = TOP, ax: Axes | None = None) -> Axes:
    """First-order indices from ``analyze``."""
    ax, output = begin(results, "importance", ax), chosen(output, results.outputs, "output")
    title = f"{quantity(results, output)}: share of variance (first order)"
    return bars(ax, rows_of(results, "importance", output), "parameter", "S1", title, top)


def research(results: Findings, *, top: int | None = TOP, ax: Axes | None = None) -> Axes:
    """How much narrower the headline's interval is expected to be with each factor known."""
    ax, table = begin(results, "research", ax), results.table("research")
    table[["narrowing", "narrowing_conf"]] *= 100
    return bars(ax, table, "factor", "narrowing", "Expected narrowing of the 95% interval (%)", top)
