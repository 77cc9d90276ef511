"""The best fit, its Hessian errors and its profile intervals."""

import math
from dataclasses import dataclass, replace

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import NoAnswerError
from symcalc.progress import track
from symcalc.template.bin_likelihoods.poisson import Poisson
from symcalc.template.likelihood import Problem

_FLAT = 1e-10  # an eigenvalue of the Hessian, scaled to a unit diagonal
_ENDLESS = 1e9  # errors from the best fit
_RESTARTS = 10
_STEPS = 200
_FAILURES = 3


@dataclass(frozen=True)
class Solution:
    """NaN marks what the Hessian does not determine. ``ends`` is (parameters, 2), if asked for."""

    x: Array
    log_likelihood: float
    covariance: Array
    ends: Array | None = None
    cut_short: Mask | None = None  # the ends that a limit set, not the likelihood


class _BetterPoint(Exception):
    """A profile went below the minimum, which was therefore a local one."""

    def __init__(self, x: Array) -> None:
        self.x = x


def solve(problem: Problem, intervals: bool) -> Solution:
    start = problem.parameters.start
    if not len(start):
        return Solution(start, float(problem.log_likelihood(start[None])[0]), np.empty((0, 0)))
    starts = start[None]
    if not problem.likelihood.ignores_simulation:
        # Far from the data the others flatten, and can settle on a large variance instead.
        plain = replace(problem, likelihood=Poisson()).minimise(starts)
        starts = np.vstack([starts, plain.x[plain.converged]])
    for _ in range(_RESTARTS):
        try:
            solution = _minimum(problem, starts)
            return _with_intervals(problem, solution) if intervals else solution
        except _BetterPoint as better:
            starts = better.x[None]
    raise NoAnswerError("the likelihood has many local maxima, or none; set min and max")


def _minimum(problem: Problem, starts: Array) -> Solution:
    found = problem.minimise(starts)
    if not found.converged.any():
        ended = zip(problem.parameters.names, found.x[0], strict=True)
        raise NoAnswerError(
            "the fit did not converge, and stopped at "
            f"{', '.join(f'{name} = {value:.6g}' for name, value in ended)}; "
            "start nearer the data, or set min and max"
        )
    x = found.x[np.nanargmin(found.value)]
    value, _, hessian = (part[0] for part in problem.cost(x[None]))
    if not np.isfinite(value):
        raise NoAnswerError("the fit ended where the likelihood is not defined; set min and max")
    _check_saddle(problem, x, value, hessian)
    return Solution(x, -float(value), covariance(problem, x, hessian))


def _check_saddle(problem: Problem, x: Array, value: float, hessian: Array) -> None:
    """A start such as g = 0 for a weight g² has no slope, and is no minimum."""
    values, directions, scale = _principal(hessian)
    if values[0] < -_FLAT:
        steps = np.outer([1, -1, 0.1, -0.1, 0.01, -0.01], directions[:, 0] * scale)
        trials = np.clip(x + steps, problem.parameters.lower, problem.parameters.upper)
        costs = -problem.log_likelihood(trials)
        if costs.min() < value - 1e-6:
            raise _BetterPoint(trials[costs.argmin()])


def _principal(hessian: Array) -> tuple[Array, Array, Array]:
    """The eigenvalues and eigenvectors in units that make the diagonal 1, and those units."""
    hessian = np.where(np.isfinite(hessian), hessian, 0.0)
    diagonal = np.abs(hessian.diagonal())
    scale = 1 / np.sqrt(np.where(diagonal > 1e-280, diagonal, 1.0))
    values, directions = np.linalg.eigh(hessian * scale * scale[:, None])
    return values, directions, scale


