"""The likelihood that a question is put to: that of the unweighted events, in either fit."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from symcalc.errors import InputError, NoAnswerError
from symcalc.files.events import EventSource
from symcalc.inference import constraints
from symcalc.inference.derived_poi import hypotheses_about, rewrapped, unwrapped
from symcalc.inference.fit import Minima
from symcalc.inference.hypotheses import Focus
from symcalc.inference.minuit import NegativeLogLikelihood
from symcalc.reading.node import argument
from symcalc.results import Notice
from symcalc.unbinned.density.density import Values
from symcalc.unbinned.derived import quantities
from symcalc.unbinned.events import Events
from symcalc.unbinned.full_model import FullModel
from symcalc.unbinned.goodness_of_fit import misfit
from symcalc.unbinned.likelihood import UnbinnedLikelihood
from symcalc.unbinned.mixture import Mixture
from symcalc.unbinned.rivals import spike
from symcalc.unbinned.selection import check_not_empty, select, without_absent_control
from symcalc.unbinned.solution import Solution
from symcalc.unbinned.solving import solve
from symcalc.unbinned.spec import Spec
from symcalc.unbinned.spurious import is_spurious
from symcalc.unbinned.unused_errors import unused_errors
from symcalc.weighted.question_names import (
    NO_LIKELIHOOD,
    check_poi,
    default_poi,
    given_values,
    key_of,
)
from symcalc.weighted.questions import Question
from symcalc.weighted.totals import as_total_and_shares

_PURPOSE = "a likelihood"


@np.errstate(all="ignore")
def prepare(
    spec: Spec,
    events: EventSource | None,
    focus: Focus,
    weights: str | ArrayLike | None = None,
    where: str | None = None,
    conventional: bool = False,
    *,
    holds_signal_shape: bool = False,
) -> Question:
    """Check a question, read its events, and fit them once for the warnings.

    ``holds_signal_shape`` holds the parameters that only shape the signal, as a limit does.
    """
    spec = spec.unblinded() if events is None else spec  # for then nothing is measured
    mixture, described, words = _mixture(spec, conventional)
    poi = default_poi(spec, mixture) if focus.poi is None else argument("poi", focus.poi).text()
    if focus.is_test and poi not in spec.blinding:
        spec = as_total_and_shares(spec, poi, [*(focus.fix or ()), *(focus.start or ())])
        mixture, described, words = _mixture(spec, conventional)
    check_poi(spec, mixture, poi)
    fix = given_values(spec, "fix", focus.fix)
    fixed = dict(fix) or None
    needs_derived = poi in spec.derived or not focus.is_test
    outside = tuple(name for name in spec.outside_numbers if needs_derived and name not in fix)
    # What the likelihood has no place for is a constant to it.
    constants = {
        name: fix.pop(name) for name in list(fix) if key_of(spec, name) not in mixture.names
    }
    if constants:
        spec = spec.with_values(constants)
        mixture, described, words = _mixture(spec, conventional)
    start = spec.starting_values(focus.start)
    shapes = [component.density for component in mixture.components.values()]
    for shape in shapes:
        shape.check(start | {key_of(spec, name): value for name, value in fix.items()})

    sample, notices = _unweighted(spec, events, mixture, weights, where)
    if sample is not None:
        mixture, described, words = _mixture(spec.seen_in(sample), conventional)
    likelihood = _likelihood(spec, replace(mixture, outside=outside), start, sample)
    parameters = likelihood.parameters.fixing(fix)
    likelihood = replace(likelihood, parameters=parameters, spec=described)
    held = {
        name: replace(spec.parameters[name], fixed=True)
        for name in constants
        if name in spec.parameters
    }
    known = replace(described, parameters={**spec.parameters, **held})
    derived = quantities(known, likelihood.mixture.names, also=poi)
    hypotheses = hypotheses_about(likelihood, poi, replace(focus, fix=fix, start=None), derived)
    hypotheses = replace(hypotheses.with_signal_shape_found(), fixed=fixed)
    if holds_signal_shape or fix.get(poi) == focus.null:  # A report may leave the signal out.
        hypotheses = hypotheses.with_signal_shape_held()
        likelihood = likelihood.with_parameters(unwrapped(hypotheses.likelihood).parameters)

    notices += unused_errors(described, shapes if conventional else spec.all_shapes)
    if mixture.efficiency.uncertain:
        message = f"the error on {spec.efficiency.place} has no effect here; fit takes it in"
        notices.append(Notice("unused_error", message))
    nominal = likelihood.values(parameters.nominal[0])
    question = Question(
        hypotheses, likelihood, words, nominal, tuple(notices), None, derived, spec.blinding
    )
    return question if sample is None else _with_best_fit(question, sample)


@np.errstate(all="ignore")
def cost_function(
    spec: Spec, events: EventSource, where: str | None, conventional: bool
) -> NegativeLogLikelihood:
    """−ln L of some events, for another minimiser. Nothing is fitted."""
    mixture, _, _ = _mixture(spec, conventional)
    for component in mixture.components.values():
        component.density.check(spec.values)
    sample, notices = _unweighted(spec, events, mixture, None, where)
    if sample is None:
        raise InputError("a likelihood needs events")
    mixture, _, _ = _mixture(spec.seen_in(sample), conventional)
    likelihood = _likelihood(spec, mixture, spec.values, sample)
    assert likelihood.observed is not None
    offset = constraints.normalisation(likelihood.parameters.widths[0])
    warnings = (*spec.warnings, *notices)
    return NegativeLogLikelihood(likelihood, likelihood.observed, len(sample), offset, warnings)


def _likelihood(
    spec: Spec, mixture: Mixture, start: Values, sample: Events | None
) -> UnbinnedLikelihood:
    """With the names that a user types, in which a species stands for its yield."""
    likelihood = UnbinnedLikelihood.of(mixture, spec.parameters, start, sample)
    species = {key: name for name, key in spec.yield_names.items() if name not in spec.parameters}
    index = {
        species.get(name, name): place
        for place, name in enumerate(mixture.names)
        if name not in spec.yield_formulas
    }
    return likelihood.with_parameters(replace(likelihood.parameters, index=index))


def _with_best_fit(question: Question, sample: Events) -> Question:
    """Spikes and negative densities are ruled out, unless the best fit itself is one."""
    likelihood, mixture = question.likelihood, question.likelihood.mixture
    try:
        best = solve(likelihood, "the fit")
    except NoAnswerError as fault:  # A limit may exist all the same.
        return replace(question, fault=fault)
    values = best.values
    shapes = {name: component.density for name, component in mixture.components.items()}
    notices = [notice for shape in shapes.values() for notice in shape.notices(values)]
    notices += spike(likelihood, best)
    if mixture.efficiency.is_perfect:
        notices += misfit(shapes, values, sample)
    hypotheses = question.hypotheses
    if not is_spurious(mixture, values, likelihood.constants):
        likelihood = likelihood.screened()
        hypotheses = replace(hypotheses, likelihood=rewrapped(hypotheses.likelihood, likelihood))
        if hypotheses.likelihood is likelihood:
            hypotheses = hypotheses.knowing(_sound(likelihood, best))
    return replace(
        question,
        hypotheses=hypotheses,
        likelihood=likelihood,
        values=values,
        warnings=(*question.warnings, *notices),
    )


def _sound(likelihood: UnbinnedLikelihood, best: Solution) -> Minima:
    """The minima that a solution was chosen from, without the spikes and negative densities."""
    assert best.minima is not None
    rows, fits, first = best.minima.rows, best.minima.fits, likelihood.constants
    kept = np.array(
        [not is_spurious(likelihood.mixture, likelihood.values(x), first) for x in fits.x]
    )
    return Minima(rows[kept], fits.take(kept))


def _mixture(spec: Spec, conventional: bool) -> tuple[Mixture, Spec, str]:
    """The unweighted fit, the part of the model that it describes, and its name."""
    if conventional:
        words = f"Conventional extended fit of {spec.fitted('discriminating', 'control')}"
        return FullModel.of(spec), _needed(spec), words
    if spec.discriminating:
        described = spec.without_control()
        mixture = Mixture(spec.shapes("discriminating", _PURPOSE), spec.yield_formulas)
    elif spec.efficiency.is_perfect:
        described, mixture = (
            _needed(spec),
            Mixture(spec.shapes("control", _PURPOSE), spec.yield_formulas),
        )
    else:
        raise spec.error(
            f"a fit weighted by 1/efficiency {NO_LIKELIHOOD}; use --conventional, which has the "
            "efficiency in its likelihood, or take the errors of zcalc fit"
        )
    words = spec.fitted("discriminating" if spec.discriminating else "control")
    return mixture, described, f"Extended unbinned fit of {words}"


def _needed(spec: Spec) -> Spec:
    """Without the conditional variables that no shape depends on."""
    return replace(spec, conditional={**spec.given("discriminating"), **spec.given("control")})


def _unweighted(
    spec: Spec,
    events: EventSource | None,
    mixture: Mixture,
    weights: str | ArrayLike | None,
    where: str | None,
) -> tuple[Events | None, list[Notice]]:
    """The events that the fit uses, and the warnings about their selection."""
    if events is None:
        if weights is not None or where is not None:
            raise InputError("weights and where need events")
        return None, []
    notices: list[Notice] = []
    if spec.control.keys() - mixture.ranges.keys():
        spec, notices = without_absent_control(spec, events)
    is_whole = mixture.ranges.keys() >= {*spec.discriminating, *spec.control}
    selection = select(spec, events, spec.variables, weights, where, conventional=is_whole)
    check_not_empty(selection, spec.variables)
    if selection.sample.is_weighted:
        raise InputError(
            f"weights: a fit of weighted events {NO_LIKELIHOOD}; take the errors of zcalc fit, "
            "or give the events without weights, with their efficiency in the model and "
            "--conventional"
        )
    return selection.sample, [*notices, *selection.warnings]
