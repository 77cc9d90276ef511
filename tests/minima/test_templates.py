"""Template fits reach the lowest minimum, and say when there is another.

Expected values come from the likelihoods written out here, minimised by scipy from many starts.
With ZCALC_FULL_STUDY=1 there are 300 random models in place of a few.
"""

import os
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest
from scipy import optimize, special

from symcalc import TemplateModel, to_dict
from tests.notices import codes
from tests.template.helpers import single

SEEDS = range(50 if os.environ.get("ZCALC_FULL_STUDY") == "1" else 1)
PHASE = {"min": -np.pi, "max": np.pi, "periodic": True}


@dataclass
class Case:
    """A model's file, and the same prediction as a function of a vector.

    ``box`` is where the reference starts, (parameters, 2), and ``sums`` gives Σw and Σw².
    """

    description: dict
    box: np.ndarray
    sums: Callable

    def nll(self, x, likelihood):
        """Poisson, or Eq. 3.16 of Argüelles et al."""
        k, (sumw, sumw2) = np.array(self.description["observed"]), self.sums(*x)
        if sumw.min() <= 0:
            return 1e9 * (1 - sumw.min())
        if likelihood == "poisson":
            return (sumw - k * np.log(sumw) + special.gammaln(k + 1)).sum()
        alpha, beta = sumw**2 / sumw2 + 1, sumw / sumw2
        log = special.gammaln(k + alpha) - special.gammaln(alpha) - special.gammaln(k + 1)
        return -(log - alpha * np.log1p(1 / beta) - k * np.log1p(beta)).sum()

    def limits(self):
        parameters = self.description["parameters"].values()
        return [
            (None, None) if "periodic" in p else (p.get("min"), p.get("max")) for p in parameters
        ]

    def polished(self, x, likelihood):
        """L-BFGS-B can stop on a shoulder, down which a small simplex goes on."""
        options = {"initial_simplex": x + 0.01 * np.eye(len(x) + 1, len(x)), "fatol": 1e-9}
        return optimize.minimize(
            self.nll, x, (likelihood,), "Nelder-Mead", bounds=self.limits(), options=options
        ).x

    def minima(self, likelihood, rng, held=None):
        """From 40 starts, the lowest first. ``held`` is a value for the first parameter."""
        limits = self.limits()
        box = self.box.copy()
        if held is not None:
            box[0] = limits[0] = (held, held)
        starts = rng.uniform(*box.T, (40, len(box)))
        fits = [optimize.minimize(self.nll, x, (likelihood,), bounds=limits) for x in starts]
        return sorted(fits, key=lambda fit: fit.fun)


def from_histograms(rng, parameters, box, shapes, factors):
    """``shapes`` maps each weight to its histogram, and ``factors`` computes those weights."""
    contents = np.array(list(shapes.values()))
    variances = np.abs(contents) * rng.uniform(0.02, 0.3)

    def sums(*x):
        weights = np.array(factors(*x))
        return weights @ contents, weights**2 @ variances

    sources = {
        f"source{i}": {"sumw": contents[i], "sumw2": variances[i], "weight": weight}
        for i, weight in enumerate(shapes)
    }
    return with_data(rng, {"parameters": parameters, "sources": sources}, box, sums)


def with_data(rng, description, box, sums):
    """Counts drawn at a random truth, and in a third of the models up to 15% off."""
    box = np.array(box, dtype=float)
    expected = sums(*rng.uniform(*box.T) * 0.6 + box.mean(axis=1) * 0.4)[0]
    expected = expected * (1 + rng.choice([0, 0, 0.15]) * rng.uniform(-1, 1, len(expected)))
    description["observed"] = rng.poisson(expected).tolist()
    description["bins"] = {"x": list(range(len(expected) + 1))}
    return Case(description, box, sums)


def amplitudes(rng, count):
    """Complex amplitudes in 3 to 9 bins, (count, bins); the first is the largest."""
    bins = rng.integers(count + 1, 10)
    sizes = np.sqrt(10 ** rng.uniform(1.3, 3.3)) * rng.uniform(0.4, 1, (count, bins))
    sizes[1:] *= rng.uniform(0.1, 0.5)
    return sizes * np.exp(
        1j * rng.uniform(1, 2.14, (count, bins)) * (np.arange(count) > 0)[:, None]
    )


def one_coupling(rng):
    sm, new = amplitudes(rng, 2)
    shapes = {"k": abs(sm) ** 2, "k*c": 2 * (sm * new.conj()).real, "k*c**2": abs(new) ** 2}
    parameters = {"c": {"value": rng.choice([0, 1])}, "k": {"value": 1, "min": 0.7, "max": 1.4}}
    box = [(-6, 6), (0.7, 1.4)]
    return from_histograms(rng, parameters, box, shapes, lambda c, k: [k, k * c, k * c * c])


