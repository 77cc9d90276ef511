"""CLs from the asymptotic distribution of q̃_μ: Cowan, Cranmer, Gross and Vitells, arXiv:1007.1727.

Tables of outcomes have a column for each of the five expected quantiles, and then one for the data.
"""

from typing import NamedTuple

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array, Index, Mask
from symcalc.inference.hypotheses import Asimov, Hypotheses
from symcalc.inference.likelihood import Fit, Starts
from symcalc.inference.profile import Profile
from symcalc.inference.test_statistics import root_q_mu_tilde
from symcalc.inference.walkers import Walkers

#: By how many standard deviations each outcome lies above the median. The data's is filled in.
SIGMAS = np.array([-2.0, -1.0, 0.0, 1.0, 2.0, 0.0])
#: Two of the columns. The data's comes last, so its number is also that of the expected outcomes.
MEDIAN, OBSERVED = 2, 5

_HUGE = 1e50  # stands in for an infinite root


def log_cls(asimov_root: Array, excess: Array) -> Array:
    """ln CLs of an outcome that lies ``excess`` standard deviations above the null (Eq. 65, 89).

    ``asimov_root`` is √q̃_μ of the Asimov data: the tested value over its error.
    """
    apart = np.minimum(asimov_root, _HUGE)
    with_signal = kernels.log_p_from_z(apart - excess)
    without = kernels.log_p_from_z(-excess)
    return np.where(apart <= 1e-7, 0.0, with_signal - without)


def observed_excess(observed_root: Array, asimov_root: Array) -> Array:
    """The data's distance from the null in standard deviations, from both √q̃_μ (Eq. 62)."""
    seen, apart = np.minimum(observed_root, _HUGE), np.clip(asimov_root, 1e-150, _HUGE)
    return np.where(seen <= apart, apart - seen, (apart**2 - seen**2) / (2 * apart))


class AsymptoticCLs:
    """CLs of each outcome of some rows, at any values of the parameter of interest.

    Parameters
    ----------
    expected
        The profile of the Asimov data with no signal.
    observed
        That of the data, with the same rows. The best fits of both are not below the null.
    rows, columns : (curves,)
        The row and the outcome of each curve of CLs that is asked for.
    """

    def __init__(
        self, expected: Profile, observed: Profile | None, rows: Index, columns: Index
    ) -> None:
        self.expected, self.observed = expected, observed
        self.rows, self.columns = rows, columns
        self._excess = np.full(len(rows), np.nan)
        self._on_expected = Walkers(expected, rows)
        self._of_data = np.flatnonzero(columns == OBSERVED)
        self._on_observed = None
        if observed is not None and self._of_data.size:
            self._on_observed = Walkers(observed, rows[self._of_data])

    def __call__(self, values: Array, curves: Index) -> Array:
        """ln CLs on some curves, each at its own value. It is NaN where a fit failed."""
        asimov_root = _root(self._on_expected, values, curves)
        excess = SIGMAS[self.columns[curves]]
        is_data = self.columns[curves] == OBSERVED
        if self._on_observed is not None and is_data.any():
            walkers = np.searchsorted(self._of_data, curves[is_data])
            seen = _root(self._on_observed, values[is_data], walkers)
            excess[is_data] = observed_excess(seen, asimov_root[is_data])
        self._excess[curves] = excess
        return log_cls(asimov_root, excess)

    def latest_cl_b(self) -> Array:
        """The denominator of each curve's CLs at its last value, (curves,)."""
        return np.asarray(kernels.p_from_z(-self._excess))

    def latest_fits(self) -> tuple[Fit, Fit | None]:
        """The last held fits: of the Asimov data at the medians, and of the observed data."""
        at_median = self._on_expected.fit.take(self.columns == MEDIAN)
        return at_median, None if self._on_observed is None else self._on_observed.fit

    def confirm(self, chosen: Mask) -> Index:
        """Search for lower minima at some curves' last values; return the curves that have one."""
        lowered = self._on_expected.confirm(np.flatnonzero(chosen))
        if self._on_observed is not None:
            lowered[self._of_data] |= self._on_observed.confirm(
                np.flatnonzero(chosen[self._of_data])
            )
        return np.flatnonzero(lowered)


def held_fits(profile: Profile, rows: Index, values: Array) -> Fit:
    """The lowest fits of some of a profile's data sets, each with its own value held."""
    walkers, every = Walkers(profile, rows), np.arange(len(rows))
    walkers.move(values, every)
    walkers.confirm(every)
    return walkers.fit


class Tested(NamedTuple):
    """ln CLs of every outcome, (values, outcomes), and the held fits that it comes from."""

    log_cls: Array
    on_expected: Fit
    on_observed: Fit | None


def cls_at(expected: Profile, observed: Profile | None, rows: Index, values: Array) -> Tested:
    """Test some rows, each at its own value, with one fit of each data set."""
    on_expected, on_observed = held_fits(expected, rows, values), None
    asimov_root = root_q_mu_tilde(on_expected, expected.best.take(rows), expected.poi)
    excess = np.tile(SIGMAS[: OBSERVED + (observed is not None)], (len(rows), 1))
    if observed is not None:
        on_observed = held_fits(observed, rows, values)
        seen = root_q_mu_tilde(on_observed, observed.best.take(rows), observed.poi)
        excess[:, OBSERVED] = observed_excess(seen, asimov_root)
    return Tested(log_cls(asimov_root[:, None], excess), on_expected, on_observed)


def following(
    hypotheses: Hypotheses, asimov: Asimov, expected: Profile, observed: Profile, starts: Starts
) -> tuple[Profile, Profile]:
    """The expected and observed profiles that a local minimiser would see from each start."""
    local = observed.following(starts)
    if asimov is not Asimov.POSTFIT:
        return expected.following(Starts(starts.rows, expected.best.x[starts.rows])), local
    seen = hypotheses.expected(local.at_null.lowest.x, local.data.points, physical=True)
    seen.thorough = False
    return seen, local


def _root(walkers: Walkers, values: Array, which: Index) -> Array:
    profile = walkers.profile
    held = walkers.move(values, which)
    return root_q_mu_tilde(held, profile.best.take(walkers.rows[which]), profile.poi)
