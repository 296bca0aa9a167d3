"""Time against draws and strata, and the error that each sampler leaves."""

from functools import partial

import numpy as np

import psa
from benchmarks import workloads
from benchmarks.timing import in_turn


def _from_scratch(table, draws: int) -> None:
    workloads.draws_of(workloads.surgery(table, per_row=True), draws)


def linearity(repeats: int) -> list[dict]:
    """Loading the table and fitting each row's inverse CDF are included."""
    sizes = [(462, 2**17), (462, 10 * 2**17), (4620, 2**14), (46_200, 2**14)]
    tasks = {(rows, draws): partial(_from_scratch, workloads.surgery_table(rows), draws) for rows, draws in sizes}
    setup = {(rows, 16): partial(_from_scratch, workloads.surgery_table(rows), 16) for rows in (462, 4620, 46_200)}
    timings = in_turn(tasks | setup, repeats)
    return [
        {"strata": rows, "draws": draws, "median_s": timings[rows, draws].median, "setup_s": timings[rows, 16].median}
        for rows, draws in sizes
    ]


def samplers(seeds: int) -> list[dict]:
    """The real error (the spread between seeds) beside the error that the runs state."""
    scenario, rows = workloads.surgery(workloads.surgery_table(), per_row=True), []
    for sampler in ("random", "lhs", "sobol"):
        for draws in (1024, 4096, 16_384):
            runs = [
                psa.run(scenario, draws=draws, seed=seed, sampler=sampler, only="intervals") for seed in range(seeds)
            ]
            heads = [run.dataset.isel(output=0, level=0) for run in runs]
            errors = {}
            for name, stated in (("mean", "mc_se"), ("upper", "upper_se")):
                errors[f"{name}_real"] = np.std([head[name].item() for head in heads], ddof=1)
                errors[f"{name}_stated"] = np.sqrt(np.mean([head[stated].item() ** 2 for head in heads]))
            rows.append({"sampler": sampler, "draws": draws, **errors})
    return rows
