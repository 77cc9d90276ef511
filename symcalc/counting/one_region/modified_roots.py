"""r* of one signal region, by kernels. Where it does not exist, or no kernel holds, it is NaN."""

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array, Index, Mask
from symcalc.counting.one_region.spec import OneRegion
from symcalc.inference.discovery import DiscoveryTest
from symcalc.inference.rstar import LEAST_MEAN
from symcalc.inference.rstar_obstacles import Obstacle
from symcalc.kernels import generated

_NEAR_ZERO = 1e-4  # of r. Below it, the kernels that divide by r have under eight digits.


def observed(model: OneRegion, test: DiscoveryTest) -> Array:
    """Of the counts, whose asymptotic ``test`` this is, (points,)."""
    n, b = model.n, model.b.sum(axis=0)
    root = np.full(model.points, np.nan)
    if model.kind in ("known", "gaussian"):
        root = kernels.z_rstar_gaussian(n, b, model.total_sigma)
    elif model.is_counted and len(model.b) == 1:
        root = kernels.z_rstar_onoff(n, *model.m, *model.tau)
        is_known = np.isinf(model.tau[0])
        root[is_known] = kernels.z_rstar(np.asarray(n)[is_known], b[is_known])
    elif model.is_counted and len(model.b) == 2:
        root = generated.z_rstar_two_controls(n, *model.m, *model.tau)
        root[needs_a_fit(model, test)] = np.nan
    return np.where(_is_on_a_bound(model, test), np.nan, root)


def needs_a_fit(model: OneRegion, test: DiscoveryTest) -> Mask:
    """The points at which the counts have an r* that no kernel gives."""
    return (np.abs(test.z) < _NEAR_ZERO) & model.is_counted & (len(model.b) == 2)


def median(model: OneRegion, test: DiscoveryTest) -> Array:
    """Of the median outcome, given the ``test`` on Asimov data, (points,)."""
    s, b = model.s, model.b.sum(axis=0)
    root, least_mean = np.full((2, model.points), np.nan)
    if model.kind in ("known", "gaussian"):
        root, least_mean = generated.median_rstar_gaussian(s, b, model.total_sigma)
    elif model.is_counted and len(model.b) == 1:
        root, least_mean = generated.median_rstar_onoff(s, b, *model.tau)
        is_known = np.isinf(model.tau[0])
        known = generated.median_rstar_gaussian(np.asarray(s)[is_known], b[is_known], 0)
        root[is_known], least_mean[is_known] = known
    elif model.is_counted and len(model.b) == 2:
        root, least_mean = generated.median_rstar_two_controls(s, *model.b, *model.tau)
    # With no signal the median of r* is zero, as is r.
    root = np.where((test.z < _NEAR_ZERO) | np.isinf(test.z), test.z, root)
    has_few = (least_mean < LEAST_MEAN) | (s + b < LEAST_MEAN)
    return np.where(has_few | _is_on_a_bound(model, test), np.nan, root)


def obstacles_to_observed(model: OneRegion) -> Index:
    """Why ``observed`` is NaN, at the points where it is, (points,)."""
    is_empty = np.asarray(model.n == 0)
    if model.is_counted:
        is_empty |= ((model.m == 0) & np.isfinite(model.tau)).any(axis=0)
    return np.where(is_empty, Obstacle.EMPTY_REGION, Obstacle.BOUND)


def obstacles_to_the_median(model: OneRegion, test: DiscoveryTest) -> Index:
    """Why ``median`` is NaN, at the points where it is, (points,)."""
    return np.where(_is_on_a_bound(model, test), Obstacle.BOUND, Obstacle.EMPTY_MEDIAN)


def _is_on_a_bound(model: OneRegion, test: DiscoveryTest) -> Mask:
    """Where an uncertain background is zero in either fit."""
    is_uncertain = np.isfinite(model.tau) if model.is_counted else model.sigma > 0
    measured = model.m if model.is_counted and test.excess is not None else model.b
    return np.asarray(((measured == 0) & is_uncertain).any(axis=0) | test.at_bound.any(axis=1))
