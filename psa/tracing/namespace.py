"""A copy of a user's function whose `np`, `math`, `min` and `max` can take stand-ins.

A stand-in alone cannot catch `trace = np.zeros(...)` and then `trace[t] = ...`, as that array is real. In the
copy, every array of floats that NumPy makes is a stand-in from the start. The function itself is untouched.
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
from psa.tracing.tracers import ScalarTracer, apply, as_tracer, call, is_uncertain, wrapped

_SAME = "exp expm1 log1p log2 log10 sqrt sin cos tan sinh cosh tanh floor ceil trunc fabs hypot exp2 isnan isfinite"
_MATH: dict[Any, Callable[..., Any]] = {
    **{getattr(math, name): getattr(np, name) for name in _SAME.split()},
    **{math.erf: special.erf, math.erfc: special.erfc, math.lgamma: special.gammaln, math.gamma: special.gamma},
    **{math.pow: np.power, math.atan: np.arctan, math.fsum: sum, math.prod: math.prod},
    math.log: lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
}
_NORMAL = {
    "cdf": lambda x, loc=0, scale=1: special.ndtr((x - loc) / scale),
    "sf": lambda x, loc=0, scale=1: special.ndtr((loc - x) / scale),
    "logcdf": lambda x, loc=0, scale=1: special.log_ndtr((x - loc) / scale),
    "logsf": lambda x, loc=0, scale=1: special.log_ndtr((loc - x) / scale),
    "ppf": lambda q, loc=0, scale=1: loc + scale * special.ndtri(q),
    "pdf": lambda x, loc=0, scale=1: np.exp(-0.5 * ((x - loc) / scale) ** 2) / (scale * math.sqrt(2 * math.pi)),
}
_LIBRARIES = {"numpy", "scipy", "pandas", "xarray", "numba", "psa", *sys.stdlib_module_names}
_QUICK = {ufunc: ufunc.__name__ for ufunc in (np.exp, np.log, np.sqrt, special.ndtr)}


def _extreme(builtin: Any, ufunc: Any) -> Callable[..., Any]:
    def extreme(*args: Any, **options: Any) -> Any:
        values = list(args[0]) if len(args) == 1 else args
        return functools.reduce(ufunc, values) if is_uncertain(values) and not options else builtin(values, **options)

    return extreme


def _from_math(function: Any) -> Callable[..., Any]:
    own = _Ufunc(_MATH[function]) if isinstance(_MATH[function], np.ufunc) else _MATH[function]

    def either(*args: Any) -> Any:
        args = tuple(list(arg) if isinstance(arg, types.GeneratorType) else arg for arg in args)
        return (own if is_uncertain(args) else function)(*args)

    return either


class _FloatType(type):
    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float | ScalarTracer)

    def __call__(cls, value: Any = 0.0) -> Any:
        return as_tracer(value).item() * 1.0 if is_uncertain(value) else float(value)


class _Float(metaclass=_FloatType):
    """`float`, but an uncertain value passes through."""

    dtype = np.dtype(float)


class _Ufunc:
    def __init__(self, ufunc: Any, method: str = "__call__") -> None:
        self.ufunc, self.method = ufunc, method

    def __call__(self, *args: Any, **options: Any) -> Any:
        if len(args) == 1 and type(args[0]) is ScalarTracer and not options and self.ufunc in _QUICK:
            return apply(_QUICK[self.ufunc], args[0])
        given = (as_tracer(arg) if isinstance(arg, list | tuple) and is_uncertain(arg) else arg for arg in args)
        return wrapped(getattr(self.ufunc, self.method)(*given, **options))

    def __getattr__(self, method: str) -> "_Ufunc":
        return _Ufunc(self.ufunc, method)


class _Joining:
    """np.r_ and np.c_."""

    def __init__(self, real: Any) -> None:
        self.real = real

    def __getitem__(self, parts: Any) -> Any:
        if not is_uncertain(parts):
            return wrapped(self.real[parts])
        parts = parts if isinstance(parts, tuple) else (parts,)
        join = np.concatenate if self.real is np.r_ else np.column_stack
        return FUNCTIONS[join]([call(np.atleast_1d, part) for part in parts])


class _Module:
    def __init__(self, module: types.ModuleType, swap: Callable[[Any], Any]) -> None:
        self._module, self._swap = module, swap

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, value := self._swap(getattr(self._module, name)))
        return value


def _names(code: types.CodeType) -> set[str]:
    inner = (const for const in code.co_consts if isinstance(const, types.CodeType))
    return set(code.co_names).union(*map(_names, inner))


class Namespace:
    """Gives each thing that a function can see its tracing twin, or leaves it as it is."""

    def __init__(self) -> None:
        self._copies: dict[int, tuple[Any, Any]] = {}
        self._builtins = vars(builtins) | {
            "min": _extreme(min, np.minimum),
            "max": _extreme(max, np.maximum),
            "float": _Float,
            "__import__": lambda *args, **options: self.traceable_copy(builtins.__import__(*args, **options)),
        }

    def traceable_copy(self, value: Any) -> Any:
        if id(value) not in self._copies:
            # The original is kept, so that its id stays its own.
            self._copies[id(value)] = (value, self._made(value))
        return self._copies[id(value)][1]

    def _made(self, value: Any) -> Any:
        home = str(getattr(value, "__module__", None) or "").partition(".")[0]
        if isinstance(value, types.ModuleType):
            top = value.__name__.partition(".")[0]
            return (
                _Module(value, self.traceable_copy)
                if top in ("numpy", "scipy", "math") or top not in _LIBRARIES
                else value
            )
        if isinstance(value, np.ufunc | np.ndarray):
            return _Ufunc(value) if isinstance(value, np.ufunc) else wrapped(value)
        if value is np.r_ or value is np.c_:
            return _Joining(value)
        if isinstance(value, functools.partial):
            options = {name: self.traceable_copy(option) for name, option in value.keywords.items()}
            return functools.partial(self.traceable_copy(value.func), *map(self.traceable_copy, value.args), **options)
        if home == "scipy" and type(value).__name__ == "norm_gen":
            return types.SimpleNamespace(**_NORMAL)
        if home == "scipy" and type(value).__name__.removesuffix("_gen") in CURVES:
            return TraceableDistribution(value)
        if home == "scipy" and getattr(value, "__name__", "") == "trapezoid":
            return self.traceable_copy(np.trapezoid)
        if home == "math" and value in _MATH:
            return _from_math(value)
        if home == "numpy" and callable(value) and hasattr(value, "__name__") and not isinstance(value, type):
            return functools.partial(call, value)
        return self._copied(value) if isinstance(value, types.FunctionType) and home not in _LIBRARIES else value

    def _copied(self, function: types.FunctionType) -> types.FunctionType:
        seen = {"__builtins__": self._builtins, "__name__": function.__globals__.get("__name__")}
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        copy = types.FunctionType(function.__code__, seen, function.__name__, None, cells)
        # Known before its own names are looked up, since one of them may be the function itself.
        self._copies[id(function)] = (function, copy)
        seen |= {
            name: self.traceable_copy(function.__globals__[name])
            for name in _names(function.__code__) & set(function.__globals__)
        }
        for cell, original in zip(cells, function.__closure__ or (), strict=True):
            cell.cell_contents = self.traceable_copy(original.cell_contents)
        copy.__defaults__ = tuple(map(self.traceable_copy, function.__defaults__ or ()))
        copy.__kwdefaults__ = {
            name: self.traceable_copy(value) for name, value in (function.__kwdefaults__ or {}).items()
        }
        return copy
