"""The test of mu = 0 in one signal region, by kernels. Where none holds, Z is NaN."""

from collections.abc import Callable
from functools import partial

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array, Index, Mask
from symcalc.counting.one_region.modified_roots import (
    obstacles_to_observed,
    obstacles_to_the_median,
)
from symcalc.counting.one_region.spec import OneRegion
from symcalc.inference.discovery import DiscoveryTest, Labels
from symcalc.inference.low_counts import carries_the_test, has_few_events

_PLENTY = 1e6  # stands for the control count of a background that is known


def labels(model: OneRegion) -> Labels:
    """The names of the tests' columns."""
    constrained = [] if model.kind == "control" else model.nuisances
    return Labels("mu", model.nuisances, constrained, model.regions)


def expected(model: OneRegion) -> DiscoveryTest:
    """On the Asimov data of the nominal backgrounds."""
    assert model.s is not None
    s, b, tau = model.s, model.b, model.tau
    with np.errstate(all="ignore"):
        z, n, m = np.full_like(s, np.nan), s + b.sum(axis=0), tau * b
        if model.kind in ("known", "gaussian"):
            z = kernels.z_asimov_gaussian(s, b.sum(axis=0), model.total_sigma)
        elif model.is_counted and len(b) == 1:
            z = kernels.z_asimov_onoff(s, *b, *tau)
        elif model.is_counted and len(b) == 2:
            z = kernels.z_asimov_two_controls(s, *b, *tau)
        test = _test(model, z, n, m)
    return test._replace(obstacles=obstacles_to_the_median(model, test))


def observed(model: OneRegion) -> DiscoveryTest:
    """On the counts n and m."""
    assert model.n is not None
    n, m, b, tau = model.n, model.m, model.b, model.tau
    with np.errstate(all="ignore"):
        z = np.full_like(n, np.nan)
        if model.kind in ("known", "gaussian"):
            z = kernels.z_observed_gaussian(n, b.sum(axis=0), model.total_sigma)
        elif model.is_counted and len(b) == 1:
            z = kernels.z_observed_onoff(n, *m, *tau)
            known = np.isinf(tau[0])
            z[known] = kernels.z_observed(n[known], b[0, known])
        elif model.is_counted and len(b) == 2:
            z = kernels.z_observed_two_controls(n, *m, *tau)
        test = _test(model, z, n, m)
        measured = np.where(np.isinf(tau), b, m / tau) if model.is_counted else b
        excess = n - measured.sum(axis=0)
        mu = np.full_like(excess, np.nan) if model.s is None else excess / model.s
    return test._replace(mu=mu, excess=excess, obstacles=obstacles_to_observed(model))


def statistic(model: OneRegion, point: int) -> Callable[[Array], Array] | None:
    """The observed Z as a kernel of toys' counts, (toys, regions), if there is one."""
    tau = model.tau[:, point]
    if model.kind != "control" or len(tau) > 2 or np.isinf(tau).any():
        return None
    return partial(_of_counts, tau, np.array(model.columns or range(1 + len(tau))))


def _of_counts(tau: Array, regions: Index, counts: Array) -> Array:
    kernel = kernels.z_observed_onoff if len(tau) == 1 else kernels.z_observed_two_controls
    return np.asarray(kernel(*counts.T[regions], *tau))


def _test(model: OneRegion, z: Array, n: Array, m: Array) -> DiscoveryTest:
    """Z with the fit at mu = 0. Points at which the closed forms do not hold have a NaN."""
    b, tau, sigma = model.b, model.tau, model.sigma
    fitted, pulls = np.full_like(b, np.nan), np.zeros_like(b)
    if model.kind == "known":
        fitted = b
    elif model.kind == "gaussian":
        width = model.total_sigma
        total = kernels.b_profiled_gaussian(n, b.sum(axis=0), width)
        pulls = np.where(sigma > 0, sigma * (n - b.sum(axis=0)) / (total + width**2), 0)
        fitted = total[None] if len(b) == 1 else b + sigma * pulls
        fitted = np.where(fitted < 0, np.nan, fitted)
    elif model.is_counted and len(b) == 1:
        fitted = np.where(np.isinf(tau), b, kernels.b_profiled_onoff(n, m, tau))
    elif model.is_counted and len(b) == 2:
        fitted = np.array(kernels.b_profiled_two_controls(n, *m, *tau))
        fitted[:, np.isinf(tau).any(axis=0)] = np.nan

    nuisances, regions = pulls, [fitted.sum(axis=0)]
    if model.is_counted:
        nuisances = fitted / model.unit
        pulls = np.where(sigma > 0, (fitted - b) / sigma, 0)
    if model.kind == "control":
        regions.extend(np.where(np.isinf(tau), 0, tau * fitted))
    count = len(model.nuisances)
    at_bound = np.vstack([np.zeros(model.points, bool), (fitted == 0)[:count]])
    z = np.where(np.isnan(regions[0]), np.nan, z)
    return DiscoveryTest(
        z,
        nuisances[:count].T,
        pulls[:count].T,
        np.transpose(regions),
        at_bound.T,
        _rests_on_few_events(model, z, n, m, fitted),
        np.full_like(z, np.nan),
        np.full_like(z, np.nan),
        np.zeros(len(z), dtype=np.intp),
    )


def _rests_on_few_events(model: OneRegion, z: Array, n: Array, m: Array, fitted: Array) -> Mask:
    """The free fit matches every count. A Poisson constraint is a control region too."""
    counts, rates = n[:, None], fitted.sum(axis=0)[:, None]
    if model.is_counted:
        is_known = np.isinf(model.tau)
        counts = np.column_stack([counts, np.where(is_known, _PLENTY, m).T])
        rates = np.column_stack([rates, np.where(is_known, _PLENTY, model.tau * fitted).T])
    is_few, found = has_few_events(counts, rates, counts), np.zeros(len(n), dtype=bool)
    rows = np.flatnonzero(is_few.any(axis=1))
    carries = carries_the_test(counts[rows], rates[rows], counts[rows], z[rows] ** 2)
    carries[:, 0] |= np.abs(z[rows]) < 1e-6  # where there is no statistic to share
    found[rows] = (is_few[rows] & carries).any(axis=1)
    return found
