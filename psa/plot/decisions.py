"""Figures of a decision between strategies."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from psa.dataset.labels import amount, case_label, lower, unit_of, with_unit
from psa.dataset.numbers import number
from psa.dataset.view import ResultsView
from psa.errors import InputError
from psa.plot.canvas import BLUE, COLOURS, DASHES, INK, MARKERS, begin, finish
from psa.plot.sensitivity import TOP, bars, by_size

POINTS = 1600


def _with_unit(results: ResultsView, text: str, output: str) -> str:
    return with_unit(text, unit_of(results, output))


def _wtp_label(results: ResultsView) -> str:
    return _with_unit(
        results, f"Willingness to pay per {unit_of(results, 'effect').removesuffix('s') or 'unit of effect'}", "cost"
    )


def plane(results: ResultsView, *, ax: Axes | None = None) -> Axes:
    """The cost-effectiveness plane: each strategy's cost and effect, less those of the first."""
    ax, dataset = begin(results, "decision", ax), results.dataset
    names = [case_label(results, name) for name in dataset["strategy"].values]
    cost, effect = (dataset[name].values - dataset[name].values[0] for name in ("cost_draws", "effect_draws"))
    means = [dataset[name].values - dataset[name].values[0] for name in ("strategy_effect", "strategy_cost")]
    shown = slice(None, None, max(1, cost.shape[1] * (len(names) - 1) // POINTS))
    legend = []
    for s, name in enumerate(names):
        style: dict[str, Any] = {
            "color": COLOURS[(s - 1) % 8] if s else "white",
            "marker": MARKERS[s % 8],
            "linestyle": "",
        }
        if s:
            ax.plot(effect[s, shown], cost[s, shown], **style, markersize=2.5, alpha=0.35, markeredgewidth=0)
        legend.append(
            (ax.plot(means[0][s], means[1][s], **style, markersize=7, markeredgecolor=INK, zorder=4)[0], name)
        )
    frontier = [s for s in np.argsort(means[1]) if dataset["strategy_status"].values[s] == "frontier"]
    if len(frontier) > 1:
        legend.append(
            (ax.plot(means[0][frontier], means[1][frontier], color=INK, linewidth=1, zorder=3)[0], "frontier")
        )
    ax.axhline(0, color="#bbbbbb", linewidth=0.7, zorder=0)
    ax.axvline(0, color="#bbbbbb", linewidth=0.7, zorder=0)
    span, wtp = np.array(ax.get_xlim()), float(dataset["wtp"][0])
    ax.set(xlim=span, ylim=ax.get_ylim())
    legend.append(
        (
            ax.plot(span, wtp * span, color=INK, linestyle=":", linewidth=1)[0],
            f"paying {amount(number(wtp), unit_of(results, 'cost'))}",
        )
    )
    return finish(
        ax,
        _with_unit(results, f"Extra effect over {lower(names[0])}", "effect"),
        _with_unit(results, "Extra cost", "cost"),
        legend,
    )


def acceptability(results: ResultsView, *, ax: Axes | None = None) -> Axes:
    """Acceptability curves, and their frontier: the curve of the strategy with the highest net benefit."""
    ax, dataset = begin(results, "decision", ax), results.dataset
    wtp, chances = dataset["curve_wtp"].values, dataset["curve_p_best"].values
    best, legend = dataset["curve_net_benefit"].values.argmax(axis=1), []
    for s, name in enumerate(dataset["strategy"].values):
        (line,) = ax.plot(wtp, chances[:, s], color=COLOURS[(s - 1) % 8] if s else INK, linestyle=DASHES[s % 4])
        legend.append((line, case_label(results, name)))
        (frontier,) = ax.plot(wtp, np.where(best == s, chances[:, s], np.nan), color="#d9d9d9", linewidth=7, zorder=1)
    ax.set_ylim(-0.03, 1.03)
    return finish(ax, _wtp_label(results), "Probability of being best", [*legend, (frontier, "frontier")])


def evpi(results: ResultsView, *, ax: Axes | None = None) -> Axes:
    """The expected value of perfect information against the willingness to pay."""
    ax, dataset = begin(results, "decision", ax), results.dataset
    ax.plot(dataset["curve_wtp"].values, dataset["curve_evpi"].values, color=BLUE)
    ax.plot(dataset["wtp"].values, dataset["evpi"].values, "o", color=INK, markersize=4)
    return finish(ax, _wtp_label(results), _with_unit(results, "EVPI", "cost"))


def evppi(results: ResultsView, *, wtp: float | None = None, top: int | None = TOP, ax: Axes | None = None) -> Axes:
    """The expected value of learning each parameter or group, at one willingness to pay (by default the first)."""
    ax = begin(results, "evppi", ax)
    table, title = _at(results, "evppi", wtp)
    return bars(results, ax, table, "parameter", "evppi", title, top)


def evsi(results: ResultsView, *, wtp: float | None = None, ax: Axes | None = None) -> Axes:
    """The expected value of each study against its size, at one willingness to pay (by default the first)."""
    ax = begin(results, "evsi", ax)
    table, title = _at(results, "evsi", wtp)
    line = ax.axhline(float(results.dataset["evpi"].sel(wtp=table["wtp"].iloc[0])), color=INK, linestyle=":")
    return by_size(results, ax, table, "evsi", title, [(line, "perfect information")])


def _at(results: ResultsView, name: str, wtp: float | None) -> tuple[Any, str]:
    table, known = results.table(name), results.dataset["wtp"].values.tolist()
    wtp = known[0] if wtp is None else wtp
    if wtp not in known:
        raise InputError(f"These results have no willingness to pay of {wtp}. Choose from {known}.")
    paid = amount(number(wtp), unit_of(results, "cost"))
    return table[table["wtp"] == wtp], f"{_with_unit(results, name.upper(), 'cost')} at a willingness to pay of {paid}"
