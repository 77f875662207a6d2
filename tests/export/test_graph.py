"""Exported arithmetic keeps double precision under onnxruntime's default optimiser."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sksrfe import SparseRandomFeatureRegressor, to_onnx

from exported import run, run_formula

MATRIX = np.array([[1.0, 2.0], [3.0, 5.0]])
FORMULAS = {
    "sum": lambda c, X: X * c + c,
    "difference": lambda c, X: (c * X - c) * 2,
    "factor before a product": lambda c, X: (X * c) @ MATRIX,
    "factor after a product": lambda c, X: (X @ MATRIX) * c,
    "divisor": lambda c, X: (X / c) @ MATRIX,
    "reciprocal": lambda c, X: (c / X) * X,
    "row of one": lambda c, X: (X @ MATRIX[:, :1]) * np.full(1, c) + np.full((1, 1), c),
}


@pytest.mark.parametrize("name", FORMULAS)
@pytest.mark.parametrize("constant", [1e-300, 1e-48, 1 + 1e-9, 3.0, 1e48, 1e300])
def test_a_constant_keeps_its_digits(name, constant):
    X, function = np.array([[0.3, 0.7], [2.0, 1.5]]), FORMULAS[name]
    assert_allclose(run_formula(constant, X, function), function(constant, X), rtol=1e-14)


def test_asinh_at_any_size():
    X = np.array([[0, 1e-300, -1e-9, 0.5, -3, 1e200]])
    assert_allclose(run_formula(None, X, lambda _, X: X.asinh()), np.arcsinh(X), rtol=1e-14)


@pytest.mark.parametrize("unit", [1e-48, 1e48])
@pytest.mark.parametrize("n_inputs", [1, 2])
def test_a_model_in_any_units(unit, n_inputs, rng):
    X = unit * rng.uniform(1, 2, (12, n_inputs))
    model = SparseRandomFeatureRegressor(30, sparsity=4, random_state=0).fit(X, X.sum(axis=1))
    assert_allclose(run(to_onnx(model), X), model.predict(X), rtol=1e-9)
