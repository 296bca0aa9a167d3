"""The table of parametric families: how each can be stated, its distribution functions, and how it is drawn.

Each family's function in `conversions` documents its support, its shapes, and how a statement is converted to them.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from psa.arrays import Floats
from psa.kernel.fused.graph import GraphTracer, apply_operation
from psa.sampling import approximate, cdfs, conversions
from psa.sampling.score import NumbersOrTracer
from psa.sampling.statement import Statement


@dataclass(frozen=True)
class Family:
    """A parametric family of distributions. Its *shapes* are its own arguments, such as alpha and beta.

    Attributes
    ----------
    ways
        The sets of keys by which a user can state the distribution.
    convert
        Checks a statement, and converts it to shapes.
    placeholder_shapes
        The names of the shapes, in order, each with a valid value. Fixed and faulty units take these values so that
        whole arrays can be computed, and their results are discarded.
    functions
        ``functions(*shapes)`` gives the exact CDF and quantile function.
    draw
        ``draw(score, *operands)`` builds the graph of the quantile function at `score.u` or `score.z`.
    prepare
        ``prepare(*shapes)`` computes the operands of `draw`, once for all draws. By default they are the shapes.
    uses_normal_score
        Whether `draw` reads `score.z`. A normal score stays precise far into the upper tail, where `score.u` rounds
        to 1, so these families can be truncated further out.
    size_biased
        For families of counts only. ``size_biased(*shapes)`` gives the mean m, and the shapes of the distribution Q
        in the same family for which k P(k) = m Q(k - 1). The mean after truncation follows from Q's CDF.
    """

    ways: tuple[tuple[str, ...], ...]
    convert: Callable[[Statement], conversions.Shapes]
    placeholder_shapes: dict[str, float]
    functions: Callable[..., cdfs.DistributionFunctions]
    draw: Callable[..., GraphTracer]
    prepare: Callable[..., tuple[Floats, ...]] = lambda *shapes: shapes
    uses_normal_score: bool = True
    size_biased: Callable[..., tuple[Floats, tuple[Floats, ...]]] | None = None

    @property
    def is_count(self) -> bool:
        """Whether its values are whole numbers."""
        return self.size_biased is not None


def _pert_shapes(peak: Floats) -> tuple[Floats, Floats]:
    """Alpha and beta of the PERT distribution on 0 to 1 whose mode is `peak`."""
    return 1 + 4 * peak, 5 - 4 * peak


def _beta_operands(alpha: Floats, beta: Floats) -> tuple[Floats, ...]:
    """The kernel's operands for a beta quantile: the polynomials, then the shapes for draws that those do not cover."""
    return *approximate.beta_tables(alpha, beta), alpha, beta


def _standard_exponential(z: NumbersOrTracer) -> NumbersOrTracer:
    """The quantile of the exponential distribution with mean 1 at the normal score z, precise in both tails."""
    tail = special.ndtr(-abs(z))
    return -np.where(z < 0, np.log1p(-tail), np.log(tail))


