"""Lowers NumPy's and SciPy's element-wise functions to the kernel's operations. The tracers of both compilers use it.

An argument typed `Any` here may be a number, an array or any kind of tracer.
"""

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any, ClassVar

import numpy as np
from scipy import special


class TraceError(Exception):
    """The model did something that cannot be recorded."""

    # While a model is traced, every TraceError is listed here, since an `except` in the model may hide it.
    raised_during_trace: ClassVar[ContextVar[list["TraceError"] | None]] = ContextVar(
        "raised_during_trace", default=None
    )

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        errors = self.raised_during_trace.get()
        if errors is not None:
            errors.append(self)


def clip(x: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    """Do what `np.clip` does, under either spelling of its limits, with operations that can be traced."""
    for bound, limit in ((np.maximum, a_min), (np.maximum, min), (np.minimum, a_max), (np.minimum, max)):
        if limit is not None:
            x = bound(x, limit)
    return x


def select(conditions: Sequence[Any], choices: Sequence[Any], default: Any = 0) -> Any:
    """Do what `np.select` does, with operations that can be traced."""
    result = default
    for condition, choice in reversed(list(zip(conditions, choices, strict=True))):
        result = np.where(condition, choice, result)
    return result


def _logarithm(x: Any, base: int) -> Any:
    """Trace a logarithm to this base. It is whole for a power of the base, although the quotient is not quite."""
    quotient = np.log(x) / np.log(base)
    whole = np.rint(quotient)
    return np.where(abs(quotient - whole) < 5e-16 * abs(whole), whole, quotient)


def _gamma(x: Any) -> Any:
    size = np.exp(special.gammaln(x))
    # The gamma function is negative where x is negative and floor(x) is odd.
    is_negative = (x < 0) * np.floor(x) / 2 != np.floor((x < 0) * x / 2)
    is_factorial = np.floor(x) == x
    return np.where(is_factorial, np.rint(size), np.where(is_negative, -size, size))


# Strength reduction: powers with these literal exponents need no logarithm.
LITERAL_POWERS: dict[float, Callable[[Any], Any]] = {
    -1: lambda x: 1.0 / x,
    0.5: np.sqrt,
    1: lambda x: x * 1.0,
    2: lambda x: x * x,
    3: lambda x: x * x * x,
    4: lambda x: (x * x) * (x * x),
}
COMPARISONS: tuple[np.ufunc, ...] = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_DIRECT: tuple[np.ufunc, ...] = (
    *(np.add, np.subtract, np.multiply, np.divide, np.negative, np.absolute, np.sqrt),
    *(np.maximum, np.minimum, np.floor, np.ceil, np.rint, np.trunc),
    *(np.exp, np.expm1, np.log, np.log1p, np.sin, np.cos, np.tan, np.tanh, np.arctan),
    *(special.ndtr, special.log_ndtr, special.ndtri, special.erf, special.gammaln, special.gammainc, special.gammaincc),
)
# The kernel has an operation of each of these names.
UFUNCS_BY_NAME = {ufunc.__name__: ufunc for ufunc in (*_DIRECT, *COMPARISONS)}
# These functions are rewritten in terms of others.
_COMPOSED: dict[np.ufunc, Callable[..., Any]] = {
    np.float_power: np.power,
    np.positive: lambda x: x.copy(),
    np.fabs: np.absolute,
    np.square: lambda x: x * x,
    np.reciprocal: lambda x: 1.0 / x,
    np.exp2: lambda x: np.power(2.0, x),
    np.log2: lambda x: _logarithm(x, 2),
    np.log10: lambda x: _logarithm(x, 10),
    np.sign: lambda x: np.where(x > 0, 1, np.where(x < 0, -1, x)),
    np.isnan: lambda x: x != x,
    np.isfinite: lambda x: abs(x) < np.inf,
    np.fmax: lambda a, b: np.where((a >= b) | (b != b), a, b),
    np.fmin: lambda a, b: np.where((a <= b) | (b != b), a, b),
    np.hypot: lambda a, b: np.sqrt(a * a + b * b),
    np.sinh: lambda x: (np.expm1(x) - np.expm1(-x)) / 2,
    np.cosh: lambda x: (np.exp(x) + np.exp(-x)) / 2,
    np.logaddexp: lambda a, b: np.maximum(a, b) + np.log1p(np.exp(-abs(a - b))),
    np.logical_not: lambda x: x == 0,
    np.logical_and: lambda a, b: np.where(a, b != 0, False),
    np.logical_or: lambda a, b: np.where(a, True, b != 0),
    np.logical_xor: lambda a, b: (a != 0) != (b != 0),
    special.expit: lambda x: 1.0 / (1.0 + np.exp(-x)),
    special.logit: lambda x: np.log(x / (1.0 - x)),
    special.erfc: lambda x: 2.0 * special.ndtr(x * -np.sqrt(2)),
    special.expm1: np.expm1,
    special.log1p: np.log1p,
    special.gamma: _gamma,
}
# What NumPy's functions mean when all their arguments are booleans.
_ON_BOOLEANS: dict[np.ufunc, np.ufunc] = {
    np.add: np.logical_or,
    np.multiply: np.logical_and,
    np.maximum: np.logical_or,
    np.minimum: np.logical_and,
    np.fmax: np.logical_or,
    np.fmin: np.logical_and,
    np.absolute: np.positive,
    np.bitwise_and: np.logical_and,
    np.bitwise_or: np.logical_or,
    np.bitwise_xor: np.logical_xor,
    np.invert: np.logical_not,
}
_NAMES = {ufunc: name for name, ufunc in UFUNCS_BY_NAME.items()}


def is_boolean(value: Any) -> bool:
    """Whether a tracer, a number or an array holds conditions."""
    return bool(value.boolean if hasattr(value, "boolean") else np.asarray(value).dtype == bool)


def lower_ufunc(
    ufunc: np.ufunc, args: Sequence[Any], apply: Callable[..., Any], power: Callable[[Any, Any], Any]
) -> Any:
    """Trace ``ufunc(*args)`` as operations of the kernel, and return the result's tracer.

    The calling tracer supplies ``apply(name, *args, boolean=...)``, which records one operation, and
    ``power(base, exponent)``, which records a general power.
    """
    if ufunc in _ON_BOOLEANS and all(map(is_boolean, args)):
        ufunc = _ON_BOOLEANS[ufunc]
    if ufunc is np.power:
        base, exponent = args
        if type(exponent) in (int, float) and exponent in LITERAL_POWERS:
            return LITERAL_POWERS[exponent](base)
        return power(base, exponent)
    if ufunc in _COMPOSED:
        return _COMPOSED[ufunc](*args)
    if ufunc not in _NAMES:
        raise TraceError(f"it uses {ufunc.__name__} on an uncertain value")
    return apply(_NAMES[ufunc], *args, boolean=ufunc in COMPARISONS)


def invalidate(array: np.ndarray) -> None:
    """Overwrite a plain array that was the target of ``array += tracer``.

    The array cannot hold the uncertain result. If the model reads its memory in a way that no tracer sees, the wrong
    values make the trace fail its check against the function.
    """
    array[...] = np.nan if array.dtype.kind == "f" else array == 0
