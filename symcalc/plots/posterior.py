"""The posterior behind a Bayesian limit."""

from typing import TYPE_CHECKING

import numpy as np

from symcalc.errors import InputError
from symcalc.files.paths import PathLike
from symcalc.inference.methods import level_in_words
from symcalc.plots.bands import poi_label, symbol
from symcalc.plots.style import COLOURS, figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from symcalc.inference.results import Limit


def plot_posterior(limit: "Limit", path: PathLike | None) -> "Figure":
    """The posterior density of the parameter of interest, shaded up to the limit."""
    if limit.upper_limit is None or limit.posterior_at is None:
        raise InputError("a plot of the posterior needs the Bayesian limit of one model")
    found = limit.upper_limit
    end = found.observed if limit.data == "observed" else found.expected.median
    values = limit.null + np.linspace(0, 1.5, 601) * (end - limit.null)
    density, name = limit.posterior_at(values), symbol(limit.poi)
    with figure(path) as drawing:
        axes = drawing.subplots()
        axes.plot(values, density, "k", label=f"{limit.data.capitalize()}, flat prior")
        label = f"{level_in_words(limit.cl, limit.method)}: {name} < {end:.4g}"
        axes.fill_between(values[:401], density[:401], color=COLOURS[5], label=label)
        axes.set(
            xlabel=poi_label(limit.poi),
            ylabel="Posterior density",
            xlim=(values[0], values[-1]),
            ylim=(0, 1.25 * density.max()),
        )
        axes.legend(loc="upper right")
    return drawing
