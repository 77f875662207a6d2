import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sksrfe import BlendedRegressor, SparseRandomFeatureRegressorCV, moments, sobol_indices
from sksrfe.estimators import _self_tuning

from exact import derivative
from seeds import SEED


def regressor(**parameters):
    return BlendedRegressor(random_state=SEED, **parameters)


def error(model, function, X):
    return np.sqrt(np.mean((model.predict(X) - function(X)) ** 2)) / function(X).std()


def check_gradient(model, X, steps):
    slopes = [derivative(model.predict, X, step) for step in steps]
    gaps = model.gradient(X) - np.stack(slopes, axis=-1)
    assert np.quantile(np.abs(gaps) / np.abs(slopes).mean(axis=1), 0.8) < 1e-3


def test_inputs_over_decades_need_no_distribution(rng):
    def function(X):
        return np.tanh(np.log10(X[:, 0] * X[:, 1]) / 3)

    X, T = (10 ** rng.uniform(-reach, reach, (n, 2)) for reach, n in ((3, 70), (2.5, 300)))
    model = regressor().fit(X, function(X))
    assert error(model, function, T) < 5e-3
    check_gradient(model, T[:20], [1e-4 * T[:20] * unit for unit in np.eye(2)])


def test_the_evidence_overrules_a_lopsided_distribution(rng):
    X, T = (stats.lognorm(1).rvs((n, 2), rng) for n in (60, 200))
    model = regressor(distribution=[stats.lognorm(1)] * 2).fit(X, np.sin(X[:, 0] / 2) + X[:, 1])
    assert np.median(np.abs(model.predict(T) - np.sin(T[:, 0] / 2) - T[:, 1])) < 1e-3


@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_over_decades_keeps_its_sign(rng, sign):
    def rate(X):
        return sign * 1e6 * np.exp(-X[:, 1] / (8.314 * X[:, 0]))

    X, T = (rng.uniform([300, 4e4], [900, 9e4], (n, 2)) for n in (50, 300))
    model = regressor().fit(X, rate(X))
    assert np.median(np.abs(model.predict(T) / rate(T) - 1)) < 0.01
    assert np.all(sign * model.predict(T * rng.uniform(0.1, 10, T.shape)) > 0)
    check_gradient(model, T[:20], np.diag([0.01, 1]))


def test_a_polynomial_that_touches_zero_is_never_negative(rng):
    X = rng.uniform(-1, 1, (60, 1))
    model = regressor().fit(X, np.maximum(X[:, 0], 0) ** 4)
    assert model.predict(np.linspace(-1.5, 1, 500)[:, None]).min() >= 0


@pytest.mark.slow
def test_relative_error_is_minimised_and_estimated(rng):
    def function(X):
        return X[:, 0] + np.exp(-8 * X[:, 1] ** 2) * 30 * np.abs(np.sin(3 * X[:, 0])) ** 1.5

    medians, ratios = [], []
    for _ in range(5):
        X, T = (rng.uniform([0.05, -1], [1, 1], (n, 2)) for n in (70, 1000))
        model = regressor(relative_error=True).fit(X, function(X))
        errors = model.predict(T) / function(T) - 1
        medians.append(np.median(np.abs(errors)))
        ratios.append(model.error_estimate_ / np.sqrt(np.mean(errors**2)))
    assert np.median(medians) < 0.02
    assert 1 / 3 < np.median(ratios) < 3


def test_learned_features_follow_a_cliff(rng):
    def cliff(X):
        return np.tanh(10 * (X[:, 0] - X[:, 1] + 0.5 * X[:, 2] ** 2)) * (2 + X[:, 2])

    X, T = (rng.uniform(-1, 1, (n, 3)) for n in (150, 1000))
    model = regressor().fit(X, cliff(X))
    assert np.mean(np.abs(model.predict(T) - cliff(T))) < 0.1  # A stationary kernel has 0.25.
    assert model.member_weights_["gaussian_process"] > 0.8
    assert set(model.member_weights_) >= {"regimes", "directions", "gradients", "waves"}
    assert sum(model.member_weights_.values()) == pytest.approx(1)
    check_gradient(model, T[:30], 3e-4 * np.eye(3))


@pytest.mark.slow
def test_five_inputs_among_two_hundred(rng):
    def function(X):
        return np.sin(3 * X[:, 7] * X[:, 90]) + 2 * (X[:, 33] - 0.5) ** 2 + X[:, 1] + X[:, 199] / 2

    X, T = rng.random((200, 200)), rng.random((300, 200))
    model = regressor().fit(X, function(X))
    assert error(model, function, T) < 0.01
    assert np.count_nonzero(np.abs(model.gradient(T)).max(axis=0)) < 15


