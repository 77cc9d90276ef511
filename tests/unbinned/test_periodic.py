"""Parameters that wrap from their max to their min."""

import numpy as np
import pytest
from scipy import optimize

from symcalc import InputError
from tests.weighted.cases import single


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min": 0}, "needs a finite min and a greater max"),
        ({"min": 1, "max": 1}, "needs a finite min and a greater max"),
        ({"min": 0, "max": 6.28, "error": 1}, "does not wrap"),
    ],
)
def test_a_period_needs_both_ends_and_no_constraint(keys, message):
    with pytest.raises(InputError, match=f"d.periodic .*{message}"):
        single("2 + cos(x - d)", d={"value": 1, "periodic": True, **keys})


def wave(phase, seed=0):
    """Events of 1 + 0.6·cos(x − phase), and the best amplitude and phase by SciPy."""
    rng = np.random.default_rng(seed)
    x = rng.uniform(-np.pi, np.pi, 3000)
    x = x[rng.uniform(0, 1.6, len(x)) < 1 + 0.6 * np.cos(x - phase)]
    fit = optimize.minimize(
        lambda p: -np.log1p(p[0] * np.cos(x - p[1])).sum(),
        [0.6, phase],
        method="Nelder-Mead",
        tol=1e-9,
    )
    return {"x": x}, fit.x


def wave_model(periodic):
    phase = {"value": -2, "min": -np.pi, "max": np.pi, "periodic": periodic}
    return single(
        "1 + a*cos(x - d)", (-np.pi, np.pi), a={"value": 0.3, "min": 0, "max": 1}, d=phase
    )


@pytest.mark.parametrize("periodic", [True, False])
def test_a_phase_is_found_beyond_the_nearer_end_of_its_range(periodic):
    events, best = wave(2.9)
    fit = wave_model(periodic).fit(events)
    assert [own.value for own in fit.parameters.values()] == pytest.approx(best, abs=1e-6)
    assert not fit.warnings


def test_errors_and_intervals_pass_the_end_of_a_period():
    events, (_, phase) = wave(np.pi)
    events["x"] = (events["x"] - phase + 3.14 + np.pi) % (2 * np.pi) - np.pi
    found = wave_model(True).fit(events, bootstrap=30, seed=1).parameters["d"]
    assert found.value == pytest.approx(3.14, abs=1e-6)
    assert found.errors["bootstrap"] == pytest.approx(found.error, rel=0.4)
    interval = wave_model(True).interval(events, poi="d").interval
    assert interval.upper - interval.lower == pytest.approx(2 * found.error, rel=0.05)
