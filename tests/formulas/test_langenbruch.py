"""The stable forms are what was derived, and the kernels agree with mpmath's integrals."""

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

from formulas import langenbruch as paper
from symcalc import kernels
from symcalc.symbolic.primitives import expanded

STATED = {formula.name: expanded(formula.whole) for formula in paper.FORMULAS}


def test_acceptance_is_as_derived():
    low, root = sp.symbols("low root", positive=True)
    difference = STATED["bias_acceptance"] - paper.derived_acceptance()
    assert sp.simplify(difference.subs({paper.e0: low, paper.e2: low * root**2})) == 0


def test_lifetime_is_as_derived():
    z, q = sp.symbols("z q", positive=True)
    difference = STATED["bias_lifetime_flat"] - paper.derived_lifetime()
    difference = difference.subs(paper.t_max, paper.t_min + 2 * paper.tau * z).rewrite(sp.exp)
    assert sp.cancel(difference.subs(sp.exp(z), q)) == 0


def test_weight_moment_is_as_derived():
    assert sp.cancel(STATED["sweight_w2_background"] - paper.derived_weight_moment()) == 0


def test_the_papers_values():
    assert kernels.bias_acceptance(0.3, 0.7, 0) == pytest.approx(0.27417237318593, rel=1e-13)
    assert kernels.bias_acceptance(1, -0.7, 0) == pytest.approx(-0.1350488060688, rel=1e-12)
    assert kernels.bias_lifetime_flat(1.5, 0, 10, 0.5) == pytest.approx(0.791314, abs=1e-6)


@pytest.mark.parametrize(
    "e2", [-0.3 + 1e-13, -0.29, -0.121, -0.119, -1e-9, 1e-14, 0.119, 0.121, 1e7]
)
@pytest.mark.parametrize("c1", [-1, 0.4])
def test_acceptance_against_quadrature(e2, c1):
    with mp.workdps(45):
        a, b, c = map(mp.mpf, (0.3, e2, c1))
        cuts = [0, 1e-5, 1e-3, 0.1, *(1 - mp.mpf(10) ** -k for k in range(1, 15, 3)), 1]
        bend = mp.quad(lambda x: 3 * (1 - 3 * x**2) / (3 + c) ** 3 / (a + b * x**2), cuts)
        accepted = mp.quad(lambda x: (a + b * x**2) * (1 + c * x**2) / (2 + 2 * c / 3), [0, 1])
    assert kernels.bias_acceptance(0.3, e2, c1) == pytest.approx(
        float(bend / accepted), rel=1e-13, abs=0
    )


@pytest.mark.parametrize("tau", [1e-3, 0.1, 1.5, 4.9, 5.1, 1e3, 1e12])
@pytest.mark.parametrize("start", [0, 5000])
def test_lifetime_against_quadrature(tau, start):
    def density(t, life):
        return mp.exp(-t / life) / (-life * mp.expm1(-10 / life))

    with mp.workdps(80):
        life = mp.mpf(tau)

        def bend(t):
            return mp.diff(lambda x: density(t, x), life, 2, h=life * 1e-15) / density(t, life)

        mean = (bend(0) + 4 * bend(5) + bend(10)) / 6  # Simpson's rule is exact: it is a parabola.
    found = kernels.bias_lifetime_flat(tau, start, start + 10, 0.25)
    assert found == pytest.approx(0.75 * float(mean), rel=1e-13, abs=0)


def test_weight_moment_of_cut_and_count():
    # Pivk and Le Diberder, section 4.1: w = −(1 − y)/y in a side band of width y, and 1 elsewhere.
    f, y = 0.3, 0.6
    shares = np.array([(1 - f) * y, 1 - (1 - f) * y])
    deviations = np.array([0, f / shares[1]]) - f
    found = kernels.sweight_w2_background(f, shares @ deviations**2, shares @ deviations**3)
    assert found == pytest.approx((1 - y) ** 2 / y + (1 - y), rel=1e-13)


def test_edges_and_domains():
    assert kernels.bias_acceptance(0.5, 0, 0.2) == 0
    assert kernels.bias_lifetime_flat([np.inf, 1], 0, 10, [0.5, 1]).tolist() == [0, 0]
    assert kernels.sweight_w2_background(0.5, 0.25, 0) == 0
    assert np.isnan(kernels.bias_acceptance([0, 1, 1], [1, -1.5, 0], [0, 0, -2])).all()
    assert np.isnan(kernels.bias_lifetime_flat([-1, 1, 1], 0, [1, -1, 1], [0.5, 0.5, 2])).all()
    assert np.isnan(kernels.sweight_w2_background([2, 0.5], [0.1, -0.1], 0)).all()
