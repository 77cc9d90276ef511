"""Toys. Expected pull widths and shares follow from the variances put in, as each test says."""

import numpy as np
import pytest
from scipy import stats

from symcalc import TemplateModel, to_dict
from tests.notices import codes
from tests.template.helpers import single


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["histogram", "scaled events", "reweighted events"])
def test_toys_fluctuate_the_simulation_as_much_as_it_claims(kind):
    """With three times the data's variance in the simulation, Poisson pulls have a width of 2."""
    description = single([600, 600], [600, 600], [1800, 1800])
    if kind != "histogram":
        weight = "3*mu" if kind == "scaled events" else "3*mu**one"
        events = {"x": np.repeat([0.5, 1.5], 200), "one": np.ones(400)}
        description["sources"]["mc"] = {"events": events, "weight": weight}
    toys = TemplateModel.from_dict(description).fit(toys=1000, seed=5).toys
    for name, found in toys.items():
        width = 2 if name == "poisson" else 1
        assert found.parameters["mu"].pull_width == pytest.approx(width, rel=0.07)
        assert found.coverage == pytest.approx(2 * stats.norm.cdf(1 / width) - 1, abs=0.045)
        assert (found.failed_toys, found.parameters["mu"].coverage) == (0, found.coverage)


def test_toys_without_simulation_are_counted():
    fit = TemplateModel.from_dict(single([50], [50], [2500])).fit(toys=300, seed=1)
    assert fit.toys["poisson"].failed_toys == pytest.approx(300 / np.e, abs=25)
    assert {"failed_toys", "few_simulated_events"} <= codes(fit)


@pytest.mark.slow
def test_toys_depend_on_the_seed_alone(histograms, scheduler):
    model = TemplateModel.from_dict(histograms)
    here = to_dict(model.fit(toys=70, seed=9))
    assert here == to_dict(model.fit(toys=70, seed=9, jobs=2))
    assert here == to_dict(model.fit(toys=70, seed=9, scheduler=scheduler))
    assert here["toys"] != to_dict(model.fit(toys=70, seed=10))["toys"]
