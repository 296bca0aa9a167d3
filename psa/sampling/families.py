"""The parametric families: how each is stated, its CDF, and how the kernel draws it.

A family turns a Statement into Shapes. Where a statement leaves no spread (a zero standard error), the
value is `fixed` and its shapes are never used.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from psa.arrays import Array, Floats
from psa.kernel.fused.graph import apply
from psa.sampling import approximate, cdfs
from psa.sampling.statement import Statement


class Shapes(NamedTuple):
    values: tuple[Floats, ...]
    centre: Floats
    fixed: Array


@dataclass(frozen=True)
class Family:
    """`draw(score, *prepare(*shapes))` is the inverse CDF, at `score.u` or its normal score `score.z`.

    `placeholder_arguments` names the shapes, and gives the values that a fixed unit takes. A family of counts
    has `size_biased`: its mean m, and the shapes with which k P(k) = m P(k - 1), which gives its truncated mean.
    """

    ways: tuple[tuple[str, ...], ...]
    solve: Callable[[Statement], Shapes]
    placeholder_arguments: dict[str, float]
    curve: Callable[..., cdfs.DistributionFunctions]
    draw: Callable[..., Any]
    prepare: Callable[..., tuple[Floats, ...]] = lambda *shapes: shapes
    uses_normal_score: bool = True
    size_biased: Callable[..., tuple[Floats, tuple[Floats, ...]]] | None = None


def _sd(s: Statement, scale: Callable[[Floats], Floats] = np.asarray) -> Floats:
    return s["se"] if "se" in s.numbers else (scale(s["upper"]) - scale(s["lower"])) / (2 * s.z)


def _match_limits(s: Statement, size: Floats, quantiles: Callable[[Floats, Array], Floats]) -> Floats:
    """The size (a concentration) whose limits are nearest the stated ones, by secant Gauss-Newton steps."""
    wanted = np.array([s["lower"], s["upper"]])
    best, step = np.log(size), np.full(len(size), 0.05)
    active = np.flatnonzero(np.isfinite(best))
    miss = np.zeros_like(wanted)
    miss[:, active] = quantiles(size[active], active) - wanted[:, active]
    for _ in range(60):
        if not len(active):
            break
        old, moved = miss[:, active], step[active]
        new = quantiles(np.exp(best[active] + moved), active) - wanted[:, active]
        better = (new**2).sum(axis=0) < (old**2).sum(axis=0)
        best[active[better]] += moved[better]
        miss[:, active[better]] = new[:, better]
        slope = (new - old) / moved
        proposed = np.nan_to_num(-(slope * miss[:, active]).sum(axis=0) / (slope**2).sum(axis=0))
        longest = np.where(better | (moved == 0.05), 1.0, abs(moved) / 2)
        step[active] = np.clip(proposed, -longest, longest)
        active = active[abs(step[active]) > 1e-7]
    return np.exp(best)


def _tails(s: Statement) -> Floats:
    return np.array([[0.5 - s.level / 2], [0.5 + s.level / 2]])


def _normal(s: Statement) -> Shapes:
    return Shapes((s["mean"], _sd(s)), s["mean"], _sd(s) == 0)


def _lognormal(s: Statement) -> Shapes:
    if "meanlog" in s.numbers:
        mu, sigma = s["meanlog"], s["sdlog"]
        return Shapes((mu, sigma), np.exp(mu + sigma**2 / 2), sigma == 0)
    if "sdlog" in s.numbers:
        s.require_alone(s["median"] > 0, "median", "a lognormal distribution needs a median above 0, got {median}.")
        return Shapes((np.log(s["median"]), s["sdlog"]), s["median"], s["sdlog"] == 0)
    if "mean" in s.numbers:
        fixed = s["se"] == 0
        need = "a lognormal distribution needs a mean above 0, got {mean}."
        s.require_alone((s["mean"] >= 0) | fixed, "mean", need)
        s.require((s["mean"] > 0) | fixed, "mean", need)
        variance = np.log1p((s["se"] / s["mean"]) ** 2)
        return Shapes((np.log(s["mean"]) - variance / 2, np.sqrt(variance)), s["mean"], fixed)
    fixed = s["lower"] == s["upper"]
    s.require((s["lower"] > 0) | fixed, "lower", "a lognormal distribution needs limits above 0, got {lower}.")
    return Shapes((np.log(s["median"]), _sd(s, np.log)), s["median"], fixed)


def _logitnormal(s: Statement) -> Shapes:
    fixed = s["lower"] == s["upper"]
    message = (
        "a logit-normal distribution needs limits strictly between 0 and 1, got {lower} to {upper}. "
        'Write percentages as fractions; for a limit of exactly 0 or 1 use dist = "beta".'
    )
    s.require(((s["lower"] > 0) & (s["upper"] < 1)) | fixed, "upper", message)
    return Shapes((special.logit(s["median"]), _sd(s, special.logit)), s["median"], fixed)


def _beta_shapes(mean: Floats, n: Floats) -> tuple[Floats, Floats]:
    jeffreys = 0.5 * ((mean == 0) | (mean == 1) | (n == 0))
    return mean * n + jeffreys, (1 - mean) * n + jeffreys


def _beta_from_counts(s: Statement) -> Shapes:
    n = s["n"]
    s.warn(n == 0, "n", "n is 0, so nothing is known of this value: it is drawn from Beta(1/2, 1/2).")
    if "mean" in s.numbers:
        return Shapes(_beta_shapes(s["mean"], n), s["mean"], n < 0)
    s.require(s["events"] <= n, "events", "events ({events}) cannot exceed n ({n}).")
    alpha, beta = _beta_shapes(np.where(n > 0, s["events"] / n, 0), n)
    return Shapes((alpha, beta), alpha / (alpha + beta), n < 0)


def _beta(s: Statement) -> Shapes:
    if "alpha" in s.numbers:
        return Shapes((s["alpha"], s["beta"]), s["alpha"] / (s["alpha"] + s["beta"]), s["alpha"] < 0)
    if "mean" in s.numbers:
        mean = s["mean"]
        need = "a beta distribution needs a mean between 0 and 1, got {mean}."
        s.require_alone(mean >= 0, "mean", need)
        relative = ' Relative survival can exceed 1: use dist = "normal".'
        s.require_alone((mean <= 1) | (mean > 2), "mean", need + relative)
        s.require_alone(mean <= 2, "mean", need + " If this is a percentage, write it as a fraction or with a % sign.")
    if "n" in s.numbers:
        return _beta_from_counts(s)
    sd, widest = _sd(s), np.sqrt(mean * (1 - mean))
    if "se" in s.numbers:
        message = (
            "a beta distribution with mean {mean} needs a standard error below {widest}, got {se}. "
            'Check the number, state n instead of se, or use dist = "normal".'
        )
        s.require((sd < widest) | (sd == 0), "se", message, widest=widest)
        return Shapes(_beta_shapes(mean, (widest / sd) ** 2 - 1), mean, sd == 0)
    message = 'a beta distribution needs limits between 0 and 1, got {lower} to {upper}. Try dist = "normal".'
    s.require((s["lower"] >= 0) & (s["upper"] <= 1), "upper", message)
    guess = np.maximum(np.where(widest > 0, (widest / sd) ** 2 - 1, 0.6 / sd), 1)
    n = _match_limits(s, guess, lambda n, i: cdfs.beta(*_beta_shapes(mean[i], n)).ppf(_tails(s)))
    return Shapes(_beta_shapes(mean, n), mean, sd == 0)


def _gamma(s: Statement) -> Shapes:
    if "shape" in s.numbers:
        scale = s["scale"] if "scale" in s.numbers else 1 / s["rate"]
        return Shapes((s["shape"], scale), s["shape"] * scale, s["shape"] < 0)
    mean, sd = s["mean"], _sd(s)
    need = "a gamma distribution needs a mean above 0, got {mean}."
    s.require_alone(mean >= 0, "mean", need)
    s.require((mean > 0) | (sd == 0), "mean", need)
    shape: Floats = (mean / sd) ** 2
    if "lower" in s.numbers:
        s.require(s["lower"] >= 0, "lower", "a gamma distribution needs limits of 0 or more, got {lower}.")
        shape = _match_limits(s, np.maximum(shape, 0.3), lambda k, i: special.gammaincinv(k, _tails(s)) * mean[i] / k)
    return Shapes((shape, mean / shape), mean, sd == 0)


def _bounded(s: Statement) -> Shapes:
    low, high = s["low"], s["high"]
    s.require(low <= high, "low", "low ({low}) is above high ({high}). Swap them.")
    if "mode" not in s.numbers:
        return Shapes((low, high - low), (low + high) / 2, low == high)
    inside = (low <= s["mode"]) & (s["mode"] <= high)
    s.require(inside | (low > high), "mode", "mode ({mode}) must lie between low ({low}) and high ({high}).")
    return Shapes((low, high - low, (s["mode"] - low) / (high - low)), s["mode"], low == high)


def _poisson(s: Statement) -> Shapes:
    mean = s["mean"]
    s.require((mean >= 0) & (mean < 1e12), "mean", "a Poisson distribution needs a mean from 0 to 1e12, got {mean}.")
    return Shapes((mean,), mean, mean == 0)


def _binomial(s: Statement) -> Shapes:
    n, p = s["n"], s["p"]
    s.require_alone(
        (n == np.floor(n)) & (n < 1e12), "n", "a binomial distribution needs a whole n below 1e12, got {n}."
    )
    s.require_alone((p >= 0) & (p <= 1), "p", "p must be between 0 and 1, got {p}. Write a percentage as a fraction.")
    return Shapes((n, p), n * p, (n == 0) | (p == 0) | (p == 1))


def _pert_shapes(peak: Floats) -> tuple[Floats, Floats]:
    return 1 + 4 * peak, 5 - 4 * peak


def _with_beta_table(alpha: Floats, beta: Floats) -> tuple[Floats, ...]:
    return *approximate.beta_tables(alpha, beta), alpha, beta


FAMILIES = {
    "normal": Family(
        ways=(("mean", "se"), ("mean", "ci")),
        solve=_normal,
        placeholder_arguments={"mean": 0, "sd": 1},
        curve=cdfs.normal,
        draw=lambda score, mean, sd: mean + sd * score.z,
    ),
    "lognormal": Family(
        ways=(("median", "ci"), ("mean", "se"), ("meanlog", "sdlog"), ("median", "sdlog")),
        solve=_lognormal,
        placeholder_arguments={"meanlog": 0, "sdlog": 1},
        curve=cdfs.lognormal,
        draw=lambda score, mu, sigma: np.exp(mu + sigma * score.z),
    ),
    "beta": Family(
        ways=(("mean", "se"), ("mean", "ci"), ("mean", "n"), ("events", "n"), ("alpha", "beta")),
        solve=_beta,
        placeholder_arguments={"alpha": 100, "beta": 100},
        curve=cdfs.beta,
        prepare=_with_beta_table,
        draw=lambda score, *table: apply("beta", score.z, *table),
    ),
    "gamma": Family(
        ways=(("mean", "se"), ("mean", "ci"), ("shape", "scale"), ("shape", "rate")),
        solve=_gamma,
        placeholder_arguments={"shape": 100, "scale": 1},
        curve=cdfs.gamma,
        prepare=lambda shape, scale: (scale, *approximate.gamma_tables(shape), shape),
        draw=lambda score, scale, *table: scale * apply("gamma", score.z, *table),
    ),
    "logitnormal": Family(
        ways=(("median", "ci"),),
        solve=_logitnormal,
        placeholder_arguments={"meanlogit": 0, "sdlogit": 1},
        curve=cdfs.logitnormal,
        draw=lambda score, mu, sigma: special.expit(mu + sigma * score.z),
    ),
    "uniform": Family(
        ways=(("low", "high"),),
        solve=_bounded,
        placeholder_arguments={"low": 0, "width": 1},
        curve=cdfs.uniform,
        draw=lambda score, low, width: low + width * score.u,
        uses_normal_score=False,
    ),
    "triangular": Family(
        ways=(("low", "mode", "high"),),
        solve=_bounded,
        placeholder_arguments={"low": 0, "width": 1, "peak": 0.5},
        curve=cdfs.triangular,
        draw=lambda score, *shapes: cdfs.triangular_quantile(score.u, *shapes),
        uses_normal_score=False,
    ),
    "pert": Family(
        ways=(("low", "mode", "high"),),
        solve=_bounded,
        placeholder_arguments={"low": 0, "width": 1, "peak": 0.5},
        curve=lambda low, width, peak: cdfs.beta(*_pert_shapes(peak), low, width),
        prepare=lambda low, width, peak: (low, width, *_with_beta_table(*_pert_shapes(peak))),
        draw=lambda score, low, width, *table: low + width * apply("beta", score.z, *table),
    ),
    "poisson": Family(
        ways=(("mean",),),
        solve=_poisson,
        placeholder_arguments={"mean": 1e-9},
        curve=cdfs.poisson,
        prepare=lambda mean: (mean, np.exp(-mean)),
        draw=lambda score, *shapes: apply("poisson", score.u, *shapes),
        uses_normal_score=False,
        size_biased=lambda mean: (mean, (mean,)),
    ),
    "binomial": Family(
        ways=(("n", "p"),),
        solve=_binomial,
        placeholder_arguments={"n": 1, "p": 0.5},
        curve=cdfs.binomial,
        prepare=lambda n, p: (n, p, np.exp(n * np.log1p(-p))),
        draw=lambda score, *shapes: apply("binomial", score.u, *shapes),
        uses_normal_score=False,
        size_biased=lambda n, p: (n * p, (n - 1, p)),
    ),
}
