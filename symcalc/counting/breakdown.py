"""The asymptotic Z with each systematic removed in turn."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from symcalc.arrays import Array
from symcalc.counting.discovery import discovery_test
from symcalc.counting.experiment import Experiment
from symcalc.inference.discovery import expected_test, observed_test
from symcalc.inference.hypotheses import Asimov, Hypotheses
from symcalc.inference.results import Without
from symcalc.progress import track

_AT_ONCE = 256  # removals in one batch of fits


def breakdown(experiment: Experiment, asimov: Asimov) -> dict[str, Without]:
    """By the name of each systematic, and without all of them where there are several."""
    spec, held = experiment.source.spec, {experiment.hypotheses.name, *(experiment.focus.fix or ())}
    names = [name for name in spec.systematics if name not in held]
    removals = {name: [name] for name in names} | ({"all systematics": names} if names[1:] else {})
    gone = list(removals.values())
    # Holding a parameter removes its effect, unless it tells of another through a correlation.
    if spec.points > 1 or spec.correlations:
        found = [_removed(experiment, asimov, some) for some in track(gone, len(gone), "breakdown")]
    else:
        parts = [gone[first : first + _AT_ONCE] for first in range(0, len(gone), _AT_ONCE)]
        batches = (
            _held(experiment, asimov, part) for part in track(parts, len(parts), "breakdown")
        )
        found = [without for batch in batches for without in batch]
    return dict(zip(removals, found, strict=True))


def _removed(experiment: Experiment, asimov: Asimov, systematics: Sequence[str]) -> Without:
    rest = replace(experiment, source=experiment.source.spec.without(*systematics))
    return Without(
        discovery_test(rest, asimov).z if experiment.source.has_signal else None,
        discovery_test(rest, None).z if experiment.source.has_data else None,
    )


def _held(
    experiment: Experiment, asimov: Asimov, removals: Sequence[Sequence[str]]
) -> list[Without]:
    """One batch of fits, with a point for each removal."""
    hypotheses = _with_neutral_values(experiment, removals)
    expected: Sequence[Array | None] = [None] * len(removals)
    observed = expected
    if experiment.source.has_signal:
        expected = list(expected_test(hypotheses, asimov).z[:, None])
    if experiment.source.has_data:
        observed = list(observed_test(hypotheses).z[:, None])
    return list(map(Without, expected, observed))


def _with_neutral_values(experiment: Experiment, removals: Sequence[Sequence[str]]) -> Hypotheses:
    spec, likelihood = experiment.source.spec, experiment.hypotheses.likelihood
    old = likelihood.parameters
    factors = {modifier.parameter for modifier in spec.modifiers if modifier.kind == "scale"}
    neutral, members = np.zeros(old.nominal.shape[1]), {}  # type: ignore[var-annotated]
    for parameter in spec.parameters:
        neutral[old.index[parameter.name]] = parameter.name in factors
        members.setdefault(parameter.group or parameter.name, []).append(old.index[parameter.name])
    is_held = np.zeros((len(removals), len(neutral)), dtype=bool)
    for row, systematics in zip(is_held, removals, strict=True):
        row[[place for name in systematics for place in members[name]]] = True
    is_held[:, experiment.hypotheses.poi] = False
    nominal, start, lower, upper = (
        np.where(is_held, neutral, array)
        for array in (old.nominal, old.start, old.lower, old.upper)
    )
    new = replace(old, nominal=nominal, start=start, lower=lower, upper=upper)
    return replace(experiment.hypotheses, likelihood=likelihood.with_parameters(new))
