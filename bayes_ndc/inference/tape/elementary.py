"""The functions that likelihoods spend their time in, each giving its value and its derivative.

The C library's versions take one number at a time. These are plain arithmetic, so that Numba runs
a loop over them on several numbers at once. Their relative error is below 1e-15, except that of
`log_gamma`, which is below 1e-13 of the larger of 1 and its value.
"""

import math

import numba
import numpy as np

# No other part of fast maths is allowed: reordered sums would undo the rounding that is relied on.
_inlined = numba.njit(
    error_model="numpy",
    fastmath={"contract"},
    forceinline=True,
    no_cpython_wrapper=True,
    no_cfunc_wrapper=True,
)

_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023
_ROUNDER = 1.5 * 2.0**_FRACTION_BITS  # a sum with this is whole, and shows in the lowest bits
_ROUNDER_BITS = np.float64(_ROUNDER).view(np.int64)
_ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
_LOG_2, _LOG_2_REST = 0.6931471803691238, 1.9082149292705877e-10  # the first has 21 zero bits
_SMALLEST_NORMAL = np.finfo(float).tiny
_LEAST_EXPONENT, _GREATEST_EXPONENT = -708.0, 709.0

# Coefficients of power series, the highest power first.
_EXPM1 = tuple(1 / math.factorial(k) for k in range(13, 1, -1))
_ARTANH = tuple(1 / k for k in range(21, 1, -2))
_BERNOULLI = {12: -691 / 2730, 10: 5 / 66, 8: -1 / 30, 6: 1 / 42, 4: -1 / 30, 2: 1 / 6}
_STIRLING = tuple(number / (k * (k - 1)) for k, number in _BERNOULLI.items())
_DIGAMMA = tuple(number / k for k, number in _BERNOULLI.items())
_STIRLING_FROM = 10


@_inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    total = coefficients[0]
    for coefficient in coefficients[1:]:
        total = total * x + coefficient
    return total


@_inlined
def _exp_parts(x: float) -> tuple[float, float]:
    """2^k and expm1(r), where x = k log 2 + r and k is the nearest whole number."""
    x = _LEAST_EXPONENT if x < _LEAST_EXPONENT else x
    rounded = x * (1 / math.log(2)) + _ROUNDER
    k = rounded - _ROUNDER
    r = x - k * _LOG_2 - k * _LOG_2_REST
    bits = (np.float64(rounded).view(np.int64) + _EXPONENT_BIAS) << _FRACTION_BITS
    return np.int64(bits).view(np.float64), r + r * r * _polynomial(_EXPM1, r)


@_inlined
def exp(x: float) -> tuple[float, float]:
    """It never underflows to zero, where PyMC would take a share to be outside its support."""
    power, rest = _exp_parts(x)
    value = math.inf if x > _GREATEST_EXPONENT else power + power * rest
    value = 0.0 if x == -math.inf else value
    return value, value


@_inlined
def expm1(x: float) -> tuple[float, float]:
    power, rest = _exp_parts(x)
    if x > _GREATEST_EXPONENT:
        return math.inf, math.inf
    return (power - 1) + power * rest, power + power * rest


@_inlined
def log(x: float) -> tuple[float, float]:
    """With x = 2^k m and m near 1, it is k log 2 + 2 artanh((m - 1) / (m + 1))."""
    is_subnormal = x < _SMALLEST_NORMAL
    bits = np.float64(x * 2.0**_FRACTION_BITS if is_subnormal else x).view(np.int64)
    exponent = (bits - _ROOT_HALF_BITS) >> _FRACTION_BITS
    m = np.int64(bits - (exponent << _FRACTION_BITS)).view(np.float64)
    k = np.int64(_ROUNDER_BITS + exponent).view(np.float64) - _ROUNDER
    k -= _FRACTION_BITS if is_subnormal else 0.0
    s = (m - 1) / (m + 1)
    value = k * _LOG_2 + (2 * s + (2 * s**3 * _polynomial(_ARTANH, s * s) + k * _LOG_2_REST))
    value = value if x < math.inf else x
    return value if x > 0 else -math.inf if x == 0 else math.nan, 1 / x


@_inlined
def log1p(x: float) -> tuple[float, float]:
    rounded = 1 + x
    value, slope = log(rounded)
    return value + (x - (rounded - 1)) * slope if abs(x) < 1 else value, slope


@_inlined
def softplus(x: float) -> tuple[float, float]:
    small = exp(-abs(x))[0]
    value, slope = log1p(small)
    return (value + x, slope) if x > 0 else (value, small * slope)


@_inlined
def log_gamma(x: float) -> tuple[float, float]:
    """By Stirling's series, which a small x first reaches by Γ(x + 1) = x Γ(x). NaN if x < 0."""
    product, product_slope = 1.0, 0.0
    for step in range(_STIRLING_FROM):
        product, product_slope = product * (x + step), product + product_slope * (x + step)
    is_small = x < _STIRLING_FROM
    y = x + _STIRLING_FROM if is_small else x
    (log_y, r), (log_product, reciprocal) = log(y), log(product)
    value = (y - 0.5) * (log_y - 1) + (math.log(2 * math.pi) - 1) / 2
    value += r * _polynomial(_STIRLING, r * r) - (log_product if is_small else 0.0)
    slope = log_y - r / 2 - r * r * _polynomial(_DIGAMMA, r * r)
    slope -= product_slope * reciprocal if is_small else 0.0
    return (value, slope) if x >= 0 else (math.nan, math.nan)


@_inlined
def reciprocal(x: float) -> tuple[float, float]:
    value = 1 / x
    return value, -value * value


@_inlined
def sqrt(x: float) -> tuple[float, float]:
    value = math.sqrt(x)
    return value, 0.5 / value
