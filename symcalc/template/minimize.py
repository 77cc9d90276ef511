"""From a start to the nearest minimum: Newton's steps, with a barrier at the domain's edge."""

from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array, Index
from symcalc.inference import newton, plateaus
from symcalc.inference.covariance import principal_axes
from symcalc.inference.fit import TIE
from symcalc.inference.likelihood import CONVERGED, FAILED, IMPOSSIBLE, Bounds, Fit
from symcalc.template.bin_likelihoods.chain_rule import Expansion
from symcalc.template.domain import into_domain
from symcalc.template.objective import BinCounts, Objective

_BARRIERS = (1e-1, 1e-3, 1e-5, 1e-7, 1e-9)
_WEAKENING = _BARRIERS[1] / _BARRIERS[0]
_PATIENCE = 10  # steps out of the domain
_CURVES_DOWN = -1e-10  # an eigenvalue of the Hessian, scaled to a unit diagonal
_STEPS_OFF_A_SADDLE = np.array([1, -1, 0.1, -0.1, 0.01, -0.01])
_MOST_SADDLES = 5
_MOST_EVALUATIONS = 600  # of the likelihood, in one descent


@dataclass(frozen=True)
class Minimizer:
    """Fits a batch of data sets. Starts and bounds are (rows, P).

    Attributes
    ----------
    usual : (P,)
        A vector at which the model is defined.
    sizes : (P,)
        How large a parameter is as a rule, if it may run to infinity; else 0.
    tolerance
        The gain in −ln L below which a fit stops.
    is_convex
        Whether there are known to be no saddles.
    """

    objective: Objective
    usual: Array
    sizes: Array
    tolerance: float
    is_convex: bool

    @np.errstate(all="ignore")
    def __call__(self, data: BinCounts, start: Array, bounds: Bounds) -> Fit:
        if not bounds.free.any():
            nll = self.objective.value(start, data)
            return Fit(start.copy(), nll, np.where(np.isfinite(nll), CONVERGED, IMPOSSIBLE))
        fit, slopes = self._from_anywhere(data, start, bounds)
        rows = np.arange(0 if self.is_convex else len(data))
        for _ in range(_MOST_SADDLES):
            rows, lower = self._off_saddles(data, fit, slopes, bounds, rows)
            if not rows.size:
                break
            again, there = self._from_anywhere(data.take(rows), lower, bounds.take(rows))
            fit.put(rows, again)
            slopes.gradient[rows], slopes.hessian[rows] = there.gradient, there.hessian
        return fit

    def _from_anywhere(
        self, data: BinCounts, start: Array, bounds: Bounds
    ) -> tuple[Fit, Expansion]:
        """The fits, and the derivatives where they ended. A start may lie outside the domain."""
        fit, slopes = self._from_inside(data, start, bounds)
        outside = np.flatnonzero(np.isinf(fit.nll))
        if not outside.size:
            return fit, slopes
        x, is_inside = into_domain(
            self.objective, data.take(outside), start[outside], bounds.take(outside), self.usual
        )
        fit.status[outside[~is_inside]] = IMPOSSIBLE
        rows = outside[is_inside]
        if rows.size:
            again, there = self._from_inside(data.take(rows), x[is_inside], bounds.take(rows))
            fit.put(rows, again)
            slopes.gradient[rows], slopes.hessian[rows] = there.gradient, there.hessian
        return fit, slopes

    def _from_inside(self, data: BinCounts, start: Array, bounds: Bounds) -> tuple[Fit, Expansion]:
        """The same, but −ln L is inf in the rows that start outside."""
        # An empty bin can draw the fit to where it expects nothing, beyond which ln L is undefined.
        keeps_inside = self.objective.bin_likelihood.data_keep_prediction_positive
        if keeps_inside and (data.counts >= 1).all():
            return self._descend(data, start, bounds)
        fit, slopes = self._descend(data, start, bounds, patience=_PATIENCE)
        fit.status[np.isinf(self.objective.value(fit.x, data))] = FAILED

        rows = np.flatnonzero(fit.failed & np.isfinite(fit.nll))
        x = before = start[rows]
        for wall in _BARRIERS:
            if not rows.size:
                return fit, slopes
            own = data.take(rows)
            # The minimum moves in proportion to the barrier's strength.
            ahead = bounds.take(rows).clip(x + _WEAKENING * (x - before))
            ahead = np.where(np.isfinite(self.objective.value(ahead, own))[:, None], ahead, x)
            step, _ = self._descend(own, ahead, bounds.take(rows), wall, 10 * _PATIENCE)
            rows, before, x = rows[step.converged], x[step.converged], step.x[step.converged]
        if rows.size:
            nll = self.objective.value(x, data.take(rows))
            fit.put(rows, Fit(x, nll, np.where(np.isfinite(nll), CONVERGED, FAILED)))
            slopes.hessian[rows] = 0  # On the edge, curvature says nothing of a saddle.
        return fit, slopes

    def _descend(
        self,
        data: BinCounts,
        start: Array,
        bounds: Bounds,
        wall: float = 0.0,
        patience: float = np.inf,
    ) -> tuple[Fit, Expansion]:
        """Newton's steps. A row gives up after ``patience`` of them have left the domain."""
        count, size = start.shape
        misses, free = np.zeros(count), bounds.free
        latest = Expansion(np.zeros(count), np.zeros((count, size)), np.zeros((count, size, size)))

        def objective(x: Array, rows: Index) -> tuple[Array, Array, newton.Hessian]:
            if (misses[rows] > patience).all():
                return np.full(len(x), np.inf), x, newton.Hessian(latest.hessian[rows])
            value, gradient, hessian = self.objective.expansion(x, data.take(rows), wall)
            value[misses[rows] > patience] = np.inf
            misses[rows] += np.isinf(value)
            # A held parameter may have an infinite slope, as √mu has at 0.
            moves = free[rows]
            gradient = np.where(moves, gradient, 0.0)
            hessian = np.where(moves[:, None] & moves[..., None], hessian, 0.0)
            latest.gradient[rows], latest.hessian[rows] = gradient, hessian
            return value, gradient, newton.Hessian(hessian)

        found = plateaus.minimize(
            objective,
            start,
            bounds,
            self.sizes,
            noise=self.tolerance,
            most_evaluations=_MOST_EVALUATIONS,
        )
        return Fit(found.x, found.value, np.where(found.converged, CONVERGED, FAILED)), latest

    def _off_saddles(
        self, data: BinCounts, fit: Fit, slopes: Expansion, bounds: Bounds, rows: Index
    ) -> tuple[Index, Array]:
        """Which ``rows`` ended on a saddle, such as g = 0 for a weight g², and a way down."""
        rows = rows[fit.converged[rows]]
        is_pressed = bounds.touched_by(fit.x)[rows] & (slopes.gradient[rows] != 0)
        hessian = np.where(is_pressed[:, None] | is_pressed[..., None], 0, slopes.hessian[rows])
        values, directions, units = principal_axes(hessian)
        is_saddle = values[:, 0] < _CURVES_DOWN
        rows, down = rows[is_saddle], (directions[..., 0] * units)[is_saddle]
        if not rows.size:
            return rows, down
        # Where both ways are equally good, the first is taken: let that be the positive one.
        every = np.arange(len(rows))
        down *= np.sign(down[every, np.abs(down).argmax(axis=1)])[:, None]
        steps = _STEPS_OFF_A_SADDLE[:, None, None] * down
        trials = bounds.take(rows).clip(fit.x[rows] + steps)
        heights = np.array([self.objective.value(trial, data.take(rows)) for trial in trials])
        is_lower = heights.min(axis=0) < fit.nll[rows] - TIE
        return rows[is_lower], trials[heights.argmin(axis=0), every][is_lower]
