"""Models with time and states: psa against NumPy and JAX, each on one thread."""

import json
import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np

import psa
from benchmarks import cohort_models as models
from benchmarks import peers
from benchmarks.timing import in_turn, once, ratios


def as_the_peers_run_it(name: str) -> psa.Scenario:
    """The bundled model, less the curve and the decision analysis, which the peers do not compute."""
    with tempfile.TemporaryDirectory() as scratch:
        scenario = psa.new(name, Path(scratch) / name)
        for path in (scenario, scenario.with_name("model.py")):
            lines = path.read_text().replace(', alive = "share alive"', "").splitlines()
            kept = [line for line in lines if "alive" not in line and not line.startswith("wtp =")]
            path.write_text("\n".join(kept))
        return psa.load(scenario)


WORKLOADS = {
    "Sick-Sicker, 4 strategies": (partial(as_the_peers_run_it, "sick-sicker"), models.sick_sicker_peer, 2**18),
    "Hip replacement, 2 strategies": (partial(as_the_peers_run_it, "hip-replacement"), models.hip_peer, 2**18),
    "Partitioned survival, 1,560 weeks": (models.partitioned_scenario, models.partitioned_peer, 2**15),
    "Life-years lost, 100 strata": (partial(as_the_peers_run_it, "life-years-lost"), models.life_years_peer, 2**18),
}


def python_loop(cycle, state, steps):
    for step in steps:
        state = cycle(state, step)
    return state


def with_numpy(sample, model):
    return lambda draws, size: peers.in_chunks(
        lambda random, n: model(np, python_loop, sample(random, n)).T, draws, size, 1
    )


def with_jax(sample, model):
    jax = peers.jax_or_none()

    def scan(cycle, state, steps):
        return jax.lax.scan(lambda own, step: (cycle(own, step), None), state, steps)[0]

    jitted = jax.jit(partial(model, jax.numpy, scan))
    return lambda draws, size: peers.in_chunks(
        lambda random, n: np.asarray(jitted(sample(random, n))).T, draws, size, 1
    )


def with_limits(run, draws: int, size: int) -> np.ndarray:
    """psa also gives the intervals of each output and of each strategy's difference from the first."""
    values = run(draws, size)
    for own in (*values, *(values[2:] - np.tile(values[:2], (len(values) // 2 - 1, 1)))):
        np.quantile(own, [0.025, 0.5, 0.975]), own.mean(), own.std()
    return values


def ours(scenario: psa.Scenario, draws: int):
    return psa.run(scenario, draws=draws, only="intervals", threads=1).dataset


def require_agreement(dataset, theirs: np.ndarray) -> None:
    means = dataset["mean"].values[:2, 0]
    means = (
        np.concatenate([means, dataset["alternative_mean"].values.ravel()]) if "alternative" in dataset.dims else means
    )
    error = theirs.std(axis=1) * np.sqrt(1 / theirs.shape[1] + 1 / dataset.sizes["draw"])
    if (abs(theirs.mean(axis=1) - means) > 5 * error).any():
        raise AssertionError(f"The peer disagrees with psa: means {theirs.mean(axis=1)} and {means}")


def _speed(repeats: int) -> list[dict]:
    rows = []
    for name, (load, peer, draws) in WORKLOADS.items():
        scenario, sides = load(), {"NumPy": with_numpy(*peer())}
        if peers.jax_or_none():
            sides["JAX"] = with_jax(*peer())
        tasks = {"psa": partial(ours, scenario, draws), "set-up": partial(ours, scenario, 64)}
        for side, run in sides.items():
            trial = in_turn({size: partial(run, 8192, size) for size in (20, 80, 320, 1280, 4096, 8192)}, 1)
            tasks[side] = partial(with_limits, run, draws, min(trial, key=lambda size: trial[size].median))
        timings = in_turn(tasks, repeats)
        whole, set_up = timings["psa"].median, timings["set-up"].median
        row = {"workload": name, "draws": draws, "set-up_s": set_up, "psa_µs_a_draw": 1e6 * (whole - set_up) / draws}
        for side in sides:
            require_agreement(timings["psa"].result, timings[side].result)
            rows.append(
                row | {"side": side, **ratios(timings[side].seconds, [s - set_up for s in timings["psa"].seconds])}
            )
    return rows


def speed(repeats: int) -> list[dict]:
    """In a process that is held to one core before JAX and BLAS count them."""
    code = (
        "import os, json, warnings\nos.sched_setaffinity(0, [min(os.sched_getaffinity(0))])\n"
        f"warnings.simplefilter('ignore')\nfrom benchmarks import cohorts\nprint(json.dumps(cohorts._speed({repeats})))"
    )
    return json.loads(subprocess.run([sys.executable, "-c", code], check=True, stdout=subprocess.PIPE).stdout)


def _first_and_warm(cycles: int) -> list[float]:
    scenario = psa.load(as_the_peers_run_it("sick-sicker"), set={"cycles": cycles})
    return [once(partial(ours, scenario, 64))[0] for _ in range(2)]


def growth() -> list[dict]:
    """Sick-Sicker from an empty cache, and the most memory that a run then takes."""
    rows = []
    for cycles in (75, 750):
        code = f"from benchmarks import cohorts\nprint(cohorts._first_and_warm({cycles}))"
        with tempfile.TemporaryDirectory() as cache:
            options = {"env": os.environ | {"PSA_CACHE_DIR": cache}, "capture_output": True, "check": True}
            first, warm = json.loads(subprocess.run([sys.executable, "-c", code], **options).stdout)
        row = {"cycles": cycles, "first_run_s": first, "warm_s": warm}
        scenario = models.partitioned_scenario(cycles * 4)
        for draws in (2**14, 2**17):
            ours(scenario, 64)
            tracemalloc.start()
            ours(scenario, draws)
            row[f"MB_for_{draws}_draws"] = tracemalloc.get_traced_memory()[1] / 1e6
            tracemalloc.stop()
        rows.append(row)
    return rows
