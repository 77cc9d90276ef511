"""Fits with a derived quantity held at a value."""

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.inference import newton
from symcalc.inference.derived import Quantity
from symcalc.inference.fit import local_fit
from symcalc.inference.likelihood import (
    CONVERGED,
    FAILED,
    IMPOSSIBLE,
    AnyLikelihood,
    Bounds,
    Data,
    Fit,
)
from symcalc.inference.pivot import Pivot, solved

_STIFFNESS = 3e3  # of the first penalty on a miss, in units of the likelihood's own curvature
_MOST_ROUNDS, _PATIENCE = 14, 60
_FIRST_STEPS = (0.3, -0.3, 1, -1, 3, -3)  # in errors, towards the likelihood's domain
_ON_TARGET = 1e-7  # a miss, in errors, that the multiplier corrects for to rounding
_STUCK = 0.99  # the share of a miss that a tenfold penalty leaves if the target is out of reach


@np.errstate(all="ignore")
def fit_with_held(
    likelihood: AnyLikelihood,
    data: Data,
    start: Array,
    bounds: Bounds,
    quantity: Quantity,
    targets: Array,
    pivot: Pivot,
) -> Fit:
    """The nearest minimum of each row at which the quantity has its target, (rows,).

    Every parameter keeps its bounds. The likelihood must be defined at ``start``, (rows, P).
    """
    found = _by_lagrangian(likelihood, data, start, bounds, quantity, targets, pivot.error)
    for row in np.flatnonzero(found.failed)[:, None]:
        own = data.take(row), found.x[row], bounds.take(row)
        found.put(row, _by_simplex(likelihood, *own, quantity, targets[row[0]], pivot))
    return found


def _by_lagrangian(
    likelihood: AnyLikelihood,
    data: Data,
    start: Array,
    bounds: Bounds,
    quantity: Quantity,
    targets: Array,
    error: float,
) -> Fit:
    """Newton's steps on an augmented Lagrangian. ``error`` is about that of the quantity."""
    found = Fit(start.copy(), np.full(len(start), np.inf), np.full(len(start), FAILED))
    multipliers, stiffness = np.zeros(len(start)), np.full(len(start), _STIFFNESS)
    misses, rows = np.full(len(start), np.inf), np.arange(len(start))

    def objective(x: Array, among: Index) -> tuple[Array, Array, newton.Hessian]:
        own = rows[among]
        nll, gradient, hessian = likelihood.derivatives(x, data.take(own))
        value, slopes, bends = quantity(x)
        miss = (value - targets[own]) / error
        force = multipliers[own] + stiffness[own] * miss
        slopes = np.where(bounds.free[own], slopes / error, 0.0)
        bends = np.where(bounds.free[own, None] & bounds.free[own, :, None], bends / error, 0.0)
        across = stiffness[own, None, None] * slopes[:, :, None] * slopes[:, None]
        return (
            nll + (multipliers[own] + stiffness[own] * miss / 2) * miss,
            gradient + force[:, None] * slopes,
            newton.Hessian(hessian.shared + across + force[:, None, None] * bends),
        )

    for _ in range(_MOST_ROUNDS):
        own, before = bounds.take(rows), found.x[rows]
        descent = newton.minimize(
            objective, found.x[rows], *own, noise=1e-10, most_evaluations=_PATIENCE
        )
        miss = (quantity(descent.x).value - targets[rows]) / error
        # −ln L on the target, to first order in the miss
        found.x[rows], found.nll[rows] = descent.x, descent.value + stiffness[rows] * miss**2 / 2
        multipliers[rows] += stiffness[rows] * miss
        stiffness[rows] *= np.where(np.abs(miss) > misses[rows] / 30, 10, 1)
        is_done = descent.converged & (np.abs(miss) < _ON_TARGET)
        is_stuck = (np.abs(miss) > _STUCK * misses[rows]) & (stiffness[rows] > 100 * _STIFFNESS)
        is_impossible = descent.converged & ~is_done & is_stuck
        # A descent may end on a pole of the quantity, as where a denominator has the bound 0.
        # That fit has failed, and says nothing of whether the target can be reached.
        lost = np.flatnonzero(~np.isfinite(descent.value))
        if lost.size:
            found.x[rows[lost]] = before[lost]
            found.nll[rows[lost]] = likelihood.nll(before[lost], data.take(rows[lost]))
            is_impossible[lost] = ~np.isfinite(found.nll[rows[lost]])
        found.status[rows[is_done]], found.status[rows[is_impossible]] = CONVERGED, IMPOSSIBLE
        found.nll[rows[is_impossible]], misses[rows] = np.inf, np.abs(miss)
        rows = rows[descent.converged & np.isfinite(descent.value) & ~is_done & ~is_impossible]
        if not rows.size:
            break
    return found


def _by_simplex(
    likelihood: AnyLikelihood,
    data: Data,
    start: Array,
    bounds: Bounds,
    quantity: Quantity,
    target: float,
    pivot: Pivot,
) -> Fit:
    """For one row, with no derivatives, where Newton's steps have failed.

    They do so on the edge of the likelihood's domain, as where an empty bin expects nothing, and
    at a pole of the quantity. Here a simplex moves the quantity's parameters, and the model's own
    minimiser fits the rest.
    """
    from scipy.optimize import minimize

    others = [p for p in sorted(quantity.places - {pivot.place}) if bounds.free[0, p]]
    held = np.array([pivot.place, *others])
    nothing = Fit(start, np.full(1, np.inf), np.full(1, IMPOSSIBLE))

    def fitted(steps: Array) -> Fit:
        """With the other parameters so many errors from their start."""
        x = start.copy()
        x[:, others] += steps * pivot.errors[others]
        x[:, pivot.place] = solved(quantity, np.array([target]), x, pivot.place)
        if not (bounds.clip(x) == x).all():
            return nothing
        fit = local_fit(likelihood, data, x, bounds.holding(held, x[:, held]))
        return fit if fit.converged[0] else nothing

    def height(steps: Array) -> float:
        return float(fitted(steps).nll[0])

    axes = np.eye(len(others))
    first = min([0 * axes[0], *(size * axis for size in _FIRST_STEPS for axis in axes)], key=height)
    if np.isinf(height(first)):
        return nothing._replace(status=np.full(1, FAILED))
    options = {"initial_simplex": [first, *(first + 0.3 * axes)], "xatol": 1e-6, "fatol": np.inf}
    found = minimize(height, first, method="Nelder-Mead", options=options)
    return fitted(found.x) if found.success else nothing._replace(status=np.full(1, FAILED))
