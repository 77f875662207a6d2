"""Runs of the greatest expected improvement, chosen one by one.

With one objective and no noise, a search over all inputs takes turns with a local search.
"""

from functools import cached_property
from typing import ClassVar

import numpy as np

from sksrfe._typing import Array
from sksrfe.goals._optimum import Criteria
from sksrfe.goals._runs import Runs, scales_of
from sksrfe.goals._search import Score, constrained_descent
from sksrfe.goals._space import SearchSpace
from sksrfe.gp._quick import QuickProcess, quick_process
from sksrfe.strategies._goal import GoalStrategy, Situation
from sksrfe.strategies._improvement import best_in_box, first_new, improvement_score
from sksrfe.strategies._trust_region import LocalSearch

# Each point costs a search, so a larger batch takes the rest from the distribution.
_MOST_CHOSEN = 100
# Far corners have the widest error bars and seldom the optimum, so an objective's std counts for
# at most this share of its results' deviation.
_LARGEST_STD = 0.5
# A front needs many runs on it, so with several objectives the std is scaled down to explore less.
_FRONT_STD_FACTOR = 0.3
# The search is densest around this many of the best runs, and around the front.
_N_STARTS = 3
# Of every so many turns, one global and one local turn never pass to another basin.
_CYCLE = 8
# Each column needs a local model of its own, so with more than this the search is global only.
_MOST_LOCAL_COLUMNS = 12
# The model of how pending runs lower the variance is fitted to this many of the latest runs.
_MOST_FITTED = 150
# A run is replicated if its score is this close to that of the best new point: within 10%.
_REPLICATE_WITHIN = 0.1
# Of a larger pool, this many random candidates are scored for each point.
_MOST_CANDIDATES = 20_000
# SLSQP only supplies candidates, so it need not converge.
_N_SLSQP_STEPS = 12


