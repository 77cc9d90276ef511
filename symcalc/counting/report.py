"""The report of a counting model: its samples' yields, its channels and its saturated model."""

import re
from collections.abc import Sequence
from functools import partial
from typing import cast

import numpy as np

from symcalc import kernels
from symcalc.arrays import Array, Index
from symcalc.bins import merged_size
from symcalc.counting.experiment import Experiment
from symcalc.counting.likelihood.poisson import CountingLikelihood
from symcalc.inference.constraints import normalisation
from symcalc.inference.hypotheses import Focus, Hypotheses
from symcalc.inference.report import report as general
from symcalc.inference.report.best_fit import BestFit
from symcalc.inference.report.goodness_of_fit import against_saturated
from symcalc.inference.report.histograms import Axis, Histogram
from symcalc.inference.report.results import Report
from symcalc.inference.report.yields import Prediction

_BIN = re.compile(r"(.+)\[\d+\]")  # a bin of a channel
_ROUNDING = 1e-30  # of events; what a factor of zero leaves


def report(
    experiment: Experiment,
    focus: Focus,
    profile: str | Sequence[str] | None,
    cl: float | str | None,
) -> Report:
    """The fit of the counts; with none, of those that the model expects."""
    experiment.require_signal_or_counts()
    spec = experiment.source.spec
    focus = experiment.without_aliases(focus)
    if isinstance(profile, str):
        profile = ",".join(map(spec.proper_name, profile.split(",")))
    elif isinstance(profile, list | tuple) and spec.aliases:
        profile = [spec.proper_name(str(name)) for name in profile]
    has_poi = focus.poi is not None or not spec.missing_poi
    poi = spec.parameters[0].name if focus.poi is None else focus.poi
    hypotheses = Hypotheses.about(
        experiment.likelihood, poi, focus.null, focus.fix, focus.start, is_test=False
    )
    options = general.ProfileOptions.checked(hypotheses.likelihood.parameters, profile, cl)
    found = general.report(hypotheses, experiment.sentence, _compare, options, has_poi=has_poi)
    return experiment.with_notices(found, found.warnings)


def _compare(best: BestFit) -> general.Comparison:
    likelihood = cast(CountingLikelihood, best.likelihood)
    spec, rates = likelihood.spec, likelihood.rate_model

    def by_sample(x: Array) -> Array:
        terms = rates.products(x, np.zeros(len(x), np.intp)).terms
        return rates.by_region(np.where(np.abs(terms) < _ROUNDING, 0.0, terms))

    prediction = Prediction.of(best, spec.samples, best.data.counts[0], by_sample)
    # The likelihood is stated as half a deviance, so the saturated model is at zero.
    goodness, notices = against_saturated(best, prediction, 2 * best.nll)
    channels = _channels(spec.regions)
    summed = prediction.summed(list(channels.values()))
    scaled = np.flatnonzero(spec.signal_cells.any(axis=1) & spec.has_signal_strength)
    signals = [spec.samples[row] for row in scaled]
    return general.Comparison(
        yields=prediction.by_region(spec.regions),
        goodness_of_fit=goodness,
        log_likelihood=_saturated_log_likelihood(likelihood, best) - best.nll,
        histograms=partial(_histograms, prediction, channels, signals),
        warnings=notices,
        channels=summed.by_region(list(channels)) if len(channels) < len(spec.regions) else None,
    )


def _saturated_log_likelihood(likelihood: CountingLikelihood, best: BestFit) -> float:
    """ln L where every rate is its count and every constrained parameter is at its centre."""
    constraints, counts = likelihood.constraints, best.data.counts[0]
    auxiliary = (constraints.precisions * best.data.centres)[0, constraints.counted]
    counts = np.append(counts, auxiliary)
    widths = likelihood.parameters.widths[0, constraints.gaussian]
    total = kernels.log_poisson(counts, counts).sum() - normalisation(widths[widths > 0])
    if constraints.correlation is not None:
        total -= np.linalg.slogdet(constraints.correlation).logabsdet / 2
    return float(total)


def _channels(regions: Sequence[str]) -> dict[str, Index]:
    """The regions of each channel. Those named CHANNEL[i] share one; any other is its own."""
    members: dict[str, list[int]] = {}
    for index, region in enumerate(regions):
        as_bin = _BIN.fullmatch(region)
        members.setdefault(as_bin[1] if as_bin else region, []).append(index)
    return {name: np.array(indices) for name, indices in members.items()}


def _histograms(
    prediction: Prediction,
    channels: dict[str, Index],
    signals: Sequence[str],
    bins: int | None = None,
) -> list[Histogram]:
    """One for all channels of a single bin, then one for each other, in at most ``bins``."""
    single = {name: regions for name, regions in channels.items() if len(regions) == 1}
    found = []
    if single:
        together = prediction.summed(list(single.values()))
        found.append(together.histogram(Axis(names=tuple(single)), signals))
    for name, regions in channels.items():
        if name not in single:
            size = merged_size(len(regions), bins or len(regions))
            firsts = np.arange(0, len(regions), size)
            own = prediction.summed(np.split(regions, firsts[1:]))
            edges = None if size == 1 else np.append(firsts, len(regions)) - 0.5
            found.append(own.histogram(Axis(name, "Bin", edges=edges), signals))
    return found
