"""Damped Newton steps with bounds, batched over a leading axis.

An objective is a negative log-likelihood with its gradient and Hessian. Steps are taken in units
of the Hessian's diagonal, so the parameters' own units do not matter. Where the objective is not
defined it returns inf or NaN, and the step is shortened.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from symcalc.arrays import Array, Index, Mask

_A_WHILE = 12  # evaluations
_FULL_STEPS = 12
_RIDGE = 1e-13  # lets a flat direction through Cholesky's test
_ROUNDING = 8 * float(np.finfo(float).eps)
_NEAR = 1e-6  # a decrement below this is a thousandth of a standard deviation
_STALLED = 1e-14  # a decrement that many steps have not removed is rounding
_LAST_BUT_ONE = 1e-4  # a decrement that the next full step takes below the usual tolerance
_FARTHEST = 10.0  # a step changes a parameter by at most this many times its size or its error


class Hessian(NamedTuple):
    """Second derivatives in the shape of an arrow, which a step solves in linear time.

    The first P parameters couple to all others. Any further ones come in R groups of L, and the
    groups do not couple to each other.
    """

    shared: Array  # (batch, P, P)
    local: Array | None = None  # (batch, R, L, L)
    coupling: Array | None = None  # (batch, R, L, P)

    def take(self, rows: Mask) -> "Hessian":
        return Hessian(self.shared[rows], *(m if m is None else m[rows] for m in self[1:]))

    def diagonal(self) -> Array:
        shared = self.shared.diagonal(0, 1, 2)
        if self.local is None:
            return shared
        return np.hstack([shared, self.local.diagonal(0, 2, 3).reshape(len(shared), -1)])


# (parameters, the rows of the batch that they belong to) -> (value, gradient, Hessian)
Objective = Callable[[Array, Index], tuple[Array, Array, Hessian]]
# (where some rows are, where a straight step takes them, those rows) -> a better end of the step
Bend = Callable[[Array, Array, Index], Array]
# The same as an objective for all rows, without the value.
Slopes = Callable[[Array], tuple[Array, Hessian]]


class Descent(NamedTuple):
    """Where each row of a batch ended. A row that has not ``converged`` is at its lowest so far.

    Attributes
    ----------
    x : (rows, P)
    value, converged : (rows,)
    """

    x: Array
    value: Array
    converged: Mask

    def take(self, rows: Index | Mask) -> "Descent":
        return Descent(self.x[rows], self.value[rows], self.converged[rows])

    @staticmethod
    def joined(parts: Sequence["Descent"]) -> "Descent":
        return Descent(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def minimize(
    objective: Objective,
    start: Array,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    *,
    tolerance: float = 1e-10,
    noise: float | Array = 0.0,
    bend: Bend | None = None,
    level: float = 0.0,
    most_evaluations: int = 600,
) -> Descent:
    """Minimise each row of ``start``, (rows, P). Equal bounds hold a parameter.

    Parameters
    ----------
    tolerance, noise
        A row ends once its Newton decrement is below ``tolerance`` times min(1, |value|), plus
        ``noise``, what rounding leaves of it. That last step is still taken, which squares the
        error.
    bend
        Brings a straight step back into a curved valley. A row gets it once two steps have failed.
    level
        A row that has gained less than this in a while, and promises little more, has converged
        too. It is in a valley that falls ever more gently on its way to infinity.
    most_evaluations
        After so many, the rows that are left have failed.
    """
    low, high = np.full(start.shape, lower, dtype=float), np.full(start.shape, upper, dtype=float)
    x = np.minimum(np.maximum(start, low), high)
    size = len(x)
    found = Descent(x.copy(), np.full(size, np.inf), np.zeros(size, dtype=bool))
    rows, floor, failures = np.arange(size), np.full(size, noise), np.zeros(size, dtype=int)
    trial, value, earlier = x, np.full(size, np.inf), np.full(size, np.inf)
    step, length, decrement = np.zeros(x.shape), np.ones(size), np.zeros(size)

    with np.errstate(all="ignore"):
        for count in range(1, most_evaluations + 1):
            reached, gradient, hessian = objective(trial, rows)
            better = is_lower(reached, value, decrement) & np.isfinite(gradient.sum(axis=1))
            if better.all():
                x, value, length = trial, reached, np.ones(len(rows))
                step, decrement = _direction(x, gradient, hessian, low, high)
            else:
                x, value = np.where(better[:, None], trial, x), np.where(better, reached, value)
                length, failures = np.where(better, 1.0, length / 3), failures + ~better
                if better.any():
                    step[better], decrement[better] = _direction(
                        x[better], gradient[better], hessian.take(better), low[better], high[better]
                    )
            trial = np.minimum(np.maximum(x + length[:, None] * step, low), high)
            enough = tolerance * np.minimum(np.abs(value), 1) + floor
            done = better & (decrement <= enough + _STALLED * (count > _A_WHILE))
            if level and count % _A_WHILE == 0:
                is_level = (earlier[rows] - value < level) & (decrement < 100 * level) & ~done
                earlier[rows], done = value, done | is_level
                trial[is_level], decrement[is_level] = x[is_level], 0
            ended = done | ~(length > 1e-18) | ~np.isfinite(value + decrement)
            if ended.any():
                found.x[rows[ended]] = np.where(done[:, None], trial, x)[ended]
                found.value[rows[ended]] = np.where(done, value - decrement / 2, value)[ended]
                found.converged[rows[done]] = True
                if ended.all():
                    break
                going = ~ended
                rows, floor, failures = rows[going], floor[going], failures[going]
                x, trial, low, high = x[going], trial[going], low[going], high[going]
                value, decrement = value[going], decrement[going]
                step, length = step[going], length[going]
            if bend is not None and failures.max() >= 2:
                curved = failures >= 2
                trial[curved] = bend(x[curved], trial[curved], rows[curved])
        else:
            found.x[rows], found.value[rows] = x, value
    return found


def is_lower(reached: Array, value: Array, decrement: Array) -> Mask:
    """Whether a step that promised half of ``decrement`` went downhill from ``value``.

    Close to the minimum the value's own rounding hides the gain, so there the step is trusted.
    """
    slack = _ROUNDING * np.abs(value) + np.where(decrement < _NEAR, decrement, 0)
    return np.asarray((reached <= value + slack) & np.isfinite(reached))


def minimize_convex(
    objective: Objective,
    slopes: Slopes,
    start: Array,
    bounds: tuple[Array, Array],
    tolerance: float,
    noise: Array,
) -> Descent:
    """``minimize`` for a convex objective with a dense Hessian, at half the cost.

    Any point where such an objective is flat is its minimum, so full steps are tried first, with
    no safeguard. The rows that they do not bring there start again, with all of them. The caller
    silences numpy's warnings.
    """
    count, (low, high) = len(start), bounds
    free = low < high
    held = free.size - np.count_nonzero(free)
    off_bounds = free.astype(float), *_masks(free)  # while no free parameter is on a bound

    def step(x: Array, gradient: Array, hessian: Hessian) -> tuple[Array, Array]:
        moving, scale, diagonal = off_bounds
        if np.count_nonzero((x == low) | (x == high)) > held:
            moving = x != np.where(gradient > 0, low, high)
            scale, diagonal = _masks(moving)
        gradient *= moving
        move = np.linalg.solve(hessian.shared * scale + diagonal, gradient[..., None])[..., 0]
        return np.minimum(np.maximum(x - move, low), high), np.abs(np.vecdot(gradient, move))

    x = np.minimum(np.maximum(start, low), high)
    try:
        for _ in range(_FULL_STEPS):
            x, decrement = step(x, *slopes(x))
            if np.count_nonzero(decrement > _LAST_BUT_ONE) <= count // 20:
                break
        for _ in range(2):
            value, gradient, hessian = objective(x, np.arange(count))
            x, decrement = step(x, gradient, hessian)
            done = (decrement <= tolerance * np.minimum(value, 1) + noise) & (value < np.inf)
            if np.count_nonzero(done) >= count - count // 20:
                break
    except np.linalg.LinAlgError:
        return minimize(objective, start, low, high, tolerance=tolerance, noise=noise)
    found = Descent(x, value - decrement / 2, done)
    if np.count_nonzero(done) < count:
        rest = np.flatnonzero(~done)
        again = minimize(
            lambda x, rows: objective(x, rest[rows]),
            np.where((decrement < _NEAR)[:, None] & np.isfinite(value)[:, None], x, start)[rest],
            *(low[rest], high[rest]),
            tolerance=tolerance,
            noise=noise[rest],
        )
        found.x[rest], found.value[rest], found.converged[rest] = again
    return found


def _masks(moving: Mask) -> tuple[Array, Array]:
    """What to multiply Hessians by and add to them, so that only some parameters move."""
    identity, ridged = _identity_and_ridge(moving.shape[1])
    rows = moving[:, :, None].astype(float)
    return rows * ridged, identity * (1 - rows + 1e-200)


@lru_cache(maxsize=1)
def _identity_and_ridge(size: int) -> tuple[Array, Array]:
    """The unit matrix, and the factors that raise a diagonal by the ridge, both (size, size)."""
    return np.eye(size), 1 + _RIDGE * np.eye(size)


def _direction(
    x: Array, gradient: Array, hessian: Hessian, low: Array, high: Array
) -> tuple[Array, Array]:
    """The Newton step in the parameters that no bound holds, and its decrement."""
    at_low, at_high = x <= low, x >= high
    held = (at_low & (gradient >= 0)) | (at_high & (gradient <= 0))
    curvature = np.abs(hessian.diagonal())
    # Where the objective is a straight line, the unit is the step that changes it by one.
    scale = 1 / np.where(curvature > 1e-200, np.sqrt(curvature), np.maximum(np.abs(gradient), 1))
    while True:
        step = _solve(hessian, np.where(held, 0.0, scale), -gradient)
        outward = (at_low & (step < 0)) | (at_high & (step > 0))
        if not outward.any():
            break
        held |= outward
    decrement = -(gradient * step).sum(axis=1)
    # Stop just past the first bound on the way, which then holds that parameter exactly.
    room = np.minimum(
        np.where(step < 0, x - low, high - x) * (1 + 1e-9) + 1e-300,
        _FARTHEST * np.maximum(np.abs(x), scale * np.maximum(1, np.abs(gradient * scale))),
    )
    share = np.minimum((room / np.abs(step)).min(axis=1, initial=1.0), 1.0)
    return step * share[:, None], decrement


def _solve(hessian: Hessian, scale: Array, right: Array) -> Array:
    """Solve in units of ``scale``; a parameter whose scale is zero does not move."""
    count, size = hessian.shared.shape[:2]
    right = right * scale
    outer = scale[:, :size]
    shared = _scaled(hessian.shared, outer)
    if hessian.local is None or hessian.coupling is None:
        return np.linalg.solve(_positive(shared), right[..., None])[..., 0] * scale
    inner = scale[:, size:].reshape(hessian.local.shape[:3])
    local = _positive(_scaled(hessian.local, inner))
    inverse = 1 / local if local.shape[-1] == 1 else np.linalg.inv(local)
    coupling = hessian.coupling * inner[..., None] * outer[:, None, None, :]
    flat = (count, inner[0].size, size)
    reduced = (inverse @ coupling).reshape(flat)
    own = (inverse @ right[:, size:].reshape(*inner.shape, 1)).reshape(count, -1, 1)
    across = coupling.reshape(flat).transpose(0, 2, 1)
    top = np.linalg.solve(
        _positive(shared - across @ reduced), right[:, :size, None] - across @ own
    )
    return np.hstack([top, own - reduced @ top])[..., 0] * scale


def _scaled(matrices: Array, scale: Array) -> Array:
    scaled = matrices * (scale[..., :, None] * scale[..., None, :])
    np.einsum("...ii->...i", scaled)[...] += (scale == 0) + _RIDGE
    return scaled


def _positive(matrices: Array) -> Array:
    """The matrices with negative curvature turned positive, so that every step goes downhill."""
    try:
        np.linalg.cholesky(matrices)
    except np.linalg.LinAlgError:
        finite = np.isfinite(matrices).all(axis=(-2, -1), keepdims=True)
        values, vectors = np.linalg.eigh(np.where(finite, matrices, 0.0))
        sizes = np.abs(values)
        values = np.maximum(sizes, _RIDGE * sizes.max(axis=-1, keepdims=True, initial=1.0))
        return np.where(finite, (vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2), np.nan)
    return matrices
