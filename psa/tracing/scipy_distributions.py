"""Versions of SciPy's usual survival distributions whose `sf` and `cdf` accept tracers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from psa.tracing.tracers import is_uncertain, unwrap, wrap_array

# Each distribution's survival function and distribution function, for x >= 0 with loc = 0 and scale = 1.
CURVES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "expon": (lambda x: np.exp(-x), lambda x: -np.expm1(-x)),
    "weibull_min": (lambda x, c: np.exp(-(x**c)), lambda x, c: -np.expm1(-(x**c))),
    "gompertz": (lambda x, c: np.exp(-c * np.expm1(x)), lambda x, c: -np.expm1(-c * np.expm1(x))),
    "fisk": (lambda x, c: 1 / (1 + x**c), lambda x, c: 1 / (1 + x**-c)),
    "lognorm": (lambda x, s: special.ndtr(-np.log(x) / s), lambda x, s: special.ndtr(np.log(x) / s)),
    "gamma": (lambda x, a: special.gammaincc(a, x), lambda x, a: special.gammainc(a, x)),
}


class TraceableDistribution:
    """Wraps a SciPy distribution so that its `sf` and `cdf` accept tracers. Everything else is left to SciPy."""

    def __init__(self, distribution: Any) -> None:
        self._distribution = distribution
        survival, cumulative = CURVES[distribution.name]
        self.sf = partial(self._evaluate, "sf", survival)
        self.cdf = partial(self._evaluate, "cdf", cumulative)

    def _evaluate(self, method: str, formula: Callable[..., Any], x: Any, *args: Any, **named: Any) -> Any:
        if not is_uncertain([x, *args, *named.values()]):
            options = {name: unwrap(value) for name, value in named.items()}
            return wrap_array(getattr(self._distribution, method)(*unwrap([x, *args]), **options))
        shape_names = (self._distribution.shapes or "").split()
        named |= zip([*shape_names, "loc", "scale"], args, strict=False)
        loc = named.pop("loc", 0)
        scale = named.pop("scale", 1)
        # As in SciPy, a shape or scale that is not above 0 gives NaN.
        is_valid = 1.0 * (scale > 0)
        for shape in named.values():
            is_valid = is_valid * (shape > 0)
        return np.where(is_valid, formula(np.maximum((x - loc) / scale, 0), **named), np.nan)

    def __call__(self, *args: Any, **named: Any) -> Any:
        return self._distribution(*args, **named)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._distribution, name)
