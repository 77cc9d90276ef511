"""Finds by fits the signal and the luminosity that a significance takes, and Z's ceiling."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.counting.discovery import discovery_test
from symcalc.counting.experiment import Experiment, Source
from symcalc.counting.notices import PLANNING_REMEDIES
from symcalc.inference.batch import Batch
from symcalc.inference.crossings import crossings
from symcalc.inference.discovery import DiscoveryTest
from symcalc.inference.fit import descend, search
from symcalc.inference.hypotheses import Asimov
from symcalc.inference.low_counts import RSTAR_REMEDY, low_counts
from symcalc.inference.methods import Method
from symcalc.inference.z_methods import curved_rates
from symcalc.results import Notice

# The most events at which a fit is well conditioned, and the same for a closed form.
_SOLVER_EVENTS, _KERNEL_EVENTS = 1e10, 1e30
_SEARCH_EVENTS = 1e6  # with more, the fit stays in its minimum and seeks no other
_STEPS_TO_SPARE = 5

#: The model with its signal, or its luminosity, times a factor for each point.
Scaled: TypeAlias = Callable[[Source, Array], Source]


class Needed(NamedTuple):
    """What a significance takes, by any method. The arrays are (points,).

    Attributes
    ----------
    mu, scale
        The factors on the signal and on the luminosity, or NaN where none suffices.
    max_z
        Z at infinite luminosity, or NaN where it has no bound. With no signal given, this and
        ``scale`` are None.
    """

    mu: Array
    scale: Array | None
    max_z: Array | None
    notices: list[Notice]


class Solved(NamedTuple):
    """The numbers of ``Needed``, with where the fits cannot tell whether Z has a ceiling."""

    mu: Array
    scale: Array | None = None
    max_z: Array | None = None
    ceiling_is_unknown: Mask | np.bool_ = np.False_


def needed(experiment: Experiment, z: float, asimov: Asimov) -> Needed:
    """What it takes for the Asimov data of any model."""
    batch, source = experiment.batch, as_expected(experiment, asimov)
    mu, scale, max_z, is_unknown = solved(source, z, experiment.source.has_signal)
    notices = batch.flag("infinite", mu == 0, lambda _: "With no background, any signal suffices.")
    notices += no_signal(batch, z, np.isnan(mu))
    test = _test(source.with_signal_times(np.where(mu > 0, mu, 1)), Method.ASYMPTOTIC)
    few_events, too_curved = test.few_events, test.too_curved
    has_rstar = np.isfinite(test.rstar).any()
    if scale is not None and max_z is not None:
        notices += unknown_ceiling(batch, is_unknown)
        notices += no_luminosity(batch, z, np.isnan(scale), max_z)
        reached = np.flatnonzero(scale > 0)
        if reached.size:
            test = _test(source.take(reached).with_luminosity(scale[reached]), Method.ASYMPTOTIC)
            few_events[reached] |= test.few_events
            too_curved[reached] |= test.too_curved
    remedy = f"{PLANNING_REMEDIES.few_events} {RSTAR_REMEDY if has_rstar else ''}"
    notices += low_counts(batch, few_events, remedy)
    notices += curved_rates(batch, too_curved, PLANNING_REMEDIES.curved_rates)
    return Needed(mu, scale, max_z, notices)


def as_expected(experiment: Experiment, asimov: Asimov) -> Source:
    """The model whose nominal values are those at which ``asimov`` makes the expected data."""
    return experiment.source if asimov is Asimov.PREFIT else experiment.at_postfit_values(asimov)


def solved(source: Source, z: float, has_signal: bool, tolerance: float = 0.0) -> Solved:
    """Where the asymptotic Z is z, or within a share ``tolerance`` of it.

    Only a model that was given a signal has a luminosity.
    """
    spec = source.spec
    ones = np.ones(spec.points)
    events = np.abs(spec.yields).sum(axis=(1, 2)) * ones
    most = _KERNEL_EVENTS if _has_closed_form(source) else _SOLVER_EVENTS

    size = np.abs(spec.signal).sum(axis=1) * ones
    mu = _needed(source, with_signal_times, z, z / size, (most + 1e4 * events) / size, tolerance)
    is_endless = np.isinf(_test(source.with_signal_times(ones)).z)
    mu[is_endless] = 0
    if not has_signal:
        return Solved(mu)

    luminosities, squares = _rising_luminosities(source, np.maximum(most / events, 16))
    max_z, is_unknown = _ceiling(squares)
    highest = np.where(squares >= z**2, luminosities, 0).max(axis=0)
    highest[is_endless | (max_z <= z * (1 + 1e-9))] = 0  # a ceiling itself is never reached
    scale = _needed(source, with_luminosity, z, ones, highest, tolerance)
    scale[is_endless] = 0
    return Solved(mu, scale, max_z, is_unknown)


def no_signal(batch: Batch, z: float, where: Mask) -> list[Notice]:
    """The warning for the points at which no signal suffices."""
    message = f"No signal reaches Z = {z:g}, up to the largest that can be computed."
    return batch.flag("unreachable", where, lambda _: message)


def no_luminosity(batch: Batch, z: float, where: Mask, max_z: Array) -> list[Notice]:
    """The warning for those at which no luminosity does."""

    def message(point: int) -> str:
        if np.isfinite(max_z[point]):
            return f"No luminosity reaches Z = {z:g}: systematics stop it at {max_z[point]:.4g}."
        return f"Z = {z:g} is not reached at the highest luminosity that could be fitted."

    return batch.flag("unreachable", where, message)


def unknown_ceiling(batch: Batch, where: Mask | np.bool_) -> list[Notice]:
    """The warning for those whose ``max_z`` is NaN though there may be one."""
    message = "The fit fails at high luminosity, so whether Z has a ceiling is not known."
    return batch.flag("unknown_ceiling", where, lambda _: message)


def _test(source: Source, method: Method | None = None) -> DiscoveryTest:
    """With a ``method``, it also finds out whether that holds."""
    return discovery_test(Experiment(source), Asimov.PREFIT, method)


def with_signal_times(source: Source, factor: Array) -> Source:
    return source.with_signal_times(factor)


def with_luminosity(source: Source, factor: Array) -> Source:
    return source.with_luminosity(factor)


def _has_closed_form(source: Source) -> bool:
    model = Experiment(source).one_region
    return model is not None and model.has_closed_form


def _needed(
    source: Source,
    scaled: Scaled,
    z: float,
    guess: Array,
    highest: Array,
    tolerance: float,
) -> Array:
    """The factor at which the ``scaled`` model has this Z. Points with no highest one have none."""
    factors, some = np.full(len(guess), np.nan), np.flatnonzero(highest)

    def share_of_z(factor: Array, rows: Index) -> Array:
        share = _test(scaled(source.take(some[rows]), factor)).z / z
        return np.where(np.abs(share - 1) < tolerance, 1.0, share)

    factors[some] = crossings(
        share_of_z, guess[some], guess[some] * 1e-30, highest[some]
    ).where_found
    return factors


def _rising_luminosities(source: Source, highest: Array) -> tuple[Array, Array]:
    """Luminosities that rise fourfold up to the highest, and Z² at each, both (steps, points).

    Each fit starts from the one before, since the valley narrows as the data grow. Where the fits
    give out, Z² ends on NaN.
    """
    if _has_closed_form(source):
        luminosities = highest / np.array([[16], [4], [1]])
        return luminosities, np.array(
            [_test(source.with_luminosity(x)).z ** 2 for x in luminosities]
        )
    count = int(np.ceil(np.log(highest.max()) / np.log(4))) + 1
    luminosities = highest / 4.0 ** np.arange(count)[::-1, None]
    squares, starts = np.full(luminosities.shape, np.nan), None
    for luminosity, square in zip(luminosities, squares, strict=True):
        hypotheses = Experiment(source.with_luminosity(luminosity)).hypotheses
        likelihood, points = hypotheses.likelihood, hypotheses.points
        data, _ = likelihood.asimov(hypotheses.nominal(), points)
        bounds = likelihood.parameters.bounds(points).holding(hypotheses.poi, 0.0)
        if starts is None or data.counts.sum(axis=1).min() < _SEARCH_EVENTS:
            minima = search(likelihood, data, bounds, starts)
        else:
            minima = descend(likelihood, data, bounds, starts)
        square[:] = np.where(minima.lowest.failed, np.nan, 2 * np.maximum(minima.lowest.nll, 0))
        if np.isnan(square).all():
            break
        starts = minima.starts
    return luminosities, squares


def _ceiling(squares: Array) -> tuple[Array, Mask]:
    """Z at infinite luminosity L, or NaN if it has no bound; and where the fits cannot tell.

    A bounded Z² nears its limit as 1/L, so each fourfold step gains a quarter of the one before.
    """
    reached = (np.isnan(squares).cumsum(axis=0) == 0).sum(axis=0)
    is_unknown = reached < max(3, len(squares) - _STEPS_TO_SPARE)
    last = np.maximum(reached - np.array([[3], [2], [1]]), 0)
    low, middle, high = np.take_along_axis(squares, last, axis=0)
    with np.errstate(invalid="ignore"):
        gain = high - middle
        is_bounded = (gain <= 1e-9 * high + 1e-12) | (gain < (middle - low) / 2)
        ceiling = np.sqrt(np.maximum(high + gain / 3, 0))
    return np.where(is_bounded & ~is_unknown, ceiling, np.nan), is_unknown
