import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.linear_model import LinearRegression

from sksrfe import (
    BlendedRegressor,
    Expansion,
    Pool,
    Region,
    SparseRandomFeatureRegressor,
    probability,
    quantile,
)

from seeds import SEED


def normal_sum(d):
    """A model whose output is standard normal, and its inputs."""
    X = np.vstack([np.eye(d), np.zeros(d)])
    return LinearRegression().fit(X, X.sum(axis=1) / np.sqrt(d)), [stats.norm()] * d


def holds(result, truth, slack=0.02):
    """A 95% interval misses now and then, so it gets a little more."""
    return np.all(
        (result.low - slack * np.abs(truth) < truth) & (truth < result.high + slack * np.abs(truth))
    )


@pytest.mark.parametrize(("d", "p"), [(1, 0.3), (2, 1e-7), (25, 1e-5)])
def test_normal_tails(d, p):
    (model, inputs), z = normal_sum(d), stats.norm.isf(p)
    for result in (
        probability(model, above=z, distribution=inputs),
        probability(model, below=-z, distribution=inputs),
    ):
        assert holds(result, p) and result.high - result.low < 0.1 * p
    assert 1 - probability(model, below=z, distribution=inputs).estimate == pytest.approx(
        p, rel=0.05
    )
    assert_allclose(quantile(model, [p, 1 - p], inputs).estimate, [-z, z], atol=0.02)


def test_both_sides_and_separate_pieces():
    model, inputs = normal_sum(3)
    outside = probability(model, below=-4, above=4.2, distribution=inputs)
    assert holds(outside, stats.norm.sf([4, 4.2]).sum())
    between = probability(model, above=1, below=2, distribution=inputs)
    assert holds(between, stats.norm.cdf(2) - stats.norm.cdf(1))
    assert pickle.loads(pickle.dumps(between)) == between


def test_pools_regions_and_outputs():
    model = Expansion([[1.0]], [[-1j, 1j]])  # sin(x) and its negative.
    pool = Pool(np.arange(10)[:, None] / 10)
    assert_allclose(probability(model, above=[0.35, 0], distribution=pool), [[0.6, 0]] * 3)
    region = Region([(0, 1)], lambda X: X[:, 0] > 0.5)
    assert holds(probability(model, below=-np.sin(0.9), distribution=region, output=1), 0.2)


@pytest.fixture(scope="module")
def rough():
    X = stats.qmc.LatinHypercube(2, seed=SEED).random(14)
    model = BlendedRegressor(distribution=[(0, 1)] * 2, random_state=SEED)
    return model.fit(X, {"peak": X.max(axis=1)})


@pytest.mark.slow
def test_the_surrogate_s_error_is_in_the_interval(rough):
    result = probability(rough, above=0.7, output="peak")
    assert holds(result, 0.51, slack=0.1) and 0.005 < result.high - result.low < 0.6
    result = quantile(rough, 0.49)
    assert holds(result, 0.7, slack=0.05) and 0.003 < result.high - result.low < 0.4


@pytest.fixture(scope="module")
def quick():
    X = stats.qmc.LatinHypercube(2, seed=SEED).random(14)
    model = SparseRandomFeatureRegressor(50, distribution=[(0, 1)] * 2, random_state=SEED)
    return model.fit(X, {"peak": X.sum(axis=1)})


def test_no_confident_number_where_nothing_is_known(quick):
    with pytest.warns(RuntimeWarning, match="No run came near 70"):
        assert probability(quick, above=70).high > 1e-3
    flat = SparseRandomFeatureRegressor(50, distribution=[(0, 1)])
    flat.fit([[0], [0.3], [0.6], [1]], [2, 2, 2, 2])
    with pytest.warns(RuntimeWarning, match="constant"):
        assert probability(flat, above=3)[1:] == (0, 1)
    with pytest.warns(RuntimeWarning, match="constant"):
        assert quantile(flat, 0.9).high == np.inf


def test_bad_questions(quick):
    for q in (0, 1, 99, np.nan, "0.5"):
        with pytest.raises(ValueError, match="between 0 and 1"):
            quantile(quick, q)
    for limits in ({}, {"above": np.nan}, {"below": [1, 2]}):
        with pytest.raises(ValueError, match="above= or below="):
            probability(quick, **limits)
    with pytest.raises(ValueError, match="no output 'paek'.*'peak'"):
        probability(quick, above=0.5, output="paek")