class GlobalSearch:
    """Maximises the acquisition function of the blend over all inputs."""

    def __init__(self, situation: Situation, space: SearchSpace | None, runs: Runs) -> None:
        self.situation, self.space, self.runs = situation, space, runs
        self._scales = scales_of(runs.values)
        self._leaders = np.union1d(runs.ranking()[:_N_STARTS], runs.front())
        self._noise = None
        if runs.noisy.any():
            leaders, moments = runs.X[self._leaders], situation.predictor.moments
            variances = moments(leaders, noise=True)[1] ** 2 - moments(leaders)[1] ** 2
            self._noise = runs.noisy * np.sqrt(variances.mean(axis=0).clip(min=1e-300))

    def _features(self, X: Array) -> Array:
        if self.space is None:
            return (X - self.situation.inputs.center) / self.situation.inputs.scale
        return (self.space.features(X) - 0.5) * np.sqrt(12)

    @cached_property
    def _proxy(self) -> tuple[QuickProcess, Array, Array]:
        """A cheap model of the first column that varies, and the rows that it was fitted to.

        It says by what factor pending runs lower the std, which the blend could tell only at a
        cost quadratic in the number of candidates.
        """
        column = np.argmax(self.situation.predictor.learned)
        Z, y = self._features(self.runs.X), self.situation.results[self.runs.rows]
        y = y[:, self.runs.criteria.columns[column]]
        Z, y = Z[-_MOST_FITTED:], (y[-_MOST_FITTED:] - y.mean()) / self._scales[column]
        return quick_process(Z, y, warped=False), Z, y

    def _score(self, pending: Array) -> Score:
        predictor, criteria, values = self.situation.predictor, self.runs.criteria, self.runs.values
        objectives, constant = slice(criteria.n_objectives), ~predictor.learned
        if len(pending):
            values = np.vstack([values, predictor.moments(pending)[0]])
            before, Z, y = self._proxy
            added = self._features(pending)
            after = before.conditioned(np.vstack([Z, added]), np.r_[y, before.moments(added)[0]])

        def moments(X: Array) -> tuple[Array, Array]:
            mean, std = predictor.moments(X)
            largest = _LARGEST_STD * self._scales[objectives]
            std[:, objectives] = 1 / (1 / std[:, objectives] + 1 / largest)
            if criteria.n_objectives > 1:
                std[:, objectives] *= _FRONT_STD_FACTOR
            if len(pending):
                Z = self._features(X)
                ratio = after.moments(Z)[1] / (before.moments(Z)[1] + 1e-300)
                std *= np.sqrt(ratio.clip(1e-12, 1))[:, None]
            # An output that has not varied yet is the same everywhere, and must not steer.
            std[:, constant] = 1 + np.abs(mean[:, constant])
            return mean, std

        return improvement_score(self.situation, criteria, moments, values, self._noise)

    @cached_property
    def _slsqp_candidates(self) -> list[Array]:
        """The steps of SLSQP on the model, from the best run and one error bar inside the limits.

        Where several limits are active, the better designs lie in a wedge that random points miss.
        """
        criteria, space = self.runs.criteria, self.space
        if space is None or criteria.n_objectives > 1 or not criteria.limited:
            return []

        def evaluate(U: Array) -> Array:
            mean, std = self.situation.predictor.moments(space.points(U))
            excess = criteria.excess(mean) + criteria.limited_values(std)
            return np.c_[criteria.costs(mean), excess] / self._scales

        start = space.coordinates(self.runs.X[self.runs.ranking()[:1]])[0]
        return list(constrained_descent(evaluate, start.clip(0, 1), _N_SLSQP_STEPS))

    def _best_candidate(self, score: Score, pending: Array) -> tuple[Array, float]:
        situation = self.situation
        X = situation.inputs.sample(_MOST_CANDIDATES, situation.rng)
        X = np.unique(X[situation.candidates.is_new(X)], axis=0)
        if not len(X):
            return X, -np.inf
        scores = score(X)
        order = np.argsort(-scores)
        return first_new(situation, X[order], scores[order], pending)

    def best_point(self, pending: Array) -> tuple[Array, float]:
        """The point of the greatest score, or none, and that score."""
        score = self._score(pending)
        if self.space is None:
            return self._best_candidate(score, pending)
        box = np.outer([0, 1], np.ones(self.space.n_coordinates))
        starts, hints = self.runs.X[self._leaders], self._slsqp_candidates
        point, value = best_in_box(self.situation, self.space, score, box, starts, pending, hints)
        if self._noise is not None:
            # A replicate teaches as much as a new point nearby, and also measures the noise.
            scores = score(self.runs.X)
            scores[~np.isfinite(self.situation.inputs.logpdf(self.runs.X))] = -np.inf
            if scores.max() > value - _REPLICATE_WITHIN:
                return self.runs.X[[np.argmax(scores)]], scores.max()
        return point, value


class OptimumStrategy(GoalStrategy):
    n_rounds: ClassVar[int] = 80

    def pursue(self, situation: Situation, n: int) -> Array:
        inputs, known, results = situation.inputs, situation.known, situation.results
        criteria = Criteria(self.options.goal, known.output_names, results.shape[1])
        predictor = situation.predictor
        runs = Runs.of(criteria, predictor, known.done, results, predictor.outliers, known.std)
        if len(runs.rows) < 2:
            return known.done[:0]
        space = SearchSpace(inputs) if inputs.candidates is None else None
        everywhere, nearby = GlobalSearch(situation, space, runs), None
        simple = criteria.n_objectives == 1 and len(criteria.columns) <= _MOST_LOCAL_COLUMNS
        if space and simple and not runs.noisy.any():
            nearby = LocalSearch(situation, space, runs)

        chosen = known.done[:0]
        for _ in range(min(n, _MOST_CHOSEN)):
            pending = np.vstack([known.pending, chosen])
            turn = situation.turn + len(chosen)
            point = _next_point(everywhere, nearby, turn, pending[-_MOST_CHOSEN:])
            if not len(point):
                break
            chosen = np.vstack([chosen, point])
        return chosen


def _next_point(
    everywhere: GlobalSearch, nearby: LocalSearch | None, turn: int, pending: Array
) -> Array:
    if nearby is None:
        return everywhere.best_point(pending)[0]
    point, log_gain = nearby.near_best(pending) if turn % 2 else everywhere.best_point(pending)
    if turn % _CYCLE >= 2 and nearby.is_small(log_gain):
        elsewhere = nearby.in_other_basin(pending)
        point = elsewhere if len(elsewhere) else point
    return point if len(point) else everywhere.best_point(pending)[0]
