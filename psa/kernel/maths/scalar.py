"""Special functions of single numbers, which a kernel calls for the lanes that its fast forms do not cover.

Vector code calls the `psa_` functions by their symbol names. They in turn call SciPy's C functions, to which Cython
gives one more, unused, argument. That is the 0 at the end of each call.
"""

import ctypes
import inspect
import math
from collections.abc import Callable
from functools import cache

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import register_jitable
from numpy.typing import ArrayLike
from scipy import special
from scipy.special import cython_special

from psa.arrays import Floats
from psa.kernel.cache import CFunction, compile_function, once_compiled
from psa.kernel.signatures import FLOAT_1D

# Machine code holds the addresses of these ctypes callbacks, so they must never be garbage collected.
_callbacks: list[object] = []


def _exported_address(name: str, arity: int) -> int | None:
    """Return the address of SciPy's own C function for doubles, or None if SciPy does not export it as expected."""
    capsule_name = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    get_pointer_type = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    capsule_pointer = get_pointer_type(("PyCapsule_GetPointer", ctypes.pythonapi))
    c_signature = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    exported = getattr(cython_special, "__pyx_capi__", {})
    for candidate in (name, f"__pyx_fuse_0{name}", f"__pyx_fuse_1{name}"):
        if candidate in exported and capsule_name(exported[candidate]) == c_signature:
            return int(capsule_pointer(exported[candidate], c_signature))
    return None


def _callback_address(name: str, arity: int) -> int:
    """Return the address of a callback to SciPy's public function. It is slower, but works however SciPy is built."""
    kind = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * arity, ctypes.c_int)
    callback = kind(lambda *args: float(getattr(special, name)(*args[:-1])))
    _callbacks.append(callback)
    return ctypes.cast(callback, ctypes.c_void_p).value or 0


def _scipy_function(name: str, arity: int) -> Callable[..., float]:
    """Make ``scipy.special.<name>``, a function of `arity` doubles, callable from numba code."""
    llvmlite.binding.add_symbol(f"psa_scipy_{name}", _exported_address(name, arity) or _callback_address(name, arity))
    return types.ExternalFunction(f"psa_scipy_{name}", types.float64(*[types.float64] * arity, types.intc))


ndtr = _scipy_function("ndtr", 1)
log_ndtr = _scipy_function("log_ndtr", 1)
ndtri = _scipy_function("ndtri", 1)
gammaln = _scipy_function("gammaln", 1)
pdtr = _scipy_function("pdtr", 2)
pdtrc = _scipy_function("pdtrc", 2)
betaln = _scipy_function("betaln", 2)
gammainc = _scipy_function("gammainc", 2)
gammaincc = _scipy_function("gammaincc", 2)
gammaincinv = _scipy_function("gammaincinv", 2)
gammainccinv = _scipy_function("gammainccinv", 2)
betainc = _scipy_function("betainc", 3)
betaincc = _scipy_function("betaincc", 3)


@register_jitable
def _beta_continued_fraction(x: float, a: float, b: float) -> float:
    """The continued fraction of the Beta CDF (DLMF 8.17.22), two terms at a time."""
    previous_numerator = previous_denominator = value = 1.0
    denominator = 1 - (a + b) * x / (a + 1)
    for m in range(1, 2000):
        even = m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        even_numerator = value + even * previous_numerator
        even_denominator = denominator + even * previous_denominator
        # Everything is rescaled so that the new denominator is 1, and the new numerator is the fraction's value.
        scale = 1 / (even_denominator + odd * denominator)
        previous_value = value
        previous_numerator = even_numerator * scale
        previous_denominator = even_denominator * scale
        value = (even_numerator + odd * value) * scale
        denominator = 1.0
        if abs(value - previous_value) < 1e-14 * value and m > 1:
            break
    return value


