"""The public functions that run analyses. Each command of the command line calls one of them."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from psa.analysis import pipeline
from psa.analysis.decision.strategies import decision_warnings, require_decision
from psa.analysis.external.analyze import analyse_external_draws
from psa.analysis.external.options import AnalyzeOptions
from psa.diagnostics import without_ignored
from psa.engine.simulator import Simulator
from psa.engine.store import IN_MEMORY_BYTES
from psa.engine.workers import start_workers
from psa.errors import InputError, warn
from psa.estimators.differences import PairedDifference, paired_difference
from psa.loading import Scenario, problem_of, stored_settings
from psa.output.files import OutputOptions, report_folder, write_all
from psa.output.folder import RESULTS, claim
from psa.output.run import checkpointing
from psa.report.progress import progress_bar
from psa.report.render import FigurePool
from psa.results import Results, open_results
from psa.scenario.inputs_table import inputs_table
from psa.settings import COVERAGE, Settings, checked_coverage, checked_thresholds, parse_precision, thread_count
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
    only: str | Sequence[str] | None = None,
    set: Mapping[str, Any] | None = None,
    sampler: str | None = None,
    precision: float | str | None = None,
    level: float | None = None,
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
    """Run a scenario: uncertainty intervals, a tornado analysis and Sobol indices.

    If `scenario` is a ``results.nc``, each setting that is not given is taken from that earlier run. A scenario can
    set its own defaults for `draws` and `sobol_draws`, under ``[run]``.

    Parameters
    ----------
    scenario : str, Path or Scenario
        A scenario file, a folder with ``scenario.toml``, a bundled name, a ``results.nc``, or a `Scenario`.
    out : str or Path, optional
        The folder for the results and the report. Without it, no file is written.
    draws : int, default 16384
        The number of Monte Carlo draws behind the intervals.
    sobol_draws : int, default 4096
        The base draws for Sobol indices and Shapley effects. The model runs about this often for each input.
    seed : int, default 2020
        The same seed gives the same draws, with any number of threads.
    threads : int, optional
        How many cores to use. The default is all of them.
    only : str or sequence of str, optional
        Do only these analyses, out of "intervals", "tornado", "sobol" and "research".
    set : mapping, optional
        New values or distributions for parameters, by name.
    sampler : {"random", "sobol", "lhs"}, default "random"
        Plain random draws, scrambled Sobol' points, or a Latin hypercube.
    precision : float or str, optional
        Keep drawing until the headline's mean and limits have this relative Monte Carlo error, such as "0.5%".
    level : float, default 0.95
        The coverage of the uncertainty intervals. The ranges of inputs and Monte Carlo confidence limits stay at 95%.
    second_order : bool, default False
        Add a Sobol index for each pair of inputs.
    shapley : bool, default False
        Add Shapley effects, which share the variance among correlated inputs.
    wtp : float or sequence of float, optional
        One or more values of the willingness to pay. They add a cost-effectiveness analysis of the alternatives,
        and replace any ``wtp`` under the scenario's ``[decision]``.
    scheduler : str or distributed.Client, optional
        A Dask cluster to run on, or its address.
    resume : bool, default False
        Carry on from the checkpoint of an interrupted run in `out`.
    progress : bool, default False
        Show a progress bar in a terminal or a notebook.
    figures : {"all", "headline", "none"}, default "all"
        Which figures to write to `out`.
    docx, xlsx : bool, default False
        Whether to write ``report.docx`` and ``tables.xlsx`` too.

    Returns
    -------
    Results

    Raises
    ------
    InputError
        If the scenario or a setting is wrong.

    Examples
    --------
    >>> import psa
    >>> results = psa.run("deprivation", only="intervals")
    >>> total = results.table("summary").iloc[0]
    >>> [int(round(total[column], -2)) for column in ("lower", "mean", "upper")]
    [700, 1000, 1200]
    """
    requested: dict[str, Any] = {
        "draws": draws,
        "sobol_draws": sobol_draws,
        "seed": seed,
        "sampler": sampler,
        "only": only,
        "precision": parse_precision(precision),
        "level": level,
        "second_order": second_order or None,
        "shapley": shapley or None,
        "wtp": checked_thresholds(wtp) or None,
    }
    requested = {name: value for name, value in requested.items() if value is not None}
    stored = stored_settings(scenario)
    # An earlier run's willingness to pay is a default, like the scenario's, which `only` may leave unused.
    stored_wtp = stored.pop("wtp", ())
    requested = stored | requested
    settings = Settings(**requested)
    if resume and out is None:
        raise InputError("To resume, give the output folder of the interrupted run.")
    options = OutputOptions(figures, docx, xlsx)
    problem = problem_of(scenario, set)
    scenario_defaults = problem.spec.run.model_dump(exclude_none=True)
    settings = Settings(**scenario_defaults | requested)
    if not settings.wtp and settings.does("intervals"):
        settings = replace(settings, wtp=checked_thresholds(stored_wtp or problem.spec.decision.wtp))
    if settings.wtp:
        require_decision(problem)
    with start_workers(threads, scheduler) as pool, progress_bar(progress) as bar:
        sim = Simulator(problem, settings, pool, thread_count(threads), progress=bar)
        sim.notes.extend(decision_warnings(problem, settings))
        sim.base_results(problem.main)
        if out is None:
            results, notes = Results(pipeline.analyse(sim)), list[str]()
        else:
            results, notes = _run_into(Path(out), sim, resume, options)
    warn([*results.warnings, *notes])
    return results


def _run_into(out: Path, sim: Simulator, resume: bool, options: OutputOptions) -> tuple[Results, list[str]]:
    """Run with checkpoints and write the files. Returns the results, and any notes about the output folder."""
    with claim(out) as folder, closing(FigurePool(sim.threads)) as figure_pool:
        with checkpointing(sim, folder, resume, options.names):
            outputs = {"all": len(sim.problem.outputs), "headline": 1, "none": 0}[options.figures]
            figures_per_output = 2 if sim.settings.only else 6
            figure_pool.start(outputs * figures_per_output)
            results = Results(pipeline.analyse(sim))
        sim.workers.close()
        write_all(results, folder, options, figure_pool, sim.progress)
        # Draws that were left in the checkpoint must now be read from the results file.
        if any(variable.nbytes > IN_MEMORY_BYTES for variable in results.dataset.data_vars.values()):
            results = open_results(folder.path)
        folder.drop_checkpoint()
    return results, folder.notes


def check(
    scenario: str | Path | Scenario, *, set: Mapping[str, Any] | None = None, every: bool = False
) -> pd.DataFrame:
    """Validate a scenario without running it, and show how each input was understood.

    Parameters
    ----------
    scenario : str, Path or Scenario
        As for `run`.
    set : mapping, optional
        New values or distributions for parameters, by name.
    every : bool, default False
        List each value of an input that has many, such as one for each stratum. Otherwise one row spans them all.

    Returns
    -------
    pandas.DataFrame
        The columns of ``inputs.csv``: each input's distribution, base case, 95% range and source.

    Examples
    --------
    >>> import psa
    >>> cost = {"dist": "normal", "mean": 100, "se": 10}
    >>> inputs = psa.check(psa.Scenario(parameters={"cost": cost}, formulas={"total": "5 * cost"}))
    >>> inputs[["parameter", "base", "lower", "upper"]].round(1)
      parameter   base  lower  upper
    0      cost  100.0   80.4  119.6
    """
    problem = problem_of(scenario, set)
    with start_workers(1, None) as unused:
        sim = Simulator(problem, Settings(), unused)
    for case in (problem.main, *problem.alternatives.values(), *problem.sweeps.values()):
        sim.base_results(case)
    sim.run_checked(lambda: sim.verifier.check_base(problem.main))
    warn(without_ignored([*problem.notes, *sim.notes], problem.spec.checks.ignore))
    return inputs_table(problem, every)


def compare(main: Results, other: Results, *, name: str = "other") -> pd.DataFrame:
    """Compare two runs draw by draw, as `other` minus `main`.

    Both runs must have the same draws, seed and sampler. They then use common random numbers, so the interval of
    the difference leaves out the uncertainty that the two runs share. The intervals have the `level` of `main`.

    Parameters
    ----------
    main, other : Results
        The runs to compare.
    name : str, default "other"
        What to call `other` in the table.

    Returns
    -------
    pandas.DataFrame
        One row for each output that both have, with the columns of ``alternatives.csv``.

    Examples
    --------
    >>> import psa
    >>> cost = {"dist": "normal", "mean": 100, "se": 10}
    >>> scenario = psa.Scenario(parameters={"cost": cost, "fee": 0}, formulas={"total": "cost + fee"})
    >>> with_fee = psa.run(scenario, only="intervals", set={"fee": 20})
    >>> psa.compare(psa.run(scenario, only="intervals"), with_fee)[["diff_lower", "diff_upper"]].round(6)
       diff_lower  diff_upper
    0        20.0        20.0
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
    rows = []
    for output in outputs:
        difference = paired_difference(main.draws(output).values, other.draws(output).values, main.settings["level"])
        rows.append([name, output, *difference])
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
    inputs: Sequence[str] = (),
    less_is_better: bool | None = None,
    net_benefit: str | None = None,
    incremental: bool = False,
    strategy: str | None = None,
    draw: str | None = None,
    level: float = COVERAGE,
    figures: str = "all",
    docx: bool = False,
    xlsx: bool = False,
) -> Results:
    """Analyse draws that were made in another program, such as R or Excel.

    Parameters
    ----------
    draws : str, Path or pandas.DataFrame
        A table with one row for each draw, and columns for the parameters and the results.
    out : str or Path, optional
        The folder for the results and the report. Without it, no file is written.
    outputs : sequence of str, optional
        The columns that are results. psa gives their intervals, and the share of variance from each parameter.
    wtp : float or sequence of float, optional
        One or more values of the willingness to pay. They add a cost-effectiveness analysis of the strategies.
    groups : sequence of sequences of str, optional
        Sets of parameters to treat as one.
    read : mapping, optional
        How to read the table, such as ``{"sheet": "Draws"}``.
    cost, effect : str, optional
        The words that mark the columns of costs and of effects, such as "QALY" in ``QALY_surgery``.
    strategies : sequence of str, optional
        The strategies to compare. The default is all that psa finds.
    inputs : sequence of str, optional
        The columns that are inputs. The default is every other column that the data do not show to be a result.
    less_is_better : bool, optional
        The direction of the effect. It is needed if the effect is named like a harm, such as DALYs or deaths.
        Otherwise, more is better by default.
    net_benefit : str, optional
        The word that marks the columns of net benefits, in a table without costs and effects.
    incremental : bool, default False
        Whether the cost and the effect, or the net benefit, are differences from a comparator.
    strategy, draw : str, optional
        In a table with a row for each draw of each strategy, the columns that identify the strategy and the draw.
    level : float, default 0.95
        The coverage of the reported intervals.
    figures : {"all", "headline", "none"}, default "all"
        Which figures to write to `out`.
    docx, xlsx : bool, default False
        Whether to write ``report.docx`` and ``tables.xlsx`` too.

    Returns
    -------
    Results

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> import psa
    >>> a, b = np.random.default_rng(1).normal(size=(2, 5000))
    >>> results = psa.analyze(pd.DataFrame({"a": a, "b": b, "deaths": 2 * a + b}), outputs=["deaths"])
    >>> results.table("importance")["S1"].round(1).tolist()
    [0.8, 0.2]
    """
    outputs = [outputs] if isinstance(outputs, str) else outputs
    table = open_table(draws, validate(ReadOptions, dict(read or {}), "read"), outputs)
    options = AnalyzeOptions(
        outputs=outputs,
        inputs=inputs,
        wtp=checked_thresholds(wtp),
        groups=groups,
        cost=cost,
        effect=effect,
        net_benefit=net_benefit,
        strategies=strategies,
        strategy=strategy,
        draw=draw,
        incremental=incremental,
        less_is_better=less_is_better,
        level=checked_coverage(level),
    )
    results = Results(analyse_external_draws(table, options))
    if out is not None:
        results.save(out, figures=figures, docx=docx, xlsx=xlsx)
    warn(results.warnings)
    return results