def test_copies_and_constants_cost_nothing(data):
    X, y, X_test = data[0][:30], data[1][:30], data[2]
    together = regressor(cv=2).fit(X, np.c_[y, 3 - 2 * y, 0 * y + 7])
    alone = regressor(cv=2).fit(X, y)
    mean, std = together.predict(X_test, return_std=True)
    assert_allclose(together.predict(X_test)[:, 0], alone.predict(X_test), atol=1e-12)
    assert_allclose(mean[:, 0], alone.predict(X_test, return_std=True)[0], atol=1e-12)
    assert_allclose(mean[:, 1:], np.c_[3 - 2 * mean[:, 0], np.full(300, 7)], atol=1e-12)
    assert_allclose(std[:, 1:], std[:, :1] * [2, 0])
    assert_allclose(together.gradient(X_test)[:, 1], -2 * alone.gradient(X_test), atol=1e-9)


@pytest.mark.parametrize("kind", [BlendedRegressor, SparseRandomFeatureRegressorCV])
def test_rows_beyond_the_members_average_out_noise(rng, monkeypatch, kind):
    monkeypatch.setattr(_self_tuning, "MEMBER_ROWS", 60)
    X = rng.uniform(-1, 1, (2000, 2))
    clean = np.sin(3 * X[:, 0]) * X[:, 1]
    model = kind(random_state=SEED).fit(X, clean + 0.1 * rng.normal(size=2000))
    assert np.std(model.predict(X) - clean) < 0.042  # From 60 rows alone it is about 0.06.
    assert model.error_estimate_ == pytest.approx(0.1 / np.hypot(clean.std(), 0.1), rel=0.3)


def test_rows_beyond_the_members_add_detail(rng, monkeypatch):
    def rough(X):
        return np.abs(np.sin(5 * X[:, 0]) - X[:, 1]) + np.abs(np.sin(7 * X[:, 1]))

    monkeypatch.setattr(_self_tuning, "MEMBER_ROWS", 60)
    X, T = rng.uniform(-1, 1, (2000, 2)), rng.uniform(-1, 1, (500, 2))
    model = regressor().fit(X, rough(X))
    assert error(model, rough, T) < 0.2  # From 60 rows alone it is about 0.6.
    check_gradient(model, T[:20], 1e-4 * np.eye(2))


def test_the_copy_in_waves_is_made_once_and_says_its_error(rng):
    X, T = rng.uniform(1, 2, (40, 2)), rng.uniform(1.1, 1.9, (200, 2))
    model = regressor().fit(X, X[:, 0] ** 2.5 / X[:, 1])
    before = model.predict(T)
    with pytest.warns(UserWarning, match=r"extra error of \d"):
        expansion = model.expansion_
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        formula = model.intercept_ + (np.exp(1j * T @ model.frequencies_.T) @ model.coef_).real
    assert_allclose(formula, expansion(T), atol=1e-8)
    assert_allclose(formula, before, atol=1e-4)
    assert_array_equal(model.predict(T), before)


@pytest.mark.filterwarnings("error")
def test_waves_merge_exactly_and_have_closed_forms(rng):
    X = rng.uniform(-np.pi, np.pi, (100, 3))
    model = regressor().fit(X, 5 + np.cos(X[:, 0] + X[:, 1] - X[:, 2]))
    assert model.member_weights_["waves"] == pytest.approx(1)
    assert_allclose(model.expansion_(X + 0.1), model.predict(X + 0.1), atol=1e-9)
    assert moments(model, [(-np.pi, np.pi)] * 3).variance == pytest.approx(0.5, abs=1e-6)


def test_statistics_of_a_power_law(rng):
    laws = [stats.lognorm(0.5), stats.lognorm(0.3), 2]
    X = np.c_[np.exp(rng.normal(0, [0.7, 0.5], (40, 2))), np.full(40, 2)]
    model = regressor(distribution=laws).fit(X, X[:, 0] / X[:, 1] ** 2)
    parts = np.exp([0.25, 0.36]) - 1  # Each factor's variance over its squared mean.
    whole, mean = np.prod(1 + parts) - 1, np.exp(0.305)
    assert moments(model).mean == pytest.approx(mean, rel=1e-4)
    assert moments(model).variance == pytest.approx(mean**2 * whole, rel=2e-3)
    indices = sobol_indices(model)
    assert_allclose(indices.first_order, [*parts / whole, 0], atol=0.01)
    assert_allclose(indices.total_order, [*1 - parts[::-1] / whole, 0], atol=0.01)
    assert indices.second_order[0, 1] == pytest.approx(parts.prod() / whole, abs=0.01)
