import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from sksrfe import (
    BlendedRegressor,
    GaussianCopula,
    Pool,
    SparseRandomFeatureRegressor,
    shapley_effects,
    sobol_indices,
)

from seeds import SEED

CUBE = dict.fromkeys("abc", (-np.pi, np.pi))
PARTS = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225])
A, B, AC = PARTS / PARTS.sum()


def ishigami(X):
    return np.sin(X[:, [0]]) * (1 + 0.1 * X[:, [2]] ** 4) + 7 * np.sin(X[:, [1]]) ** 2


def exactly(function, d):
    X = np.random.default_rng(0).random((9, d))
    return make_pipeline(FunctionTransformer(function), LinearRegression()).fit(
        X, function(X)[:, 0]
    )


def test_ishigami_s_effects_and_groups():
    model = exactly(ishigami, 3)
    assert_allclose(shapley_effects(model, CUBE).effects, [A + AC / 2, B, AC / 2], atol=0.005)
    indices = sobol_indices(model, CUBE, groups={"pair": ["a", 2], "lone": "b", "third": ["c"]})
    assert indices.input_names == ("pair", "lone", "third")
    assert_allclose(indices.first_order, [A + AC, B, 0], atol=0.003)
    assert_allclose(indices.total_order, [A + AC, B, AC], atol=0.003)
    with pytest.raises(ValueError, match="no input 'd'"):
        sobol_indices(model, CUBE, groups={"pair": ["a", "d"]})


@pytest.mark.parametrize(("d", "as_copula"), [(3, False), (3, True), (7, False)])
def test_effects_of_a_correlated_linear_gaussian(d, as_copula):
    """The second and third inputs are correlated; Iooss and Prieur (2019) give the formula."""
    rho, deviations = 0.7, np.r_[1, 1, 2, np.ones(d - 3)]
    correlation = np.eye(d)
    correlation[1, 2] = correlation[2, 1] = rho
    inputs = stats.multivariate_normal(np.zeros(d), correlation * np.outer(deviations, deviations))
    if as_copula:
        ranks = 6 / np.pi * np.arcsin(correlation / 2)
        inputs = GaussianCopula([stats.norm(0, s) for s in deviations], ranks)
    parts = np.r_[1, 1 + 2 * rho + 1.5 * rho**2, 4 + 2 * rho - 1.5 * rho**2, np.ones(d - 3)]
    model = exactly(lambda X: X.sum(axis=1, keepdims=True), d)
    assert_allclose(shapley_effects(model, inputs).effects, parts / parts.sum(), atol=0.008)
    with pytest.raises(ValueError, match="Pool"):
        shapley_effects(model, Pool(np.eye(d)))


def test_effects_and_grouped_indices_of_a_mixture():
    """Given a set of the other fractions, the first is a beta-distributed share of what is left."""
    alpha = np.array([2.0, 1, 3])
    inputs = {("a", "b", "c"): stats.dirichlet(alpha), "noise": stats.norm(0, 0.2)}
    model = exactly(lambda X: X[:, [0]] + X[:, [3]], 4)
    variances = stats.dirichlet(alpha).var()
    given_b, given_c = (2 / (6 - alpha[1:])) ** 2 * variances[1:]
    whole = variances[0]
    # b adds something only if it comes first (2 orders of 6), or second after c (1 of 6).
    b, c = given_b / 3 + (whole - given_c) / 6, given_c / 3 + (whole - given_b) / 6
    parts = np.array([whole - b - c, b, c, 0.04])
    assert_allclose(shapley_effects(model, inputs).effects, parts / parts.sum(), atol=0.005)
    indices = sobol_indices(model, inputs, groups={"mix": ["a", "b", "c"], "rest": "noise"})
    assert_allclose(indices.first_order, np.array([whole, 0.04]) / parts.sum(), atol=0.003)
    with pytest.raises(ValueError, match="mixture.*shapley_effects"):
        sobol_indices(model, inputs)


@pytest.mark.slow
def test_intervals_hold_the_truth_and_survive_a_refit_and_a_pickle(rng):
    X = stats.qmc.LatinHypercube(2, seed=rng).random(14)
    model = BlendedRegressor(random_state=SEED).fit(X, X.max(axis=1))
    indices = sobol_indices(model, [(0, 1)] * 2)
    model.fit(X, X[:, 0])
    first, total = pickle.loads(pickle.dumps(indices)).confidence_interval(0.99)
    for interval, truth in ((first, 0.4), (total, 0.6)):
        assert np.all((interval.low - 0.1 < truth) & (truth < interval.high + 0.1))
        assert np.all(interval.high - interval.low > 0.01)
    assert np.all(indices.confidence_interval(0.5).first_order.high <= first.high)


def test_an_error_bar_that_swamps_the_model_gives_no_narrow_interval(rng):
    class Unsure(SparseRandomFeatureRegressor):
        def predict(self, X, return_std=False):
            mean = super().predict(X)
            return (mean, 100 * np.asarray(X)[:, 1] ** 8) if return_std else mean

    X = rng.random((20, 2))
    indices = sobol_indices(Unsure(100, random_state=SEED).fit(X, X.sum(axis=1)), [(0, 1)] * 2)
    assert_allclose(indices.confidence_interval().first_order, [[0, 0], [1, 1]])
