"""Figures 1 to 5 of Basso, arXiv:2102.04275: the asymptotic Z, the simple estimate, and toys.

    python examples/basso_figures.py

The models are the paper's. The yields that label the curves are mostly our own choice.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import stats

from symcalc import CountingModel, kernels
from symcalc.plots.style import COLOURS, figure

# For each figure: its axis, the ends of that, its curves, and the model's options at a point.
FIGURES = {
    1: (
        "b₁",
        np.geomspace(1, 1000, 49),
        {f"b₂ = {b2}": b2 for b2 in (5, 25, 150)},
        lambda b1, b2: {"s": 10, "b": [b1, b2], "tau": [8, 5]},
    ),
    3: (
        "s₁",
        np.geomspace(1, 50, 49),
        {f"s₂ = {s2}, b = {b}": (s2, b) for s2, b in ((5, 500), (25, 1000), (10, 5000))},
        lambda s1, rest: {"s": [s1, rest[0], 12], "b": rest[1], "tau": [2, 10, 20]},
    ),
    4: (
        "b₁",
        np.geomspace(1, 1000, 49),
        {f"b₂ = {b2}": b2 for b2 in (5, 25, 150)},
        lambda b1, b2: {"s": 10, "b": [b1, b2], "sigma": ["5%", "10%"]},
    ),
    5: (
        "σ₁ (%)",
        np.linspace(0, 50, 49),
        {f"b₁ = {b1}, b₂ = {b2}": (b1, b2) for b1, b2 in ((5, 5), (20, 10), (100, 50))},
        lambda sigma, b: {"s": 10, "b": list(b), "sigma": [f"{sigma}%", "10%"]},
    ),
}


def curves(number, toys, path):
    label, xs, cases, options = FIGURES[number]
    with figure(path) as drawing:
        axes = drawing.subplots()
        for colour, (name, case) in zip(COLOURS, cases.items(), strict=False):
            models = [CountingModel.from_options(**options(x, case)) for x in xs]
            results = [model.significance() for model in models]
            axes.plot(xs, [r.expected.z for r in results], color=colour, label=name)
            axes.plot(xs, [r.estimates.simple for r in results], ":", color=colour)
            for index in range(0, len(xs), 8):
                found = models[index].expected(toys=toys, seed=index)
                error = 0.15 if found.z_is_bound else found.z_error
                style = {"fmt": "o", "color": colour, "lolims": found.z_is_bound}
                axes.errorbar(xs[index], found.z, error, **style)
        for style, name in (("k-", "Asymptotic"), ("k:", "Simple"), ("ko", "Toys")):
            axes.plot([], [], style, label=name)
        axes.set(xlabel=label, ylabel="Median significance Z", ylim=(0, 1.25 * axes.get_ylim()[1]))
        axes.set_xscale("log" if xs[0] > 0 else "linear")
        axes.legend(ncols=2, loc="upper center")


def distributions(toys, path):
    """Figure 2: the test statistic t₀ at both ends of Figure 1's curve for b₂ = 5."""
    rng = np.random.default_rng(0)
    with figure(path, 10, 4.5) as drawing:
        for axes, b1, top in zip(drawing.subplots(1, 2), (1, 1000), (40, 16), strict=True):
            edges = np.linspace(0, top, 41)
            for colour, s in zip(COLOURS, (0, 10), strict=False):
                counts = rng.poisson([s + b1 + 5, 8 * b1, 5 * 5], (toys, 3))
                t0 = np.maximum(kernels.z_observed_two_controls(*counts.T, 8, 5), 0) ** 2
                shares = np.histogram(t0, edges)[0] / toys
                axes.stairs(shares, edges, color=colour, label=f"Toys, s = {s}")
                # Asymptotically √t₀ is a unit Gaussian about the Asimov Z, cut off at zero.
                below = stats.norm.cdf(
                    edges[1:] ** 0.5, kernels.z_asimov_two_controls(s, b1, 5, 8, 5)
                )
                axes.plot(edges[:-1] + top / 80, np.diff(below, prepend=0), "--", color=colour)
            axes.plot([], [], "k--", label="Asymptotic")
            axes.set(title=f"b₁ = {b1}", xlabel="t₀", ylabel="Share of toys", yscale="log")
            axes.set_ylim(0.5 / toys, 1)
            axes.legend()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--toys", type=int, default=50_000, help="for each hypothesis and point")
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    distributions(arguments.toys, arguments.output / "basso_2.png")
    for number in FIGURES:
        curves(number, arguments.toys, arguments.output / f"basso_{number}.png")
    print(f"The figures are in {arguments.output}.")
