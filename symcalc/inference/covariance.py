"""Errors from the Hessian of −ln L, in any units and with parameters on their limits.

Nothing here raises an error or words a warning. What a Hessian leaves undetermined comes back as
masks, and each kind of model says what that means in its own terms.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from symcalc.arrays import Array, Mask

_FLAT = 1e-11  # an eigenvalue of the Hessian, scaled to a unit diagonal
_TAKES_PART = 1e-5  # a component of an eigenvector, in the same units
_NO_CURVATURE = 1e-280  # a diagonal element, whose inverse root must still have a square


@dataclass(frozen=True)
class Covariance:
    """The inverse of a Hessian, and what it does not determine.

    Attributes
    ----------
    matrix : (P, P)
        Zero for the parameters that are held or on a limit, and NaN for the ``undetermined``.
    flat : (P,)
        The parameters that take part in a direction with no curvature, or no finite one.
    negative : (P,)
        Those that take part in a direction along which −ln L curves downwards.
    one_sided
        The error of each parameter that is on a limit, by its place; NaN if it has none.
    """

    matrix: Array
    flat: Mask
    negative: Mask
    one_sided: dict[int, float] = field(default_factory=dict)

    @property
    def undetermined(self) -> Mask:
        """The parameters that vary but have no error, (P,)."""
        return self.flat | self.negative

    @property
    def errors(self) -> Array:
        """Each parameter's error, (P,): one-sided on a limit, and zero if it is held."""
        errors = np.sqrt(self.matrix.diagonal())
        errors[list(self.one_sided)] = list(self.one_sided.values())
        return errors


def covariance(
    hessian: Array,
    free: Mask | None = None,
    on_limit: Mask | None = None,
    gradient: Array | None = None,
) -> Covariance:
    """The covariance at a minimum of −ln L.

    A parameter on its limit cannot follow the others, so their errors are found with it held. Its
    own error is how far it must leave the limit for the profile of −ln L to rise by ½.

    Parameters
    ----------
    hessian : (P, P)
    free : (P,)
        The parameters that were fitted; by default all.
    on_limit : (P,)
        Those of them that ended on a limit; by default none.
    gradient : (P,)
        Of −ln L. Without it, a one-sided error comes from the curvature alone.
    """
    size = len(hessian)
    free = np.ones(size, dtype=bool) if free is None else free
    on_limit = np.zeros(size, dtype=bool) if on_limit is None else on_limit & free
    slopes = np.zeros(size) if gradient is None else np.abs(gradient)
    found, inverse = _inverse(hessian, free & ~on_limit)
    one_sided = {
        place: one_sided_error(slopes[place], profile_curvature(hessian, inverse, place))
        for place in np.flatnonzero(on_limit).tolist()
    }
    return replace(found, one_sided=one_sided)


@np.errstate(all="ignore")
def profile_curvature(hessian: Array, inverse: Array, place: int) -> float:
    """The second derivative of −ln L in a held parameter, with the free ones following it.

    ``inverse``, (P, P), is their covariance, with zeros for the held ones.
    """
    row = np.where(inverse.diagonal() == 0, 0.0, hessian[place])
    own = hessian[place, place]
    curvature = float(own - row @ inverse @ row)
    return 0.0 if abs(curvature) <= _FLAT * abs(own) else curvature


def one_sided_error(slope: float, curvature: float, scale: float = 1.0) -> float:
    """How far from its limit a parameter must go for −ln L to rise by ``scale``/2.

    It solves slope·d + curvature·d²/2 = scale/2, and so becomes the usual error as the slope goes
    to zero. It is NaN if the parabola never rises that far.
    """
    discriminant = slope * slope + curvature * scale
    if not (0 < discriminant < math.inf and scale > 0):
        return math.nan
    return float(scale / (slope + math.sqrt(discriminant)))


def principal_axes(hessian: Array) -> tuple[Array, Array, Array]:
    """The eigenvalues and eigenvectors in units that make the diagonal ±1, and those units.

    Returns
    -------
    values : (..., P)
        In rising order.
    directions : (..., P, P)
        One a column. Multiplied by the units, it is a step in the parameters.
    units : (..., P)
    """
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)
    diagonal = np.abs(hessian.diagonal(0, -2, -1))
    units = 1 / np.sqrt(np.where(diagonal > _NO_CURVATURE, diagonal, 1.0))
    values, directions = np.linalg.eigh(hessian * units[..., None, :] * units[..., None])
    return values, directions, units


def _inverse(hessian: Array, varied: Mask) -> tuple[Covariance, Array]:
    """The covariance of some parameters, and the inverse in the directions that curve upwards."""
    block = np.ix_(varied, varied)
    values, directions, units = principal_axes(hessian[block])
    curved = values > _FLAT
    scaled = (directions[:, curved] / values[curved]) @ directions[:, curved].T
    inverse = np.zeros(hessian.shape)
    inverse[block] = (scaled + scaled.T) / 2 * np.outer(units, units)

    takes_part = np.abs(directions) > _TAKES_PART
    flat, negative = np.zeros((2, len(hessian)), dtype=bool)
    flat[varied] = takes_part[:, np.abs(values) <= _FLAT].any(axis=1)
    negative[varied] = takes_part[:, values < -_FLAT].any(axis=1)
    lost = flat | negative
    return Covariance(np.where(lost | lost[:, None], np.nan, inverse), flat, negative), inverse
