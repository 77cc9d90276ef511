"""The hand-written pieces of the numpy kernels: all series and masks are here.

Their definitions are in ``symcalc.symbolic.primitives``. They take float64 arrays of at least one
dimension, or numbers beside those, and leave numpy's error state to the caller.
"""

import math

import numpy as np
from numpy.lib.introspect import opt_func_info

from symcalc.arrays import Array

_SPLITTER = 2.0**27 + 1

STIRLING_FROM = 10
STIRLING_SERIES = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)
# Its first two derivatives, but for their signs.
DIGAMMA_SERIES = tuple(c * n for c, n in zip(STIRLING_SERIES, range(13, 0, -2), strict=True))
TRIGAMMA_SERIES = tuple(c * n for c, n in zip(DIGAMMA_SERIES, range(14, 0, -2), strict=True))

# 2·(exp t − 1 − t − t²/2)/t³, to 1e-15 for |t| below the bound.
EXP_REST_BELOW = 0.25
EXP_REST_SERIES = tuple(2 / math.factorial(power) for power in range(13, 2, -1))


def by_log1p(x: Array) -> tuple[Array, Array]:
    """ln(1 + x), and that over x, which may be NaN at zero. It overwrites x."""
    log = np.log1p(x)
    return log, np.divide(log, x, out=x)


def by_log(x: Array) -> tuple[Array, Array]:
    """The same two, from the plain logarithm: ln u/(u − 1) hardly feels the rounding of u."""
    u = x + 1
    bits = u.view(np.int64)
    bits |= 1  # keeps u from being exactly 1
    ratio = np.log(u)
    u -= 1
    ratio /= u
    return np.multiply(ratio, x, out=x), ratio


def _has_vector_log1p() -> bool:
    """Whether numpy takes log1p of several numbers at once, as it does with AVX-512."""
    loops = opt_func_info("^log1p$", "float64").get("log1p", {})
    return any(not loop["current"].startswith("baseline") for loop in loops.values())


# The C library's log1p has many branches, and takes up to twice as long as its log.
_log1p_and_ratio = by_log1p if _has_vector_log1p() else by_log


def deviance(n: Array | None, rate: Array | float, excess: Array) -> Array:
    """rate − n + n·ln(n/rate), given excess = n − rate without cancellation.

    Without n, it is that over the excess, and may not be finite at a count or a rate of zero.
    """
    # With x = excess/rate and L = ln(1 + x), it is excess·(L + L/x − 1). That cancels at small x.
    x = excess / rate
    log, direct = _log1p_and_ratio(x)  # fmin passes over the NaN of no excess
    direct -= 1 - 2.0**-51  # raises it by more than its rounding error
    direct += log
    # The bracket is also L/2 + (L/2)·coth(L/2) − 1. Three steps of Lambert's continued fraction
    # make that L/2 + L²·(1/40 + 2.45/(42 + L²)), which is never too low.
    fraction = np.square(log)
    fraction += 42.0
    np.divide(2.45, fraction, out=fraction)
    fraction += 0.025
    fraction *= log
    fraction += 0.5
    fraction *= log
    # Both err upwards, so the smaller is the better. They cross near |L| = 0.1, with 14 digits.
    result: Array = np.fmin(direct, fraction, out=direct)
    if n is None:
        return result
    result *= excess
    finite = np.isfinite(np.subtract(result, rate, out=fraction))  # an infinite rate shows too
    if np.count_nonzero(finite) == finite.size:
        return result
    # A count or a rate of zero, or one so near it that their ratio is lost.
    lost = np.flatnonzero(~finite)
    n, rate, excess = (
        (y if np.shape(y) == x.shape else np.full(x.shape, y)).take(lost)
        for y in (n, np.asarray(rate), excess)
    )
    empty = (n == 0) | ((rate == 0) & (excess == 0))  # the second is a count lost to underflow
    result.put(lost, np.where(empty, rate, n * (np.log(n) - np.log(rate)) - excess))
    return result


def deviance_per_excess(rate: Array, excess: Array) -> Array:
    """The deviance over its excess. It may not be finite at a count or a rate of zero."""
    return deviance(None, rate, excess)


def logarithmic_mean(a: Array, b: Array) -> Array:
    """(a − b)/ln(a/b), which is a where the two are equal."""
    smaller, gap = np.minimum(a, b), np.abs(a - b)
    return np.where(gap == 0, a, gap / np.log1p(gap / smaller))


def deviance_rest(n: Array, rate: Array) -> Array:
    """(n·L² − 2·deviance)/(n − rate)³ with L = ln(n/rate). Where L is small it is a series."""
    mean = logarithmic_mean(n, rate)
    log = (n - rate) / mean
    direct = (1 - 2 * ((rate - n) / n + log) / log**2) / log
    per_cube = np.where(np.abs(log) < EXP_REST_BELOW, np.polyval(EXP_REST_SERIES, -log), direct)
    return np.asarray(per_cube * (n / mean) / mean**2)


def positive_root(p: Array, q: Array) -> Array:
    """The larger root of x² = p·x + q, for q ≥ 0, by adding like signs."""
    larger = (np.abs(p) + np.sqrt(p * p + 4 * q)) / 2
    root: Array = np.where(p < 0, q / larger, larger)
    return root


def product_difference(a: Array, b: Array, c: Array) -> Array:
    """a·b − c with the product's rounding error put back (Dekker)."""
    product = a * b
    (a_high, a_low), (b_high, b_low) = _halves(a), _halves(b)
    error = a_high * b_high - product + a_high * b_low + a_low * b_high + a_low * b_low
    return product - c + error


