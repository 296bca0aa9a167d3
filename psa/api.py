"""What the commands do, as functions."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from psa.analysis import pipeline
from psa.analysis.decision.strategies import require_decision
from psa.analysis.external.analyze import analyse_external_draws
from psa.engine.simulator import Simulator
from psa.engine.store import IN_MEMORY_BYTES
from psa.engine.workers import workers
from psa.errors import InputError, warn
from psa.estimators.differences import PairedDifference, paired_difference
from psa.output.files import OutputOptions, report_folder, write_all
from psa.output.folder import RESULTS, claim
from psa.output.run import checkpointing
from psa.report.progress import progress_bar
from psa.report.render import FigurePool
from psa.results import Results, open_results
from psa.scenario.inputs_table import describe
from psa.scenario.scenario import Scenario, problem_of, stored_settings
from psa.settings import Settings, share, thread_count, thresholds
from psa.tables.options import ReadOptions
from psa.tables.read import open_table
from psa.validate import validate


def run(
    scenario: str | Path | Scenario,
    *,
    out: str | Path | None = None,
    draws: int | None = None,
    sobol_draws: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    only: str | None = None,
    set: Mapping[str, Any] | None = None,
    sampler: str | None = None,
    precision: float | str | None = None,
    second_order: bool = False,
    shapley: bool = False,
    wtp: float | Sequence[float] = (),
    scheduler: Any = None,
    resume: bool = False,
    progress: bool = False,
    figures: str = "all",
    docx: bool = False,
    xlsx: bool = False,
) -> Results:
    """Run a scenario. The arguments are the options of ``psa run``; files are written only if ``out`` is given.

    The defaults are 16,384 draws, 4,096 Sobol base draws, seed 2020 and the ``"random"`` sampler, or the
    settings of the earlier run if ``scenario`` is a ``results.nc``. ``scheduler`` is a Dask client or address.
    """
    asked: dict[str, Any] = {"draws": draws, "sobol_draws": sobol_draws, "seed": seed, "sampler": sampler, "only": only}
    asked |= {"precision": share(precision), "second_order": second_order or None, "shapley": shapley or None}
    asked |= {"wtp": thresholds(wtp) or None}
    settings = Settings(
        **stored_settings(scenario) | {name: value for name, value in asked.items() if value is not None}
    )
    if resume and out is None:
        raise InputError("To resume, give the output folder of the interrupted run.")
    wanted, problem = OutputOptions(figures, docx, xlsx), problem_of(scenario, set)
    if settings.wtp:
        require_decision(problem)
    with workers(threads, scheduler) as pool, progress_bar(progress) as bar:
        sim = Simulator(problem, settings, pool, thread_count(threads), progress=bar)
        sim.base(problem.main)
        results, notes = (
            (Results(pipeline.analyse(sim)), []) if out is None else _run_into(Path(out), sim, resume, wanted)
        )
    warn([*results.warnings, *notes])
    return results


def _run_into(out: Path, sim: Simulator, resume: bool, wanted: OutputOptions) -> tuple[Results, list[str]]:
    with claim(out) as folder, closing(FigurePool(sim.threads)) as figure_pool:
        with checkpointing(sim, folder, resume, wanted.names):
            outputs = {"all": len(sim.problem.outputs), "headline": 1, "none": 0}[wanted.figures]
            figure_pool.start(outputs * (2 if sim.settings.only else 6))
            results = Results(pipeline.analyse(sim))
        sim.workers.close()
        write_all(results, folder, wanted, figure_pool, sim.progress)
        # Draws that were left in the checkpoint must now be read from the results file.
        if any(variable.nbytes > IN_MEMORY_BYTES for variable in results.dataset.data_vars.values()):
            results = open_results(folder.path)
        folder.drop_checkpoint()
    return results, folder.notes


def check(
    scenario: str | Path | Scenario, *, set: Mapping[str, Any] | None = None, every: bool = False
) -> pd.DataFrame:
    """Validate a scenario, and return each input as understood, with its base case and 95% range.

    An input with many values gets one row that spans them all, unless ``every`` is true.
    """
    problem = problem_of(scenario, set)
    with workers(1, None) as unused:
        sim = Simulator(problem, Settings(), unused)
    for case in (problem.main, *problem.alternatives.values(), *problem.sweeps.values()):
        sim.base(case)
    sim.compiler.traced(problem.main)
    warn([*problem.notes, *sim.notes])
    return describe(problem, every)


def compare(main: Results, other: Results, *, name: str = "other") -> pd.DataFrame:
    """Paired differences, ``other`` minus ``main``, with the columns of ``alternatives.csv``.

    Both must have the same draws, seed and sampler, so that they share their random numbers.
    """
    for setting in ("draws", "seed", "sampler"):
        a, b = main.settings.get(setting), other.settings.get(setting)
        if a != b:
            raise InputError(f"These results cannot be paired: their {setting} differ ({a}, {b}). Run both alike.")
    outputs = [output for output in main.outputs if output in other.outputs]
    if not outputs:
        raise InputError("These results have no output in common, so there is nothing to compare.")
    designs = {each.dataset["mean"].attrs.get("design") for each in (main, other) if "summary" in each.tables}
    if len(designs - {None}) > 1:
        raise InputError(
            "These results cannot be paired: the sobol sampler gives other random numbers when the uncertain "
            "parameters differ. Use another sampler, or make one an alternative of the other."
        )
    rows = [[name, o, *paired_difference(np.asarray(main.draws(o)), np.asarray(other.draws(o)))] for o in outputs]
    return pd.DataFrame(rows, columns=["alternative", "output", *PairedDifference._fields])


def analyze(
    draws: str | Path | pd.DataFrame,
    *,
    out: str | Path | None = None,
    outputs: Sequence[str] = (),
    wtp: float | Sequence[float] = (),
    groups: Sequence[Sequence[str]] = (),
    read: Mapping[str, Any] | None = None,
    cost: str | None = None,
    effect: str | None = None,
    strategies: Sequence[str] = (),
    figures: str = "all",
    docx: bool = False,
    xlsx: bool = False,
) -> Results:
    """Analyse draws made elsewhere, one row for each draw. The arguments are the options of ``psa analyze``."""
    outputs = [outputs] if isinstance(outputs, str) else outputs
    table = open_table(draws, validate(ReadOptions, dict(read or {}), "read"), outputs)
    results = Results(analyse_external_draws(table, outputs, thresholds(wtp), groups, cost, effect, strategies))
    if out is not None:
        results.save(out, figures=figures, docx=docx, xlsx=xlsx)
    warn(results.warnings)
    return results


def rebuild_report(
    path: str | Path, *, out: str | Path | None = None, figures: str = "all", docx: bool = False, xlsx: bool = False
) -> Results:
    """Write the tables, figures and page again from a ``results.nc`` alone, by default beside it."""
    path = Path(path) / RESULTS if Path(path).is_dir() else Path(path)
    results, wanted = open_results(path), OutputOptions(figures, docx, xlsx)
    with claim(report_folder(path) if out is None else Path(out)) as folder:
        in_place = path.resolve() == (folder.path / RESULTS).resolve()
        if in_place:
            # Another run may have replaced the file before the folder was locked.
            results = open_results(path)
        # If this only completed a move that was waiting, the files are as that run made them.
        if not (in_place and folder.completed and wanted == OutputOptions()):
            if in_place:
                wanted = OutputOptions(
                    figures, docx or folder.wrote("report.docx"), xlsx or folder.wrote("tables.xlsx")
                )
            write_all(results, folder, wanted, results_in_place=in_place)
    warn(folder.notes)
    return results
