"""Significances and limits of strained counting models, against an independent search.

By default a sample is tried. With ZCALC_FULL_STUDY=1, as in `make minima`, 3,000 models are.
"""

import os

import pytest

from symcalc import CountingModel, NoAnswerError
from tests.minima.counting_reference import Reference, random_model

MODELS, AT_ONCE = (3000, 50) if os.environ.get("ZCALC_FULL_STUDY") else (24, 12)
#: Its best fit with mu ≥ 0 lies at infinity, where a shift has turned the signal negative.
KNOWN_MISS = 1415
#: Two shifts cancel its signal, and a mu of 10¹⁶ fits their rounding. That fit does not converge,
#: so the limit is refused. It happens with AVX-512's rounding, and not with AVX2's.
KNOWN_REFUSAL = 1847


def disagreements(ours, limit, reference):
    """By more than 0.01 in Z or 0.5% in a limit."""
    if abs(ours.expected.z - (z := reference.expected_z())) > 0.01:
        yield f"expected Z {ours.expected.z:.4f}, not {z:.4f}"
    sides = reference.observed_z()
    lowest = [z for z in sides if z**2 >= max(z**2 for z in sides) - 1e-3]
    if min(abs(ours.observed.z - z) for z in lowest) > 0.01:
        yield f"observed Z {ours.observed.z:.4f}, not {lowest[0]:.4f}"
    if limit is not None and (found := limit.upper_limit.observed) is not None:
        before, after = reference.cls([found * 0.995, found * 1.005])
        if not before > 0.05 > after:
            yield f"limit {found:.5g}, but CLs is {before:.4f} before it and {after:.4f} after"
    else:
        (far,) = reference.cls([1000.0])
        if far < 0.05:
            yield f"no limit, but CLs is {far:.4f} at mu = 1000"


def minima(counting, names):
    """The observed fits at the null and free, with the parameters in the order of the names."""
    profile = counting._experiment.hypotheses.observed()
    places = [profile.likelihood.parameters.index[name] for name in names]
    return [fit.x[0, places] for fit in profile.null_and_best()]


def outcome(seed):
    """What is wrong with the answers on one model, or None if they are refused."""
    model = random_model(seed)
    counting = CountingModel.from_dict(model.document)
    try:
        ours = counting.significance()
    except NoAnswerError:
        return None
    try:
        limit = counting.limit()
    except NoAnswerError as error:
        if "is excluded" not in str(error):
            return None
        limit = None
    # The reference, too, can miss a minimum: where the two differ, it looks much harder, and also
    # from zcalc's minima, whose depth it then works out for itself.
    if not any(disagreements(ours, limit, Reference(model, 40))):
        return []
    return list(disagreements(ours, limit, Reference(model, 1500, minima(counting, model.names))))


@pytest.mark.slow
@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(906, id="a response on its bound must not round below zero"),
        pytest.param(87, id="a response crawls to zero under a free factor"),
        pytest.param(3550, id="a very poor first fit spreads the starts too thinly"),
        pytest.param(1818, id="a one-sided response is level at the first fit"),
        pytest.param(2040, id="a long stride leaves the lowest minimum behind"),
    ],
)
def test_a_model_that_is_hard_in_its_own_way(seed):
    assert outcome(seed) == []


@pytest.mark.slow
@pytest.mark.parametrize("first", range(0, MODELS, AT_ONCE))
def test_answers_rest_on_the_lowest_minimum(first):
    found = {seed: outcome(seed) for seed in range(first, first + AT_ONCE)}
    refused = [seed for seed, wrong in found.items() if wrong is None and seed != KNOWN_REFUSAL]
    assert not {seed: wrong for seed, wrong in found.items() if wrong and seed != KNOWN_MISS}
    assert len(refused) <= 1, refused