FAMILIES = {
    "normal": Family(
        ways=(("mean", "se"), ("mean", "ci")),
        convert=conversions.normal,
        placeholder_shapes={"mean": 0, "sd": 1},
        functions=cdfs.normal,
        draw=lambda score, mean, sd: mean + sd * score.z,
    ),
    "lognormal": Family(
        ways=(("median", "ci"), ("mean", "se"), ("meanlog", "sdlog"), ("median", "sdlog")),
        convert=conversions.lognormal,
        placeholder_shapes={"meanlog": 0, "sdlog": 1},
        functions=cdfs.lognormal,
        draw=lambda score, meanlog, sdlog: np.exp(meanlog + sdlog * score.z),
    ),
    "beta": Family(
        ways=(("mean", "se"), ("mean", "ci"), ("mean", "n"), ("events", "n"), ("alpha", "beta")),
        convert=conversions.beta,
        placeholder_shapes={"alpha": 100, "beta": 100},
        functions=cdfs.beta,
        prepare=_beta_operands,
        draw=lambda score, *operands: apply_operation("beta", score.z, *operands),
    ),
    "gamma": Family(
        ways=(("mean", "se"), ("mean", "ci"), ("shape", "scale"), ("shape", "rate"), ("events",), ("events", "n")),
        convert=conversions.gamma,
        placeholder_shapes={"shape": 100, "scale": 1},
        functions=cdfs.gamma,
        prepare=lambda shape, scale: (scale, *approximate.gamma_tables(shape), shape),
        draw=lambda score, scale, *operands: scale * apply_operation("gamma", score.z, *operands),
    ),
    "weibull": Family(
        ways=(("shape", "scale"),),
        convert=conversions.weibull,
        placeholder_shapes={"shape": 1, "scale": 1},
        functions=cdfs.weibull,
        prepare=lambda shape, scale: (1 / shape, scale),
        draw=lambda score, power, scale: scale * _standard_exponential(score.z) ** power,
    ),
    "exponential": Family(
        ways=(("mean",), ("rate",)),
        convert=conversions.exponential,
        placeholder_shapes={"mean": 1},
        functions=lambda mean: cdfs.weibull(1.0, mean),
        draw=lambda score, mean: mean * _standard_exponential(score.z),
    ),
    "logitnormal": Family(
        ways=(("median", "ci"),),
        convert=conversions.logitnormal,
        placeholder_shapes={"meanlogit": 0, "sdlogit": 1},
        functions=cdfs.logitnormal,
        draw=lambda score, meanlogit, sdlogit: special.expit(meanlogit + sdlogit * score.z),
    ),
    "uniform": Family(
        ways=(("low", "high"),),
        convert=conversions.uniform,
        placeholder_shapes={"low": 0, "width": 1},
        functions=cdfs.uniform,
        draw=lambda score, low, width: low + width * score.u,
        uses_normal_score=False,
    ),
    "loguniform": Family(
        ways=(("low", "high"),),
        convert=conversions.loguniform,
        placeholder_shapes={"low": 1, "high": 2},
        functions=cdfs.loguniform,
        prepare=lambda low, high: (np.log(low), np.log(high) - np.log(low)),
        draw=lambda score, log_low, log_width: np.exp(log_low + log_width * score.u),
        uses_normal_score=False,
    ),
    "triangular": Family(
        ways=(("low", "mode", "high"),),
        convert=conversions.triangular_or_pert,
        placeholder_shapes={"low": 0, "width": 1, "peak": 0.5},
        functions=cdfs.triangular,
        draw=lambda score, *shapes: cdfs.triangular_quantile(score.u, *shapes),
        uses_normal_score=False,
    ),
    "pert": Family(
        ways=(("low", "mode", "high"),),
        convert=conversions.triangular_or_pert,
        placeholder_shapes={"low": 0, "width": 1, "peak": 0.5},
        functions=lambda low, width, peak: cdfs.beta(*_pert_shapes(peak), low, width),
        prepare=lambda low, width, peak: (low, width, *_beta_operands(*_pert_shapes(peak))),
        draw=lambda score, low, width, *operands: low + width * apply_operation("beta", score.z, *operands),
    ),
    "poisson": Family(
        ways=(("mean",),),
        convert=conversions.poisson,
        placeholder_shapes={"mean": 1e-9},
        functions=cdfs.poisson,
        # The kernel also takes the probability of a count of 0, here and for the binomial.
        prepare=lambda mean: (mean, np.exp(-mean)),
        draw=lambda score, *shapes: apply_operation("poisson", score.u, *shapes),
        uses_normal_score=False,
        size_biased=lambda mean: (mean, (mean,)),
    ),
    "binomial": Family(
        ways=(("n", "p"),),
        convert=conversions.binomial,
        placeholder_shapes={"n": 1, "p": 0.5},
        functions=cdfs.binomial,
        prepare=lambda n, p: (n, p, np.exp(n * np.log1p(-p))),
        draw=lambda score, *shapes: apply_operation("binomial", score.u, *shapes),
        uses_normal_score=False,
        size_biased=lambda n, p: (n * p, (n - 1, p)),
    ),
}
