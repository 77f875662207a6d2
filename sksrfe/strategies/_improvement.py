"""The acquisition function for an optimum, and the run that maximises it.

    log expected (hypervolume) improvement + log P(the limits hold) + log weight of success

The first term is left out while no run is feasible. Pending runs count as if they had given the
model's mean, which is known as the kriging believer.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial.distance import cdist

from sksrfe._typing import Array
from sksrfe.goals._acquisition import (
    LogHypervolumeImprovement,
    log_noise_discount,
    log_probability_within,
)
from sksrfe.goals._hypervolume import pareto_rows
from sksrfe.goals._optimum import Criteria
from sksrfe.goals._runs import scales_of
from sksrfe.goals._search import Score, maximize
from sksrfe.goals._space import SearchSpace
from sksrfe.strategies._goal import Situation

# Maps points to the mean and the std of the criteria's columns.
Moments = Callable[[Array], tuple[Array, Array]]

# The reference point lies beyond the front by this share of its extent, so that its ends can grow.
_FRONT_MARGIN = 0.2
# It lies further by this share of the runs' deviation, in case the front is a single point.
_RUNS_MARGIN = 0.1
# The improvement spans many decades, so the weight of success is raised to this power.
_SUCCESS_EXPONENT = 2
# The score of a point outside a Region, which is below any other.
_FORBIDDEN = -1e12
# A run closer than this to another, in deviations of the inputs, would tell nothing new.
_LEAST_GAP = 1e-7
# The search starts from this many random candidates.
_N_CANDIDATES = 300
# This many of the best candidates are examined for one that is new.
_N_EXAMINED = 200


def _reference_point(front: Array, costs: Array) -> Array:
    margin = _FRONT_MARGIN * np.ptp(front, axis=0) + _RUNS_MARGIN * scales_of(costs)
    return front.max(axis=0) + margin


def log_feasibility(criteria: Criteria, mean: Array, std: Array) -> Array:
    """The sum over the limits. A curve's points are correlated, so its worst one stands for all."""
    if not criteria.limited:
        return np.zeros(len(mean))
    by_column = log_probability_within(
        criteria.limited_values(mean), criteria.limited_values(std), criteria.low, criteria.high
    )
    firsts = np.searchsorted(criteria.limit_of, np.arange(len(criteria.limited)))
    return np.minimum.reduceat(by_column, firsts, axis=1).sum(axis=1)


def improvement_score(
    situation: Situation,
    criteria: Criteria,
    moments: Moments,
    values: Array,
    noise: Array | None = None,
) -> Score:
    """The acquisition function for improving on these values, which are by run and column.

    `noise` is each column's scatter from run to run, if there is any.
    """
    costs = criteria.costs(values)
    front = costs[criteria.is_feasible(values)]
    front = front[pareto_rows(front)]
    improvement = len(front) and LogHypervolumeImprovement(front, _reference_point(front, costs))

    def score(X: Array) -> Array:
        mean, std = moments(X)
        total = log_feasibility(criteria, mean, std)
        if improvement:
            total += improvement(criteria.costs(mean), std[:, : criteria.n_objectives])
        if noise is not None:
            total += log_noise_discount(std[:, noise > 0], noise[noise > 0]).max(axis=1)
        total += _SUCCESS_EXPONENT * np.log(situation.candidates.success_weight(X) + 1e-300)
        return np.where(situation.inputs.allows(X), total, _FORBIDDEN)

    return score


def first_new(situation: Situation, X: Array, scores: Array, pending: Array) -> tuple[Array, float]:
    """Of candidates in falling order, the first that is worth a run (or none), and its score."""
    X, scale = X[:_N_EXAMINED], situation.inputs.scale
    taken = np.vstack([situation.known.taken, pending])
    new = cdist(X / scale, taken / scale).min(axis=1) > _LEAST_GAP
    rows = np.flatnonzero(new & situation.inputs.allows(X))[:1]
    return X[rows], float(scores[rows[0]]) if len(rows) else -np.inf


def best_in_box(
    situation: Situation,
    space: SearchSpace,
    score: Score,
    box: Array,
    starts: Array,
    pending: Array,
    hints: Sequence[Array] = (),
) -> tuple[Array, float]:
    """The new point of the greatest score in a box of the search space, and that score.

    The search is densest near the `starts`. The `hints` are further candidates, in coordinates.
    """
    rng = situation.rng
    spread = box[0] + (box[1] - box[0]) * space.sample(_N_CANDIDATES, rng)
    spread = np.vstack([spread, *hints])
    U, scores = maximize(
        lambda U: score(space.points(U)), box, spread, space.coordinates(starts), rng
    )
    return first_new(situation, space.points(U), scores, pending)
