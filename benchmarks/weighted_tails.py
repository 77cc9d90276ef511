"""A double Crystal Ball on 10⁴ events with no limits, beside iminuit."""

from collections.abc import Iterator

import numpy as np
from iminuit import Minuit
from iminuit.cost import UnbinnedNLL
from scipy.special import ndtr

from benchmarks.timing import Figure, best, versus
from symcalc import WeightedModel

LOW, HIGH = -10.0, 10.0
TRUTH = {"mean": 0.0, "width": 1.0, "a1": 1.5, "n1": 3.0, "a2": 2.0, "n2": 5.0}
START = {"mean": 0.3, "width": 1.3, "a1": 1.0, "n1": 5.0, "a2": 1.5, "n2": 3.0}
SEEDS = range(1, 7)


def model(values: dict[str, float]) -> WeightedModel:
    shape = "double_crystal_ball(x, mean, width, a1, n1, a2, n2)"
    species = {"signal": {"yield": 10_000, "control": shape}}
    return WeightedModel.from_dict(
        {"control": {"x": [LOW, HIGH]}, "parameters": values, "species": species}
    )


def pdf(
    x: np.ndarray, mean: float, width: float, a1: float, n1: float, a2: float, n2: float
) -> np.ndarray:
    """In plain numpy, with a closed normalisation, and each tail only at its own events."""
    t = (x - mean) / width
    height, area = np.exp(-t * t / 2), np.sqrt(2 * np.pi) * (ndtr(a2) - ndtr(-a1))
    for out, end, a, n in ((-t, mean - LOW, a1, n1), (t, HIGH - mean, a2, n2)):
        tail, joint = out > a, np.exp(-a * a / 2)
        height[tail] = joint * (1 + a / n * (out[tail] - a)) ** -n
        area += joint * n / a / (n - 1) * (1 - (1 + a / n * (end / width - a)) ** (1 - n))
    return height / (area * width)


@np.errstate(all="ignore")
def minuit(x: np.ndarray) -> Minuit:
    return Minuit(UnbinnedNLL(x, pdf), **START).migrad().hesse()


def figures() -> Iterator[Figure]:
    rough, times = model(START), []
    for seed in SEEDS:
        events = model(TRUTH).simulate(seed=seed).columns
        ours, theirs = rough.fit(events).parameters, minuit(events["x"])
        assert theirs.fcn([ours[name].value for name in START]) < theirs.fval + 0.01
        calls = (lambda e=events: rough.fit(e), lambda e=events: minuit(e["x"]))
        times.append(best(*calls, repeats=5))
    own, peer = max(times, key=lambda pair: pair[0] / pair[1])
    what = f"Double Crystal Ball on 10⁴ events, over iminuit, worst of {len(times)} samples"
    yield Figure(what, own / peer, versus(own, peer), at_most=2)
