"""Barndorff-Nielsen's modified likelihood root, r* = r + ln(q/r)/r, of any Poisson likelihood.

The signed root r is normal to O(1/√n), and r* to O(1/n). With x̂ the free fit, x₀ the held one,
j the Hessian of −ln L, and the covariances of ``moments``,

    q = det[Cov(U(x̂), ℓ), Cov(U(x̂), U(x₀))ₙ] / det Cov(U(x̂), U(x̂)) · √(det j(x̂) / det j(x₀)ₙₙ),

where n stands for the nuisance parameters. These covariances are the differences and the slopes of
the canonical parameter φ(x) = Σ ∂ν(x̂)·ln ν(x). Where r* does not exist, it is NaN.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Index, Mask, for_points
from symcalc.errors import InputError
from symcalc.inference.fit_pair import FitPair
from symcalc.inference.likelihood import AnyLikelihood
from symcalc.inference.rstar_obstacles import Obstacle

#: A count with a lower mean than this has the median 0, where the fit is on a bound.
LEAST_MEAN = math.log(2)

_NEAR_ZERO = 0.1  # within this of r = 0, ln(q/r)/r drowns in the fits' errors and is interpolated
_AROUND = _NEAR_ZERO * np.array([-2, -1, 1, 2])  # from these distances, in errors
_MOST_CURVED = 0.4  # beyond this, r* was no closer to toys than r is
_TAKES_PART = 0.05  # of r: the shift, in errors, of a parameter that matters to the test
_EMPTIED = 1e-6  # of a region's usual rate
_IRREGULAR = Obstacle.BOUND | Obstacle.UNDETERMINED | Obstacle.SLOPE


class ModifiedRoot(NamedTuple):
    """r*, or what it adds to r. Where that is NaN, ``obstacles`` says why. Both are (rows,)."""

    values: Array
    obstacles: Index

    @staticmethod
    def unless(obstacles: Index, values: Array) -> "ModifiedRoot":
        """The values of the rows that have no ``Obstacle``."""
        return ModifiedRoot(np.where(obstacles == 0, values, np.nan), obstacles)


def check_poisson(likelihood: AnyLikelihood) -> None:
    """Refuse a likelihood that has no r*."""
    if not likelihood.is_poisson:
        raise InputError(
            "r* exists for Poisson counts only, and this likelihood allows for the simulation's "
            "errors; use --likelihood poisson if they are negligible, or else --method toys"
        )


def modified_root(fits: FitPair) -> ModifiedRoot:
    """r* of the data. On a lattice of counts it stands for the mid-p value."""
    return _root_plus(_adjustment, fits)


def median_modified_root(fits: FitPair) -> ModifiedRoot:
    """r* of the median outcome, from the fits of Asimov data."""
    return _root_plus(_adjustment_to_the_median, replace(fits, is_asimov=True))


def _adjustment(fits: FitPair) -> ModifiedRoot:
    """ln(q/r)/r."""
    moments, free = fits.moments, fits.at_best.varied
    mixed = moments.mixed.among(free)
    # By Cramer's rule, this is the determinant with the difference of φ as one of its columns.
    cramer = mixed.solve(np.where(free, moments.ratio_with_best, 0))[:, fits.poi]
    sign, log_mixed = mixed.slogdet()
    _, log_information = moments.information.among(free).slogdet()
    _, log_best = fits.at_best.hessian.slogdet()
    _, log_held = fits.at_held.hessian.slogdet()
    log_ratio = np.log(sign * cramer / fits.root) + log_mixed - log_information
    log_ratio += (log_best - log_held) / 2

    obstacles = fits.at_best.obstacles | fits.at_held.obstacles
    obstacles |= Obstacle.NOT_MONOTONIC.where(~np.isfinite(log_ratio))  # q/r is not positive
    if fits.at_held.is_regular.any():
        obstacles |= Obstacle.CURVED.where(fits.at_held.is_regular & _is_too_curved(fits))
    return ModifiedRoot.unless(obstacles, log_ratio / fits.root)


def _is_too_curved(fits: FitPair) -> Mask:
    """Where the rates bend much in the nuisance parameters, within a standard deviation, (rows,).

    r* expands in that curvature. On the data that the best fit expects, linear rates would make the
    Hessian of the held fit equal to the covariance of its scores. With λ the eigenvalues of their
    ratio, the curvature is √(Σ (λ − 1)²/λ) over r.
    """
    if fits.likelihood.is_convex:
        return np.zeros(len(fits.data), dtype=bool)
    hessian, nuisances = fits.expected_hessian_at_held(), fits.at_held.varied
    scores = fits.moments.held.among(nuisances)
    both_ways = hessian.trace_of_solved(scores) + scores.trace_of_solved(hessian)
    curvature = np.sqrt(np.abs(both_ways - 2 * nuisances.shape[1])) / np.abs(fits.root)
    return np.asarray(curvature > _MOST_CURVED)


def _adjustment_to_the_median(fits: FitPair) -> ModifiedRoot:
    """What the median of r* lies above the r of Asimov data.

    Q = r²/2 is a function of the counts, with the gradient of ℓ and a curvature that comes from the
    two fits' following the data. To second order its median is its value at the mean, plus half
    the trace of that curvature across the gradient, less the skewness of ℓ (Cornish and Fisher).
    """
    moments, hessian, nuisances = fits.moments, fits.at_held.hessian, fits.at_held.varied
    slopes = np.where(nuisances, moments.ratio_with_held, 0)
    free_slopes = np.where(fits.at_best.varied, moments.ratio_with_best, 0)
    # The free fit's trace is its number of parameters. The other has 1 for each that is held.
    trace = nuisances.shape[1] + 1 - hessian.trace_of_solved(moments.held.among(nuisances))
    along = np.vecdot(free_slopes, fits.at_best.hessian.solve(free_slopes))
    along -= np.vecdot(slopes, hessian.solve(slopes))
    across = trace - along / moments.variance
    shift = across / 2 - moments.third_cumulant / (6 * moments.variance)
    adjustment, obstacles = _adjustment(fits)
    obstacles |= Obstacle.EMPTY_MEDIAN.where(~_median_is_inside(fits))
    return ModifiedRoot.unless(obstacles, adjustment + shift / fits.root)


def _median_is_inside(fits: FitPair) -> Mask:
    """Whether most outcomes have events where the test needs them, (rows,)."""
    moments, x = fits.moments, fits.best.x
    has_events = moments.variance**3 >= LEAST_MEAN * moments.third_cumulant**2
    # For a factor that one count measures, this is the mean of that count.
    precision = moments.information.diagonal()
    events = np.minimum(x - fits.bounds.lower, fits.bounds.upper - x) ** 2 * precision
    matters = (x - fits.held.x) ** 2 * precision > (_TAKES_PART * fits.root[:, None]) ** 2
    is_starved = matters & fits.at_held.varied & (events < LEAST_MEAN)
    return np.asarray(has_events & ~is_starved.any(axis=1))


@np.errstate(all="ignore")
def _root_plus(adjustment: Callable[[FitPair], ModifiedRoot], fits: FitPair) -> ModifiedRoot:
    """r plus an adjustment that has a removable singularity at r = 0."""
    root = fits.root
    added, obstacles = np.zeros(len(root)), Obstacle.NO_FIT.where(np.isnan(root))
    far = np.flatnonzero(np.isfinite(root) & (np.abs(root) >= _NEAR_ZERO))
    if far.size:
        added[far], obstacles[far] = adjustment(fits if far.size == len(root) else fits.take(far))
    near = np.flatnonzero(np.abs(root) < _NEAR_ZERO)
    if near.size:
        obstacles[near] = fits.take(near).at_best.obstacles
        near = near[obstacles[near] == 0]
    if near.size:
        added[near], obstacles[near] = _interpolated(adjustment, fits.take(near))

    obstacles |= Obstacle.UNDETERMINED.where(np.isnan(added) & (obstacles == 0))
    irregular = np.flatnonzero(obstacles & _IRREGULAR)
    if irregular.size:
        obstacles[irregular] |= Obstacle.EMPTY_REGION.where(_empties_a_region(fits.take(irregular)))
    return ModifiedRoot.unless(obstacles, root + added)


def _empties_a_region(fits: FitPair) -> Mask:
    """Whether either fit takes the rate of a region with no events to zero, (rows,)."""
    likelihood, points = fits.likelihood, fits.data.points
    nominal = for_points(likelihood.parameters.nominal, points)
    usual = likelihood.rates(np.where(nominal == 0, 1, nominal), points)  # A factor may be 0.
    best, held = (likelihood.rates(fit.x, points) for fit in (fits.best, fits.held))
    is_emptied = (fits.data.counts == 0) & (np.minimum(best, held) < _EMPTIED * usual)
    return np.asarray(is_emptied.any(axis=1))


def _interpolated(adjustment: Callable[[FitPair], ModifiedRoot], fits: FitPair) -> ModifiedRoot:
    """An adjustment at a small r, on the cubic through its values on either side."""
    unit = np.zeros(fits.best.x.shape)
    unit[:, fits.poi] = 1
    error = np.sqrt(fits.at_best.hessian.solve(unit)[:, fits.poi])
    values = fits.best.x[:, fits.poi, None] + error[:, None] * _AROUND  # (rows, 4)
    around = fits.take(np.arange(len(values)).repeat(len(_AROUND))).held_at(values.ravel())
    roots = around.root.reshape(values.shape)
    known, obstacles = (array.reshape(values.shape) for array in adjustment(around))
    found = np.zeros(len(values))
    for node in range(len(_AROUND)):  # Lagrange's form
        others = np.delete(roots, node, axis=1)
        shares = (fits.root[:, None] - others) / (roots[:, node, None] - others)
        found += known[:, node] * shares.prod(axis=1)
    return ModifiedRoot(found, np.bitwise_or.reduce(obstacles, axis=1))
