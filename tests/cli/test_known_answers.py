"""Answers that an older numpy got wrong or not at all. `make test-lowest` asks them there too."""

import math

import pytest
from scipy.optimize import brentq
from scipy.stats import norm


def test_an_on_off_significance(zcalc):
    s, b, tau = 10, 5, 8
    n, m = s + b, tau * b  # Li and Ma, Eq. 17, on the Asimov data
    on = n * math.log((1 + tau) * n / (n + m))
    off = m * math.log((1 + tau) / tau * m / (n + m))
    found = zcalc.json("significance", "--s", s, "--b", b, "--tau", tau)
    assert found["expected"]["z"] == pytest.approx(math.sqrt(2 * (on + off)), rel=1e-12)


def test_the_limit_from_a_yield_table(zcalc, tmp_path):
    (tmp_path / "yields.csv").write_text("process,SR1,SR2\nsignal,10,4\nttbar,50,8\ndata,50,8\n")

    def q(mu):  # for data equal to the background, where CLs = 2·Φ(−√q) (Cowan et al., Eq. 65)
        return 2 * sum(mu * s - b * math.log1p(mu * s / b) for s, b in [(10, 50), (4, 8)])

    expected = brentq(lambda mu: q(mu) - norm.isf(0.025) ** 2, 0, 10)
    found = zcalc.json("limit", tmp_path / "yields.csv")
    assert found["upper_limit"]["observed"] == pytest.approx(expected, rel=1e-5)
