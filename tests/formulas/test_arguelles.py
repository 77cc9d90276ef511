"""Proofs: the stable forms equal what SymPy derives, and that the paper's."""

import pytest
import sympy as sp
from sympy.codegen.cfunctions import log1p

from formulas import arguelles
from formulas.arguelles import a, alpha, b, beta, count, k, mean, mhat, sumw, t
from symcalc.symbolic.primitives import deviance, expanded

FORMULAS = {formula.name: formula for formula in arguelles.FORMULAS}
DERIVED = arguelles.MARGINAL.xreplace(arguelles.GAMMA)


def same(left, right):
    """Whether two sums of rational functions, logarithms and gamma functions are identical."""
    difference = expanded(left - right).replace(log1p, lambda x: sp.log(1 + x))
    difference = difference.replace(
        sp.log, lambda x: sp.expand_log(sp.log(sp.factor(x)), force=True)
    )
    difference = difference.replace(
        sp.loggamma,
        lambda x: (
            sp.loggamma(sp.factor(x - 1)) + sp.expand_log(sp.log(sp.factor(x - 1)), force=True)
            if sp.Add.make_args(x).count(1)
            else sp.loggamma(sp.factor(x))
        ),
    )
    difference = difference.replace(sp.polygamma, lambda n, x: sp.polygamma(n, sp.factor(x)))
    names = {f: sp.Dummy() for f in difference.atoms(sp.log, sp.loggamma, sp.polygamma)}
    difference = difference.xreplace(names)
    return not difference or not sp.QQ.frac_field(*difference.free_symbols).from_sympy(difference)


def stable(name):
    """A kernel's expression, once each deviance's excess is shown to be n − rate."""
    whole = FORMULAS[name].whole
    for term in whole.atoms(deviance):
        observed, rate, excess = term.args
        assert same(observed - rate, excess)
    return whole


def test_the_prover_can_fail():
    assert not same(stable("log_mean"), DERIVED.xreplace({a: 1, b: 0}))


def test_the_integral_is_the_paper_s():
    above = alpha * sp.log(beta) + sp.loggamma(k + alpha)
    below = sp.loggamma(k + 1) + (k + alpha) * sp.log(1 + beta) + sp.loggamma(alpha)
    assert same(arguelles.MARGINAL, above - below)  # Eq. 3.15


def test_saddle_point_forms():
    assert same(stable("log_poisson"), arguelles.poisson(k, mean))
    assert same(stable("log_effective"), DERIVED)
    assert same(stable("log_mean"), DERIVED.xreplace({a: 0, b: 0}))


@pytest.mark.slow
def test_endless_simulation_is_poisson():
    limit = arguelles.endless_simulation().xreplace({sp.gamma(k + 1): sp.exp(sp.loggamma(k + 1))})
    assert same(sp.expand_log(limit, force=True), FORMULAS["log_effective"].edges[0][1])


def test_barlow_beeston():
    joint = arguelles.poisson(k, sumw * mhat / count) + arguelles.poisson(count, mhat)  # Table 2
    (best,) = sp.solve(joint.diff(mhat), mhat)
    assert same(stable("log_barlow_beeston"), joint.xreplace({mhat: best}))


def test_one_multiplier_profiles_every_source():
    assert same(FORMULAS["barlow_beeston_source"].whole[0], arguelles.SOURCE)
    # The data enter as a source of count k and sumw −k.
    dual = arguelles.SOURCE + arguelles.SOURCE.xreplace({sumw: -k, count: k})
    (best,) = sp.solve(dual.diff(t), t)
    saturated = arguelles.poisson(k, k) + arguelles.poisson(count, count)
    assert same(dual.xreplace({t: best}) + saturated, stable("log_barlow_beeston"))


@pytest.mark.parametrize("index", range(5))
def test_slopes(index):
    assert same(FORMULAS["effective_slopes"].whole[index], arguelles.slopes(DERIVED)[index])
