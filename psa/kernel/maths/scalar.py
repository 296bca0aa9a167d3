"""Special functions of single numbers, which a kernel calls for the lanes that its fast forms do not cover."""

import ctypes
import inspect
import math
from collections.abc import Callable
from functools import cache
from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import register_jitable
from scipy import special
from scipy.special import cython_special

from psa.arrays import Floats
from psa.kernel.cache import compile_function, once_compiled

_callbacks: list[Any] = []


def _exported(name: str, arity: int) -> int | None:
    """The address of SciPy's own C function for doubles. Cython gives it one more, unused, argument."""
    label = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    opener = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    pointer = opener(("PyCapsule_GetPointer", ctypes.pythonapi))
    wanted = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    exported = getattr(cython_special, "__pyx_capi__", {})
    for candidate in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}"):
        if candidate in exported and label(exported[candidate]) == wanted:
            return int(pointer(exported[candidate], wanted))
    return None


def _through_python(name: str, arity: int) -> int:
    """The same by way of the public function: slower, but it does not rest on how SciPy is built."""
    kind = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * arity, ctypes.c_int)
    _callbacks.append(kind(lambda *args: float(getattr(special, name)(*args[:-1]))))
    return ctypes.cast(_callbacks[-1], ctypes.c_void_p).value or 0


def _scipy(name: str, arity: int) -> Any:
    llvmlite.binding.add_symbol(f"psa_scipy_{name}", _exported(name, arity) or _through_python(name, arity))
    return types.ExternalFunction(f"psa_scipy_{name}", types.float64(*[types.float64] * arity, types.intc))


ndtr, log_ndtr, ndtri, gammaln = (_scipy(name, 1) for name in ("ndtr", "log_ndtr", "ndtri", "gammaln"))
pdtr, pdtrc, betaln, gammainc = (_scipy(name, 2) for name in ("pdtr", "pdtrc", "betaln", "gammainc"))
gammaincc, gammaincinv, gammainccinv = (_scipy(name, 2) for name in ("gammaincc", "gammaincinv", "gammainccinv"))
betainc, betaincc = _scipy("betainc", 3), _scipy("betaincc", 3)


@register_jitable
def _fraction(x: float, a: float, b: float) -> float:
    """The continued fraction of the Beta CDF (DLMF 8.17.22), two terms at a time."""
    top_before, bottom_before, value, bottom = 1.0, 1.0, 1.0, 1 - (a + b) * x / (a + 1)
    for m in range(1, 2000):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        top_even, bottom_even = value + even * top_before, bottom + even * bottom_before
        scale, last = 1 / (bottom_even + odd * bottom), value
        top_before, bottom_before = top_even * scale, bottom_even * scale
        value, bottom = (top_even + odd * value) * scale, 1.0
        if abs(value - last) < 1e-14 * value and m > 1:
            break
    return value


@register_jitable
def _beta_logit(z: float, a: float, b: float, log_beta: float) -> float:
    """The logit of the Beta quantile at normal score z. SciPy's betaincinv is far out for some large shapes.

    The log of the CDF is concave in the logit, so Halley's steps on it converge from any start.
    """
    sign = 1.0
    if z > 0:
        z, a, b, sign = -z, b, a, -1.0
    if not z > -np.inf:
        return sign * z
    target = log_ndtr(z, 0)
    # The first term of the CDF's series puts this at or below the root.
    y = floor = (target + math.log(a) + log_beta) / a
    if min(a, b) > 1.5:
        ra, rb = 1 / (a - 0.5), 1 / (b - 0.5)
        sd = math.sqrt(ra + rb)
        skew, excess = (rb * rb - ra * ra) / sd**3, 2 * (ra**3 + rb**3) / sd**4
        w = z + skew * (z * z - 1) / 6 + z * (excess * (z * z - 3) / 24 - skew * skew * (2 * z * z - 5) / 36)
        y = max(floor, math.log(rb / ra) + (ra * ra - rb * rb) / 24 + sd * w)
        if min(a, b) > 1e7:
            return sign * y
    for _ in range(200):
        soft = math.log1p(math.exp(-abs(y)))
        log_x, log_rest = min(y, 0.0) - soft, min(-y, 0.0) - soft
        log_density = a * log_x + b * log_rest - log_beta
        if y < -600:
            log_cdf = log_density - math.log(a)
        elif y > 600:
            log_cdf = math.log(-math.expm1(log_density - math.log(b)))
        elif a + b < 3e4 and math.exp(log_x) < (a + 1) / (a + b + 2):
            # For larger shapes the density, from logarithms, has too few digits.
            log_cdf = log_density + math.log(_fraction(math.exp(log_x), a, b) / a)
        else:
            # betainc is the quicker, and has full precision unless x is very near 1.
            cdf = betainc(a, b, math.exp(log_x), 0) if y < 7 else betaincc(b, a, math.exp(log_rest), 0)
            if cdf < 1e-305:
                y = (y + math.log(a / b)) / 2
                continue
            log_cdf = math.log(cdf)
        miss, slope = log_cdf - target, math.exp(log_density - log_cdf)
        bend = (a - (a + b) * math.exp(log_x)) / slope - 1
        y = max(floor, y - miss / slope / min(max(1 - miss * bend / 2, 0.5), 2.0))
        if abs(miss) * max(1.0, abs(bend)) < 1e-4:
            break
    return sign * y


