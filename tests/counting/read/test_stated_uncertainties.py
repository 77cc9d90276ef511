"""A stated uncertainty is used, or a warning says that it is not; and so for pyhf's conventions."""

import pytest
from pytest import approx

from symcalc import CountingModel, InputError, derive
from symcalc.counting.read.workspace import Workspace
from symcalc.reading.node import Node
from tests import reference
from tests.counting.generators import in_pyhf, random_workspace
from tests.counting.read.workspaces import MU, messages, sample, workspace

NORMSYS = ("n", "normsys", {"hi": 1.1, "lo": 0.85})


def beside_a_background(*samples, settings=()):
    listed = [sample("sig", [10], MU), sample("bkg", [200]), *samples]
    return CountingModel.from_dict(workspace(listed, [215], settings)).significance()


def test_a_staterror_on_a_negative_yield_is_used():
    found = beside_a_background(sample("neg", [-20], ("st", "staterror", [8])))
    # The background is 180 ± 8, Gaussian: the closed form, in mpmath.
    assert found.expected.z == approx(float(reference.z_asimov_gaussian(10, 180, 8)), rel=1e-8)
    assert found.observed.z == approx(float(reference.z_asimov_gaussian(35, 180, 8)), rel=1e-8)
    assert "st[0]" in messages(found, "differs_from_pyhf")[0]


def test_a_shapesys_on_a_negative_yield_is_used():
    from scipy.optimize import minimize_scalar
    from scipy.stats import poisson

    def deviance(gamma):  # the auxiliary count is (20/5)² = 16
        fitted = poisson.logpmf([215, 16], [200 - 20 * gamma, 16 * gamma])
        return 2 * (poisson.logpmf([215, 16], [215, 16]) - fitted).sum()

    q0 = minimize_scalar(deviance, bounds=(0.1, 2), options={"xatol": 1e-9}).fun
    found = beside_a_background(sample("neg", [-20], ("sh", "shapesys", [5])))
    assert found.observed.q0 == approx(q0, rel=1e-8)


def test_a_staterror_is_not_diluted_by_a_sample_that_it_does_not_scale():
    error = ("st", "staterror", [4])
    data = workspace([sample("sig", [10], MU), sample("a", [20], error), sample("b", [30])], [60])
    data["channels"].append({"name": "VR", "samples": [sample("b", [40], error)]})
    data["observations"].append({"name": "VR", "data": [40]})
    expected = float(reference.z_asimov_gaussian(10, 50, 4))
    assert CountingModel.from_dict(data).expected().z == approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("other", "settings", "named"),
    [
        (sample("x", [0], ("st", "staterror", [8])), [], "st[0]"),
        (sample("x", [0], ("sh", "shapesys", [8])), [], "sh[0]"),
        (sample("x", [0], NORMSYS), [], "n on x"),
        (sample("x", [5], ("k", "normfactor", 0.1)), [], "(k)"),
        (sample("x", [5], ("st", "staterror", [1])), [{"name": "st", "sigmas": [0.1]}], "replace"),
        (sample("x", [5], ("sh", "shapesys", [1])), [{"name": "sh", "factors": [9]}], "replace"),
        (sample("x", [5], ("st", "staterror", [0])), [{"name": "st", "sigmas": [0.1]}], "st[0]"),
        (
            sample("x", [5]),
            [{"name": "lumi", "sigmas": [0.02]}],
            "no parameter are not used (lumi)",
        ),
    ],
)
def test_what_a_workspace_states_in_vain_is_named(other, settings, named):
    (message,) = messages(beside_a_background(other, settings=settings), "unused_error")
    assert named in message


def test_many_unused_errors_are_one_warning():
    empty = [sample(f"x{i}", [0], (f"st{i}", "staterror", [1]), NORMSYS) for i in range(30)]
    (message,) = messages(beside_a_background(*empty), "unused_error")
    assert "st0[0]" in message and "18 more" in message and "n on x0" in message


def test_what_is_used_raises_no_warning():
    shifted = ("h", "histosys", {"hi_data": [2], "lo_data": [0]})
    others = [
        sample("moved", [0], NORMSYS, shifted, ("none", "staterror", [0])),
        sample("x", [5], ("st", "staterror", [1])),
    ]
    found = beside_a_background(*others, settings=[{"name": "st", "sigmas": [0.2]}])
    (only,) = found.warnings  # The one-sided shift moves r*.
    assert "r* (--method rstar) gives" in only.message
    assert Workspace(Node(random_workspace(0))).read()[1] == ()


def model_file(effect, **more):
    backgrounds = {
        "a": {"yields": [20, 30]},
        "b": {"yields": [5, 0]},
        "c": {"yields": [0, 0], **more},
    }
    systematics = {"x": {"effects": effect}}
    return {"signal": {"yields": [10, 0]}, "backgrounds": backgrounds, "systematics": systematics}


