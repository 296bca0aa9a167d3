"""Makes a copy of a user's function in which `np`, `math`, `min` and `max` accept tracers.

Passing tracers as arguments is not enough for `trace = np.zeros(...)` followed by `trace[t] = ...`, because an ordinary
array cannot hold a tracer. In the copy, every array of floats that NumPy makes is a tracer from the start.
"""

import functools
import math
import types
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from psa.kernel.ufuncs import is_boolean
from psa.tracing.array_functions import FUNCTIONS
from psa.tracing.copies import FunctionCopier, is_numpy_function, package_of
from psa.tracing.scipy_distributions import CURVES, NORMAL, TraceableDistribution
from psa.tracing.tracers import (
    ArrayTracer,
    ScalarTracer,
    as_tracer,
    call_numpy,
    cells_of,
    is_uncertain,
    record_operation,
    wrap_array,
)
from psa.tracing.whole_numbers import float_elements

_SAME_NAME_IN_NUMPY = (
    "exp expm1 log1p log2 log10 sqrt sin cos tan sinh cosh tanh floor ceil trunc fabs hypot exp2 isnan isfinite"
)
# For each function of the math module, an equivalent that accepts tracers.
_MATH: dict[object, Callable[..., Any]] = {
    **{getattr(math, name): getattr(np, name) for name in _SAME_NAME_IN_NUMPY.split()},
    math.erf: special.erf,
    math.erfc: special.erfc,
    math.lgamma: special.gammaln,
    math.gamma: special.gamma,
    math.pow: np.power,
    math.atan: np.arctan,
    math.fsum: sum,
    math.prod: math.prod,
    math.log: lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
}
# These raise an error where NumPy's functions give NaN or infinity.
_RAISE_OUTSIDE_DOMAIN = (math.log, math.log1p, math.log2, math.log10, math.sqrt, math.pow)
# These return an array with no axes where other functions return a number. Unlike a number, it can change in place.
_RETURN_ARRAYS = (np.array, np.asarray, np.where, np.copy, np.full, np.full_like, np.zeros_like, np.ones_like)
# These are common in loops over cycles, so on one number they are recorded without NumPy's slower dispatch.
_FAST_UFUNCS = {ufunc: ufunc.__name__ for ufunc in (np.exp, np.log, np.sqrt, special.ndtr)}


def _traceable_min_or_max(builtin: Callable[..., Any], ufunc: np.ufunc, beats: np.ufunc) -> Callable[..., Any]:
    """Build `min` or `max`. Python keeps the earlier value unless the later one beats it, so max(0, nan) is 0."""

    def better(earlier: Any, later: Any) -> Any:
        if not is_uncertain([earlier, later]):
            return builtin(earlier, later)
        if not is_uncertain(later) and later == later:
            # NumPy's function takes one operation and not two, and differs only if the later value is NaN.
            return ufunc(earlier, later)
        return np.where(beats(later, earlier), later, earlier)

    def extreme(*args: Any, **options: Any) -> Any:
        values = list(args[0]) if len(args) == 1 else args
        return functools.reduce(better, values) if is_uncertain(values) and not options else builtin(values, **options)

    return extreme


def _traceable_math_function(function: Callable[..., Any], must_be_finite: list[Any]) -> Callable[..., Any]:
    equivalent = _MATH[function]
    for_tracers = _TraceableUfunc(equivalent) if isinstance(equivalent, np.ufunc) else equivalent

    def traceable(*args: Any) -> Any:
        args = tuple(list(arg) if isinstance(arg, types.GeneratorType) else arg for arg in args)
        if not is_uncertain(args):
            return function(*args)
        result = for_tracers(*args)
        if function in _RAISE_OUTSIDE_DOMAIN:
            must_be_finite.append(result)
        return result

    return traceable


