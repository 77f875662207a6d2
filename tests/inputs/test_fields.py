"""Functions as inputs, and other columns that are many and correlated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.gaussian_process.kernels import RBF

import sksrfe
from sksrfe import (
    ActiveSampler,
    BlendedRegressor,
    RandomField,
    SparseRandomFeatureRegressor,
    moments,
)

from exported import check_model
from seeds import SEED

GRID = np.linspace(0, 1, 120)


def bell(r):
    return np.exp(-2 * r**2)


@pytest.mark.parametrize(
    "covariance", [bell, lambda s, t: bell(s - t), RBF(0.5), bell(GRID[:, None] - GRID)]
)
def test_the_modes_give_the_covariance(covariance):
    field = RandomField(covariance, GRID, mean=np.sin)
    assert_allclose(field.modes.T @ field.modes, bell(GRID[:, None] - GRID), atol=5e-3)
    X = ActiveSampler(distribution=field, random_state=SEED).ask(500)
    assert_allclose(X.mean(axis=0), np.sin(GRID), atol=0.03)


def test_a_covariance_that_is_none_is_refused():
    with pytest.raises(ValueError, match="120 × 120"):
        RandomField(np.eye(3), GRID)
    with pytest.raises(ValueError, match="positive"):
        RandomField(lambda r: 1.0 * (r < 0.3), GRID)


@pytest.mark.slow
def test_an_operator_is_learned_in_the_modes(tmp_path):
    field, path = RandomField(bell, GRID), tmp_path / "run.sqlite"
    options = {"max_evaluations": 50, "batch_size": 25, "journal": path, "random_state": SEED}
    model = ActiveSampler(None, lambda U: np.mean(U**2, axis=1), field, **options).fit()
    assert moments(model).mean == pytest.approx(1, abs=3e-3)
    U = model.X_[:5] / 2
    assert_allclose(model.predict(U), np.mean(U**2, axis=1), atol=1e-6)
    assert_allclose(model.gradient(U) @ field.modes.T, 2 * U @ field.modes.T / 120, atol=1e-6)
    assert model.predict(U + np.sin(40 * GRID), return_std=True)[1].min() > 0.1
    check_model(model, U)
    model.save(tmp_path / "model.npz")
    assert_allclose(sksrfe.load(tmp_path / "model.npz").predict(U), model.predict(U))


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(BlendedRegressor(cv=2), marks=pytest.mark.slow),
        SparseRandomFeatureRegressor(500),
    ],
)
def test_thousands_of_correlated_columns_in_hand(model, rng):
    scores, shapes = rng.uniform(-1, 1, (130, 3)), rng.normal(size=(3, 2000))
    X, y = 5 + scores @ shapes * np.logspace(-3, 3, 2000), np.sin(scores[:, 0]) * scores[:, 1]
    model.set_params(random_state=SEED).fit(X[:80], y[:80])
    assert model.score(X[80:], y[80:]) > 0.99
