"""Likelihoods for finite simulation, after Argüelles, Schneider and Yuan, arXiv:1901.04645.

L_Eff is integrated and Barlow and Beeston's likelihood is profiled here. As SymPy returns them
they are small differences of terms as large as k·ln k, so Loader's saddle-point form stands beside
each, and tests/formulas/test_arguelles.py proves the two equal. The paper's μ and σ² are ``sumw``
and ``sumw2``.
"""

import sympy as sp
from sympy import Eq, oo
from sympy.codegen.cfunctions import log1p

from formulas.formula import Formula
from symcalc.symbolic.primitives import (
    deviance,
    digamma_rest,
    log_factorial_rest,
    stirling_error,
    trigamma_rest,
)
from symcalc.symbolic.profiling.profile import Likelihood

k, mean, sumw, sumw2, count, a, b = sp.symbols("k mean sumw sumw2 count a b", real=True)
syst_variance, t = sp.symbols("syst_variance t", real=True)
alpha, beta, delta, mhat, n = sp.symbols("alpha beta delta mhat n", real=True)

MEANING = {
    k: ("observed count", 7),
    mean: ("expected count", 3.2),
    sumw: ("sum of the simulated events' weights", 3.2),
    sumw2: ("sum of their squares", 0.8),
    count: ("number of simulated events", 12),
    a: ("shape of the gamma prior", 1),
    b: ("rate of the gamma prior", 0),
    syst_variance: ("systematic variance of the prediction", 0),
    t: ("one minus the observed count over the fitted one", 0.3),
}
GAMMA = {alpha: sumw**2 / sumw2 + a, beta: sumw / sumw2 + b}  # Eq. 3.17


def poisson(observed: sp.Expr, rate: sp.Expr) -> sp.Expr:
    """The logarithm of Eq. 2.1."""
    return observed * sp.log(rate) - rate - sp.loggamma(observed + 1)


def _marginal() -> sp.Expr:
    """ln L in k, α and β: the Poisson likelihood, averaged over a gamma density (Eq. 3.14)."""
    positive = {x: sp.Dummy(positive=True) for x in (k, alpha, beta, mean)}
    gamma = beta**alpha * mean ** (alpha - 1) * sp.exp(-beta * mean) / sp.gamma(alpha)  # Eq. 3.13
    integrand = (mean**k * sp.exp(-mean) / sp.gamma(k + 1) * gamma).xreplace(positive)
    integral = sp.integrate(sp.powsimp(integrand), (positive[mean], 0, oo))
    terms = sp.expand_log(sp.log(sp.powsimp(integral)), force=True)
    terms = terms.xreplace({sp.log(g): sp.loggamma(*g.args) for g in terms.atoms(sp.gamma)})
    return terms.xreplace({dummy: x for x, dummy in positive.items()})


MARGINAL = _marginal()


def endless_simulation() -> sp.Expr:
    """The limit of ln L as sumw2 → 0 (section 3.5). It takes seconds, so only its test calls it."""
    positive = {x: sp.Dummy(positive=True) for x in (k, sumw, sumw2, a, b)}
    size = sp.Dummy(positive=True)
    limit = sp.limit(MARGINAL.xreplace(GAMMA).xreplace(positive | {sumw2: 1 / size}), size, oo)
    return limit.xreplace({dummy: x for x, dummy in positive.items()})


# One source whose true number of simulated events is fitted (Table 2).
ONE_SOURCE = Likelihood([(k, sumw * mhat / count), (count, mhat)])
_typical = {x: sp.Rational(str(value)) for x, (_, value) in MEANING.items()}
_profiled = sp.factor(ONE_SOURCE.maximum([mhat], _typical)[mhat])

# Several sources (Eq. 2.4 and 2.5). With a Lagrange multiplier t for the sum of their rates, each
# is profiled on its own, and what is left is one minimum in t for each bin.
_lagrangian = count * sp.log(mhat / count) - mhat + count - t * sumw * mhat / count
(_source_count,) = sp.solve(_lagrangian.diff(mhat), mhat)
SOURCE = sp.simplify(_lagrangian.xreplace({mhat: _source_count}))

