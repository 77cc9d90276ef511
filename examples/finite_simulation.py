"""Section 4 of Argüelles, Schneider and Yuan, arXiv:1901.04645: fits, posteriors and coverage.

A Gaussian peak of unknown position and size stands on a falling background, and both are predicted
from weighted simulation. The paper gives neither its binning nor its background yield, so its
Table 1 and Figures 4 to 6 are matched in kind. Every toy here has new data and a new simulation.

    python examples/finite_simulation.py

It takes several minutes, nearly all of them for the million simulated events. A thousand are too
few for any likelihood to cover in 30 bins: compare with --bins 10.
"""

import argparse
import math
import os
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

from symcalc import InputError, NoAnswerError, TemplateModel
from symcalc.parallel import Runner
from symcalc.plots import template
from symcalc.plots.style import COLOURS, figure

TRUTH = {"Omega": 125.0, "Phi": 5013.0}
WIDTH, BACKGROUND, INDEX = 2.0, 1000.0, 3.07  # GeV; events a GeV at 100 GeV; the spectral index
LOW, HIGH = 85.0, 190.0  # true energies, of which the detector sees 100 to 160 GeV
RESOLUTION = {"signal": 0.03, "background": 0.05}
LIKELIHOODS = ("effective", "poisson", "mean", "barlow_beeston", "chi2_modified")


def power_law(index):
    """The distribution E^−index of true energies."""
    if index == 1:
        return stats.loguniform(LOW, HIGH)
    return stats.truncpareto(index - 1, HIGH / LOW, scale=LOW)


def smeared(rng, energy, source):
    return rng.normal(energy, RESOLUTION[source] * energy)


def observe(rng):
    background = power_law(INDEX)
    energies = {
        "signal": rng.normal(TRUTH["Omega"], WIDTH, rng.poisson(TRUTH["Phi"])),
        "background": background.rvs(rng.poisson(BACKGROUND / background.pdf(100)), rng),
    }
    return {"reco": np.concatenate([smeared(rng, e, name) for name, e in energies.items()])}


def simulate(rng, source, index, events):
    """Events whose weight w makes their true energies flat, at one event a GeV."""
    energy = power_law(index).rvs(events, rng)
    w = 1 / (events * power_law(index).pdf(energy))
    return {"energy": energy, "reco": smeared(rng, energy, source), "w": w}


