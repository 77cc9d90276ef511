"""Discovery significances, from the likelihoods of Basso, arXiv:2102.04275.

Each model's likelihood is profiled here. Where the estimate is rational, the kernel is what SymPy
finds. Where it is the root of a quadratic, ``solve`` returns a form that cancels, so the stable
form stands beside it, and tests/formulas/test_basso.py proves the two equal.
"""

from collections.abc import Sequence

import sympy as sp
from sympy import Eq, oo

from formulas.formula import Formula
from symcalc.symbolic.primitives import (
    deviance,
    deviance_per_excess,
    positive_root,
    product_difference,
    total,
)
from symcalc.symbolic.profiling.profile import Likelihood, Values

s, b, n, m, tau, sigma = sp.symbols("s b n m tau sigma", real=True)
b1, b2, m1, m2, tau1, tau2 = sp.symbols("b1 b2 m1 m2 tau1 tau2", real=True)
beta, beta1, beta2 = sp.symbols("beta beta1 beta2", real=True)  # the backgrounds being fitted
bhat, bhat1, bhat2 = sp.symbols("bhat bhat1 bhat2", real=True)  # their estimates with no signal
delta, u, p, q, X, Y = sp.symbols("delta u p q X Y", real=True)

TYPICAL = dict(
    zip(
        (s, b, n, m, tau, sigma, b1, b2, m1, m2, tau1, tau2),
        map(sp.Integer, (10, 5, 17, 40, 8, 1, 10, 5, 80, 25, 8, 5)),
        strict=True,
    )
)

KNOWN = Likelihood([(n, s + b)])
ON_OFF = Likelihood([(n, s + beta), (m, tau * beta)])  # Eq. 16, N = 1
GAUSSIAN = Likelihood([(n, s + beta)], ((beta - b) / sigma) ** 2)  # Eq. 75, N = M = 1
TWO_CONTROLS = Likelihood([(n, s + beta1 + beta2), (m1, tau1 * beta1), (m2, tau2 * beta2)])


def shared_control(regions: Sequence[tuple[sp.Expr, sp.Expr, sp.Expr]]) -> Likelihood:
    """Eq. 49, given each signal region's count, signal and tau."""
    return Likelihood([*((count, signal + beta / t) for count, signal, t in regions), (m, beta)])


def conditional(likelihood: Likelihood, *backgrounds: sp.Symbol) -> Values:
    """The backgrounds that fit best with no signal."""
    return likelihood.at({s: sp.S.Zero}).maximum(backgrounds, TYPICAL)


def _root(squared: sp.Expr) -> sp.Expr:
    """A square root that SymPy leaves whole, so that it costs one call."""
    return sp.Pow(squared, sp.S.Half, evaluate=False)


def _z(*deviances: sp.Expr, pull: sp.Expr = sp.S.Zero) -> sp.Expr:
    """The free fit is saturated in these models, so Z² is the deviance with no signal."""
    return _root(2 * sp.Add(*deviances) + pull**2)


MEANING = {
    s: "expected signal",
    b: "expected background in the signal region",
    n: "count in the signal region",
    m: "count in the control region",
    tau: "the control region's background over the signal region's",
    sigma: "absolute uncertainty of b",
    b1: "first background in the signal region",
    b2: "second background in the signal region",
    m1: "count in the first control region",
    m2: "count in the second control region",
    tau1: "tau of the first background",
    tau2: "tau of the second background",
}


def _over(*arguments: sp.Symbol) -> dict[str, object]:
    """The meanings, typical values and domain of some arguments."""
    return {
        "arguments": {x: MEANING[x] for x in arguments},
        "example": [int(TYPICAL[x]) for x in arguments],
        "domain": sp.And(*(x > 0 if x in (tau, tau1, tau2) else x >= 0 for x in arguments)),
    }


def _formula(
    name: str, summary: str, source: str, *arguments: sp.Symbol, **rest: object
) -> Formula:
    return Formula(name, summary, source, **(_over(*arguments) | rest))  # type: ignore[arg-type]


# A known background: nothing to profile.

_known = _z(*KNOWN.at({s: sp.S.Zero}).deviances())
_known_asimov = _known.xreplace({n: s + b})
_known_observed = sp.sign(n - b) * _known

# One control region. The estimate is rational, and so is each region's excess.

