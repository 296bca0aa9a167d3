"""What further research would add: knowing a factor exactly, or a study of a given size."""

from collections.abc import Iterator

from psa.dataset.labels import case_label, factor_label
from psa.dataset.numbers import number
from psa.dataset.view import ResultsView
from psa.report.description import Drawing, Exhibit, Part, ReportTable
from psa.report.phrases import subject

_HEADER = "Interval narrower by (%)"


def _narrower(share: float, half_width: float) -> str:
    return f"{round(100 * share, 1) + 0.0:.1f} ± {100 * half_width:.1f}" if share == share else "-"


def _research(results: ResultsView, output: str) -> Iterator[Exhibit]:
    if output == results.outputs[0]:
        rows = results.table("research").itertuples()
        cells = [[factor_label(results, r.factor), _narrower(r.narrowing, r.narrowing_conf)] for r in rows]
        title = f"Expected narrowing of the interval for {subject(results, output)} if one input were known exactly"
        note = "Values are averages over what a perfect study might find, with 95% confidence limits."
        yield Exhibit(
            title, note, ReportTable(["Input", _HEADER], cells), Drawing("research", "research", {}), main=False
        )


def _studies(results: ResultsView, output: str) -> Iterator[Exhibit]:
    if output == results.outputs[0] and (rows := results.table("studies"))["narrowing"].notna().any():
        cells = [
            [case_label(results, r.study), number(r.n), _narrower(r.narrowing, r.narrowing_conf)]
            for r in rows.itertuples()
        ]
        title = f"Expected narrowing of the interval for {subject(results, output)} after a further study"
        note = "Values are averages over what the study might find, with 95% confidence limits."
        yield Exhibit(
            title, note, ReportTable(["Study", "Size", _HEADER], cells), Drawing("studies", "studies", {}), brief=12
        )


def _research_methods(results: ResultsView) -> Iterator[str]:
    sizes = results.dataset["narrowing"].attrs
    yield (
        "The expected narrowing of the interval on learning an input came from nested sampling "
        f"({sizes['outer']} by {sizes['inner']:,} draws)."
    )


_STUDIES = ["Further studies were valued by regression on their simulated summary statistics (Strong et al. 2015)."]
RESEARCH = Part("research", exhibits=_research, methods=_research_methods)
STUDIES = Part("studies", exhibits=_studies, methods=lambda results: _STUDIES)
