"""One on/off experiment in each of the three model formats, and its answers by hand."""

import math
from functools import partial

import numpy as np
from scipy.optimize import brentq

from symcalc import CountingModel, TemplateModel, WeightedModel

N, M, TAU = 17, 40, 8

#: In each, the signal counts events, and is 10 where there are no data.
COUNTING = {
    "observed": [N, M],
    "signal": {"yields": [1, 0]},
    "backgrounds": {"b": {"yields": [1, TAU], "free": True}},
}
TEMPLATE = {
    "observed": [N, M],
    "bins": {"x": [0, 1, 2]},
    "parameters": {"mu": 10.0, "b": 5.0},
    "sources": {
        "signal": {"sumw": [1, 0], "sumw2": [0, 0], "weight": "mu"},
        "background": {"sumw": [1, TAU], "sumw2": [0, 0], "weight": "b"},
    },
}
WEIGHTED = {
    "discriminating": {"x": [0, 1 + TAU]},
    "species": {
        "mu": {"yield": 10, "discriminating": "x < 1"},
        "b": {"yield": 45, "discriminating": "1"},
    },
}
EVENTS = {"x": np.append(np.linspace(0.1, 0.9, N), np.linspace(1.1, TAU + 0.9, M))}
KINDS = ("counting", "template", "weighted")
#: The value of b that means one background event in the signal region.
B_UNIT = {"counting": 1, "template": 1, "weighted": 1 + TAU}


def ask(kind, question, **options):
    if kind == "weighted":
        return getattr(WeightedModel.from_dict(WEIGHTED), question)(EVENTS, **options)
    model = (
        CountingModel.from_dict(COUNTING)
        if kind == "counting"
        else TemplateModel.from_dict(TEMPLATE)
    )
    return getattr(model, question)(**options)


def deviance(s, b, n=N, m=M):
    return 2 * sum(r - k + k * math.log(k / r) for k, r in ((n, s + b), (m, TAU * b)))


def profiled(s, n=N, m=M):
    """The deviance at the best background for a signal: Rolke, López and Conrad, section 3."""
    half = n + m - (1 + TAU) * s
    return deviance(s, (half + math.sqrt(half**2 + 4 * (1 + TAU) * m * s)) / (2 + 2 * TAU), n, m)


def ends(function, best, rise, reach):
    crossing = partial(brentq, lambda x: function(x) - rise, xtol=1e-13)
    return crossing(best - reach, best), crossing(best, best + 2 * reach)
