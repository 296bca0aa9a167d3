"""Writes a run's files: first the numbers, then the figures and the reports."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path

from psa.dataset.netcdf import write_dataset
from psa.dataset.tables import csv_bytes
from psa.dataset.view import ResultsView
from psa.output.folder import RESULTS, Folder
from psa.report.contents import describe
from psa.report.description import Report
from psa.report.page import page
from psa.report.render import FigureJob, FigurePool
from psa.settings import one_of, thread_count

DPI, PRINT_DPI = 150, 300
# Told the results as soon as they are known, so that a command can print them before it draws.
ANSWERED: ContextVar[Callable[[ResultsView], None]] = ContextVar("answered", default=lambda results: None)


@dataclass(frozen=True)
class OutputOptions:
    """Which of the optional files to write."""

    figures: str = "all"
    docx: bool = False
    xlsx: bool = False

    def __post_init__(self) -> None:
        one_of("figures", self.figures, ["all", "headline", "none"])

    @property
    def names(self) -> list[str]:
        return ["report.docx"] * self.docx + ["tables.xlsx"] * self.xlsx


def _figure_jobs(report: Report, wanted: OutputOptions) -> list[FigureJob]:
    jobs = []
    for section in report.sections:
        filed = wanted.figures == "all" or (wanted.figures == "headline" and section.of_headline)
        formats = ("svg", DPI) * filed + (PRINT_DPI,) * (wanted.docx and not section.folded)
        jobs += [FigureJob(own.drawing, formats) for own in section.exhibits if own.drawing and formats]
    return jobs


@contextmanager
def _if_possible(folder: Folder, what: str) -> Iterator[None]:
    try:
        yield
    except (OSError, MemoryError):
        raise
    except Exception as error:  # No fault in a report may cost the user their numbers.
        folder.notes.append(f"psa could not make {what} ({type(error).__name__}: {error}). The numbers are saved.")


def write_all(
    results: ResultsView,
    folder: Folder,
    wanted: OutputOptions,
    figure_pool: FigurePool | None = None,
    progress: Callable[[str, int, int], None] = lambda task, done, total: None,
    results_in_place: bool = False,
) -> None:
    staged, report = folder.stage(), None
    with closing(figure_pool or FigurePool(thread_count(None))) as figure_pool:
        with _if_possible(folder, "the report"):
            progress("", 0, 0)
            ANSWERED.get()(results)
            report = describe(results)
        jobs = _figure_jobs(report, wanted) if report else []
        with figure_pool.drawing(results, jobs, lambda done: progress("figures", done, len(jobs))) as made:
            if not results_in_place:
                progress(f"writing {RESULTS}", 0, 1)
                write_dataset(results.dataset, staged / RESULTS)
            for name in results.tables:
                (staged / f"{name}.csv").write_bytes(csv_bytes(results.table(name)))
    images = {name: own for name, own in made.items() if isinstance(own, dict)}
    if failed := {name: own for name, own in made.items() if isinstance(own, str)}:
        name, why = min(failed.items())
        folder.notes.append(f"psa could not draw {len(failed)} of the figures ({name}: {why}). The numbers are saved.")
    for name, own in images.items():
        for form, suffix in (("svg", "svg"), (DPI, "png")) if "svg" in own else ():
            (staged / "figures" / f"{name}.{suffix}").write_bytes(own[form])  # type: ignore[index]
    for name in ["report.html", *wanted.names] if report else ():
        with _if_possible(folder, name):
            (staged / name).write_bytes(_document(name, results, report, images))  # type: ignore[arg-type]
    folder.publish([RESULTS] if results_in_place else [])


def _document(name: str, results: ResultsView, report: Report, images: dict[str, dict[str | int, bytes]]) -> bytes:
    if name == "report.docx":
        from psa.report.word import word_file

        return word_file(report, {figure: own[PRINT_DPI] for figure, own in images.items() if PRINT_DPI in own})
    if name == "tables.xlsx":
        from psa.report.workbook import workbook

        return workbook(results, report)
    return page(report, {figure: own["svg"] for figure, own in images.items() if "svg" in own})


def report_folder(path: Path) -> Path:
    """Beside a results.nc; a file of another name gets a folder of its own, as it may sit beside another run."""
    return path if path.is_dir() else path.parent if path.name == RESULTS else path.with_name(f"{path.stem}-report")
