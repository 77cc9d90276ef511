"""HistFactory's smooth joins between a systematic's up and down variations.

Each returns a value with its first and second derivative. Inside |θ| < 1 both are the polynomial
of degree 6 that is neutral at 0 and meets the outer branches with two derivatives.
"""

import numpy as np

from symcalc.arrays import Array

_DEGREES = np.arange(7)
# The k-th derivative of θ^degree is _FALLING[k]·θ^_POWERS[k].
_FALLING = np.array([np.ones(7), _DEGREES, _DEGREES * (_DEGREES - 1)])
_POWERS = np.maximum(_DEGREES - np.arange(3)[:, None], 0)
# From the value and two derivatives at θ = 1 and at θ = −1 to the coefficients of θ¹ … θ⁶.
_MATCHING = np.linalg.inv(np.vstack([_FALLING, _FALLING * (-1.0) ** _POWERS])[:, 1:])
_SMOOTH_ABS = np.append(0, _MATCHING @ [1, 1, 0, 1, -1, 0]).round(12)

#: The second derivative of ``smooth_abs`` at 0, its largest.
SHARPEST = 2 * _SMOOTH_ABS[2]


def _monomials(theta: Array) -> Array:
    powers = np.clip(theta, -1, 1)[..., None] ** _DEGREES
    result: Array = _FALLING * powers[..., _POWERS]
    return result


def smooth_abs(theta: Array) -> tuple[Array, Array, Array]:
    """|θ| rounded off: code4p is θ·(up − down)/2 + smooth_abs(θ)·(up + down)/2."""
    inside = _monomials(theta) @ _SMOOTH_ABS
    return (
        np.where(np.abs(theta) < 1, inside[..., 0], np.abs(theta)),
        inside[..., 1],
        inside[..., 2],
    )


def code4_coefficients(log_up: Array, log_down: Array) -> Array:
    """The polynomial's coefficients, on a new axis before the last."""
    up, down = np.exp(log_up), np.exp(log_down)
    ends = [np.expm1(log_up), up * log_up, up * log_up**2]
    ends += [np.expm1(log_down), -down * log_down, down * log_down**2]
    higher = _MATCHING @ np.stack(np.broadcast_arrays(*ends), axis=-2)
    return np.concatenate([np.ones_like(higher[..., :1, :]), higher], axis=-2)


def code4_inside(theta: Array, coefficients: Array) -> tuple[Array, Array, Array]:
    values = _monomials(theta) @ coefficients
    return values[..., 0, :], values[..., 1, :], values[..., 2, :]
