"""Statistics of simulators that fail in a region, stay at a bound, or are random."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe import (
    ActiveSampler,
    BlendedRegressor,
    SparseRandomFeatureRegressor,
    moments,
    probability,
    quantile,
    shapley_effects,
    sobol_indices,
)

from seeds import SEED

SQUARE = [(0, 1)] * 2


def design(n, seed=SEED):
    return stats.qmc.LatinHypercube(2, seed=seed).random(n)


@pytest.fixture(scope="module")
def failing():
    """The output is a + b, and runs fail where a > 0.6."""
    X = design(100)
    estimator = SparseRandomFeatureRegressor(100)
    sampler = ActiveSampler(estimator, distribution=SQUARE, random_state=SEED)
    with pytest.warns(RuntimeWarning, match="in failures_"):
        return sampler.tell(X, np.where(X[:, 0] > 0.6, np.nan, X.sum(axis=1)))


@pytest.mark.filterwarnings("error::sksrfe.ExtrapolationWarning")
def test_statistics_describe_the_runs_that_succeed(failing):
    with pytest.warns(RuntimeWarning, match=r"fail in about \d\d%"):
        mean, above = moments(failing), probability(failing, above=1.2)
        median = quantile(failing, 0.5)
    assert (mean.mean, mean.variance) == pytest.approx((0.8, 1.36 / 12), abs=0.02)
    estimate, low, high = above
    assert low < 0.08 / 0.6 < high and estimate == pytest.approx(0.08 / 0.6, abs=0.02)
    assert median.low < 0.8 < median.high < median.low + 0.1
    for result in (mean, above, pickle.loads(pickle.dumps(median))):
        assert result.failure_share == pytest.approx(0.4, abs=0.03) and "fails" in repr(result)
    with pytest.raises(ValueError, match="fail almost everywhere"):
        moments(failing, [(0.9, 1), (0.4, 0.6)])


@pytest.mark.slow
def test_indices_describe_the_runs_that_succeed(failing):
    with pytest.warns(RuntimeWarning, match="fail in about"):
        indices, effects = sobol_indices(failing), shapley_effects(failing).effects
    for shares in (indices.first_order, indices.total_order, effects):
        assert_allclose(shares, np.array([0.36, 1]) / 1.36, atol=0.04)


def overflow(X):
    """It is positive on 32% of the square, and at its upper bound on 12.5%."""
    return np.clip(X.sum(axis=1) - 1.2, 0, 0.3)


def test_a_model_that_misses_a_bound_says_so():
    X = design(150)
    model = SparseRandomFeatureRegressor(300, distribution=SQUARE, random_state=SEED)
    with pytest.warns(RuntimeWarning, match="stay at 0 over a region"):
        result = probability(model.fit(X, overflow(X)), above=0)
    assert result.low < 0.32 < result.high


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_the_mass_at_a_bound_is_counted():
    X = design(60)
    model = BlendedRegressor(distribution=SQUARE, random_state=SEED).fit(X, overflow(X))
    for limits, truth in (({"above": 0}, 0.32), ({"below": 0.3}, 0.875)):
        result = probability(model, **limits)
        assert result.estimate == pytest.approx(truth, abs=0.02)
        assert abs(result.estimate - truth) < result.high - result.low + 1e-3 < 0.1
    assert probability(model, below=0).estimate == probability(model, above=0.3).estimate == 0
    assert quantile(model, [0.1, 0.6, 0.95]).estimate.tolist() == [0, 0, 0.3]


@pytest.mark.slow
def test_one_run_scatters_more_than_the_mean():
    """The mean is standard normal, and so is the noise: one run has the variance two."""
    inputs, one_run, found = [stats.norm()] * 2, stats.norm(0, 2**0.5), []
    for seed in SEED + np.arange(3):
        X = stats.norm.ppf(design(100, seed))
        y = X @ [0.6, 0.8] + np.random.default_rng(seed).normal(size=100)
        model = BlendedRegressor(distribution=inputs, random_state=seed).fit(X, y)
        low, of_mean = quantile(model, 0.05), quantile(model, 0.05, noise=False)
        found.append([probability(model, above=1.5).estimate, low.estimate, of_mean.estimate])
    above, low, of_mean = np.median(found, axis=0)
    assert above == pytest.approx(one_run.sf(1.5), rel=0.3)  # That of the mean is half as large.
    assert [low, of_mean] == pytest.approx([one_run.ppf(0.05), stats.norm.ppf(0.05)], abs=0.3)
