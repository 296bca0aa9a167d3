"""Runs the analyses that the settings ask for, and labels the results."""

import json
from dataclasses import asdict, replace

import xarray as xr

from psa.analysis.analysis import Run
from psa.analysis.decision import strategies, studies
from psa.analysis.external import importance
from psa.analysis.sensitivity import research, shapley, sobol, tornado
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
from psa.dataset.layout import combine, frame
from psa.engine.simulator import Simulator
from psa.scenario.problem import MAIN, Problem
from psa.scenario.stored import record
from psa.settings import Settings

_MODULES = (
    base_case,
    summary,
    ranks,
    headline_breakdowns,
    curves,
    choices,
    alternatives,
    sweep,
    strategies,
    studies,
    tornado,
    sobol,
    research,
    shapley,
)
ANALYSES = [module.ANALYSIS for module in _MODULES]
TABLES = {name: table for own in (summary.ANALYSIS, *ANALYSES) for name, table in own.tables.items()}
TABLES |= importance.TABLES


def disk_needed(problem: Problem, settings: Settings) -> int:
    """Bytes for the checkpoints and the results file, a little on the high side."""
    values = sum(analysis.values(problem, settings) for analysis in ANALYSES if analysis.applies(problem, settings))
    return 8 * values + sum(map(len, problem.source.files.kept.values())) + 2**20 * (2 + len(problem.outputs) // 2)


def analyse(sim: Simulator) -> xr.Dataset:
    problem, report, levels = sim.problem, sim.problem.spec.report, sim.problem.levels
    if sim.settings.precision:
        sim.settings = replace(sim.settings, draws=draws_for_precision(sim, sim.settings.precision))
    labels = frame(problem.outputs, levels.names, levels.by, levels.labels, report.labels, report.units)
    labels["level_parts"] = ("level", [json.dumps(own) for own in levels.parts])
    run, settings = Run(sim), sim.settings
    parts = [analysis.compute(run) for analysis in ANALYSES if analysis.applies(problem, settings)]
    blocks = [{"names": b.names, "matrix": b.matrix.tolist()} for b in problem.main.blocks if len(b.names) > 1]
    return combine(
        [labels, problem.once("files", lambda: record(problem.source)).copy(deep=True), *parts],
        [*problem.notes, *sim.notes],
        title=problem.spec.title or problem.source.name,
        description=problem.spec.description,
        remarks=json.dumps(problem.remarks),
        labels=json.dumps(report.labels | {MAIN: report.main} if report.main else report.labels),
        input_labels=json.dumps({n: p.about.label for n, p in problem.main.parameters.items() if p.about.label}),
        seed=settings.seed,
        settings=json.dumps(asdict(settings)),
        engine="compiled" if sim.compiler.compiled else "numpy",
        correlations=json.dumps(blocks),
    )
