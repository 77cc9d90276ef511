"""The parameter that a derived parameter of interest takes the place of: its choice and value."""

from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError, NoAnswerError
from symcalc.inference.covariance import covariance
from symcalc.inference.derived import Quantity
from symcalc.inference.fit import SLIGHT, local_fit, search
from symcalc.inference.likelihood import AnyLikelihood, Bounds, Data

_STEPS = np.array([0.0, 1, -1, 3, -3, 8, -8])  # in errors, at which a slope is sampled
_STRAIGHT = 1e-9  # the relative change of a slope that counts as none
_MOST_STEPS = 200  # towards a root; a double one takes a step for each bit
_ROUNDING = 1e-14
_FAR = 1e5  # errors, beyond which a parameter has run to infinity
_CANCELLED = 1e-9  # a parameter's effect beside the largest, below which it has none


@dataclass(frozen=True)
class Pivot:
    """A parameter that a quantity can be solved for.

    Attributes
    ----------
    quantity, name, place
        The quantity's name, and the parameter's name and place.
    error, errors
        About how well the data determine the quantity, and each parameter, (P,).
    branches : (branches, P)
        The best fit. Where the quantity turns back, as c² does at c = 0, a vector beyond too.
    """

    quantity: str
    name: str
    place: int
    error: float
    errors: Array
    branches: Array

    def out_of_reach(self, value: float) -> InputError:
        """The error for data that are to be made at a value which the quantity cannot have."""
        return InputError(
            f"no allowed value of {self.name} gives {self.quantity} = {value:g} while the other "
            "parameters keep theirs, so no data can be expected there; check --null and --mu"
        )


@np.errstate(all="ignore")
def choose_pivot(likelihood: AnyLikelihood, name: str, quantity: Quantity, null: float) -> Pivot:
    """Best is a parameter with no constraint, in which the quantity is linear and changes most.

    Where it is linear in none, the best can take it to its ``null``: a purity is 0 without the
    signal, and not with any background. Above all it takes no more than the signal away: N·f is 0
    by its fraction f, where N = 0 would empty another species too.
    """
    parameters, points = likelihood.parameters, np.zeros(1, np.intp)
    bounds = parameters.bounds(points)
    candidates = [place for place in sorted(quantity.places) if bounds.free[0, place]]
    if not candidates:
        raise InputError(f"poi: {name} depends on no free parameter")
    data = likelihood.observed
    if data is None:
        data, _ = likelihood.asimov(parameters.nominal, points)
    minima, errors = _minima_and_errors(likelihood, data, bounds)
    if np.isinf(quantity(minima[:1]).value[0]):
        raise NoAnswerError(
            f"{name} is infinite at the best fit, as where a denominator is 0; ask about its "
            "inverse, or about a fraction such as a/(a + b)"
        )

    def samples(place: int) -> tuple[Array, Array]:
        """Vectors along one parameter and at the other minima, where the quantity has a slope."""
        x = np.vstack([np.tile(minima[0], (len(_STEPS), 1)), minima[1:]])
        x[: len(_STEPS), place] += _STEPS * errors[place]
        x = bounds.clip(x)
        value, gradient, _ = quantity(x)
        slopes = gradient[:, place]
        is_usable = np.isfinite(value + slopes)
        is_usable &= np.abs(slopes) > 1e-6 * np.abs(slopes[is_usable]).max(initial=0)
        # A parameter that cancels, as a common factor does in a ratio, has rounding for a slope.
        changes = np.abs(np.nan_to_num(gradient, posinf=0, neginf=0)) * errors
        is_usable &= changes[:, place] > _CANCELLED * changes[:, candidates].max(axis=1)
        return x[is_usable], slopes[is_usable]

    def reaches_null(place: int) -> bool:
        root = solved(quantity, np.array([null]), minima[:1], place)[0]
        return bool(abs(root - minima[0, place]) < _FAR * errors[place])

    factors = _factors(quantity, null, minima[:1], errors, bounds, candidates)
    take_more = _taking_more_than_the_signal(likelihood, data, bounds, factors)

    def drawbacks(place: int) -> tuple[float, ...]:
        slopes = samples(place)[1]
        if not len(slopes):
            return (np.inf,)
        change = np.abs(slopes[:3] / slopes[0] - 1).max()
        is_bent = change > _STRAIGHT
        return (
            place in take_more,
            np.isfinite(parameters.widths[0, place]),
            place in parameters.periodic,
            is_bent,
            is_bent and not reaches_null(place),
            change if is_bent else 0.0,
            -abs(slopes[0]) * errors[place],
        )

    place = min(candidates, key=drawbacks)
    x, slopes = samples(place)
    if not len(x):
        raise NoAnswerError(
            f"{name} has no finite value near the best fit, or does not change there"
        )
    turned = np.flatnonzero(slopes * slopes[0] < 0)
    # Another minimum, which comes last, is the best start on its branch.
    branches = x[[0, *(turned[-1:] if len(minima) > 1 else turned[:1])]]
    spread = np.nan_to_num(quantity(x[:1]).gradient[0] * errors)[candidates]
    error = max(float(np.linalg.norm(spread)), np.abs(slopes[:3]).min() * errors[place])
    (own,) = (key for key, index in parameters.index.items() if index == place)
    return Pivot(name, own, place, error, errors, branches)


