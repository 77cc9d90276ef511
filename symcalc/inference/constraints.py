"""Gaussian constraints: their part of −ln L, and their auxiliary measurements in toys.

``widths`` is (P,) throughout, and inf for a parameter that has no constraint.
"""

import numpy as np

from symcalc.arrays import Array


@np.errstate(all="ignore")
def penalty(x: Array, centres: Array, widths: Array) -> Array:
    """Half the sum of the squared pulls, (...,), from x and the centres, (..., P)."""
    return np.asarray((((x - centres) / widths) ** 2).sum(axis=-1) / 2)


@np.errstate(all="ignore")
def penalty_gradient(x: Array, centres: Array, widths: Array) -> Array:
    """The gradient of ``penalty``, (..., P)."""
    return (x - centres) / widths / widths


def penalty_hessian(widths: Array) -> Array:
    """The Hessian of ``penalty``, (P, P), which is the same everywhere."""
    return np.diag(1 / widths / widths)


def normalisation(widths: Array) -> float:
    """What ``penalty`` lacks of −ln of the normalised Gaussians."""
    return float(np.log(widths[np.isfinite(widths)] * np.sqrt(2 * np.pi)).sum())


def redrawn_centres(truth: Array, widths: Array, rng: "np.random.Generator", size: int) -> Array:
    """The auxiliary measurements of ``size`` toys, (size, P), drawn around ``truth``, (P,)."""
    return rng.normal(truth, np.where(np.isfinite(widths), widths, 0.0), (size, len(truth)))
