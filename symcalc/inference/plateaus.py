"""Parameters that run to infinity, because −ln L levels off and has no minimum along them.

A Crystal Ball's n does so on an exponential tail. Such a parameter has no value and no error. Held
far out, it leaves the others with the values and errors that they have in the limit.
"""

from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Index, Mask, for_points
from symcalc.inference import newton
from symcalc.inference.likelihood import AnyLikelihood, Bounds, Data, Fit
from symcalc.inference.newton import Descent, Hessian, Objective

#: A change of −ln L by less than this, all the way to infinity, is none.
LEVEL = 1e-3

_HORIZON = 3e4  # in knees: what stands for infinity
_STILL_FALLING = 0.02  # |x·∂(−ln L)/∂x| at the horizon; for c/x it is all that is left to gain
_LOOSE = 0.1  # curvature·size², below which a parameter may be on a plateau
_OUTWARD = (2.0, 30.0)  # factors on a parameter
_INWARD = (1.0, 0.25)  # factors on its start


class Plateaus(NamedTuple):
    """The parameters along which −ln L is level, both (rows, P).

    Attributes
    ----------
    unbounded
        It is level from the fit out to infinity, and rises on the way back.
    idle
        It is level both ways, as for the shape of a tail that has been pushed out of the range.
    """

    unbounded: Mask
    idle: Mask


@np.errstate(all="ignore")
def plateaus(likelihood: AnyLikelihood, data: Data, bounds: Bounds, fit: Fit) -> Plateaus:
    """Find them, in the rows where a parameter has gone far towards an infinite bound."""
    start = for_points(likelihood.parameters.start, data.points)
    is_far = np.isinf(np.where(fit.x < 0, bounds.lower, bounds.upper))
    is_far &= (np.abs(fit.x) > 2 * np.abs(start)) & np.isinf(likelihood.parameters.widths)
    is_far &= np.isfinite(fit.nll)[:, None]
    if likelihood.is_convex or not is_far.any():
        return Plateaus(*np.zeros((2, *fit.x.shape), dtype=bool))
    _, _, hessian = likelihood.derivatives(fit.x, data)
    curvature = np.where(is_far.any(axis=1, keepdims=True), hessian.diagonal(), np.inf)
    return plateaus_given(likelihood, data, bounds, fit, curvature)


def refitted_on_plateaus(
    likelihood: AnyLikelihood, data: Data, bounds: Bounds, fit: Fit, tolerance: float
) -> Fit:
    """A fit, in which the rows that failed on a plateau are fitted again, held far out on it."""
    (rows,) = fit.failed.nonzero()
    if not rows.size:
        return fit
    level = plateaus(likelihood, data.take(rows), bounds.take(rows), fit.take(rows))
    has_run = level.unbounded.any(axis=1)
    rows, runs, idle = rows[has_run], level.unbounded[has_run], level.idle[has_run]
    if not rows.size:
        return fit
    x, (lower, upper) = fit.x[rows], bounds.take(rows)
    horizon = _HORIZON * np.abs(for_points(likelihood.parameters.start, data.points[rows]))
    x = np.where(runs, np.sign(x) * np.maximum(np.abs(x), horizon), x)
    held = Bounds(np.where(runs | idle, x, lower), np.where(runs | idle, x, upper))
    again = likelihood.minimize(data.take(rows), x, held, tolerance)
    is_good = again.converged & (again.nll <= fit.nll[rows] + LEVEL)
    fit.put(rows[is_good], again.take(is_good))
    return fit


@np.errstate(all="ignore")
def plateaus_given(
    likelihood: AnyLikelihood, data: Data, bounds: Bounds, fit: Fit, curvature: Array
) -> Plateaus:
    """Move each parameter alone that the Hessian's diagonal, (rows, P), hardly determines."""
    found = Plateaus(*np.zeros((2, *fit.x.shape), dtype=bool))
    start = for_points(likelihood.parameters.start, data.points)
    size = np.maximum(np.abs(fit.x), np.where(start == 0, 1, np.abs(start)))
    is_loose = bounds.free & (np.abs(curvature) * size**2 < _LOOSE) & (fit.x != 0)
    is_loose &= np.isinf(likelihood.parameters.widths)
    for row, place in np.argwhere(is_loose).tolist():
        here = fit.x[row, place]
        if _rises(likelihood, data, bounds, fit, row, place, here * np.array(_OUTWARD)):
            continue
        inward = (start[row, place] or np.sign(here)) * np.array(_INWARD)
        if not _rises(likelihood, data, bounds, fit, row, place, inward):
            found.idle[row, place] = True
        elif np.isinf((bounds.lower if here < 0 else bounds.upper)[row, place]):
            found.unbounded[row, place] = True
    return found


