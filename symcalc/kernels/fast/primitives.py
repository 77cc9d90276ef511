"""The hand-written pieces of the compiled kernels.

LLVM vectorises a loop only if it has no branch and no call into libm, so logarithms come from bit
operations and a series. Where those do not hold, a primitive gives NaN, and numpy takes over.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from symcalc.kernels.fast.wrapper import inlined
from symcalc.kernels.primitives import (
    DIGAMMA_SERIES,
    STIRLING_FROM,
    STIRLING_SERIES,
    TRIGAMMA_SERIES,
)

_TINY, _HUGE = 1e-300, 1e300
_LOG_2 = math.log(2)
_HALF_LOG_2PI = math.log(2 * math.pi) / 2
_ATANH_SERIES = tuple(2 / odd for odd in range(23, 1, -2))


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
def _log_ratio(a: float, b: float, difference: float) -> tuple[float, float, float]:
    """Split ln(a/b) into k·ln 2 + 2v + rest, with |v| below 0.2, given difference = a − b."""
    shift = (_bits(a) - _bits(b) + (1 << 51)) & -(1 << 52)
    near = _from_bits(_bits(b) + shift)
    v = (difference if shift == 0 else a - near) / (a + near)
    square, series = v * v, 0.0
    for coefficient in _ATANH_SERIES:
        series = series * square + coefficient
    usable = (a > _TINY) & (a < _HUGE) & (b > _TINY) & (b < _HUGE)
    return float(np.int32(shift >> 52)), v, series * square * v if usable else np.nan


@inlined
def log(x: float) -> float:
    k, v, rest = _log_ratio(x, 1.0, x - 1.0)
    return float(k * _LOG_2 + (2 * v + rest))


@inlined
def log1p(x: float) -> float:
    k, v, rest = _log_ratio(1.0 + x, 1.0, x)
    return float(k * _LOG_2 + (2 * v + rest))


@inlined
def sign(x: float) -> float:
    return 1.0 if x > 0 else -1.0 if x < 0 else x


@inlined
def deviance(n: float, rate: float, excess: float) -> float:
    k, v, rest = _log_ratio(n, rate, excess)
    value = n * rest + (excess * v if k == 0 else n * (k * _LOG_2 + 2 * v) - excess)
    return rate if n == 0 else float(value)


@inlined
def positive_root(p: float, q: float) -> float:
    larger = (abs(p) + math.sqrt(p * p + 4 * q)) / 2
    return q / larger if p < 0 else larger


@inlined
def product_difference(a: float, b: float, c: float) -> float:
    return float(_fma(a, b, -c))


@inlined
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    value = 0.0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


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
