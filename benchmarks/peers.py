"""The same models as a skilled user would write them. Each gives (outputs, draws), in float64.

Whatever depends only on the stratum, or only on the draw, is computed once, and powers are written as
exp(y * log(x)) with the logarithm hoisted.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from types import SimpleNamespace

import numba
import numpy as np
import pandas as pd
from SALib.analyze import sobol as sobol_analysis
from SALib.sample import sobol as sobol_sample
from scipy import stats

from benchmarks.workloads import BREAST, CFR, CFR_N, DELAY, HR, HR_SD, beta_shapes, rate_shapes

# 32 draws x 462 strata is 118 kB an array. The comparison tries other sizes too, and keeps the best.
CHUNK = 32


def columns(table: pd.DataFrame) -> SimpleNamespace:
    s = SimpleNamespace(**{name: table[name].to_numpy(float) for name in table.select_dtypes("number")})
    s.age, s.fast = pd.factorize(table.age)[0], (table.progression == "fast").to_numpy(int)
    s.log_survival, s.shapes = np.log(s.survival), beta_shapes(s.survival, s.survival_n)
    s.weights = np.column_stack([s.cases, s.cases * s.life_expectancy])
    s.distinct = {name: np.unique(getattr(s, name), return_inverse=True) for name in ("stay", "rounds")}
    return s


def shared_draws(random: np.random.Generator, n: int) -> tuple[np.ndarray, ...]:
    now, later = (random.beta(*rate_shapes(mean), (n, 1)) for mean in (0.10, 0.05))
    return now, later, random.beta(*beta_shapes(CFR, CFR_N), (n, 6)), random.normal(np.log(HR), HR_SD, (n, 2))


def surgery_model(xp, s, now, later, cfr, log_hr, survival=None, lookup=False):
    """`xp` is numpy or jax.numpy. With `lookup`, infection is computed once for each distinct stay."""
    cfr = cfr[:, s.age]

    def infected(log_escape, name):
        if lookup:
            return (1 - xp.exp(log_escape * s.distinct[name][0]))[:, s.distinct[name][1]]
        return 1 - xp.exp(log_escape * getattr(s, name))

    def spared(rate):
        escape = xp.log1p(-rate)
        return (1 - infected(escape, "stay") * cfr) * (1 - xp.minimum(s.benefit, infected(escape, "rounds") * 2 * cfr))

    survival, log_survival = (s.survival, s.log_survival) if survival is None else (survival, xp.log(survival))
    delayed = xp.exp(xp.exp(DELAY * log_hr)[:, s.fast] * log_survival)
    return xp.maximum(survival * spared(now) - delayed * spared(later), 0) @ s.weights


def in_chunks(chunk, draws: int, size: int, threads: int = 1) -> np.ndarray:
    """`chunk(random, n)` gives (n, outputs)."""

    def part(seed: int) -> np.ndarray:
        random = np.random.default_rng(seed)
        return np.vstack([chunk(random, size) for _ in range(draws // threads // size)])

    with ThreadPoolExecutor(threads) as pool:
        return np.vstack(list(pool.map(part, range(threads)))).T


@numba.njit(parallel=True, fastmath=True)
def _surgery_numba(now, later, cfr, log_hr, age, fast, stay, rounds, benefit, base, shapes, weights, per_row):
    out, log_base = np.zeros((2, len(now))), np.log(base)
    for d in numba.prange(len(now)):
        a, b = np.log1p(-now[d, 0]), np.log1p(-later[d, 0])
        growth = (np.exp(DELAY * log_hr[d, 0]), np.exp(DELAY * log_hr[d, 1]))
        deaths = years = 0.0
        for i in range(len(age)):
            c = cfr[d, age[i]]
            survival = np.random.beta(shapes[0][i], shapes[1][i]) if per_row else base[i]  # noqa: NPY002
            delayed = np.exp(growth[fast[i]] * (np.log(survival) if per_row else log_base[i]))
            kept = (1 - (1 - np.exp(a * stay[i])) * c) * (1 - min(benefit[i], (1 - np.exp(a * rounds[i])) * 2 * c))
            then = (1 - (1 - np.exp(b * stay[i])) * c) * (1 - min(benefit[i], (1 - np.exp(b * rounds[i])) * 2 * c))
            loss = max(survival * kept - delayed * then, 0.0)
            deaths, years = deaths + loss * weights[i, 0], years + loss * weights[i, 1]
        out[0, d], out[1, d] = deaths, years
    return out


def surgery_numba(s, draws: int, per_row: bool) -> np.ndarray:
    shared = shared_draws(np.random.default_rng(0), draws)
    return _surgery_numba(*shared, s.age, s.fast, s.stay, s.rounds, s.benefit, s.survival, s.shapes, s.weights, per_row)


@cache
def jax_or_none():
    try:
        import jax
    except ImportError:
        return None
    jax.config.update("jax_enable_x64", True)
    return jax


def with_numpy(model, sample, threads: int = 1):
    return lambda draws, size: in_chunks(lambda random, n: model(np, *sample(random, n)), draws, size, threads)


def with_jax(model, sample):
    """NumPy samples, as its generators are many times faster on a CPU than JAX's. JAX computes meanwhile."""
    jax = jax_or_none()
    compiled = jax.jit(lambda *inputs: model(jax.numpy, *inputs))

    def run(draws: int, size: int) -> np.ndarray:
        random = np.random.default_rng(0)
        return np.vstack([compiled(*sample(random, size)) for _ in range(draws // size)]).T

    return run


def surgery(s, per_row: bool, lookup: bool = False):
    """(model, sample)."""

    def sample(random, n):
        return *shared_draws(random, n), random.beta(*s.shapes, (n, len(s.cases))) if per_row else None

    return (lambda xp, *inputs: surgery_model(xp, s, *inputs, lookup=lookup)), sample


def deprivation(table: pd.DataFrame):
    """(model, sample)."""
    weight, rs, se = (table.cases * table.es).to_numpy(), table.rs.to_numpy(), table.se.to_numpy()
    reference = np.repeat(weight.reshape(-1, 6).sum(axis=1), 6) * (table.group == 0).to_numpy()
    # Both outputs are linear in survival, so one matrix product gives them.
    weights, offset = np.column_stack([reference - weight, -weight]), np.array([0, weight.sum()])
    return (lambda xp, z: (rs + se * z) @ weights + offset), (lambda random, n: (random.standard_normal((n, len(rs))),))


def breast(table: pd.DataFrame):
    """(model, sample)."""
    cases, late, early = (
        table.cases.to_numpy(),
        np.log(table.size_mm.to_numpy()),
        np.log(table.early_size_mm.to_numpy()),
    )

    def model(xp, a, b, c, d):
        scale, power = -a * 10.0**b, c * np.log(10) + d
        found_late, found_early = (xp.exp(scale * xp.exp(power * size)) @ cases for size in (late, early))
        return xp.stack([found_early - found_late, cases.sum() - found_late], axis=1)

    return model, lambda random, n: [random.normal(mean, se, (n, 1)) for mean, se in BREAST.values()]


@numba.njit(parallel=True, fastmath=True)
def _breast_numba(a, b, c, d, cases, late, early):
    out = np.zeros((2, len(a)))
    for k in numba.prange(len(a)):
        scale, power, avoided, deaths = -a[k] * 10.0 ** b[k], c[k] * np.log(10) + d[k], 0.0, 0.0
        for i in range(len(cases)):
            found_late = np.exp(scale * np.exp(power * late[i]))
            avoided += cases[i] * (np.exp(scale * np.exp(power * early[i])) - found_late)
            deaths += cases[i] * (1 - found_late)
        out[0, k], out[1, k] = avoided, deaths
    return out


def breast_numba(table: pd.DataFrame, draws: int) -> np.ndarray:
    random = np.random.default_rng(0)
    sizes = (np.log(table[name].to_numpy()) for name in ("size_mm", "early_size_mm"))
    return _breast_numba(*(random.normal(*stated, draws) for stated in BREAST.values()), table.cases.to_numpy(), *sizes)


@numba.njit(parallel=True, fastmath=True)
def _deprivation_numba(draws, weight, rs, se):
    out = np.zeros((2, draws))
    for k in numba.prange(draws):
        avoided = excess = reference = 0.0
        for i in range(len(rs)):
            drawn = rs[i] + se[i] * np.random.standard_normal()  # noqa: NPY002
            reference = drawn if i % 6 == 0 else reference
            avoided, excess = avoided + weight[i] * (reference - drawn), excess + weight[i] * (1 - drawn)
        out[0, k], out[1, k] = avoided, excess
    return out


def deprivation_numba(table: pd.DataFrame, draws: int) -> np.ndarray:
    return _deprivation_numba(draws, (table.cases * table.es).to_numpy(), table.rs.to_numpy(), table.se.to_numpy())


def sobol_salib(s, n: int) -> dict[str, np.ndarray]:
    """SALib's sampler, SciPy's ppf, NumPy, and SALib's analysis. Gives the headline's indices by factor."""
    sizes = {"hr_per_day": 2, "infection_now": 1, "infection_later": 1, "cfr": 6, "survival": len(s.cases)}
    groups = [name for name, size in sizes.items() for _ in range(size)]
    names = [f"x{i}" for i in range(len(groups))]
    problem = {"num_vars": len(groups), "names": names, "groups": groups, "bounds": [[0, 1]] * len(groups)}
    design, results = sobol_sample.sample(problem, n, calc_second_order=False, seed=1), []
    for u in np.array_split(design, len(design) // CHUNK):
        hr, now, later, cfr, survival = np.split(u, np.cumsum(list(sizes.values()))[:-1], axis=1)
        rates = stats.beta.ppf(now, *rate_shapes(0.10)), stats.beta.ppf(later, *rate_shapes(0.05))
        shared = *rates, stats.beta.ppf(cfr, *beta_shapes(CFR, CFR_N)), stats.norm.ppf(hr, np.log(HR), HR_SD)
        results.append(surgery_model(np, s, *shared, stats.beta.ppf(survival, *s.shapes)))
    found = [sobol_analysis.analyze(problem, y, calc_second_order=False, seed=1) for y in np.vstack(results).T]
    return {"factor": np.array(list(sizes)), **found[0]}
