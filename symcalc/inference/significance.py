"""Is it there? A discovery test becomes a significance, by a formula or by toys."""

import math
from dataclasses import replace

import numpy as np

from symcalc.arrays import Array
from symcalc.errors import NoAnswerError
from symcalc.inference.batch import Batch
from symcalc.inference.discovery import DiscoveryTest, Labels, expected_test, observed_test, vectors
from symcalc.inference.hypotheses import Asimov, Hypotheses
from symcalc.inference.look_elsewhere import global_significance
from symcalc.inference.methods import Method, MethodOptions, ToyOptions
from symcalc.inference.notices import local, second_minimum
from symcalc.inference.results import Expected, Observed, Significance
from symcalc.inference.z_methods import Z, by_formula, expected_by_toys, observed_by_toys
from symcalc.kernels import tails
from symcalc.results import Notice

METHODS = (Method.ASYMPTOTIC, Method.RSTAR, Method.TOYS)
DEFAULT_TOYS = 100_000

_GLOBAL_IS_GIVEN = "The global Z allows for that."
_FOR_A_GLOBAL = (
    "For a global Z, leave just one such parameter free, with a min and a max, in a smooth shape."
)
_ANOTHER_Z = 0.05  # a rival minimum's Z must differ by this much to be worth a warning


def significance(
    hypotheses: Hypotheses,
    model: str,
    options: MethodOptions,
    asimov: str | None = None,
    *,
    with_expected: bool = True,
) -> Significance:
    """The expected significance, and the observed one if there are data.

    Parameters
    ----------
    model
        The model in words.
    asimov
        The user's choice of the nuisance parameters for expected data.
    with_expected
        False for a likelihood that has no Asimov data.
    """
    has_data = hypotheses.likelihood.observed is not None
    method, toys = options.choose(METHODS, DEFAULT_TOYS)
    chosen, labels = Asimov.chosen(asimov, has_data=has_data), Labels.of(hypotheses)
    batch = hypotheses.batch
    expected = observed = anywhere = None
    if with_expected:
        test = expected_test(hypotheses, chosen, method)
        z = (
            by_formula(method, test, labels, batch)
            if toys is None
            else expected_by_toys(hypotheses, chosen, toys)
        )
        expected = expected_result(test, labels, batch, z)
    if has_data:
        test = observed_test(hypotheses, method)
        z = (
            by_formula(method, test, labels, batch)
            if toys is None
            else observed_by_toys(hypotheses, test, toys)
        )
        if hypotheses.signal_shape:
            anywhere = global_significance(hypotheses, vectors(hypotheses, test)[0], z.values[0])
        observed = observed_result(test, labels, batch, z, has_global=anywhere is not None)
    both = combined(expected, observed, model, method, chosen, toys)
    return replace(
        both, global_=anywhere, poi=hypotheses.name, null=hypotheses.null, fixed=hypotheses.fixed
    )


def expected_result(
    test: DiscoveryTest, labels: Labels, batch: Batch, z: Z, methods: tuple[str, ...] = ()
) -> Expected:
    """A significance with the fit that explains it. ``methods`` are the keys of its references."""
    p = tails.normal_tail(z.values)
    log10_p = tails.log_normal_tail(z.values) / math.log(10)
    pulls = dict(zip(labels.nuisances, batch.numbers(test.pulls), strict=True))
    return Expected(
        z=batch.numbers(z.values),
        p=batch.numbers(p),
        log10_p=batch.numbers(log10_p),
        nuisances=dict(zip(labels.nuisances, batch.numbers(test.nuisances), strict=True)),
        backgrounds=dict(zip(labels.regions, batch.numbers(test.backgrounds), strict=True)),
        pulls={name: pulls[name] for name in labels.constrained},
        z_error=batch.numbers(z.errors),
        z_is_bound=batch.numbers(z.is_bound),
        failed_toys=batch.numbers(z.failed),
        toys=z.toys,
        seed=z.seed,
        warnings=(*z.notices, *_infinite(batch, z.values), *_rivals(batch, test)),
        _methods=methods,
    )


def observed_result(
    test: DiscoveryTest, labels: Labels, batch: Batch, z: Z, *, has_global: bool = False
) -> Observed:
    """The same for the data, with their best fit."""
    common, shape = expected_result(test, labels, batch, z), None
    if labels.signal_shape:
        shape = dict(zip(labels.signal_shape, batch.numbers(test.signal_shape), strict=True))
        advice = _GLOBAL_IS_GIVEN if has_global else _FOR_A_GLOBAL
        common = replace(common, warnings=(*common.warnings, local(shape, advice)))
    return Observed(
        **vars(common),
        q0=batch.numbers(np.maximum(test.z, 0) ** 2),
        mu=batch.numbers(test.mu),
        excess=batch.numbers(test.excess),
        signal_shape=shape,
    )


def combined(
    expected: Expected | None,
    observed: Observed | None,
    model: str,
    method: Method,
    asimov: Asimov,
    toys: ToyOptions | None,
) -> Significance:
    """Both significances as one result, with each of their warnings once."""
    parts = [part for part in (expected, observed) if part is not None]
    notices = tuple(dict.fromkeys(notice for part in parts for notice in part.warnings))
    if all(part.z is None for part in parts):
        raise NoAnswerError(next(n.message for n in reversed(notices) if n.code == "no_rstar"))
    result = Significance(expected, observed, model, method.value, asimov.value, warnings=notices)
    if toys is None:
        return result
    failed = sum(part.failed_toys for part in parts)
    count = max(part.toys or 0 for part in parts)
    return replace(result, toys=count, seed=toys.seed, failed_toys=failed)


def _infinite(batch: Batch, z: Array) -> list[Notice]:
    def message(point: int) -> str:
        if z[point] < 0:
            return "No outcome is less signal-like than this one: p is 1, and Z is -inf."
        return "Events where no background at all is expected make Z infinite."

    return batch.flag("infinite", np.isinf(z), message)


def _rivals(batch: Batch, test: DiscoveryTest) -> list[Notice]:
    kind = "expected" if test.excess is None else "observed"
    differs = (test.rival_z > test.z + _ANOTHER_Z) | (test.rival_z < test.z - _ANOTHER_Z)
    return second_minimum(
        batch,
        differs,
        lambda i: f"an {kind} asymptotic Z of {test.rival_z[i]:.4g} in place of {test.z[i]:.4g}",
    )
