"""``fit``: from a selection of events to the result, with its warnings."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from symcalc.inference.methods import ToyOptions
from symcalc.unbinned.density.density import Density, Values
from symcalc.unbinned.events import Events
from symcalc.unbinned.selection import Selection
from symcalc.unbinned.spec import Spec
from symcalc.unbinned.unused_errors import unused_errors
from symcalc.weighted.bootstrap import bootstraps, failures
from symcalc.weighted.estimators import Estimate, Estimator
from symcalc.weighted.expansion_check import expand_too_low
from symcalc.weighted.plain_fit import quality
from symcalc.weighted.projections import of_fit
from symcalc.weighted.results import Fit
from symcalc.weighted.summary import corrected_yields, negative_variances, summarise
from symcalc.weighted.sweights import SWeightMatrix, sweights_of
from symcalc.weighted.uncertainties import errors_by_method
from symcalc.weighted.weights import WeightedEvents

_NOT_FOR_CHI2 = ("scaled", "sumw2")


def checked_shapes(spec: Spec, estimator: Estimator, start: Values) -> list[Density]:
    """The shapes in a fit. They are checked at its start, before any event is read."""
    control = estimator.shapes(spec)
    first = spec.shapes("discriminating", "a fit") if spec.discriminating else {}
    spec.check_all_used()
    shapes = [*first.values(), *control.values()]
    for shape in shapes:
        shape.check(start)
    return shapes


def fit_events(
    spec: Spec,
    selection: Selection,
    species: str,
    estimator: Estimator,
    shapes: Sequence[Density],
    start: Values,
    resampling: ToyOptions | None,
    stated: Spec | None,
) -> Fit:
    """Fit the control variables, and find every method's error.

    Parameters
    ----------
    species
        Whose sWeights are used.
    shapes
        Those of ``checked_shapes``.
    start
        A value for every name.
    resampling
        Asks for the bootstraps.
    stated
        The model as its file gives it, if ``spec`` is that ``expanded``.
    """
    sample = selection.sample
    found = estimator(spec, sample, start)
    equations = found.equations()
    errors = {
        method: own
        for method, own in errors_by_method(equations).items()
        if not (estimator.bins and method in _NOT_FOR_CHI2)
    }
    if not (spec.control or sample.is_weighted):  # All methods give the Hessian's errors.
        errors = {"hesse": errors["hesse"], "full": errors["full"]}
    earlier = found.sweights.solution.names if found.sweights else []
    notices = list(unused_errors(spec, shapes))
    notices += [*selection.warnings, *found.solution.warnings]
    notices += negative_variances(errors, found.solution.names, earlier)
    notices += [notice for shape in shapes for notice in shape.notices(found.values)]
    notices += estimator.notices(spec, sample, found)
    failed = None
    if resampling is not None:
        resampled, failed = bootstraps(estimator, spec, sample, found, resampling)
        errors |= resampled
        notices += failures(failed, resampling.count, "bootstraps")
    result = summarise(spec, selection, found.values, equations, errors)
    notices += result.warnings
    if found.sweights is not None:
        notices += found.sweights.warnings
        result = replace(result, corrected_yields=corrected_yields(spec, sample, found.sweights))
    unweighted = found.sweights or found
    if unweighted.mixture is not None and not sample.is_weighted:
        log_likelihood, goodness = quality(spec, unweighted.mixture, unweighted.solution, sample)
        result = replace(result, log_likelihood=log_likelihood, goodness_of_fit=goodness)
    if stated is not None and stated.expansions:
        notices += expand_too_low(stated, sample, start, _sweights(spec, found, sample))
    weighted_events = WeightedEvents(spec, sample, species, found.sweights, estimator.bins)
    return replace(
        result,
        model=estimator.describe(spec, sample),
        chi2=found.chi2,
        seed=resampling.seed if resampling else None,
        failed_bootstraps=failed,
        warnings=tuple(dict.fromkeys(notices)),
        projections=partial(of_fit, weighted_events, found.values),
    )


def _sweights(spec: Spec, found: Estimate, sample: Events) -> SWeightMatrix:
    """Those of a weighted fit, or those that a plain fit of the discriminating variables gives."""
    if found.sweights is not None:
        return found.sweights
    assert found.mixture is not None
    return sweights_of(spec, found.mixture, found.solution, sample)
