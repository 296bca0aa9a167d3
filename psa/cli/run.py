"""`psa run`: run a scenario and write its report."""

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
    ScenarioName,
    SetOption,
    WtpOption,
    XlsxOption,
    default_folder,
    parse_assignments,
    parse_thresholds,
)
from psa.cli.printing import run_and_print


def run(
    scenario: ScenarioName,
    out: Annotated[Path | None, Option(metavar="DIR", help="The output folder. [default: results/NAME]")] = None,
    draws: Annotated[int | None, Option(metavar="N", help="Draws for the intervals. [default: 16384]")] = None,
    sobol_draws: Annotated[
        int | None, Option(metavar="N", help="Base draws for Sobol and Shapley. [default: 4096]")
    ] = None,
    seed: Annotated[int | None, Option(metavar="K", help="[default: 2020]")] = None,
    threads: Annotated[int | None, Option(metavar="N", help="[default: all cores]")] = None,
    only: Annotated[
        list[str] | None, Option(metavar="A,B", help="Do just these, of intervals, tornado, sobol and research.")
    ] = None,
    changes: SetOption = None,
    sampler: Annotated[str | None, Option(metavar="random|sobol|lhs", help="[default: random]")] = None,
    precision: Annotated[str | None, Option(metavar="P%", help="Draw until the headline is this precise.")] = None,
    level: LevelOption = None,
    second_order: Annotated[bool, Option("--second-order", help="Add second-order Sobol indices.")] = False,
    shapley: Annotated[bool, Option("--shapley", help="Add Shapley effects.")] = False,
    wtp: WtpOption = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")] = None,
    resume: Annotated[bool, Option("--resume", help="Carry on from an interrupted run's checkpoint.")] = False,
    figures: FiguresOption = "all",
    docx: DocxOption = False,
    xlsx: XlsxOption = False,
    quiet: QuietOption = False,
    as_json: JsonOption = False,
) -> None:
    """Run a scenario: intervals, tornado, Sobol indices and a report."""
    out = out or default_folder(scenario)
    work = partial(
        psa.run,
        scenario,
        out=out,
        draws=draws,
        sobol_draws=sobol_draws,
        seed=seed,
        threads=threads,
        only=only or None,
        set=parse_assignments("--set", changes),
        sampler=sampler,
        precision=precision,
        level=level,
        second_order=second_order,
        shapley=shapley,
        wtp=parse_thresholds(wtp),
        scheduler=scheduler,
        resume=resume,
        progress=not quiet,
        figures=figures,
        docx=docx,
        xlsx=xlsx,
    )
    run_and_print(work, out, quiet, as_json)
