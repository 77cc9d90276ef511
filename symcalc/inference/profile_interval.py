"""Profile-likelihood intervals: where −2 ln L has risen by a given amount."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from symcalc.arrays import Array, Index, Mask, for_points
from symcalc.inference.crossings import EDGE, FOUND, LOST, TOO_FAR, TOO_NEAR, confirmed_crossings
from symcalc.inference.fit import TIE, checked
from symcalc.inference.fit_pair import FitPair
from symcalc.inference.likelihood import AnyLikelihood, Data, Fit
from symcalc.inference.profile import Profile
from symcalc.inference.test_statistics import root_t_mu
from symcalc.inference.walkers import Walkers

#: A profile that is level at this many times the rough error stays so.
FAR = 1e3

_NEAREST, _FARTHEST = 1e-7, 1e8  # an end is sought within these factors of the rough error
# A modified root differs from the signed one by a term that changes slowly and is a little noisy.
# It is kept as it is once an end moves by less than this share of its distance.
_SETTLED = 1e-4

#: A signed root of a higher order, such as r*.
Root = Callable[[FitPair], Array]


@dataclass(frozen=True)
class Ends:
    """The ends of some intervals. Each array is (intervals, 2): the lower end, then the upper.

    Attributes
    ----------
    values
        An end is infinite where the interval is open, and NaN where a fit on the way failed.
    cut_short
        The ends that a bound or the edge of the likelihood's domain set, and not its rise.
    fits
        The last fit made near each end, in the order of ``values.ravel()``.
    """

    values: Array
    cut_short: Mask
    fits: Fit

    def take(self, intervals: Index) -> "Ends":
        fits = self.fits.take(_both_ends(intervals))
        return Ends(self.values[intervals], self.cut_short[intervals], fits)


def profile_interval(profile: Profile, sigmas: float = 1.0, root: Root | None = None) -> Ends:
    """The interval around the best fit of each of the profile's data sets.

    It ends where the signed root reaches ``sigmas``, or where another ``root`` does.
    """
    rows = np.arange(len(profile.data))
    checked(profile.best)
    return profile.until_stable(lambda: ends_around(profile, rows, profile.best, sigmas, root))


def profile_interval_if_any(profile: Profile) -> Ends:
    """The 68% intervals, with NaN for the data sets whose free fit failed."""

    def of_the_rest() -> Ends:
        count, rows = len(profile.data), np.flatnonzero(~profile.best.failed)
        values, cut_short = np.full((count, 2), np.nan), np.zeros((count, 2), dtype=bool)
        fits = profile.best.take(np.arange(count).repeat(2))
        if rows.size:
            found = ends_around(profile, rows, profile.best.take(rows), 1.0)
            values[rows], cut_short[rows] = found.values, found.cut_short
            fits.put(_both_ends(rows), found.fits)
        return Ends(values, cut_short, fits)

    return profile.until_stable(of_the_rest)


def _both_ends(intervals: Index) -> Index:
    return np.asarray(2 * intervals[:, None] + np.arange(2)).ravel()


def ends_around(
    profile: Profile, rows: Index, centres: Fit, sigmas: float, root: Root | None = None
) -> Ends:
    """The piece of the interval that holds each of some minima, which belong to ``rows``."""
    poi, both = profile.poi, np.arange(len(rows)).repeat(2)
    sides = np.tile([-1.0, 1.0], len(rows))
    centre, best = centres.x[both, poi], profile.best.take(rows[both])
    scale = rough_error(profile.likelihood, centres.x, profile.data.take(rows), poi)[both]
    bound = np.column_stack([side[rows, poi] for side in profile.bounds]).ravel()
    room = np.abs(bound - centre)
    if poi in profile.likelihood.parameters.periodic:  # It may go half a period either way.
        room = np.ptp(bound.reshape(-1, 2), axis=1)[both] / 2
        bound = centre + sides * room
    walkers = Walkers(profile, rows[both])

    adjustment, adjusted_at = np.zeros((2, len(both)))

    def ratio(distance: Array, which: Index) -> Array:
        fit = walkers.move(centre[which] + sides[which] * distance, which)
        plain = root_t_mu(fit, best.take(which))
        if root is None:
            return plain / sigmas
        has_moved = np.abs(distance - adjusted_at[which]) > _SETTLED * distance
        has_moved |= np.isnan(adjustment[which])
        anew = np.flatnonzero(has_moved & np.isfinite(plain))
        if anew.size:
            ends = which[anew]
            fits = FitPair.of(profile, rows[both[ends]], fit.take(anew))
            adjustment[ends], adjusted_at[ends] = root(fits) - fits.root, distance[anew]
        return np.where(np.isinf(plain), plain, plain - sides[which] * adjustment[which]) / sigmas

    def confirm(status: Index) -> Index:
        ended = np.flatnonzero(np.isin(status, (FOUND, EDGE, LOST)))
        return np.flatnonzero(walkers.confirm(ended))

    least = scale * _NEAREST
    greatest = np.minimum(scale * _FARTHEST + 10 * np.abs(centre - profile.null), room)
    far = scale * FAR + 2 * np.abs(centre - profile.null)
    distance, status = confirmed_crossings(ratio, sigmas * scale, least, greatest, far, confirm)

    starts_on_edge = (status == TOO_NEAR) | ((status == EDGE) & (distance < 100 * least))
    ends = centre + sides * np.where(starts_on_edge, 0, distance)
    ends = np.where(status == TOO_FAR, bound, ends)
    ends[np.abs(ends) < 1e-10 * scale] = 0  # what the minimiser's rounding leaves of it
    ends[status == LOST] = np.nan
    cut_short = np.isin(status, (TOO_NEAR, EDGE, TOO_FAR)) & np.isfinite(ends)
    return Ends(ends.reshape(-1, 2), cut_short.reshape(-1, 2), walkers.fit)


def other_minima(profile: Profile, ends: Ends, within: float) -> tuple[Index, Fit]:
    """The free minima outside their row's interval that are at most ``within`` above the best.

    Returns the row of each, and its fit.
    """
    others = profile.free.others(within + TIE)
    value, (lower, upper) = others.fits.x[:, profile.poi], ends.values[others.rows].T
    outside = (value < lower) | (value > upper)
    if profile.poi in profile.likelihood.parameters.periodic:
        bounds = profile.bounds.take(others.rows)
        period = (bounds.upper - bounds.lower)[:, profile.poi]
        outside = (value - lower) % period > upper - lower
    return others.rows[outside], others.fits.take(outside)


def other_pieces(profile: Profile, ends: Ends, sigmas: float) -> tuple[Index, Ends]:
    """The further pieces of the intervals that have several, and the row of each."""
    rows, fits = other_minima(profile, ends, sigmas**2 / 2)
    if not rows.size:
        return rows, ends.take(rows)
    pieces = ends_around(profile, rows, fits, sigmas)
    # Several minima may lie in one piece.
    value, (lower, upper) = fits.x[:, profile.poi], pieces.values.T
    within = (rows[:, None] == rows) & (value[:, None] >= lower) & (value[:, None] <= upper)
    is_new = ~np.tril(within, -1).any(axis=1)
    return rows[is_new], pieces.take(np.flatnonzero(is_new))


def rough_error(likelihood: AnyLikelihood, x: Array, data: Data, poi: int) -> Array:
    """About how far a parameter must move from x for −ln L to rise by ½, with the others held."""
    with np.errstate(all="ignore"):
        nll, gradient, hessian = likelihood.derivatives(x, data)
        slope = np.abs(gradient[:, poi])
        curvature = np.abs(hessian.diagonal()[:, poi])
        error = 1 / (slope + np.sqrt(slope**2 + curvature))
    nominal = for_points(likelihood.parameters.nominal, data.points)
    # A nominal value of 0 gives no scale, and nor does what rounding leaves of it in a fit.
    size = np.maximum(np.abs(x[:, poi]), np.where(nominal[:, poi] == 0, 1, np.abs(nominal[:, poi])))
    # Far out on a plateau the curvature vanishes, and so long a step would drown in rounding.
    has_run_off = (size > FAR * np.abs(nominal[:, poi])) & (nominal[:, poi] != 0) & (error > size)
    error = np.where(has_run_off, size / FAR, error)
    is_usable = (error > 0) & (error < 1e12 * size)
    if not is_usable.all():
        # The signal may be that faint, or the curvature of a squared parameter vanish by accident.
        moved = x.copy()
        moved[:, poi] += np.where(np.isfinite(error), error, 0)
        rise = np.abs(likelihood.nll(moved, data) - nll)
        is_usable |= (rise > 0.01) & (rise < 10)
    return np.where(is_usable, error, size)
