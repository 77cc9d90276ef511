"""The hand-written pieces of the numpy kernels: all series and masks are here.

Their definitions are in ``symcalc.symbolic.primitives``. They take float64 arrays of at least one
dimension, or numbers beside those, and leave numpy's error state to the caller.
"""

import math

import numpy as np

from symcalc.arrays import Array

_ABOVE_MINUS_ONE = math.nextafter(-1.0, 0.0)
_SERIES_BELOW = 0.035**2  # of v²: here the series and the logarithm both keep 14 digits
_SPLITTER = 2.0**27 + 1

STIRLING_FROM = 10
STIRLING_SERIES = (1 / 156, -691 / 360360, 1 / 1188, -1 / 1680, 1 / 1260, -1 / 360, 1 / 12)


def deviance(n: Array, rate: Array, excess: Array) -> Array:
    """rate − n + n·ln(n/rate), given excess = n − rate without cancellation."""
    direct = excess / rate
    np.log1p(np.maximum(direct, _ABOVE_MINUS_ONE, out=direct), out=direct)
    direct *= n
    direct -= excess

    # Loader's form: excess·v + 2n·(v³/3 + v⁵/5 + …), with v = excess/(n + rate).
    v = excess / (n + rate)
    square = v * v
    series = square * (2 / 9)
    for coefficient in (2 / 7, 2 / 5, 2 / 3):
        series += coefficient
        series *= square
    series *= n
    series += excess
    series *= v
    # Selecting by arithmetic is faster than `where`, whose branches cannot be predicted.
    direct -= series
    direct *= square > _SERIES_BELOW
    direct += series
    if math.isfinite(direct.sum()):
        return direct
    # A rate of zero, or so near it that the ratio overflows.
    apart = np.where(n == 0, rate, n * (np.log(n) - np.log(rate)) - excess)
    return np.where(np.isfinite(direct), direct, apart)


def positive_root(p: Array, q: Array) -> Array:
    """The larger root of x² = p·x + q, for q ≥ 0, by adding like signs."""
    larger = (np.abs(p) + np.sqrt(p * p + 4 * q)) / 2
    return np.where(p < 0, q / larger, larger)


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
    if (small := x < STIRLING_FROM).any():
        # Climb to where the series holds, by Γ(x + 1) = x·Γ(x).
        low = x[small]
        high = low + STIRLING_FROM
        steps = high.copy()
        for step in range(1, STIRLING_FROM):
            steps *= low + step
        climb = (high + 0.5) * np.log(high) - (low + 0.5) * np.log(low) - np.log(steps)
        result[small] = _stirling_series(high) + (climb - STIRLING_FROM)
    return result


def _stirling_series(x: Array) -> Array:
    inverse = 1 / x
    square = inverse * inverse
    series = np.full_like(square, STIRLING_SERIES[0])
    for coefficient in STIRLING_SERIES[1:]:
        series *= square
        series += coefficient
    return series * inverse


def total(x: Array) -> Array:
    """The sum over the last axis, which is kept."""
    summed: Array = x.sum(axis=-1, keepdims=True)
    return summed
