import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sksrfe.goals._acquisition import (
    LogHypervolumeImprovement,
    log_improvement,
    log_probability_within,
)
from sksrfe.goals._hypervolume import pareto_rows
from sksrfe.goals._search import maximize


@pytest.mark.parametrize("gap", [-30, -2, 0, 1.5])
def test_the_improvement_against_quadrature(gap):
    scaled = stats.expon.expect(lambda t: t * np.exp(t + t * gap - t**2 / 2))
    expected = np.log(2 * scaled) + stats.norm.logpdf(gap)
    assert log_improvement(np.array(2.0 * gap), np.array(2.0)) == pytest.approx(expected, abs=1e-6)


def test_a_sure_improvement_is_the_gap():
    assert log_improvement(np.array(3.0), np.array(1e-140)) == pytest.approx(np.log(3))


def test_the_probability_of_a_limit_in_both_tails():
    low, high = np.array([-1, 40, -np.inf, -41]), np.array([2, np.inf, -40, -40])
    expected = [np.log(stats.norm.cdf(2) - stats.norm.cdf(-1)), *[stats.norm.logsf(40)] * 3]
    assert_allclose(log_probability_within(5, 2.0, 5 + 2 * low, 5 + 2 * high), expected)


def test_dominance_against_its_definition(rng):
    costs = rng.integers(5, size=(60, 3))
    dominated = [np.any(np.all(costs <= c, axis=1) & np.any(costs < c, axis=1)) for c in costs]
    expected = np.unique(costs[~np.array(dominated)], axis=0)
    assert costs[pareto_rows(costs)].tolist() == expected.tolist()


@pytest.mark.parametrize("m", [1, 2, 3, 4])
def test_the_hypervolume_improvement_against_inclusion_and_exclusion(m, rng):
    front = rng.dirichlet(np.ones(m), 5) * rng.uniform(0.8, 1, (5, 1))
    mean, std = rng.uniform(0.1, 0.7, (2, m)) * [[1], [0.3]]
    normal = stats.norm.ppf(stats.qmc.Sobol(m, seed=rng).random(2**13))
    Y, gain = mean + std * normal, 0
    for size in range(len(front) + 1):
        for subset in itertools.combinations(front, size):
            corner = np.maximum(Y, np.max([*subset, np.full(m, -np.inf)], axis=0))
            gain += (-1) ** size * np.prod(np.maximum(1.2 - corner, 0), axis=1).mean()
    found = LogHypervolumeImprovement(front, np.full(m, 1.2))(mean[None], std[None])
    assert np.exp(found[0]) == pytest.approx(gain, rel=0.01)


def test_the_search_finds_a_narrow_peak_on_the_boundary(rng):
    peak, box = np.array([0.3, 0.7, 1.1, 0.2]), np.outer([0, 1], np.ones(4))

    def score(U):
        return -np.sum(((U - peak) * [30, 1, 3, 10]) ** 2, axis=1)

    U, scores = maximize(score, box, rng.random((300, 4)), rng.random((2, 4)), rng)
    assert_allclose(U[0], peak.clip(0, 1), atol=0.02)
    assert_allclose(scores, score(U))
