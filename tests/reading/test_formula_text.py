"""A value with its error, written where a formula may stand, is no arithmetic."""

import pytest

from symcalc import CountingModel, InputError, TemplateModel, WeightedModel


def counting(text):
    return CountingModel.from_dict(
        {"signal": {"yields": [10]}, "backgrounds": {"top": {"yields": [text]}}}
    )


def template(text):
    sources = {"s": {"sumw": [3], "sumw2": [1], "weight": "mu*k"}}
    tables = {"bins": {"x": [0, 1]}, "parameters": {"mu": 1}, "definitions": {"k": text}}
    return TemplateModel.from_dict({**tables, "sources": sources})


def weighted(text):
    species = {"signal": {"yield": text, "control": "1 + c*x"}}
    return WeightedModel.from_dict(
        {"control": {"x": [-1, 1]}, "parameters": {"c": 0}, "species": species}
    )


@pytest.mark.parametrize("load", [counting, template, weighted])
@pytest.mark.parametrize("text", ["12 +- 1.2", "12.0+-1.2+-0.5", "12 +1.4 -1.0", "1e2 -10 +14"])
def test_it_is_refused(load, text):
    with pytest.raises(InputError, match="looks like a value with its error"):
        load(text)


@pytest.mark.parametrize("text", ["10 + 2", "10 + 3.5 - 1.5", "10+3.5-1.5", "(13 +- 1)"])
def test_sums_are_still_added(text):
    assert counting(text).significance().expected.z == counting(12).significance().expected.z
