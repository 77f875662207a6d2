"""Outputs at a bound, with known errors, with noise, and several at once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sksrfe import BlendedRegressor, probability
from sksrfe.blend import _fit
from sksrfe.estimators import _self_tuning
from sksrfe.preprocessing._groups import groups_of

from seeds import SEED

N_TEST = 300


def fitted(X, y, n_jobs=None, **given):
    distribution = [(-1, 1)] * X.shape[1]
    model = BlendedRegressor(distribution=distribution, n_jobs=n_jobs, random_state=SEED)
    return model.fit(X, y, **given)


def rmse(predicted, truth):
    return np.sqrt(np.mean((predicted - truth) ** 2, axis=0))


@pytest.mark.parametrize("sign", [1, -1])
def test_an_output_at_its_bound_is_predicted_exactly_there(rng, sign):
    def excess(X):
        return np.sum(X**2, axis=1) + 0.1 * np.sin(3 * X[:, 0]) - 0.5

    X, T = rng.uniform(-1, 1, (60, 2)), rng.uniform(-1, 1, (4000, 2))
    model = fitted(X, 7 + sign * np.maximum(excess(X), 0))
    assert np.all(model.predict(T[excess(T) < -0.1]) == 7)
    assert rmse(model.predict(T), 7 + sign * np.maximum(excess(T), 0)) < 0.01
    beyond = probability(model, **{"above" if sign > 0 else "below": 7})
    assert beyond.estimate == pytest.approx(np.mean(excess(T) > 0), abs=0.04)


@pytest.mark.parametrize("how", ["std", "sample_weight"])
def test_precise_results_count_for_more(rng, how):
    X, T = rng.uniform(-1, 1, (80, 1)), rng.uniform(-0.8, 0.8, (200, 1))
    std = np.where(np.arange(len(X)) % 3, 0.5, 0.005)
    y = np.sin(3 * X[:, 0]) + std * rng.normal(size=len(X))
    model = fitted(X, y, **{how: std if how == "std" else std**-2})
    assert rmse(model.predict(T), np.sin(3 * T[:, 0])) < 0.02  # With equal weights it is 0.1.


@pytest.mark.slow
def test_the_probability_of_one_run_follows_skewed_noise(rng):
    X = np.repeat(rng.uniform(-1, 1, (40, 1)), 25, axis=0)
    model = fitted(X, X[:, 0] / 10 + rng.exponential(size=len(X)))
    expected = stats.uniform(-0.1, 0.2).expect(lambda shift: np.exp(shift - 3))
    # Normal noise of the same variance would give 0.023.
    assert probability(model, above=3).estimate == pytest.approx(expected, abs=0.018)
    assert probability(model, above=3, noise=False).estimate < 1e-4


def related(X):
    """Four outputs with one cliff."""
    side = np.tanh(6 * X[:, :4] @ [1, -1, 0.5, 0.7])
    return np.column_stack([side * (2 + X[:, j]) + X[:, 3 - j] for j in range(4)])


def sharing_ratio(outputs, rng, monkeypatch, n_rows, n_inputs):
    """The first output's median error with the shared prior, over that without."""
    ratios = []
    for _ in range(5):
        X, T = (rng.uniform(-1, 1, (n, n_inputs)) for n in (n_rows, N_TEST))
        models = [fitted(X, outputs(X))]
        with monkeypatch.context() as patch:
            patch.setattr(_fit, "_shared", lambda *arguments: None)
            models.append(fitted(X, outputs(X)))
        ratios.append(np.divide(*(rmse(m.predict(T), outputs(T))[0] for m in models)))
    return np.median(ratios)


@pytest.mark.slow
def test_an_output_with_few_rows_learns_from_the_others(rng, monkeypatch):
    def outputs(X):
        side = np.tanh(X[:, :4] @ [2, -1.5, 1, 0.7])
        first = np.exp(side) + X[:, 0] / 3
        first[12:] = first[12:] if len(X) == N_TEST else np.nan
        return np.c_[first, side + X[:, 0], side**2 - X[:, 0]]

    # Without sharing, the two fits are the same and the ratio is one.
    assert sharing_ratio(outputs, rng, monkeypatch, 50, 8) < 0.9


@pytest.mark.slow
def test_unrelated_outputs_cost_an_output_little(rng, monkeypatch):
    def outputs(X):
        return np.c_[np.abs(X[:, 4] + X[:, 5] / 2) ** 1.5, related(X)[:, 0]]

    assert sharing_ratio(outputs, rng, monkeypatch, 40, 6) < 1.3


@pytest.mark.slow
def test_n_jobs_changes_nothing(rng):
    X = rng.uniform(-1, 1, (30, 4))
    one, two = (fitted(X, related(X)[:, :2], n_jobs).predict(X / 2, True) for n_jobs in (1, 2))
    assert_array_equal(one, two)


def test_units_do_not_matter(rng):
    X = rng.uniform(-1, 1, (25, 2))
    y = np.abs(X[:, 0] - X[:, 1] ** 2)
    plain = BlendedRegressor(random_state=SEED).fit(X, y)
    scaled = BlendedRegressor(random_state=SEED).fit(X * [1e6, 1e-3], y * 1e-9)
    assert_allclose(scaled.predict(X / 2 * [1e6, 1e-3]) * 1e9, plain.predict(X / 2), atol=1e-6)


def test_an_output_that_resembles_no_other_gets_a_group_of_its_own(rng):
    X = rng.uniform(-1, 1, (50, 2))
    curve = np.exp(X[:, :1] * np.linspace(0.5, 1, 30))
    groups = groups_of(stats.zscore(np.c_[X[:, 0] + X[:, 1], curve]))
    assert sorted(group.tolist() for group in groups) == [[0], list(range(1, 31))]


@pytest.mark.slow
def test_left_out_fits_keep_a_number_apart_from_a_curve(rng, monkeypatch):
    seen = []

    def fit_blend(problem, *arguments):
        seen.append([list(curve) for curve in problem.curves])
        return _fit.fit_blend(problem, *arguments)

    monkeypatch.setattr(_self_tuning, "fit_blend", fit_blend)
    X = rng.uniform(-1, 1, (10, 1))
    model = fitted(X, {"peak": X[:, 0], "force": X * [2, 3]})
    assert model.left_out_.prediction.shape == (10, 3)
    assert seen == [[[1, 2]]] * 6
