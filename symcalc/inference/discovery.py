"""The likelihood-ratio test of the null hypothesis, on observed data or on expected ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from symcalc.arrays import Array, Index, Mask, broadcastable
from symcalc.inference.fit import checked
from symcalc.inference.fit_pair import FitPair
from symcalc.inference.hypotheses import Asimov, Hypotheses
from symcalc.inference.low_counts import rests_on_few_events
from symcalc.inference.methods import Method
from symcalc.inference.plateaus import plateaus
from symcalc.inference.profile import Profile
from symcalc.inference.rstar import ModifiedRoot, check_poisson, median_modified_root, modified_root
from symcalc.inference.rstar_obstacles import Obstacle
from symcalc.inference.test_statistics import signed_root

# With P parameters and linear rates of at least ν, r* − r is below about √(P/ν)/2. So many events
# for each parameter make that 0.1.
_PLENTY = 25
_MANY_REGIONS = 100
_WORTH_A_WARNING = 1  # a Z


@dataclass(frozen=True)
class Labels:
    """The names of the columns of a ``DiscoveryTest``."""

    poi: str
    nuisances: Sequence[str]
    constrained: Sequence[str]
    regions: Sequence[str]
    signal_shape: Sequence[str] = ()

    @classmethod
    def of(cls, hypotheses: Hypotheses) -> "Labels":
        parameters = hypotheses.likelihood.parameters
        places = {
            name: place for name, place in parameters.index.items() if place != hypotheses.poi
        }
        is_constrained = np.isfinite(parameters.widths[0]).tolist()
        return cls(
            hypotheses.name,
            list(places),
            [name for name, place in places.items() if is_constrained[place]],
            hypotheses.likelihood.regions,
            [name for name, place in places.items() if place in hypotheses.signal_shape],
        )


class DiscoveryTest(NamedTuple):
    """The asymptotic test at each point of a model. ``Labels`` names its columns.

    Attributes
    ----------
    z : (points,)
        The signed root of the likelihood ratio.
    nuisances, pulls : (points, nuisances)
    backgrounds : (points, regions)
        From the fit at the null.
    at_bound : (points, 1 + nuisances)
        The parameters, that of interest first, which end on a bound in either fit.
    few_events : (points,)
        Where the test rests on too few events for the asymptotic formula.
    rival_z : (points,)
        Of the Z that nearby local minima give, the most different; NaN where there is none.
    rstar : (points,)
        The modified root; for Asimov data, that of the median outcome. It is NaN where it does not
        exist, or was not needed.
    obstacles : (points,)
        Where it was needed and is NaN, each ``Obstacle`` to it.
    mu, excess : (points,)
    signal_shape : (points, shape parameters)
        From the free fit, for observed data.
    unbounded : (points, 1 + nuisances)
        The parameters that run to infinity in that fit.
    """

    z: Array
    nuisances: Array
    pulls: Array
    backgrounds: Array
    at_bound: Mask
    few_events: Mask
    rival_z: Array
    rstar: Array
    obstacles: NDArray[Any]  # of integers
    mu: Array | None = None
    excess: Array | None = None
    signal_shape: Array | None = None
    unbounded: Mask | None = None

    @property
    def why_no_rstar(self) -> Index:
        """The ``obstacles``, with 0 where r* exists, (points,)."""
        return np.where(np.isnan(self.rstar), self.obstacles, 0)

    @property
    def too_curved(self) -> Mask:
        """Where the rates bend too strongly for r*, which spoils the signed root too, (points,)."""
        return Obstacle.CURVED.is_among(self.obstacles) & (np.abs(self.z) > _WORTH_A_WARNING)


def expected_test(
    hypotheses: Hypotheses, asimov: Asimov, method: Method | None = None
) -> DiscoveryTest:
    """The test on Asimov data with the nominal signal (Basso, Eq. 15).

    It has r* if the ``method`` is that; if it is asymptotic, only where the two may differ.
    """
    hypotheses = hypotheses.with_signal_shape_held()
    profile = hypotheses.expected(hypotheses.truth(asimov), hypotheses.points)
    test = _test(hypotheses, profile)
    # With enough events, only rates that bend take the median outcome far from the Asimov data.
    # Many regions pin the nuisance parameters to where the rates are as good as linear.
    likelihood = hypotheses.likelihood
    may_bend = not likelihood.is_convex and len(likelihood.regions) <= _MANY_REGIONS
    may_differ = test.few_events | may_bend
    return _with_rstar(test, hypotheses, profile, method, may_differ, median_modified_root)


def observed_test(hypotheses: Hypotheses, method: Method | None = None) -> DiscoveryTest:
    """The test on the data. Parameters that shape the signal are free, so its Z is local."""
    profile = hypotheses.observed()
    test = _test(hypotheses, profile)
    likelihood, best = hypotheses.likelihood, profile.best
    with np.errstate(all="ignore"):
        with_signal = likelihood.rates(best.x, hypotheses.points)
        without = likelihood.rates(hypotheses.without_signal(best.x), hypotheses.points)
    fewest = np.minimum(with_signal, test.backgrounds).min(axis=1)
    may_differ = (fewest < _PLENTY * best.x.shape[1]) | (not likelihood.is_convex)
    test = _with_rstar(test, hypotheses, profile, method, may_differ, modified_root)
    runs = plateaus(likelihood, profile.data, profile.bounds, best).unbounded
    return test._replace(
        unbounded=runs[:, _columns(hypotheses)],
        at_bound=test.at_bound | profile.bounds.touched_by(best.x)[:, _columns(hypotheses)],
        mu=best.x[:, hypotheses.poi],
        excess=(with_signal - without).sum(axis=1),
        signal_shape=best.x[:, list(hypotheses.signal_shape)],
    )


def vectors(hypotheses: Hypotheses, test: DiscoveryTest) -> Array:
    """The fits at the null as vectors, with the signal's best shape, (points, P)."""
    x = hypotheses.without_signal(hypotheses.nominal())
    x[:, _columns(hypotheses)[1:]] = test.nuisances
    if test.signal_shape is not None:
        x[:, list(hypotheses.signal_shape)] = test.signal_shape
    return x


