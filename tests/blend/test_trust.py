"""Inputs on which a surrogate is easily wrong and sure of it."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sksrfe import ActiveSampler, BlendedRegressor, ExtrapolationWarning, moments
from sksrfe.preprocessing._outliers import outlying_rows

from seeds import SEED


def fitted(X, y, distribution=None):
    return BlendedRegressor(cv=3, distribution=distribution, random_state=SEED).fit(X, y)


def error(model, function, X):
    return np.sqrt(np.mean((model.predict(X) - function(X)) ** 2)) / function(X).std()


def grid(levels, d):
    return np.array(list(itertools.product(np.linspace(-1, 1, levels), repeat=d)))


def bowl(X):
    return np.sin(2 * X[:, 0]) + X[:, 1] ** 2


@pytest.mark.parametrize(
    "function", [lambda X: np.sum(X**2, axis=1), lambda X: np.prod(1 + X / 2 + X**2 / 4, axis=1)]
)
def test_a_factorial_grid_is_fitted_between_its_levels(rng, function):
    X, T = grid(3, 3), rng.uniform(-1, 1, (500, 3))
    model = fitted(X, function(X), [(-1, 1)] * 3)
    assert error(model, function, T) < min(0.1, 3 * model.error_estimate_)


def test_a_fold_that_fits_the_wrong_polynomial_does_not_lose_the_right_one(rng):
    X, T = grid(3, 3), rng.uniform(-1, 1, (100, 3))
    for seed in range(SEED, SEED + 12):
        model = BlendedRegressor(cv=3, random_state=seed).fit(X, np.sum(X**2, axis=1))
        assert np.abs(model.predict(T) - np.sum(T**2, axis=1)).max() < 1e-9


@pytest.mark.parametrize(
    ("X", "unseen"),
    [
        (grid(2, 4), lambda X: X[:, 2] ** 2),
        (np.kron(np.eye(4), np.linspace(-1, 1, 7)[:, None]), lambda X: X[:, 2] * X[:, 3]),
    ],
    ids=["two levels", "sweeps"],
)
def test_what_a_design_hides_is_in_the_error_bars(rng, X, unseen):
    def function(X):
        return X @ [1, 2, 3, 2] + unseen(X)

    model, T = fitted(X, function(X), [(-1, 1)] * 4), rng.uniform(-1, 1, (500, 4))
    mean, std = model.predict(T, return_std=True)
    assert 1 / 3 < model.error_estimate_ / error(model, function, T) < 10
    assert np.mean(np.abs(mean - function(T)) < 3 * std) > 0.8


def test_rows_on_a_curved_surface_say_little_of_the_rest(rng):
    X, T = rng.uniform(-1, 1, (40, 3)), rng.uniform(-1, 1, (500, 3))
    X[:, 2] = 2 * X[:, 0] ** 2 - 1

    def function(X):
        return X[:, 0] + 2 * X[:, 1] + X[:, 2] - 2 * X[:, 0] ** 2  # The last two cancel.

    model = fitted(X, function(X), [(-1, 1)] * 3)
    assert model.error_estimate_ > 0.2
    assert np.median(model.predict(T, return_std=True)[1]) > 0.3
    assert model.predict(X, return_std=True)[1].max() < 0.01
    # With no distribution, the surface may be all that is wanted.
    assert fitted(X, function(X)).error_estimate_ < 0.01


def test_an_exact_polynomial_bridges_a_gap_in_the_rows(rng):
    x, t = np.r_[rng.uniform(-1, -0.6, 25), rng.uniform(0.6, 1, 25)], np.linspace(-1, 1, 30)
    model = fitted(x[:, None], 10 * (x - x**2) ** 2 + x, [(-1, 1)])
    assert np.abs(model.predict(t[:, None]) - 10 * (t - t**2) ** 2 - t).max() < 1e-6


def test_tol_does_not_stop_on_a_two_level_design():
    def oracle(X):
        return X.sum(axis=1) + X[:, 0] ** 2

    sampler = ActiveSampler(None, oracle, [(-1, 1)] * 5, max_evaluations=38, tol=1e-3)
    assert (
        sampler.set_params(random_state=SEED).fit(grid(2, 5), oracle(grid(2, 5))).X_.shape[0] > 32
    )


def test_replicates_give_the_noise(rng):
    X = np.repeat(rng.uniform(-1, 1, (20, 2)), 50, axis=0)
    # The means of the replicates alone would give a seventh of it.
    model = fitted(X, X[:, 0] + 0.1 * rng.normal(size=len(X)))
    assert np.median(model.predict(X, return_std=True)[1]) == pytest.approx(0.1, rel=0.3)


@pytest.mark.filterwarnings("ignore::sksrfe.ExtrapolationWarning")
def test_far_in_a_tail_the_prediction_is_tame_and_unsure(rng):
    def function(x):
        return (1 + 0.3 * x + 0.9 * x**2) / (1 + 0.1 * x + 0.8 * x**2)

    law = stats.lognorm(0.4, scale=4)
    x, far = law.rvs(25, rng), law.isf(np.logspace(-4, -9, 10))
    model = fitted(x[:, None], function(x), [law])
    mean, std = model.predict(far[:, None], return_std=True)
    assert np.all(np.abs(mean - function(far)) < np.minimum(20 * std, 1))
    assert moments(model).mean == pytest.approx(law.expect(function), rel=1e-3)


def test_few_rows_claim_little(rng):
    ratios = []
    for X in rng.uniform(-1, 1, (3, 8, 2)):
        model = fitted(X, bowl(X), [(-1, 1)] * 2)
        ratios.append(model.error_estimate_ / error(model, bowl, rng.uniform(-1, 1, (300, 2))))
    assert np.median(ratios) > 1 / 3


def test_bad_runs_are_set_aside(rng):
    X, T = rng.uniform(-1, 1, (70, 2)), rng.uniform(-0.8, 0.8, (300, 2))
    bad = sorted(np.argmin(np.linalg.norm(X - x, axis=1)) for x in ([-0.5, 0.4], [0.5, -0.4]))
    y = bowl(X)
    y[bad] += [6, -5]
    with pytest.warns(RuntimeWarning, match="2 of the results"):
        model = fitted(X, y)
    assert model.outliers_.tolist() == bad and error(model, bowl, T) < 1e-3


@pytest.mark.parametrize(
    "feature", [lambda X: 5 * np.exp(-12 * np.sum(X**2, axis=1)), lambda X: 3.0 * (X[:, 0] > 0.2)]
)
def test_a_peak_or_a_cliff_is_no_bad_run(rng, feature):
    X = grid(9, 2) + rng.uniform(-0.05, 0.05, (81, 2))
    assert not len(fitted(X, bowl(X) + feature(X)).outliers_)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "feature"),
    [
        (grid(9, 2), lambda X: 5 * np.exp(-12 * np.sum(X**2, axis=1))),
        (None, lambda X: 2.0 * (X[:, 0] + X[:, 1] ** 2 > 0.2)),
    ],
    ids=["a peak's flank", "a curved cliff"],
)
def test_a_true_result_is_seldom_set_aside(rng, design, feature):
    def has_one():
        X = rng.uniform(-1, 1, (81, 2))
        X = X if design is None else design + X / 20
        y = bowl(X) + feature(X)
        return outlying_rows(X / X.std(axis=0), y / y.std(), rng).any()

    assert sum(has_one() for _ in range(25)) <= 4


@pytest.mark.filterwarnings("ignore:.*set aside")
@pytest.mark.parametrize("real", [True, False])
def test_a_run_nearby_settles_a_doubt(rng, real):
    X = grid(6, 2) + rng.uniform(-0.05, 0.05, (36, 2))

    def peaked(A):
        return bowl(A) + 4 * np.exp(-150 * np.sum((A - X[14]) ** 2, axis=1))

    sampler = ActiveSampler(None, None, [(-1.1, 1.1)] * 2, random_state=SEED).tell(X, peaked(X))
    assert sampler.outliers_.tolist() == [14] and sampler.predict(X[[14]], True)[1] > 1
    new = sampler.ask(2)
    sampler.tell(new, peaked(new) if real else bowl(new))
    assert sampler.outliers_.tolist() == ([] if real else [14])
    assert real or sampler.predict(X[[14]], True)[1] < 0.1


@pytest.mark.filterwarnings("ignore:.*set aside")
def test_the_std_follows_uneven_noise(rng):
    X = rng.uniform(-1, 1, (220, 1))
    model = fitted(X, X[:, 0] + 0.05 * np.exp(2 * X[:, 0]) * rng.normal(size=220))
    ratios = model.predict([[-0.7], [0.7]], return_std=True)[1] / (0.05 * np.exp([-1.4, 1.4]))
    assert np.all((ratios > 0.5) & (ratios < 3))


def test_what_lies_outside_is_named(sampler):
    model = sampler(distribution={"load": (0, 1), "length": (1, 2)}).fit()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model.predict([[1.1, 0.9]])
        moments(model)
    with pytest.warns(ExtrapolationWarning, match=r": length = 150"):
        model.predict([[0.5, 150]])
    with pytest.warns(ExtrapolationWarning, match=": load"):
        moments(model, {"load": (0, 50), "length": (1, 2)})
    with pytest.warns(ExtrapolationWarning, match="outside the distribution: length"):
        model.tell([[0.5, 1500]], [1.0])


@pytest.mark.slow
def test_left_out_rows_are_really_unseen(rng, sampler):
    ratios = []  # No model predicts pure noise better than its mean does.
    for X, y in zip(rng.random((5, 30, 2)), rng.normal(size=(5, 30)), strict=True):
        models = fitted(X, y), sampler(oracle=None).fit(X, y)
        ratios.append([np.std(model.left_out_.prediction - y) / y.std() for model in models])
        assert all(model.left_out_.std.min() > 0 for model in models)
    assert np.all(np.median(ratios, axis=0) > 0.9)
    smooth = sampler().fit()
    assert np.median(np.abs(smooth.left_out_.prediction - smooth.y_)) < 0.15 * smooth.y_.std()


TWO_RUNS = pytest.mark.xfail(
    reason="Two runs cannot show the Gaussian process that a category's curve has another shape."
)


@pytest.mark.parametrize("n_rare", [pytest.param(2, marks=TWO_RUNS), 3])
def test_a_polynomial_is_not_trusted_in_a_category_that_it_only_interpolates(rng, n_rare):
    def table(x, is_rare):
        return pd.DataFrame({"x": x, "kind": np.where(is_rare, "rare", "usual")})

    x, is_rare = np.r_[1.05, 1.95, 1.2, rng.uniform(1, 2, 37)], np.arange(40) < n_rare
    model = fitted(table(x, is_rare), np.where(is_rare, np.exp(2 * x) / 8, x**3))
    t = np.linspace(1.4, 1.8, 5)
    mean, std = model.predict(table(t, np.full(5, True)), return_std=True)
    assert np.all(np.abs(mean - np.exp(2 * t) / 8) < 10 * std)
