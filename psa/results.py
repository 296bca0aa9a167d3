"""The public Results."""

from pathlib import Path

import xarray as xr

from psa.analysis.pipeline import TABLES
from psa.dataset.netcdf import open_dataset
from psa.dataset.view import ResultsView
from psa.errors import warn
from psa.output.files import OutputOptions, write_all
from psa.output.folder import claim
from psa.report.contents import describe
from psa.report.page import notebook_view
from psa.report.terminal import summary


class Results(ResultsView):
    """The outcome of a run."""

    def __init__(self, dataset: xr.Dataset) -> None:
        super().__init__(dataset, TABLES)

    def save(self, folder: str | Path, *, figures: str = "all", docx: bool = False, xlsx: bool = False) -> None:
        """Write ``results.nc``, the tables, the figures and ``report.html``. The rest is as for ``run``."""
        wanted = OutputOptions(figures, docx, xlsx)
        with claim(Path(folder)) as claimed:
            write_all(self, claimed, wanted)
        warn(claimed.notes)

    def __repr__(self) -> str:
        return summary(describe(self, whole=False))

    def _repr_html_(self) -> str:
        return notebook_view(describe(self, whole=False))


def open_results(path: str | Path) -> Results:
    """Open a ``results.nc``, or the folder that holds one. Large draws stay on disk until they are read."""
    path = Path(path)
    return Results(open_dataset(path / "results.nc" if path.is_dir() else path))
