"""Proofs: the stable forms equal what SymPy derives from the likelihoods, and that the paper's."""

from dataclasses import replace

import pytest
import sympy as sp

from formulas import basso
from formulas.basso import b, b1, b2, beta, beta1, beta2, m, m1, m2, n, s, sigma, tau, tau1, tau2
from symcalc.symbolic.primitives import deviance, expanded, over_regions

FORMULAS = {formula.name: formula for formula in basso.FORMULAS}
ASIMOV = {
    "onoff": {n: s + b, m: tau * b},
    "gaussian": {n: s + b},
    "two_controls": {n: s + b1 + b2, m1: tau1 * b1, m2: tau2 * b2},
}


def vanishes(expression):
    """Whether a rational function of the symbols and of one square root is identically zero."""
    positive = {x: sp.Dummy(positive=True) for x in expression.free_symbols}
    expression, root, radicands = expression.xreplace(positive), sp.Dummy(), set()

    def named(power):
        radicands.add(radicand := sp.expand(power.base))
        return root ** (2 * power.exp) if radicand else 0

    expression = expression.replace(lambda e: e.is_Pow and not e.exp.is_integer, named)
    field = sp.QQ.frac_field(root, *positive.values())
    numerator = field.from_sympy(expression).numer
    if not radicands:
        return not numerator
    (radicand,) = radicands
    return not numerator.rem(field.from_sympy(root**2 - radicand).numer)


def same(left, right):
    """Whether two sums of logarithms and algebraic terms are identically equal."""
    names = {}

    def named(argument):
        for known, name in names.items():
            if vanishes(known - argument):
                return name
            if vanishes(known * argument - 1):
                return -name
        return names.setdefault(argument, sp.Dummy())

    return vanishes(expanded(left - right).replace(sp.log, named))


def squared(z):
    """Z² of a kernel, once each deviance's excess is shown to be n − rate."""
    for term in z.atoms(deviance):
        count, rate, excess = term.args
        assert vanishes(expanded(count - rate - excess))
    return z.replace(sp.sign, lambda _: sp.S.One) ** 2


def q0(likelihood, backgrounds, signals=(s,), point=basso.TYPICAL):
    """−2·ln λ(0), from the conditional and the free maximum (Basso 2, 6)."""
    null = likelihood.at(dict.fromkeys(signals, sp.S.Zero))
    null = null.at(null.maximum(backgrounds, point))
    free = likelihood.at(likelihood.maximum([*signals, *backgrounds], point))
    terms = (
        count * sp.log(best / rate) - best + rate
        for (count, best), (_, rate) in zip(free.counts, null.counts, strict=True)
    )
    return 2 * sp.Add(*terms) + null.chi2 - free.chi2


def test_the_prover_can_fail():
    assert not vanishes(sp.sqrt(s**2 + b) - s)
    assert not same(sp.log(s / b), sp.log(b / s))
    assert same(sp.log(sp.sqrt(s**2 + 1) - s), -sp.log(sp.sqrt(s**2 + 1) + s))


def test_known_background():
    derived = q0(basso.KNOWN, [])
    assert same(squared(FORMULAS["z_observed"].whole), derived)
    assert same(squared(FORMULAS["z_asimov"].whole), derived.xreplace({n: s + b}))
    assert same(derived, 2 * (n * sp.log(n / b) - n + b))


