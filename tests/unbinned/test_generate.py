"""Simulated events follow their model."""

import numpy as np
import pytest
from scipy import stats

from symcalc import InputError
from tests.weighted.cases import example, single


@pytest.mark.parametrize(
    ("shape", "efficiency", "cdf"),
    [
        ("gauss(x, 0.3713, 1e-4)", None, stats.norm(0.3713, 1e-4).cdf),
        ("1/sqrt(x*(1 - x))", None, stats.arcsine.cdf),
        ("triangle(x, 0.2, 0.3, 0.7)", None, stats.triang(0.2, 0.2, 0.5).cdf),
        ("0.5 < x < 0.5001", None, stats.uniform(0.5, 1e-4).cdf),
        ("x", "1 - x", stats.beta(2, 2).cdf),
    ],
)
def test_one_variable(shape, efficiency, cdf):
    x = single(shape, (0, 1), efficiency, size=100_000).simulate(seed=1).columns["x"]
    assert stats.kstest(x, cdf).pvalue > 1e-3


def test_a_disc():
    drawn = single("x^2 + y^2 < 1", {"x": (-1, 1), "y": (-1, 1)}).simulate(seed=1).columns
    assert stats.kstest(drawn["x"] ** 2 + drawn["y"] ** 2, "uniform").pvalue > 1e-3


def test_a_yield_is_before_the_efficiency_unless_there_are_sweights():
    assert abs(example("acceptance").simulate(seed=1).events - 4000 * 8 / 15) < 4 * 46
    assert (
        abs(example("lifetime", {"efficiency": "0.3"}).simulate(seed=1).events - 20_000) < 4 * 141
    )


def test_species_are_labelled_and_shuffled():
    drawn = example("lifetime").simulate(seed=1)
    assert np.bincount(drawn.species).tolist() == list(drawn.counts.values())
    assert 0.4 < drawn.species[:1000].mean() < 0.6
    assert stats.kstest(drawn.columns["t"][drawn.species == 1] / 10, "uniform").pvalue > 1e-3


def test_a_shape_below_floating_point_is_refused():
    with pytest.raises(InputError, match="too narrow"):
        example("lifetime", {"parameters.tau": 1e-99}).simulate()


def test_the_reported_seed_repeats_the_events():
    first = example("acceptance").simulate()
    assert (
        example("acceptance").simulate(seed=first.seed).columns["x"] == first.columns["x"]
    ).all()
