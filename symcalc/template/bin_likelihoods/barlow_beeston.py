"""Barlow and Beeston's likelihood for several sources (Argüelles 2.4 and 2.5).

A bin's nuisance parameters, one for each source, follow from one number t, which is one minus the
observed count over the fitted one. ln L is the minimum in t of a convex sum with one term for each
source, in which the data take part as a source of count k and weight −k.
"""

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.inference import newton
from symcalc.kernels.generated import barlow_beeston_source, log_poisson


def root(k: Array, sumw: Array, count: Array) -> Array:
    """t for each bin, or NaN where it has none. ``sumw`` and ``count`` are (bins, sources)."""
    with np.errstate(all="ignore"):
        weight = np.where(count > 0, sumw / count, 0.0)
        total = sumw.sum(axis=1)
        # One source's closed form, kept clear of the poles at −1/weight.
        start = np.where(k > 0, (total - k) / (total + k * weight.max(axis=1)), 1.0)
        start = np.minimum(start, 0.5 / np.abs(weight.min(axis=1, initial=0.0)))
    start[(total < 0) | ((total == 0) & (k > 0))] = np.nan
    sumw, count = np.column_stack([sumw, -k]), np.column_stack([count, k])

    def objective(t: Array, rows: Index) -> tuple[Array, Array, newton.Hessian]:
        value, slope, _, curvature, _, _ = barlow_beeston_source(t, sumw[rows], count[rows])
        hessian = newton.Hessian(curvature.sum(axis=1)[:, None, None])
        return value.sum(axis=1), slope.sum(axis=1, keepdims=True), hessian

    found = newton.minimize(objective, start[:, None], upper=1.0, tolerance=0.0, noise=1e-13)
    return np.where(found.converged, found.x[:, 0], np.nan)


def profiled(k: Array, sumw: Array, count: Array) -> tuple[Array, Array, Array]:
    """Each bin's ln L, with its gradient and Hessian in the sources' ``sumw``."""
    t = root(k, sumw, count)[:, None]
    finite = np.column_stack([np.where(np.isfinite(count), count, 0.0), k])
    value, _, slope, by_t, mixed, own = barlow_beeston_source(
        t, np.column_stack([sumw, -k]), np.column_stack([count, k])
    )
    value = (value + log_poisson(finite, finite)).sum(axis=1)
    # t follows the sources, unless an empty bin holds it at 1.
    with np.errstate(all="ignore"):
        give = np.where(t < 1, 1 / by_t.sum(axis=1, keepdims=True), 0.0)
    slope, mixed, own = slope[:, :-1], mixed[:, :-1], own[:, :-1]
    hessian = own[..., None] * np.eye(own.shape[1]) - (give * mixed)[..., None] * mixed[:, None]
    return np.where(np.isnan(value), -np.inf, value), slope, hessian
