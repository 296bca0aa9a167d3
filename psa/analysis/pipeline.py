"""Runs the analyses that the settings ask for, and labels the results."""

import json
from dataclasses import asdict, replace

import numpy as np
import xarray as xr

from psa.analysis import comparisons, intervals, strategies, tornado
from psa.analysis.precision import draws_for_precision
from psa.analysis.ranks import ranks
from psa.analysis.research import research
from psa.analysis.shapley import shapley
from psa.analysis.sobol import sobol
from psa.dataset.layout import combine, frame
from psa.engine.inputs import Inputs
from psa.engine.simulator import Simulator
from psa.sampling.design import main_design
from psa.scenario.inputs_table import describe
from psa.scenario.problem import MAIN, Problem
from psa.scenario.stored import record
from psa.settings import Settings


def disk_needed(problem: Problem, settings: Settings) -> int:
    """Bytes for the checkpoints and the results file, a little on the high side."""
    outputs, levels, factors = len(problem.outputs), len(problem.levels), len(problem.main.factors)
    values = 0
    if settings.does("intervals"):
        others = len(problem.alternatives) * levels + len(problem.sweeps) * len(problem.sweep_levels)
        inputs = sum(min(len(v.free_units), 8) for v in problem.main.variables.values())
        values += settings.draws * (2 * (outputs * levels + inputs) + outputs * others)
    if settings.does("sobol"):
        values += settings.sobol_draws * (factors + 3) * (1 + settings.second_order) * (outputs + levels + 4)
    if settings.shapley:
        values += (
            settings.sobol_draws
            * outputs
            * min(2 ** len(problem.main.variables), 256 + 16 * len(problem.main.variables))
        )
    return 8 * values + sum(map(len, problem.source.files.kept.values())) + 2**20 * (2 + outputs // 2)


def _base_case(sim: Simulator) -> xr.Dataset:
    problem, strata = sim.problem, sim.problem.strata
    base = sim.base(problem.main, problem.levels)
    by_row = problem.model.evaluate(problem.main.values, len(strata))
    summed = [name for name in problem.outputs if name in by_row]
    variables = {
        "base": (("output", "level"), base),
        "stratum_base": (
            ("stratum", "summed"),
            np.reshape([by_row[name] for name in summed], (-1, len(strata))).T,
        ),
        "stratum_label": (
            ("stratum", "key"),
            np.array([strata.labels(key) for key in strata.keys], str).reshape(-1, len(strata)).T,
        ),
    }
    return xr.Dataset(variables, {"summed": np.array(summed, str), "key": np.array(strata.keys, str)})


def _intervals(sim: Simulator) -> list[xr.Dataset]:
    problem, settings, draws = sim.problem, sim.settings, sim.settings.draws
    design = main_design(settings.seed, settings.sampler, draws, *problem.variables)
    main = sim.simulate("intervals", [Inputs(problem.main).drawn(design)], draws, levels=problem.levels)
    summary = intervals.intervals(main.of, problem.outputs, len(problem.levels), design.replicates, sim.threads)
    sim.notes += intervals.cautions(summary, np.array(problem.outputs), np.array(problem.levels.names), draws)
    shape = (len(problem.outputs), len(problem.levels), draws)
    summary["mean"].attrs["design"] = design.signature
    parts = [
        summary,
        xr.Dataset({"draws": xr.Variable(("output", "level", "draw"), main.store.array(shape))}),
    ]
    nodes = {name: node for own in strategies.few_valued(problem.main, design).values() for name, node in own.items()}
    if nodes:
        drawn = sim.sample("inputs", nodes, draws).store.array((len(nodes), draws))
        parts.append(
            xr.Dataset({"parameter_draws": xr.Variable(("parameter", "draw"), drawn)}, {"parameter": list(nodes)})
        )
    if len(problem.levels) > 1:
        parts.append(ranks(main, problem.outputs[0], problem.levels))
    if others := comparisons.run_alternatives(sim, design, draws):
        parts.append(comparisons.alternatives(sim, main, others))
    if problem.sweeps:
        parts.append(comparisons.sweeps(sim, design, draws))
    if settings.wtp:
        parts.append(strategies.decide(sim, design, draws, {MAIN: main, **others}))
    return parts


def analyse(sim: Simulator) -> xr.Dataset:
    problem, report, levels = sim.problem, sim.problem.spec.report, sim.problem.levels
    labels = frame(problem.outputs, levels.names, levels.by, levels.labels, report.labels, report.units)
    labels["level_parts"] = ("level", [json.dumps(own) for own in levels.parts])
    parts = [labels, _base_case(sim), record(problem.source)]
    inputs = describe(problem)
    parts.append(xr.Dataset({f"input_{column}": ("input", inputs[column].to_numpy()) for column in inputs}))
    if sim.settings.precision:
        sim.settings = replace(sim.settings, draws=draws_for_precision(sim, sim.settings.precision))
    settings = sim.settings
    if settings.does("intervals"):
        parts += _intervals(sim)
    if settings.does("tornado"):
        parts.append(tornado.tornado(sim))
        if settings.wtp:
            parts.append(tornado.net_benefit_tornado(sim))
    if settings.does("sobol"):
        parts.append(sobol(sim))
    if settings.only is None:
        parts.append(research(sim))
    if settings.shapley:
        parts.append(shapley(sim))
    return combine(
        parts,
        [*problem.notes, *sim.notes],
        title=problem.spec.title or problem.source.name,
        description=problem.spec.description,
        remarks=json.dumps(problem.remarks),
        seed=settings.seed,
        settings=json.dumps(asdict(settings)),
        engine="compiled" if sim.compiled else "numpy",
        correlations=json.dumps(
            [{"names": b.names, "matrix": b.matrix.tolist()} for b in problem.main.blocks if len(b.names) > 1]
        ),
    )
