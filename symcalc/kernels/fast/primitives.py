"""The hand-written pieces of the compiled kernels.

LLVM vectorises a loop only if it has no branch and no call into libm, so logarithms come from bit
operations and a series. Where those do not hold, a primitive gives NaN, and numpy takes over.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from symcalc.arrays import Array
from symcalc.kernels.fast.wrapper import inlined
from symcalc.kernels.primitives import (
    DIGAMMA_SERIES,
    EXP_REST_BELOW,
    EXP_REST_SERIES,
    STIRLING_FROM,
    STIRLING_SERIES,
    TRIGAMMA_SERIES,
)

#: A loop takes each square root this many elements late. A root that follows its own square at
#: once waits for it, and holds up the elements behind.
LAG = 128

_TINY, _HUGE = 1e-300, 1e300
_WHOLE = 2.0**52 + 2048  # its last twelve bits count whole numbers, from −2048
_LOG_2 = math.log(2)
_HALF_LOG_2PI = math.log(2 * math.pi) / 2
# 2·(atanh v − v)/v³ = 2/3 + 2v²/5 + …, as the polynomial in v² whose error, times v, is least for
# |v| up to 0.2 (Remez). That is 3e-16, for which Taylor's series takes three terms more.
_ATANH_SERIES = (
    0.15252222454736958,
    0.15266234751058058,
    0.1818548775032552,
    0.22222161623091907,
    0.2857142908386587,
    0.3999999999809176,
    0.6666666666666872,
)


def _cast(source: Any, target: Any) -> Any:
    def cast(_context: Any, _value: Any) -> Any:
        return target(source), lambda context, builder, _, arguments: builder.bitcast(
            arguments[0], context.get_value_type(target)
        )

    return intrinsic(cast)


def _fused(_context: Any, _a: Any, _b: Any, _c: Any) -> Any:
    real = types.float64
    return real(real, real, real), lambda _, builder, __, arguments: builder.fma(*arguments)


_bits, _from_bits = _cast(types.float64, types.int64), _cast(types.int64, types.float64)
_fma = intrinsic(_fused)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = value * x + coefficient
    return value


@inlined
def _atanh_rest(square: float) -> float:
    """2·(atanh v − v)/v³, given v². Its terms go in pairs, which need not wait for one another."""
    c6, c5, c4, c3, c2, c1, c0 = _ATANH_SERIES
    pairs = (c6, c5 * square + c4, c3 * square + c2, c1 * square + c0)
    return float(_polynomial(pairs, square * square))


@inlined
def _top_twelve(bits: int) -> float:
    """``float(bits >> 52)``. AVX2 can neither shift nor convert signed 64-bit integers."""
    unsigned = np.int64(np.uint64(bits) >> np.uint64(52))
    return float(_from_bits(unsigned ^ _bits(_WHOLE)) - _WHOLE)


@inlined
def _log_ratio(a: float, b: float, difference: float, usable: bool) -> tuple[float, float, float]:
    """Split ln(a/b) into 2·atanh v + octaves·ln 2, given difference = a − b.

    b is scaled by a power of 2 to lie near a. The gap that is left comes first in the result. Then
    comes v, which is that gap over their sum and at most 0.2 in size, and then the octaves, which
    are NaN unless ``usable``.
    """
    apart = _bits(a) - _bits(b) + (1 << 51)
    shift = apart & -(1 << 52)
    near = _from_bits(_bits(b) + shift)
    gap = difference if shift == 0 else a - near
    octaves = _top_twelve(apart) if usable else np.nan
    return gap, gap / (a + near), octaves


@inlined
def _log(x: float, above_one: float, usable: bool) -> float:
    _, v, octaves = _log_ratio(x, 1.0, above_one, usable)
    square = v * v
    return float(2 * v + (_atanh_rest(square) * (square * v) + octaves * _LOG_2))


@inlined
def log(x: float) -> float:
    return float(_log(x, x - 1.0, (x > _TINY) & (x < _HUGE)))


@inlined
def log1p(x: float) -> float:
    return float(_log(1.0 + x, x, (x > -1) & (x < _HUGE)))


@inlined
def take_root(values: Array, index: int) -> bool:
    """Replace one element by its square root, and tell whether that is not finite."""
    values[index] = math.sqrt(values[index])
    return not values[index] < np.inf


@inlined
def sign(x: float) -> float:
    return 1.0 if x > 0 else -1.0 if x < 0 else x


@inlined
def deviance(n: float, rate: float, excess: float) -> float:
    n = _TINY if n < _TINY else n  # which is as good as 0 beside any usable rate
    gap, v, octaves = _log_ratio(n, rate, excess, (rate > 1e20 * _TINY) & (n < _HUGE))
    square = v * v
    # 2n·v is gap·v + gap, and the gap is the excess itself where the two would cancel.
    within_octave = (_atanh_rest(square) * (n * square) + gap) * v
    return float(within_octave + (n * _LOG_2 * octaves + (gap - excess)))


@inlined
def logarithmic_mean(a: float, b: float) -> float:
    smaller, gap = (a, b - a) if a < b else (b, a - b)
    return a if gap == 0 else float(gap / log1p(gap / smaller))


@inlined
def deviance_rest(n: float, rate: float) -> float:
    mean = logarithmic_mean(n, rate)
    log = (n - rate) / mean
    direct = (1 - 2 * ((rate - n) / n + log) / log**2) / log
    per_cube = _polynomial(EXP_REST_SERIES, -log) if abs(log) < EXP_REST_BELOW else direct
    return float(per_cube * (n / mean) / mean**2)


@inlined
def positive_root(p: float, q: float) -> float:
    larger = (abs(p) + math.sqrt(p * p + 4 * q)) / 2
    return q / larger if p < 0 else larger


@inlined
def product_difference(a: float, b: float, c: float) -> float:
    return float(_fma(a, b, -c))


@inlined
def stirling_error(x: float) -> float:
    small = x < STIRLING_FROM
    high = x + STIRLING_FROM if small else x
    inverse, steps = 1 / high, 1.0
    for step in range(1, STIRLING_FROM):
        steps *= x + step
    series = inverse * _polynomial(STIRLING_SERIES, inverse * inverse)
    # Small x climbs to where the series holds, by Γ(x + 1) = x·Γ(x).
    climb = (x + 0.5) * log(high / x) + log(high ** (STIRLING_FROM - 1) / steps) - STIRLING_FROM
    return float(series + (climb if small else 0.0))


@inlined
def log_factorial_rest(x: float) -> float:
    return 0.0 if x == 0 else float(stirling_error(x) + 0.5 * log(x) + _HALF_LOG_2PI)


@inlined
def digamma_rest(x: float) -> float:
    small = x < STIRLING_FROM
    inverse, climb = 1 / (x + STIRLING_FROM if small else x), log1p(STIRLING_FROM / x)
    for step in range(STIRLING_FROM):
        climb -= 1 / (x + step)
    series = inverse * (0.5 + inverse * _polynomial(DIGAMMA_SERIES, inverse * inverse))
    return float((climb if small else 0.0) - series)


@inlined
def trigamma_rest(x: float) -> float:
    small = x < STIRLING_FROM
    inverse = 1 / (x + STIRLING_FROM if small else x)
    climb = inverse - 1 / x
    for step in range(STIRLING_FROM):
        climb += 1 / (x + step) ** 2
    series = inverse**2 * (0.5 + inverse * _polynomial(TRIGAMMA_SERIES, inverse * inverse))
    return float((climb if small else 0.0) + series)
