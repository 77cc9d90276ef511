"""Finds a way into the likelihoods' domain, where no bin expects fewer than zero events."""

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.inference import newton
from symcalc.inference.likelihood import Bounds
from symcalc.template.bin_likelihoods.chain_rule import through_sumw
from symcalc.template.objective import BinCounts, Objective
from symcalc.template.sums import totals

_MARGINS = (1e-1, 1e-4, 1e-8)  # the share of its usual size that each bin is lifted to


def into_domain(
    objective: Objective, data: BinCounts, start: Array, bounds: Bounds, usual: Array
) -> tuple[Array, Mask]:
    """Move from starts at which −ln L is infinite to where it is not.

    Parameters
    ----------
    start : (rows, P)
    usual : (P,)
        A vector at which the model is defined, such as its starting values.

    Returns
    -------
    x : (rows, P)
    is_inside : (rows,)
        False where no such point was found within the bounds.
    """
    x, is_inside = start.copy(), np.zeros(len(start), dtype=bool)
    usual = np.tile(usual, (len(start), 1))
    sizes = np.sum([np.abs(part.sumw[:, 0]) for part in data.sums(usual)], axis=0)
    sizes = np.where(sizes > 0, sizes, 1.0)
    # The second origin serves where a weight is no number, which leaves no slope to follow.
    for origin in (start, bounds.clip(usual)):
        rows = np.flatnonzero(~is_inside)
        x[rows] = origin[rows]
        for margin in _MARGINS:
            if not rows.size:
                break
            own = data.take(rows)
            lifted = _lift(own, x[rows], bounds.take(rows), sizes[rows] * margin)
            x[rows] = lifted.x
            is_inside[rows] = np.isfinite(objective.value(lifted.x, own))
            # Were no bin negative, each would fall short by at most 1.
            has_hope = lifted.value <= sizes.shape[1] / 2
            rows = rows[~is_inside[rows] & has_hope]
    return np.where(is_inside[:, None], x, start), is_inside


def _lift(data: BinCounts, start: Array, bounds: Bounds, floors: Array) -> newton.Descent:
    """Minimise half the squared shares by which bins fall short of their floors, (rows, bins)."""

    def shortfall(x: Array, rows: Index) -> tuple[Array, Array, newton.Hessian]:
        sums, floor = data.take(rows).sums(x, True), floors[rows]
        short = np.maximum(1 - totals(sums)[0] / floor, 0)
        found = through_sumw(x.shape[1], sums, short**2 / 2, -short / floor, (short > 0) / floor**2)
        return found.value, found.gradient, newton.Hessian(found.hessian)

    return newton.minimize(shortfall, start, *bounds, tolerance=0.0, noise=1e-4)