def rebuild_report(
    path: str | Path, *, out: str | Path | None = None, figures: str = "all", docx: bool = False, xlsx: bool = False
) -> Results:
    """Write the tables, the figures and the report again from a ``results.nc``, without running the model.

    Parameters
    ----------
    path : str or Path
        A ``results.nc``, or the folder that holds it.
    out : str or Path, optional
        The output folder. The default is the folder of the results file.
    figures : {"all", "headline", "none"}, default "all"
        Which figures to draw.
    docx, xlsx : bool, default False
        Whether to write ``report.docx`` and ``tables.xlsx`` too. Those already beside the results are rewritten.

    Returns
    -------
    Results

    Examples
    --------
    >>> import os
    >>> import psa
    >>> first = psa.run("deprivation", only="intervals", out="out", figures="none")
    >>> again = psa.rebuild_report("out", figures="none", xlsx=True)
    >>> "tables.xlsx" in os.listdir("out")
    True
    """
    path = Path(path) / RESULTS if Path(path).is_dir() else Path(path)
    results = open_results(path)
    options = OutputOptions(figures, docx, xlsx)
    with claim(report_folder(path) if out is None else Path(out)) as folder:
        in_place = path.resolve() == (folder.path / RESULTS).resolve()
        if in_place:
            # Another run may have replaced the file before the folder was locked.
            results = open_results(path)
        # Claiming the folder moves in any finished run that an open file had blocked. Its files need no rebuilding.
        if not (in_place and folder.completed and options == OutputOptions()):
            if in_place:
                options = OutputOptions(
                    figures, docx or folder.wrote("report.docx"), xlsx or folder.wrote("tables.xlsx")
                )
            write_all(results, folder, options, results_in_place=in_place)
    warn(folder.notes)
    return results
