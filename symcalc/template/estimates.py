"""Every parameter's best value, error and profile interval, all from the same minima."""

from dataclasses import dataclass, replace

import numpy as np

from symcalc.arrays import Array, Mask
from symcalc.errors import NoAnswerError
from symcalc.inference.covariance import covariance
from symcalc.inference.fit import CLOSE, SLIGHT, Minima, is_better, search
from symcalc.inference.likelihood import IMPOSSIBLE, Fit, Starts
from symcalc.inference.plateaus import plateaus
from symcalc.inference.profile import Profile
from symcalc.inference.profile_interval import other_pieces, profile_interval
from symcalc.inference.revisions import revisions
from symcalc.progress import track
from symcalc.template.likelihood import TemplateLikelihood
from symcalc.template.objective import BinCounts

_CHEAP = 2**10  # in ``work``


@dataclass(frozen=True)
class ProfileInterval:
    """One parameter's 68% interval.

    Attributes
    ----------
    ends, cut_short : (2,)
        As in ``Ends``, for the piece that holds the best fit.
    other_pieces : (pieces, 2)
    """

    ends: Array
    cut_short: Mask
    other_pieces: Array


@dataclass(frozen=True)
class Estimates:
    """The lowest minimum of one data set.

    Attributes
    ----------
    x, on_limit : (P,)
    unbounded : (P,)
        The parameters that run to infinity. In ``x`` they stand far out, and they have no error.
    covariance : (P, P)
        NaN marks what the Hessian does not determine.
    rivals
        The other minima that are close to it in −ln L.
    intervals
        One for each parameter, if they were asked for.
    """

    x: Array
    nll: float
    covariance: Array
    on_limit: Mask
    unbounded: Mask
    rivals: Fit
    intervals: tuple[ProfileInterval, ...] | None = None

    @property
    def errors(self) -> Array:
        """The Hessian's, (P,)."""
        return np.sqrt(self.covariance.diagonal())


def estimate(likelihood: TemplateLikelihood, data: BinCounts, intervals: bool) -> Estimates:
    """Fit one data set. If a profile turns up a lower minimum, all is done again from there."""
    minima = search(likelihood, data)
    _check_converged(likelihood, minima.lowest)
    if not intervals:
        return at_minimum(likelihood, data, minima)
    for _ in revisions():
        found, size = [], len(likelihood.spec.free)
        for place in track(range(size), size, "intervals"):
            before = minima.lowest
            interval, minima = _interval(likelihood, data, place, minima)
            if is_better(minima.lowest, before).any():
                break
            found.append(interval)
        if len(found) == size:
            break
        _check_converged(likelihood, minima.lowest)
    return replace(at_minimum(likelihood, data, minima), intervals=tuple(found))


def at_minimum(likelihood: TemplateLikelihood, data: BinCounts, minima: Minima) -> Estimates:
    """The values and Hessian errors at the lowest of some minima.

    A parameter on its limit keeps the error that its profile's curvature gives.
    """
    x, bounds = minima.lowest.x, likelihood.parameters.bounds(data.points)
    nll, _, hessian = likelihood.derivatives(x, data)
    if not np.isfinite(nll[0]):
        raise NoAnswerError("the fit ended where the likelihood is not defined; set min and max")
    on_limit = bounds.touched_by(x)[0]
    on_limit[list(likelihood.parameters.periodic)] = False
    unbounded = plateaus(likelihood, data, bounds, minima.lowest).unbounded[0]
    found = covariance(hessian.shared[0], bounds.free[0] & ~unbounded, on_limit)
    matrix = found.matrix + np.diag(np.where(on_limit, found.errors**2, 0))
    lost = np.isnan(matrix.diagonal()) | unbounded
    matrix[lost | lost[:, None]] = np.nan
    return Estimates(x[0], float(nll[0]), matrix, on_limit, unbounded, minima.others(CLOSE).fits)


def _check_converged(likelihood: TemplateLikelihood, best: Fit) -> None:
    if best.status[0] == IMPOSSIBLE:
        raise NoAnswerError("the likelihood is zero wherever the fit looked; check min and max")
    if best.failed[0]:
        raise NoAnswerError(
            f"the fit did not converge, and stopped at {likelihood.spec.describe(best.x[0])}; "
            "start nearer the data, or set min and max"
        )


def _searches_ends(likelihood: TemplateLikelihood) -> bool:
    """Whether to search at each end of an interval, and not only follow the free fit's minima.

    A held fit this low runs down to one of those when it is released. So a search finds more only
    in a valley that bends back, as where weights turn in several parameters.
    """
    turning = len(likelihood.spec.dependence.turning)
    return likelihood.is_convex or likelihood.work < _CHEAP * max(turning, 1) ** 2


def _interval(
    likelihood: TemplateLikelihood, data: BinCounts, place: int, minima: Minima
) -> tuple[ProfileInterval, Minima]:
    """One parameter's interval, and the free minima as they are known after it."""
    # A minimum far above the lowest does not come down to it within one error.
    is_close = minima.fits.nll <= minima.lowest.nll[0] + 2 * CLOSE
    minima = Minima(minima.rows[is_close], minima.fits.take(is_close))
    profile = Profile(likelihood, data, place, free=minima, thorough=_searches_ends(likelihood))
    ends = profile_interval(profile)
    _, pieces = other_pieces(profile, ends, 1.0)
    minima = profile.free
    is_lower = ends.fits.converged & (ends.fits.nll < minima.lowest.nll[0] - SLIGHT)
    if is_lower.any():
        lower = Starts(np.zeros(is_lower.sum(), np.intp), ends.fits.x[is_lower])
        minima = search(likelihood, data, starts=lower, known=minima)
    return ProfileInterval(ends.values[0], ends.cut_short[0], pieces.values), minima