def _halves(x: Array) -> tuple[Array, Array]:
    spread = x * _SPLITTER
    high = spread - (spread - x)
    return high, x - high


def stirling_error(x: Array) -> Array:
    """ln Γ(x + 1) − (x + ½)·ln x + x − ½·ln 2π, for x ≥ 0, to 1e-14 absolute."""
    result = _stirling_series(x)
    low = x[small := np.nonzero(x < STIRLING_FROM)]  # indices are faster than a mask
    if low.size:
        whole = low.astype(np.intp)
        are_counts = (whole == low).all()
        result[small] = _STIRLING_TABLE.take(whole, mode="clip") if are_counts else _climbed(low)
    return result


def _stirling_series(x: Array) -> Array:
    inverse = 1 / x
    square = inverse * inverse
    series = square * STIRLING_SERIES[0]
    for coefficient in STIRLING_SERIES[1:-1]:
        series += coefficient
        series *= square
    series += STIRLING_SERIES[-1]
    series *= inverse
    return series


def _climbed(x: Array) -> Array:
    """Stirling's error of a small x, from where the series holds, by Γ(x + 1) = x·Γ(x)."""
    high = x + STIRLING_FROM
    ends = (x + 1) * high
    steps = ends.copy()  # the product of x + 1 to x + 10, taken in pairs
    for step in range(1, STIRLING_FROM // 2):
        steps *= ends + step * (STIRLING_FROM - 1 - step)
    fifth = np.square(high * high) * high
    climb = (x + 0.5) * np.log(high / x) + np.log(fifth * fifth / steps)
    return np.asarray(_stirling_series(high) + (climb - STIRLING_FROM))


_STIRLING_TABLE = np.append(np.inf, _climbed(np.arange(1.0, STIRLING_FROM)))


def log_factorial_rest(x: Array) -> Array:
    """ln Γ(x + 1) − x·ln x + x, for x ≥ 0, to 1e-14 absolute."""
    is_zero = x == 0
    x = x + is_zero
    result: Array = np.log(2 * math.pi * x)
    result *= 0.5
    result += stirling_error(x)
    result *= ~is_zero
    return result


def digamma_rest(x: Array) -> Array:
    """ψ(x) − ln x, for x > 0."""
    steps = np.where(x < STIRLING_FROM, STIRLING_FROM, 0)
    inverse = 1 / (x + steps)
    series = inverse * (0.5 + inverse * np.polyval(DIGAMMA_SERIES, inverse * inverse))
    climb = sum(1 / (x + step) for step in range(STIRLING_FROM))
    return np.where(steps, np.log1p(steps / x) - climb, 0) - series


def trigamma_rest(x: Array) -> Array:
    """ψ′(x) − 1/x, for x > 0."""
    steps = np.where(x < STIRLING_FROM, STIRLING_FROM, 0)
    inverse = 1 / (x + steps)
    series = inverse**2 * (0.5 + inverse * np.polyval(TRIGAMMA_SERIES, inverse * inverse))
    climb = sum(1 / (x + step) ** 2 for step in range(STIRLING_FROM))
    return np.where(steps, inverse - 1 / x + climb, 0) + series


def total(x: Array) -> Array:
    """The sum over the last axis, which is kept."""
    summed: Array = x.sum(axis=-1, keepdims=True)
    return summed


def _atan_ratio(a: Array, b: Array) -> Array:
    """atan(√r)/√r for r = b/a above −1, where a > 0."""
    root = np.sqrt(np.abs(b / a))
    # atanh(√−r) takes 1 + r from a + b, which is exact where it is small.
    angle = np.where(b > 0, np.arctan(root), np.log1p(root) - np.log((a + b) / a) / 2)
    ratio: Array = angle / root
    return ratio


def even_moment(k: int, n: int, a: Array, b: Array) -> Array:
    """∫₀¹ x²ᵏ/(a + b·x²)ⁿ dx for n of 1 or 2: by recursion in k, or by a series for small b/a."""
    r = b / a
    over_one = _atan_ratio(a, b)
    over_square = (over_one + a / (a + b)) / 2
    for lower in range(k):
        over_square = (over_one - over_square) / r
        over_one = (1 / (2 * lower + 1) - over_one) / r
    result = over_one if n == 1 else over_square
    if (small := np.abs(r) < 0.6).any():
        series = [(j + 1) ** (n - 1) / (2 * (k + j) + 1) for j in range(80, -1, -1)]
        result[small] = np.polyval(series, -r[small])
    moment: Array = result / a**n
    return moment


def atan_rest(a: Array, b: Array) -> Array:
    """(1 + 3/r)·atan(√r)/√r − 3/r for r = b/a above −1, where a > 0."""
    r = b / a
    result: Array = (1 + 3 / r) * _atan_ratio(a, b) - 3 / r
    if (small := np.abs(r) < 0.4).any():
        series = [-4 * k / ((2 * k + 1) * (2 * k + 3)) for k in range(40, -1, -1)]
        result[small] = np.polyval(series, -r[small])
    return result


def langevin(x: Array) -> Array:
    """coth x − 1/x. Below 1 it is Lambert's continued fraction, x/(3 + x²/(5 + …))."""
    square, fraction = x * x, np.full_like(x, 21.0)
    for odd in range(19, 1, -2):
        fraction = odd + square / fraction
    return np.where(np.abs(x) < 1, x / fraction, 1 / np.tanh(x) - 1 / x)
