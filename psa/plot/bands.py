"""Figures of a mean and its uncertainty band along an axis: a swept parameter, or the axis of a curve."""

import pandas as pd
from matplotlib.axes import Axes

from psa.dataset.labels import factor_label, output_heading, with_unit
from psa.dataset.view import ResultsView, coverage_text, output_rows
from psa.plot.canvas import COLOURS, DASHES, MARKERS, LegendEntries, name_or_first, prepare_axes
from psa.plot.margins import finish_axes


def _draw_bands(results: ResultsView, ax: Axes, table: pd.DataFrame, x_column: str, x_label: str, y_label: str) -> Axes:
    """Draw a line and a band for each level in the table, until the colours run out."""
    levels = list(table.groupby("level", sort=False))
    legend: LegendEntries = []
    for i, (level, rows) in enumerate(levels[: len(COLOURS)]):
        x = rows[x_column]
        band = ax.fill_between(x, rows["lower"], rows["upper"], color=COLOURS[i], alpha=0.2, linewidth=0)
        marker = MARKERS[i] if len(rows) < 25 else ""
        dashes = DASHES[i % len(DASHES)]
        (line,) = ax.plot(x, rows["mean"], color=COLOURS[i], linestyle=dashes, marker=marker, markersize=3.5)
        if level == "total":
            legend += [(line, "mean"), (band, f"{coverage_text(results)} interval")]
        else:
            legend.append(((band, line), level))
    if len(levels) > len(COLOURS):
        x_label += f"; the first {len(COLOURS)} of {len(levels)} levels"
    return finish_axes(ax, x_label, y_label, legend)


def sweep(
    results: ResultsView,
    output: str | None = None,
    *,
    parameter: str | None = None,
    by: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Plot an output's mean and uncertainty band against the values of a swept parameter.

    Parameters
    ----------
    results : Results
        The results of a scenario that has a ``sweep``.
    output : str, optional
        The name of the output. The default is the headline output.
    parameter : str, optional
        The name of the swept parameter. The default is the first.
    by : str, optional
        A breakdown in the scenario's ``sweep_by``, whose first eight levels are shown. The default is the total.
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
    >>> scenario = psa.Scenario(parameters={"x": x, "z": 1}, formulas={"y": "x * z"}, sweep={"z": [1, 2, 3]})
    >>> results = psa.run(scenario, draws=256, sobol_draws=64)
    >>> ax = psa.plot.sweep(results, parameter="z")
    """
    ax = prepare_axes(results, "sweep", ax)
    output = name_or_first(output, results.outputs, "output")
    table = output_rows(results, "sweep", output)
    parameter = name_or_first(parameter, table["parameter"].unique().tolist(), "sweep of")
    by = name_or_first(by, table["by"].unique().tolist(), "sweep by")
    table = table[(table["parameter"] == parameter) & (table["by"] == by)]
    units = results.table("inputs").drop_duplicates("parameter").set_index("parameter")["unit"]
    x_label = with_unit(factor_label(results, parameter), units.get(parameter, ""))
    return _draw_bands(results, ax, table, "value", x_label, output_heading(results, output))


def curve(results: ResultsView, output: str | None = None, *, by: str | None = None, ax: Axes | None = None) -> Axes:
    """Plot the mean and uncertainty band of a curve, which is an output with an axis, such as survival over time.

    Parameters
    ----------
    results : Results
        The results of a model that returns a curve.
    output : str, optional
        The name of the curve. The default is the first.
    by : str, optional
        A breakdown, whose first eight levels are shown. The default is the total.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default, a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import psa
    >>> import numpy as np
    >>> def model(rate):
    ...     survival = np.exp(-rate * np.arange(6))
    ...     return {"five_year_survival": survival[5], "survival": survival}
    >>> rate = {"dist": "uniform", "low": 0.1, "high": 0.2}
    >>> results = psa.run(psa.Scenario(model=model, parameters={"rate": rate}), draws=256, only="intervals")
    >>> ax = psa.plot.curve(results, "survival")
    """
    ax = prepare_axes(results, "curves", ax)
    names = results.dataset["curve"].values.tolist()
    output = name_or_first(output, names, "curve")
    table = output_rows(results, "curves", output)
    by = name_or_first(by, table["by"].unique().tolist(), "breakdown")
    x_label = str(results.dataset["curve_axis"].values[names.index(output)])
    return _draw_bands(results, ax, table[table["by"] == by], "index", x_label, output_heading(results, output))
