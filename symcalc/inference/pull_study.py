"""Fits of toys whose truth is known: the pulls, and how often an interval holds that truth."""

import math
from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.inference.covariance import covariance
from symcalc.inference.fit import local_fit
from symcalc.inference.likelihood import AnyLikelihood, Data, Fit


@dataclass(frozen=True)
class ToyFits:
    """What the fits of some toys say about their truth. NaN marks a fit that failed.

    Attributes
    ----------
    joint : (toys,)
        −2 Δln L at the truth.
    profiled : (toys, P)
        The same with one parameter at its truth, and the others fitted.
    pulls : (toys, P)
        (best fit − truth)/error, with the Hessian's error.
    """

    joint: Array
    profiled: Array
    pulls: Array

    @staticmethod
    def joined(parts: list["ToyFits"]) -> "ToyFits":
        """The toys of several chunks."""
        return ToyFits(
            np.concatenate([part.joint for part in parts]),
            np.concatenate([part.profiled for part in parts]),
            np.concatenate([part.pulls for part in parts]),
        )

    def successful(self) -> "ToyFits":
        """Without the toys of which a fit failed."""
        good = np.isfinite(self.joint) & np.isfinite(self.profiled).all(axis=1)
        return ToyFits(self.joint[good], self.profiled[good], self.pulls[good])


@np.errstate(all="ignore")
def fit_toys(likelihood: AnyLikelihood, toys: Data, truth: Array) -> ToyFits:
    """Fit each toy from its ``truth``, (P,), to the nearest minimum: free, and held in turn."""
    start = np.tile(truth, (len(toys), 1))
    bounds = likelihood.parameters.bounds(toys.points)
    best = local_fit(likelihood, toys, start, bounds)
    held = [
        _minimum(local_fit(likelihood, toys, start, bounds.holding(place, true)))
        for place, true in enumerate(truth)
    ]
    _, _, hessians = likelihood.derivatives(best.x, toys)
    errors = [
        covariance(hessian, free, on_limit).errors
        for hessian, free, on_limit in zip(
            hessians.shared, bounds.free, bounds.touched_by(best.x), strict=True
        )
    ]
    misses = best.x - truth
    for place in likelihood.parameters.periodic:
        period = (bounds.upper - bounds.lower)[:, place]
        misses[:, place] = (misses[:, place] + period / 2) % period - period / 2
    return ToyFits(
        2 * (likelihood.nll(start, toys) - _minimum(best)),
        2 * (np.transpose(held) - _minimum(best)[:, None]),
        misses / errors,
    )


def pull_moments(pulls: Array) -> tuple[float, float, float]:
    """The mean, the width, and the width's error with no assumption that pulls are Gaussian."""
    pulls = pulls[np.isfinite(pulls)]
    if len(pulls) < 2:
        return math.nan, math.nan, math.nan
    mean, width = float(pulls.mean()), float(pulls.std(ddof=1))
    spread = float(((pulls - mean) ** 2).std(ddof=1)) / math.sqrt(len(pulls))
    return mean, width, spread / (2 * width) if width else 0.0


def share_covered(covered: Mask) -> tuple[float, float]:
    """The share of toys whose interval holds the truth, and its binomial error."""
    if not len(covered):
        return math.nan, math.nan
    share = float(covered.mean())
    return share, math.sqrt(share * (1 - share) / len(covered))


def _minimum(fit: Fit) -> Array:
    return np.where(fit.converged, fit.nll, np.nan)