def covariance(problem: Problem, x: Array, hessian: Array) -> Array:
    """The inverse Hessian, with NaN for the parameters that take part in a flat direction.

    A parameter on its limit cannot follow the others, so their errors are found with it held. It
    keeps its own variance from the whole Hessian, unless that curves the wrong way.
    """
    whole = _inverse(hessian)
    held = (x <= problem.parameters.lower) | (x >= problem.parameters.upper)
    if not held.any():
        return whole
    is_convex = _principal(hessian)[0][0] >= _FLAT
    matrix = np.diag(whole.diagonal() if is_convex else np.full(len(x), np.nan))
    if not held.all():
        matrix[np.ix_(~held, ~held)] = _inverse(hessian[np.ix_(~held, ~held)])
    undetermined = np.isnan(matrix.diagonal())
    return np.where(undetermined | undetermined[:, None], np.nan, matrix)


def _inverse(hessian: Array) -> Array:
    values, directions, scale = _principal(hessian)
    curved = values > _FLAT
    inverse = (directions[:, curved] / values[curved]) @ directions[:, curved].T
    scale[(np.abs(directions[:, ~curved]) > 1e-5).any(axis=1)] = np.nan
    return np.asarray(inverse * scale * scale[:, None])


def _with_intervals(problem: Problem, best: Solution) -> Solution:
    sides = [(index, side) for index in range(len(best.x)) for side in (-1, 1)]
    found = [_end(problem, best, *side) for side in track(sides, len(sides), "intervals")]
    ends, cut_short = (np.reshape(part, (-1, 2)) for part in zip(*found, strict=True))
    return replace(best, ends=ends, cut_short=cut_short)


def _end(problem: Problem, best: Solution, index: int, side: int) -> tuple[float, bool]:
    """Where the profile of ln L has fallen by ½, and whether a limit came first.

    z = √(2·Δ) is nearly linear in the distance, so the secant finds z = 1 in a few fits. A step
    that leaves the likelihood's domain is halved.
    """
    centre, lower, upper = best.x[index], problem.parameters.lower, problem.parameters.upper
    limit = (upper if side > 0 else lower)[index]
    room, variance = abs(limit - centre), best.covariance[index, index]
    error = math.sqrt(variance) if variance > 0 else max(abs(centre), 1.0) / 100
    drift = np.nan_to_num(best.covariance[index] / variance) * side  # of the others, by distance
    point, reached, inner, outer, goal, stride = best.x, 0.0, 0.0, math.inf, error, math.inf
    z, failures, refuge = 0.0, 0, None
    for _ in range(_STEPS):
        distance = min(max(goal, reached - stride), reached + stride, room)
        if distance == reached or stride < 1e-8 * min(error, outer):
            return float(point[index]), reached == room or distance != reached
        start = np.clip(point + drift * (distance - reached), lower, upper)
        start[index] = value = limit if distance == room else centre + side * distance
        if not _is_defined(problem, start):
            refuge = problem.interior(point, index) if refuge is None else refuge
            start = np.where(np.arange(len(start)) == index, value, refuge)
        found = problem.minimise(start[None], held=index)
        if not found.converged[0]:
            stride = abs(distance - reached) / 2
            if (failures := failures + _is_defined(problem, start)) > _FAILURES:
                break
            continue
        if (rise := found.value[0] + best.log_likelihood) < -1e-6:
            raise _BetterPoint(found.x[0])
        drift, refuge = (found.x[0] - point) / (distance - reached), None
        before, z = z, math.sqrt(max(2 * rise, 0.0))
        slope = (z - before) / (distance - reached)
        point, reached, stride = found.x[0], distance, 2 * stride
        inner, outer = (distance, outer) if z < 1 else (inner, distance)
        goal = distance + (1 - z) / slope if slope > 0 else math.inf
        if abs(z - 1) < 1e-7 or outer - inner < 1e-10 * distance:
            return float(point[index]), False
        if not inner < goal < min(outer, 8 * distance):
            goal = min((inner + outer) / 2, 8 * distance)
        if inner > _ENDLESS * error and room == math.inf:
            return side * math.inf, False
    return math.nan, False


def _is_defined(problem: Problem, x: Array) -> bool:
    return bool(np.isfinite(problem.log_likelihood(x[None])[0]))
