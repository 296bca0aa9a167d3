"""Alternatives and sweeps, on the same random numbers as the main case."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import xarray as xr

from psa.analysis.intervals import intervals, summarise
from psa.arrays import Floats
from psa.dataset.tables import COMPARED
from psa.engine.simulator import Draws, Simulator
from psa.sampling.design import Design


def paired(main: Floats, other: Floats) -> list[float]:
    """COMPARED, for draws that share their random numbers."""
    # Two routes to the same number can differ in their last digits, which must not count as "greater".
    difference = np.where(abs(other - main) <= 1e-12 * abs(main), 0, other - main)
    own, gap = summarise(other), summarise(difference)
    greater = np.mean(difference > 0) / gap.defined if gap.defined else np.nan
    return [own.mean, own.lower, own.upper, gap.mean, gap.lower, gap.upper, float(greater)]


def run_alternatives(sim: Simulator, design: Design, draws: int) -> dict[str, Draws]:
    cases = sim.problem.alternatives
    return dict(
        zip(
            cases,
            sim.simulate_cases("alternatives", list(cases.values()), design, draws, sim.problem.levels),
            strict=True,
        )
    )


def alternatives(sim: Simulator, main: Draws, others: Mapping[str, Draws]) -> xr.Dataset:
    problem, dims = sim.problem, ("alternative", "output")
    places = list(product(others.values(), problem.outputs, range(len(problem.levels))))
    with ThreadPoolExecutor(min(sim.threads, 4)) as pool:
        rows = list(pool.map(lambda place: paired(main.of(*place[1:]), place[0].of(*place[1:])), places))
    table = np.reshape(rows, (len(others), len(problem.outputs), len(problem.levels), len(COMPARED)))
    base = [sim.base(case)[:, 0] for case in problem.alternatives.values()]
    dataset = xr.Dataset({"alternative_base": (dims, base)}, {"alternative": list(others)})
    for i, name in enumerate(COMPARED):
        dataset[f"alternative_{name}"] = (dims, table[:, :, 0, i])
        if len(problem.levels) > 1:
            dataset[f"alternative_level_{name}"] = ((*dims, "level"), table[..., i])
    return dataset


def sweeps(sim: Simulator, design: Design, draws: int) -> xr.Dataset:
    problem, levels, points = sim.problem, sim.problem.sweep_levels, []
    cases = list(problem.sweeps.values())
    for case, drawn in zip(cases, sim.simulate_cases("sweep", cases, design, draws, levels), strict=True):
        base = sim.base(case, levels)
        summary = intervals(drawn.of, problem.outputs, len(levels), threads=sim.threads)[
            ["mean", "median", "lower", "upper"]
        ]
        points.append(summary.assign(base=(("output", "level"), base)))
    curves = xr.concat(points, "sweep_point")
    coords = {
        "sweep_parameter": ("sweep_point", [name for name, _ in problem.sweeps]),
        "sweep_value": ("sweep_point", [float(value) for _, value in problem.sweeps]),
        "sweep_level": levels.names,
        "sweep_by": ("sweep_level", levels.by),
        "sweep_label": ("sweep_level", levels.labels),
    }
    return curves.rename({name: f"sweep_{name}" for name in [*curves.data_vars, "level"]}).assign_coords(coords)
