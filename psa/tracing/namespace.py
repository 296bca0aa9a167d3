"""Makes a copy of a user's function in which `np`, `math`, `min` and `max` accept tracers.

Passing tracers as arguments is not enough for `trace = np.zeros(...)` followed by `trace[t] = ...`, because an ordinary
array cannot hold a tracer. In the copy, every array of floats that NumPy makes is a tracer from the start. The copy
runs the same code with different global names, so neither the user's function nor any library is changed.
"""

import builtins
import functools
import math
import sys
import types
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from psa.tracing.array_functions import FUNCTIONS
from psa.tracing.scipy_distributions import CURVES, TraceableDistribution
from psa.tracing.tracers import ScalarTracer, as_tracer, call_numpy, is_uncertain, record_operation, wrap_array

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
# The methods of scipy.stats.norm, written with functions that accept tracers.
_NORMAL = {
    "cdf": lambda x, loc=0, scale=1: special.ndtr((x - loc) / scale),
    "sf": lambda x, loc=0, scale=1: special.ndtr((loc - x) / scale),
    "logcdf": lambda x, loc=0, scale=1: special.log_ndtr((x - loc) / scale),
    "logsf": lambda x, loc=0, scale=1: special.log_ndtr((loc - x) / scale),
    "ppf": lambda q, loc=0, scale=1: loc + scale * special.ndtri(q),
    "pdf": lambda x, loc=0, scale=1: np.exp(-0.5 * ((x - loc) / scale) ** 2) / (scale * math.sqrt(2 * math.pi)),
}
# Functions from these packages are not copied. Any other function is taken to be a helper that the user wrote.
_LIBRARIES = {"numpy", "scipy", "pandas", "xarray", "numba", "psa", *sys.stdlib_module_names}
# These are common in loops over cycles, so on one number they are recorded without NumPy's slower dispatch.
_FAST_UFUNCS = {ufunc: ufunc.__name__ for ufunc in (np.exp, np.log, np.sqrt, special.ndtr)}


def _traceable_min_or_max(builtin: Callable[..., Any], ufunc: np.ufunc) -> Callable[..., Any]:
    def extreme(*args: Any, **options: Any) -> Any:
        values = list(args[0]) if len(args) == 1 else args
        return functools.reduce(ufunc, values) if is_uncertain(values) and not options else builtin(values, **options)

    return extreme


def _traceable_math_function(function: Callable[..., Any]) -> Callable[..., Any]:
    equivalent = _MATH[function]
    for_tracers = _TraceableUfunc(equivalent) if isinstance(equivalent, np.ufunc) else equivalent

    def traceable(*args: Any) -> Any:
        args = tuple(list(arg) if isinstance(arg, types.GeneratorType) else arg for arg in args)
        return for_tracers(*args) if is_uncertain(args) else function(*args)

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


class _TraceableModule:
    """Wraps a module, and converts each of its attributes to a traceable one when it is first used."""

    def __init__(self, module: types.ModuleType, convert: Callable[[Any], Any]) -> None:
        self._module = module
        self._convert = convert

    def __getattr__(self, name: str) -> Any:
        value = self._convert(getattr(self._module, name))
        setattr(self, name, value)
        return value


def _names_used(code: types.CodeType) -> set[str]:
    """Return the global and attribute names that a function uses, including those in its nested functions."""
    inner = (const for const in code.co_consts if isinstance(const, types.CodeType))
    return set(code.co_names).union(*map(_names_used, inner))


class Namespace:
    """Makes traceable copies of a function and of everything that it refers to. Each object is copied only once."""

    def __init__(self) -> None:
        self._copies: dict[int, tuple[object, object]] = {}
        self._builtins = vars(builtins) | {
            "min": _traceable_min_or_max(min, np.minimum),
            "max": _traceable_min_or_max(max, np.maximum),
            "float": _TraceableFloat,
            "__import__": lambda *args, **options: self.traceable_copy(builtins.__import__(*args, **options)),
        }

    def traceable_copy(self, value: object) -> Any:
        """Return a version of the value that works with tracers, or the value itself if it needs no change."""
        if id(value) not in self._copies:
            # The original is kept alive, so that Python cannot give its id to another object.
            self._copies[id(value)] = (value, self._make_traceable(value))
        return self._copies[id(value)][1]

    def _make_traceable(self, value: Any) -> Any:
        package = str(getattr(value, "__module__", None) or "").partition(".")[0]
        if isinstance(value, types.ModuleType):
            root = value.__name__.partition(".")[0]
            if root in ("numpy", "scipy", "math") or root not in _LIBRARIES:
                return _TraceableModule(value, self.traceable_copy)
            return value
        if isinstance(value, np.ufunc):
            return _TraceableUfunc(value)
        if isinstance(value, np.ndarray):
            return wrap_array(value)
        if value is np.r_ or value is np.c_:
            return _TraceableConcatenator(value)
        if isinstance(value, functools.partial):
            options = {name: self.traceable_copy(option) for name, option in value.keywords.items()}
            return functools.partial(self.traceable_copy(value.func), *map(self.traceable_copy, value.args), **options)
        if package == "scipy" and type(value).__name__ == "norm_gen":
            return types.SimpleNamespace(**_NORMAL)
        if package == "scipy" and type(value).__name__.removesuffix("_gen") in CURVES:
            return TraceableDistribution(value)
        if package == "scipy" and getattr(value, "__name__", "") == "trapezoid":
            return self.traceable_copy(np.trapezoid)
        if package == "math" and value in _MATH:
            return _traceable_math_function(value)
        if package == "numpy" and callable(value) and hasattr(value, "__name__") and not isinstance(value, type):
            return functools.partial(call_numpy, value)
        if isinstance(value, types.FunctionType) and package not in _LIBRARIES:
            return self._copy_function(value)
        return value

    def _copy_function(self, function: types.FunctionType) -> types.FunctionType:
        """Return a function with the same code, whose globals, closure and defaults are traceable copies."""
        global_names = {"__builtins__": self._builtins, "__name__": function.__globals__.get("__name__")}
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        copy = types.FunctionType(function.__code__, global_names, function.__name__, None, cells)
        # The copy is registered before its names are converted, because a recursive function refers to itself.
        self._copies[id(function)] = (function, copy)
        global_names |= {
            name: self.traceable_copy(function.__globals__[name])
            for name in _names_used(function.__code__) & set(function.__globals__)
        }
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.traceable_copy(original.cell_contents)
        copy.__defaults__ = tuple(map(self.traceable_copy, function.__defaults__ or ()))
        copy.__kwdefaults__ = {
            name: self.traceable_copy(value) for name, value in (function.__kwdefaults__ or {}).items()
        }
        return copy
