"""Figures of which inputs drive an output's uncertainty, and of how far further research would reduce it."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from psa.dataset.labels import comparison_label, factor_label, output_heading
from psa.dataset.numbers import format_column, format_decimals
from psa.dataset.view import ResultsView, coverage_text, output_rows, total_statistics
from psa.plot import canvas
from psa.plot.canvas import BLUE, INK, ORANGE, SKY, LegendEntries, name_or_first, prepare_axes
from psa.plot.charts import DEFAULT_TOP, ranked_bars, study_curves
from psa.plot.margins import finish_axes


def _narrowing_label(results: ResultsView) -> str:
    return f"Expected narrowing of the {coverage_text(results)} interval (%)"


def _single_value_label(results: ResultsView, factor: str, name: str) -> str:
    """Label one value of a factor. The value ``cfr[80+]`` of the factor ``cfr`` is "80+ only"."""
    if name.startswith(f"{factor}["):
        return name[:-1].partition("[")[2] + " only"
    return f"{factor_label(results, name)} only"


def _labelled_tornado_rows(results: ResultsView, output: str, factors: pd.DataFrame) -> pd.DataFrame:
    """Label the factors, and follow a factor that has several values by a row for each value with a notable swing."""
    factors = factors.assign(label=[factor_label(results, name) for name in factors["factor"]])
    if "tornado_values" not in results.tables or not len(factors):
        return factors
    values = output_rows(results, "tornado_values", output)
    values = values[values["factor"].isin(factors["factor"]) & (values["swing"] > 0.05 * factors["swing"].max())]
    labels = [_single_value_label(results, row.factor, row.value) for row in values.itertuples()]
    rows = pd.concat([factors, values.assign(label=labels)], ignore_index=True)
    factor_rank, _ = pd.factorize(rows["factor"])
    return rows.iloc[np.argsort(factor_rank, kind="stable")]


def _draw_tornado_bars(ax: Axes, table: pd.DataFrame, base: float) -> tuple[LegendEntries, list[str]]:
    """Draw a row for each row of the table. Return the legend, and each row's range of results as text."""
    y = canvas.label_rows(ax, table["label"])
    # "low" and "high" are the results at the input's two ends, and "minimum" and "maximum" are over its whole range.
    low, high, swing = (table[name].to_numpy() for name in ("low", "high", "swing"))
    minimum = np.asarray(table.get("minimum", np.minimum(low, high)))
    maximum = np.asarray(table.get("maximum", np.maximum(low, high)))
    bounded = np.isfinite(swing)
    sampled = table["low_input"].isna().to_numpy()
    legend: LegendEntries = []

    # Grey bars show what the two ends cannot: an input that is drawn at random, or an extreme inside the range.
    grey = bounded & (sampled | (swing > 1.001 * abs(high - low)))
    if grey.any():
        bars = canvas.draw_bars(ax, y[grey], minimum[grey], maximum[grey], 0.64, "#aaaaaa")
        legend.append((bars, "drawn at random" if sampled[grey].all() else "whole range"))

    coloured = bounded & ~sampled
    if coloured.any():
        # Where both ends fall on one side of the base case, two thin bars keep one from hiding the other.
        same_side = (low - base) * (high - base) > 0
        heights = np.where(same_side, 0.32, 0.64)
        for ends, shift, colour, name in ((low, -0.16, BLUE, "input low"), (high, 0.16, ORANGE, "input high")):
            centres = np.where(same_side, y + shift, y)
            bars = canvas.draw_bars(ax, centres[coloured], base, ends[coloured], heights[coloured], colour)
            legend.append((bars, name))

    texts = format_column([*minimum, *maximum], np.max(swing[bounded], initial=0))
    ranges = [f"{texts[row]} to {texts[len(y) + row]}" if bounded[row] else "unbounded" for row in y]
    return legend, ranges


def tornado(
    results: ResultsView, output: str | None = None, *, top: int | None = DEFAULT_TOP, ax: Axes | None = None
) -> Axes:
    """Plot a tornado diagram: the range of an output as each factor varies alone.

    A factor runs over its 95% range while the others stay at the base case. A factor with many values is drawn at
    random instead, and its bar spans 95% of the results.

    Parameters
    ----------
    results : Results
        Results that include the tornado analysis.
    output : str, optional
        The name of an output, or of an incremental net benefit in the table ``"tornado"``. The default is the
        headline output.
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
    >>> x = {"dist": "normal", "mean": 10, "se": 1}
    >>> scenario = psa.Scenario(parameters={"x": x, "z": x}, formulas={"y": "x * z"})
    >>> results = psa.run(scenario, draws=256, only="tornado")
    >>> ax = psa.plot.tornado(results)
    """
    ax = prepare_axes(results, "tornado", ax)
    net_benefits = results.dataset["inb_base"].to_series() if "inb_base" in results.dataset else pd.Series()
    output = name_or_first(output, [*results.outputs, *net_benefits.index], "output")
    if output in results.outputs:
        base = float(total_statistics(results, output)["base"])
        heading = output_heading(results, output)
    else:
        base = net_benefits[output]
        heading = comparison_label(results, output)
    factors, remark = canvas.largest_rows(output_rows(results, "tornado", output), "swing", top)
    legend, ranges = _draw_tornado_bars(ax, _labelled_tornado_rows(results, output, factors), base)
    ax.axvline(base, color=INK, linewidth=1)
    ax.use_sticky_edges = False
    ax.autoscale(axis="x")
    x_label = f"{heading}; the line is the base case{remark}"
    return finish_axes(ax, x_label, legend=legend, side_column=["Range", *ranges])


