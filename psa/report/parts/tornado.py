"""Reports the one-way sensitivity analysis: how far an output moves as each input varies alone."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.labels import factor_label, unit_of, with_unit
from psa.dataset.numbers import format_column, format_range
from psa.dataset.view import ResultsView, output_rows
from psa.report.description import TERMINAL_INPUTS, Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import factor_phrase, is_uncertain, output_phrase

TORNADO_NOTE = (
    "Each row spans the results as one input runs over its 95% range, with all others at the base case. An input with "
    "many values is drawn at random instead, and its row spans 95% of the results."
)


def tornado_table(results: ResultsView, rows: pd.DataFrame, unit: str, name_column: str = "factor") -> ReportTable:
    """Format rows of the table "tornado" or "tornado_values". Results and swings are all rounded alike."""
    ends = rows[["minimum", "maximum"] if "minimum" in rows else ["low", "high"]].to_numpy()
    swings = rows["swing"].to_numpy()
    largest_swing = np.max(swings, where=np.isfinite(swings), initial=0)
    numbers = np.column_stack([np.sort(ends, axis=1), swings])
    texts = np.reshape(format_column(numbers.ravel(), largest_swing), numbers.shape).tolist()
    cells = []
    for row, (minimum, maximum, swing) in zip(rows.itertuples(), texts, strict=True):
        input_range = "drawn at random" if np.isnan(row.low_input) else format_range(row.low_input, row.high_input)
        result_cells = ["unbounded", ""] if np.isinf(row.swing) else [f"{minimum} to {maximum}", swing]
        cells.append([factor_label(results, getattr(row, name_column)), input_range, *result_cells])
    return ReportTable(["Input", "95% range", with_unit("Result", unit), "Swing"], cells)


def _sentences(results: ResultsView, output: str) -> Iterator[str]:
    """Name the input with the largest swing, unless Sobol indices will say which input matters most."""
    rows = output_rows(results, "tornado", output)
    if "sobol" not in results.tables and is_uncertain(results, output) and len(rows):
        yield f"On its own, {factor_phrase(results, rows['factor'].iloc[0])} moves the result most."


def _exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows = output_rows(results, "tornado", output)
    if not is_uncertain(results, output) or not (rows["swing"] > 0).any():
        return
    title = f"One-way sensitivity of {output_phrase(results, output)}"
    unit = unit_of(results, output)
    yield Exhibit(
        title,
        TORNADO_NOTE,
        tornado_table(results, rows, unit),
        Drawing("tornado", "tornado", {"output": output}),
        main=len(rows) > 1 or "summary" not in results.tables,
        terminal_rows=TERMINAL_INPUTS,
    )
    if "tornado_values" in results.tables and output == results.outputs[0]:
        table = tornado_table(results, output_rows(results, "tornado_values", output), unit, "value")
        yield Exhibit(f"{title} to single values", "All else is at the base case.", table, main=False)


def _methods(results: ResultsView) -> Iterator[str]:
    if results.dataset.sizes["factor"]:
        yield (
            "In one-way analyses, each single-valued input ran from its 2.5th to its 97.5th percentile, and each "
            "many-valued input was sampled alone, with all others at the base case."
        )


PART = Part("tornado", _sentences, _exhibits, methods=_methods)
