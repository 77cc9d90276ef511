"""How large is it? The best value of the parameter of interest, and its interval."""

import math
from collections.abc import Callable

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array, Index, Mask
from symcalc.errors import NoAnswerError
from symcalc.inference.batch import Batch
from symcalc.inference.derived_poi import rests_on_limit
from symcalc.inference.feldman_cousins import DEFAULT_TOYS, ExactInterval, feldman_cousins
from symcalc.inference.fit import CLOSE, checked
from symcalc.inference.fit_pair import FitPair
from symcalc.inference.hypotheses import Hypotheses
from symcalc.inference.low_counts import (
    RSTAR_REMEDY,
    low_counts,
    rests_on_few_events,
    unphysical_interval,
)
from symcalc.inference.methods import INTERVAL_METHODS, Method, MethodOptions
from symcalc.inference.notices import at_bounds, second_minimum, unbounded
from symcalc.inference.plateaus import plateaus
from symcalc.inference.profile import Profile
from symcalc.inference.profile_interval import Ends, other_minima, other_pieces, profile_interval
from symcalc.inference.results import ConfidenceInterval
from symcalc.inference.rivals import in_pieces
from symcalc.inference.rstar import check_poisson, median_modified_root, modified_root
from symcalc.inference.rstar_obstacles import Obstacle, no_rstar
from symcalc.reading.level import confidence_level
from symcalc.results import Interval, Notice

ONE_SIGMA = math.erf(math.sqrt(0.5))
REMEDY = "Use --method feldman-cousins."


def interval(
    hypotheses: Hypotheses,
    model: str,
    cl: float | str | None,
    options: MethodOptions,
    exact: Callable[[], ExactInterval | None] = lambda: None,
) -> ConfidenceInterval:
    """The interval of the observed data; with none, of those that the model's values expect.

    Parameters
    ----------
    model
        The model in words.
    cl
        The confidence level; by default 68.27%.
    options
        The method: "profile", the default, "rstar" or "feldman-cousins".
    exact
        Gives the last of these as a sum over the model's outcomes, if it has one.
    """
    method, toys = options.choose(INTERVAL_METHODS, DEFAULT_TOYS)
    level = ONE_SIGMA if cl is None else confidence_level(cl)
    if toys is not None:
        return feldman_cousins(hypotheses, model, level, toys, exact())
    sigmas = 1.0 if cl is None else float(kernels.z_from_p((1 - level) / 2))
    has_data = hypotheses.likelihood.observed is not None
    if has_data:
        profile = hypotheses.observed()
    else:
        hypotheses.checked_truth()
        hypotheses = hypotheses.with_signal_shape_held()
        profile = hypotheses.expected(hypotheses.nominal(), hypotheses.points)

    batch, name = hypotheses.batch, hypotheses.name
    if method is Method.RSTAR:
        ends, notices = _by_modified_root(hypotheses, profile, sigmas, has_data)
        rows, pieces = hypotheses.points[:0], ends
    else:
        ends = profile_interval(profile, sigmas)
        rows, pieces = other_pieces(profile, ends, sigmas)
        remedy = f"{REMEDY} {RSTAR_REMEDY}" if hypotheses.likelihood.is_poisson else REMEDY
        notices = low_counts(batch, _rests_on_few_events(profile, ends), remedy)
    notices += about_ends(hypotheses, profile, ends, "The interval", method is Method.RSTAR)
    notices += about_bounds(hypotheses, on_bounds(profile, ends))
    notices += batch.flag(
        "interval_cut_short",
        (ends.cut_short & ~_on_bound(profile, ends) & ~np.isnan(ends.values)).any(axis=1),
        lambda _: "The interval ends where the model expects no events, before −2 ln L has risen.",
    )
    notices += unphysical_interval(hypotheses, ends.values[:, 0], of_limit=False)
    notices += _about_pieces(batch, ends, rows, pieces) or _about_minima(hypotheses, profile, ends)

    every_piece = None
    if rows.size and not batch.as_arrays:
        spans = sorted([ends.values[0].tolist(), *pieces.values.tolist()])
        every_piece = tuple(Interval(*span) for span in spans)
    lower, upper = ends.values.T  # (points,)
    # A best value on an end that is exactly 0 can lie beyond it by rounding.
    best = np.fmin(np.fmax(profile.best.x[:, hypotheses.poi], lower), upper)
    result = ConfidenceInterval(
        name,
        best,
        Interval(lower, upper),
        level,
        method.value,
        model,
        "observed" if has_data else "expected",
        every_piece,
        tuple(notices),
        fixed=hypotheses.fixed,
        _is_cut=_is_cut(profile, ends),
    )
    return batch.finished(result)


