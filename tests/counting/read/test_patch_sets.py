"""Patches against jsonpatch, digests against pyhf, and rows that have no answer."""

import copy
import pickle
import random

import jsonpatch
import jsonpointer
import numpy as np
import pyhf
import pytest
from pytest import approx

from symcalc import CountingModel, CountingTable, InputError
from symcalc.counting.read import patches
from symcalc.counting.read.workspace import Workspace
from symcalc.reading.node import Node
from symcalc.results import to_dict
from tests import reference
from tests.counting.generators import random_workspace
from tests.counting.read.workspaces import MU, adding, messages, patch_set, sample, saved, workspace

BACKGROUND = workspace([sample("bkg", [2])], [3])
SIGNALS = {
    "empty": [],
    "s4": adding("signal", [4], MU),
    "broken": [{"op": "remove", "path": "/channels/7"}],
    "s8": adding("signal", [8], MU),
}


@pytest.fixture
def files(tmp_path):
    return saved(tmp_path / "b.json", BACKGROUND), saved(tmp_path / "set.json", patch_set(SIGNALS))


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        (["significance"], ["expected", "z"]),
        (["limit"], ["upper_limit", "expected", "median"]),
        (["limit", "--jobs", 2], ["cls", "observed"]),
        (["reach"], ["s"]),
        (["scan", "--vary", "luminosity=1"], ["z_expected"]),
    ],
)
def test_a_signal_with_no_answer_gives_a_row_of_nulls(zcalc, files, command, keys):
    arguments = [*command, files[0], "--patch", files[1]]
    found = zcalc.json(*arguments)
    assert [row["signal"] for row in found["rows"]] == list(SIGNALS)
    values = found["rows"]
    for key in keys:
        values = [value[key] for value in values]
    assert [value is None for value in values] == [True, False, True, False]
    codes = [warning["code"] for warning in found["warnings"]]
    assert len(codes) == len(set(codes))
    message = found["warnings"][codes.index("no_answer")]["message"]
    assert "signal empty" in message and "signal broken" in message and "--patch" not in message
    assert "signal empty" in zcalc.text(*arguments)


def test_the_other_rows_keep_their_answers_and_share_their_warning(files):
    found = CountingTable.from_patch_set(*files).significance()
    expected = [np.nan, float(reference.z_asimov(4, 2)), np.nan, float(reference.z_asimov(8, 2))]
    assert found.column("expected.z") == approx(expected, nan_ok=True)
    (message,) = messages(found, "low_counts")
    assert message.startswith("signals s4, s8: ")
    assert [notice.code for notice in found.rows[0].warnings] == ["no_answer"]


def test_if_no_signal_has_an_answer_that_is_an_error(files):
    with pytest.raises(InputError, match="cl must be"):
        CountingTable.from_patch_set(files[0], patch_set({"s4": SIGNALS["s4"]})).limit(cl=7)
    with pytest.raises(InputError, match="cl must be"):
        CountingTable.from_patch_set(*files).limit(cl=7)


def test_a_patch_that_was_given_is_not_asked_for(zcalc, files):
    message = zcalc.error("limit", files[0], "--patch", files[1], "--signal", "empty")
    assert "adds no signal" in message and "--patch" not in message


@pytest.mark.parametrize("algorithm", ["md5", "sha256", "sha1"])
def test_each_digest_is_checked(files, algorithm):
    def mismatches(digest):
        digests = {"sha256": pyhf.utils.digest(BACKGROUND), algorithm: digest}
        given = patch_set({"s4": SIGNALS["s4"]}, **digests)
        one = CountingModel.load(files[0], patch=given).significance()
        rows = CountingTable.from_patch_set(files[0], given).significance()
        return [len(messages(found, "digest_mismatch")) for found in (one, rows)]

    assert mismatches(pyhf.utils.digest(BACKGROUND, algorithm).upper()) == [0, 0]
    assert mismatches(pyhf.utils.digest({}, algorithm)) == [1, 1]


def test_a_digest_that_cannot_be_checked_is_named():
    given = patch_set({"s4": SIGNALS["s4"]}, crc="00")
    found = CountingModel.from_dict(BACKGROUND, patch=given).significance()
    assert "crc" in messages(found, "unknown_digest")[0]


def pointers(value, path=""):
    members = value.items() if isinstance(value, dict) else enumerate(value)
    for key, member in members:
        yield (inner := f"{path}/{jsonpointer.escape(str(key))}")
        if isinstance(member, dict | list):
            yield from pointers(member, inner)


