"""SciPy's distributions, for which psa has no family. Python computes their draws and feeds them to the kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from psa.arrays import Array, Floats
from psa.errors import InputError
from psa.kernel.fused.graph import GraphTracer, Node
from psa.kernel.fused.link import link_values
from psa.kernel.fused.program import Feed, LevelLayout, Program
from psa.sampling.score import Scores, Units


def feed_tracer(compute: Callable[[int, int], Floats], count: int, units: Units) -> GraphTracer:
    """A tracer for values computed outside the kernel. ``compute(start, stop)`` has shape (count, draws)."""
    feed = Feed(compute, count, np.atleast_1d(units), by_row=np.ndim(units) > 0)
    return GraphTracer(Node("feed", value=feed))


@dataclass(eq=False)
class _QuantileFeed:
    """Computes a block of draws, with shape (units, draws), as the quantiles of the units' uniform numbers."""

    uniforms: Program
    distribution: "ScipyDistribution"

    def __call__(self, start: int, stop: int) -> Floats:
        return self.distribution.ppf(self.uniforms.run(start, stop).T).T


class ScipyDistribution:
    """Any univariate SciPy distribution, as a `Distribution`. Its base is its mean, or its median if it has no mean.

    `scipy` is a frozen distribution such as ``stats.t(5)``, or one of the newer kind such as ``stats.Normal()``. The
    two kinds have no common type.
    """

    def __init__(self, scipy: Any) -> None:
        self.scipy = scipy
        mean = np.atleast_1d(scipy.mean())
        self.base: Floats = np.where(np.isfinite(mean), mean, self.ppf(0.5))
        self.fixed: Array = np.zeros(len(self.base), bool)

    def describe(self, unit: int) -> str:
        family = getattr(self.scipy, "dist", None)
        return f"SciPy's {getattr(family, 'name', self.scipy)}"

    def ppf(self, q: Floats | float) -> Floats:
        quantile = self.scipy.ppf if hasattr(self.scipy, "ppf") else self.scipy.icdf
        return np.atleast_1d(np.asarray(quantile(q), np.float64))

    def require_accurate(self) -> None:
        """Raise unless each of a few quantiles is the least value at which the CDF reaches its probability."""
        for q in (0.025, 0.2, 0.5, 0.8, 0.975):
            x = self.ppf(q)
            margin = 1e-9 * abs(x) + 1e-300
            too_low = np.any(self.scipy.cdf(x + margin) < q - 1e-4)
            too_high = np.any(self.scipy.cdf(x - margin) > q + 1e-4)
            if too_low or too_high:
                raise InputError("SciPy's quantiles disagree with its CDF here. State it as one of psa's families.")

    def probability_outside(self, low: float, high: float) -> Floats:
        return np.atleast_1d(self.scipy.cdf(np.nextafter(low, -np.inf)) + 1 - self.scipy.cdf(high))

    def draw(self, scores: Scores, units: Units) -> GraphTracer:
        all_units = np.arange(len(self.base))
        uniforms = link_values([scores(all_units).u.node], LevelLayout.of(all_units))
        return feed_tracer(_QuantileFeed(uniforms, self), len(all_units), units)