class _TraceableFloatType(type):
    """The metaclass that makes `float(x)` and `isinstance(x, float)` treat a tracer as a float."""

    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, float | ScalarTracer)

    def __call__(cls, value: Any = 0.0) -> Any:
        return as_tracer(value).item() * 1.0 if is_uncertain(value) else float(value)


class _TraceableFloat(metaclass=_TraceableFloatType):
    """Replaces the built-in `float`. Its `dtype` attribute lets NumPy accept it in `dtype=float`."""

    dtype = np.dtype(float)


class _TraceableUfunc:
    """Wraps a ufunc, or one of its methods, so that it accepts lists of tracers and returns arrays as tracers."""

    def __init__(self, ufunc: np.ufunc, method: str = "__call__") -> None:
        self.ufunc = ufunc
        self.method = method

    def __call__(self, *args: Any, **options: Any) -> Any:
        if len(args) == 1 and type(args[0]) is ScalarTracer and not options and self.ufunc in _FAST_UFUNCS:
            return record_operation(_FAST_UFUNCS[self.ufunc], args[0])
        operands = (as_tracer(arg) if isinstance(arg, list | tuple) and is_uncertain(arg) else arg for arg in args)
        return wrap_array(getattr(self.ufunc, self.method)(*operands, **options))

    def __getattr__(self, method: str) -> "_TraceableUfunc":
        return _TraceableUfunc(self.ufunc, method)


class _TraceableConcatenator:
    """Replaces `np.r_` or `np.c_`."""

    def __init__(self, concatenator: Any) -> None:
        self.concatenator = concatenator

    def __getitem__(self, parts: Any) -> Any:
        if not is_uncertain(parts):
            return wrap_array(self.concatenator[parts])
        parts = parts if isinstance(parts, tuple) else (parts,)
        join = np.concatenate if self.concatenator is np.r_ else np.column_stack
        return FUNCTIONS[join]([call_numpy(np.atleast_1d, part) for part in parts])


def _call_numpy_for_model(function: Callable[..., Any], *args: Any, **options: Any) -> Any:
    result = call_numpy(function, *float_elements(function, args), **options)
    if function in _RETURN_ARRAYS and isinstance(result, ScalarTracer | np.float64):
        result = as_tracer(result)
        return ArrayTracer(np.array(cells_of(result)), is_boolean(result), getattr(result, "integer", False))
    return result


def _traceable(value: Any) -> Any:
    """Return the version of a library's function or of an array that works with tracers. Other values are unchanged."""
    package = package_of(value)
    if isinstance(value, np.ufunc):
        return _TraceableUfunc(value)
    if isinstance(value, np.ndarray):
        return wrap_array(value)
    if value is np.r_ or value is np.c_:
        return _TraceableConcatenator(value)
    if package == "scipy" and type(value).__name__ == "norm_gen":
        return types.SimpleNamespace(**NORMAL)
    if package == "scipy" and type(value).__name__.removesuffix("_gen") in CURVES:
        return TraceableDistribution(value)
    if package == "scipy" and getattr(value, "__name__", "") == "trapezoid":
        return _traceable(np.trapezoid)
    if is_numpy_function(value):
        return functools.partial(_call_numpy_for_model, value)
    return value


_BUILT_INS = {
    "min": _traceable_min_or_max(min, np.minimum, np.less),
    "max": _traceable_min_or_max(max, np.maximum, np.greater),
    "float": _TraceableFloat,
    # A tracer has no value to print.
    "print": lambda *args, **options: None,
}


def traceable_copy(function: object, must_be_finite: list[Any]) -> Any:
    """Return a copy of a model's function that works with tracers.

    The copy appends to `must_be_finite` each result of a function that raises outside its domain, as `math.log` does.
    """

    def replace(value: Any) -> Any:
        if package_of(value) == "math" and value in _MATH:
            return _traceable_math_function(value, must_be_finite)
        return _traceable(value)

    return FunctionCopier(replace, _BUILT_INS).copy_of(function)
