"""Writes a run's files: results.nc, the tables, the figures and the page."""

from collections.abc import Callable
from pathlib import Path

from psa.dataset.findings import Findings
from psa.dataset.netcdf import is_lazy, write_dataset
from psa.dataset.tables import csv_bytes
from psa.output.folder import RESULTS, Folder
from psa.report.contents import contents
from psa.report.page import page
from psa.report.render import rendering
from psa.settings import thread_count


def write_all(
    results: Findings,
    folder: Folder,
    threads: int | None = None,
    progress: Callable[[str, int, int], None] = lambda task, done, total: None,
    results_in_place: bool = False,
) -> None:
    staged, sections = folder.stage(), contents(results)
    figures = {item.name: item.draw for section in sections for item in section.items if item.draw}
    names, svgs = list(figures), dict.fromkeys(figures, b"")
    # Processes cannot share an open HDF5 file.
    with rendering(list(figures.values()), 1 if is_lazy(results.dataset) else thread_count(threads)) as rendered:
        if not results_in_place:
            progress(f"writing {RESULTS}", 0, 1)
            write_dataset(results.dataset, staged / RESULTS)
        for name in results.tables:
            (staged / f"{name}.csv").write_bytes(csv_bytes(results.table(name)))
        for done, (number, images) in enumerate(rendered, 1):
            for suffix, image in images.items():
                (staged / "figures" / f"{names[number]}.{suffix}").write_bytes(image)
            svgs[names[number]] = images["svg"]
            progress("figures", done, len(names))
    (staged / "report.html").write_bytes(page(results, sections, svgs))
    folder.publish([RESULTS] if results_in_place else [])


def report_folder(path: Path) -> Path:
    """Beside a results.nc; a file of another name gets a folder of its own, as it may sit beside another run."""
    return path if path.is_dir() else path.parent if path.name == RESULTS else path.with_name(f"{path.stem}-report")