def psa_normal(u: float) -> float:
    return ndtri(u, 0)


def psa_beta(z: float, alpha: float, beta: float) -> float:
    return 1 / (1 + math.exp(-_beta_logit(z, alpha, beta, betaln(alpha, beta, 0))))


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


@register_jitable
def _binomial_reaches(k: float, u: float, n: float, p: float) -> bool:
    if k >= n:
        return True
    return bool(betaincc(k + 1, n - k, p, 0) >= u if u < 1e-3 else betainc(k + 1, n - k, p, 0) <= 1 - u)


def psa_binomial(u: float, n: float, p: float) -> float:
    z = ndtri(u, 0)
    k = min(max(0.0, (n * p + math.sqrt(n * p * (1 - p)) * z + (1 - 2 * p) * (z * z - 1) / 6 + 0.5) // 1), n)
    while not _binomial_reaches(k, u, n, p):
        k += 1
    while k > 0 and _binomial_reaches(k - 1, u, n, p):
        k -= 1
    return k


def psa_gammaln(x: float) -> float:
    return gammaln(x, 0)


def psa_gammainc(a: float, x: float) -> float:
    return gammainc(a, x, 0)


def psa_gammaincc(a: float, x: float) -> float:
    return gammaincc(a, x, 0)


NEEDED_BY: dict[str, list[Callable[..., float]]] = {
    "ndtri": [psa_normal],
    "beta": [psa_beta],
    "gamma": [psa_gamma],
    "poisson": [psa_normal, psa_poisson],
    "binomial": [psa_binomial],
    "gammaln": [psa_gammaln],
    "gammainc": [psa_gammainc],
    "gammaincc": [psa_gammaincc],
}


@cache
def provide(function: Callable[..., float]) -> Any:
    """Compile one of the functions above and give the linker its name."""
    signature = types.float64(*[types.float64] * len(inspect.signature(function).parameters))
    compiled = compile_function(function, signature, function.__name__)
    llvmlite.binding.add_symbol(function.__name__, compiled.address)
    return compiled


@once_compiled(types.void(*[types.float64[::1]] * 4))
def _beta_logits(z: Floats, a: Floats, b: Floats, out: Floats) -> None:
    log_beta = 0.0
    for i in range(len(z)):
        if i == 0 or a[i] != a[i - 1] or b[i] != b[i - 1]:
            log_beta = betaln(a[i], b[i], 0)
        out[i] = _beta_logit(z[i], a[i], b[i], log_beta) if a[i] > 0 and b[i] > 0 else np.nan


def beta_logit(z: Any, alpha: Any, beta: Any) -> Floats:
    """For arrays: the logit of the Beta quantile at each normal score."""
    arrays = np.broadcast_arrays(z, alpha, beta)
    out = np.empty(arrays[0].shape)
    _beta_logits(*(np.array(array, np.float64).ravel() for array in arrays), out.reshape(-1))
    return out
