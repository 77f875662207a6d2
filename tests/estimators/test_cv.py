import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.datasets import make_friedman1
from sklearn.model_selection import KFold

from sksrfe import SparseRandomFeatureRegressorCV

from seeds import SEED


def regressor(**parameters):
    return SparseRandomFeatureRegressorCV(random_state=SEED, **parameters)


def test_it_learns_each_inputs_scale(rng):
    X = rng.uniform(0, 1, (600, 4))
    y = np.sin(12 * X[:, 0]) + np.exp(X[:, 1]) * X[:, 2]
    model = regressor().fit(X[:100] * [1, 1e6, 1e-6, 1], y[:100])
    assert np.std(model.predict(X[100:] * [1, 1e6, 1e-6, 1]) - y[100:]) < 2e-3


@pytest.mark.slow
def test_it_learns_the_noise_level():
    X, y = make_friedman1(1200, 6, noise=1, random_state=SEED)
    model = regressor().fit(X[:200], y[:200])
    mean, std = model.predict(X[200:], return_std=True)
    assert model.score(X[200:], y[200:]) > 0.93
    assert model.error_estimate_ == pytest.approx(np.std(mean - y[200:]) / y.std(), rel=0.5)
    assert 0.85 < np.mean(np.abs(mean - y[200:]) < 2 * std) < 0.99


def test_pure_noise_is_not_claimed_as_signal(rng):
    assert regressor().fit(rng.normal(size=(60, 3)), rng.normal(size=60)).error_estimate_ > 0.7


@pytest.mark.parametrize("seed", [SEED, 12], ids=["any", "a fold's waves think themselves exact"])
def test_more_inputs_than_rows_give_a_sane_estimate(seed):
    rng, model = np.random.default_rng(seed), SparseRandomFeatureRegressorCV(random_state=seed)
    model, X = model.fit(rng.random((30, 50)), rng.random(30)), rng.random((200, 50))
    assert 0.3 < model.error_estimate_ < 5
    assert model.predict(X).std() < 0.5


def small_problem(seed, n, d, noise):
    """A fitted model, and new points and their results."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n + 300, d))
    y = np.abs(X[:, 0]) * np.sin(3 * X[:, -1]) + noise * rng.normal(size=len(X))
    return regressor().fit(X[:n], y[:n]), X[n:], y[n:]


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(3, 40), st.integers(1, 4), st.sampled_from([0, 0.03, 1]))
def test_any_small_data_give_a_finite_model(seed, n, d, noise):
    model, X, _ = small_problem(seed, n, d, noise)
    assert np.isfinite(model.predict(X, return_std=True)).all()
    assert 0 < model.error_estimate_ < np.inf


@pytest.mark.slow
def test_small_data_give_a_sound_estimate():
    ratios = []
    for seed, size in enumerate([(8, 1, 0), (15, 2, 0.03), (25, 3, 0), (40, 4, 1), (30, 2, 1)]):
        model, X, y = small_problem(SEED + seed, *size)
        ratios.append(model.error_estimate_ / (np.std(model.predict(X) - y) / y.std()))
    assert 1 / 2 < np.median(ratios) < 2


@pytest.mark.slow
def test_n_jobs_changes_nothing_and_splitters_work(data):
    X, y, X_test, _ = data
    one, two = (regressor(cv=KFold(3), n_jobs=n).fit(X[:40], y[:40]) for n in (1, 2))
    assert_array_equal(one.predict(X_test), two.predict(X_test))


@pytest.mark.slow
def test_outputs_in_any_units(data):
    X, y, X_test, y_test = data
    model = regressor().fit(X[:80], np.c_[1e9 * y, 1e-9 * X[:, 0] ** 3, np.full(len(y), 7)][:80])
    mean, std = model.predict(X_test, return_std=True)
    truth = np.c_[y_test, X_test[:, 0] ** 3, np.full(len(y_test), 7)]
    assert_allclose(mean / [1e9, 1e-9, 1], truth, atol=3e-3)
    assert not std[:, 2].any()
