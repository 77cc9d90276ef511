"""Conversions between p and Z, and the tests that need no asymptotic formula."""

import sympy as sp
from sympy.codegen.cfunctions import log1p

from formulas.basso import MEANING, b, m, n, tau
from formulas.formula import Formula
from symcalc.symbolic import primitives

z, p, log_p, odds = sp.symbols("z p log_p Lambda", real=True)

_DEFINITION = "Basso, Eq. 5"
_ANY_Z = sp.Ge(z, -sp.oo, evaluate=False)
# Z from the smaller of p and 1 − p, so that a deep deficit keeps its digits too.
_Z_OF_ODDS = -sp.sign(odds) * primitives.log_normal_quantile(-abs(odds) - log1p(sp.exp(-abs(odds))))

FORMULAS = [
    Formula(
        "z_exact",
        "Significance of P(N ≥ n) on a known background.",
        "The Poisson distribution; Basso, Eq. 5",
        {n: MEANING[n], b: MEANING[b]},
        example=[2, 0.1],
        domain=(n >= 0) & (b >= 0),
        expression=_Z_OF_ODDS,
        where={odds: primitives.poisson_log_odds(n, b)},
    ),
    Formula(
        "z_binomial",
        "Significance of the conditional binomial test, which assumes nothing about b.",
        "Cousins, Linnemann and Tucker, NIM A 595 (2008) 480, Z_Bi",
        {n: MEANING[n], m: MEANING[m], tau: MEANING[tau]},
        example=[4, 5, 5],
        domain=(n >= 0) & (m >= 0) & (tau > 0),
        expression=_Z_OF_ODDS,
        where={odds: primitives.binomial_log_odds(n, m, tau)},
        edges=[(sp.Eq(tau, sp.oo, evaluate=False) & (n > 0), sp.oo)],
    ),
    Formula(
        "p_from_z",
        "The one-sided p-value of a significance.",
        _DEFINITION,
        {z: "significance"},
        example=[5],
        domain=_ANY_Z,
        expression=primitives.normal_tail(z),
        symbol="p",
    ),
    Formula(
        "log_p_from_z",
        "The natural logarithm of the one-sided p-value of a significance.",
        _DEFINITION,
        {z: "significance"},
        example=[100],
        domain=_ANY_Z,
        expression=primitives.log_normal_tail(z),
        symbol=r"\ln p",
    ),
    Formula(
        "z_from_p",
        "The significance of a one-sided p-value.",
        _DEFINITION,
        {p: "one-sided p-value"},
        example=[0.05],
        domain=(p >= 0) & (p <= 1),
        expression=primitives.normal_quantile(p),
    ),
    Formula(
        "z_from_log_p",
        "The significance of a one-sided p-value, from its natural logarithm.",
        _DEFINITION,
        {log_p: "natural logarithm of the one-sided p-value"},
        example=[-15],
        domain=log_p <= 0,
        expression=primitives.log_normal_quantile(log_p),
    ),
]
