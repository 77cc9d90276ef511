"""Weighted toys beside exact sums, and their stated errors beside their scatter."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm, poisson

from symcalc import CountingModel, InputError, NoAnswerError, WeightedModel, kernels
from symcalc.inference.tally import check_failures
from tests import reference
from tests.inference.kinds import KINDS, TAU, M, N, ask
from tests.notices import codes

model = CountingModel.from_options


def on_off_z(n, m, tau):
    """The sum over all outcomes that are as extreme, at the background fitted with no signal."""
    b, root = (n + m) / (1 + tau), kernels.z_observed_onoff(n, m, tau)
    ns, ms = np.meshgrid(np.arange(400), np.arange(400))
    chances = poisson.pmf(ns, b) * poisson.pmf(ms, tau * b)
    is_extreme = kernels.z_observed_onoff(ns, ms, tau) >= root - 1e-9
    if root > 0:
        return norm.isf(chances[is_extreme].sum())
    return norm.ppf(chances[~is_extreme].sum())


@pytest.mark.parametrize(
    "counts", [(60, 8, 1), (10, 1, 10), (30, 0, 1), (0, 30, 1), (2, 60, 3)], ids=str
)
def test_20000_give_p_to_five_per_cent_in_far_tails_with_an_honest_error(counts):
    """With an empty region too, where the best fit cannot draw the outcomes beside the data."""
    n, m, tau = counts
    found = [model(n=n, m=m, tau=tau).observed(toys=20_000, seed=seed) for seed in range(20)]
    z, errors = np.array([(one.z, one.z_error) for one in found]).T
    pulls = (z - on_off_z(*counts)) / errors
    assert (errors * np.abs(z) < 0.05).all()
    assert abs(pulls.mean()) < 0.7
    assert 0.6 < pulls.std() < 1.5


def test_a_p_value_below_the_smallest_float():
    found = model(n=900, b=10).observed(toys=20_000, seed=0)
    assert found.z == approx(kernels.z_exact(900, 10), abs=4 * found.z_error)
    assert found.z_error < 0.01


def test_a_constraints_centre_is_weighted_too():
    """With so many events r* is exact. With the centre held, Z would be over 18."""
    found = model(n=11_900, b=10_000, sigma=300).observed(toys=20_000, seed=0)
    assert found.z == approx(float(reference.z_rstar_gaussian(11_900, 10_000, 300)), abs=0.02)


@pytest.mark.parametrize(("s", "b", "tau"), [(30, 5, 1), (3000, 10_000, 0.05)])
def test_the_expected_z_where_the_backgrounds_uncertainty_dominates(s, b, tau):
    """Toys at the truth itself would lie far beyond the outcomes that make up the tail."""
    one = model(s=s, b=b, tau=tau)
    found = one.expected(toys=20_000, seed=0)
    assert found.z == approx(one.expected(method="exact").z, abs=4 * found.z_error)
    assert found.z_error < 0.03


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_model_reaches_a_tail_that_plain_toys_would_miss(kind):
    found = ask(kind, "significance", toys=150, seed=0).observed
    assert found.z == approx(on_off_z(N, M, TAU), abs=4 * found.z_error)
    assert found.z_error < 0.1


def test_a_precision_runs_until_it_is_met_and_can_be_repeated():
    one = model(n=30, b=6, sigma="20%")
    found = one.significance(precision=0.005, seed=3)
    assert 0.002 < found.observed.z_error <= 0.005
    assert found.method == "toys"
    assert one.significance(toys=found.toys, seed=3).observed.z == found.observed.z


def test_a_precision_that_the_toys_allowed_do_not_reach_is_named():
    found = model(n=9, b=5).significance(precision=1e-4, toys=5000, seed=0)
    assert (found.toys, "precision_missed" in codes(found)) == (5000, True)


def test_a_tail_of_few_toys_is_named():
    assert "few_toys" in codes(model(n=30, b=6).observed(toys=30, seed=0))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"precision": 0}, "precision must be"), ({"precision": 0.1, "method": "rstar"}, "needs")],
)
def test_a_bad_precision_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        model(n=9, b=5).significance(**options)


@pytest.mark.slow
def test_a_deficit_of_events_whose_best_yield_is_negative():
    """Toys cannot be drawn with that yield. Their weights must be those of what was drawn."""
    tables = {"discriminating": {"x": [0, 2]}, "parameters": {"mu": 1.0}}
    tables["species"] = {
        "s": {"yield": "10*mu + mu^3", "discriminating": "x < 1"},
        "b": {"yield": 20, "discriminating": "1"},
    }
    events = {"x": np.append(np.linspace(0.1, 0.9, 7), np.linspace(1.1, 1.9, 12))}
    found = (
        WeightedModel.from_dict(tables).significance(events, poi="mu", toys=150, seed=0).observed
    )
    assert found.z == approx(on_off_z(7, 12, 1), abs=3 * found.z_error)


@pytest.mark.parametrize(("allowed", "drawn"), [(0, 1), (1, 50), (10, 1000)])
def test_one_toy_in_a_hundred_may_fail(allowed, drawn):
    check_failures(allowed, drawn)
    with pytest.raises(NoAnswerError, match=f"{allowed + 1} of {drawn} toys failed"):
        check_failures(allowed + 1, drawn)
