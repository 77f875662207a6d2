"""What every `Strategy` must do, and what is particular to each."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from sksrfe import (
    BlendedRegressor,
    Calibration,
    Optimum,
    Pool,
    SparseRandomFeatureRegressor,
    Threshold,
)
from sksrfe.christoffel._selection import least_variance
from sksrfe.inputs._parse import as_distribution
from sksrfe.strategies._protocol import Known, Options
from sksrfe.strategies._table import STRATEGIES, as_goal, goal_strategy
from sksrfe.strategies._variance import VarianceStrategy

from seeds import SEED

X = np.random.default_rng([SEED, 99]).random((24, 2))
Y = np.sin(4 * X[:, 0]) * np.exp(X[:, 1])
KNOWN = Known(X, X, X[:0], X[:0], Y[:, None])
GOALS = Threshold(0.5), as_goal("minimize"), Optimum(0, over=[0]), Calibration(stats.norm(1, 0.1))
AIMS = {goal_strategy(goal): goal for goal in GOALS}
SQUARE = Options(as_distribution([(0, 1), (0, 1)]), SEED, n_trials=2)


def streams(trial):
    return np.random.default_rng([SEED, trial])


@cache
def fitted_models():
    models = (
        SparseRandomFeatureRegressor(50, random_state=SEED),
        BlendedRegressor(random_state=SEED),
    )
    return [model.fit(X, Y) for model in models]


@pytest.fixture(
    scope="module", params=[*(k for kinds in STRATEGIES.values() for k in kinds), *AIMS]
)
def pair(request):
    """A kind of strategy, and a fitted model that suits it."""
    model = next(filter(request.param.suits, fitted_models()))
    goal = AIMS.get(request.param)
    return lambda options: request.param(replace(options, goal=goal)), model


@pytest.mark.parametrize("fitted", [False, True])
def test_points_are_new_inside_and_repeatable(pair, fitted):
    strategy, model = pair[0](SQUARE), pair[1] if fitted else None
    first, again = (strategy.propose(model, KNOWN, 9, streams) for _ in range(2))
    assert_array_equal(first.points, again.points)
    assert len(np.unique(np.vstack([X, first.points]), axis=0)) == 33
    assert np.all((first.points >= 0) & (first.points <= 1))
    assert (first.measure is not None) == (fitted and strategy.measure(pair[1]) is not None)


def test_a_pool_is_used_up_without_repeats(pair, rng):
    if getattr(pair[0](SQUARE).options.goal, "over", None):
        pytest.skip("A design under uncertainty refuses a pool.")
    rest = rng.random((5, 2))
    options = replace(SQUARE, distribution=as_distribution(Pool(np.vstack([X, rest]))))
    points = pair[0](options).propose(pair[1], KNOWN, 9, streams).points
    assert_array_equal(np.unique(points, axis=0), np.unique(rest, axis=0))


def test_a_measure_has_mean_one(pair, rng):
    if measure := pair[0](SQUARE).measure(pair[1]):
        assert measure.density(rng.random((20_000, 2))).mean() == pytest.approx(1, abs=0.35)
    else:
        assert not pair[0](SQUARE).adaptive or pair[0](SQUARE).options.goal


def test_pending_points_are_not_asked_for_again_in_effect():
    model = BlendedRegressor(random_state=SEED).fit(X[:12], np.sin(4 * X[:12, 0]) * X[:12, 1])
    strategy = VarianceStrategy(SQUARE)
    first = strategy.propose(model, KNOWN, 6, streams).points

    def gaps(known):
        """The streams are the same, and no candidate is taken, so only `pending` can repel."""
        points = strategy.propose(model, known, 6, streams).points
        return np.linalg.norm(points[:, None] - first, axis=2).min(axis=1)

    assert not gaps(KNOWN).any()
    assert np.median(gaps(replace(KNOWN, pending=first))) > 0.01


def test_candidates_stand_for_the_distribution():
    model = SparseRandomFeatureRegressor(50, random_state=SEED).fit(X, np.sin(4 * X[:, 0]))
    options = replace(SQUARE, distribution=as_distribution([stats.beta(2, 5), (0, 1)]))
    points, mass = STRATEGIES["christoffel"][1](options).measure(model).candidates(8000, streams(0))
    assert np.average(points[:, 0], weights=mass) == pytest.approx(2 / 7, abs=0.02)


def test_selection_is_the_greedy_one(rng):
    features, noise, mass = rng.normal(size=(12, 20)), rng.random(12), rng.random(12)
    covariance, appeal = features @ features.T, np.r_[0, 0, np.ones(9), 0]

    def mean_variance(rows):
        block = covariance[np.ix_(rows, rows)] + np.diag(noise[rows])
        return mass @ np.diag(
            covariance - covariance[:, rows] @ np.linalg.solve(block, covariance[rows])
        )

    rows = [0, 1]
    for _ in range(5):
        rows.append(min(set(range(2, 11)) - set(rows), key=lambda i: mean_variance([*rows, i])))
    assert least_variance(covariance.copy(), noise, mass, 2, 5, appeal).tolist() == rows[2:]
