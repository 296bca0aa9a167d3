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
    LevelOption,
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
from psa.errors import InputError
from psa.settings import COVERAGE


def analyze(
    draws: TableFile,
    out: Annotated[Path | None, Option(metavar="DIR", help="The output folder. [default: results/NAME]")] = None,
    outputs: Annotated[str, Option(metavar="A,B", help="The columns that are outputs.")] = "",
    inputs: Annotated[str, Option(metavar="A,B", help="The columns that are inputs. [default: the others]")] = "",
    wtp: WtpOption = None,
    group: Annotated[list[str] | None, Option(metavar="A,B", help="Parameters to treat as one. Repeatable.")] = None,
    cost: Annotated[str | None, Option(metavar="WORD", help="The word that marks the columns of costs.")] = None,
    effect: Annotated[str | None, Option(metavar="WORD", help="The word that marks the columns of effects.")] = None,
    strategies: Annotated[str, Option(metavar="A,B", help="The strategies to compare. [default: all]")] = "",
    less_is_better: Annotated[bool, Option("--less-is-better", help="The effect is a harm, such as DALYs.")] = False,
    more_is_better: Annotated[
        bool, Option("--more-is-better", help="The effect is a gain, whatever its name.")
    ] = False,
    net_benefit: Annotated[
        str | None, Option(metavar="WORD", help="The word that marks the columns of net benefits.")
    ] = None,
    incremental: Annotated[
        bool, Option("--incremental", help="The cost and the effect are differences from a comparator.")
    ] = False,
    strategy: Annotated[str | None, Option(metavar="COLUMN", help="The column that names each row's strategy.")] = None,
    draw: Annotated[str | None, Option(metavar="COLUMN", help="The column that identifies each row's draw.")] = None,
    level: LevelOption = None,
    read: ReadOption = None,
    figures: FiguresOption = "all",
    docx: DocxOption = False,
    xlsx: XlsxOption = False,
    quiet: QuietOption = False,
    as_json: JsonOption = False,
) -> None:
    """Analyse draws made elsewhere, one row for each draw."""
    if less_is_better and more_is_better:
        raise InputError("--less-is-better and --more-is-better contradict each other. Give one.")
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
        inputs=split_names(inputs),
        less_is_better=less_is_better if less_is_better or more_is_better else None,
        net_benefit=net_benefit,
        incremental=incremental,
        strategy=strategy,
        draw=draw,
        level=COVERAGE if level is None else level,
        figures=figures,
        docx=docx,
        xlsx=xlsx,
    )
    run_and_print(work, out, quiet, as_json)
