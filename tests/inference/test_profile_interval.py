"""Intervals of a batch. The expected ends are those worked out in kinds.py."""

import numpy as np
from pytest import approx

from symcalc import CountingModel
from symcalc.inference.likelihood import FAILED
from symcalc.inference.profile import Profile
from symcalc.inference.profile_interval import profile_interval_if_any
from tests.inference.kinds import COUNTING, ends, profiled


def test_a_failed_fit_loses_only_its_own_interval():
    one = CountingModel.from_dict(COUNTING)._experiment.hypotheses.observed()
    twice = np.zeros(2, dtype=int)
    best = one.best.take(twice)
    best.status[0] = FAILED
    found = profile_interval_if_any(Profile(one.likelihood, one.data.take(twice), 0, best=best))
    assert np.isnan(found.values[0]).all()
    assert found.values[1] == approx(ends(profiled, 12, 1, 10))
