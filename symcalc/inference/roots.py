"""Many roots at once, of functions whose scale is not known beforehand."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import elementwise

from symcalc.arrays import Array, Index

_CAP = 100.0  # stands in for an infinite value, which the interpolation cannot use


def positive_roots(
    function: Callable[[Array, Index], Array], guess: Array, lowest: Array, highest: Array
) -> Array:
    """Where each rising ``function(x, rows)`` is zero; NaN if nowhere between the two limits."""

    def in_logs(log_x: Array, rows: Array | Index) -> Array:
        values = function(np.exp(log_x).ravel(), rows.ravel().astype(np.intp))
        return np.clip(values, -_CAP, _CAP).reshape(log_x.shape)

    rows = np.arange(len(guess))
    floor, ceiling = np.log(lowest), np.log(highest)
    near = np.clip(np.log(guess), floor, ceiling)
    side = np.where(in_logs(near, rows) < 0, 1.0, -1.0)
    far, pending, step = near.copy(), rows, 0.7
    # Walk towards the root in growing steps. Only the side on which it lies is ever evaluated.
    found = np.zeros(len(guess), dtype=bool)
    while pending.size:
        near[pending] = far[pending]
        far[pending] = np.clip(near + side * step, floor, ceiling)[pending]
        found[pending] = in_logs(far[pending], pending) * side[pending] >= 0
        pending, step = pending[~found[pending] & (far != near)[pending]], step * 1.6
    roots = np.full(len(guess), np.nan)
    if found.any():
        ends = np.minimum(near, far)[found], np.maximum(near, far)[found]
        tolerances = {"xatol": 1e-12, "xrtol": 0, "fatol": 1e-11}
        result = elementwise.find_root(in_logs, ends, args=(rows[found],), tolerances=tolerances)
        roots[found] = np.where(result.success, np.exp(result.x), np.nan)
    return roots