@pytest.mark.parametrize(("name", "model"), [("onoff", basso.ON_OFF), ("gaussian", basso.GAUSSIAN)])
def test_one_nuisance(name, model):
    estimate, derived = basso.conditional(model, beta)[beta], q0(model, [beta])
    assert same(FORMULAS[f"b_profiled_{name}"].whole, estimate)
    assert same(squared(FORMULAS[f"z_observed_{name}"].whole), derived)
    assert same(squared(FORMULAS[f"z_asimov_{name}"].whole), derived.xreplace(ASIMOV[name]))
    if name == "onoff":
        fit = (n + m) / (1 + tau)  # Eq. 28
        printed = -2 * (n * sp.log(fit / n) + m * sp.log(fit * tau / m))  # Eq. 31
    else:
        fit = (b - sigma**2 + sp.sqrt((b - sigma**2) ** 2 + 4 * n * sigma**2)) / 2  # Eq. 91
        printed = -2 * (n * sp.log(fit / n) + n - fit - (b - fit) ** 2 / (2 * sigma**2))  # Eq. 92
    assert same(estimate, fit)
    assert same(derived, printed)


@pytest.mark.slow
def test_two_controls():
    estimates = basso.conditional(basso.TWO_CONTROLS, beta1, beta2)
    stable = FORMULAS["b_profiled_two_controls"].whole
    fits = []
    for unknown, ours, count, t, gap in (
        (beta1, stable[0], m1, tau1, tau1 - tau2),
        (beta2, stable[1], m2, tau2, tau2 - tau1),
    ):
        A, B, C = gap * (1 + t), -gap * (n + count) - (1 + t) * (m1 + m2), count * (m1 + m2 + n)
        fits.append((-B - sp.sqrt(B**2 - 4 * A * C)) / (2 * A))  # Eq. 45 and 47
        assert same(ours, estimates[unknown])
        assert same(fits[-1], estimates[unknown])
    derived = q0(basso.TWO_CONTROLS, [beta1, beta2])
    logs = [(n, sum(fits)), (m1, tau1 * fits[0]), (m2, tau2 * fits[1])]
    assert same(derived, -2 * sum(count * sp.log(rate / count) for count, rate in logs))  # Eq. 35
    assert same(squared(FORMULAS["z_observed_two_controls"].whole), derived)
    asimov = derived.xreplace(ASIMOV["two_controls"])
    assert same(squared(FORMULAS["z_asimov_two_controls"].whole), asimov)


@pytest.mark.parametrize("count", [1, 2, 3])
def test_shared_control(count):
    counts, signals, taus = (sp.symbols(f"{x}:{count}", real=True) for x in ("n_", "s_", "tau_"))
    model = basso.shared_control(list(zip(counts, signals, taus, strict=True)))
    point = {x: sp.Integer(9) for x in (*counts, *taus, m)}
    asimov = {m: b} | {x: y + b / t for x, y, t in zip(counts, signals, taus, strict=True)}
    derived = q0(model, [beta], signals, point).xreplace(asimov)
    regions = [{s: y, tau: t} for y, t in zip(signals, taus, strict=True)]
    assert same(squared(over_regions(FORMULAS["z_asimov_shared_control"].whole, regions)), derived)
    fit = ((m + sum(counts)) / (1 + sum(1 / t for t in taus))).xreplace(asimov)  # Eq. 51
    terms = [
        (y + b / t) * sp.log(fit / (t * y + b)) + y + (b - fit) / t
        for y, t in zip(signals, taus, strict=True)
    ]
    assert same(derived, -2 * (sum(terms) + b * sp.log(fit / b) + b - fit))  # Eq. 61


@pytest.mark.parametrize("form", ["shortcut", "compiled"])
def test_the_faster_on_off_forms_equal_the_expression(form):
    formula = FORMULAS["z_asimov_onoff"]
    faster = replace(formula, expression=getattr(formula, form))
    assert same(squared(faster.whole), squared(formula.whole))


def test_an_endless_control_region_is_the_limit():
    formula = FORMULAS["z_asimov_onoff"]
    positive = {x: sp.Dummy(positive=True) for x in (s, b, tau)}
    limit = sp.limit(expanded(formula.whole**2).xreplace(positive), positive[tau], sp.oo)
    edge = expanded(formula.edges[0][1] ** 2).xreplace(positive)
    assert sp.simplify(sp.expand_log(sp.expand(limit - edge))) == 0
