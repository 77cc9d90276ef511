"""Tables 3 to 8 of Langenbruch, arXiv:1911.01303, predicted without a single toy.

The published widths come from 10,000 toys at the largest sample size of each table, so they are
good to 0.7%. The paper does not give its curved backgrounds; those below match it within 2%.
"""

import tomllib
from pathlib import Path

from symcalc import WeightedModel

MODELS = Path(__file__).parent / "models"
METHODS = ("hesse", "scaled", "sumw2", "sandwich", "corrected")
BACKGROUNDS = {
    "exponential": "exp(-t/6)",
    "Gaussian": "gauss(t, 6, 1)",
    "triangular": "triangle(t, 3, 6, 9)",
    "flat": "1",
}

# The last two widths of Table 3b are those for 2,000 events.
ACCEPTANCES = {
    ("3a", "1 - 0.7*x^2", "c0"): (1.37, 1.14, 0.99, 0.99),
    ("3b", "1 - 0.7*x^2", "c1"): (1.39, 1.16, 0.79, 1.00),
    ("4a", "0.3 + 0.7*x^2", "c0"): (1.21, 0.82, 0.99, 0.99),
    ("4b", "0.3 + 0.7*x^2", "c1"): (1.37, 0.93, 2.82, 1.00),
}
LIFETIMES = {
    ("5a", (5337, 5567), "exponential"): (2.47, 1.99, 1.42, 1.27, 0.99),
    ("5b", (5337, 5567), "Gaussian"): (4.01, 3.24, 1.87, 1.64, 0.99),
    ("6a", (5337, 5567), "triangular"): (4.05, 3.27, 1.89, 1.65, 1.00),
    ("6b", (5337, 5567), "flat"): (3.42, 2.77, 1.73, 1.43, 0.99),
    ("7a", (5267, 5467), "exponential"): (2.37, 1.70, 1.14, 1.01, 1.01),
    ("7b", (5267, 5467), "Gaussian"): (2.93, 2.10, 1.11, 0.97, 0.97),
    ("8a", (5267, 5467), "triangular"): (2.96, 2.12, 1.13, 0.98, 0.98),
    ("8b", (5267, 5467), "flat"): (2.90, 2.07, 1.20, 0.98, 0.98),
}


def widths(tables, parameter):
    methods = WeightedModel.from_dict(tables).coverage().parameters[parameter].methods
    return [methods[name].pull_width for name in METHODS]


def rows():
    """Each table's label, with the predicted and the published widths."""
    angular = tomllib.loads((MODELS / "acceptance.toml").read_text())
    for (table, efficiency, parameter), published in ACCEPTANCES.items():
        predicted = widths(angular | {"efficiency": efficiency}, parameter)
        yield f"{table} {parameter}, {efficiency}", predicted, published
    lifetime = tomllib.loads((MODELS / "lifetime.toml").read_text())
    for (table, window, background), published in LIFETIMES.items():
        lifetime["discriminating"]["m"] = window
        lifetime["species"]["background"]["control"] = BACKGROUNDS[background]
        yield f"{table} {background}", widths(lifetime, "tau"), published


if __name__ == "__main__":
    print("Pull widths: predicted/published")
    print(f"{'Table':22}", *(f"{method:>10}" for method in METHODS))
    for label, predicted, published in rows():
        pairs = zip(predicted, published, strict=False)
        print(f"{label:22}", *(f"{ours:5.2f}/{theirs:.2f}" for ours, theirs in pairs))