def two_couplings(rng):
    sm, a, b = amplitudes(rng, 3)
    pairs = {"a": (sm, a), "b": (sm, b), "a*b": (a, b)}
    shapes = {weight: 2 * (p * q.conj()).real for weight, (p, q) in pairs.items()}
    shapes |= {"1": abs(sm) ** 2, "a**2": abs(a) ** 2, "b**2": abs(b) ** 2}
    parameters, box = {"a": {"value": 0}, "b": {"value": 0}}, [(-6, 6)] * 2
    return from_histograms(
        rng, parameters, box, shapes, lambda a, b: [a, b, a * b, 1, a * a, b * b]
    )


def coupling_and_phase(rng):
    sm, new = amplitudes(rng, 2)
    mixed = 2 * sm * new.conj()
    shapes = {"1": abs(sm) ** 2 * 1.3, "r**2": abs(new) ** 2}
    shapes |= {"r*cos(d)": mixed.real, "r*sin(d)": mixed.imag}
    parameters = {"r": {"value": 1, "min": 0}, "d": {"value": rng.uniform(-3, 3), **PHASE}}

    def factors(r, d):
        return [1, r * r, r * np.cos(d), r * np.sin(d)]

    return from_histograms(rng, parameters, [(0, 4), (-5, 5)], shapes, factors)


def from_events(rng, parameters, box, weight, factor):
    """200 to 6000 events in 12 bins, whose weight is w times a ``factor`` of t, u and x."""
    count = int(10 ** rng.uniform(2.3, 3.8))
    t = rng.uniform(0, 1, count)
    events = {"x": 12 * t, "t": t, "u": rng.normal(t - 0.4, 0.3)}
    events["w"] = rng.uniform(0.5, 1.5, count) * 10 ** rng.uniform(2.5, 3.7) / count
    index = events["x"].astype(int)

    def sums(*x):
        weights = events["w"] * factor(t, events["u"], *x)
        return np.bincount(index, weights, 12), np.bincount(index, weights**2, 12)

    sources = {"mc": {"events": events, "weight": f"w*({weight})"}}
    return with_data(rng, {"parameters": parameters, "sources": sources}, box, sums)


def reweighted_couplings(rng):
    def factor(t, u, a, b):
        return 0.3 + (1 + a * u + b * t * t) ** 2

    parameters = {"a": {"value": 0}, "b": {"value": 0}}
    return from_events(rng, parameters, [(-6, 6)] * 2, "0.3 + (1 + a*u + b*t**2)**2", factor)


def oscillation(rng):
    def factor(t, u, depth, frequency):
        return 1 - depth * np.sin(frequency * t) ** 2

    parameters = {
        "depth": {"value": 0.5, "min": 0, "max": 0.95},
        "frequency": {"value": rng.uniform(1, 15), "min": 0.5, "max": 16},
    }
    box = [(0, 0.95), (0.5, 16)]
    return from_events(rng, parameters, box, "1 - depth*sin(frequency*t)**2", factor)


def harmonics(rng):
    def factor(t, u, size, d):
        return 1 + size * (np.cos(2 * d + 5 * t) + 0.3 * np.cos(d - 3 * t))

    parameters = {
        "size": {"value": 0.2, "min": 0, "max": 0.7},
        "d": {"value": rng.uniform(-3, 3), **PHASE},
    }
    weight = "1 + size*(cos(2*d + 5*t) + 0.3*cos(d - 3*t))"
    return from_events(rng, parameters, [(0, 0.7), (-5, 5)], weight, factor)


KINDS = [
    one_coupling,
    two_couplings,
    coupling_and_phase,
    reweighted_couplings,
    oscillation,
    harmonics,
]


BENT = (reweighted_couplings, 21)  # Its lowest minimum lies some errors along a bent valley.


@pytest.mark.slow
@pytest.mark.parametrize(("kind", "seed"), dict.fromkeys([*product(KINDS, SEEDS), BENT]))
def test_random_models_against_many_starts(kind, seed):
    rng = np.random.default_rng([KINDS.index(kind), seed])
    case, likelihood = kind(rng), rng.choice(["poisson", "effective"])
    model = TemplateModel.from_dict(case.description)
    fit = model.fit(likelihood)
    lowest, *others = case.minima(likelihood, rng)
    estimates = list(fit.parameters.values())
    nll = case.nll([estimate.value for estimate in estimates], likelihood)
    assert nll == pytest.approx(-fit.log_likelihood, abs=1e-5)
    assert nll < lowest.fun + 1e-3

    first = estimates[0]

    def is_elsewhere(x):
        return abs(x[0] - first.value) > 1.1 * first.error

    close = [other.x for other in (lowest, *others) if other.fun < nll + 1.9]
    if any(is_elsewhere(x) and is_elsewhere(case.polished(x, likelihood)) for x in close):
        assert "second_minimum" in codes(fit)

    name, null = next(iter(fit.parameters)), case.box[0] @ [0.7, 0.3]
    held = case.minima(likelihood, rng, null)[0]
    found = model.significance(likelihood, poi=name, null=null).observed
    assert abs(found.z) < np.sqrt(2 * max(held.fun - nll, 0)) + 0.01


