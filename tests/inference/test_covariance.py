"""Expected values are inverses of 2 × 2 matrices and roots of parabolas, worked by hand."""

import numpy as np
import pytest

from symcalc.inference.covariance import covariance

HESSIAN = np.array([[4.0, 1.0], [1.0, 2.0]])
INVERSE = np.array([[2.0, -1.0], [-1.0, 4.0]]) / 7


def test_the_units_do_not_matter():
    units = np.outer([1e-60, 1e40], [1e-60, 1e40])
    assert covariance(HESSIAN / units).matrix / units == pytest.approx(INVERSE)


def test_a_held_parameter_has_no_error_and_does_not_follow():
    found = covariance(HESSIAN, free=np.array([True, False]))
    assert found.matrix.tolist() == [[0.25, 0], [0, 0]]
    assert not found.undetermined.any()


def test_a_parameter_on_its_limit_is_held_for_the_others_and_has_a_one_sided_error():
    found = covariance(HESSIAN, on_limit=np.array([False, True]), gradient=np.array([0, -3.0]))
    other, own = found.errors
    assert other == pytest.approx(0.5)
    assert 3 * own + (2 - 1 / 4) * own**2 / 2 == pytest.approx(0.5)


def test_flat_and_negative_directions_are_told_apart_and_spare_the_other_parameters():
    hessian = np.zeros((5, 5))
    hessian[:2, :2], hessian[2, 2], hessian[3:, 3:] = 1, 4, [[1, 2], [2, 1]]
    found = covariance(hessian)
    assert found.flat.tolist() == [True, True, False, False, False]
    assert found.negative.tolist() == [False, False, False, True, True]
    assert found.errors == pytest.approx([np.nan, np.nan, 0.5, np.nan, np.nan], nan_ok=True)
