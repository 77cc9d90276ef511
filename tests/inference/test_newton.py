import numpy as np
import pytest

from symcalc.inference.newton import Hessian, minimize


def descend(objective, start, **bounds):
    """A batch of one row."""

    def batched(x, _rows):
        value, gradient, hessian = objective(x[0])
        return np.array([value]), gradient[None], Hessian(hessian[None])

    return minimize(batched, start[None], tolerance=0.0, noise=1e-10, **bounds)


def rosenbrock(x):
    a, b = x
    value = (1 - a) ** 2 + 100 * (b - a**2) ** 2
    gradient = np.array([-2 * (1 - a) - 400 * a * (b - a**2), 200 * (b - a**2)])
    return value, gradient, np.array([[2 - 400 * b + 1200 * a**2, -400 * a], [-400 * a, 200]])


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e7)])
@pytest.mark.parametrize("start", [(-1.2, 1), (0, 5), (30, -4)])
def test_finds_the_minimum_in_any_units(start, units):
    units = np.array(units)

    def scaled(x):
        value, gradient, hessian = rosenbrock(x / units)
        return value, gradient / units, hessian / np.outer(units, units)

    assert descend(scaled, np.array(start) * units).x[0] / units == pytest.approx([1, 1], abs=1e-9)


def test_a_bound_holds_exactly():
    best = descend(rosenbrock, np.array([0.0, 0.0]), upper=[0.5, np.inf]).x[0]
    assert best[0] == 0.5
    assert best[1] == pytest.approx(0.25, abs=1e-10)


def test_no_minimum_is_no_answer():
    found = descend(lambda x: (x[0], np.ones(1), np.zeros((1, 1))), np.ones(1))
    assert not found.converged[0]


def test_an_arrow_gives_what_the_dense_matrix_gives():
    rng = np.random.default_rng(1)
    shared, coupling = 30 * np.eye(2), rng.normal(size=(4, 3, 2))
    local = np.tile(5 * np.eye(3) + 1, (4, 1, 1))
    dense = np.block(
        [
            [shared, coupling.reshape(12, 2).T],
            [coupling.reshape(12, 2), np.kron(np.eye(4), local[0])],
        ]
    )
    pulls = rng.normal(size=(5, 14))

    def quadratic(x, rows):
        parts = (np.repeat(m[None], len(x), axis=0) for m in (shared, local, coupling))
        value = ((x @ dense / 2 - pulls[rows]) * x).sum(axis=1)
        return value, x @ dense - pulls[rows], Hessian(*parts)

    found = minimize(quadratic, np.zeros((5, 14)))
    assert found.converged.all()
    assert found.x == pytest.approx(np.linalg.solve(dense, pulls.T).T, abs=1e-11)