def _columns(hypotheses: Hypotheses) -> Index:
    """The place of the parameter of interest, and then those of the other named ones."""
    places = hypotheses.likelihood.parameters.index.values()
    return np.array([hypotheses.poi, *(place for place in places if place != hypotheses.poi)])


def _test(hypotheses: Hypotheses, profile: Profile) -> DiscoveryTest:
    likelihood, data, poi = hypotheses.likelihood, profile.data, hypotheses.poi
    null, best = map(checked, profile.null_and_best())
    z = signed_root(null, best, poi)

    columns = _columns(hypotheses)
    widths = broadcastable(likelihood.parameters.widths, data.points)
    pulls = (null.x - data.centres) / np.where(widths > 0, widths, np.inf)
    at_bound = profile.bounds.touched_by(null.x)[:, columns]
    at_bound[:, 0] = False  # It is held there.
    with np.errstate(all="ignore"):
        backgrounds = np.maximum(likelihood.rates(null.x, data.points), 0)
    return DiscoveryTest(
        z,
        null.x[:, columns[1:]],
        pulls[:, columns[1:]] + 0.0,
        backgrounds,
        at_bound,
        rests_on_few_events(likelihood, data, poi, null, best, backgrounds),
        _rival_z(profile, z),
        np.full(len(z), np.nan),
        np.zeros(len(z), dtype=np.intp),
    )


def _with_rstar(
    test: DiscoveryTest,
    hypotheses: Hypotheses,
    profile: Profile,
    method: Method | None,
    may_differ: Mask,
    statistic: Callable[[FitPair], ModifiedRoot],
) -> DiscoveryTest:
    """The signal's shape is held at its best fit, so r* is local as the signed root is."""
    likelihood = hypotheses.likelihood
    is_checked = method is Method.ASYMPTOTIC and likelihood.is_poisson and may_differ.any()
    if not is_checked and method is not Method.RSTAR:
        return test
    check_poisson(likelihood)
    null, best = profile.null_and_best()
    shape = np.array(hypotheses.signal_shape, dtype=np.intp)
    x = null.x.copy()
    x[:, shape] = best.x[:, shape]
    bounds = profile.bounds.holding(shape, best.x[:, shape])
    fits = FitPair(likelihood, profile.data, profile.poi, bounds, null._replace(x=x), best)
    rows = np.flatnonzero(may_differ | (method is Method.RSTAR))
    test.rstar[rows], test.obstacles[rows] = statistic(fits.take(rows))
    return test


def _rival_z(profile: Profile, z: Array) -> Array:
    found = np.full(len(z), np.nan)
    if profile.likelihood.is_convex:
        return found
    rivals = profile.rivals()
    if len(rivals.rows):
        theirs = signed_root(*profile.following(rivals).null_and_best(), profile.poi)
        with np.errstate(invalid="ignore"):
            order = np.argsort(np.nan_to_num(np.abs(theirs - z[rivals.rows])))
        found[rivals.rows[order]] = theirs[order]  # Of a row's rivals, the last one stays.
    return found