_on_off = sp.factor(conditional(ON_OFF, beta)[beta])
_on_off_excess = sp.factor(n - _on_off)
_on_off_asimov = {n: s + b, m: tau * b}
_on_off_z = _z(deviance(n, bhat, delta), deviance(m, tau * bhat, -delta))
_on_off_steps = {
    bhat: _on_off,
    delta: product_difference(n, tau, m) * sp.cancel(_on_off_excess / (n * tau - m)),
}
_on_off_observed = (sp.sign(delta) * _on_off_z).xreplace(_on_off_steps)

# Both terms have delta as a factor. The control region's excess is in units of tau.
_on_off_shortcut = _z(
    delta * (deviance_per_excess(bhat, delta) - deviance_per_excess(bhat, -s / (tau + 1)))
)

# A deviance is proportional to its counts. Times 1 + tau, the estimate needs no division.
_scaled_b = b * (tau + 1)
_scaled_signal_region = deviance(_scaled_b + s * (tau + 1), _scaled_b + s, s * tau)
_scaled_control_region = tau * deviance(_scaled_b, _scaled_b + s, -s)
_on_off_compiled = _z(_scaled_signal_region / (tau + 1), _scaled_control_region / (tau + 1))

# A Gaussian constraint. The estimate solves β² = (b − σ²)·β + n·σ² (Eq. 90), which also shares
# n − b between the region's excess and the constraint's pull.

_gaussian = positive_root(b - sigma**2, n * sigma**2)
_gaussian_z = _z(deviance(n, bhat, u * bhat), pull=u * sigma)

# Two control regions. Both quadratics (Eq. 42, 44) have the discriminant p² + 4q. In X and Y, the
# sizes of the roots of x² = p·x + q, Eq. 45 and 47 become one form with no difference in it.

_t1, _t2 = 1 + tau1, 1 + tau2
_two_controls = {
    p: (tau1 - tau2) * n + _t1 * m2 - _t2 * m1,
    q: _t1 * _t2 * m1 * m2,
    X: positive_root(p, q),
    Y: positive_root(-p, q),
    u: (n + m1 + m2) / (_t1 * m1 + _t2 * m2 + X + Y),
}
_two_estimates = sp.Tuple(u * (m1 + Y / _t1), u * (m2 + X / _t2))
_two_asimov = {n: s + b1 + b2, m1: tau1 * b1, m2: tau2 * b2}
_two_z = _z(
    deviance(n, bhat1 + bhat2, delta * (bhat1 + bhat2)),
    deviance(m1, tau1 * bhat1, -delta * bhat1),
    deviance(m2, tau2 * bhat2, -delta * bhat2),
)


