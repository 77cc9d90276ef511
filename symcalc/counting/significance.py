"""Discovery significances of counts by each method, with what explains them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from symcalc.arrays import Array
from symcalc.counting.breakdown import breakdown
from symcalc.counting.discovery import discovery_test, labels_of
from symcalc.counting.experiment import Experiment
from symcalc.counting.notices import SIGNIFICANCE_REMEDIES, degenerate
from symcalc.counting.one_region import closed_forms, exact_sums
from symcalc.errors import InputError
from symcalc.inference import significance as general
from symcalc.inference.discovery import DiscoveryTest
from symcalc.inference.hypotheses import Asimov
from symcalc.inference.methods import Method, ToyOptions
from symcalc.inference.notices import local
from symcalc.inference.results import Estimates, Expected, Observed, Significance
from symcalc.inference.toys import ClosedForm
from symcalc.inference.z_methods import (
    Remedies,
    Z,
    assumed_background,
    by_formula,
    expected_by_toys,
    observed_by_toys,
)
from symcalc.results import Notice


def expected(
    experiment: Experiment,
    method: Method,
    asimov: Asimov,
    toys: ToyOptions | None = None,
    remedies: Remedies = SIGNIFICANCE_REMEDIES,
) -> Expected:
    """The median significance if the signal exists."""
    if not experiment.source.has_signal:
        raise InputError("an expected significance needs a signal, s")
    test, labels = discovery_test(experiment, asimov, method), labels_of(experiment)
    if method in (Method.ASYMPTOTIC, Method.RSTAR):
        z = by_formula(method, test, labels, experiment.batch, remedies)
    elif toys is not None:
        z = expected_by_toys(experiment.hypotheses, asimov, toys, _closed_form(experiment))
    else:
        z = _expected_by_summing(experiment, method, asimov)
    if method in (Method.TOYS, Method.EXACT):
        assumed = assumed_background(experiment.hypotheses, asimov, test, z.values)
        z = replace(z, notices=[*z.notices, *assumed])
    z = _with_own_notices(experiment, z)
    return general.expected_result(test, labels, experiment.batch, z, (method.value, "counts"))


def observed(experiment: Experiment, method: Method, toys: ToyOptions | None) -> Observed:
    """The signed significance of the counts."""
    if not experiment.source.has_data:
        raise InputError("an observed significance needs observed counts")
    test, labels = discovery_test(experiment, None, method), labels_of(experiment)
    if method in (Method.ASYMPTOTIC, Method.RSTAR):
        z = by_formula(method, test, labels, experiment.batch, SIGNIFICANCE_REMEDIES)
    elif toys is not None:
        z = observed_by_toys(experiment.hypotheses, test, toys, _closed_form(experiment))
    else:
        z = _observed_by_summing(experiment, method, test)
    z = replace(z, notices=[*z.notices, *_about_signal_factors(experiment)])
    found = general.observed_result(
        test, labels, experiment.batch, _with_own_notices(experiment, z)
    )
    return replace(found, _methods=(method.value, "counts"))


def significance(
    experiment: Experiment,
    method: Method,
    asimov: Asimov,
    toys: ToyOptions | None,
    with_breakdown: bool,
) -> Significance:
    """Both, as far as the model defines them."""
    experiment.require_signal_or_counts()
    has_signal, has_data = experiment.source.has_signal, experiment.source.has_data
    both = general.combined(
        expected(experiment, method, asimov, toys) if has_signal else None,
        observed(experiment, method, toys) if has_data else None,
        experiment.sentence,
        method,
        asimov,
        toys,
    )
    explained = replace(
        both,
        estimates=_estimates(experiment)
        if has_signal and experiment.tests_signal_strength
        else None,
        breakdown=breakdown(experiment, asimov) if with_breakdown else None,
        poi=labels_of(experiment).poi,
        null=float(experiment.focus.null),
        fixed=experiment.hypotheses.fixed if experiment.focus.fix else None,
        _methods=("counts",),
    )
    return experiment.batch.finished(experiment.with_notices(explained, both.warnings))


def _with_own_notices(experiment: Experiment, z: Z) -> Z:
    own = [*experiment.notices, *degenerate(experiment)]
    return replace(z, notices=[*own, *z.notices]) if own else z


def _about_signal_factors(experiment: Experiment) -> list[Notice]:
    """A free factor on the signal alone is profiled as any other, but it makes Z local."""
    if experiment.one_region is not None or not experiment.likelihood.factors_multiply:
        return []
    places = experiment.hypotheses.with_signal_shape_found().signal_shape
    index = experiment.likelihood.parameters.index
    return [local(name for name, place in index.items() if place in places)] if places else []


def _closed_form(experiment: Experiment) -> Callable[[int], ClosedForm | None]:
    """For each point, the kernel that spares its toys their fits, if there is one."""
    model = experiment.with_certain_signal().as_one_region()
    if model is None:
        return lambda _: None
    return partial(closed_forms.statistic, model)


def _expected_by_summing(experiment: Experiment, method: Method, asimov: Asimov) -> Z:
    model = experiment.with_certain_signal().countable(
        method, known=method is Method.EXACT, on_off=True
    )
    background = model.b.sum(axis=0)
    if asimov is not Asimov.PREFIT:
        hypotheses = experiment.hypotheses
        truth = hypotheses.without_signal(hypotheses.truth(asimov))
        background = hypotheses.likelihood.rates(truth, hypotheses.points)[:, model.signal_column]
    return Z(exact_sums.expected(model, background, method))


def _observed_by_summing(experiment: Experiment, method: Method, test: DiscoveryTest) -> Z:
    model = experiment.with_certain_signal().countable(
        method, known=method is Method.EXACT, on_off=True
    )
    assert model.n is not None
    if method is Method.EXACT:
        exact_sums.whole(model.n, experiment.place)
    fitted = test.backgrounds[:, model.signal_column]
    return Z(exact_sums.observed(model, fitted, test.z, method))


def _estimates(experiment: Experiment) -> Estimates:
    model = experiment.one_region
    if model is not None and model.s is not None:
        signal, background = model.s[:, None], model.b.sum(axis=0)[:, None]
        variance = (model.sigma**2).sum(axis=0)[:, None]
    else:
        signal, background = experiment.source.spec.signal, experiment.source.spec.background
        variance = experiment.likelihood.background_variance()

    def in_quadrature(variances: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.sqrt(np.where(signal == 0, 0, signal**2 / variances).sum(axis=1)))

    return Estimates(in_quadrature(background), in_quadrature(signal + background + variance))
