"""Model files with one fault each, whose message must name it."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symcalc import InputError, NoAnswerError, TemplateModel, to_dict
from tests.template.helpers import changed

EVENTS = {"score": [0.1, 0.5, 0.8, 0.95], "w": [1.0, 2.0, 3.0, 4.0]}


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("observed", [52, 61.5, 44, 23], r"bin 2 \(score 0.4 to 0.7\) must be a whole.*61.5"),
        ("observed", [52, -1, 44, 23], "bin 2 .* got -1"),
        ("observed", [52, 61], "observed must have 4 entries, got 2"),
        ("observed", {"score": [50, 60]}, "has 2 events, none in the bins"),
        ("observed", "nowhere.csv", "observed: nowhere.csv: no such file"),
        ("bins.score", [0, 1, 1], "increasing order"),
        ("bins.score", {"min": 1, "max": 0, "count": 4}, "max must be above min"),
        ("bins.score", {"min": 0, "max": 1, "count": 10**9}, "from 1 to 1,000,000"),
        ("bins.y", {"min": 0, "max": 1, "count": 300_000}, "may make 1,000,000 bins"),
        ("sources.background.sumw", [55, -9, 31, 8], "bin 2 .*must not be negative, got -4.5"),
        ("sources.background.sumw", [55, 50, -9, 8], r"bin 3 .*data \(k = 44\) but no simulation"),
        ("sources.background.sumw2", [1, 1, 1, -1], "background: sumw2 .* got -1 in bin 4"),
        ("sources.background.sumw2", None, "both sumw and sumw2; got sumw"),
        ("sources.background.wieght", "k", "unknown key 'wieght'; did you mean 'weight'"),
        ("sources.signal.weight", "muu", "unknown parameter 'muu'; did you mean 'mu'"),
        ("sources.signal.weight", "1", "parameters.mu is in no source's weight"),
        ("sources.signal.weight", "sqrt(-mu)", "a weight of signal is not a finite number"),
        ("sources.signal", {"events": EVENTS, "weight": "mu*ww"}, "did you mean 'w'"),
        ("sources.signal", {"events": {"w": [1]}, "weight": "mu"}, "unknown column 'score'"),
        ("sources.signal", {"events": EVENTS | {"mu": [1] * 4}, "weight": "mu"}, "both a param"),
        ("sources", {}, "must have 1 to 100 entries"),
        ("parameters.k", {"value": -1, "min": 0}, "within its limits, 0 to inf"),
        ("parameters", {f"p{i}": 1 for i in range(101)}, "may have 100 entries"),
        ("constants.mu", 1, "constants.mu has the same name as parameters.mu"),
        ("definitions", {"a": "b", "b": "a"}, "is circular: a → b → a"),
        ("version", 2, "version must be 1"),
    ],
)
def test_a_fault_is_named(models, key, value, message):
    with pytest.raises(InputError, match=message):
        TemplateModel.from_dict(changed(models, key, value))


def test_a_source_may_be_negative_where_the_total_is_not(models):
    fit = TemplateModel.from_dict(changed(models, "sources.signal.sumw", [-1, 4.5, 9, 12])).fit()
    assert [notice.code for notice in fit.warnings] == ["negative_source"]


def test_the_convolution_needs_positive_weights(models):
    with pytest.raises(InputError, match="signal is a ready histogram"):
        TemplateModel.load(models / "histograms.toml").fit("convolution")
    source = {
        "events": {"score": [0.1, 0.5, 0.8, 0.95, 1], "w": [1, 1, 1, 3, -1]},
        "weight": "w*k*mu",
    }
    with pytest.raises(InputError, match=r"bin 4 .*mc has a negative weight"):
        TemplateModel.from_dict(changed(models, "sources", {"mc": source})).fit("convolution")


def test_an_event_on_a_decimal_edge_belongs_above_it():
    x = {"x": np.arange(10) / 10}
    bins = {"x": {"min": 0, "max": 1, "count": 10}}
    model = TemplateModel.from_dict({"observed": x, "bins": bins, "sources": {"a": {"events": x}}})
    assert model.fit().prediction.observed.tolist() == [1] * 10


KEYS = [
    *("observed", "bins", "bins.score", "parameters", "parameters.mu", "parameters.k.min"),
    *("parameters.k.error", "sources", "sources.signal", "sources.signal.sumw", "constants.c"),
    *("sources.signal.sumw2", "sources.signal.weight", "sources.signal.events", "definitions.d"),
]
WORDS = ["mu", "k", "min", "max", "count", "value", "events", "histogram", "score", "1/mu", "`", ""]
ANYTHING = st.recursive(
    st.floats() | st.integers() | st.booleans() | st.sampled_from(WORDS) | st.just(EVENTS),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.sampled_from(WORDS), inner, max_size=3)
    ),
    max_leaves=6,
) | st.lists(st.floats(0) | st.integers(0, 99), min_size=4, max_size=5)


@given(st.sampled_from(KEYS), ANYTHING, st.sampled_from(["effective", "poisson", "barlow_beeston"]))
def test_any_model_gives_a_result_or_a_clear_error(models, key, value, likelihood):
    try:
        fit = TemplateModel.from_dict(changed(models, key, value)).fit(likelihood)
    except (InputError, NoAnswerError):
        return
    assert json.loads(json.dumps(to_dict(fit), allow_nan=False))["log_likelihood"] is not None


def test_a_constant_does_not_hide_a_column():
    source = {"events": {"x": [0.5, 0.6], "w": [2.0, 3.0]}, "weight": "mu*w"}
    tables = {"observed": [4], "bins": {"x": [0, 1]}, "parameters": {"mu": 1}}
    with pytest.raises(InputError, match="both a constant and a column"):
        TemplateModel.from_dict(tables | {"constants": {"w": 1}, "sources": {"s": source}})
