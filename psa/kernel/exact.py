"""SciPy's special functions, as C functions that a kernel can call for single lanes."""

import ctypes
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding
from numba import types
from scipy.special import cython_special

from psa.kernel.cache import compile_function


def _scipy(name: str, arity: int) -> Any:
    """The double-precision form of a function; Cython gives it one more, unused, argument."""
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    opener = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    pointer = opener(("PyCapsule_GetPointer", ctypes.pythonapi))
    wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    exported = cython_special.__pyx_capi__
    for candidate in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}"):
        if candidate in exported and label(exported[candidate]) == wanted:
            llvmlite.binding.add_symbol(f"psa_scipy_{name}", pointer(exported[candidate], wanted))
            signature = types.float64(*[types.float64] * arity, types.intc)
            return types.ExternalFunction(f"psa_scipy_{name}", signature)
    raise ImportError(f"this SciPy does not export scipy.special.cython_special.{name} for doubles")


ndtr, ndtri, pdtr, pdtrc = _scipy("ndtr", 1), _scipy("ndtri", 1), _scipy("pdtr", 2), _scipy("pdtrc", 2)
betaincinv, betainccinv = _scipy("betaincinv", 3), _scipy("betainccinv", 3)
gammaincinv, gammainccinv = _scipy("gammaincinv", 2), _scipy("gammainccinv", 2)


def psa_normal(u: float) -> float:
    return ndtri(u, 0)


def psa_normal_cdf(z: float) -> float:
    return ndtr(z, 0)


def psa_beta(z: float, alpha: float, beta: float) -> float:
    return betaincinv(alpha, beta, ndtr(z, 0), 0) if z < 0 else betainccinv(alpha, beta, ndtr(-z, 0), 0)


def psa_gamma(z: float, shape: float) -> float:
    return gammaincinv(shape, ndtr(z, 0), 0) if z < 0 else gammainccinv(shape, ndtr(-z, 0), 0)


def psa_poisson(u: float, mean: float, guess: float) -> float:
    k = guess // 1 if guess > 0 else 0.0
    # Near 1 the upper tail is the precise one.
    while pdtr(k, mean, 0) < u if u < 0.999 else pdtrc(k, mean, 0) > 1 - u:
        k += 1
    while k > 0 and (pdtr(k - 1, mean, 0) >= u if u < 0.999 else pdtrc(k - 1, mean, 0) <= 1 - u):
        k -= 1
    return k


NEEDED_BY: dict[str, list[Callable[..., float]]] = {
    "ndtri": [psa_normal],
    "ndtr": [psa_normal_cdf],
    "beta": [psa_beta],
    "gamma": [psa_gamma],
    "poisson": [psa_normal, psa_poisson],
}


@cache
def provide(function: Callable[..., float]) -> Any:
    """Compile one of the functions above and give the linker its name."""
    signature = types.float64(*[types.float64] * function.__code__.co_argcount)
    compiled = compile_function(function, signature, function.__name__)
    llvmlite.binding.add_symbol(function.__name__, compiled.address)
    return compiled