def sobol(
    results: ResultsView, output: str | None = None, *, top: int | None = DEFAULT_TOP, ax: Axes | None = None
) -> Axes:
    """Plot each factor's first-order and total Sobol indices, with their 95% confidence limits.

    The first-order index is the share of the output's variance that a factor causes alone. The total index includes
    the factor's interactions with others.

    Parameters
    ----------
    results : Results
        Results that include the Sobol analysis.
    output : str, optional
        The name of the output. The default is the headline output.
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
    >>> x = {"dist": "normal", "mean": 10, "se": 1}
    >>> scenario = psa.Scenario(parameters={"x": x, "z": x}, formulas={"y": "x * z"})
    >>> results = psa.run(scenario, draws=256, sobol_draws=64, only="sobol")
    >>> ax = psa.plot.sobol(results)
    """
    ax = prepare_axes(results, "sobol", ax)
    output = name_or_first(output, results.outputs, "output")
    table, remark = canvas.largest_rows(output_rows(results, "sobol", output).query("by == 'total'"), "ST", top)
    y = canvas.label_rows(ax, [factor_label(results, name) for name in table["factor"]])
    legend: LegendEntries = []
    for column, shift, colour, name in (("S1", -0.19, SKY, "first order"), ("ST", 0.19, ORANGE, "total")):
        indices = table[column].to_numpy()
        half_widths = table[f"{column}_conf"].to_numpy()
        legend.append((canvas.draw_bars(ax, y + shift, 0, indices, 0.38, colour), name))
        canvas.draw_intervals(ax, y + shift, indices - half_widths, indices + half_widths)
    texts = [f"{format_decimals(row.S1, 2)}; {format_decimals(row.ST, 2)}" for row in table.itertuples()]
    x_label = f"{output_heading(results, output)}: share of variance{remark}"
    return finish_axes(ax, x_label, legend=legend, side_column=["First; total", *texts])


def shapley(
    results: ResultsView, output: str | None = None, *, top: int | None = DEFAULT_TOP, ax: Axes | None = None
) -> Axes:
    """Plot each input's Shapley effect, with its 95% confidence limits.

    Shapley effects divide the output's variance among the inputs, even if the inputs are correlated.

    Parameters
    ----------
    results : Results
        The results of a run with ``shapley=True``.
    output : str, optional
        The name of the output. The default is the headline output.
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
    >>> x = {"dist": "normal", "mean": 10, "se": 1}
    >>> scenario = psa.Scenario(parameters={"x": x, "z": x}, formulas={"y": "x * z"})
    >>> results = psa.run(scenario, draws=256, sobol_draws=64, shapley=True)
    >>> ax = psa.plot.shapley(results)
    """
    ax = prepare_axes(results, "shapley", ax)
    output = name_or_first(output, results.outputs, "output")
    x_label = f"{output_heading(results, output)}: share of variance (Shapley effect)"
    return ranked_bars(results, ax, output_rows(results, "shapley", output), "parameter", "effect", x_label, top)


def importance(
    results: ResultsView, output: str | None = None, *, top: int | None = DEFAULT_TOP, ax: Axes | None = None
) -> Axes:
    """Plot each input's first-order index, as estimated from draws made in other software.

    Parameters
    ----------
    results : Results
        The results of `psa.analyze`.
    output : str, optional
        The name of the output. The default is the headline output.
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
    >>> import numpy as np
    >>> import pandas as pd
    >>> x, z = np.random.default_rng(1).normal(size=(2, 500))
    >>> results = psa.analyze(pd.DataFrame({"x": x, "z": z, "y": 2 * x + z}), outputs=["y"])
    >>> ax = psa.plot.importance(results)
    """
    ax = prepare_axes(results, "importance", ax)
    output = name_or_first(output, results.outputs, "output")
    x_label = f"{output_heading(results, output)}: share of variance (first order)"
    return ranked_bars(results, ax, output_rows(results, "importance", output), "parameter", "S1", x_label, top)


def _narrowing_in_percent(results: ResultsView, name: str) -> pd.DataFrame:
    table = results.table(name)
    table[["narrowing", "narrowing_conf"]] *= 100
    return table


def research(results: ResultsView, *, top: int | None = DEFAULT_TOP, ax: Axes | None = None) -> Axes:
    """Plot how much narrower the headline output's interval is expected to be if each factor were known.

    Parameters
    ----------
    results : Results
        Results that have the table ``"research"``.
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
    >>> x = {"dist": "normal", "mean": 10, "se": 1}
    >>> scenario = psa.Scenario(parameters={"x": x, "z": x}, formulas={"y": "x * z"})
    >>> results = psa.run(scenario, draws=256, sobol_draws=64)
    >>> ax = psa.plot.research(results)
    """
    ax = prepare_axes(results, "research", ax)
    table = _narrowing_in_percent(results, "research")
    return ranked_bars(results, ax, table, "factor", "narrowing", _narrowing_label(results), top)


def studies(results: ResultsView, *, ax: Axes | None = None) -> Axes:
    """Plot how much narrower the headline output's interval is expected to be after each study, by its size.

    Parameters
    ----------
    results : Results
        The results of a scenario that has ``studies``.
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
    >>> studies = {"survey": {"n": [20, 100], "normal": {"x": 5}}}
    >>> scenario = psa.Scenario(parameters={"x": x}, formulas={"y": "x"}, studies=studies)
    >>> results = psa.run(scenario, draws=256, sobol_draws=64)
    >>> ax = psa.plot.studies(results)
    """
    ax = prepare_axes(results, "studies", ax)
    table = _narrowing_in_percent(results, "studies")
    return study_curves(results, ax, table, "narrowing", _narrowing_label(results), [])
