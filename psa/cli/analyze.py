"""`psa analyze`: analyse draws that were made in another program."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

import psa
from psa.cli.options import (
    DocxOption,
    FiguresOption,
    JsonOption,
    QuietOption,
    ReadOption,
    TableFile,
    WtpOption,
    XlsxOption,
    default_folder,
    parse_assignments,
    parse_thresholds,
    split_names,
)
from psa.cli.printing import run_and_print


def analyze(
    draws: TableFile,
    out: Annotated[Path | None, Option(metavar="DIR", help="The output folder. [default: results/NAME]")] = None,
    outputs: Annotated[str, Option(metavar="A,B", help="The columns that are outputs.")] = "",
    wtp: WtpOption = None,
    group: Annotated[list[str] | None, Option(metavar="A,B", help="Parameters to treat as one. Repeatable.")] = None,
    cost: Annotated[str | None, Option(metavar="WORD", help="The word that marks the columns of costs.")] = None,
    effect: Annotated[str | None, Option(metavar="WORD", help="The word that marks the columns of effects.")] = None,
    strategies: Annotated[str, Option(metavar="A,B", help="The strategies to compare. [default: all]")] = "",
    read: ReadOption = None,
    figures: FiguresOption = "all",
    docx: DocxOption = False,
    xlsx: XlsxOption = False,
    quiet: QuietOption = False,
    as_json: JsonOption = False,
) -> None:
    """Analyse draws made elsewhere, one row for each draw."""
    out = out or default_folder(draws)
    groups = [split_names(text) for text in group or []]
    work = partial(
        psa.analyze,
        draws,
        out=out,
        outputs=split_names(outputs),
        wtp=parse_thresholds(wtp),
        groups=groups,
        read=parse_assignments("--read", read),
        cost=cost,
        effect=effect,
        strategies=split_names(strategies),
        figures=figures,
        docx=docx,
        xlsx=xlsx,
    )
    run_and_print(work, out, quiet, as_json)
