"""Heat maps: an output's means in a crossed breakdown, and the Sobol indices in each level."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from psa.dataset.breakdowns import breakdown_tables, crossed_means, is_crossed
from psa.dataset.labels import breakdown_label, capitalise, factor_label, output_heading
from psa.dataset.numbers import format_column
from psa.dataset.view import ResultsView, output_rows
from psa.plot import canvas
from psa.plot.canvas import BLUE, FONT_SIZE, INK, RED, name_or_first, prepare_axes
from psa.plot.margins import finish_axes

MAX_ROWS = 50
MAX_COLUMNS = 12
MAX_FACTORS = 6
# A Sobol index below this is not printed in its cell.
MIN_PRINTED_INDEX = 0.05
_COLOUR_MAP = LinearSegmentedColormap.from_list("psa", [RED, "#f7f7f7", BLUE])


def _draw_grid(ax: Axes, grid: pd.DataFrame, texts: Sequence[str], colour_limit: float, x_label: str) -> Axes:
    """Colour each cell on a scale from ``-colour_limit`` to ``colour_limit``. ``texts`` label the cells, row by row."""
    values = grid.to_numpy()[:MAX_ROWS, :MAX_COLUMNS]
    row_count, column_count = values.shape
    if values.shape != grid.shape:
        x_label += f"; the first {row_count} rows and {column_count} columns"
    x_edges = np.arange(column_count + 1) - 0.5
    y_edges = np.arange(row_count + 1) - 0.5
    ax.pcolormesh(
        x_edges, y_edges, np.ma.masked_invalid(values), cmap=_COLOUR_MAP, vmin=-colour_limit, vmax=colour_limit
    )
    cell_texts = np.reshape(texts, grid.shape)
    for (row, column), value in np.ndenumerate(values):
        text = str(cell_texts[row, column])
        if np.isfinite(value) and text:
            is_dark = abs(value) > 0.7 * colour_limit
            canvas.draw_text(ax, column, row, text, "center", color="white" if is_dark else INK)
    canvas.label_rows(ax, grid.index[:MAX_ROWS], grid_lines=False)
    names = [canvas.wrap_label(name, 62 // column_count, 5) for name in grid.columns[:MAX_COLUMNS]]
    ax.set_xticks(range(len(names)), names, parse_math=False, fontsize=FONT_SIZE - 1.5)
    ax.tick_params(axis="x", length=0)
    ax.spines[:].set_visible(False)
    return finish_axes(ax, x_label)


def heatmap(results: ResultsView, output: str | None = None, *, by: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot an output's mean in each cell of a crossed breakdown.

    At most 50 rows and 12 columns are shown.

    Parameters
    ----------
    results : Results
        Results that include the intervals analysis.
    output : str, optional
        The name of the output. The default is the headline output.
    by : str, optional
        The crossed breakdown, such as ``"site, stage"``. The default is the first.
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
    >>> scenario = psa.Scenario(strata=strata, by=[["site", "sex"]], parameters={"x": x}, formulas={"y": "x"})
    >>> results = psa.run(scenario, draws=256, only="intervals")
    >>> ax = psa.plot.heatmap(results, by="site, sex")
    """
    ax = prepare_axes(results, "summary", ax)
    output = name_or_first(output, results.outputs, "output")
    crossed = {name: rows for name, rows in breakdown_tables(results, output).items() if is_crossed(rows)}
    by = name_or_first(by, list(crossed), "crossed breakdown")
    grid = crossed_means(crossed[by])
    largest = np.nanmax(abs(grid.to_numpy()), initial=1e-300)
    x_label = f"{output_heading(results, output)}, by {breakdown_label(results, by)}"
    return _draw_grid(ax, grid, format_column(grid.to_numpy().ravel()), largest, x_label)


def _level_label(results: ResultsView, by: str, level: str) -> str:
    """Put the breakdown's name before a short label, which may mean little alone: "3" becomes "Stage 3"."""
    if len(level) < 9 and by != "total":
        level = f"{breakdown_label(results, by)} {level}"
    return capitalise(level)


def drivers(results: ResultsView, *, ax: Axes | None = None) -> Axes:
    """Plot the headline output's total Sobol indices in each level, as a heat map.

    The rows are the total and the levels of each breakdown that is not crossed. The columns are the factors with the
    largest average indices, of which at most six are shown.

    Parameters
    ----------
    results : Results
        Results that include the Sobol analysis.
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
    >>> results = psa.run(scenario, draws=256, sobol_draws=64, only="sobol")
    >>> ax = psa.plot.drivers(results)
    """
    ax = prepare_axes(results, "sobol", ax)
    headline = results.outputs[0]
    table = output_rows(results, "sobol", headline)
    table = table[~table["by"].str.contains(", ")]  # Crossed breakdowns are left out.
    levels = [(by, label) for by, rows in breakdown_tables(results, headline).items() for label in rows["label"]]
    if levels:
        row_order = [("total", "total"), *levels]
    else:
        row_order = list(dict.fromkeys(zip(table["by"], table["level"], strict=True)))
    grid = table.pivot(index=["by", "level"], columns="factor", values="ST")
    grid = grid.reindex(row_order).dropna(how="all").clip(0, 1)
    grid = grid[grid.mean().sort_values(ascending=False).index[:MAX_FACTORS]]
    # The two leading factors are always shown, and the others only if they matter in some level.
    grid = grid.loc[:, (grid.max() >= MIN_PRINTED_INDEX) | (np.arange(grid.shape[1]) < 2)]
    grid.index = [_level_label(results, by, level) for by, level in grid.index]
    grid.columns = [factor_label(results, name) for name in grid.columns]
    texts = [f"{100 * value:.0f}" if value >= MIN_PRINTED_INDEX else "" for value in grid.to_numpy().ravel()]
    return _draw_grid(ax, grid, texts, 1, "Share of variance (%), interactions included")