def quadratic(observed):
    description = single(observed, [100, 50, 20], [0] * 3, "1", c=0.0)
    description["sources"] |= {
        "linear": {"sumw": [2, 0, -1.5], "sumw2": [0] * 3, "weight": "c"},
        "square": {"sumw": [6, 6, 6], "sumw2": [0] * 3, "weight": "c^2"},
    }

    def nll(c):
        expected = np.array([100 + 2 * c, 50, 20 - 1.5 * c]) + 6 * c * c
        return (expected - special.xlogy(observed, expected)).sum()

    return TemplateModel.from_dict(description), nll


def test_the_lower_of_two_minima_is_found_and_the_other_is_quoted():
    model, nll = quadratic([130, 75, 42])
    other, best = (optimize.minimize_scalar(nll, bounds=side).x for side in ((-4, -1), (1, 4)))
    fit = model.fit("poisson")
    assert fit.parameters["c"].value == pytest.approx(best, abs=1e-4)
    [warning] = [notice for notice in fit.warnings if notice.code == "second_minimum"]
    assert f"c = {other:.5g} in place of {best:.5g}" in warning.message
    assert f"{round(2 * (nll(other) - nll(best)), 3):g} above the lowest" in warning.message
    assert warning in model.report("poisson").warnings
    assert "second_minimum" in codes(model.fit(intervals=False)) & codes(model.interval())


def test_an_interval_in_two_pieces():
    model, nll = quadratic([125, 75, 44])
    grid = np.linspace(-4, 4, 8001)
    heights = np.array([nll(c) for c in grid])
    ends = grid[np.flatnonzero(np.diff(heights < heights.min() + 0.5))]
    for pieces in (model.fit().parameters["c"].pieces, model.interval().pieces):
        found = [end for piece in pieces for end in (piece.lower, piece.upper)]
        assert found == pytest.approx(ends, abs=2e-3)
    assert len(to_dict(model.fit())["parameters"]["c"]["pieces"]) == 2


def test_a_phase_wraps():
    """The counts are the prediction at d = 3.1, from which the way from −3 leads across −π."""
    angles = np.arange(4) * np.pi / 2
    counts = np.round(1000 + 300 * np.cos(angles - 3.1)).tolist()
    description = single(counts, [1000] * 4, [0] * 4, "1", d={"value": -3, **PHASE})
    description["sources"] |= {
        "even": {"sumw": 300 * np.cos(angles), "sumw2": [0] * 4, "weight": "cos(d)"},
        "odd": {"sumw": 300 * np.sin(angles), "sumw2": [0] * 4, "weight": "sin(d)"},
    }
    fit = TemplateModel.from_dict(description).fit(posterior=True, steps=300, toys=200, seed=1)
    d, error = fit.parameters["d"], np.sqrt(1000 / 2) / 300
    assert [d.interval.lower, d.value, d.interval.upper] == pytest.approx(
        [3.1 - error, 3.1, 3.1 + error], abs=3e-3
    )
    assert not codes(fit) & {"at_limit", "interval_cut_short", "second_minimum"}
    assert fit.posterior.parameters["d"].std == pytest.approx(error, rel=0.15)
    assert fit.toys["poisson"].parameters["d"].pull_width == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("events", [1000, 30_000])
def test_a_peak_is_sought_over_the_range_of_its_position(events):
    """It starts on a dip, where its size is 0 and its position has no slope."""
    x = np.linspace(0, 40, events)
    counts = np.full(40, 100)
    counts[5:7], counts[30:32] = 90, 135
    description = single(
        counts.tolist(), [100] * 40, [0] * 40, "1", m={"value": 6, "min": 2, "max": 38}
    )
    description["parameters"]["n"] = {"value": 1, "min": 0}
    weight = f"n * exp(-(x - m)**2) * 40/{events}"
    description["sources"]["peak"] = {"events": {"x": x}, "weight": weight}
    fit = TemplateModel.from_dict(description).fit("poisson")
    assert fit.parameters["m"].value == pytest.approx(31, abs=0.02)


@pytest.mark.parametrize("likelihood", ["poisson", "effective"])
def test_a_tail_that_is_exponential_leaves_its_power_unbounded(likelihood):
    """(1 + x/n)^−n tends to exp(−x), whose fit has a single parameter."""

    def model(weight, **parameters):
        description = single([640, 235, 84, 29, 10, 3], [], [], s=1.0, **parameters)
        description["sources"]["mc"] = {"events": {"x": np.linspace(0, 6, 600)}, "weight": weight}
        return TemplateModel.from_dict(description)

    tail = model("10*s*(1 + x/n)**-n", n={"value": 3, "min": 0.5})
    fit, limit = tail.fit(likelihood), model("10*s*exp(-x)").fit(likelihood)
    (s, n), expected = fit.parameters.values(), limit.parameters["s"]
    assert [s.value, s.error] == pytest.approx([expected.value, expected.error], rel=1e-4)
    assert (np.isnan(n.error), n.interval.upper) == (True, np.inf)
    at_end = model("10*s*(1 + x/n)**-n", n={"value": n.interval.lower, "fixed": True})
    fall = limit.log_likelihood - at_end.fit(likelihood).log_likelihood
    assert fall == pytest.approx(0.5, abs=1e-3)
    assert "unbounded" in codes(fit) & codes(tail.interval(likelihood))
    assert "second_minimum" not in codes(fit)
