"""Reports the result in other cases: alternatives, the options of a choice, and sweeps."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from psa.dataset.labels import (
    breakdown_label,
    case_label,
    factor_label,
    format_amount,
    mid_sentence,
    output_heading,
    unit_of,
)
from psa.dataset.numbers import format_estimate_rows, format_number, format_percent
from psa.dataset.view import ResultsView, coverage_text, output_rows, total_statistics
from psa.report.description import Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import estimates_note, factor_phrase, has_strategies, interval_name, under_main_case

MAX_ALTERNATIVES_IN_SUMMARY = 6
TERMINAL_ROWS = 8
_DIFFERENCE_COLUMNS = ["diff_mean", "diff_lower", "diff_upper"]


def _estimate_cells(results: ResultsView, rows: pd.DataFrame) -> list[list[str]]:
    """Return two cells for each row: its mean and its interval."""
    estimates = format_estimate_rows(rows, results.settings["draws"])
    return [[mean, f"{lower} to {upper}"] for mean, lower, upper in estimates]


def _rows_that_differ(alternatives: pd.DataFrame) -> pd.DataFrame:
    """Return the alternatives whose result is not the same as the main case's."""
    return alternatives[alternatives[_DIFFERENCE_COLUMNS].to_numpy().any(axis=1)]


def _alternative_sentences(results: ResultsView, output: str) -> Iterator[str]:
    rows = _rows_that_differ(output_rows(results, "alternatives", output))
    if not len(rows):
        return
    unit = unit_of(results, output)
    items = [
        f"{mid_sentence(case_label(results, name))}, {format_amount(mean, unit)} ({interval})"
        for name, (mean, interval) in zip(rows["alternative"], _estimate_cells(results, rows), strict=True)
    ]
    omitted = len(items) - MAX_ALTERNATIVES_IN_SUMMARY
    if omitted > 0:
        items = [*items[:MAX_ALTERNATIVES_IN_SUMMARY], f"and {omitted} more"]
    cases = "other strategies" if has_strategies(results) else "alternatives"
    yield f"Under the {cases}, the estimates are: {'; '.join(items)}."
    if has_strategies(results) and "decision" not in results.tables and output == results.outputs[0]:
        yield "To compare the strategies by cost-effectiveness, give a willingness to pay with --wtp."


def _alternative_exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows = output_rows(results, "alternatives", output)
    if not len(_rows_that_differ(rows)):
        return
    kind = "strategy" if has_strategies(results) else "alternative"
    title = f"{output_heading(results, output)} under each {kind}"
    drawing = Drawing("alternatives", "alternatives", {"output": output})
    yield Exhibit(title, estimates_note(results), drawing=drawing, main=False)

    # The estimates and the differences are formatted together, so that they are rounded alike.
    differences = rows[_DIFFERENCE_COLUMNS].set_axis(["mean", "lower", "upper"], axis=1)
    total = total_statistics(results, output)
    main = pd.DataFrame({name: [total[name]] for name in differences.columns})
    *texts, main_estimate = _estimate_cells(results, pd.concat([rows, differences, main], join="inner"))
    cells = [
        [case_label(results, row.alternative), *estimate, *difference, format_percent(row.p_greater)]
        for row, estimate, difference in zip(rows.itertuples(), texts[: len(rows)], texts[len(rows) :], strict=True)
    ]
    main_label = case_label(results, "main")
    if under_main_case(results):
        cells.insert(0, [main_label, *main_estimate, "", "", ""])
    interval = f"{coverage_text(results)} interval"
    table = ReportTable([kind.capitalize(), "Mean", interval, "Difference", interval, "Greater in"], cells)
    comparator = "the main case" if main_label == "Main case" else mid_sentence(main_label)
    note = (
        f"{estimates_note(results)} Each {kind} is compared with {comparator} draw by draw, so a difference can be "
        f"certain where their intervals overlap. The last column is the share of draws in which the {kind} is greater."
    )
    yield Exhibit(title, note, table, terminal_rows=TERMINAL_ROWS)


