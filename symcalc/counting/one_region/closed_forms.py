"""The test of mu = 0 in one signal region: by a kernel where there is one, else by the solver."""

from collections.abc import Callable
from functools import partial

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array
from symcalc.counting.one_region.spec import OneRegion
from symcalc.counting.results import Profile


def expected(model: OneRegion) -> Profile:
    assert model.s is not None
    s, b, tau = model.s, model.b, model.tau
    with np.errstate(all="ignore"):
        z, n, m = np.full_like(s, np.nan), s + b.sum(axis=0), tau * b
        if model.kind in ("known", "gaussian"):
            z = kernels.z_asimov_gaussian(s, b.sum(axis=0), _in_quadrature(model.sigma))
        elif model.is_counted and len(b) == 1:
            z = kernels.z_asimov_onoff(s, *b, *tau)
        elif model.is_counted and len(b) == 2:
            z = kernels.z_asimov_two_controls(s, *b, *tau)
        result = _profile(model, z, n, m)
    return _completed(model, result, observed=False)


def observed(model: OneRegion) -> Profile:
    assert model.n is not None
    n, m, b, tau = model.n, model.m, model.b, model.tau
    with np.errstate(all="ignore"):
        z = np.full_like(n, np.nan)
        if model.kind in ("known", "gaussian"):
            z = kernels.z_observed_gaussian(n, b.sum(axis=0), _in_quadrature(model.sigma))
        elif model.is_counted and len(b) == 1:
            z = kernels.z_observed_onoff(n, *m, *tau)
            known = np.isinf(tau[0])
            z[known] = kernels.z_observed(n[known], b[0, known])
        elif model.is_counted and len(b) == 2:
            z = kernels.z_observed_two_controls(n, *m, *tau)
        result = _profile(model, z, n, m)
        measured = np.where(np.isinf(tau), b, m / tau) if model.is_counted else b
        excess = n - measured.sum(axis=0)
        mu = None if model.s is None else excess / model.s
    return _completed(model, result, observed=True)._replace(mu=mu, excess=excess)


def statistic(model: OneRegion, point: int) -> Callable[[Array], Array] | None:
    """The observed Z as a kernel of the regions' counts, (toys, regions), if there is one."""
    tau = model.tau[:, point]
    if model.kind != "control" or len(tau) > 2 or np.isinf(tau).any():
        return None
    return partial(_of_counts, tau)


def _of_counts(tau: Array, counts: Array) -> Array:
    kernel = kernels.z_observed_onoff if len(tau) == 1 else kernels.z_observed_two_controls
    return np.asarray(kernel(*counts.T, *tau))


def _in_quadrature(sigma: Array) -> Array:
    """Linear Gaussian constraints act as one, until a background reaches zero."""
    total: Array = np.hypot.reduce(sigma, axis=0)
    return total


def _profile(model: OneRegion, z: Array, n: Array, m: Array) -> Profile:
    """Z with the fit at mu = 0. Points at which the closed forms do not hold have a NaN."""
    b, tau, sigma = model.b, model.tau, model.sigma
    fitted, pulls = np.full_like(b, np.nan), np.zeros_like(b)
    if model.kind == "known":
        fitted = b
    elif model.kind == "gaussian":
        width = _in_quadrature(sigma)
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
    return Profile(z, nuisances[:count].T, pulls[:count].T, np.transpose(regions), at_bound.T)


def _completed(model: OneRegion, result: Profile, *, observed: bool) -> Profile:
    if (rest := np.flatnonzero(np.isnan(result.z + result.backgrounds[:, 0]))).size:
        from symcalc.counting import profiles

        spec = model.take(rest).spec
        solved = profiles.observed(spec) if observed else profiles.expected(spec, "prefit")
        for whole, part in zip(result, solved, strict=True):
            if whole is not None:
                whole[rest] = part
    return result
