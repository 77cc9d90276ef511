"""Table 2 of Langenbruch, arXiv:1911.01303: pull widths of a χ² fit to ten sWeighted bins.

Usage: python examples/binned_toys.py [TOYS]
"""

import sys
import tomllib
from pathlib import Path

import numpy as np

from symcalc import NoAnswerError, WeightedModel

LIFETIME = Path(__file__).parent / "models" / "lifetime.toml"
METHODS = ("hesse", "corrected", "full")  # the paper's χ², its Eq. 71, and all equations

# A background's shape, and the published widths for 20,000 events, plain and corrected.
BACKGROUNDS = {
    "exponential": ("exp(-t/6)", 1.02, 1.00),
    "Gaussian": ("gauss(t, 6, 1)", 1.14, 1.01),
    "triangular": ("triangle(t, 3, 6, 9)", 1.22, 1.02),
    "flat": ("1", 1.00, 1.00),
}


def with_offset(background):
    """The lifetime model with the constant of Eq. 72, whose true value is 0."""
    tables = tomllib.loads(LIFETIME.read_text())
    tables["parameters"]["c"] = 0.0
    tables["species"]["signal"]["control"] = "exp(-t/tau)/tau + c"
    tables["species"]["background"]["control"] = background
    return WeightedModel.from_dict(tables)


def pulls(model, seed):
    try:
        tau = model.fit(model.simulate(seed=seed).columns, bins=10).parameters["tau"]
    except NoAnswerError:
        return [np.nan] * len(METHODS)
    return [(tau.value - 1.5) / tau.errors[method] for method in METHODS]


def main(toys=100):
    print(f"Pull widths in {toys} toys, each ± {1 / np.sqrt(2 * toys):.2f}")
    print(f"{'':12}", *(f"{name:>10}" for name in (*METHODS, "paper: χ²", "Eq. 71", "failed")))
    for label, (background, *published) in BACKGROUNDS.items():
        model = with_offset(background)
        found = np.array([pulls(model, seed) for seed in range(toys)])
        widths = (f"{width:10.2f}" for width in (*np.nanstd(found, axis=0, ddof=1), *published))
        print(f"{label:12}", *widths, f"{np.isnan(found).any(axis=1).sum():10}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
