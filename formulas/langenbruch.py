"""The term that SumW2 errors leave out, after Langenbruch, arXiv:1911.01303.

Each is integrated here from its density. As SymPy returns them they cancel, or are 0/0 at e2 = 0,
so a stable form stands beside each, and tests/formulas/test_langenbruch.py proves the two equal.
"""

import sympy as sp

from formulas.formula import Formula
from symcalc.symbolic.primitives import atan_rest, langevin

e0, e1, e2, c1, tau, t_min, t_max, z = sp.symbols("e0 e1 e2 c1 tau t_min t_max z", real=True)
f_sig, variance, third_moment = sp.symbols("f_sig variance third_moment", real=True)


def derived_acceptance() -> sp.Expr:
    """Eq. 56, for any efficiency e0 + e2·x². It is derived for e2 > 0, and is analytic in e2."""
    x, c0 = sp.symbols("x c0", real=True)
    low, root = sp.symbols("low root", positive=True)
    shape, efficiency = 1 + c0 * x + c1 * x**2, low * (1 + (root * x) ** 2)
    density = shape / sp.integrate(shape, (x, -1, 1))  # Eq. 54
    bend = sp.Poly(sp.factor(density.diff(c1, 2)), x)
    # Odd powers of x, and with them c0, drop out.
    even = [(n, coefficient) for (n,), coefficient in bend.terms() if n % 2 == 0]
    numerator = sum(c * sp.integrate(x**n / efficiency, (x, -1, 1)) for n, c in even)
    ratio = numerator / sp.integrate(sp.expand(efficiency * density), (x, -1, 1))
    return ratio.xreplace({low: e0, root: sp.sqrt(e2 / e0)})


def derived_lifetime() -> sp.Expr:
    """Eq. 64, for a flat background. Only the length of the range matters."""
    t, length, life = sp.symbols("t length life", positive=True)
    density = sp.exp(-t / life) / sp.integrate(sp.exp(-t / life), (t, 0, length))  # Eq. 63
    bend = sp.Poly(sp.powsimp(sp.expand_mul(density.diff(life, 2) / density)), t)
    mean = bend.integrate().eval(length) / length
    return (1 - f_sig) * mean.xreplace({length: t_max - t_min, life: tau})


def derived_weight_moment() -> sp.Expr:
    """∫w²P_bkg of Eq. 48. An sWeight is linear in the purity p, and Eq. 42 fixes the line."""
    d, offset, slope = sp.symbols("d offset slope")  # d is p − f_sig

    def mean(polynomial: sp.Expr) -> sp.Expr:
        moments = (1, 0, variance, third_moment)
        return sum(c * moments[n] for (n,), c in sp.Poly(polynomial, d).terms())

    w, signal, background = offset + slope * d, (f_sig + d) / f_sig, (1 - f_sig - d) / (1 - f_sig)
    line = sp.solve([mean(w * signal) - 1, mean(w * background)], [offset, slope])
    return mean(w**2 * background).xreplace(line)


_FRACTION = "signal fraction of the events"
_rest = 1 - f_sig

FORMULAS = [
    Formula(
        "bias_acceptance",
        "What SumW2 errors leave out for c1, in a weighted fit of 1 + c0·x + c1·x².",
        "Langenbruch, Eq. 26 and 56, per accepted event",
        {
            e0: "efficiency at x = 0",
            e2: "coefficient of x² in the efficiency",
            c1: "true coefficient of x² in the density",
        },
        (0.3, 0.7, 0),
        (e0 > 0) & (e0 + e2 > 0) & (c1 >= -1),
        30 * atan_rest(e0, e2) / (e0 * (3 + c1) ** 2 * (2 * e0 * (5 + c1) + e1 * (5 + 3 * c1))),
        where={e1: e0 + e2},
        symbol="B",
    ),
    Formula(
        "bias_lifetime_flat",
        "The decay-time factor of what SumW2 errors leave out, in an sWeighted lifetime fit.",
        "Langenbruch, Eq. 64, for a flat background",
        {
            tau: "lifetime of the signal",
            t_min: "lower end of the decay-time range",
            t_max: "its upper end",
            f_sig: _FRACTION,
        },
        (1.5, 0, 10, 0.5),
        (tau > 0) & (t_max >= t_min) & (f_sig >= 0) & (f_sig <= 1),
        2 * _rest * (z / tau) ** 2 * (langevin(z) ** 2 - sp.Rational(1, 3)),
        where={z: (t_max - t_min) / (2 * tau)},
        edges=[(sp.Eq(f_sig, 1), sp.S.Zero)],
        symbol="B",
    ),
    Formula(
        "sweight_w2_background",
        "The mean square of the signal's sWeight over the background, from the purity's moments.",
        "Langenbruch, Eq. 48",
        {
            f_sig: f"{_FRACTION}, which is the purity's mean",
            variance: "variance of the purity over all events",
            third_moment: "its third central moment",
        },
        (0.5, 0.1222, -0.02475),
        (f_sig >= 0) & (f_sig <= 1) & (variance > 0),
        f_sig**2 * (_rest * (_rest - third_moment / variance) / variance - 1),
        symbol=r"\int w^2 P_\mathrm{bkg}",
    ),
]
