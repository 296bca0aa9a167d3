"""Figures of what drives an output. ``top`` is how many rows to show; None shows all."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from psa.dataset.labels import case_label, comparison_label, factor_label, quantity
from psa.dataset.numbers import alike, number
from psa.dataset.view import ResultsView, rows_of, total
from psa.plot import canvas
from psa.plot.canvas import BLUE, COLOURS, INK, MARKERS, ORANGE, SKY, begin, chosen, finish

TOP = 20


def _with_values(results: ResultsView, output: str, table: pd.DataFrame) -> pd.DataFrame:
    """A factor with a few values is followed by those that matter."""
    table = table.assign(label=_labels(results, table["factor"]))
    if "tornado_values" not in results.tables or not len(table):
        return table
    values = rows_of(results, "tornado_values", output)
    values = values[values["factor"].isin(table["factor"]) & (values["swing"] > 0.05 * table["swing"].max())]
    own = [
        name[:-1].partition("[")[2] if name.startswith(f"{factor}[") else factor_label(results, name)
        for name, factor in zip(values["value"], values["factor"], strict=True)
    ]
    both = pd.concat([table, values.assign(label=[f"{label} only" for label in own])], ignore_index=True)
    return both.iloc[np.argsort(pd.factorize(both["factor"])[0], kind="stable")]


def _labels(results: ResultsView, names: pd.Series) -> list[str]:
    return [factor_label(results, name) for name in names]


def tornado(results: ResultsView, output: str | None = None, *, top: int | None = TOP, ax: Axes | None = None) -> Axes:
    """The output as each factor moves alone. ``output`` may also be an incremental net benefit of tornado.csv."""
    ax, dataset = begin(results, "tornado", ax), results.dataset
    benefits = dataset["inb_base"].to_series() if "inb_base" in dataset else pd.Series()
    output = chosen(output, [*results.outputs, *benefits.index], "output")
    if output in results.outputs:
        base, title = float(total(results, output)["base"]), quantity(results, output)
    else:
        base, title = benefits[output], comparison_label(results, output)
    table, remark = canvas.leading(rows_of(results, "tornado", output), "swing", top)
    table = _with_values(results, output, table)
    y, many = canvas.rows(ax, table["label"]), table["low_input"].isna().to_numpy()
    low, high, swing = (table[name].to_numpy() for name in ("low", "high", "swing"))
    least, most = table.get("minimum", np.minimum(low, high)), table.get("maximum", np.maximum(low, high))
    least, most, bounded = np.asarray(least), np.asarray(most), np.isfinite(swing)
    legend: canvas.Legend = []
    # Grey is what the ends do not show: an input drawn at random, or an extreme inside the range.
    if (grey := bounded & (many | (swing > 1.001 * abs(high - low)))).any():
        name = "drawn at random" if many[grey].all() else "whole range"
        legend.append((canvas.boxes(ax, y[grey], least[grey], most[grey], 0.64, "#aaaaaa"), name))
    # Where both ends fall on one side of the base case, two thin bars keep one from hiding the other.
    split, single = (low - base) * (high - base) > 0, bounded & ~many
    for ends, shift, colour, name in ((low, -0.16, BLUE, "input low"), (high, 0.16, ORANGE, "input high")):
        if single.any():
            sizes = np.where(split, 0.32, 0.64)[single]
            legend.append((canvas.boxes(ax, (y + shift * split)[single], base, ends[single], sizes, colour), name))
    ends = alike([*least, *most], np.max(swing[bounded], initial=0))
    side = [f"{a} to {b}" if own else "unbounded" for a, b, own in zip(ends, ends[len(y) :], bounded, strict=False)]
    ax.axvline(base, color=INK, linewidth=1)
    ax.use_sticky_edges = False
    ax.autoscale(axis="x")
    return finish(ax, f"{title}; the line is the base case{remark}", legend=legend, side=["Range", *side])


def sobol(results: ResultsView, output: str | None = None, *, top: int | None = TOP, ax: Axes | None = None) -> Axes:
    """First-order and total Sobol indices, with their 95% confidence limits."""
    ax, output = begin(results, "sobol", ax), chosen(output, results.outputs, "output")
    table, remark = canvas.leading(rows_of(results, "sobol", output).query("by == 'total'"), "ST", top)
    y, legend = canvas.rows(ax, _labels(results, table["factor"])), []
    for column, shift, colour, name in (("S1", -0.19, SKY, "first order"), ("ST", 0.19, ORANGE, "total")):
        value, conf = table[column].to_numpy(), table[f"{column}_conf"].to_numpy()
        legend.append((canvas.boxes(ax, y + shift, 0, value, 0.38, colour), name))
        canvas.whiskers(ax, y + shift, value - conf, value + conf)
    return finish(
        ax,
        f"{quantity(results, output)}: share of variance{remark}",
        legend=legend,
        side=[
            "First; total",
            *(
                f"{round(a, 2) + 0.0:.2f}; {round(b, 2) + 0.0:.2f}"
                for a, b in zip(table["S1"], table["ST"], strict=True)
            ),
        ],
    )


def bars(
    results: ResultsView, ax: Axes, table: pd.DataFrame, name: str, value: str, title: str, top: int | None
) -> Axes:
    table, remark = canvas.leading(table, value, top)
    y, side = canvas.rows(ax, _labels(results, table[name])), ["", *alike(table[value])]
    canvas.boxes(ax, y, 0, table[value], 0.64, SKY)
    if (conf := table.get(f"{value}_conf")) is not None:
        least = np.maximum(table[value] - conf, 0 if value == "evppi" else -np.inf)
        canvas.whiskers(ax, y, least, table[value] + conf)
        texts = alike([*table[value], *conf])
        side = ["Estimate ± limits", *(f"{a} ± {b}" for a, b in zip(texts, texts[len(y) :], strict=False))]
    return finish(ax, title + remark, side=side)


def by_size(results: ResultsView, ax: Axes, table: pd.DataFrame, value: str, title: str, more: canvas.Legend) -> Axes:
    """A curve for each study, against its size."""
    legend = []
    for i, (name, own) in enumerate(table.groupby("study", sort=False)):
        style: dict[str, Any] = {"color": COLOURS[i % 8], "marker": MARKERS[i % 8], "markersize": 4}
        drawn = ax.errorbar(own["n"], own[value], own[f"{value}_conf"], **style)
        legend.append((drawn.lines[0], case_label(results, name)))
    sizes = np.unique(table["n"])
    if sizes[-1] > 20 * sizes[0]:
        ax.set_xscale("log")
        ticks = sizes[:: -(-len(sizes) // 6)]
        ax.set_xticks(ticks, [number(size) for size in ticks])
        ax.minorticks_off()
    ax.set_ylim(bottom=0)
    return finish(ax, "Size of the study", title, [*legend, *more])


def studies(results: ResultsView, *, ax: Axes | None = None) -> Axes:
    """How much narrower the headline's interval is expected to be after each study, by its size."""
    ax, table = begin(results, "studies", ax), results.table("studies")
    table[["narrowing", "narrowing_conf"]] *= 100
    return by_size(results, ax, table, "narrowing", "Expected narrowing of the 95% interval (%)", [])


def shapley(results: ResultsView, output: str | None = None, *, top: int | None = TOP, ax: Axes | None = None) -> Axes:
    """Shapley effects, with their 95% confidence limits."""
    ax, output = begin(results, "shapley", ax), chosen(output, results.outputs, "output")
    title = f"{quantity(results, output)}: share of variance (Shapley effect)"
    return bars(results, ax, rows_of(results, "shapley", output), "parameter", "effect", title, top)


def importance(
    results: ResultsView, output: str | None = None, *, top: int | None = TOP, ax: Axes | None = None
) -> Axes:
    """First-order indices from ``analyze``."""
    ax, output = begin(results, "importance", ax), chosen(output, results.outputs, "output")
    title = f"{quantity(results, output)}: share of variance (first order)"
    return bars(results, ax, rows_of(results, "importance", output), "parameter", "S1", title, top)


def research(results: ResultsView, *, top: int | None = TOP, ax: Axes | None = None) -> Axes:
    """How much narrower the headline's interval is expected to be with each factor known."""
    ax, table = begin(results, "research", ax), results.table("research")
    table[["narrowing", "narrowing_conf"]] *= 100
    return bars(results, ax, table, "factor", "narrowing", "Expected narrowing of the 95% interval (%)", top)
