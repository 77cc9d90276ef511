"""The example models."""

import tomllib

import pytest

from symcalc import TemplateModel


@pytest.fixture(scope="module")
def peak(models):
    return TemplateModel.load(models / "template.toml")


@pytest.fixture
def histograms(models):
    return tomllib.loads((models / "histograms.toml").read_text())
