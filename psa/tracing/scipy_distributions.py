"""SciPy's usual survival distributions, for stand-ins."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from psa.tracing.tracers import is_uncertain, plain, wrapped

# At x >= 0 on the standard scale: the chance of outliving x, and that of not doing so.
CURVES: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "expon": (lambda x: np.exp(-x), lambda x: -np.expm1(-x)),
    "weibull_min": (lambda x, c: np.exp(-(x**c)), lambda x, c: -np.expm1(-(x**c))),
    "gompertz": (lambda x, c: np.exp(-c * np.expm1(x)), lambda x, c: -np.expm1(-c * np.expm1(x))),
    "fisk": (lambda x, c: 1 / (1 + x**c), lambda x, c: 1 / (1 + x**-c)),
    "lognorm": (lambda x, s: special.ndtr(-np.log(x) / s), lambda x, s: special.ndtr(np.log(x) / s)),
    "gamma": (lambda x, a: special.gammaincc(a, x), lambda x, a: special.gammainc(a, x)),
}


class TraceableDistribution:
    """A distribution whose `sf` and `cdf` take uncertain values."""

    def __init__(self, real: Any) -> None:
        self._real = real
        self.sf, self.cdf = (partial(self._curve, *pair) for pair in zip(("sf", "cdf"), CURVES[real.name], strict=True))

    def _curve(self, method: str, formula: Callable[..., Any], x: Any, *args: Any, **named: Any) -> Any:
        if not is_uncertain([x, *args, *named.values()]):
            return wrapped(getattr(self._real, method)(*plain([x, *args]), **{k: plain(v) for k, v in named.items()}))
        named |= zip([*(self._real.shapes or "").split(), "loc", "scale"], args, strict=False)
        loc, scale = named.pop("loc", 0), named.pop("scale", 1)
        # As in SciPy, a shape or scale that is not above 0 gives NaN.
        sound = 1.0 * (scale > 0)
        for shape in named.values():
            sound = sound * (shape > 0)
        return np.where(sound, formula(np.maximum((x - loc) / scale, 0), **named), np.nan)

    def __call__(self, *args: Any, **named: Any) -> Any:
        return self._real(*args, **named)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)
