"""The covariance of a weighted fit that was made elsewhere."""

import numpy as np
from numpy.typing import ArrayLike

from symcalc.arrays import Array
from symcalc.errors import InputError
from symcalc.reading.node import argument
from symcalc.unbinned.matrices import inverse


def weighted_covariance(
    weights: ArrayLike,
    scores: ArrayLike,
    hessians: ArrayLike,
    method: str = "sandwich",
    *,
    weight_gradients: ArrayLike | None = None,
    nuisance_covariance: ArrayLike | None = None,
) -> Array:
    """The covariance of a weighted fit, from each event's derivatives of ln P at the maximum.

    Equation numbers are Langenbruch's. For an extended fit, take derivatives of ln Σ NₖPₖ.
    Derivatives of −ln P give the same result.

    Parameters
    ----------
    weights : (events,)
    scores : (events, parameters), or (events,) for one parameter
    hessians : (events, parameters, parameters), or (events,) for one parameter
    method
        "hesse" (Eq. 4), "scaled" (19), "sumw2" (20), "sandwich" (18), or "corrected", which adds
        Eq. 37 or 52 and needs the next two.
    weight_gradients : (events, nuisances)
        Derivatives of the weights in the parameters that they depend on.
    nuisance_covariance : (nuisances, nuisances)
        The covariance of those parameters; for sWeights, that of Eq. 51.

    Returns
    -------
    (parameters, parameters)

    Examples
    --------
    The mean of a unit Gaussian, fitted to −1 and 1 with weights of 2:

    >>> weighted_covariance([2, 2], [-1, 1], [-1, -1])
    array([[0.5]])
    """
    if str(method).lower() == "full":
        raise InputError("method 'full' needs the fit behind the weights: use WeightedModel.fit")
    method = argument("method", method).choice("hesse", "scaled", "sumw2", "sandwich", "corrected")
    w = _array("weights", weights, (-1,))
    s = _array("scores", scores, (len(w), -1))
    h = _array("hessians", hessians, (len(w), s.shape[1], s.shape[1]))
    if not (total := w.sum()) > 0:
        raise InputError(f"weights must add up to a positive number, got {total:g}")
    hessian = np.tensordot(w, h, 1)
    sign = np.sign(np.sign(hessian.diagonal()).sum()) or -1.0
    hesse = inverse(sign * hessian, [f"parameter {index}" for index in range(len(hessian))])
    if method in ("hesse", "scaled"):
        return hesse if method == "hesse" else hesse * (w @ w / total)
    middle = sign * np.tensordot(w**2, h, 1) if method == "sumw2" else (s.T * w**2) @ s
    if method == "corrected" and (weight_gradients is not None or nuisance_covariance is not None):
        gradients = _array("weight_gradients", weight_gradients, (len(w), -1))
        spread = _array("nuisance_covariance", nuisance_covariance, (gradients.shape[1],) * 2)
        middle += (s.T @ gradients) @ spread @ (gradients.T @ s)
    elif method == "corrected":
        raise InputError("method 'corrected' needs weight_gradients and nuisance_covariance")
    covariance: Array = hesse @ middle @ hesse
    return covariance


def _array(name: str, given: ArrayLike | None, shape: tuple[int, ...]) -> Array:
    """An array of this shape, where −1 is any length. Trailing lengths of 1 may be left out."""
    try:
        array = np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers") from None
    got = array.shape + (1,) * (len(shape) - array.ndim)
    if len(got) != len(shape) or any(n not in (-1, m) for n, m in zip(shape, got, strict=True)):
        wanted = ", ".join("any" if length < 0 else str(length) for length in shape)
        raise InputError(f"{name} must have the shape ({wanted}), got {array.shape}")
    if not array.size or not np.isfinite(array).all():
        raise InputError(f"{name} must hold finite numbers, and at least one")
    return array.reshape(got)