def _rises(
    likelihood: AnyLikelihood,
    data: Data,
    bounds: Bounds,
    fit: Fit,
    row: int,
    place: int,
    values: Array,
) -> bool:
    """Whether −ln L of one row is higher than its fit at any of some values of one parameter."""
    rows = np.full(len(values), row)
    x = fit.x[rows]
    x[:, place] = values
    heights = likelihood.nll(bounds.take(rows).clip(x), data.take(rows))
    return not (heights <= fit.nll[row] + LEVEL).all()


def minimize(
    objective: Objective,
    start: Array,
    bounds: Bounds,
    sizes: Array,
    *,
    noise: float,
    most_evaluations: int,
    is_exact: bool = True,
) -> Descent:
    """Newton's method, for which infinity is a bound like any other.

    Beyond a knee at three times its size, a parameter x is stepped in 1/x. A plateau is then a
    slope, which one step descends to the horizon, and the other parameters converge.

    Parameters
    ----------
    objective
        With a dense Hessian.
    start : (rows, P)
    sizes : (P,)
        How large each parameter is as a rule. With zero, it is stepped as it is.
    noise, most_evaluations
        As in ``newton.minimize``.
    is_exact
        False if the Hessian is Fisher's information, which has no term in the gradient.
    """
    is_open = (sizes > 0) & (np.isinf(bounds.lower) | np.isinf(bounds.upper))
    knees = np.where(is_open & bounds.free, 3 * sizes, np.inf)
    slopes = np.zeros(start.shape)

    def folded_objective(y: Array, rows: Index) -> tuple[Array, Array, Hessian]:
        x = _unfolded(y, knees[rows])
        value, gradient, hessian = objective(x, rows)
        stretch = np.maximum(np.abs(x) / knees[rows], 1) ** 2  # dx/dy
        if (stretch == 1).all():
            return value, gradient, hessian
        slopes[rows] = np.where(np.isfinite(gradient), gradient * x, 0)
        matrix = hessian.shared * stretch[:, :, None] * stretch[:, None, :]
        if is_exact:
            bend = np.where(stretch > 1, 2 * stretch**2 / x, 0)  # d²x/dy²
            np.einsum("rii->ri", matrix)[...] += gradient * bend
        return value, gradient * stretch, Hessian(matrix)

    with np.errstate(all="ignore"):
        horizon = np.maximum(_HORIZON * knees, np.abs(start))
        lower = np.where(np.isinf(bounds.lower), -horizon, bounds.lower)
        upper = np.where(np.isinf(bounds.upper), horizon, bounds.upper)
        low, high = _folded(lower, knees), _folded(upper, knees)
        found = newton.minimize(
            folded_objective,
            _folded(start, knees),
            low,
            high,
            tolerance=0.0,
            noise=noise,
            most_evaluations=most_evaluations,
        )
        x = np.select([found.x <= low, found.x >= high], [lower, upper], _unfolded(found.x, knees))
    # Where −ln L is still falling at the horizon, the start was in other units.
    goes_on = (np.abs(x) >= horizon) & (np.abs(slopes) > _STILL_FALLING)
    rest = np.flatnonzero(goes_on.any(axis=1))
    if rest.size:
        x[rest], found.value[rest], found.converged[rest] = newton.minimize(
            lambda trial, rows: objective(trial, rest[rows]),
            x[rest],
            *bounds.take(rest),
            tolerance=0.0,
            noise=noise,
            most_evaluations=most_evaluations,
        )
    return found._replace(x=x)


def _folded(x: Array, knees: Array) -> Array:
    """x itself up to the knee, and then a function of 1/x that joins it smoothly."""
    return np.where(np.abs(x) > knees, np.sign(x) * knees * (2 - knees / np.abs(x)), x)


def _unfolded(y: Array, knees: Array) -> Array:
    return np.where(np.abs(y) > knees, np.sign(y) * knees / (2 - np.abs(y) / knees), y)
