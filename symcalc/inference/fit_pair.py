"""The two fits that a likelihood ratio compares, with their Hessians and their scores' moments."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.inference.arrow import Arrow
from symcalc.inference.fit import local_fit
from symcalc.inference.likelihood import AnyLikelihood, Bounds, Data, Fit
from symcalc.inference.moments import Moments
from symcalc.inference.profile import Profile
from symcalc.inference.rstar_obstacles import Obstacle
from symcalc.inference.test_statistics import signed_root

_STATIONARY = 1e-4  # the squared distance from a fit to where its gradient vanishes, in errors


@dataclass(frozen=True)
class Curvature:
    """The Hessian among the parameters that a fit varied, and whether the fit is a regular one.

    That is, inside its bounds, with no slope, and curved upwards in every direction.

    Attributes
    ----------
    varied : (rows, P)
    obstacles : (rows,)
        Each ``Obstacle`` that keeps the fit from being regular.
    """

    varied: Mask
    hessian: Arrow
    obstacles: Index

    @staticmethod
    def of(fit: Fit, bounds: Bounds, gradient: Array, hessian: Arrow) -> "Curvature":
        """From the derivatives in all parameters."""
        varied = bounds.free
        hessian, gradient = hessian.among(varied), np.where(varied, gradient, 0)
        is_stationary = np.vecdot(gradient, hessian.solve(gradient)) < _STATIONARY
        obstacles = Obstacle.NO_FIT.where(~fit.converged)
        obstacles |= Obstacle.BOUND.where(bounds.touched_by(fit.x).any(axis=1))
        obstacles |= Obstacle.UNDETERMINED.where(~hessian.is_positive())
        obstacles |= Obstacle.SLOPE.where(~is_stationary)
        return Curvature(varied, hessian, obstacles)

    @property
    def is_regular(self) -> Mask:
        return np.asarray(self.obstacles == 0)


@dataclass(frozen=True)
class FitPair:
    """Two fits of each of some data sets: with the parameter of interest held, and the best.

    Attributes
    ----------
    bounds
        Those of the best fit.
    is_asimov
        Whether the data are those that the best fit expects.
    """

    likelihood: AnyLikelihood
    data: Data
    poi: int
    bounds: Bounds
    held: Fit
    best: Fit
    is_asimov: bool = False

    @staticmethod
    def of(profile: Profile, rows: Index, held: Fit) -> "FitPair":
        """Of a held fit for each of some ``rows`` of a profile."""
        data, bounds = profile.data.take(rows), profile.bounds.take(rows)
        best = profile.best.take(rows)
        return FitPair(profile.likelihood, data, profile.poi, bounds, held, best)

    def take(self, rows: Index) -> "FitPair":
        data, bounds = self.data.take(rows), self.bounds.take(rows)
        return replace(
            self, data=data, bounds=bounds, held=self.held.take(rows), best=self.best.take(rows)
        )

    def held_at(self, values: Array) -> "FitPair":
        """With the held fit at other values of the parameter of interest, (rows,)."""
        bounds = self.bounds.holding(self.poi, values)
        return replace(self, held=local_fit(self.likelihood, self.data, self.best.x, bounds))

    @cached_property
    def root(self) -> Array:
        """r, (rows,)."""
        return signed_root(self.held, self.best, self.poi)

    @cached_property
    def moments(self) -> Moments:
        return self.likelihood.moments(self.best.x, self.held.x, self.data)

    @cached_property
    def at_best(self) -> Curvature:
        if self.is_asimov:  # Their Hessian is Fisher's information.
            _, gradient = self.likelihood.with_gradient(self.best.x, self.data)
            return Curvature.of(self.best, self.bounds, gradient, self.moments.information)
        return self._curvature(self.best, self.bounds)

    @cached_property
    def at_held(self) -> Curvature:
        return self._curvature(self.held, self.bounds.holding(self.poi, self.held.x[:, self.poi]))

    def expected_hessian_at_held(self) -> Arrow:
        """That of ``at_held``, on the data that the best fit expects."""
        if self.is_asimov:
            return self.at_held.hessian
        expected, _ = self.likelihood.asimov(self.best.x, self.data.points)
        _, _, hessian = self.likelihood.derivatives(self.held.x, expected)
        return Arrow.of(hessian).among(self.at_held.varied)

    def _curvature(self, fit: Fit, bounds: Bounds) -> Curvature:
        _, gradient, hessian = self.likelihood.derivatives(fit.x, self.data)
        return Curvature.of(fit, bounds, gradient, Arrow.of(hessian))