def _option_label(results: ResultsView, name: str) -> str:
    return name if name[0].isdigit() else factor_label(results, name).rpartition(": ")[2]


def _choice_exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows = output_rows(results, "choices", output)
    cells = []
    previous_name = ""
    for row, estimate in zip(rows.itertuples(), _estimate_cells(results, rows), strict=True):
        name = factor_label(results, row.choice)
        if row.level:
            name += f": {row.level}"
        # A choice is named only beside its first option.
        first_cell = "" if name == previous_name else name
        cells.append([first_cell, _option_label(results, row.option), format_percent(row.weight), *estimate])
        previous_name = name
    yield Exhibit(
        f"{output_heading(results, output)} under each option",
        f"{estimates_note(results)} Each row holds one choice at that option, with all else drawn as in the main case.",
        ReportTable(["Choice", "Option", "Weight", "Mean", interval_name(results)], cells, label_columns=2),
        terminal_rows=TERMINAL_ROWS if len(rows) <= TERMINAL_ROWS else 0,
    )


def _choice_sentences(results: ResultsView, output: str) -> Iterator[str]:
    """Describe the choice whose options move the mean most, if they move it by over 5% of the widest interval."""
    rows = output_rows(results, "choices", output).dropna(subset="mean").sort_values("mean")
    extreme_options = [options.iloc[[0, -1]] for _, options in rows.groupby(["choice", "level"])]
    widest = max(extreme_options, key=lambda pair: np.ptp(pair["mean"]), default=None)
    if widest is not None and np.ptp(widest["mean"]) > 0.05 * (rows["upper"] - rows["lower"]).max():
        low, high = (format_amount(mean, unit_of(results, output)) for mean, _ in _estimate_cells(results, widest))
        choice, level = widest.iloc[0][["choice", "level"]]
        subject = factor_phrase(results, choice)
        if level:
            subject += f' in the group "{level}"'
        yield f"Depending on the option for {subject}, the mean runs from {low} to {high}."


def _sweep_has_effect(rows: pd.DataFrame) -> bool:
    """Return whether the mean or a limit changes along the sweep, in any level."""
    by_level = rows.groupby("level")[["mean", "lower", "upper"]]
    smallest, largest = by_level.min().to_numpy(), by_level.max().to_numpy()
    return bool((largest - smallest > 1e-9 * abs(largest)).any())


def _sweep_exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    for (parameter, by), rows in output_rows(results, "sweep", output).groupby(["parameter", "by"], sort=False):
        if not _sweep_has_effect(rows) and rows["value"].nunique() != 1:
            continue
        label = factor_label(results, parameter)
        title = f"{output_heading(results, output)}{under_main_case(results)}, by {mid_sentence(label)}"
        figure_name = f"sweep-{parameter}"
        table = None
        if by == "total":
            estimates = zip(rows["value"], _estimate_cells(results, rows), strict=True)
            cells = [[format_number(value), *estimate] for value, estimate in estimates]
            table = ReportTable([label, "Mean", interval_name(results)], cells)
        else:
            title += f" and {breakdown_label(results, by)}"
            figure_name += f"-{by}"
        drawing = Drawing(figure_name, "sweep", {"output": output, "parameter": parameter, "by": by})
        yield Exhibit(title, estimates_note(results), table, drawing)


def _alternative_methods(results: ResultsView) -> Iterator[str]:
    if has_strategies(results):
        yield "All strategies shared their random numbers, except for inputs marked independent."
    else:
        yield "The alternatives shared their random numbers with the main case, except for inputs marked independent."


def _choice_methods(results: ResultsView) -> Iterator[str]:
    yield "Where an input was a choice among options, each draw took one of them according to its weight."


ALTERNATIVES = Part("alternatives", _alternative_sentences, _alternative_exhibits, methods=_alternative_methods)
CHOICES = Part("choices", _choice_sentences, _choice_exhibits, methods=_choice_methods)
SWEEP = Part("sweep", exhibits=_sweep_exhibits)
