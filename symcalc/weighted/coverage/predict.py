"""``coverage``: what each error method will report, and how the fit is biased."""

from collections.abc import Mapping
from dataclasses import replace

from symcalc.errors import InputError
from symcalc.inference.methods import ToyOptions
from symcalc.results import Notice
from symcalc.unbinned.density.density import inaccuracy
from symcalc.unbinned.expanded import expanded
from symcalc.unbinned.spec import Spec, yield_of
from symcalc.unbinned.unused_errors import unused_errors
from symcalc.weighted.bias.large_sample import FitEnd
from symcalc.weighted.bias.small_sample import with_small_samples
from symcalc.weighted.bootstrap import failures
from symcalc.weighted.coverage.closed_form import closed_forms
from symcalc.weighted.coverage.expectation import Expectation, conventional_errors, expect
from symcalc.weighted.coverage.forecasts import Outlook, derived_forecasts, first_fit, forecasts_of
from symcalc.weighted.coverage.results import Coverage
from symcalc.weighted.coverage.systematics import with_systematics
from symcalc.weighted.coverage.toys import Study, with_toys
from symcalc.weighted.coverage.truth import under_truth
from symcalc.weighted.coverage.verdict import verdict
from symcalc.weighted.estimators import WeightedFit
from symcalc.weighted.summary import named_matrix, sweight_methods
from symcalc.weighted.weights import describe_weights


def predict_coverage(
    spec: Spec,
    species: str,
    truths: Mapping[str, Spec],
    timeout: float | None,
    toys: ToyOptions | None,
) -> Coverage:
    """What each error method will report.

    Parameters
    ----------
    species
        Whose sWeights are used.
    truths
        The models that give the events, by name. With none, it is the model at its own values.
    timeout
        Asks for closed forms, within so many seconds.
    toys
        Asks for the pulls of simulated experiments.
    """
    spec.check_all_used()
    if timeout is not None and (truths or spec.expansions):
        raise InputError("exact: closed forms are for a right model, with no truth and no expand")
    fitted = spec if spec.control else _as_control(expanded(spec))
    if truths:
        rows = [replace(_under(fitted, species, own, toys), truth=n) for n, own in truths.items()]
        return with_systematics(rows)
    if spec.expansions:  # A polynomial is not quite the shape that the model states.
        return _under(fitted, species, spec, toys)
    for shape in fitted.all_shapes:
        shape.check(fitted.values)
    expected = expect(fitted, species)
    result = _result(fitted, species, fitted, _own_outlook(fitted, species, expected), toys)
    if timeout is None:
        return result
    exact, missing = closed_forms(fitted, species, expected, result.parameters, timeout)
    return replace(result, exact=exact, warnings=(*result.warnings, *missing))


def _under(spec: Spec, species: str, truth: Spec, toys: ToyOptions | None) -> Coverage:
    return _result(spec, species, truth, under_truth(spec, species, truth), toys)


def _as_control(spec: Spec) -> Spec:
    """With no control variables, the discriminating fit is the one whose errors are asked for."""
    shapes = spec.shapes("discriminating", "coverage", *spec.species)
    species = {
        name: replace(own, shapes={"control": shapes[name]}, expand=None)
        for name, own in spec.species.items()
    }
    return replace(spec, discriminating={}, control=spec.discriminating, species=species, pooled={})


def _own_outlook(spec: Spec, species: str, expected: Expectation) -> Outlook:
    """For a model that is right, whose fit ends at its own values."""
    equations, shapes = expected.equations, spec.all_shapes
    notices = [notice for shape in shapes for notice in shape.notices(spec.values)]
    notices += inaccuracy(expected.error, "the expectation")
    forecasts, of_errors = forecasts_of(spec, equations, conventional_errors(spec, species))
    end = FitEnd.of(spec, species, equations)
    forecasts, missing = with_small_samples(forecasts, end, spec, spec.values)
    return Outlook(
        equations=equations,
        forecasts=forecasts,
        events=sum(expected.counts.values()),
        weight_moments=weight_moments(expected),
        purity=expected.first.purity if expected.first else None,
        discriminating=first_fit(equations),
        derived=derived_forecasts(spec, equations, spec.values),
        start=spec.values,
        notices=[*notices, *of_errors, *missing],
    )


def _result(
    stated: Spec, species: str, truth: Spec, outlook: Outlook, toys: ToyOptions | None
) -> Coverage:
    spec, forecasts, failed = expanded(stated), dict(outlook.forecasts), None
    notices: list[Notice] = [*unused_errors(spec, spec.all_shapes), *outlook.notices]
    if toys is not None:
        study = Study(WeightedFit(species), spec, truth, outlook.start)
        forecasts, failed = with_toys(study, forecasts, toys)
        notices += failures(failed, toys.count, "toys")
    yields = {
        name: forecasts.pop(key) for name, key in spec.yield_names.items() if key in forecasts
    }
    places = {name: outlook.equations.solution.names.index(name) for name in forecasts}
    result = Coverage(
        parameters=forecasts,
        yields=yields,
        bias_term=named_matrix(places, outlook.equations.sums.bias / outlook.events),
        weight_moments=outlook.weight_moments,
        purity=outlook.purity,
        discriminating=outlook.discriminating,
        events=outlook.events,
        model=f"A fit of {spec.fitted('control')}, {describe_weights(spec, species)}",
        verdict="",
        _methods=sweight_methods(spec) if outlook.equations.sweights else (),
        derived=outlook.derived or None,
        toys=toys.count if toys else None,
        failed_toys=failed,
        seed=toys.seed if toys else None,
        warnings=tuple(dict.fromkeys(notices)),
    )
    errors_of = forecasts or {yield_of(name): own for name, own in yields.items()}
    return replace(result, verdict=verdict(result.forecasts, errors_of, result.events))


def weight_moments(expected: Expectation) -> dict[str, float]:
    """The mean square over a species' accepted events: of the sWeight, or else of the weight."""
    if expected.first is not None:
        squares = (float(mean.square[0]) for mean in expected.first.means)
        return dict(zip(expected.parts, squares, strict=True))
    return {
        name: float(part.square / expected.counts[name]) for name, part in expected.parts.items()
    }
