"""Against manufactured solutions. The benchmark also sets it beside finite elements."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sksrfe import Region, solve_pde

from seeds import SEED

SQUARE, LAPLACE, t = [(0, 1)] * 2, {(2, 0): -1, (0, 2): -1}, np.linspace(0, 1, 25)
BOTTOM = np.c_[t, 0 * t]
TOP = np.c_[t, 0 * t + 1]
LEFT = np.c_[0 * t, t]
RIGHT = np.c_[0 * t + 1, t]
T = np.random.default_rng(0).random((100, 2))
pytestmark = pytest.mark.filterwarnings("error")


def solve(*problem, **options):
    return solve_pde(*problem, **{"max_points": 200, "random_state": SEED} | options)


def harmonic(X):
    return np.exp(X[:, 0]) * np.cos(X[:, 1])


@pytest.mark.parametrize("strategy", ["christoffel", "random"])
def test_variable_coefficients_with_each_kind_of_condition(strategy):
    operator = {(2, 0): lambda X: -2 - X[:, 1], (0, 2): -1, (1, 0): 3}
    boundary = [
        (np.vstack([LEFT, TOP]), harmonic),
        (BOTTOM, 0, {(0, 1): -1}),
        (RIGHT, 3 * harmonic(RIGHT), {(0, 0): 2, (1, 0): 1}),
    ]
    result = solve(
        operator, lambda X: (2 - X[:, 1]) * harmonic(X), SQUARE, boundary, strategy=strategy
    )
    assert_allclose(result.expansion(T), harmonic(T), atol=1e-6)
    assert result.residual < 1e-6 and result.points.shape == (200, 2)


def test_a_disc_in_any_units():
    circle = 1e-3 * np.exp(2j * np.pi * np.arange(60) / 60).view(float).reshape(-1, 2)
    disc = Region([(-1e-3, 1e-3)] * 2, lambda X: np.sum(X**2, axis=1) < 1e-6)
    result = solve(LAPLACE, 4e9, disc, [(circle, 0)])
    assert_allclose(result.expansion(7e-4 * T), 1e3 - 490 * np.sum(T**2, axis=1), atol=1e-3)


def test_heat_needs_no_condition_at_its_end():
    def exact(X):
        return np.sin(2 * X[:, 0]) * np.exp(-2 * X[:, 1])

    result = solve(
        {(0, 1): 1, (2, 0): -0.5}, 0, SQUARE, [(np.vstack([BOTTOM, LEFT, RIGHT]), exact)]
    )
    assert_allclose(result.expansion(T), exact(T), atol=1e-6)


def test_a_boundary_layer():
    result, x = solve({(2,): -0.01, (1,): 1}, 1, [(0, 1)], [([0, 1], 0)]), T[:, 0] ** 0.1
    assert_allclose(result.expansion(x[:, None]), x - np.exp(100 * (x - 1)), atol=1e-5)


def test_what_was_not_solved_warns():
    with pytest.warns(RuntimeWarning, match="do not fix"):
        solve(LAPLACE, 0, SQUARE, [(np.vstack([BOTTOM, LEFT, RIGHT]), harmonic)])
    with pytest.warns(RuntimeWarning, match="not solved"):
        solve({(2,): 1}, lambda X: np.sin(900 * X[:, 0]), [(0, 1)], [([0, 1], 0)], max_points=30)


@pytest.mark.parametrize(
    ("operator", "source", "boundary", "message"),
    [
        ({(2,): 1}, 0, [(TOP, 0)], r"unknown order \(2,\)"),
        ({(0.5, 0): 1}, 0, [(TOP, 0)], "unknown order"),
        (LAPLACE, 0, [], "boundary is missing"),
        (LAPLACE, 0, [(TOP.T, 0)], r"points of boundary\[0\]"),
        (LAPLACE, 0, [(TOP, [1, 2])], r"values of boundary\[0\]"),
        (LAPLACE, lambda X: X, [(TOP, 0)], "source must"),
    ],
)
def test_what_is_wrong_is_named(operator, source, boundary, message):
    with pytest.raises(ValueError, match=message):
        solve(operator, source, SQUARE, boundary)
