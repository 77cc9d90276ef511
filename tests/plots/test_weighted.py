"""The captions of a weighted fit's plot."""

from symcalc.plots.weighted import plot_fit
from tests.weighted.test_uncertainties import NOT_NEGATIVE, SIDEBANDS, peak_model


def test_a_yield_on_its_limit_has_a_one_sided_error(tmp_path):
    """With no event under the peak, −ln L rises as the yield, and so by ½ at 0.5."""
    plot_fit(peak_model(NOT_NEGATIVE).sweights({"m": SIDEBANDS}), tmp_path / "fit.svg")
    assert "N(sig) = 0.00 +0.50" in (tmp_path / "fit.svg").read_text(encoding="utf-8")
