"""Which methods are wrong on a model, in words."""

import math
from collections.abc import Mapping

import numpy as np

from symcalc.weighted.coverage.results import Forecast

_TITLES = {
    "hesse": "Hesse",
    "scaled": "Scaled",
    "sumw2": "SumW2",
    "sandwich": "Sandwich",
    "corrected": "Corrected",
}
_RIGHT = 0.02  # a pull width within this of 1 counts as right


def verdict(forecasts: Mapping[str, Forecast]) -> str:
    """A sentence for each method that is wrong, on the parameter where it is worst."""
    sentences, right = [], []
    for method, title in _TITLES.items():
        own = {name: forecast.methods[method] for name, forecast in forecasts.items()}
        misses = {n: np.nan_to_num(abs(np.log(p.pull_width)), nan=np.inf) for n, p in own.items()}
        name = max(misses, key=misses.__getitem__, default="")
        if not own or misses[name] <= _RIGHT:
            right.append(method)
        elif math.isnan(width := own[name].pull_width):
            sentences.append(f"{title} errors on {name} do not exist: the variance is negative.")
        else:
            wrong = f"{max(width, 1 / width):.2f} times too {'small' if width > 1 else 'large'}"
            sentences.append(
                f"{title} errors on {name} are {wrong}: "
                f"68% intervals cover {own[name].coverage:.0%}."
            )
    if not sentences:
        return "Every method's errors are right on this model."
    others = f" Also right here: {', '.join(reversed(right))}." if right else ""
    return "\n".join([*sentences, f"Use full, the default.{others}"])
