"""The ``full`` error is the spread of the estimate under every independent fluctuation.

The events here stand on a few points. Refitting with one count or one outside measurement moved
gives that spread from the fitted values alone, with none of the stacked equations.
"""

import copy

import numpy as np
import pytest

from symcalc import WeightedModel
from tests.weighted.cases import tables

STEP = 1e-3  # of a standard deviation
BINNED = {"edges": {"t": [0, 2, 10]}, "values": [0.5, 0.8], "errors": [0.02, 0.01]}
FITTED = {"formula": "0.4 + e*t", "parameters": {"e": 0.04}, "covariance": [[0.005**2]]}
KNOWN = {"species.peaking.control_known": True}
WIDTH = (("parameters", "width", "value"), 2)

# A model's name, changes to it, and its outside measurements, each a key and an error.
CASES = {
    "sWeights": ("lifetime", {}, []),
    "shared parameter": ("lifetime", {"species.signal.control": "exp(-t/tau + slope*t^2)"}, []),
    "binned efficiency": (
        "lifetime",
        {"efficiency": BINNED},
        [(("efficiency", "values", 0), 0.02), (("efficiency", "values", 1), 0.01)],
    ),
    "constrained lifetime": (
        "lifetime",
        {"parameters.tau": {"value": 1.5, "error": 0.05}},
        [(("parameters", "tau", "value"), 0.05)],
    ),
    "fixed yield": ("peaking", {}, [WIDTH]),
    "known species": (
        "peaking",
        KNOWN | {"efficiency": FITTED},
        [WIDTH, (("efficiency", "parameters", "e"), 0.005)],
    ),
    "constrained yield": (
        "peaking",
        {"species.peaking.fixed": False, "species.peaking.yield": {"value": 1000, "error": 50}},
        [WIDTH, (("species", "peaking", "yield", "value"), 50)],
    ),
}


def on_a_grid(model):
    """Simulated events, each moved to the mean of its cell: the cells, and their counts."""
    drawn = WeightedModel.from_dict(model).simulate(seed=1).columns
    cells = 3 * np.digitize(drawn["m"], [5300, 5350, 5380, 5410, 5470])
    cells += np.digitize(drawn["t"], [1, 3])
    _, cells, counts = np.unique(cells, return_inverse=True, return_counts=True)
    return {name: np.bincount(cells, x) / counts for name, x in drawn.items()}, counts


def moved(model, key, step):
    table = model = copy.deepcopy(model)
    for part in key[:-1]:
        table = table[part]
    table[key[-1]] += step
    return WeightedModel.from_dict(model)


def measured(fit):
    return [fit.parameters["tau"], *(fit.corrected_yields or {}).values()]


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_full_is_the_infinitesimal_jackknife(case):
    name, changes, outside = CASES[case]
    model = tables(name, changes)
    (cells, counts), usual = on_a_grid(model), WeightedModel.from_dict(model)

    def estimate(fitted, weights):
        return np.array([own.value for own in measured(fitted.fit(cells, weights=weights))])

    centre = estimate(usual, counts)
    ends = [estimate(usual, counts + STEP * step) for step in np.diag(np.sqrt(counts))]
    ends += [estimate(moved(model, key, STEP * error), counts) for key, error in outside]
    spread = np.linalg.norm(ends - centre, axis=0) / STEP
    fit = usual.fit({variable: np.repeat(x, counts) for variable, x in cells.items()})
    assert [own.error for own in measured(fit)] == pytest.approx(spread, rel=2e-4)
