"""The profile likelihood of one parameter, at evenly spaced values."""

import math
from collections.abc import Sequence

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array
from symcalc.errors import NoAnswerError
from symcalc.inference.profile import Profile
from symcalc.inference.profile_interval import other_pieces, profile_interval
from symcalc.inference.report.best_fit import BestFit
from symcalc.inference.report.results import ProfileInterval, ProfileScan, or_none
from symcalc.inference.walkers import Walkers
from symcalc.results import Notice

_POINTS = 41
#: How far a scan reaches, unless a limit is in its way.
LEAST_SIGMAS = 3.0

_OPEN_SIDE = 4.0  # how far an open side is followed, in lengths of an ordinary one


def profile_of(best: BestFit, place: int) -> Profile:
    """The profile of one parameter, which knows the best fit's minima."""
    return Profile(best.likelihood, best.data, place, free=best.minima)


def with_open_sides_cut(best: BestFit, place: int, ends: Array, sigmas: float) -> Array:
    """An interval of so many ``sigmas``, (2,), with a finite end for any that it lacks."""
    if np.isfinite(ends).all():
        return ends
    value = best.x[place]
    lengths = np.append(np.abs(ends - value), sigmas * best.errors[place])
    lengths = lengths[np.isfinite(lengths) & (lengths > 0)]
    if not lengths.size:
        raise NoAnswerError(
            f"profile: the data bound {best.names[place]} on neither side; give it limits"
        )
    far = value + _OPEN_SIDE * lengths.max() * np.array([-1, 1])
    far = np.clip(far, best.bounds.lower[0, place], best.bounds.upper[0, place])
    return np.where(np.isfinite(ends), ends, far)


def scan(best: BestFit, place: int, levels: Sequence[float]) -> tuple[ProfileScan, list[Notice]]:
    """The scan, with the intervals at some confidence levels, and the warnings about it."""
    profile = profile_of(best, place)
    found = profile.until_stable(lambda: _scan(best, profile, levels))
    best.check_is_lowest(profile.best)

    name, notices = best.names[place], []
    if any(None in (piece.lower, piece.upper) for piece in found.intervals):
        message = f"An interval of {name} lacks an end: it is open, or a fit did not converge."
        notices.append(Notice("no_interval", message))
    if None in found.two_delta_nll:
        message = (
            f"The scan of {name} lacks {found.two_delta_nll.count(None)} of its points: there "
            "the data are impossible, or the fit does not converge."
        )
        notices.append(Notice("profile_incomplete", message))
    return found, notices


def _scan(best: BestFit, profile: Profile, levels: Sequence[float]) -> ProfileScan:
    place, intervals, reach = profile.poi, [], LEAST_SIGMAS
    for cl in levels:
        sigmas = float(kernels.z_from_p((1 - cl) / 2))
        reach = max(reach, math.ceil(sigmas + 0.5))
        for lower, upper in sorted(_pieces(profile, sigmas).tolist()):
            intervals.append(ProfileInterval(cl, sigmas**2, or_none(lower), or_none(upper)))

    widest = _pieces(profile, reach)
    span = np.array([widest[:, 0].min(), widest[:, 1].max()])
    lower, upper = with_open_sides_cut(best, place, span, reach)
    values = np.union1d(np.linspace(lower, upper, _POINTS), best.x[place])
    walkers, each = Walkers(profile, np.zeros(len(values), np.intp)), np.arange(len(values))
    walkers.move(values, each)
    walkers.confirm(each)
    rise = np.where(walkers.fit.converged, 2 * np.maximum(walkers.fit.nll - best.nll, 0), np.nan)
    return ProfileScan(
        (best.names[place],), tuple(values.tolist()), tuple(map(or_none, rise)), tuple(intervals)
    )


def _pieces(profile: Profile, sigmas: float) -> Array:
    """The ends of each piece of an interval, (pieces, 2)."""
    ends = profile_interval(profile, sigmas)
    _, others = other_pieces(profile, ends, sigmas)
    return np.vstack([ends.values, others.values])
