"""Tail probabilities of the normal, Poisson and binomial distributions, in logarithms.

These are primitives too, and serve both kernel sets. A few numbers need no SciPy.
"""

import math
from collections.abc import Callable

import numpy as np

from symcalc.arrays import Array
from symcalc.kernels.primitives import deviance, product_difference, stirling_error

_FEW = 2000  # up to this many numbers, the standard library is quicker than importing SciPy
_FAR_Z, _FAR_LOG_P = 30.0, -450.0
_LOG_2PI = math.log(2 * math.pi)

# A double-exponential rule for ∫ f(y) dy over y > 0, where f falls off within y of about 1.
_STEPS = np.arange(-58, 68) / 16
_NODES = np.exp(_STEPS - np.exp(-_STEPS))
_WEIGHTS = _NODES * (1 + np.exp(-_STEPS)) / 16
_ROWS = 64


def normal_tail(z: Array) -> Array:
    """Φ(−z)."""
    if z.size <= _FEW:
        return np.array([math.erfc(x * math.sqrt(0.5)) / 2 for x in z.tolist()])
    from scipy.special import ndtr

    return np.asarray(ndtr(-z))


def normal_quantile(p: Array) -> Array:
    """The z with Φ(−z) = p."""
    if p.size <= _FEW:
        from statistics import NormalDist

        inverse, ends = NormalDist().inv_cdf, {0.0: math.inf, 1.0: -math.inf}
        return np.array(
            [0 - inverse(x) if 0 < x < 1 else ends.get(x, math.nan) for x in p.tolist()]
        )
    from scipy.special import ndtri

    return np.asarray(0 - ndtri(p))


def log_normal_tail(z: Array) -> Array:
    """ln Φ(−z)."""
    if z.size == 1 and 0 <= z.item() <= _FAR_Z:
        return np.log(normal_tail(z))
    smaller = normal_tail(np.abs(z))
    with np.errstate(all="ignore"):
        result = np.where(z < 0, np.log1p(-smaller), np.log(smaller))
        far = z > _FAR_Z
        if np.count_nonzero(far):
            result[far] = _log_mills(z[far]) - z[far] ** 2 / 2
    return result


def log_normal_quantile(log_p: Array) -> Array:
    """The z with ln Φ(−z) = log_p."""
    p = np.exp(log_p)
    result = normal_quantile(np.where(p > 0.5, -np.expm1(log_p), p)) * np.where(p > 0.5, -1, 1)
    if (far := (log_p < _FAR_LOG_P) & (log_p > -np.inf)).any():
        z = np.full(far.sum(), _FAR_Z)
        for _ in range(7):  # each round gains three digits
            z = math.sqrt(2) * np.sqrt(_log_mills(z) - log_p[far])
        result[far] = z
    return result


def _log_mills(z: Array) -> Array:
    """ln Φ(−z) + z²/2, from the asymptotic series."""
    series = np.ones_like(z)
    for odd in range(15, 0, -2):
        series = 1 - odd * series / (z * z)
    return np.log(series / z) - _LOG_2PI / 2


# SciPy's gammainc and betainc underflow in far tails, so the smaller tail is taken here as its
# density at the boundary, in Loader's form, times an integral of order one. The integrand is
# log-concave in the variables used, so one rule serves for any counts.


def poisson_log_odds(n: Array, mean: Array) -> Array:
    """ln(p/(1 − p)) for p = P(N ≥ n), the incomplete gamma function P(n, mean)."""
    excess = n - mean
    log_mass = -deviance(n, mean, excess) - stirling_error(n) - (np.log(n) + _LOG_2PI) / 2
    low = excess > -1
    slope, sign = np.where(low, excess + 1, -excess), np.where(low, -1.0, 1.0)
    integral = _integral(lambda y, mean, sign: mean * _bend(sign * y), slope, mean, mean, sign)
    log_tail = log_mass + np.where(low, np.log1p(mean * integral), np.log(n * integral))
    return np.where(n == 0, np.inf, -sign * _log_odds(log_tail))


def binomial_log_odds(n: Array, m: Array, tau: Array) -> Array:
    """ln(p/(1 − p)) for p = P(N ≥ n) in n + m trials of chance 1/(1 + tau)."""
    # p is the incomplete beta function Iₓ(n, m + 1); its mirror image is 1 − p.
    x, rest, size = 1 / (1 + tau), tau / (1 + tau), n + m + 1
    excess = (product_difference(n, tau, m) - 1) * x
    low = excess > x - rest
    a, c = np.where(low, n, m + 1), np.where(low, m + 1, n)
    x, rest, excess = np.where(low, [x, rest, excess], [rest, x, -excess])
    log_mass = (
        stirling_error(size)
        - (stirling_error(a) + deviance(a, size * x, excess))
        - (stirling_error(c) + deviance(c, size * rest, -excess))
        + (np.log(c / size) - np.log(a) - _LOG_2PI) / 2
    )

    def bend(y: Array, trials: Array, x: Array, rest: Array) -> Array:
        return trials * np.log1p(rest * _bend(x * y) + x * _bend(-rest * y))

    integral = _integral(bend, excess + rest, (size + 1) * x * rest, size + 1, x, rest)
    log_tail = log_mass + np.log1p(size * x * integral)
    return np.where(n == 0, np.inf, np.where(low, 1, -1) * _log_odds(log_tail))


def _log_odds(log_p: Array) -> Array:
    return log_p - np.log(-np.expm1(log_p))


def _bend(y: Array) -> Array:
    """eʸ − 1 − y."""
    return deviance(np.ones(1), np.exp(y), -np.expm1(y))


def _integral(bend: Callable[..., Array], slope: Array, curvature: Array, *more: Array) -> Array:
    """∫ exp(−slope·y − bend(y, *more)) dy over y > 0, where bend starts as curvature·y²/2."""
    scale = 1 / (np.abs(slope) + np.sqrt(curvature))
    result: Array = np.empty_like(scale)
    for start in range(0, len(scale), _ROWS):
        rows = slice(start, start + _ROWS)
        y = scale[rows, None] * _NODES
        exponent = slope[rows, None] * y + bend(y, *(column[rows, None] for column in more))
        result[rows] = (np.exp(-exponent) * _WEIGHTS).sum(axis=1)
    result *= scale
    return result
