"""Writes a run's files: first the numbers, then the figures and the reports."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from psa.dataset.netcdf import write_dataset
from psa.dataset.tables import csv_bytes
from psa.dataset.view import ResultsView
from psa.output.folder import RESULTS, OutputFolder
from psa.report.contents import build_report
from psa.report.description import Report
from psa.report.page import html_page
from psa.report.render import FigureJob, FigurePool, Images
from psa.settings import require_one_of, thread_count

# The resolutions of the PNG files in figures/, and of the figures in the Word report.
DPI = 150
PRINT_DPI = 300
# A callback that gets the results as soon as they are known, so that a command can print them before figures are drawn.
ON_RESULTS: ContextVar[Callable[[ResultsView], None]] = ContextVar("answered", default=lambda results: None)
# Each figure's files, by the figure's name and then by format: "svg", or the resolution of a PNG file.
FigureFiles = dict[str, dict[str | int, bytes]]


@dataclass(frozen=True)
class OutputOptions:
    """Which of the optional files to write."""

    figures: str = "all"
    docx: bool = False
    xlsx: bool = False

    def __post_init__(self) -> None:
        require_one_of("figures", self.figures, ["all", "headline", "none"])

    @property
    def names(self) -> list[str]:
        """The names of the optional documents that were asked for."""
        is_wanted = {"report.docx": self.docx, "tables.xlsx": self.xlsx}
        return [name for name in is_wanted if is_wanted[name]]


def _figure_jobs(report: Report, options: OutputOptions) -> list[FigureJob]:
    """List the figures to draw, each with the formats in which it is needed."""
    jobs = []
    for section in report.sections:
        formats: tuple[str | int, ...] = ()
        if options.figures == "all" or (options.figures == "headline" and section.of_headline):
            formats += ("svg", DPI)
        if options.docx and not section.folded:
            formats += (PRINT_DPI,)
        if formats:
            jobs += [FigureJob(exhibit.drawing, formats) for exhibit in section.exhibits if exhibit.drawing]
    return jobs


@contextmanager
def _warn_on_failure(folder: OutputFolder, what: str) -> Iterator[None]:
    """Turn a failure to make part of the report into a warning, so that it does not cost the user their numbers."""
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:
        folder.notes.append(f"psa could not make {what} ({type(error).__name__}: {error}). The numbers are saved.")


def _stage_figures(images: dict[str, Images], folder: OutputFolder) -> FigureFiles:
    """Write the figures that were drawn and return them. Warn of those that could not be drawn."""
    figures = {name: files for name, files in images.items() if isinstance(files, dict)}
    failures = {name: message for name, message in images.items() if isinstance(message, str)}
    if failures:
        name, message = min(failures.items())
        folder.notes.append(
            f"psa could not draw {len(failures)} of the figures ({name}: {message}). The numbers are saved."
        )
    for name, files in figures.items():
        # A figure without an SVG file was drawn only for the Word report.
        if "svg" in files:
            (folder.staged / "figures" / f"{name}.svg").write_bytes(files["svg"])
            (folder.staged / "figures" / f"{name}.png").write_bytes(files[DPI])
    return figures


def _make_document(name: str, results: ResultsView, report: Report, figures: FigureFiles) -> bytes:
    """Make report.docx, tables.xlsx or report.html. The first two import their libraries only when asked for."""
    if name == "report.docx":
        from psa.report.word import word_file

        return word_file(report, {figure: files[PRINT_DPI] for figure, files in figures.items() if PRINT_DPI in files})
    if name == "tables.xlsx":
        from psa.report.workbook import workbook_file

        return workbook_file(results, report)
    return html_page(report, {figure: files["svg"] for figure, files in figures.items() if "svg" in files})


def write_all(
    results: ResultsView,
    folder: OutputFolder,
    wanted: OutputOptions,
    figure_pool: FigurePool | None = None,
    progress: Callable[[str, int, int], None] = lambda task, done, total: None,
    results_in_place: bool = False,
) -> None:
    """Stage all of a run's files, and then publish them in the folder together.

    `progress` is called with a task's name, its steps done and its total steps. `results_in_place` says that the
    folder already holds these results as results.nc, so that file is left as it is.
    """
    staged = folder.stage()
    report = None
    with closing(figure_pool or FigurePool(thread_count(None))) as figure_pool:
        with _warn_on_failure(folder, "the report"):
            progress("", 0, 0)
            on_results = ON_RESULTS.get()
            on_results(results)
            report = build_report(results)
        jobs = _figure_jobs(report, wanted) if report else []
        # The pool's workers draw the figures while this process writes the numbers.
        with figure_pool.drawing(results, jobs, lambda done: progress("figures", done, len(jobs))) as images:
            if not results_in_place:
                progress(f"writing {RESULTS}", 0, 1)
                write_dataset(results.dataset, staged / RESULTS)
            for name in results.tables:
                (staged / f"{name}.csv").write_bytes(csv_bytes(results.table(name)))
    figures = _stage_figures(images, folder)
    if report:
        for name in ["report.html", *wanted.names]:
            with _warn_on_failure(folder, name):
                (staged / name).write_bytes(_make_document(name, results, report, figures))
    folder.publish(untouched=[RESULTS] if results_in_place else [])


def report_folder(path: Path) -> Path:
    """Return the folder in which to rebuild the report of a results file or folder.

    A file that is not called results.nc gets a folder of its own, because it may sit among another run's files.
    """
    if path.is_dir():
        return path
    if path.name == RESULTS:
        return path.parent
    return path.with_name(f"{path.stem}-report")
