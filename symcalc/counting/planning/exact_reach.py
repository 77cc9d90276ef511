"""The least signal or luminosity whose median outcome reaches a significance, by exact sums.

Counts are whole, so Z rises with the signal in steps. With the luminosity it is a sawtooth: it
jumps when the median count does, and between jumps it falls as the background grows.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaincinv

from symcalc import kernels
from symcalc.arrays import Array, Mask
from symcalc.counting.discovery import discovery_test
from symcalc.counting.experiment import Experiment
from symcalc.counting.one_region import exact_sums
from symcalc.counting.one_region.spec import OneRegion
from symcalc.counting.planning.needed import Needed, no_luminosity, no_signal
from symcalc.counting.planning.sums import summable, with_fitted_background
from symcalc.errors import InputError
from symcalc.inference.hypotheses import Asimov
from symcalc.inference.methods import Method
from symcalc.inference.z_methods import assumed_background
from symcalc.progress import track
from symcalc.results import Notice

_PAST_THE_JUMP = 1 + 1e-12
_ACCURACY = 1e-7  # of a factor that is found by bisection
_STEP = 1.01  # between the luminosities that are tried
_MOST_EVENTS = 1e10
_MOST_CONTROL = 1e5  # events; a reach takes a hundred sums, and each grows with their root


class _Luminosities(NamedTuple):
    """Factors on the luminosity, (points,): the least that reaches Z, and from which all do."""

    first: Array
    lasting: Array


def needed(experiment: Experiment, z: float, asimov: Asimov, method: Method) -> Needed:
    """What it takes for a known background or an on/off measurement. Other models are refused."""
    model = with_fitted_background(summable(experiment, method), asimov)
    events = _signal(model, z, method)
    notices = no_signal(experiment.batch, z, np.isnan(events))
    mu = events if model.s is None else events / model.s
    if method is Method.EXACT and not model.is_known.all():
        notices += _about_the_background(experiment, model, mu, z)
    if model.s is None:
        return Needed(mu, None, None, notices)
    luminosities, max_z = _luminosity(model, z, method), _ceiling(model, method)
    notices += no_luminosity(experiment.batch, z, np.isnan(luminosities.first), max_z)
    notices += _about_the_sawtooth(experiment, z, luminosities)
    return Needed(mu, luminosities.first, max_z, notices)


def _about_the_background(
    experiment: Experiment, model: OneRegion, mu: Array, z: float
) -> list[Notice]:
    """The warning that the expected Z of the signal needed would have."""
    is_found = np.isfinite(mu)
    needed = replace(experiment, source=model.with_signal_times(np.where(is_found, mu, 1)))
    test = discovery_test(needed, Asimov.PREFIT)
    return assumed_background(needed.hypotheses, Asimov.PREFIT, test, np.where(is_found, z, np.nan))


def _about_the_sawtooth(experiment: Experiment, z: float, found: _Luminosities) -> list[Notice]:
    def message(point: int) -> str:
        return (
            f"Counts are whole, so Z falls below {z:g} again at some higher luminosities. It stays "
            f"above from {found.lasting[point]:.5g} times the present."
        )

    return experiment.batch.flag("sawtooth", found.lasting > found.first * (1 + 1e-6), message)


def _signal(model: OneRegion, z: float, method: Method) -> Array:
    """The least signal in events, (points,), or NaN where none suffices."""
    events, is_known = np.empty(model.points), model.is_known
    b = model.b.sum(axis=0)[is_known]
    count = _least_count(lambda n: kernels.z_exact(n, b) >= z, len(b))
    events[is_known] = _mean_with_median(count) - b
    for point in track(np.flatnonzero(~is_known), int((~is_known).sum()), "sums"):
        events[point] = _on_off_signal(model.take(np.array([point])), z, method)
    return events


def _luminosity(model: OneRegion, z: float, method: Method) -> _Luminosities:
    """The factors on the luminosity, or NaN where none suffices."""
    assert model.s is not None
    factors, is_known = np.empty((2, model.points)), model.is_known
    factors[:, is_known] = _known_luminosity(model.s[is_known], model.b.sum(axis=0)[is_known], z)
    for point in track(np.flatnonzero(~is_known), int((~is_known).sum()), "sums"):
        one = model.take(np.array([point]))
        factors[:, point] = _on_off_luminosity(one, z, method)
    return _Luminosities(*factors)


def _ceiling(model: OneRegion, method: Method) -> Array:
    """Z at a very high luminosity, (points,), where a constraint bounds it; else NaN."""
    assert model.s is not None
    max_z = np.full(model.points, np.nan)
    if model.kind == "poisson":  # Its count stays as it is, while a control region's grows.
        bounded = np.flatnonzero(~model.is_known)
        factor = _MOST_EVENTS / (model.s + model.b.sum(axis=0))
        max_z[bounded] = _median_z(model.with_luminosity(factor).take(bounded), method)
    return max_z


def _median_z(model: OneRegion, method: Method) -> Array:
    """Of on/off counts."""
    control = (model.tau * model.b).max(initial=0)
    if control > _MOST_CONTROL:
        raise InputError(
            f"a reach by method {method} serves up to {_MOST_CONTROL:,.0f} events in the control "
            f"region, and this one comes to {control:,.0f}; with so many, use method asymptotic"
        )
    return exact_sums.expected(model, model.b[0], method)


def _least_count(holds: Callable[[Array], Mask], points: int) -> Array:
    return exact_sums.least_count(holds, np.ones(points))


def _mean_with_median(count: Array) -> Array:
    """The least Poisson mean whose median is this count: P(N ≥ count) is just over a half."""
    return np.asarray(gammaincinv(count, 0.5) * _PAST_THE_JUMP)


def _known_luminosity(s: Array, b: Array, z: float) -> _Luminosities:
    """Each median count has one tooth, and both ends of the teeth rise from count to count."""

    def jump_to(count: Array) -> Array:
        return _mean_with_median(count) / (s + b)

    first = _least_count(lambda n: kernels.z_exact(n, b * jump_to(n)) >= z, len(b))
    lasting = _least_count(lambda n: kernels.z_exact(n, b * jump_to(n + 1)) >= z, len(b))
    return _Luminosities(jump_to(first), jump_to(lasting))


def _on_off_signal(model: OneRegion, z: float, method: Method) -> float:
    """Z never falls as the signal rises, so it passes the goal once."""
    per_event = model.with_signal_times(1 / (np.ones(1) if model.s is None else model.s))

    def reaches(events: float) -> bool:
        return bool(_median_z(per_event.with_signal_times(np.array([events])), method)[0] >= z)

    return _crossing(reaches, 1.0, _MOST_EVENTS, _ACCURACY)


def _on_off_luminosity(model: OneRegion, z: float, method: Method) -> tuple[float, float]:
    """The teeth are irregular, so luminosities are tried in small steps around a crossing."""
    assert model.s is not None
    events = float((model.s + model.b.sum(axis=0))[0])

    def reaches(factor: float) -> bool:
        return bool(_median_z(model.with_luminosity(np.array([factor])), method)[0] >= z)

    if _ceiling(model, method)[0] < z:
        return np.nan, np.nan
    crossing = _crossing(reaches, 1 / events, _MOST_EVENTS / events, _STEP - 1)
    if np.isnan(crossing):
        return np.nan, np.nan
    window = int(np.clip(150 / np.sqrt(crossing * events), 3, 40))  # Teeth shrink as counts grow.
    first = _farthest(reaches, crossing, 1 / _STEP, window)
    last_short = _farthest(lambda factor: not reaches(factor), first / _STEP, _STEP, window)
    return (
        _bisected(reaches, first / _STEP, first),
        _bisected(reaches, last_short, last_short * _STEP),
    )


def _crossing(
    reaches: Callable[[float], bool], start: float, highest: float, accuracy: float
) -> float:
    """A value at which Z steps over the goal, bracketed by doubling; NaN beyond the highest."""
    low, high = 0.0, start
    while not reaches(high):
        if high > highest:
            return np.nan
        low, high = high, 2 * high
    return _bisected(reaches, low, high, accuracy)


def _farthest(holds: Callable[[float], bool], start: float, step: float, window: int) -> float:
    """Walk from a factor at which a test holds, until it has failed for ``window`` steps on end."""
    farthest, factor, misses = start, start, 0
    while misses < window:
        factor *= step
        farthest, misses = (factor, 0) if holds(factor) else (farthest, misses + 1)
    return farthest


def _bisected(
    reaches: Callable[[float], bool], low: float, high: float, accuracy: float = _ACCURACY
) -> float:
    """Just past a step, between a value that falls short and one that reaches."""
    while high - low > accuracy * high:
        middle = (low + high) / 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high
