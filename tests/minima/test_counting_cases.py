"""Counting models in which a local fit stops at a false minimum.

The right values are from independent fits with many starts, and from an exact sum for the toys.
"""

import json
import tomllib
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from symcalc import CountingModel
from symcalc.counting.likelihood.poisson import CountingLikelihood
from symcalc.inference.fit import search
from symcalc.inference.likelihood import Starts

MODELS = Path(__file__).with_name("models")


def messages(result, code):
    return [notice.message for notice in result.warnings if notice.code == code]


@pytest.mark.parametrize(
    ("name", "z"),
    [
        ("rescaled_free.toml", 3.646),
        ("one_sided.toml", 1.932),
        ("abcd.json", 1.7888),
        ("same_side.json", 1.0296),
        ("on_bound.toml", 7.809),
    ],
)
def test_the_significance(name, z):
    assert CountingModel.load(MODELS / name).observed().z == approx(z, abs=6e-4)


@pytest.mark.parametrize(
    ("name", "limit"),
    [
        ("one_sided.toml", 4.472),
        ("symmetric.toml", 0.5559),
        ("on_bound.toml", 4.713),
        ("no_convergence.toml", 9.940),
    ],
)
def test_the_limit(name, limit):
    assert CountingModel.load(MODELS / name).limit().upper_limit.observed == approx(limit, rel=5e-4)


def test_those_answers_need_the_search(monkeypatch):
    monkeypatch.setattr(
        CountingLikelihood, "restarts", lambda _, best, *__: Starts.none(best.x.shape[1])
    )
    assert CountingModel.load(MODELS / "one_sided.toml").observed().z == approx(-0.290, abs=1e-3)


def test_the_other_minimum_is_quoted():
    """From the nominal values, a local fit of the first gives Z = −0.290."""
    found = CountingModel.load(MODELS / "one_sided.toml").observed()
    (message,) = messages(found, "second_minimum")
    assert "-0.29" in message
    assert "in place of 1.932" in message
    (message,) = messages(CountingModel.load(MODELS / "symmetric.toml").limit(), "second_minimum")
    assert "in place of 0.5559" in message


def test_a_plain_model_has_no_second_minimum(models):
    model = CountingModel.load(models / "regions.toml")
    for result in (model.significance(), model.limit(), model.interval()):
        assert not messages(result, "second_minimum")


@pytest.mark.parametrize("seed", range(10))
def test_an_abcd_model_takes_its_physical_root(seed):
    """(A − 5mu)·D = (B − mu)·(C − mu) has two roots; the other is far below zero."""
    rng, document = np.random.default_rng(seed), json.loads((MODELS / "abcd.json").read_text())
    b, c, d = rng.integers([30, 30, 300], [120, 120, 900]).tolist()
    a = round(b * c / d + rng.uniform(4, 15))
    for observation, count in zip(document["observations"], (a, b, c, d), strict=True):
        observation["data"] = [count]
    physical = np.roots([1, 5 * d - b - c, b * c - a * d]).max()
    model = CountingModel.from_dict(document)
    assert model.observed().z > 0
    assert (model.observed().mu, model.interval().value) == approx((physical, physical), rel=1e-6)


def test_an_interval_in_two_pieces():
    """Both variations raise the first region, and move the second either way, as mu does."""
    effect = {"up": [0.2, 0.3], "down": [0.2, -0.3]}
    document = {
        "observed": [1200, 1000],
        "signal": {"yields": [0, 100]},
        "backgrounds": {"b": {"yields": [1000, 1000]}},
        "systematics": {"x": {"effects": {"b": effect}}},
    }
    found = CountingModel.from_dict(document).interval()
    low, high = found.pieces
    assert low.lower < -2.9 < low.upper < 0 < high.lower < 2.9 < high.upper
    assert "2 pieces" in messages(found, "second_minimum")[0]


def test_toys_with_no_events_and_a_signal_that_may_vanish():
    found = CountingModel.load(MODELS / "no_events.json").limit(toys=10_000, seed=1)
    error = found.upper_limit_error.observed
    assert found.upper_limit.observed == approx(3.063, abs=3 * error)
    assert error < 0.1


def in_many_regions(name, parts=40):
    """A model with each region cut into equal parts, which changes no likelihood ratio."""
    data = tomllib.loads((MODELS / name).read_text())

    def cut(key, value):
        if isinstance(value, dict):
            return {name: cut(name, inner) for name, inner in value.items()}
        if isinstance(value, list):
            share = 1 / parts if key in ("yields", "observed") else 1
            return (np.repeat(value, parts) * share).tolist()
        return value

    data.pop("regions", None)
    return CountingModel.from_dict(cut("", data))


@pytest.mark.parametrize(("name", "z"), [("rescaled_free.toml", 3.646), ("one_sided.toml", 1.932)])
def test_many_regions_are_searched_as_well(name, z):
    assert in_many_regions(name).observed().z == approx(z, abs=6e-4)


def test_many_well_behaved_regions_need_no_further_fits():
    rng = np.random.default_rng(0)
    yields = rng.uniform(20, 100, 100)
    effects = rng.uniform(-0.03, 0.03, (20, 100)).tolist()
    model = CountingModel.from_dict(
        {
            "observed": rng.poisson(yields).tolist(),
            "signal": {"yields": rng.uniform(0, 2, 100).tolist()},
            "backgrounds": {"b": {"yields": yields.tolist()}},
            "systematics": {f"t{i}": {"effects": {"b": e}} for i, e in enumerate(effects)},
        }
    )
    likelihood = model._experiment.likelihood
    assert search(likelihood, likelihood.observed).undisputed.all()
