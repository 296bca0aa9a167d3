"""Heat maps."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from psa.dataset.labels import capital, column_label, factor_label, grid_of, levels_of, quantity
from psa.dataset.numbers import alike
from psa.dataset.view import ResultsView, rows_of
from psa.plot import canvas
from psa.plot.canvas import BLUE, FONT, INK, RED, begin, chosen, finish

MOST_ROWS, MOST_COLUMNS, MOST_FACTORS = 50, 12, 6
_COLOURS = LinearSegmentedColormap.from_list("psa", [RED, "#f7f7f7", BLUE])


def _cells(ax: Axes, grid: pd.DataFrame, texts: Sequence[str], largest: float, title: str) -> Axes:
    values, texts_by_place = grid.to_numpy()[:MOST_ROWS, :MOST_COLUMNS], np.reshape(texts, grid.shape)
    title += f"; the first {values.shape[0]} rows and {values.shape[1]} columns" * (values.shape != grid.shape)
    edges = [np.arange(size + 1) - 0.5 for size in values.shape[::-1]]
    ax.pcolormesh(*edges, np.ma.masked_invalid(values), cmap=_COLOURS, vmin=-largest, vmax=largest)
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value) and (text := texts_by_place[row, column]):
            canvas.note(ax, column, row, str(text), "center", color="white" if abs(value) > 0.7 * largest else INK)
    canvas.rows(ax, grid.index[:MOST_ROWS], lines=False)
    names = [canvas.wrapped(name, 62 // values.shape[1], 5) for name in grid.columns[:MOST_COLUMNS]]
    ax.set_xticks(range(len(names)), names, parse_math=False, fontsize=FONT - 1.5)
    ax.tick_params(axis="x", length=0)
    ax.spines[:].set_visible(False)
    return finish(ax, title)


def heatmap(results: ResultsView, output: str | None = None, *, by: str | None = None, ax: Axes | None = None) -> Axes:
    """The mean in each cell of a crossed breakdown, such as ``"site, stage"``."""
    ax, output = begin(results, "summary", ax), chosen(output, results.outputs, "output")
    crossed = {name: rows for name, rows in levels_of(results, output).items() if len(rows["parts"].iloc[0]) > 1}
    grid = grid_of(crossed[by := chosen(by, list(crossed), "crossed breakdown")])
    largest = np.nanmax(abs(grid.to_numpy()), initial=1e-300)
    title = f"{quantity(results, output)}, by {column_label(results, by)}"
    return _cells(ax, grid, alike(grid.to_numpy().ravel()), largest, title)


def drivers(results: ResultsView, *, ax: Axes | None = None) -> Axes:
    """The headline's total Sobol indices in each level, for the factors that matter most in any."""
    ax, table = begin(results, "sobol", ax), rows_of(results, "sobol", results.outputs[0])
    table = table[~table["by"].str.contains(", ")]
    grid = table.pivot(index=["by", "level"], columns="factor", values="ST")
    shown = [(by, label) for by, rows in levels_of(results, results.outputs[0]).items() for label in rows["label"]]
    order = [("total", "total"), *shown] if shown else [*dict.fromkeys(zip(table["by"], table["level"], strict=True))]
    grid = grid.reindex(order).dropna(how="all").clip(0, 1)
    grid = grid[grid.mean().sort_values(ascending=False).index[:MOST_FACTORS]]
    grid = grid.loc[:, (grid.max() >= 0.05) | (np.arange(grid.shape[1]) < 2)]
    short = [len(label) < 9 and by != "total" for by, label in grid.index]
    grid.index = [
        capital(f"{column_label(results, by)} " * own + label)
        for (by, label), own in zip(grid.index, short, strict=True)
    ]
    grid.columns = [factor_label(results, name) for name in grid.columns]
    texts = [f"{100 * value:.0f}" * bool(value >= 0.05) for value in grid.to_numpy().ravel()]
    return _cells(ax, grid, texts, 1, "Share of variance (%), interactions included")
