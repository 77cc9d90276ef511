"""Parameters that a fixed value switches off. The rest is one Poisson bin, solved by hand."""

import pytest

from symcalc import InputError, TemplateModel, to_dict


def flux(gamma=2.0, weight="astro*E**-gamma + conv", **sections):
    """Four simulated events and 16 observed, so that conv = 4 ± 1 without the other flux."""
    events = {"x": [0.5] * 4, "E": [1.0, 2, 3, 4]}
    return {
        "observed": [16],
        "bins": {"x": [0, 1]},
        "parameters": {"gamma": gamma, "conv": 1.0},
        "constants": {"astro": 0},
        "sources": {"mc": {"events": events, "weight": weight}},
    } | sections


FIXED = {"astro": {"value": 0, "fixed": True}, "gamma": 2.0, "conv": 1.0}


@pytest.mark.parametrize(
    "description",
    [
        flux(),
        flux(parameters=FIXED, constants={}),
        flux(weight="power + conv", definitions={"power": "astro*tilt", "tilt": "E**-gamma"}),
        flux(weight="conv * E**(astro*gamma)"),
    ],
)
def test_the_rest_is_fitted(description):
    fit = TemplateModel.from_dict(description).fit("poisson")
    conv = fit.parameters["conv"]
    assert [conv.value, conv.error] == pytest.approx([4, 1])
    assert to_dict(fit)["parameters"]["gamma"]["error"] is None
    assert fit.warnings[0].code == "undetermined"
    assert fit.warnings[0].message.startswith("gamma is undetermined while astro is 0")


def test_set_can_switch_a_parameter_off_and_toys_leave_it_out():
    model = TemplateModel.from_dict(flux(constants={"astro": 1}), set={"astro": 0})
    assert list(model.fit(toys=5, seed=1).toys["poisson"].parameters) == ["conv"]


def test_a_constraint_still_holds_it():
    fit = TemplateModel.from_dict(flux({"value": 2, "error": 0.3})).fit(start={"gamma": 5})
    gamma = fit.parameters["gamma"]
    assert [gamma.value, gamma.error] == pytest.approx([2, 0.3])


def test_a_parameter_in_an_unused_definition_is_refused():
    with pytest.raises(InputError, match="gamma is in no source's weight"):
        TemplateModel.from_dict(flux(weight="conv", definitions={"power": "astro*E**-gamma"}))