def about_ends(
    hypotheses: Hypotheses, profile: Profile, ends: Ends, subject: str, by_rstar: bool = False
) -> list[Notice]:
    """Warnings about intervals that are open or lost, and about their best fits.

    One ``by_rstar`` loses an end where r* does not exist, which has a warning of its own.
    """
    batch = hypotheses.batch
    is_open, is_lost = np.isinf(ends.values).any(axis=1), np.isnan(ends.values).any(axis=1)
    notices = batch.flag("no_interval", is_open, lambda _: f"{subject} is open.")
    if not by_rstar:
        notices += batch.flag(
            "no_interval", is_lost, lambda _: f"{subject} lacks an end: a fit did not converge."
        )
    index = hypotheses.likelihood.parameters.index
    runs = plateaus(profile.likelihood, profile.data, profile.bounds, profile.best).unbounded
    return notices + unbounded(batch, runs[:, list(index.values())], list(index))


def on_bounds(profile: Profile, ends: Ends) -> Mask:
    """Which parameters are on a bound in the best fit, or cut its interval short, (points, P)."""
    there = profile.bounds.touched_by(profile.best.x)
    there[:, profile.poi] |= (_on_bound(profile, ends) & ends.cut_short).any(axis=1)
    return there


def about_bounds(hypotheses: Hypotheses, there: Mask) -> list[Notice]:
    """The warning that names the parameters on a bound, (points, P)."""
    index = hypotheses.likelihood.parameters.index
    return at_bounds(hypotheses.batch, there[:, list(index.values())], list(index))


def _by_modified_root(
    hypotheses: Hypotheses, profile: Profile, sigmas: float, has_data: bool
) -> tuple[Ends, list[Notice]]:
    """Where r* reaches ±``sigmas``. With no data, it is that of the median outcome."""
    check_poisson(hypotheses.likelihood)
    statistic = modified_root if has_data else median_modified_root
    subject = "the data" if has_data else "the median outcome"
    remedy = "Use --method feldman-cousins, or the profile."
    met = np.zeros(len(hypotheses.points), dtype=np.intp)  # the obstacles of each point so far

    def root(fits: FitPair) -> Array:
        values, obstacles = statistic(fits)
        np.bitwise_or.at(met, fits.data.points, obstacles)
        return values

    exists = np.isfinite(root(FitPair.of(profile, hypotheses.points, checked(profile.best))))
    if not exists.any():
        raise NoAnswerError(no_rstar(hypotheses.batch, met, subject, remedy)[0].message)
    ends = profile_interval(profile, sigmas, root)
    ends.values[~exists] = np.nan
    is_missing = np.isnan(ends.values).any(axis=1)
    met[met == 0] = Obstacle.NO_FIT  # Nothing else loses an end.
    return ends, no_rstar(hypotheses.batch, np.where(is_missing, met, 0), subject, remedy)


def _on_bound(profile: Profile, ends: Ends) -> Mask:
    """Which ends are a bound of the parameter of interest, (points, 2)."""
    bounds = np.column_stack([side[:, profile.poi] for side in profile.bounds])
    return np.asarray(ends.values == bounds)


def _is_cut(profile: Profile, ends: Ends) -> tuple[bool, bool]:
    """Which ends of the first interval a limit has set, in a derived quantity's parameters too."""
    lower, upper = ends.cut_short[0] | rests_on_limit(profile.likelihood, ends.fits.x[:2])
    return bool(lower), bool(upper)


def _rests_on_few_events(profile: Profile, ends: Ends) -> Mask:
    found = np.zeros(len(profile.data), dtype=bool)
    for side in (0, 1):
        held = ends.fits.take(np.arange(side, len(ends.fits.nll), 2))
        few = rests_on_few_events(profile.likelihood, profile.data, profile.poi, held, profile.best)
        found |= few & held.converged
    return found


def _about_pieces(batch: Batch, ends: Ends, rows: Index, pieces: Ends) -> list[Notice]:
    def message(point: int) -> str:
        return in_pieces("The interval", ends.values[point], pieces.values[rows == point])

    return batch.flag("second_minimum", np.isin(np.arange(len(ends.values)), rows), message)


def _about_minima(hypotheses: Hypotheses, profile: Profile, ends: Ends) -> list[Notice]:
    rows, others = other_minima(profile, ends, CLOSE)

    def answers(point: int) -> str:
        theirs = others.x[np.searchsorted(rows, point), hypotheses.poi]
        ours = profile.best.x[point, hypotheses.poi]
        return f"{hypotheses.name} = {theirs:.5g} in place of {ours:.5g}"

    return second_minimum(hypotheses.batch, np.isin(hypotheses.points, rows), answers)
