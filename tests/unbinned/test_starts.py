"""Which of several maxima a fit gives. Each is found by SciPy, from a start beside it."""

import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from symcalc import WeightedModel
from tests.minima.test_unbinned import HIGH, LOW, crystal_ball
from tests.notices import codes
from tests.weighted.cases import single


def nearest(nll, start):
    options = {"maxiter": 5000, "maxfev": 5000}
    return optimize.minimize(nll, start, method="Nelder-Mead", tol=1e-8, options=options)


def quantiles(count):
    return (np.arange(count) + 0.5) / count


def bump(count, mean, width):
    return stats.norm.ppf(quantiles(count), mean, width)


def peak_model(mean, width):
    species = {"s": {"discriminating": "gauss(m, mean, width)"}, "b": {"discriminating": "1"}}
    parameters = {"mean": mean, "width": width}
    tables = {"discriminating": {"m": [0, 100]}, "parameters": parameters, "species": species}
    return WeightedModel.from_dict(tables)


def peak_near(m, *start):
    """The yield, mean and width of the nearest maximum, and its −ln L."""

    def nll(p):
        density = p[0] * stats.norm.pdf(m, p[1], p[2]) + p[3] / 100
        return p[0] + p[3] - np.log(density).sum() if (density > 0).all() else np.inf

    fit = nearest(nll, [*start, len(m) - start[0]])
    return fit.x[:3], fit.fun


def peak_of(result):
    return [result.yields["s"].value, *(own.value for own in result.parameters.values())]


FLAT = 100 * quantiles(200)


def test_a_peak_is_sought_near_its_start_unless_it_has_a_range():
    m = np.concatenate([FLAT, bump(20, 20, 1), bump(60, 80, 1)])
    fixed = {"value": 1, "fixed": True}
    assert peak_model(24, fixed).sweights({"m": m}).parameters["mean"].value == approx(20, abs=0.01)
    anywhere = peak_model({"value": 24, "min": 5, "max": 95}, fixed).sweights({"m": m})
    assert anywhere.parameters["mean"].value == approx(80, abs=0.01)


def test_a_close_second_maximum_is_quoted():
    m = np.concatenate([FLAT, bump(20, 20, 1), bump(21, 80, 1)])
    (best, lowest), (other, height) = peak_near(m, 20, 80, 1), peak_near(m, 20, 20, 1)
    assert 0 < height - lowest < 2
    result = peak_model({"value": 20, "min": 5, "max": 95}, 1).sweights({"m": m})
    assert peak_of(result) == approx(best, rel=1e-5)
    (notice,) = (notice for notice in result.warnings if notice.code == "second_minimum")
    assert f"mean = {other[1]:.5g} in place of {best[1]:.5g}" in notice.message


@pytest.mark.parametrize(("count", "width", "warned"), [(2, 1e-4, False), (7, 0.04, True)])
def test_a_spike_does_not_win_over_a_real_peak(count, width, warned):
    m = np.concatenate([FLAT, bump(16, 50, 2), bump(count, 58.5, width)])
    (real, height), (_, lowest) = peak_near(m, 16, 50, 2), peak_near(m, count, 58.5, width)
    assert lowest < height
    result = peak_model(58.5, 1.5).sweights({"m": m})
    assert peak_of(result) == approx(real, rel=1e-4)
    assert ("second_minimum" in codes(result)) == warned


def test_a_narrow_peak_of_few_events_is_given_if_there_is_nothing_else():
    m = np.append(bump(5, 50, 0.6), 80.0)
    result = peak_model(50, 6).sweights({"m": m})
    assert peak_of(result) == approx(peak_near(m, 5, 50, 0.6)[0], rel=1e-4)
    assert "spike" in codes(result)


def test_a_negative_density_in_a_gap_does_not_win_over_a_real_peak():
    m = np.append(FLAT[np.abs(FLAT - 60) > 3], bump(10, 50, 2))
    result = peak_model(60, 2).sweights({"m": m})
    assert peak_of(result) == approx(peak_near(m, 10, 50, 2)[0], rel=1e-4)


