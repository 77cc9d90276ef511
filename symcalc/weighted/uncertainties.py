"""Each method's errors, with a one-sided one for a parameter that ended on its limit."""

import math
from dataclasses import replace

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import InputError, NoAnswerError
from symcalc.inference.covariance import one_sided_error
from symcalc.unbinned.solution import Solution
from symcalc.weighted.sandwich import EstimatingEquations

_STRAIGHT = 0.01  # curvature·unit/slope², below which −ln L rises from a limit as a line
_ROUNDING = 1e-9  # of the same


def errors_by_method(equations: EstimatingEquations) -> dict[str, Array]:
    """The errors of the weighted fit, each (parameters,).

    An error is 0 where there is none, and NaN where its variance is negative. On a limit it is the
    distance at which −ln L has risen by a half, times that method's variance over Hesse's.
    """
    fit = equations.solution
    errors = {method: np.sqrt(c.diagonal()) for method, c in equations.covariances().items()}
    for name in fit.on_limit:
        index = fit.names.index(name)
        try:
            released = replace(equations, solution=fit.released(name)).covariances()
            variances = {method: c[index, index] for method, c in released.items()}
        except (InputError, NoAnswerError):
            variances = dict.fromkeys(errors, math.nan)
        for method, own in errors.items():
            ratio = variances[method] / variances["hesse"]
            own[index] = _one_sided(
                fit, name, 1.0 if method == "hesse" else _scale(fit, name, ratio)
            )
    return errors


def discriminating_errors(equations: EstimatingEquations, full: Array) -> dict[str, float]:
    """The errors of the discriminating fit, by name, from ``equations.full()``; 0 for none."""
    sweights = equations.sweights
    if sweights is None:
        return {}
    fit = sweights.solution
    errors = dict(zip(fit.names, np.sqrt(full.diagonal()).tolist(), strict=False))
    for name in fit.on_limit:
        index, released = fit.names.index(name), fit.released(name)
        try:
            wider = replace(equations, sweights=replace(sweights, solution=released)).full()
            ratio = wider[index, index] / released.covariance[index, index]
        except (InputError, NoAnswerError):
            ratio = math.nan
        errors[name] = _one_sided(
            fit, name, _scale(fit, name, ratio) if equations.own_weights else 1.0
        )
    return errors


def _scale(fit: Solution, name: str, ratio: float) -> float:
    """Twice the rise of −ln L at one error, from the ``ratio`` of a variance to Hesse's.

    With next to no curvature that ratio means nothing, and the typical weight stands in for it.
    """
    slope, curvature = fit.on_limit[name].slope, fit.profile_curvature(name)
    if abs(curvature) * fit.unit < _STRAIGHT * slope**2 or not math.isfinite(ratio):
        return fit.unit
    return ratio


def _one_sided(fit: Solution, name: str, scale: float) -> float:
    """0 if there is none, as where negative weights bend −ln L the wrong way."""
    slope, curvature = fit.on_limit[name].slope, fit.profile_curvature(name)
    if fit.unit != 1 and curvature * fit.unit < -_ROUNDING * slope**2:
        return 0.0
    return float(np.nan_to_num(one_sided_error(slope, curvature, scale)))
