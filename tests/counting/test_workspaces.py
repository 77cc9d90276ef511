"""pyhf workspaces and patches, against pyhf."""

import json

import numpy as np
import pyhf
import pytest
from pytest import approx

from symcalc import CountingModel, CountingTable, InputError
from symcalc.counting.likelihood.poisson import CountingLikelihood
from symcalc.counting.read.workspace import Workspace
from symcalc.reading.node import Node
from tests.counting.generators import in_pyhf, pyhf_z, random_workspace


@pytest.mark.parametrize(("seed", "bins"), [(0, (2, 3)), (1, (1, 1)), (2, (5, 4))])
def test_the_likelihood_is_pyhfs(seed, bins):
    data = random_workspace(seed, bins)
    theirs, counts = in_pyhf(data)
    spec, _ = Workspace(Node(data)).read()
    likelihood = CountingLikelihood(spec)
    places = dict(zip((p.name for p in spec.parameters), likelihood.layout.places, strict=True))
    order = [places[name] for name in theirs.config.par_names]
    start, rng = np.array(theirs.config.suggested_init()), np.random.default_rng(seed)
    differences = []
    for _ in range(10):
        values = start + rng.normal(size=len(start)) * np.where(start == 0, 1.2, 0.1)
        x = np.zeros((1, likelihood.layout.size))
        x[0, order] = values
        differences.append(
            likelihood.nll(x, likelihood.observed)[0] + theirs.logpdf(values, counts)[0]
        )
    assert np.ptp(differences) < 1e-10  # ours leaves out what depends on the data alone


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_significance_and_cls_are_pyhfs(seed):
    data = random_workspace(seed)
    if seed % 2:
        held = [{"name": "k_top", "fixed": True, "inits": [1.1]}, {"name": "shape", "fixed": True}]
        data["measurements"][0]["config"]["parameters"] += held
    ours, (theirs, counts) = CountingModel.from_dict(data), in_pyhf(data)
    asimov = theirs.expected_data(theirs.config.suggested_init())
    assert ours.expected().z == approx(pyhf_z(theirs, asimov), abs=1e-4)
    assert max(ours.observed().z, 0) == approx(pyhf_z(theirs, counts), abs=1e-4)
    limit = ours.limit()
    seen, band = pyhf.infer.hypotest(1.0, counts, theirs, return_expected_set=True)
    assert limit.cls.observed == approx(float(seen), abs=1e-4)
    assert list(vars(limit.cls.expected).values()) == approx(list(map(float, band)), abs=1e-4)
    there = pyhf.infer.hypotest(limit.upper_limit.observed, counts, theirs)
    assert float(there) == approx(0.05, abs=1e-4)


def test_a_model_file_interpolates_as_pyhf_does():
    file = {
        "observed": [31, 12],
        "signal": {"yields": [8, 3]},
        "backgrounds": {"a": {"yields": [10, 6], "stat_errors": [2, 1]}, "b": {"yields": [8, 3]}},
        "systematics": {
            "x": {"response": "lognormal", "effects": {"a": {"up": 0.3, "down": -0.1}}},
            "y": {"effects": {"b": {"up": 0.25, "down": -0.125}}},
        },
    }
    modifiers = {
        "signal": [("mu", "normfactor", None)],
        "a": [("x", "normsys", {"hi": 1.3, "lo": 0.9}), ("stat", "staterror", [2, 1])],
        "b": [("y", "histosys", {"hi_data": [10, 3.75], "lo_data": [7, 2.625]})],
    }
    samples = [
        {
            "name": name,
            "data": table["yields"],
            "modifiers": [{"name": n, "type": t, "data": d} for n, t, d in modifiers[name]],
        }
        for name, table in {"signal": file["signal"], **file["backgrounds"]}.items()
    ]
    same = {
        "version": "1.0.0",
        "channels": [{"name": "SR", "samples": samples}],
        "observations": [{"name": "SR", "data": file["observed"]}],
        "measurements": [{"name": "m", "config": {"poi": "mu", "parameters": []}}],
    }
    assert CountingModel.from_dict(file).observed().z == approx(pyhf_z(*in_pyhf(same)), abs=1e-6)


def on_off(parameters=()):
    def sample(name, data):
        return {
            "name": name,
            "data": data,
            "modifiers": [{"name": name, "type": "normfactor", "data": None}],
        }

    return {
        "version": "1.0.0",
        "channels": [{"name": "both", "samples": [sample("k", [0.1, 0.1]), sample("mu", [10, 0])]}],
        "observations": [{"name": "both", "data": [10, 0]}],
        "measurements": [
            {"name": "open", "config": {"poi": "mu", "parameters": []}},
            {"name": "other", "config": {"poi": "mu", "parameters": list(parameters)}},
        ],
    }