def test_any_patch_acts_as_in_jsonpatch_and_changes_no_input():
    document = {"a/b": [[1, [2]], {"x": [3]}, [[4], 5]], "c": {"d": [{"e": 6}, {"e": 7}]}}
    before, rng, applied = copy.deepcopy(document), random.Random(0), 0
    for _ in range(1500):
        steps, expected = [], document
        while len(steps) < 3 and (paths := list(pointers(expected))):
            kind = rng.choice(["add", "remove", "replace", "move", "copy"])
            step = {
                "op": kind,
                "path": rng.choice(paths),
                "from": rng.choice(paths),
                "value": [[0]],
            }
            if kind == "move" and step["path"].startswith(step["from"] + "/"):
                continue  # which RFC 6902, section 4.4, forbids
            steps.append(step)
            try:
                expected = jsonpatch.apply_patch(expected, copy.deepcopy([step]))
            except (jsonpatch.JsonPatchException, jsonpointer.JsonPointerException, TypeError):
                with pytest.raises(InputError, match="does not apply"):
                    patches.apply(Node(document), [Node(steps)])
                break
        else:
            assert patches.apply(Node(document), [Node(steps)]).value == expected
            applied += 1
        assert document == before and all(step["value"] == [[0]] for step in steps)
    assert applied > 1000


def content(spec):
    """A spec by its names, so that the order of its samples does not count."""
    modifiers = [
        (
            m.parameter,
            spec.samples[m.sample],
            m.kind,
            *(x.tolist() for x in (m.regions, m.up, m.down)),
        )
        for m in spec.modifiers
    ]
    yields = dict(zip(spec.samples, spec.yields[0].tolist(), strict=True))
    return spec.regions, yields, set(spec.parameters), sorted(modifiers), spec.observed.tolist()


def test_what_one_patch_changes_does_not_reach_the_next():
    data = random_workspace(1)
    settings = "/measurements/0/config"
    changes = [
        adding("more", [3, 4], MU, ("stat_SR", "staterror", [1, 1])),
        [{"op": "replace", "path": "/channels/0/samples/1/data/0", "value": 40}],
        [{"op": "replace", "path": "/channels/1/samples/1/modifiers/1/data/hi", "value": 1.5}],
        [{"op": "remove", "path": "/channels/1"}],
        [{"op": "remove", "path": "/channels/1/samples/1"}],
        [{"op": "replace", "path": f"{settings}/parameters/0/sigmas/0", "value": 0.1}],
        [{"op": "replace", "path": f"{settings}/poi", "value": "k_top"}],
        [{"op": "replace", "path": "/observations/0/data/0", "value": 1}],
        [{"op": "test", "path": "/version", "value": "1.0.0"}],
    ]
    shared = Workspace(Node(data))
    for patch in changes + changes[::-1]:
        afresh = Workspace(Node(jsonpatch.apply_patch(data, patch)))
        assert content(shared.read([Node(patch)])[0]) == content(afresh.read()[0])


def test_signals_share_the_backgrounds_modifiers():
    background = pickle.loads(pickle.dumps(Workspace(Node(random_workspace(1)))))
    plain, _ = background.read()
    for name in "ab":
        spec, _ = background.read([Node(adding(name, [3, 4], MU))])
        assert set(map(id, plain.modifiers)) < set(map(id, spec.modifiers))
        assert spec.samples == (*plain.samples, name)


def test_the_workspace_goes_to_the_workers_in_a_few_batches(files, monkeypatch):
    sent, reduce = [], Workspace.__reduce__
    monkeypatch.setattr(Workspace, "__reduce__", lambda self: sent.append(1) or reduce(self))
    many = patch_set({f"s{s}": adding("signal", [s], MU) for s in range(1, 41)})
    found = CountingTable.from_patch_set(files[0], many).significance(jobs=2)
    assert found.column("expected.z") == approx(
        [float(reference.z_asimov(s, 2)) for s in range(1, 41)]
    )
    assert 0 < len(sent) <= 8


@pytest.mark.parametrize("kind", ["patch set", "csv", "xlsx", "parquet"])
def test_a_table_and_its_results_pickle(files, tmp_path, kind):
    from symcalc.files.write import write_table

    if kind == "patch set":
        table = CountingTable.from_patch_set(*files)
    else:
        columns = {"s": np.array([10.0, 4]), "b": np.array([5.0, 2]), "n": np.array([9.0, 3])}
        write_table(path := tmp_path / f"cases.{kind}", columns)
        table = CountingTable.load(path)
    again = pickle.loads(pickle.dumps(table))
    assert list(again.columns()) == list(table.columns())
    assert to_dict(again.blind().significance()) == to_dict(table.blind().significance())
    scans = table.scan({"luminosity": [1, 2]})
    for result in (table.significance(), table.limit(), table.reach(), scans, scans.joined({})[1]):
        assert to_dict(pickle.loads(pickle.dumps(result))) == to_dict(result)
