"""Discovery significances of counts by each method, with what explains them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from symcalc.arrays import Array
from symcalc.counting.breakdown import breakdown
from symcalc.counting.discovery import discovery_test, labels_of
from symcalc.counting.experiment import Case
from symcalc.counting.notices import SIGNIFICANCE_REMEDY, degenerate
from symcalc.counting.one_region import closed_forms, exact_sums
from symcalc.errors import InputError
from symcalc.inference import significance as general
from symcalc.inference.discovery import DiscoveryTest
from symcalc.inference.hypotheses import Asimov
from symcalc.inference.methods import Method, ToyOptions
from symcalc.inference.results import Estimates, Expected, Observed, Significance
from symcalc.inference.significance import Z
from symcalc.inference.toys import ClosedForm


def expected(
    case: Case,
    method: Method,
    asimov: Asimov,
    toys: ToyOptions | None = None,
    remedy: str = SIGNIFICANCE_REMEDY,
) -> Expected:
    """The median significance if the signal exists."""
    if not case.source.has_signal:
        raise InputError("an expected significance needs a signal, s")
    test, labels = discovery_test(case, asimov), labels_of(case)
    if method is Method.ASYMPTOTIC:
        z = general.asymptotic(test, labels, case.batch, remedy)
    elif toys is not None:
        z = general.expected_by_toys(case.hypotheses, asimov, toys, _closed_form(case))
    else:
        z = _expected_by_summing(case, method, asimov)
    return general.expected_result(test, labels, case.batch, _with_own_notices(case, z))


def observed(case: Case, method: Method, toys: ToyOptions | None) -> Observed:
    """The signed significance of the counts."""
    if not case.source.has_data:
        raise InputError("an observed significance needs observed counts")
    test, labels = discovery_test(case, None), labels_of(case)
    if method is Method.ASYMPTOTIC:
        z = general.asymptotic(test, labels, case.batch, SIGNIFICANCE_REMEDY)
    elif toys is not None:
        z = general.observed_by_toys(case.hypotheses, test, toys, _closed_form(case))
    else:
        z = _observed_by_summing(case, method, test)
    return general.observed_result(test, labels, case.batch, _with_own_notices(case, z))


def significance(
    case: Case, method: Method, asimov: Asimov, toys: ToyOptions | None, with_breakdown: bool
) -> Significance:
    """Both, as far as the model defines them."""
    has_signal, has_data = case.source.has_signal, case.source.has_data
    if not has_signal and not has_data:
        raise InputError(
            f"{case.place(0)}give the expected signal s, the observed count n, or both"
        )
    both = general.combined(
        expected(case, method, asimov, toys) if has_signal else None,
        observed(case, method, toys) if has_data else None,
        case.sentence,
        method,
        asimov,
        toys,
    )
    explained = replace(
        both,
        estimates=_estimates(case) if has_signal and case.tests_signal_strength else None,
        breakdown=breakdown(case, asimov) if with_breakdown else None,
        poi=labels_of(case).poi,
        null=float(case.focus.null),
    )
    return case.batch.finished(case.signed(explained, both.warnings))


def _with_own_notices(case: Case, z: Z) -> Z:
    own = [*case.notices, *degenerate(case)]
    return replace(z, notices=[*own, *z.notices]) if own else z


def _closed_form(case: Case) -> Callable[[int], ClosedForm | None]:
    """For each point, the kernel that spares its toys their fits, if there is one."""
    model = case.as_one_region()
    if model is None:
        return lambda _: None
    return partial(closed_forms.statistic, model)


def _expected_by_summing(case: Case, method: Method, asimov: Asimov) -> Z:
    model = case.countable(method, known=method is Method.EXACT, on_off=True)
    background = model.b.sum(axis=0)
    if asimov is not Asimov.PREFIT:
        hypotheses = case.hypotheses
        truth = hypotheses.without_signal(hypotheses.truth(asimov))
        background = hypotheses.likelihood.rates(truth, hypotheses.points)[:, model.signal_column]
    return Z(exact_sums.expected(model, background, method))


def _observed_by_summing(case: Case, method: Method, test: DiscoveryTest) -> Z:
    model = case.countable(method, known=method is Method.EXACT, on_off=True)
    assert model.n is not None
    if method is Method.EXACT:
        exact_sums.whole(model.n, case.place)
    fitted = test.backgrounds[:, model.signal_column]
    return Z(exact_sums.observed(model, fitted, test.z, method))


def _estimates(case: Case) -> Estimates:
    model = case.one_region
    if model is not None and model.s is not None:
        signal, background = model.s[:, None], model.b.sum(axis=0)[:, None]
        variance = (model.sigma**2).sum(axis=0)[:, None]
    else:
        signal, background = case.source.spec.signal, case.source.spec.background
        variance = case.likelihood.background_variance()

    def in_quadrature(variances: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(np.sqrt(np.where(signal == 0, 0, signal**2 / variances).sum(axis=1)))

    return Estimates(in_quadrature(background), in_quadrature(signal + background + variance))
