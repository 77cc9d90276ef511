"""Unbinned fits from rough starts, against an independent multi-start minimiser.

The likelihoods are written out here, with closed normalisations, and minimised by iminuit. A few
fits run by default, and 300 with the environment variable ZCALC_FULL_STUDY=1.
"""

import os
from dataclasses import dataclass

import numpy as np
import pytest
from iminuit import Minuit
from scipy.special import ndtr

from symcalc import WeightedModel

FITS_OF_EACH_KIND = 100 if os.environ.get("ZCALC_FULL_STUDY") == "1" else 3
LOW, HIGH = 5100.0, 5600.0
MISS = 0.1  # in ln L
STARTS = 24


def gauss(m, mean, width):
    area = width * np.sqrt(2 * np.pi) * (ndtr((HIGH - mean) / width) - ndtr((LOW - mean) / width))
    return np.exp(-(((m - mean) / width) ** 2) / 2) / area


def exponential(m, slope):
    return np.exp(slope * (m - LOW)) / (np.expm1(slope * (HIGH - LOW)) / slope if slope else 500)


def crystal_ball(m, mean, width, alpha, n):
    t, first, last = (m - mean) / width, (LOW - mean) / width, (HIGH - mean) / width
    if alpha < 0:
        t, first, last, alpha = -t, -last, -first, -alpha
    joint = max(-alpha, first)
    tail = -(alpha**2) / 2 - n * np.log1p(alpha * np.maximum(-alpha - t, 0) / n)
    reach = np.log1p(alpha * (joint - first) / n)
    area = n / alpha * np.exp(-(alpha**2) / 2) * (np.expm1((1 - n) * reach) / (1 - n))
    area += np.sqrt(2 * np.pi) * (ndtr(last) - ndtr(joint))
    return np.exp(np.where(t < -alpha, tail, -t * t / 2)) / (area * width)


#: By kind: each peak's formula, its density, and its parameters.
PEAKS = {
    "two peaks": {
        "sig": ("gauss", gauss, ["peak", "width"]),
        "sig2": ("gauss", gauss, ["peak2", "width"]),
    },
    "small peak": {"sig": ("gauss", gauss, ["peak", "width"])},
    "crystal ball": {"sig": ("crystal_ball", crystal_ball, ["peak", "width", "alpha", "n"])},
}


@dataclass
class Case:
    kind: str
    truth: dict
    start: dict
    m: np.ndarray

    def density(self, values, m):
        total = values["bkg"] * exponential(m, values["slope"])
        for species, (_, shape, names) in PEAKS[self.kind].items():
            total = total + values[species] * shape(m, *(values[name] for name in names))
        return total

    def nll(self, values):
        with np.errstate(all="ignore"):
            expected = sum(values[species] for species in (*PEAKS[self.kind], "bkg"))
            value = expected - np.log(self.density(values, self.m)).sum()
        return value if np.isfinite(value) else 1e30


def random_case(kind, seed):
    """Peaks start up to three widths off, and widths and tails up to a factor of two."""
    rng = np.random.default_rng([list(PEAKS).index(kind), seed])
    width = rng.uniform(8, 22)
    truth = {"peak": rng.uniform(5260, 5380), "width": width, "slope": rng.uniform(-0.005, -0.001)}
    if kind == "two peaks":
        truth |= {
            "peak2": truth["peak"] + width * rng.uniform(3, 6),
            "bkg": rng.uniform(1000, 4000),
        }
        truth |= {"sig": rng.uniform(500, 2000), "sig2": rng.uniform(100, 500)}
    elif kind == "small peak":
        truth |= {"sig": rng.uniform(15, 50), "bkg": rng.uniform(150, 500)}
    else:
        truth |= {"alpha": rng.uniform(0.8, 2.2), "n": rng.uniform(1.5, 8)}
        truth |= {"sig": rng.uniform(500, 3000), "bkg": rng.uniform(300, 3000)}
    start = {"slope": 0.0}
    for name in ("peak", "peak2", "width", "alpha", "n"):
        if name in truth and name.startswith("peak"):
            start[name] = truth[name] + width * rng.uniform(-3, 3)
        elif name in truth:
            start[name] = truth[name] * 2 ** rng.uniform(-1, 1)
    case, grid = Case(kind, truth, start, np.empty(0)), np.linspace(LOW, HIGH, 20_001)
    below = np.append(0, np.cumsum(case.density(truth, (grid[1:] + grid[:-1]) / 2) * np.diff(grid)))
    case.m = np.interp(rng.uniform(0, below[-1], rng.poisson(below[-1])), below, grid)
    return case


def lowest_real_minimum(case):
    """Of those within three widths of the true peaks. One narrower than a third is a spike."""
    truth, names = case.truth, list(case.truth)
    width = truth["width"]
    limits = dict.fromkeys(("sig", "sig2", "bkg"), (0, None))
    limits |= {"width": (width / 3, 4 * width), "slope": (-0.03, 0.03)}
    limits |= {"alpha": (0.1, 8), "n": (0.2, 1e4)}
    limits |= {n: (truth[n] - 3 * width, truth[n] + 3 * width) for n in names if "peak" in n}
    rng, lowest = np.random.default_rng(0), np.inf
    for attempt in range(STARTS):
        start = dict(truth)
        for name in names if attempt else ():
            is_peak = name.startswith("peak")
            start[name] = (
                rng.uniform(*limits[name]) if is_peak else truth[name] * 2 ** rng.uniform(-1, 1)
            )
        fit = Minuit(
            lambda x: case.nll(dict(zip(names, x, strict=True))), list(start.values()), name=names
        )
        fit.errordef, fit.strategy = Minuit.LIKELIHOOD, 0
        fit.errors = [width / 3 if "peak" in name else abs(start[name]) / 10 for name in names]
        fit.limits = [limits[name] for name in names]
        fit.migrad(iterate=2)
        walls = [(fit.values[n], limits[n]) for n in names if n in ("peak", "peak2", "width")]
        if all(min(value - low, high - value) > 0.02 * width for value, (low, high) in walls):
            lowest = min(lowest, fit.fval)
    return lowest


def fitted(case):
    """Our values by name, and the codes of the warnings."""
    species = {
        name: {"discriminating": f"{formula}(m, {', '.join(names)})"}
        for name, (formula, _, names) in PEAKS[case.kind].items()
    }
    species["bkg"] = {"discriminating": "exponential(m, slope)"}
    tables = {"discriminating": {"m": [LOW, HIGH]}, "parameters": case.start, "species": species}
    result = WeightedModel.from_dict(tables).sweights({"m": case.m})
    values = {name: own.value for name, own in (result.yields | result.parameters).items()}
    return values, {notice.code for notice in result.warnings}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(FITS_OF_EACH_KIND))
@pytest.mark.parametrize("kind", PEAKS)
def test_the_lowest_minimum_is_found_from_a_rough_start(kind, seed):
    case = random_case(kind, seed)
    values, _ = fitted(case)
    assert case.nll(values) < lowest_real_minimum(case) + MISS
    assert case.density(values, np.linspace(LOW, HIGH, 5001)).min() > 0
    is_spike = values["width"] < case.truth["width"] / 6 and values["sig"] < 8
    assert not is_spike
