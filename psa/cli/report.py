"""`psa report`: write the report again from a results file."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import psa
from psa.cli.options import DocxOption, FiguresOption, JsonOption, QuietOption, XlsxOption
from psa.cli.printing import run_and_print


def report(
    path: Annotated[Path, Argument(metavar="RESULTS.nc")],
    out: Annotated[Path | None, Option(metavar="DIR", help="The output folder. [default: beside the file]")] = None,
    figures: FiguresOption = "all",
    docx: DocxOption = False,
    xlsx: XlsxOption = False,
    quiet: QuietOption = False,
    as_json: JsonOption = False,
) -> None:
    """Write the tables, figures and page again, without running."""
    from psa.output.files import report_folder

    work = partial(psa.rebuild_report, path, out=out, figures=figures, docx=docx, xlsx=xlsx)
    run_and_print(work, out or report_folder(path), quiet, as_json)
