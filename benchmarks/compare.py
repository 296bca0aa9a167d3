"""psa against its peers, on the same work in the same invocation."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import stats

import psa
from benchmarks import peers, workloads
from benchmarks.timing import Timing, in_turn, once, ratios
from psa.settings import thread_count

CORES = thread_count(None)
Side = tuple[Callable[[], np.ndarray], int]


def require_agreement(name: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    """The two sides have different random numbers, so they must agree in distribution."""
    for a, b in zip(ours, theirs, strict=True):
        gap = abs(a.mean() - b.mean()) / np.hypot(stats.sem(a), stats.sem(b))
        if b.dtype != np.float64 or gap > 5 or stats.ks_2samp(a, b, method="asymp").pvalue < 1e-6:
            raise AssertionError(f"{name} disagrees with psa: means {b.mean()} and {a.mean()}")


def tuned(run, draws: int, sizes: tuple[int, ...]) -> Callable[[], np.ndarray]:
    """The peer at its best chunk size."""
    trial = min(draws, 4096)
    timings = in_turn({size: partial(run, trial, size) for size in sizes if size * CORES <= trial}, 1)
    return partial(run, draws, min(timings, key=lambda size: min(timings[size].seconds)))


def peer_sides(pair, numba, draws: int, lookup=None) -> tuple[dict[str, Side], dict[str, float]]:
    """Each peer with its threads, and the compile times of those that compile."""
    small = (16, 32, 64, 256)
    sides = {
        "NumPy": (tuned(peers.with_numpy(*pair), draws, small), 1),
        "NumPy on threads": (tuned(peers.with_numpy(*pair, CORES), draws, small), CORES),
        "plain numba": (partial(numba, draws), CORES),
    }
    if lookup:
        sides["NumPy, each distinct stay once"] = (tuned(peers.with_numpy(*lookup), draws, small), 1)
    compiling = {"plain numba": once(partial(numba, 64))[0]}
    if peers.jax_or_none():
        jitted = peers.with_jax(*pair)
        compiling["JAX jit"] = once(partial(jitted, 64, 64))[0]
        sides["JAX jit"] = (tuned(jitted, draws, (64, 256, 1024, 2048)), CORES)
    return sides, compiling


def row(workload: str, side: str, threads: int, timing: Timing, ours: Timing, compiling: float | None) -> dict:
    measured = {"median_s": timing.median, **ratios(timing.seconds, ours.seconds), "compile_s": compiling}
    return {"workload": workload, "side": side, "threads": threads, **measured}


def throughput(workload: str, scenario, draws: int, repeats: int, sides, compiling, formulas=None) -> list[dict]:
    ours = {"psa": scenario, **({"psa, as formulas": formulas} if formulas else {})}
    for name, own in ours.items():
        small = partial(workloads.draws_of, own, 512)
        compiling[name] = max(0, once(small)[0] - once(small)[0])
    sides = {name: (partial(workloads.draws_of, own, draws), CORES) for name, own in ours.items()} | sides
    timings = in_turn({name: task for name, (task, _) in sides.items()}, repeats)
    for name, timing in timings.items():
        require_agreement(name, timings["psa"].result, timing.result)
    title = f"{workload}, {draws:,} draws"
    return [row(title, name, sides[name][1], t, timings["psa"], compiling.get(name)) for name, t in timings.items()]


def models(draws: int, repeats: int) -> list[dict]:
    table, rows = workloads.surgery_table(), []
    s = peers.columns(table)
    shared, beta = "Surgery, shared parameters", "Surgery, a Beta per stratum"
    for per_row, title, n in (
        (False, shared, 4 * draws),
        (True, beta, draws),
        (False, f"{shared}, default size", 2**14),
    ):
        numba = partial(peers.surgery_numba, s, per_row=per_row)
        sides = peer_sides(peers.surgery(s, per_row), numba, n, peers.surgery(s, per_row, lookup=True))
        formulas = workloads.surgery(table, per_row, formulas=True)
        rows += throughput(title, workloads.surgery(table, per_row), n, repeats, *sides, formulas)
    for name in ("deprivation", "breast"):
        table = getattr(workloads, f"{name}_table")()
        sides = peer_sides(getattr(peers, name)(table), partial(getattr(peers, f"{name}_numba"), table), 2 * draws)
        rows += throughput(name.capitalize(), getattr(workloads, name)(table), 2 * draws, repeats, *sides)
    return rows


def sobol(n: int, repeats: int) -> list[dict]:
    """psa gets a new scenario each time, so that fitting its inverse CDFs counts as SciPy's ppf does."""
    table = workloads.surgery_table()

    def ours():
        return psa.run(workloads.surgery(table, per_row=True), only="sobol", sobol_draws=n).table("sobol")

    timings = in_turn(
        {"psa": ours, "SALib + SciPy + NumPy": partial(peers.sobol_salib, peers.columns(table), n)}, repeats
    )
    found, theirs = (timing.result for timing in timings.values())
    found = found[found.output == "attributable_deaths"].set_index("factor").loc[theirs["factor"]]
    for index in ("S1", "ST"):
        allowed = 2.5 * np.hypot(found[f"{index}_conf"], theirs[f"{index}_conf"])
        if (abs(found[index] - theirs[index]) > allowed).any():
            raise AssertionError(f"{index} disagrees: {found[index].tolist()} and {theirs[index]}")
    title = f"Sobol, a Beta per stratum, N = {n:,}"
    return [row(title, name, CORES if name == "psa" else 1, t, timings["psa"], None) for name, t in timings.items()]


def threads(draws: int, repeats: int) -> list[dict]:
    rows = []
    for per_row, title, n in ((False, "shared parameters", 4 * draws), (True, "a Beta per stratum", draws)):
        scenario = workloads.surgery(workloads.surgery_table(), per_row)
        timings = in_turn({count: partial(workloads.draws_of, scenario, n, count) for count in (2, 1)}, repeats)
        np.testing.assert_array_equal(timings[1].result, timings[2].result)
        rows += [
            row(f"Threads, {title}, {n:,} draws", "psa", count, t, timings[2], None) for count, t in timings.items()
        ]
    return rows
