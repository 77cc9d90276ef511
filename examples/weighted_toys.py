"""Toys confirm that `full` and `corrected` have pull width 1, for each kind of weighted fit.

Usage: python examples/weighted_toys.py [TOYS [JOBS]]
"""

import sys
import tomllib
from pathlib import Path

from symcalc import WeightedModel

MODELS = Path(__file__).parent / "models"
METHODS = ("sandwich", "corrected", "full")


def tables(name):
    return tomllib.loads((MODELS / f"{name}.toml").read_text())


def cases():
    """A label, a model's tables, and the parameter or yield to look at."""
    yield "sWeights", tables("lifetime"), "tau"
    yield "binned efficiency", tables("acceptance_binned"), "c1"
    yield "fitted efficiency", tables("acceptance_formula"), "c1"
    efficiency = {
        "formula": "a + b*t",
        "parameters": {"a": 0.4, "b": 0.04},
        "covariance": [[4e-4, 0], [0, 2.5e-5]],
    }
    yield "sWeights/efficiency", tables("lifetime") | {"efficiency": efficiency}, "tau"

    peaking = tables("peaking")
    peaking["parameters"]["width"] = 23
    yield "fixed yield", peaking, "tau"
    peaking["species"]["peaking"]["control_known"] = True
    yield "… of known shape", peaking, "tau"

    constrained = tables("lifetime")
    constrained["parameters"]["slope"] = {"value": 0, "error": 3e-4}
    yield "constrained slope", constrained, "tau"
    yield "extended fit", tables("extended"), "signal"


def main(toys=200, jobs=1):
    print(f"Pull widths in {toys} toys (predicted)")
    print(f"{'':20}", *(f"{method:>18}" for method in METHODS))
    for label, model, name in cases():
        found = WeightedModel.from_dict(model).coverage(toys=toys, seed=1, jobs=jobs)
        methods = (found.parameters | found.yields)[name].methods
        cells = [
            f"{own.toys.pull_width:4.2f} ± {own.toys.pull_width_error:.2f} ({own.pull_width:.2f})"
            for own in map(methods.get, METHODS)
        ]
        print(
            f"{label:20}", *cells, *([f"{found.failed_toys} failed"] if found.failed_toys else [])
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