@pytest.mark.parametrize(
    ("data", "named"),
    [
        (model_file({"c": 0.2}), "x on c"),
        (model_file({"b": [0.1, 0.2]}), "x on b in 'region 2'"),
        (model_file({"b": [0, {"up": 0, "down": -0.2}]}), "x on b in 'region 2'"),
        (model_file({"b": 0.2}, stat_errors=[1, 2]), "'region 1', stat_errors in 'region 2'"),
    ],
)
def test_what_a_model_file_states_in_vain_is_named(data, named):
    (message,) = messages(CountingModel.from_dict(data).significance(), "unused_error")
    assert named in message


def test_an_effect_on_a_sample_that_is_empty_in_some_regions_raises_no_warning():
    data = model_file({"b": 0.2, "signal": [0.1, 0]})
    assert not CountingModel.from_dict(data).significance().warnings


@pytest.mark.parametrize(
    ("effect", "is_doubted"),
    [
        (1.05, True),
        ([1.1, 1], True),
        ({"up": 1.05, "down": 0.93}, True),
        ({"up": 0.9, "down": 1.1}, True),
        (1, False),
        (0.95, False),
        ([1.1, 0.2], False),
        ({"up": 1.05, "down": -0.5}, False),
    ],
)
def test_an_effect_that_is_written_as_a_factor_is_doubted(effect, is_doubted):
    found = CountingModel.from_dict(model_file({"a": effect})).significance()
    assert ["x on a" in text for text in messages(found, "effect_as_factor")] == [True] * is_doubted


def test_derive_names_an_unused_error_too():
    backgrounds = {"a": {"yields": ["b"]}, "c": {"yields": [0], "stat_errors": ["e"]}}
    found = derive({"signal": {"yields": ["s"]}, "backgrounds": backgrounds})
    assert "stat_errors" in messages(found, "unused_error")[0]


def two_bins(observed, **setting):
    samples = [sample("sig", [8, 10], MU), sample("bkg", [50, 60], NORMSYS)]
    return workspace(samples, observed, [{"name": "mu", **setting}])


@pytest.mark.parametrize(
    ("data", "named"),
    [(two_bins([58, 70], fixed=True), "is fixed"), (two_bins([40, 50], bounds=[[-5, 10]]), "at 0")],
)
def test_a_difference_from_pyhf_is_named(data, named):
    (message,) = messages(CountingModel.from_dict(data).limit(), "differs_from_pyhf")
    assert named in message


def test_with_pyhfs_usual_bounds_nothing_differs():
    import pyhf

    data = two_bins([40, 50], bounds=[[0, 10]], fixed=False)
    found, (model, counts) = CountingModel.from_dict(data).limit(), in_pyhf(data)
    assert found.cls.observed == approx(float(pyhf.infer.hypotest(1, counts, model)), abs=1e-5)
    assert not messages(found, "differs_from_pyhf")


def of_interest(poi):
    data = random_workspace(0)
    data["measurements"][0]["config"]["poi"] = poi
    return Workspace(Node(data)).read()[0]


@pytest.mark.parametrize("poi", ["jes", "shape", "lumi", "fakes[2]", "stat_CR[1]", "transfer[0]"])
def test_any_parameter_may_be_of_interest_and_keeps_its_constraint(poi):
    usual = {parameter.name: parameter for parameter in of_interest("mu").parameters}
    first, *others = of_interest(poi).parameters
    assert first == usual[poi]
    assert {parameter.name for parameter in others} == set(usual) - {poi}


@pytest.mark.parametrize(
    ("poi", "message"), [("fakes", r"name one, such as 'fakes\[0\]'"), ("fakes[3]", r"fakes\[2\]")]
)
def test_a_parameter_of_interest_is_one_bin(poi, message):
    with pytest.raises(InputError, match=message):
        of_interest(poi)


@pytest.mark.parametrize(
    ("kind", "data", "message"),
    [
        ("normsys", {"hi": True, "lo": 0.9}, r"modifiers\[0\].data.hi must be a number"),
        ("normsys", {"hi": 1.1, "lo": 0}, "lo must be positive"),
        ("normsys", {"hi": float("nan"), "lo": 0.9}, "finite"),
        ("normsys", {"hi": 1.1, "low": 0.9}, "unknown key 'low'"),
        ("histosys", {"hi_data": [1, 2], "lo_data": [1]}, "must have 1 entries"),
        ("histosys", {"hi_data": ["1"], "lo_data": [1]}, "must be a number"),
        ("histosys", {"hi_data": [1e200], "lo_data": [1]}, "at most"),
    ],
)
def test_a_variation_that_is_no_number_is_refused(kind, data, message):
    with pytest.raises(InputError, match=message):
        beside_a_background(sample("x", [5], ("v", kind, data)))