def test_written_bounds_hold_and_pyhfs_unwritten_ones_do_not():
    data = on_off([{"name": "k", "bounds": [[0, 10]]}])
    assert CountingModel.from_dict(data).expected().z == approx(3.60779593832816, rel=1e-11)
    bounded = CountingModel.from_dict(data, measurement="other").expected()
    assert bounded.z == approx(5.46, abs=0.005)
    assert "at_bound" in {notice.code for notice in bounded.warnings}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda w: w["channels"][0]["samples"][0]["modifiers"][0].update(type="custom"), "custom"),
        (lambda w: w["channels"][0]["samples"][1].update(data=[1]), "must have 2 entries"),
        (lambda w: w["observations"][0].update(name="x"), "lack the channel 'both'"),
        (lambda w: w.update(version="2.0.0"), "2.0.0"),
    ],
)
def test_what_is_unsupported_is_refused_by_name(change, message):
    change(data := on_off())
    with pytest.raises(InputError, match=message):
        CountingModel.from_dict(data)


def test_a_background_only_workspace_answers_for_its_own_parameters():
    data = on_off()
    data["channels"][0]["samples"].pop()
    model = CountingModel.from_dict(data)
    seen = sum(data["observations"][0]["data"])
    nominal = sum(data["channels"][0]["samples"][0]["data"])
    assert model.interval(poi="k").value == approx(seen / nominal)
    deviance = 2 * (nominal - seen + seen * np.log(seen / nominal))
    assert model.significance(poi="k", null=1).observed.z ** 2 == approx(deviance)
    assert "free factors: k" in repr(model)
    for question in (model.significance, model.limit, model.interval, model.expected, model.reach):
        with pytest.raises(InputError, match="needs a --patch"):
            question()
    with pytest.raises(InputError, match="needs a --patch"):
        model.scan({"luminosity": [1, 2]})


@pytest.fixture
def patch_set(tmp_path):
    """A background-only workspace, and a patch set with signals of 10 and 20 events."""
    data = on_off()
    signal = data["channels"][0]["samples"].pop()
    patches = [
        {
            "metadata": {"name": f"s{s}", "values": [s]},
            "patch": [
                {"op": "add", "path": "/channels/0/samples/0", "value": signal | {"data": [s, 0]}}
            ],
        }
        for s in (10, 20)
    ]
    digests = {"sha256": pyhf.utils.digest(data)}
    files = {"background": data, "set": {"metadata": {"digests": digests}, "patches": patches}}
    for name, content in (files | {"one": patches[0]["patch"]}).items():
        (tmp_path / f"{name}.json").write_text(json.dumps(content))
    return tmp_path / "background.json", tmp_path / "set.json"


def test_patches(patch_set):
    background, patches = patch_set
    for options in ({"patch": patches, "signal": "s10"}, {"patch": patches.with_stem("one")}):
        found = CountingModel.load(background, **options).expected()
        assert found.z == approx(3.60779593832816, rel=1e-11)
        assert "digest_mismatch" not in {notice.code for notice in found.warnings}
    with pytest.raises(InputError, match="did you mean 's20'"):
        CountingModel.load(background, patch=patches, signal="s200")
    with pytest.raises(InputError, match="does not apply"):
        CountingModel.load(background, patch=[{"op": "remove", "path": "/channels/7"}])


def test_a_patch_set_gives_a_row_for_each_signal_wherever_it_runs(zcalc, patch_set, scheduler):
    command = ["significance", patch_set[0], "--patch", patch_set[1]]
    rows = zcalc.json(*command)["rows"]
    assert [row["signal"] for row in rows] == ["s10", "s20"]
    assert rows[0]["expected"]["z"] == approx(3.60779593832816, rel=1e-11)
    assert zcalc.json(*command, "--jobs", 2)["rows"] == rows
    assert zcalc.json(*command, "--scheduler", scheduler)["rows"] == rows
    limits = CountingTable.from_patch_set(*patch_set).limit().column("upper_limit.observed")
    assert limits[0] == approx(2 * limits[1])
    assert "s20" in zcalc.text("reach", *command[1:])
    scan = zcalc.json("scan", *command[1:], "--vary", "luminosity=1,4")["rows"]
    assert [row["signal"] for row in scan] == ["s10", "s10", "s20", "s20"]
    assert scan[1]["z_expected"] == approx(2 * 3.60779593832816)
