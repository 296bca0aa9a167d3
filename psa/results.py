"""The public `Results`, which adds saving and display to the read-only `ResultsView`."""

from pathlib import Path

import xarray as xr

from psa.analysis.pipeline import TABLES
from psa.dataset.netcdf import open_dataset
from psa.dataset.view import ResultsView
from psa.errors import warn
from psa.output.files import OutputOptions, write_all
from psa.output.folder import claim
from psa.report.contents import build_report
from psa.report.page import notebook_view
from psa.report.terminal import terminal_summary


class Results(ResultsView):
    """The outcome of a run: its tables, its draws and its warnings.

    Results come from `run`, `analyze` and `open_results`. Printing them shows the answer and a table of outputs.

    Parameters
    ----------
    dataset : xarray.Dataset
        The contents of a ``results.nc``.

    Examples
    --------
    >>> import psa
    >>> results = psa.run("deprivation", only="intervals", draws=2000)
    >>> results.outputs[0]
    'avoidable_deaths'
    >>> round(results.table("summary")["base"][0])
    957
    """

    def __init__(self, dataset: xr.Dataset) -> None:
        super().__init__(dataset, TABLES)

    def save(self, folder: str | Path, *, figures: str = "all", docx: bool = False, xlsx: bool = False) -> None:
        """Write ``results.nc``, the CSV tables, the figures and ``report.html``.

        Parameters
        ----------
        folder : str or Path
            The output folder. psa replaces its own earlier files there, and never any other file.
        figures : {"all", "headline", "none"}, default "all"
            Which figures to draw.
        docx, xlsx : bool, default False
            Whether to write ``report.docx`` and ``tables.xlsx`` too.

        Examples
        --------
        >>> import os
        >>> import psa
        >>> psa.run("deprivation", only="intervals", draws=2000).save("out", figures="none")
        >>> "summary.csv" in os.listdir("out")
        True
        """
        options = OutputOptions(figures, docx, xlsx)
        with claim(Path(folder)) as claimed:
            write_all(self, claimed, options)
        warn(claimed.notes)

    def __repr__(self) -> str:
        return terminal_summary(build_report(self, whole=False))

    def _repr_html_(self) -> str:
        return notebook_view(build_report(self, whole=False))


def open_results(path: str | Path) -> Results:
    """Open saved results. Large arrays of draws stay on disk until they are read.

    Parameters
    ----------
    path : str or Path
        A ``results.nc`` from this or any earlier release, or the folder that holds it.

    Returns
    -------
    Results

    Examples
    --------
    >>> import psa
    >>> saved = psa.run("deprivation", only="intervals", draws=2000, out="out", figures="none")
    >>> psa.open_results("out").settings["draws"]
    2000
    """
    path = Path(path)
    return Results(open_dataset(path / "results.nc" if path.is_dir() else path))
