"""Warnings, on models that are built to deserve them."""

from symcalc import TemplateModel
from tests.template.helpers import codes


def test_a_local_maximum_is_reported_as_a_poor_fit(models):
    assert "poor_fit" in codes(
        TemplateModel.load(models / "template.toml", set={"Omega": 155}).fit()
    )


def test_a_source_with_no_events_in_the_bins(histograms):
    histograms["sources"]["other"] = {"events": {"score": [50, 70]}}
    assert codes(TemplateModel.from_dict(histograms).fit()) == {"empty_source"}
