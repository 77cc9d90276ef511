"""An uncertainty that a model states either enters the result or is named in a warning."""

import pytest

from tests.weighted.cases import events, example, single

SAMPLE = {name: column[:4000] for name, column in events("lifetime").items()}
UNCERTAIN = {"value": 1, "error": 0.1}
HISTOGRAM = {"edges": {"t": [0, 10, 20]}, "values": [1, 1]}


def unused(result):
    return " ".join(n.message for n in result.warnings if n.code == "unused_error")


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"parameters.slope": {"value": 0, "error": 1, "fixed": True}}, "parameters.slope"),
        ({"parameters.slope": {"value": 0, "error": 1, "min": 0, "max": 0}}, "parameters.slope"),
        (
            {
                "species.background.yield": {"value": 2000, "error": 9},
                "species.background.fixed": True,
            },
            "species.background.yield",
        ),
        ({"efficiency": "e", "parameters.e": UNCERTAIN | {"fixed": True}}, "parameters.e"),
        ({"efficiency": "where(t < cut, 0.5, 1)", "parameters.cut": UNCERTAIN}, "error on cut"),
        ({"efficiency": "1 - t*(a - 1)^2", "parameters.a": UNCERTAIN}, "error on a"),
        ({"efficiency": HISTOGRAM | {"errors": [0, 0.1]}}, "bin 2 (t 10 to 20)"),
    ],
)
def test_every_command_names_an_error_without_effect(changes, named):
    model = example("lifetime", changes)
    for result in (model.fit(SAMPLE), model.sweights(SAMPLE), model.coverage()):
        assert named in unused(result)


@pytest.mark.parametrize(
    "changes",
    [
        {"parameters.slope": {"value": 0, "error": 1}},
        {"parameters.tau": UNCERTAIN},
        {"species.background.yield": {"value": 2000, "error": 9}},
        {"efficiency": "1 + a*t", "parameters.a": UNCERTAIN},
        {"efficiency": HISTOGRAM | {"errors": [0.1, 0]}},
    ],
)
def test_an_error_that_is_used_gets_no_warning(changes):
    model = example("lifetime", changes)
    assert not unused(model.fit(SAMPLE)) + unused(model.sweights(SAMPLE))


def test_a_constraint_in_no_shape_of_the_fit():
    assert "parameters.k" in unused(
        example("lifetime", {"parameters.k": UNCERTAIN}).sweights(SAMPLE)
    )
    model = example("lifetime", {"parameters.k": UNCERTAIN, "species.background.control": "k + t"})
    assert "parameters.k" in unused(model.fit(SAMPLE))
    assert not unused(model.fit(SAMPLE, conventional=True))


def test_a_constrained_yield_that_a_chi2_fit_does_not_fit():
    model = single("1 + c*x", size={"value": 1000, "error": 5}, c=0.2)
    sample = model.simulate(seed=1).columns
    assert "N(signal)" in unused(model.fit(sample, bins=5))
    assert not unused(model.fit(sample))