@register_jitable
def _beta_logit(z: float, a: float, b: float, log_beta: float) -> float:
    """The logit of the Beta quantile at normal score z. SciPy's betaincinv is far out for some large shapes.

    The log of the CDF is concave in the logit, so Halley's steps on it converge from any start.
    """
    sign = 1.0
    if z > 0:
        # By symmetry, the work is always done in the lower tail.
        z = -z
        a, b = b, a
        sign = -1.0
    if not z > -np.inf:
        return sign * z
    target = log_ndtr(z, 0)
    # The first term of the CDF's series puts this at or below the root.
    y = lower_bound = (target + math.log(a) + log_beta) / a
    if min(a, b) > 1.5:
        # A Cornish-Fisher expansion of the logit is a better start, and for huge shapes it is the answer.
        ra, rb = 1 / (a - 0.5), 1 / (b - 0.5)
        sd = math.sqrt(ra + rb)
        skew = (rb * rb - ra * ra) / sd**3
        excess = 2 * (ra**3 + rb**3) / sd**4
        w = z + skew * (z * z - 1) / 6 + z * (excess * (z * z - 3) / 24 - skew * skew * (2 * z * z - 5) / 36)
        y = max(lower_bound, math.log(rb / ra) + (ra * ra - rb * rb) / 24 + sd * w)
        if min(a, b) > 1e7:
            return sign * y
    for _ in range(200):
        softplus = math.log1p(math.exp(-abs(y)))
        log_x = min(y, 0.0) - softplus
        log_complement = min(-y, 0.0) - softplus
        log_density = a * log_x + b * log_complement - log_beta
        if y < -600:
            log_cdf = log_density - math.log(a)
        elif y > 600:
            log_cdf = math.log(-math.expm1(log_density - math.log(b)))
        elif a + b < 3e4 and math.exp(log_x) < (a + 1) / (a + b + 2):
            # For larger shapes the density, from logarithms, has too few digits.
            log_cdf = log_density + math.log(_beta_continued_fraction(math.exp(log_x), a, b) / a)
        else:
            # betainc is the quicker, and has full precision unless x is very near 1.
            cdf = betainc(a, b, math.exp(log_x), 0) if y < 7 else betaincc(b, a, math.exp(log_complement), 0)
            if cdf < 1e-305:
                y = (y + math.log(a / b)) / 2
                continue
            log_cdf = math.log(cdf)
        residual = log_cdf - target
        slope = math.exp(log_density - log_cdf)
        curvature = (a - (a + b) * math.exp(log_x)) / slope - 1
        halley_factor = min(max(1 - residual * curvature / 2, 0.5), 2.0)
        y = max(lower_bound, y - residual / slope / halley_factor)
        if abs(residual) * max(1.0, abs(curvature)) < 1e-4:
            break
    return sign * y


def psa_normal(u: float) -> float:
    return ndtri(u, 0)


def psa_beta(z: float, alpha: float, beta: float) -> float:
    return 1 / (1 + math.exp(-_beta_logit(z, alpha, beta, betaln(alpha, beta, 0))))


def psa_gamma(z: float, shape: float) -> float:
    return gammaincinv(shape, ndtr(z, 0), 0) if z < 0 else gammainccinv(shape, ndtr(-z, 0), 0)


@register_jitable
def _poisson_reaches(k: float, u: float, mean: float) -> bool:
    """Whether the Poisson CDF at k is at least u. Near 1, the upper tail is the precise one."""
    return pdtr(k, mean, 0) >= u if u < 0.999 else pdtrc(k, mean, 0) <= 1 - u


@register_jitable
def _poisson_falls_short(k: float, u: float, mean: float) -> bool:
    """Whether the Poisson CDF at k is below u. Like `_poisson_reaches`, this is false for NaN, so a search ends."""
    return pdtr(k, mean, 0) < u if u < 0.999 else pdtrc(k, mean, 0) > 1 - u


def psa_poisson(u: float, mean: float, guess: float) -> float:
    """Return the Poisson quantile, by stepping up or down from `guess`."""
    k = guess // 1 if guess > 0 else 0.0
    while _poisson_falls_short(k, u, mean):
        k += 1
    while k > 0 and _poisson_reaches(k - 1, u, mean):
        k -= 1
    return k


@register_jitable
def _binomial_reaches(k: float, u: float, n: float, p: float) -> bool:
    """Whether the binomial CDF at k is at least u."""
    if k >= n:
        return True
    return bool(betaincc(k + 1, n - k, p, 0) >= u if u < 1e-3 else betainc(k + 1, n - k, p, 0) <= 1 - u)


def psa_binomial(u: float, n: float, p: float) -> float:
    """Return the binomial quantile, by stepping up or down from a Cornish-Fisher approximation."""
    z = ndtri(u, 0)
    guess = n * p + math.sqrt(n * p * (1 - p)) * z + (1 - 2 * p) * (z * z - 1) / 6
    k = min(max(0.0, (guess + 0.5) // 1), n)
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


# The functions above that each of the kernel's operations may call.
FALLBACKS: dict[str, list[Callable[..., float]]] = {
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
def compile_and_register(function: Callable[..., float]) -> CFunction:
    """Compile one of the functions above and give the linker its name."""
    signature = types.float64(*[types.float64] * len(inspect.signature(function).parameters))
    compiled = compile_function(function, signature, function.__name__)
    llvmlite.binding.add_symbol(function.__name__, compiled.address)
    return compiled


@once_compiled(types.void(FLOAT_1D, FLOAT_1D, FLOAT_1D, FLOAT_1D))
def _beta_logits(z: Floats, a: Floats, b: Floats, out: Floats) -> None:
    log_beta = 0.0
    for i in range(len(z)):
        if i == 0 or a[i] != a[i - 1] or b[i] != b[i - 1]:
            log_beta = betaln(a[i], b[i], 0)
        out[i] = _beta_logit(z[i], a[i], b[i], log_beta) if a[i] > 0 and b[i] > 0 else np.nan


def beta_logit(z: ArrayLike, alpha: ArrayLike, beta: ArrayLike) -> Floats:
    """Return the logit of the Beta quantile at each normal score. The arguments are broadcast together."""
    arrays = np.broadcast_arrays(z, alpha, beta)
    out = np.empty(arrays[0].shape)
    _beta_logits(*(np.array(array, np.float64).ravel() for array in arrays), out.reshape(-1))
    return out
