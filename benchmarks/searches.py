"""Published ATLAS likelihoods, beside nextstat, pyhf and zcalc's first release.

The files are the collaboration's and are not part of the project: docs/performance.md lists them.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import jsonpatch

from benchmarks import report
from benchmarks.timing import Figure, Skipped, best, duration, versus
from symcalc import CountingModel, CountingTable

# It runs in a Linux process of its own, in either release. It prints seconds a toy and peak MB.
_TOYS = """
import re, sys, time
from symcalc import CountingModel
question, toys, workspace, patch = sys.argv[1:]
ask = getattr(CountingModel.load(workspace, patch=patch), question)
start = time.perf_counter()
ask()
middle = time.perf_counter()
ask(toys=int(toys), seed=1)
seconds = time.perf_counter() - middle - (middle - start)
# getrusage would give the parent's peak, if that is higher.
peak = re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
print(seconds / int(toys), int(peak) / 1024)
"""


def figures(folder: Path | None, first_release: Path | None) -> Iterator[Figure | Skipped]:
    if folder is None:
        yield Skipped("Published likelihoods", "give their folder with --searches")
        return
    yield _six_limits(folder, "sleptons", target=30)
    yield _six_limits(folder, "staus", target=8)
    yield _impacts(folder)
    if find_spec("pyhf") is not None:
        yield from report.accuracy(*_files(folder, "staus"))
    yield _contour(folder)
    yield from _toys(folder, first_release)


def _files(folder: Path, search: str) -> tuple[Path, Path]:
    return folder / f"atlas_{search}.json", folder / f"atlas_{search}_patch.json"


def _six_limits(folder: Path, search: str, target: float) -> Figure | Skipped:
    what = f"Six limits, {search}: nextstat / zcalc"
    workspace, patch = _files(folder, search)
    ours = CountingModel.load(workspace, patch=patch)
    if find_spec("nextstat") is None:
        (seconds,) = best(ours.limit, repeats=5)
        return Skipped(what, f"nextstat is not installed; zcalc takes {duration(seconds)}")
    import nextstat

    model = _in_nextstat(workspace, patch)
    ours.limit()
    seconds, theirs = best(
        ours.limit,
        lambda: nextstat.upper_limit(model, method="root"),
        repeats=1 if search == "sleptons" else 5,
    )
    return Figure(what, theirs / seconds, versus(seconds, theirs), at_least=target)


def _impacts(folder: Path) -> Figure | Skipped:
    what = "Impacts of all parameters, staus: nextstat / zcalc"
    workspace, patch = _files(folder, "staus")
    ours = CountingModel.load(workspace, patch=patch)
    if find_spec("nextstat") is None:
        (seconds,) = best(ours.report, repeats=5)
        return Skipped(what, f"nextstat is not installed; zcalc takes {duration(seconds)}")
    import nextstat

    model = _in_nextstat(workspace, patch)
    seconds, theirs = best(ours.report, lambda: nextstat.ranking(model), repeats=3)
    detail = f"{versus(seconds, theirs)}; zcalc's is the whole report, with pre-fit impacts too"
    return Figure(what, theirs / seconds, detail, at_least=5)


def _in_nextstat(workspace: Path, patch: Path) -> object:
    import nextstat

    nextstat.set_threads(1)
    patched = jsonpatch.apply_patch(*(json.loads(path.read_text()) for path in (workspace, patch)))
    return nextstat.from_pyhf(json.dumps(patched))


def _contour(folder: Path) -> Figure | Skipped:
    what = "CLs of the sbottom signals, a point: pyhf / zcalc"
    workspace, patches = folder / "atlas_sbottom.json", folder / "atlas_sbottom_patchset.json"
    signals = json.loads(patches.read_text())["patches"]
    (seconds,) = best(
        lambda: CountingTable.from_patch_set(workspace, patches).limit(cls_only=True), repeats=2
    )
    seconds /= len(signals)
    if find_spec("pyhf") is None:
        return Skipped(what, f"pyhf is not installed; zcalc takes {duration(seconds)}")
    import pyhf

    background, times = json.loads(workspace.read_text()), []
    for signal in signals[::31]:
        loaded = pyhf.Workspace(jsonpatch.apply_patch(background, signal["patch"]))
        model = loaded.model()
        data = loaded.data(model)
        times += best(
            lambda d=data, m=model: pyhf.infer.hypotest(1.0, d, m, return_expected_set=True),
            repeats=1,
        )
    theirs = sum(times) / len(times)
    detail = f"{versus(seconds, theirs)}; zcalc's time includes reading, pyhf's does not"
    return Figure(what, theirs / seconds, detail, at_least=30)


def _toys(folder: Path, first_release: Path | None) -> Iterator[Figure | Skipped]:
    def run(python: object, question: str, toys: int, search: str) -> list[float]:
        words = [python, "-P", "-c", _TOYS, question, toys, *_files(folder, search)]
        return list(map(float, subprocess.check_output(list(map(str, words))).split()))

    peak = 0.0
    for search, question, many, few in (
        ("staus", "observed", 4000, 300),
        ("staus", "limit", 400, 30),
        ("sleptons", "observed", 200, 20),
    ):
        what = f"Toys for {'Z' if question == 'observed' else 'limits'}, {search}: 1.0.0 / now"
        ours, megabytes = run(sys.executable, question, many, search)
        peak = max(peak, megabytes)
        if first_release is None:
            yield Skipped(what, f"give --first-release; a toy takes {duration(ours)}")
            continue
        try:
            theirs, _ = run(first_release, question, few, search)
        except subprocess.CalledProcessError:
            yield Skipped(what, f"1.0.0 has no answer; a toy takes {duration(ours)}")
            continue
        yield Figure(what, theirs / ours, f"{versus(ours, theirs)} a toy", at_least=30)
    yield Figure("Peak memory of those, with their asymptotic answers, MB", peak, at_most=500)