@np.errstate(all="ignore")
def solved(quantity: Quantity, targets: Array, start: Array, place: int) -> Array:
    """The values of one parameter at which a quantity has some targets, (rows,); NaN for none.

    Newton's steps go from ``start``, (rows, P), and stay where the slope has its first sign.
    """
    x = start.copy()
    value, gradient, _ = quantity(x)
    miss, slope = value - targets, gradient[:, place]
    sign, length = np.sign(slope), np.ones(len(x))
    first_miss, size = np.abs(miss), np.abs(start[:, place])
    for _ in range(_MOST_STEPS):
        step = -length * miss / slope
        rows = np.flatnonzero(
            np.abs(step) > _ROUNDING * np.maximum(np.abs(x[:, place]), 1e-9 * size)
        )
        if not rows.size:
            break
        trial = x[rows]
        trial[:, place] += step[rows]
        value, gradient, _ = quantity(trial)
        is_nearer = np.abs(value - targets[rows]) < np.abs(miss[rows])
        is_nearer &= (gradient[:, place] * sign[rows] >= 0) & (np.abs(value) < np.inf)
        moved = rows[is_nearer]
        x[moved], slope[moved] = trial[is_nearer], gradient[is_nearer, place]
        miss[moved] = value[is_nearer] - targets[moved]
        length[rows] = np.where(is_nearer, 1.0, length[rows] / 4)
    root = np.where(np.abs(x[:, place]) < _ROUNDING * size, 0.0, x[:, place])
    room = 100 * _ROUNDING * (first_miss + np.abs(targets) + np.abs(slope) * size)
    return np.where((np.abs(miss) <= room) & np.isfinite(root + miss), root, np.nan)


def _factors(
    quantity: Quantity, null: float, best: Array, errors: Array, bounds: Bounds, places: list[int]
) -> dict[int, Array]:
    """Which of some parameters can make a quantity null whatever the others are.

    Each has the vector at which it does so, (1, P), which is otherwise ``best``.
    """
    found, usual = {}, np.abs(quantity(best).gradient[0] * errors)[places].max(initial=0)
    for place in places:
        x = best.copy()
        x[:, place] = solved(quantity, np.array([null]), best, place)
        others = [other for other in places if other != place]
        changes = np.abs(quantity(x).gradient[0] * errors)[others]
        is_allowed = np.abs(bounds.clip(x) - x)[0, place] <= _CANCELLED * errors[place]
        if is_allowed and (changes <= _CANCELLED * usual).all():
            found[place] = bounds.clip(x)
    return found


def _taking_more_than_the_signal(
    likelihood: AnyLikelihood, data: Data, bounds: Bounds, factors: dict[int, Array]
) -> set[int]:
    """Those of the ``_factors`` whose fit at the null is worse than another one's."""
    if len(factors) < 2:
        return set()
    heights = {}
    for place, x in factors.items():
        fit = local_fit(likelihood, data, x, bounds.holding(place, x[:, place]))
        heights[place] = fit.nll[0] if fit.converged[0] else np.inf
    return {place for place, nll in heights.items() if nll > min(heights.values()) + SLIGHT}


def _minima_and_errors(
    likelihood: AnyLikelihood, data: Data, bounds: Bounds
) -> tuple[Array, Array]:
    """The minima, lowest first, (minima, P); and the errors, or sizes where there are none."""
    minima = search(likelihood, data)
    x = minima.starts.x if minima.lowest.converged[0] else likelihood.parameters.start
    hessian = likelihood.derivatives(x[:1], data)[2].shared[0]
    errors = covariance(hessian, bounds.free[0]).errors
    return x, np.where(errors > 0, errors, np.where(x[0] == 0, 1.0, np.abs(x[0])))
