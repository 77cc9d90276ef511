"""The likelihood's own data, against the moments of a Gaussian."""

import pickle

import numpy as np
from pytest import approx

from symcalc.inference.hypotheses import Focus
from symcalc.reading.node import Node
from symcalc.unbinned.read import read_spec
from symcalc.weighted.unweighted import prepare

TABLES = {
    "control": {"x": [-30, 30]},
    "parameters": {"mean": {"value": 0, "error": 0.5}},
    "species": {"s": {"yield": 50, "control": "gauss(x, mean, 2)"}},
}
TRUTH = np.array([80.0, 1.0])


def likelihood():
    return prepare(read_spec(Node(TABLES)), None, Focus()).likelihood


def test_asimov_data_have_no_slope_and_fishers_information():
    own = pickle.loads(pickle.dumps(likelihood()))
    data, _ = own.asimov(TRUTH[None], np.zeros(1, np.intp))
    _, gradient, hessian = own.derivatives(TRUTH[None], data)
    assert gradient[0] == approx([0, 0], abs=1e-9)
    assert hessian.shared[0] == approx(np.diag([1 / 80, 80 / 2**2 + 1 / 0.5**2]), abs=1e-9)


def test_toys_draw_their_size_their_events_and_their_constraints():
    toys, _ = likelihood().toys(TRUTH, np.random.default_rng(0), 400)
    x = np.concatenate([row.events.points["x"] for row in toys.rows])
    assert (toys.counts.mean(), toys.counts.var()) == (approx(80, abs=1.5), approx(80, rel=0.25))
    assert (x.mean(), x.std()) == approx((1, 2), abs=0.04)
    assert (toys.centres[:, 1].mean(), toys.centres[:, 1].std()) == approx((1, 0.5), abs=0.08)
