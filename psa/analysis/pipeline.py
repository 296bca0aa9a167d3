"""Runs the analyses that the settings ask for, and labels the results."""

import json
from dataclasses import asdict, replace

import xarray as xr

from psa.analysis.decision import strategies, studies, subgroups, sweeps
from psa.analysis.duration import plan_duration
from psa.analysis.external import importance, roles
from psa.analysis.sensitivity import chance, research, shapley, sobol
from psa.analysis.sensitivity.tornado import diagrams as tornado
from psa.analysis.shared_draws import Run
from psa.analysis.uncertainty import (
    alternatives,
    base_case,
    choices,
    curves,
    headline_breakdowns,
    ranks,
    summary,
    sweep,
)
from psa.analysis.uncertainty.precision import draws_for_precision
from psa.dataset.layout import combine_datasets, coordinate_dataset
from psa.diagnostics import without_ignored
from psa.engine.simulator import Simulator
from psa.scenario.model_methods import describe_model
from psa.scenario.problem import MAIN, Problem
from psa.scenario.stored import stored_scenario
from psa.settings import Settings

# The analyses run in this order, which is also the order of their warnings.
_MODULES = (
    base_case,
    summary,
    ranks,
    headline_breakdowns,
    curves,
    choices,
    alternatives,
    chance,
    sweep,
    strategies,
    subgroups,
    sweeps,
    studies,
    tornado,
    sobol,
    research,
    shapley,
)
ANALYSES = [module.ANALYSIS for module in _MODULES]
# Every table that results can have, by name. The summary comes first.
TABLES = {name: table for analysis in (summary.ANALYSIS, *ANALYSES) for name, table in analysis.tables.items()}
TABLES |= importance.TABLES | roles.TABLES


def disk_needed(problem: Problem, settings: Settings) -> int:
    """Estimate the bytes that the checkpoints and the results file will take, a little on the high side."""
    analyses = [analysis for analysis in ANALYSES if analysis.applies(problem, settings)]
    numbers = 8 * sum(analysis.values_on_disk(problem, settings) for analysis in analyses)
    input_files = sum(map(len, problem.source.files.kept.values()))
    everything_else = 2**20 * (2 + len(problem.outputs) // 2)
    return numbers + input_files + everything_else


def _labels(problem: Problem) -> xr.Dataset:
    """Return the names, labels and units of the outputs and the levels."""
    report = problem.spec.report
    levels = problem.levels
    labels = coordinate_dataset(problem.outputs, levels.names, levels.by, levels.labels, report.labels, report.units)
    labels["level_parts"] = ("level", [json.dumps(parts) for parts in levels.parts])
    return labels


def analyse(sim: Simulator) -> xr.Dataset:
    """Run every analysis that applies, and return the whole dataset behind a `Results`."""
    return sim.run_checked(lambda: _run_analyses(sim))


def _run_analyses(sim: Simulator) -> xr.Dataset:
    plan_duration(sim)
    if sim.settings.precision:
        sim.settings = replace(sim.settings, draws=draws_for_precision(sim, sim.settings.precision))
        plan_duration(sim)
    problem = sim.problem
    settings = sim.settings
    run = Run(sim)
    results = [analysis.compute(run) for analysis in ANALYSES if analysis.applies(problem, settings)]
    input_files = problem.cached("files", lambda: stored_scenario(problem.source)).copy(deep=True)
    model = xr.Dataset({"model_methods": problem.cached("methods", lambda: json.dumps(describe_model(problem)))})

    report = problem.spec.report
    labels = report.labels | {MAIN: report.main} if report.main else report.labels
    parameters = problem.main.parameters
    input_labels = {name: parameter.about.label for name, parameter in parameters.items() if parameter.about.label}
    correlations = [
        {"names": block.names, "matrix": block.matrix.tolist()} for block in problem.main.blocks if len(block.names) > 1
    ]
    return combine_datasets(
        [_labels(problem), input_files, model, *results],
        without_ignored([*problem.notes, *sim.notes], problem.spec.checks.ignore),
        title=problem.spec.title or problem.source.name,
        description=problem.spec.description,
        remarks=json.dumps(problem.remarks),
        labels=json.dumps(labels),
        input_labels=json.dumps(input_labels),
        seed=settings.seed,
        settings=json.dumps(asdict(settings)),
        engine="compiled" if sim.compiler.compiled else "numpy",
        comparisons=sim.verifier.comparisons,
        compiled_code_agreed=int(not sim.compiler.abandoned),
        correlations=json.dumps(correlations),
    )