def experiment(rng, data, events, bins):
    return TemplateModel.from_dict(
        {
            "observed": data,
            "bins": {"reco": {"min": 100, "max": 160, "count": bins}},
            "constants": {"width": WIDTH, "background": BACKGROUND, "index": INDEX},
            "parameters": {
                "Omega": {"value": TRUTH["Omega"], "min": 100, "max": 160},
                "Phi": {"value": TRUTH["Phi"], "min": 0, "max": 10**5},
            },
            "sources": {
                "signal": {
                    "events": simulate(rng, "signal", 1, events // 2),
                    "weight": "w * Phi * exp(-((energy - Omega)/width)^2/2) / (sqrt(2*pi)*width)",
                },
                "background": {
                    "events": simulate(rng, "background", 2, events // 2),
                    "weight": "w * background * (energy/100)^-index",
                },
            },
        }
    )


def fits(options):
    """Sections 4.1 and 4.3: the same data against ever more simulation."""
    rng = np.random.default_rng(options.seed)
    data, results = observe(rng), {}
    print(f"The truth is Omega = {TRUTH['Omega']:g} and Phi = {TRUTH['Phi']:g}.\n")
    print(f"{'Simulated':>9}  {'Likelihood':10}{'Omega':>18}{'Phi':>14}{'Posterior of Phi':>18}")
    for events in options.fit_events:
        model, names = experiment(rng, data, events, options.bins), ("effective", "poisson")
        work = partial(model.fit, posterior=True, steps=options.steps, seed=options.seed)
        found = Runner(options.jobs).map(work, names, len(names), "fits")
        results[events] = dict(zip(names, found, strict=True))
        for name, fit in results[events].items():
            (omega, phi), drawn = fit.parameters.values(), fit.posterior.parameters["Phi"]
            print(
                f"{events:9,}  {name:10}{omega.value:10.3f} ± {omega.error:.3f}"
                f"{phi.value:8.0f} ± {phi.error:3.0f}{drawn.mean:12.0f} ± {drawn.std:3.0f}"
            )
        template.plot_template(
            results[events]["effective"], options.output / f"peak_fit_{events}.png"
        )
    draw_posteriors(results, options.output / "peak_posteriors.png")


def draw_posteriors(results, path):
    with figure(path, 11, 3.2 * len(results)) as drawing:
        rows = drawing.subplots(len(results), 3, sharex="col", squeeze=False)
        for (*marginals, joint), (events, by_name) in zip(rows, results.items(), strict=True):
            for colour, (name, fit) in zip(COLOURS, by_name.items(), strict=False):
                samples = fit.posterior.samples
                for panel, values in zip(marginals, samples.values(), strict=True):
                    panel.hist(values, 30, density=True, histtype="step", lw=2, label=name)
                joint.plot(*(x[::5] for x in samples.values()), ".", ms=1.5, color=colour)
            for panel, truth in zip(marginals, TRUTH.values(), strict=True):
                panel.axvline(truth, color="black", ls="--", lw=1, label="truth")
                panel.set_yticks([])
            joint.plot(*TRUTH.values(), "*", color="black", ms=12)
            joint.set_ylabel("Phi")
            marginals[0].set_ylabel(f"{events:,} simulated events")
        for panel, name in zip(rows[-1], [*TRUTH, "Omega"], strict=True):
            panel.set_xlabel(name)
        rows[-1, 0].legend()


def toy_levels(events, bins, rng, toys):
    """For each toy and likelihood, the least confidence level whose region holds the truth."""
    levels = np.full((toys, len(LIKELIHOODS)), np.nan)
    for row in levels:
        try:
            model = experiment(rng, observe(rng), events, bins)
            best = [model.fit(name, intervals=False).log_likelihood for name in LIKELIHOODS]
        except (InputError, NoAnswerError):  # such as a bin that the simulation left empty
            continue
        true = [-model.negative_log_likelihood(name)(**TRUTH) for name in LIKELIHOODS]
        row[:] = stats.chi2.cdf(2 * np.subtract(best, true), len(TRUTH))
    return levels


def coverage(options):
    """Section 4.2: how often Wilks' region in Omega and Phi holds the truth."""
    runner, claimed = Runner(options.jobs), math.erf(math.sqrt(0.5))
    print(f"\nCoverage in % of the {claimed:.1%} region, on {options.toys} toys\n")
    print(f"{'Simulated':>9}  {'Failed':>6}  " + "  ".join(f"{n:>9}" for n in LIKELIHOODS))
    sizes = options.toy_events
    with figure(options.output / "peak_coverage.png", 4.5 * len(sizes), 4.5) as drawing:
        panels = drawing.subplots(1, len(sizes), squeeze=False)[0]
        for panel, events in zip(panels, sizes, strict=True):
            work = partial(toy_levels, events, options.bins)
            chunks = runner.toys(work, options.toys, chunk=10, seed=options.seed, stream=events)
            levels = np.vstack(list(chunks))
            good = levels[~np.isnan(levels).any(axis=1)]
            shares = 100 * (good <= claimed).mean(axis=0)
            errors = np.sqrt(shares * (100 - shares) / len(good))
            cells = (
                f"{share:.0f} ± {error:.0f}".rjust(max(9, len(name)))
                for name, share, error in zip(LIKELIHOODS, shares, errors, strict=True)
            )
            print(f"{events:9,}  {len(levels) - len(good):6}  " + "  ".join(cells))
            template.coverage(panel, dict(zip(LIKELIHOODS, good.T, strict=True)))
            panel.set_title(f"{events:,} simulated events")


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    sizes = {"type": int, "nargs": "+", "metavar": "N"}
    parser.add_argument("--fit-events", default=[10**4, 10**5, 10**6], **sizes)
    parser.add_argument("--toy-events", default=[10**3, 10**6], **sizes)
    parser.add_argument("--bins", type=int, default=30)
    parser.add_argument("--toys", type=int, default=300)
    parser.add_argument("--steps", type=int, default=500, help="of each posterior's walkers")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--output", type=Path, default=Path(__file__).parent / "output")
    options = parser.parse_args()
    options.output.mkdir(parents=True, exist_ok=True)
    fits(options)
    coverage(options)
    print(f"\nThe figures are in {options.output}.")


if __name__ == "__main__":
    main()
