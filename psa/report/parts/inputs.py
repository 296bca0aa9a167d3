"""Reports the inputs, in the table that item 22 of CHEERS 2022 asks for, and says how they were drawn."""

import json
from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from psa.dataset.labels import capitalise, case_label, factor_label, mid_sentence, with_unit
from psa.dataset.numbers import format_number, format_range
from psa.dataset.view import ResultsView
from psa.report.description import Exhibit, Part, ReportTable
from psa.report.parts.input_words import distribution_in_words
from psa.report.phrases import join_with_and

_LABEL_HEADINGS = ["Input", "Values", "Distribution", "Basis"]
_NUMBER_HEADINGS = ["Base case", "95% range", "Source"]


class _CorrelatedInputs(NamedTuple):
    names: list[str]
    matrix: list[list[float]]


def _correlations(results: ResultsView) -> list[_CorrelatedInputs]:
    blocks = json.loads(results.dataset.attrs.get("correlations", "[]"))
    return [_CorrelatedInputs(block["names"], block["matrix"]) for block in blocks]


def _base_and_range(row: pd.Series) -> list[str]:
    if row.distribution == "constant":
        # Constants are shown like the base case, so that a count can be found again in its source.
        value_range = format_range(row.lower, row.upper, 6, keep_whole_digits=True)
    else:
        value_range = format_range(row.lower, row.upper, 4)
    return [format_number(row.base, 6), value_range]


def check_command_table(inputs: pd.DataFrame) -> ReportTable:
    """Return the table of inputs that ``psa check`` prints, which uses the scenario's names and not its labels."""
    cells = []
    for _, row in inputs.iterrows():
        name = row.parameter
        if row["values"]:
            name += f" [{row['values']}]"
        if row.case != "main":
            name += f" in {row.case}"
        cells.append([name, row.distribution, row.basis or "not stated", *_base_and_range(row)])
    return ReportTable(["input", "distribution", "basis", "base case", "95% range"], cells, label_columns=3)


def _input_title(results: ResultsView, row: pd.Series) -> str:
    """Return an input's label, followed by the alternative that it belongs to, if any."""
    label = factor_label(results, row.parameter)
    # An alternative may give an input a label of its own.
    if row.label and not label.startswith(capitalise(row.label)):
        label = row.label
    title = with_unit(label, row.unit)
    if row.case != "main":
        title += f", for {mid_sentence(case_label(results, row.case))}"
    return title


def _number_cells(row: pd.Series) -> list[str]:
    """Return an input's base case and 95% range. A constant has no range, and its many values are its base case."""
    if pd.isna(row.lower):
        return ["" if pd.isna(row.base) else format_number(row.base, 6), ""]
    if row.distribution == "constant":
        base, values = _base_and_range(row)
        return [values if pd.isna(row.base) else base, ""]
    # Beside the other limit, one such as 1e-17 is 0.
    limits = row[["lower", "upper"]].astype(float)
    lower, upper = limits.where(limits.abs() > 1e-9 * limits.abs().max(), 0)
    return [format_number(row.base, 6), format_range(lower, upper, 4)]


def _inputs_table(results: ResultsView, inputs: pd.DataFrame, source_numbers: dict[str, str]) -> ReportTable:
    """Return the table of inputs, without any column that is empty in every row."""
    cells = []
    previous_title = None
    for _, row in inputs.iterrows():
        title = _input_title(results, row)
        distribution = distribution_in_words(results, row.distribution)
        labels = ["" if title == previous_title else title, row["values"], distribution, row.basis or "not stated"]
        cells.append([*labels, *_number_cells(row), source_numbers.get(row.source, "")])
        previous_title = title
    header = _LABEL_HEADINGS + _NUMBER_HEADINGS
    used = [column for column in range(len(header)) if any(row[column] for row in cells)]
    return ReportTable(
        [header[column] for column in used],
        [[row[column] for column in used] for row in cells],
        label_columns=sum(column < len(_LABEL_HEADINGS) for column in used),
    )


def exhibits(results: ResultsView) -> Iterator[Exhibit]:
    """Yield the tables of the report's Inputs section: the inputs, their sources and their correlations."""
    if "inputs" not in results.tables:
        return
    inputs = results.table("inputs")
    sources = [source for source in inputs["source"].unique() if source]
    source_numbers = {source: str(number) for number, source in enumerate(sources, 1)}
    yield Exhibit(
        "Inputs, with their distributions and sources",
        "For an input with many values, the range spans them all. A constant adds nothing to the intervals, even if "
        "it is assumed.",
        _inputs_table(results, inputs, source_numbers),
    )
    if sources:
        cells = [[number, source] for source, number in source_numbers.items()]
        yield Exhibit("Sources of the inputs", table=ReportTable(["Source", ""], cells, label_columns=2))
    pairs = [
        [factor_label(results, first), factor_label(results, second), f"{block.matrix[i][j]:.3f}"]
        for block in _correlations(results)
        for (i, first), (j, second) in combinations(enumerate(block.names), 2)
    ]
    if pairs:
        table = ReportTable(["Input", "With", "Correlation"], pairs, label_columns=2)
        yield Exhibit("Correlations between inputs", "They are on the normal scale.", table)


def _methods(results: ResultsView) -> Iterator[str]:
    strata = results.dataset.sizes["stratum"]
    across_strata = f" across {strata:,} strata" if strata > 1 else ""
    yield (
        "We propagated the uncertainty in the inputs by probabilistic sensitivity analysis (Briggs et al. 2012)"
        f"{across_strata}, with random seed {results.settings['seed']}. The table of inputs gives their distributions "
        "and sources, following CHEERS 2022 (Husereau et al. 2022)."
    )
    for block in _correlations(results):
        labels = [mid_sentence(factor_label(results, name)) for name in block.names]
        yield f"A Gaussian copula correlated {join_with_and(labels)}."
    yield from _check_sentences(results)


def _check_sentences(results: ResultsView) -> Iterator[str]:
    """Say how compiled code was checked. Results from before that check, or with nothing compiled, have no count."""
    attrs = results.dataset.attrs
    comparisons = int(attrs.get("comparisons", 0))
    if not comparisons:
        return
    if attrs["compiled_code_agreed"]:
        yield (
            f"The model was compiled for speed. In {comparisons:,} comparisons, at the base case and in selected "
            "draws, the compiled code agreed with the model as written."
        )
    else:
        yield (
            f"Compiled code disagreed with the model as written in at least one of {comparisons:,} comparisons, so "
            "all the results come from the model as written."
        )


PART = Part("inputs", methods=_methods)