def _two_steps(signal: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
    """The estimates, and the signal region's relative excess, given the signal that fits best."""
    estimates = dict(zip((bhat1, bhat2), _two_estimates, strict=True))
    return _two_controls | estimates | {delta: signal / (bhat1 * _t1 / tau1 + bhat2 * _t2 / tau2)}


def _one_known(known: sp.Expr, other: sp.Expr, ratio: sp.Expr) -> sp.Expr:
    """The Asimov Z of two control regions, once one of them fixes its background."""
    share = ratio / (1 + ratio)
    fitted = positive_root(s / (1 + ratio) + other - share * known, share * other * known)
    excess = s / (known + fitted / share)
    return _z(
        deviance(s + known + other, known + fitted, excess * (known + fitted)),
        deviance(ratio * other, ratio * fitted, -excess * fitted),
    )


FORMULAS = [
    _formula(
        "z_asimov",
        "Expected significance on a known background.",
        "Basso, Eq. 15, with no nuisance parameter",
        *(s, b),
        expression=_known_asimov,
    ),
    _formula(
        "z_observed",
        "Signed significance of a count on a known background.",
        "Basso, Eq. 6 and 11, with no nuisance parameter",
        *(n, b),
        expression=_known_observed,
    ),
    _formula(
        "z_asimov_onoff",
        "Expected significance with one control region.",
        "Basso, Eq. 31",
        *(s, b, tau),
        expression=_on_off_z.xreplace(_on_off_asimov),
        where={
            bhat: sp.apart(_on_off.xreplace(_on_off_asimov), s),
            delta: sp.factor(_on_off_excess.xreplace(_on_off_asimov)),
        },
        edges=[(Eq(tau, oo, evaluate=False), _known_asimov)],
        shortcut=_on_off_shortcut,
        compiled=_on_off_compiled,
    ),
    _formula(
        "z_observed_onoff",
        "Signed significance of a count with one control region.",
        "Basso, Eq. 31; Li and Ma, Eq. 17, with alpha = 1/tau",
        *(n, m, tau),
        expression=sp.sign(delta) * _on_off_z,
        where=_on_off_steps,
        edges=[(Eq(tau, oo, evaluate=False), _known_observed.xreplace({b: sp.S.Zero}))],
    ),
    _formula(
        "b_profiled_onoff",
        "The background that fits best with no signal, given one control region.",
        "Basso, Eq. 28",
        *(n, m, tau),
        expression=_on_off,
        symbol=r"\hat{b}",
    ),
    _formula(
        "z_asimov_gaussian",
        "Expected significance with a Gaussian constraint on the background.",
        "Basso, Eq. 92",
        *(s, b, sigma),
        expression=_gaussian_z.xreplace({n: s + b}),
        where={bhat: _gaussian.xreplace({n: s + b}), u: s / (bhat + sigma**2)},
        edges=[(Eq(sigma, 0), _known_asimov)],
    ),
    _formula(
        "z_observed_gaussian",
        "Signed significance of a count with a Gaussian constraint on the background.",
        "Basso, Eq. 92",
        *(n, b, sigma),
        expression=sp.sign(u) * _gaussian_z,
        where={bhat: _gaussian, u: (n - b) / (bhat + sigma**2)},
        edges=[(Eq(sigma, 0), _known_observed)],
    ),
    _formula(
        "b_profiled_gaussian",
        "The background that fits best with no signal, given a Gaussian constraint.",
        "Basso, Eq. 91",
        *(n, b, sigma),
        expression=_gaussian.func(-product_difference(sigma, sigma, b), _gaussian.args[1]),
        symbol=r"\hat{b}",
    ),
    _formula(
        "z_asimov_two_controls",
        "Expected significance with two backgrounds, each with a pure control region.",
        "Basso, Eq. 35, 45 and 47",
        *(s, b1, b2, tau1, tau2),
        expression=_two_z,
        where={
            **_two_asimov,
            **_two_steps(s),
            p: (tau1 - tau2) * s + _t2 * tau1 * b2 - _t1 * tau2 * b1,
        },
        edges=[
            (Eq(s, 0), sp.S.Zero),
            (Eq(tau1, oo, evaluate=False), _one_known(b1, b2, tau2)),
            (Eq(tau2, oo, evaluate=False), _one_known(b2, b1, tau1)),
            (Eq(sp.Min(tau1, tau2), oo, evaluate=False), _known_asimov.xreplace({b: b1 + b2})),
            (Eq(b1 + b2, 0), _root(2 * s * sp.log(_t1))),
        ],
    ),
    _formula(
        "z_observed_two_controls",
        "Signed significance of a count with two backgrounds, each with a pure control region.",
        "Basso, Eq. 35, 45 and 47",
        *(n, m1, m2, tau1, tau2),
        example=[25, 80, 25, 8, 5],
        expression=sp.sign(delta) * _two_z,
        where=_two_steps(n - m1 / tau1 - m2 / tau2),
        edges=[
            (Eq(tau1, oo, evaluate=False), _on_off_observed.xreplace({m: m2, tau: tau2})),
            (Eq(tau2, oo, evaluate=False), _on_off_observed.xreplace({m: m1, tau: tau1})),
            (Eq(m1 + m2, 0), _root(2 * n * sp.log(_t1))),
            (Eq(n + m1 + m2, 0), sp.S.Zero),
        ],
    ),
    _formula(
        "b_profiled_two_controls",
        "The two backgrounds that fit best with no signal, given their control regions.",
        "Basso, Eq. 45 and 47",
        *(n, m1, m2, tau1, tau2),
        expression=_two_estimates,
        where=_two_controls,
        edges=[
            (Eq(sp.Max(tau1, tau2), oo, evaluate=False), sp.Tuple((n + m1) / _t1, (n + m2) / _t2)),
            # With equal tau and empty control regions any split fits; this is the even one.
            (Eq(m1 + m2, 0), sp.Tuple(n / (2 * _t1), n / (2 * _t2))),
        ],
        symbol=r"\left(\hat{b}_1, \hat{b}_2\right)",
    ),
    _formula(
        "z_asimov_shared_control",
        "Expected significance of several signal regions that share one control region.",
        "Basso, Eq. 61",
        *(s, b, tau),
        arguments={
            s: "expected signal in each signal region, along the last axis",
            b: "expected count in the control region",
            tau: "b over the background of each signal region, along the last axis",
        },
        example=[[10, 5, 12], 100, [2, 10, 20]],
        expression=_z(
            total(deviance(s + b / tau, bhat / tau, s - delta / tau)), deviance(b, bhat, -delta)
        ),
        where={delta: total(s) / (1 + total(1 / tau)), bhat: b + delta},
        along=(s, tau),
    ),
]
