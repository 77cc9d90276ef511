"""The signal and the luminosity at which r* of the median outcome reaches a significance.

r* is the asymptotic Z plus a small adjustment, so its search begins at the asymptotic answer.
"""

from typing import NamedTuple

import numpy as np

from symcalc.arrays import Array, Index, Mask
from symcalc.counting.discovery import discovery_test
from symcalc.counting.experiment import Experiment, Source
from symcalc.counting.notices import REACH_REMEDY
from symcalc.counting.planning import needed as asymptotic
from symcalc.counting.planning.needed import Needed
from symcalc.errors import NoAnswerError
from symcalc.inference.batch import Batch
from symcalc.inference.crossings import crossings
from symcalc.inference.discovery import DiscoveryTest
from symcalc.inference.hypotheses import Asimov
from symcalc.inference.methods import Method
from symcalc.inference.rstar_obstacles import Obstacle, no_rstar
from symcalc.inference.z_methods import large_correction
from symcalc.results import Notice

_FARTHEST = 1e3  # the factor on the asymptotic answer within which r*'s is sought
_SETTLED_EVENTS = 1e7  # with so many, the adjustment no longer depends on the luminosity
_ROUGH = 3e-3  # of Z: how close the asymptotic answer need be, as a start


class _Found(NamedTuple):
    """Where a search ended. The arrays are (points,).

    Attributes
    ----------
    factor, root
        The factor at which r* is the goal, and the asymptotic Z there; NaN where there is none.
    obstacles
        Why r* does not exist on the way; 0 where it does.
    few_events
        Where the answer rests on few events.
    """

    factor: Array
    root: Array
    obstacles: Index
    few_events: Mask

    @property
    def is_unreachable(self) -> Mask:
        return np.asarray(np.isnan(self.factor) & (self.obstacles == 0))


def needed(experiment: Experiment, z: float, asimov: Asimov) -> Needed:
    """What it takes for any model. Where r* does not exist there is no number, but a warning.

    Raises
    ------
    NoAnswerError
        If that leaves a single model with nothing to say, of the signal or of the luminosity.
    """
    batch, source = experiment.batch, asymptotic.as_expected(experiment, asimov)
    first = asymptotic.solved(source, z, experiment.source.has_signal, _ROUGH)
    signal = _refined(source, asymptotic.with_signal_times, z, first.mu)
    notices = asymptotic.no_signal(batch, z, signal.is_unreachable)
    notices += no_rstar(batch, signal.obstacles, "the signal needed", REACH_REMEDY)
    if first.scale is None or first.max_z is None:
        _check_for_an_answer(batch, signal)
        return Needed(signal.factor, None, None, notices + _doubts(batch, z, signal))

    # The adjustment may lift the ceiling over the goal, or sink it below.
    max_z, at_ceiling = _ceiling(source, first.max_z)
    start = np.where(np.isnan(first.scale) & (max_z > z), _settled(source) / _FARTHEST, first.scale)
    start[max_z <= z] = np.nan
    luminosity = _refined(source, asymptotic.with_luminosity, z, start)
    obstacles = np.where(np.isnan(start), at_ceiling, luminosity.obstacles)
    luminosity = luminosity._replace(obstacles=obstacles)
    _check_for_an_answer(batch, signal, luminosity)

    unknown = "r* does not exist at high luminosity, so its ceiling is not known."
    notices += batch.flag("unknown_ceiling", at_ceiling != 0, lambda _: unknown)
    notices += asymptotic.unknown_ceiling(batch, first.ceiling_is_unknown)
    notices += asymptotic.no_luminosity(batch, z, luminosity.is_unreachable, max_z)
    notices += no_rstar(batch, luminosity.obstacles, "the luminosity needed", REACH_REMEDY)
    notices += _doubts(batch, z, signal, luminosity)
    return Needed(signal.factor, luminosity.factor, max_z, notices)


def _check_for_an_answer(batch: Batch, signal: _Found, *others: _Found) -> None:
    """That nothing suffices is an answer. The rows of a table keep their nulls."""
    if not batch.as_arrays and all(found.obstacles[0] for found in (signal, *others)):
        (notice,) = no_rstar(batch, signal.obstacles, "the signal needed", REACH_REMEDY)
        raise NoAnswerError(notice.message)


def _doubts(batch: Batch, z: float, *searches: _Found) -> list[Notice]:
    message = (
        "With so few events Z rises in steps, which r* smooths, so whole counts can need more. "
        f"{REACH_REMEDY}"
    )
    few_events = np.any([found.few_events for found in searches], axis=0)
    notices = batch.flag("mid_p", few_events, lambda _: message)
    for found in searches:
        notices += large_correction(batch, found.root, np.full_like(found.root, z), REACH_REMEDY)
    return notices


def _test(source: Source) -> DiscoveryTest:
    return discovery_test(Experiment(source), Asimov.PREFIT, Method.RSTAR)


def _refined(source: Source, scaled: asymptotic.Scaled, z: float, start: Array) -> _Found:
    """From the asymptotic factors. One of 0 stands for no background, which has no r*."""
    factors, some = np.full(len(start), np.nan), np.flatnonzero(start > 0)
    obstacles = Obstacle.NO_BACKGROUND.where(start == 0)
    few_events = np.zeros(len(start), dtype=bool)
    root = np.full(len(start), np.nan)

    def share_of_z(factor: Array, rows: Index) -> Array:
        points = some[rows]
        test = _test(scaled(source.take(points), factor))
        obstacles[points], few_events[points] = test.why_no_rstar, test.few_events
        root[points] = test.z
        return np.where(np.isnan(test.rstar), 1.0, test.rstar / z)  # A 1 ends the search.

    guess = start[some]
    factors[some] = crossings(share_of_z, guess, guess / _FARTHEST, guess * _FARTHEST).where_found
    factors[obstacles != 0] = np.nan
    root[np.isnan(factors)] = np.nan
    return _Found(factors, root, obstacles, few_events & np.isfinite(factors))


def _settled(source: Source) -> Array:
    """A luminosity at which the adjustment has settled, (points,)."""
    events = np.abs(source.spec.yields).sum(axis=(1, 2)) * np.ones(source.points)
    return np.asarray(np.maximum(_SETTLED_EVENTS / events, 1))


def _ceiling(source: Source, max_root: Array) -> tuple[Array, Index]:
    """r* at infinite luminosity and the obstacles to it, both (points,).

    The constraints do not grow with the luminosity, so some of the adjustment remains.
    """
    obstacles = np.zeros(len(max_root), dtype=np.intp)
    max_z, bounded = max_root.copy(), np.flatnonzero(np.isfinite(max_root))
    if bounded.size:
        test = _test(source.take(bounded).with_luminosity(_settled(source)[bounded]))
        max_z[bounded] += test.rstar - test.z
        obstacles[bounded] = test.why_no_rstar
    return max_z, obstacles