CHI2 = (k - sumw) ** 2 / (sumw + sumw2 + syst_variance)  # Eq. 2.8


def _saddle(observed: sp.Expr, rate: sp.Expr, excess: sp.Expr | None = None) -> sp.Expr:
    """``poisson`` in Loader's form, whose terms have one sign."""
    excess = observed - rate if excess is None else excess
    return -deviance(observed, rate, excess) - log_factorial_rest(observed)


# Eq. 3.15 is α/n times a binomial probability for k of n = k + α, which is a ratio of Poissons.
_rate = n / (1 + beta)
_marginal_saddle = (
    _saddle(k, _rate, delta)
    - deviance(alpha, beta * _rate, -delta)
    + stirling_error(n)
    - stirling_error(alpha)
    + sp.log(alpha / n) / 2
)
_excess = (sumw * (k - sumw) + sumw2 * (k * b - a)) / (sumw + sumw2 * (1 + b))
_steps = {**GAMMA, n: k + alpha, delta: _excess}
# Long before α overflows, the Poisson limit holds to every digit.
_is_exact = sumw2 <= sumw**2 * sp.Float(1e-40)
_edges = [(_is_exact, _saddle(k, sumw)), (Eq(sumw + a, 0), _saddle(k, sumw))]
_MEAN = {a: sp.S.Zero, b: sp.S.Zero}


def slopes(log_likelihood: sp.Expr) -> list[sp.Expr]:
    """What a fit needs: the derivatives by μ, σ², μμ, μσ² and σ²σ², times σ² for each σ²."""
    orders = ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
    return [sumw2**j * log_likelihood.diff(sumw, i, sumw2, j) for i, j in orders]


def _marginal_slopes() -> sp.Tuple:
    """The chain rule through α and β, on partial derivatives that are free of cancellation."""

    def stable(partial: sp.Expr) -> sp.Expr:
        rests = partial.replace(
            sp.polygamma,
            lambda order, x: trigamma_rest(x) + 1 / x if order else digamma_rest(x) + sp.log(x),
        )
        algebraic, special = rests.as_independent(digamma_rest, trigamma_rest, as_Add=True)
        # Only the slope in α has logarithms, and they add up to ln(1 + δ/α).
        return special + (log1p(delta / alpha) if algebraic.has(sp.log) else sp.factor(algebraic))

    first = {x: stable(MARGINAL.diff(x)) for x in GAMMA}
    second = {(x, y): stable(MARGINAL.diff(x, y)) for x in GAMMA for y in GAMMA}

    def chained(*by: sp.Symbol) -> sp.Expr:
        scale = sumw2 ** by.count(sumw2)
        terms = [first[x] * (scale * GAMMA[x].diff(*by)) for x in GAMMA]
        if len(by) == 2:
            terms += [
                partial * (scale * GAMMA[x].diff(by[0]) * GAMMA[y].diff(by[1]))
                for (x, y), partial in second.items()
            ]
        return sp.Add(*terms)

    return sp.Tuple(
        *(chained(*by) for by in ([sumw], [sumw2], [sumw, sumw], [sumw, sumw2], [sumw2, sumw2]))
    )


_poisson_slopes = sp.Tuple(*map(sp.factor, slopes(poisson(k, sumw))))
_empty_slopes = _poisson_slopes.xreplace({k: sp.S.Zero})
_source = -count * log1p(t * sumw / count)


def _with_slopes(source: sp.Expr) -> sp.Tuple:
    orders = ([t], [sumw], [t, t], [t, sumw], [sumw, sumw])
    return sp.Tuple(source, *(sp.factor(source.diff(*by)) for by in orders))


