"""``expand``, and the warning that recommends it."""

import re
from functools import cache

import numpy as np
import pytest
from scipy import optimize, special, stats

from symcalc import InputError
from symcalc.weighted import expansion_check
from tests.notices import codes
from tests.weighted.cases import events as example_events
from tests.weighted.cases import example

EXPANDED = "lifetime_wide_expanded"


@cache
def dependent_events():
    return example("lifetime_wide_truth").simulate(seed=1).columns


def truth(species, density, size):
    return example("lifetime_wide", {f"species.{species}": {"yield": size, "density": density}})


def message(result):
    (found,) = (own.message for own in result.warnings if own.code == "correlated_variables")
    return found


def test_the_weights_are_the_sweights_of_bernstein_terms():
    events = dependent_events()
    u, k = (events["m"] - 5200) / 400, np.arange(4)[:, None]
    peak = stats.truncnorm.pdf(events["m"], -167 / 23, 233 / 23, 5367, 23)
    shapes = np.vstack([peak, special.comb(3, k) * u**k * (1 - u) ** (3 - k) / 100])
    found = optimize.root(lambda n: (shapes / (n @ shapes)).sum(axis=1) - 1, [1e4, *[5e3] * 4])
    shares = shapes / (found.x @ shapes)
    expected = np.linalg.inv(shares @ shares.T) @ shares
    result = example(EXPANDED).sweights(events)
    assert result.weights["signal"] == pytest.approx(expected[0], abs=1e-6)
    assert result.weights["background"] == pytest.approx(expected[1:].sum(axis=0), abs=1e-6)
    assert result.yields["background"].value == pytest.approx(found.x[1:].sum())
    assert not result.warnings


def test_any_polynomial_leaves_no_bias():
    u = "(m - 5400)/200"
    cubic = truth("background", f"exp(-t/2)*(2 + t*({u})**2 + sin(t)*({u})**3)", 20_000)
    tau = example(EXPANDED).coverage(truth=cubic).parameters["tau"]
    assert abs(tau.bias) < 1e-8
    assert abs(tau.unexpanded.bias) > 3 * tau.unexpanded.true_error
    assert tau.true_error > tau.unexpanded.true_error


def test_the_fit_finds_the_truth_with_the_predicted_error():
    model = example(EXPANDED, {"species.background.discriminating": None, "parameters.slope": None})
    result = model.fit(dependent_events())
    tau = result.parameters["tau"]
    predicted = model.coverage(truth=example("lifetime_wide_truth")).parameters["tau"]
    assert predicted.fitted == pytest.approx(1.498, abs=0.006)
    assert tau.value == pytest.approx(1.5, abs=2 * tau.error)
    assert tau.error == pytest.approx(predicted.true_error, rel=0.05)
    assert not codes(result)
    with pytest.raises(InputError, match="needs a discriminating shape for species"):
        model.simulate()


def test_the_warning_estimates_the_shift_and_names_the_cure():
    model = example("lifetime_wide")
    text = message(model.fit(dependent_events()))
    assert float(re.search(r"shifts tau by about (\S+)", text)[1]) == pytest.approx(
        -0.099, abs=0.03
    )
    assert text.endswith("species.background, give it expand = 3")
    assert "shifts the mean t of signal by about -0.0" in message(
        model.sweights(dependent_events())
    )


def test_a_curvature_or_a_width_that_drifts_is_noticed():
    model = example("lifetime_wide")
    bent = "exp(-0.003*(m - 5367) + 0.12*(t - 2)*((m - 5367)/200)**2 - t/2)"
    events = truth("background", bent, 20_000).simulate(seed=1).columns
    assert "no cure" not in message(model.sweights(events))
    wide = "gauss(m, 5367, 23*(0.85 + 0.1*t)) * exp(-t/tau)"
    events = truth("signal", wide, 10_000).simulate(seed=1).columns
    assert "species.signal, where expand is no cure" in message(model.sweights(events))


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        ({"species.background.expand": 11}, "expand"),
        ({"species.background.expand": 2.5}, "expand"),
        ({"species.signal.expand": 1}, "cannot be told apart"),
        ({"discriminating.m": [5200, np.inf]}, "finite ranges"),
    ],
)
def test_bad_input(changes, text):
    with pytest.raises(InputError, match=text):
        example(EXPANDED, changes).fit(dependent_events())


@pytest.mark.parametrize(("degree", "warns"), [(1, True), (2, False)])
def test_a_degree_too_low_for_the_stated_shape_is_named(degree, warns):
    """A straight line under this exponential moves tau by over two errors, and yet fits well."""
    events = example_events("lifetime")
    model = example("lifetime_expanded", {"species.background.expand": degree})
    for result in (model.fit(events), model.sweights(events)):
        assert ("expand_too_low" in codes(result)) == warns


def test_the_check_of_the_degree_fits_the_stated_shape_alone(monkeypatch):
    fitted, fit = [], expansion_check.discriminate
    monkeypatch.setattr(
        expansion_check, "discriminate", lambda spec, *rest: fitted.append(spec) or fit(spec, *rest)
    )
    events = {name: column[:2000] for name, column in example_events("lifetime").items()}
    example("lifetime_expanded").sweights(events)
    assert [spec.expansions for spec in fitted] == [{}]
