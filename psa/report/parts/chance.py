"""Reports how much of the variance is chance, for a model that simulates patients with random numbers."""

from collections.abc import Iterator

from psa.dataset.labels import case_label, output_heading
from psa.dataset.numbers import format_index, format_significant
from psa.dataset.view import ResultsView, output_rows
from psa.report.description import Exhibit, Part, ReportTable
from psa.report.phrases import variance_share


def _sentences(results: ResultsView, output: str) -> Iterator[str]:
    rows = output_rows(results, "chance", output).dropna(subset="share")
    for share in rows["share"][rows["case"] == "main"]:
        yield f"Chance in the simulation accounts for {variance_share(share)} of the variance."


def _exhibit(results: ResultsView) -> Iterator[Exhibit]:
    cells = []
    for row in results.table("chance").dropna(subset="share").itertuples():
        case = case_label(results, row.case)
        if row.case != "main":
            case += " (difference)"
        outcome = output_heading(results, row.output)
        cells.append([case, outcome, format_index(row.share, row.share_conf), format_significant(row.sd)])
    if cells:
        # The opening sentences of a decision do not mention chance, so the table is then shown with the results.
        is_decision = "decision" in results.tables
        yield Exhibit(
            "Share of the variance that is chance in the simulation",
            "Chance is the variation between runs with the same inputs, and simulating more patients reduces it. "
            "Shares have 95% confidence limits. The base case is a single run, so it is subject to chance too.",
            ReportTable(["Case", "Outcome", "Share", "SD of chance"], cells, label_columns=2),
            main=is_decision,
            terminal_rows=8 if is_decision else 0,
        )


def _methods(results: ResultsView) -> Iterator[str]:
    repeats = results.dataset["chance_share"].attrs["repeats"]
    yield (
        "The model drew random numbers, from a separate stream for each draw and stratum that all strategies shared. "
        f"The variance due to chance was estimated by running {repeats:,} draws again with new streams."
    )
    if "tornado" in results.tables:
        yield "The one-way analyses held the stream fixed."


PART = Part("chance", _sentences, overall=_exhibit, methods=_methods)