def _formula(
    name: str, summary: str, source: str, *arguments: sp.Symbol, **rest: object
) -> Formula:
    given = {
        "arguments": {x: MEANING[x][0] for x in arguments},
        "example": [MEANING[x][1] for x in arguments],
        "domain": sp.And(*(x >= 0 for x in arguments)),
        "symbol": r"\ln L",
    }
    return Formula(name, summary, f"Argüelles et al., {source}", **(given | rest))  # type: ignore[arg-type]


FORMULAS = [
    _formula(
        "log_poisson",
        "Poisson log-likelihood, for a prediction with no uncertainty.",
        "Eq. 2.1",
        *(k, mean),
        expression=_saddle(k, mean),
    ),
    _formula(
        "log_effective",
        "Log-likelihood of a count, for a prediction from finite weighted simulation.",
        "Eq. 3.15 and 3.17",
        *(k, sumw, sumw2, a, b),
        expression=_marginal_saddle,
        where=_steps,
        edges=_edges,
        defaults={a: 1, b: 0},
    ),
    _formula(
        "log_mean",
        "The same with a = b = 0, whose gamma density has the mean sumw and the variance sumw2.",
        "Table 2",
        *(k, sumw, sumw2),
        expression=_marginal_saddle,
        where={name: step.xreplace(_MEAN) for name, step in _steps.items()},
        edges=[(condition.xreplace(_MEAN), limit) for condition, limit in _edges],
    ),
    _formula(
        "log_barlow_beeston",
        "Barlow and Beeston's profiled log-likelihood for one source of equal weights.",
        "Table 2",
        *(k, sumw, count),
        expression=_saddle(k, sumw * mhat / count, delta) + _saddle(count, mhat, -delta),
        where={mhat: _profiled, delta: sp.factor(_profiled - count)},
        edges=[
            (Eq(count, 0), _saddle(k, k * sp.sign(sumw))),
            (Eq(count, oo, evaluate=False), -count),
        ],
    ),
    _formula(
        "chi2_modified",
        "Pearson's χ² with the simulation's variance added.",
        "Eq. 2.8",
        *(k, sumw, sumw2, syst_variance),
        expression=CHI2,
        edges=[(Eq(k, sumw), k - sumw)],
        defaults={syst_variance: 0},
        symbol=r"\chi^2",
    ),
    _formula(
        "poisson_slopes",
        "The first two derivatives of log_poisson by the mean.",
        "Eq. 2.1",
        *(k, sumw),
        expression=_poisson_slopes[:3:2],
        edges=[(Eq(k, 0), _empty_slopes[:3:2])],
        public=False,
    ),
    _formula(
        "effective_slopes",
        "Derivatives of log_effective by μ, σ², μμ, μσ² and σ²σ², times σ² for each σ².",
        "Eq. 3.15 and 3.17",
        *(k, sumw, sumw2, a, b),
        expression=_marginal_slopes(),
        where={**GAMMA, delta: _excess},
        edges=[(_is_exact, _poisson_slopes), (Eq(k, 0), _empty_slopes)],
        public=False,
    ),
    _formula(
        "chi2_slopes",
        "Derivatives of −chi2_modified/2, in the order of effective_slopes.",
        "Eq. 2.8",
        *(k, sumw, sumw2),
        expression=sp.Tuple(*map(sp.factor, slopes(-CHI2.xreplace({syst_variance: 0}) / 2))),
        edges=[(Eq(k, 0), sp.Tuple(*(x / 2 for x in _empty_slopes)))],
        public=False,
    ),
    _formula(
        "barlow_beeston_source",
        "One source's term in ln L, and its derivatives by t, μ, tt, tμ and μμ.",
        "Eq. 2.4 and 2.5",
        *(t, sumw, count),
        domain=count >= 0,
        expression=_with_slopes(_source),
        edges=[
            (Eq(count, 0), sp.Tuple(*[sp.S.Zero] * 6)),
            (Eq(count, oo, evaluate=False), _with_slopes(sp.limit(SOURCE, count, oo))),
        ],
        public=False,
    ),
]
