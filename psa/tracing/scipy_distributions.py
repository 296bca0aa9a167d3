"""Versions of SciPy's normal distribution, and of its usual survival distributions, that accept tracers."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from psa.tracing.tracers import as_tracer, is_uncertain, unwrap, wrap_array

# Each distribution's survival function and distribution function, for x >= 0 with loc = 0 and scale = 1.
CURVES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "expon": (lambda x: np.exp(-x), lambda x: -np.expm1(-x)),
    "weibull_min": (lambda x, c: np.exp(-(x**c)), lambda x, c: -np.expm1(-(x**c))),
    "gompertz": (lambda x, c: np.exp(-c * np.expm1(x)), lambda x, c: -np.expm1(-c * np.expm1(x))),
    "fisk": (lambda x, c: 1 / (1 + x**c), lambda x, c: 1 / (1 + x**-c)),
    "lognorm": (lambda x, s: special.ndtr(-np.log(x) / s), lambda x, s: special.ndtr(np.log(x) / s)),
    "gamma": (lambda x, a: special.gammaincc(a, x), lambda x, a: special.gammainc(a, x)),
}


def _normal_method(formula: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    def method(x: Any = None, loc: Any = 0, scale: Any = 1, *, q: Any = None) -> Any:
        x, loc, scale = map(as_tracer, (q if x is None else x, loc, scale))
        # As in SciPy, a scale that is not above 0 gives NaN.
        return formula(x, loc, np.where(scale > 0, scale, np.nan))

    return method


# The methods of scipy.stats.norm.
NORMAL = {
    "cdf": _normal_method(lambda x, loc, scale: special.ndtr((x - loc) / scale)),
    "sf": _normal_method(lambda x, loc, scale: special.ndtr((loc - x) / scale)),
    "logcdf": _normal_method(lambda x, loc, scale: special.log_ndtr((x - loc) / scale)),
    "logsf": _normal_method(lambda x, loc, scale: special.log_ndtr((loc - x) / scale)),
    "ppf": _normal_method(lambda q, loc, scale: loc + scale * special.ndtri(q)),
    "pdf": _normal_method(
        lambda x, loc, scale: np.exp(-0.5 * ((x - loc) / scale) ** 2) / (scale * math.sqrt(2 * math.pi))
    ),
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
        x = as_tracer(x)
        named = {name: as_tracer(value) for name, value in named.items()}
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