def test_a_slight_dip_is_passed_over_and_named():
    m = np.append(FLAT[(np.abs(FLAT - 60) > 5) | (np.arange(200) % 3 == 0)], bump(8, 50, 2))
    (real, height), (dip, lowest) = peak_near(m, 8, 50, 2), peak_near(m, -10, 60, 3)
    assert lowest < height
    result = peak_model(60, 2).sweights({"m": m})
    assert peak_of(result) == approx(real, rel=1e-4)
    assert f"N(s) = {dip[0]:.5g}" in result.warnings[0].message


def test_a_flat_tail_leaves_n_on_a_limit():
    """The events grow denser away from the peak, which no tail with n > 0 does."""
    x = np.append(bump(2000, 0, 1), -10 + 4 * quantiles(40))
    model = single("crystal_ball(x, mean, s, a, n)", (-10, 5), mean=0, s=1, a=2, n=3)
    fit = model.fit({"x": x})
    assert (fit.parameters["n"].at_limit, codes(fit) - {"poor_fit"}) == ("min", {"at_limit"})


def test_twin_peaks_keep_the_names_that_their_starts_give_them():
    species = {
        "low": {"yield": 1000, "discriminating": "gauss(m, first, 2)"},
        "high": {"yield": 100, "discriminating": "gauss(m, second, 2)"},
        "b": {"discriminating": "1"},
    }
    parameters = {"first": 47, "second": 52}
    tables = {"discriminating": {"m": [0, 100]}, "parameters": parameters, "species": species}
    m = np.concatenate([FLAT, bump(100, 45, 2), bump(1000, 54, 2)])
    result = WeightedModel.from_dict(tables).sweights({"m": m})
    assert [own.value for own in result.yields.values()] == approx([100, 1000, 200], rel=0.01)
    assert not result.warnings


def test_a_frequency_is_sought_over_its_range_from_an_amplitude_of_zero():
    rng = np.random.default_rng(0)
    t = rng.uniform(0, 8, 3000)
    t = t[rng.uniform(0, 1.3, len(t)) < 1 + 0.3 * np.cos(17.7 * t)]

    def nll(p):
        area = 8 + p[0] * np.sin(8 * p[1]) / p[1]
        return -np.log((1 + p[0] * np.cos(p[1] * t)) / area).sum()

    model = single("1 + a*cos(w*x)", (0, 8), a=0, w={"value": 0.1, "min": 0, "max": 30})
    found = [own.value for own in model.fit({"x": t}).parameters.values()]
    assert found == approx(nearest(nll, [0.3, 17.7]).x, abs=1e-6)


def test_an_exponential_tail_leaves_n_unbounded_and_the_others_with_their_errors():
    grid = np.linspace(LOW, HIGH, 50_001)
    below = np.cumsum(crystal_ball(grid, 5400, 20, 1.2, 1e8) * (grid > 5270))
    m = np.interp(quantiles(3000), below / below[-1], grid)

    def nll(p):
        return -np.log(crystal_ball(m, *p, 1e8)).sum()

    best = nearest(nll, [5400, 20, 1.2])
    fit = single("crystal_ball(x, mean, s, a, n)", (LOW, HIGH), mean=5400, s=25, a=3, n=3).fit(
        {"x": m}
    )
    *others, n = fit.parameters.values()
    assert (n.unbounded, codes(fit)) == (True, {"unbounded"})
    assert [own.value for own in others] == approx(best.x, rel=1e-4)
    mean, width, alpha = best.x
    moved = nearest(lambda p: nll([*p, alpha + others[2].errors["hesse"]]), [mean, width])
    assert moved.fun - best.fun == approx(0.5, abs=0.06)


def test_a_limit_with_no_background_has_no_events_to_start_from():
    """Its Asimov data are empty. Cowan et al., Eq. 14, is then that of a Poisson count."""
    model = single("exp(-x/tau)", (0, 10), size=100, tau=1.5)
    found = model.limit({"x": stats.truncexpon.ppf(quantiles(110), 10 / 1.5, scale=1.5)})

    def excess(signal):
        return 2 * (signal - 110 - 110 * np.log(signal / 110)) - stats.norm.isf(0.05) ** 2

    assert found.upper_limit.observed == approx(optimize.brentq(excess, 110, 200), rel=1e-6)
    assert found.upper_limit.expected.median == approx(stats.norm.isf(0.025) ** 2 / 2, rel=1e-6)
