"""The classifier of failures, against exact posteriors and known regions."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe.inputs._parse import as_distribution
from sksrfe.strategies._classifier import Classifier, _covariance, _Sites
from sksrfe.strategies._fresh import CandidateFilter
from sksrfe.strategies._protocol import Known, Options
from sksrfe.strategies._success import SuccessModel


def test_the_classifier_agrees_with_rejection_sampling():
    Z, labels = np.linspace(-2, 2, 9)[:, None], np.array([1, 1, 1, 0, 0, 1], bool)
    seen, new = [0, 1, 3, 5, 6, 8], [2, 4, 7]
    classifier = Classifier.fit(Z[seen], labels)
    U = Z * classifier.inverse_scales
    K = _covariance(U, U, classifier.amplitude) + np.eye(9)
    positive = np.random.default_rng(0).multivariate_normal(np.zeros(9), K, 400_000) > 0
    kept = np.all(positive[:, seen] == labels, axis=1)
    probability = replace(classifier, dependence=1).probability(Z[new])
    assert_allclose(probability, positive[kept][:, new].mean(axis=0), atol=0.04)
    sites, prior = _Sites(labels), (K - np.eye(9))[np.ix_(seen, seen)]
    for _ in range(20):
        sites.sweep(prior)
    assert sites.log_evidence(prior) == pytest.approx(np.log(kept.mean()), abs=0.15)


REGIONS = {
    "half space": ([(0, 1)] * 4, lambda X: X.sum(axis=1) > 2.3),
    "disc": ([(0, 1)] * 2, lambda X: np.hypot(*(X - 0.5).T) < 0.3),
    "one of ten inputs": ([(0, 1)] * 10, lambda X: X[:, 6] > 0.7),
    "over decades": ([stats.loguniform(1e-6, 1), (0, 1)], lambda X: X[:, 0] < 1e-4),
    "category": ([["a", "b", "c"], (1e8, 1e8 + 1), 5.0], lambda X: X[:, 0] == 1),
}


@pytest.mark.parametrize("name", REGIONS)
def test_a_region_is_learned_from_eighty_runs(name):
    inputs, fails = as_distribution(REGIONS[name][0]), REGIONS[name][1]
    scores = []
    for seed in range(3):
        X, T = np.split(inputs.sample(1080, np.random.default_rng(seed)), [80])
        probability = SuccessModel(X[~fails(X)], X[fails(X)], inputs).probability(T)
        scores.append(np.mean((1 - probability - fails(T)) ** 2))
    assert np.median(scores) < 0.05  # A constant probability scores about 0.21.


def test_random_failures_give_their_rate_and_repel_no_point():
    inputs, rng = as_distribution([(0, 1)] * 3), np.random.default_rng(0)
    X, T = np.split(inputs.sample(700, rng), [200])
    model = SuccessModel(X[:150], X[150:], inputs)
    assert_allclose(np.quantile(model.probability(T), [0.1, 0.9]), 0.75, atol=0.15)
    assert np.median(model.weight(T)) > 0.5


def test_runs_close_to_an_edge_locate_it_closely():
    X = np.array([0, 0.2, 0.4, 0.5, 0.56, 0.59, 0.61, 0.64, 0.7, 1])[:, None]
    inside, outside = SuccessModel(X[:6], X[6:], as_distribution([(0, 1)])).probability(X[[4, 7]])
    assert inside > 0.75 and outside < 0.25


def test_replicates_are_kept_and_other_points_count_once(rng):
    inputs, done = as_distribution([(0, 1)]), np.array([[0.5]])
    candidates = CandidateFilter(Known(done, done, done[:0], done[:0]), Options(inputs, 0))
    points = candidates.fresh(inputs.sample, 4, rng, np.array([[0.5], [0.5], [0.1], [0.1]]))
    assert points[:3, 0].tolist() == [0.5, 0.5, 0.1] and points[3, 0] not in (0.1, 0.5)
