"""L-BFGS with bounds, batched over a leading axis, for fits with very many parameters.

A step needs only a gradient. It pays where the caller has a good guess of the Hessian that is cheap
to invert, which the last few steps then correct (Nocedal and Wright, Numerical Optimization, 7.2).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.inference.newton import Descent, is_lower

_MEMORY = 4  # pairs of a step and its change of gradient
_MOST_STEPS = 200
_FRESH_GUESS_AT = frozenset([3, 8, 14, *range(20, _MOST_STEPS, 8)])
_SHORTEST = 1e-4  # of a step; a row whose steps fail even then is given up


class InverseGuess(NamedTuple):
    """The inverse of a diagonal matrix plus one of low rank: diag(d) − U·core·Uᵀ (Woodbury).

    Attributes
    ----------
    diagonal : (rows, P)
        d. It is zero for a parameter that must not move, as its row of U is.
    directions : (rows, P, rank)
        U.
    core : (rows, rank, rank)
    """

    diagonal: Array
    directions: Array
    core: Array

    def times(self, vectors: Array) -> Array:
        along = vectors[:, None, :] @ self.directions @ self.core
        return np.asarray(self.diagonal * vectors - (along @ self.directions.mT)[:, 0])


#: Of some vectors and the rows of the batch that they belong to: the value and the gradient.
Slope = Callable[[Array, Index], tuple[Array, Array]]
#: Of the same, and the parameters that may move: a positive guess of the inverse Hessian.
Guess = Callable[[Array, Index, Mask], InverseGuess]


class _Rows:
    """The state of the rows that are still on their way. Each array has them on its first axis."""

    def __init__(
        self, start: Array, lower: Array, upper: Array, reach: Array, noise: Array
    ) -> None:
        count, size = start.shape
        self.index, self.lower, self.upper = np.arange(count), lower, upper
        self.reach, self.noise = reach, noise
        self.x, self.gradient, self.value = start, np.zeros(start.shape), np.full(count, np.inf)
        self.step, self.length, self.decrement = (
            np.zeros(start.shape),
            np.ones(count),
            np.zeros(count),
        )
        self.free = lower < upper
        self.moves, self.changes = np.zeros((2, count, _MEMORY, size))
        self.inverse_curvatures = np.zeros((count, _MEMORY))  # zero for a pair that is not used

    def keep(self, rows: Mask) -> None:
        vars(self).update({name: array[rows] for name, array in vars(self).items()})

    def remember(self, slot: int, move: Array, change: Array, accepted: Mask) -> None:
        change = np.where(self.free & accepted[:, None], change, 0)
        curvature = np.vecdot(move, change)
        self.moves[:, slot], self.changes[:, slot] = move, change
        self.inverse_curvatures[:, slot] = np.where(curvature > 1e-200, 1 / curvature, 0)

    def within_reach(self, direction: Array) -> Array:
        """A step with the parameters that would go too far cut back; or, if that would no longer
        lead well downhill, with all of them shortened alike.
        """
        excess = (np.abs(direction) / self.reach).max(axis=1, keepdims=True)
        if excess.max() <= 1:
            return direction
        cut, shortened = (
            np.clip(direction, -self.reach, self.reach),
            direction / np.maximum(excess, 1),
        )
        is_steeper = np.vecdot(cut - shortened, self.gradient) < 0
        return np.where(is_steeper[:, None], cut, shortened)

    def direction(self, guess: InverseGuess, slots: list[int]) -> Array:
        """Minus the inverse Hessian times the gradient, from the pairs ``slots``, newest first."""
        vector, shares = np.where(self.free, -self.gradient, 0), []
        for slot in slots:
            share = self.inverse_curvatures[:, slot] * np.vecdot(self.moves[:, slot], vector)
            vector -= share[:, None] * self.changes[:, slot]
            shares.append(share)
        vector = guess.times(vector)
        for slot, share in zip(reversed(slots), reversed(shares), strict=True):
            share -= self.inverse_curvatures[:, slot] * np.vecdot(self.changes[:, slot], vector)
            vector += share[:, None] * self.moves[:, slot]
        return vector


def minimize(
    slope: Slope,
    guess: Guess,
    start: Array,
    bounds: tuple[Array, Array],
    reach: Array,
    tolerance: float,
    noise: Array,
) -> Descent:
    """Minimise each row of ``start``, (rows, P), which lies within the bounds.

    ``reach``, (rows, P), is the most that one step may change each parameter by. ``tolerance`` and
    ``noise`` end a row as in Newton's method. The caller silences numpy's warnings.
    """
    count = len(start)
    found = Descent(start.copy(), np.full(count, np.inf), np.zeros(count, dtype=bool))
    rows, trial = _Rows(start, *bounds, reach, noise), start
    inverse: InverseGuess | None = None
    slots: list[int] = []
    for steps in range(_MOST_STEPS):
        value, gradient = slope(trial, rows.index)
        accepted = is_lower(value, rows.value, rows.decrement) & np.isfinite(gradient.sum(axis=1))
        if steps:
            slots = [steps % _MEMORY, *slots[: _MEMORY - 1]]
            rows.remember(slots[0], trial - rows.x, gradient - rows.gradient, accepted)
        rows.x = np.where(accepted[:, None], trial, rows.x)
        rows.gradient = np.where(accepted[:, None], gradient, rows.gradient)
        rows.value = np.where(accepted, value, rows.value)

        # A parameter is held where the gradient presses it against a bound.
        free = rows.x != np.where(rows.gradient > 0, rows.lower, rows.upper)
        changed = np.flatnonzero((free != rows.free).any(axis=1))
        rows.free, rows.inverse_curvatures[changed] = free, 0
        if inverse is None or steps in _FRESH_GUESS_AT:
            inverse = guess(rows.x, rows.index, free)
        elif changed.size:
            fresh = guess(rows.x[changed], rows.index[changed], free[changed])
            for whole, part in zip(inverse, fresh, strict=True):
                whole[changed] = part

        direction = rows.direction(inverse, slots)
        rows.step = np.where(accepted[:, None], rows.within_reach(direction), rows.step)
        rows.decrement = np.where(accepted, -np.vecdot(direction, rows.gradient), rows.decrement)
        rows.length = np.where(accepted, 1, rows.length / 3)
        trial = np.minimum(
            np.maximum(rows.x + rows.length[:, None] * rows.step, rows.lower), rows.upper
        )

        enough = tolerance * np.minimum(np.abs(rows.value), 1) + rows.noise
        done = accepted & (np.abs(rows.decrement) <= enough)
        ended = done | (rows.length < _SHORTEST) | ~np.isfinite(rows.value + rows.decrement)
        ended |= steps == _MOST_STEPS - 1
        if ended.any():
            index = rows.index[ended]
            found.x[index] = np.where(done[:, None], trial, rows.x)[ended]
            found.value[index] = np.where(done, rows.value - rows.decrement / 2, rows.value)[ended]
            found.converged[index] = done[ended]
            if ended.all():
                break
            rows.keep(~ended)
            trial, inverse = trial[~ended], InverseGuess(*(part[~ended] for part in inverse))
    return found
