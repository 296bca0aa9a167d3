"""Reports how far further research would narrow the headline's interval: by knowing a factor, or by a study."""

import math
from collections.abc import Iterator

from psa.dataset.labels import case_label, factor_label
from psa.dataset.numbers import format_decimals, format_number
from psa.dataset.view import ResultsView
from psa.report.description import TERMINAL_INPUTS, Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import output_phrase

_NARROWING_HEADING = "Interval narrower by (%)"


def _format_narrowing(share: float, half_width: float) -> str:
    if math.isnan(share):
        return "-"
    return f"{format_decimals(100 * share, 1)} ± {100 * half_width:.1f}"


def _research_exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    if output != results.outputs[0]:
        return
    cells = [
        [factor_label(results, row.factor), _format_narrowing(row.narrowing, row.narrowing_conf)]
        for row in results.table("research").itertuples()
    ]
    # A run that names its analyses, and has this table, asked for it by name.
    was_asked_for = results.settings["only"] is not None
    yield Exhibit(
        f"Expected narrowing of the interval for {output_phrase(results, output)} if one input were known exactly",
        "Values are averages over what a perfect study might find, with 95% confidence limits.",
        ReportTable(["Input", _NARROWING_HEADING], cells),
        Drawing("research", "research", {}),
        main=was_asked_for,
        terminal_rows=TERMINAL_INPUTS if was_asked_for else 0,
    )


def _study_exhibits(results: ResultsView, output: str) -> Iterator[Exhibit]:
    rows = results.table("studies")
    if output != results.outputs[0] or rows["narrowing"].isna().all():
        return
    cells = [
        [case_label(results, row.study), format_number(row.n), _format_narrowing(row.narrowing, row.narrowing_conf)]
        for row in rows.itertuples()
    ]
    yield Exhibit(
        f"Expected narrowing of the interval for {output_phrase(results, output)} after a further study",
        "Values are averages over what the study might find, with 95% confidence limits.",
        ReportTable(["Study", "Size", _NARROWING_HEADING], cells),
        Drawing("studies", "studies", {}),
        terminal_rows=12,
    )


def _research_methods(results: ResultsView) -> Iterator[str]:
    sizes = results.dataset["narrowing"].attrs
    yield (
        "The expected narrowing of the interval on learning an input came from nested sampling "
        f"({sizes['outer']} by {sizes['inner']:,} draws)."
    )


def _study_methods(results: ResultsView) -> Iterator[str]:
    yield "Further studies were valued by regression on their simulated summary statistics (Strong et al. 2015)."


RESEARCH = Part("research", exhibits=_research_exhibits, methods=_research_methods)
STUDIES = Part("studies", exhibits=_study_exhibits, methods=_study_methods)
