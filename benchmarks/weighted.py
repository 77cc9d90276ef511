"""Coverage beside the import of SymPy, and the sWeighted chain beside iminuit and RooFit."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from iminuit import Minuit
from scipy.special import ndtr

from benchmarks import weighted_tails
from benchmarks.timing import MODELS, ZCALC, Figure, best, command, versus
from symcalc import WeightedModel
from symcalc.files.write import write_table

LIFETIME = MODELS / "lifetime.toml"

# A child's peak memory starts from its parent's, so a small process stands between us and it.
_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def figures() -> Iterator[Figure]:
    yield from _coverage()
    yield from weighted_tails.figures()
    model = WeightedModel.load(LIFETIME)
    with tempfile.TemporaryDirectory() as folder:
        yield from _peers(model, Path(folder))
        yield from _scaling(model, Path(folder))


def _gigabytes(*words: object) -> float:
    peak = int(command(sys.executable, "-c", _PEAK_MEMORY, *words)().stdout)
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def _events(model: WeightedModel, size: int) -> dict[str, np.ndarray]:
    truth = model.with_values(signal=size / 2, background=size / 2, tau=1.6, slope=-0.005)
    return truth.simulate(seed=1).columns


def _coverage() -> Iterator[Figure]:
    large = (ZCALC, "coverage", MODELS / "angular.toml")
    sympy, *ours = best(
        command(sys.executable, "-c", "import sympy"),
        command(ZCALC, "coverage", LIFETIME),
        command(*large),
        repeats=4,
    )
    cases = {"lifetime.toml": 5, "3 species in 3 control variables": 30}
    for (case, most), own in zip(cases.items(), ours, strict=True):
        what = f"`coverage`, {case}, over `import sympy`"
        yield Figure(what, own / sympy, versus(own, sympy), at_most=most)
    yield Figure("`coverage`, 3 species in 3 control variables, GB", _gigabytes(*large), at_most=1)


def _peers(model: WeightedModel, folder: Path) -> Iterator[Figure]:
    events = _events(model, 10**6)
    tau, weights = model.fit(events).parameters["tau"], model.sweights(events).weights["signal"]
    assert abs(_minuit(events, weights) - tau.value) < 0.1 * tau.error
    ours, theirs = best(lambda: model.fit(events), lambda: _minuit(events, weights), repeats=5)
    what = "sWeighted chain on 10⁶ events with six errors"
    yield Figure(f"{what}, over iminuit's two fits", ours / theirs, versus(ours, theirs), at_most=1)

    python = os.environ.get("ZCALC_ROOT_PYTHON") or (find_spec("ROOT") and sys.executable)
    if not python:
        return
    np.savez(folder / "events.npz", **events)
    path = f"{Path(python).parent}{os.pathsep}{os.environ['PATH']}"  # for ROOT's compiler
    words = [python, "-P", Path(__file__).with_name("weighted_roofit.py"), folder / "events.npz"]
    ran = subprocess.run(words, check=True, capture_output=True, env=os.environ | {"PATH": path})
    theirs, value, error = map(float, ran.stdout.splitlines()[-1].split())
    assert abs(value - tau.value) < 0.1 * tau.error
    assert abs(error / tau.errors["sandwich"] - 1) < 0.01
    what = "RooFit with SPlot and AsymptoticError, over that chain"
    yield Figure(what, theirs / ours, versus(theirs, ours), at_least=5)


def _minuit(events: dict[str, np.ndarray], weights: np.ndarray) -> float:
    """Both fits with Hesse errors, in plain numpy with closed normalisations."""
    m, t = events["m"] - 5337, events["t"]
    peak = np.exp(-(((m - 30) / 23) ** 2) / 2)  # It has no free parameter.
    peak /= 23 * np.sqrt(2 * np.pi) * (ndtr(200 / 23) - ndtr(-30 / 23))

    def mass(signal: float, background: float, slope: float) -> float:
        area = np.expm1(230 * slope) / slope if slope else 230
        density = signal * peak + background / area * np.exp(slope * m)
        return signal + background - np.log(density).sum()

    def lifetime(tau: float) -> float:
        return weights @ (t / tau + np.log(-tau * np.expm1(-10 / tau)))

    first, second = Minuit(mass, len(m) / 2, len(m) / 2, 0), Minuit(lifetime, 1.5)
    first.limits, first.errors["slope"] = [(0, None), (0, None), (-0.1, 0.1)], 1e-3
    second.limits = [(0.1, None)]
    for fit in (first, second):
        fit.errordef = Minuit.LIKELIHOOD
        fit.migrad().hesse()
    return second.values["tau"]


def _scaling(model: WeightedModel, folder: Path) -> Iterator[Figure]:
    few, many = _events(model, 10**6), _events(model, 10**7)
    short, long = best(lambda: model.fit(few), lambda: model.fit(many), repeats=2)
    yield Figure("The chain on 10⁷ events, over 10⁶", long / short, versus(long, short), at_most=12)
    write_table(folder / "events.parquet", many)
    memory = _gigabytes(ZCALC, "fit", LIFETIME, folder / "events.parquet")
    yield Figure("`fit` on 10⁷ events from Parquet, GB", memory, at_most=1.5)
